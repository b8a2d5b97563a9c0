"""Which rows and annotations are trials, and of which conditions."""

import datetime

import mne
import mne_bids
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import mne_fgb as fgb
from mne_fgb.cli import main
from mne_fgb.io.events import EventOptions, find_trials
from tests.study import helpers

no_figures = helpers.no_figures
ONSETS = 2.0 + 2 * np.arange(12)
NAMES = ["A", "B"] * 6
CLEAN = list(zip(ONSETS, NAMES, strict=True))
DATE = datetime.datetime(2020, 3, 1, 23, 59, 50, 250_000, tzinfo=datetime.UTC)


@pytest.fixture
def raw():
    data = np.random.default_rng(0).normal(0, 1e-5, (2, 14_000))
    return mne.io.RawArray(data, mne.create_info(["G1", "G2"], 500, "ecog"))


@pytest.fixture
def table(tmp_path):
    def write(name="t.csv", **columns):
        pd.DataFrame(columns).to_csv(tmp_path / name, index=False)
        return tmp_path / name

    return write


def listed(raw, events, event_id):
    names = {code: name for name, code in event_id.items()}
    return [((at - raw.first_samp) / 500, names[code]) for at, _, code in events]


def found(raw, path=None, wanted=(), **options):
    trials = find_trials(raw, path, wanted, EventOptions.from_options(options))
    return listed(raw, trials.events, trials.event_id)


def cut(raw, **options):
    options |= dict(baseline=None, reference=None, notch=False)
    hg = fgb.compute_high_gamma(raw, -0.5, 0.5, **options)
    return listed(raw, hg.events, hg.event_id)


def annotate(raw, names=NAMES, more=()):
    raw.set_annotations(mne.Annotations(ONSETS, 0, np.resize(names, 12)))
    for onset, duration, name in more:
        raw.annotations.append(onset, duration, name)
    return raw


@pytest.mark.parametrize(
    "name",
    ["SyncStatus/Sync On", "Recording starts", "Impedance check", "Comment/run end"],
)
def test_the_recorders_notes_are_no_trials_unless_named(raw, name):
    annotate(raw, more=[(t, 0, name) for t in (0.9, 4.1, 6.1)])
    assert cut(raw) == CLEAN
    assert len(cut(raw, event_id=name)) == 3
    assert len(found(raw, trial_labels=name)) == 15


@pytest.mark.parametrize("name", ["New Segment/", "EDGE boundary", "boundary"])
def test_no_trial_spans_a_cut(raw, name):
    annotate(raw, more=[(0, 0, name), (4.2, 9, name)])
    assert cut(raw, event_id=["A", "B"]) == CLEAN[:1] + CLEAN[2:]
    assert len(raw.annotations) == 14


@pytest.mark.parametrize(
    "words", [["edges", "badge", "river"], ["bad_outcome", "good_outcome"]]
)
def test_words_like_marks_are_trials(raw, table, words):
    expected = list(zip(ONSETS, np.resize(words, 12), strict=True))
    path = table(onset=ONSETS, duration=[1.5, 1] * 6, trial_type=np.resize(words, 12))
    assert cut(raw, events=path) == expected
    assert cut(annotate(raw, words)) == expected


def test_doubtful_words_are_named_and_can_be_settled(raw, table):
    path = table(onset=ONSETS, trial_type=["bad_news", "pause", "A"] * 4)
    with pytest.warns(RuntimeWarning) as said:
        assert {name for _, name in found(raw, path)} == {"bad_news", "A"}
    assert "'pause'" in str(said[0].message) and "--trial-labels" in str(
        said[0].message
    )
    assert "'bad_news'" in str(said[1].message) and "--bad-labels" in str(
        said[1].message
    )
    assert len(cut(raw, events=path, event_id=["bad_news", "pause"])) == 8
    settled = found(raw, path, bad_labels="bad_news", trial_labels="pause")
    assert {name for _, name in settled} == {"pause", "A"}


def test_bad_stretches_of_a_table_drop_trials_or_keep_their_channels(raw, table):
    path = table(
        onset=[*ONSETS, 3.9, 9],
        duration=[0] * 12 + [0.5, 0.1],
        trial_type=[*NAMES, "bad_sneeze", "spike"],
        channel=["n/a"] * 13 + ["G2"],
    )
    assert cut(raw, events=path) == CLEAN[:1] + CLEAN[2:]
    marks = find_trials(raw, path).raw.annotations
    assert list(marks.description) == ["bad_sneeze", "BAD_spike"]
    assert list(marks.ch_names) == [(), ("G2",)] and not len(raw.annotations)


def test_remarks_and_chatter_among_annotations(raw):
    with pytest.warns(RuntimeWarning, match="'nurse enters' occur only once"):
        found(annotate(raw, more=[(5, 0, "nurse enters")]))
    with pytest.warns(RuntimeWarning, match="2 marks that repeat.*--debounce"):
        assert found(annotate(raw, more=[(2.004, 0, "A"), (2.008, 0, "A")])) == CLEAN


def test_brainvision_markers_by_code(raw):
    annotate(raw, ["Stimulus/S  1", "Stimulus/S 12"])
    assert cut(raw, event_id={"A": 1, "B": 12}) == CLEAN


def test_conditions_in_any_column(raw, table):
    sides, codes = ["l"] * 6 + ["r"] * 6, [11.0, 12.0] * 6
    path = table(onset=ONSETS, trial_type="stim", word=NAMES, side=sides, value=codes)
    assert found(raw, path, ["A", "B"]) == CLEAN
    assert cut(raw, events=path, event_id={"A": 11, "B": 12}) == CLEAN
    assert found(raw, path, condition_column=["Word", "side"])[-1] == (24, "B/r")
    with pytest.raises(ValueError, match="--condition-column.*'hand'.*word, side"):
        found(raw, path, condition_column="hand")
    assert {n for _, n in found(raw, table(onset=ONSETS, size=4))} == {"trial"}
    assert found(raw, table(onset=ONSETS, trial_type="n/a", value=NAMES)) == CLEAN


@pytest.mark.parametrize(
    ("columns", "wanted"),
    [
        (dict(shown=NAMES, said=NAMES[::-1]), ["A", "B"]),
        (dict(trial_type=NAMES, hand=[1, 2] * 6), ["1", "2"]),
    ],
)
def test_a_doubtful_column_is_refused(raw, table, columns, wanted):
    with pytest.raises(ValueError, match="--condition-column"):
        found(raw, table(onset=ONSETS, **columns), wanted)


def test_onsets_in_other_forms(raw, table):
    path = table(onset=1, key_ms=ONSETS * 1e3, sample=ONSETS * 500, condition=NAMES)
    assert found(raw, path, onset_column="key_ms") == CLEAN
    assert found(raw, path, onset_column="Sample") == CLEAN
    path = table(time=ONSETS + 100, condition=NAMES)
    assert found(raw, path, event_shift=-100) == CLEAN
    path = table(time=[f"0:00:{t:04.1f}" for t in ONSETS], condition=NAMES)
    assert found(raw, path) == CLEAN
    clock = [(DATE + datetime.timedelta(seconds=t)).time() for t in ONSETS]
    assert found(raw.set_meas_date(DATE), table(time=clock, condition=NAMES)) == CLEAN
    with pytest.raises(ValueError, match="no column 'onset'.*--onset-column"):
        found(raw, table(t0=ONSETS, condition=NAMES))


def test_excluded_rows_and_totals(raw, table):
    path = table(onset=ONSETS, trial_type=NAMES, status=["bad"] * 2 + ["good"] * 10)
    assert found(raw, path) == CLEAN[2:]
    assert found(raw, path, exclude_column="none") == CLEAN
    assert found(raw, table(onset=[*ONSETS, "Total"], label=[*NAMES, 12])) == CLEAN
    assert found(raw, table(label=[*NAMES, "Mean"], onset=[*ONSETS, 13])) == CLEAN
    assert len(found(raw, table(label=[*NAMES, "total"], onset=[*ONSETS, 26]))) == 13


@pytest.mark.parametrize("by_time", [False, True])
def test_a_table_of_two_blocks(raw, table, tmp_path, by_time):
    rows = pd.DataFrame(
        dict(Block=["008"] * 12 + ["012"] * 12, Time=[*ONSETS, *ONSETS + 0.7])
    ).assign(Condition=NAMES * 2)
    path = table(**(rows.sort_values("Time") if by_time else rows))
    with pytest.raises(ValueError, match="Block is '008', '012'.*--event-block"):
        found(raw, path)
    for block in ("008", 8, "block=008"):
        assert found(raw, path, event_block=block) == CLEAN
    assert len(found(raw, path, event_block="all")) == 24
    with pytest.raises(ValueError, match="'9', which is not one block"):
        found(raw, path, event_block=9)
    named = helpers.save(raw, tmp_path / "block8_raw.fif")
    assert found(mne.io.read_raw(named), path) == CLEAN


def test_blocks_without_a_column(raw, table):
    path = table(onset=[*ONSETS + 0.7, *ONSETS], trial_type=NAMES * 2)
    with pytest.raises(ValueError, match="restart on line 14.*--event-block"):
        found(raw, path)
    assert found(raw, path, event_block=2) == CLEAN


@pytest.mark.parametrize("block", [[1] * 6 + [2] * 6, [*"xxxyyyxxxyyy"]])
def test_blocks_of_one_recording_are_all_taken(raw, table, block):
    rows = pd.DataFrame(dict(onset=ONSETS, trial_type=NAMES, block=block))
    for order in ("onset", ["trial_type", "onset"], ["block", "onset"]):
        assert found(raw, table(**rows.sort_values(order))) == CLEAN
    assert found(raw, table(**rows[::-1])) == CLEAN


def test_raves_own_table(shared_data):
    path = next((shared_data / "yab-bids").rglob("*.vhdr"))
    raw, table = mne.io.read_raw(path), shared_data / "rave-tables"
    with pytest.raises(ValueError, match="--event-block"):
        fgb.read_events(table / "epoch_auditory_onset.csv", raw, align="never")
    events = fgb.read_events(table / "epoch_auditory_onset.csv", raw, event_block=8)[0]
    own = pd.read_csv(next(path.parent.glob("*events.tsv")), sep="\t")
    assert_allclose(events[:, 0], own["sample"], atol=1)
    # The recording's own marks show which block it is.
    matched = fgb.read_events(table / "epoch_auditory_onset.csv", raw)
    assert_allclose(matched[0], events, atol=1)
    assert set(matched[2]["Block"]) == {"008"}


@pytest.mark.parametrize("name", ["a.csv", "a.txt", "a-annot.fif"])
@pytest.mark.parametrize("date", [None, DATE])
def test_annotations_as_mne_saves_them(raw, tmp_path, name, date):
    annotate(raw.set_meas_date(date), more=[(3.9, 0.5, "BAD_x")])
    raw.annotations.save(tmp_path / name)
    raw.set_annotations(None)
    assert cut(raw, events=tmp_path / name) == CLEAN[:1] + CLEAN[2:]
    if date:
        later = [(t - 5, name) for t, name in CLEAN[2:]]
        with pytest.warns(RuntimeWarning, match="2 of 12 onsets are outside"):
            assert found(raw.crop(5), tmp_path / name) == later


def test_a_table_for_a_cropped_recording(raw, table, tmp_path):
    raw = mne.io.read_raw(helpers.save(raw, tmp_path / "a_raw.fif")).crop(1)
    path = table(onset=ONSETS, trial_type=NAMES)
    with pytest.warns(RuntimeWarning, match="cut off.*--event-shift. to -1"):
        found(raw, path)
    assert found(raw, path, event_shift=-1) == [(t - 1, name) for t, name in CLEAN]


def test_workbooks(raw, tmp_path):
    rows = pd.DataFrame({"Block": 1, "Onset (s)": ONSETS, "Condition": NAMES})
    path = tmp_path / "t.xlsx"
    with pd.ExcelWriter(path) as book:
        pd.DataFrame({"Notes": ["none"]}).to_excel(book, sheet_name="About")
        rows.to_excel(book, sheet_name="Run 1", startrow=2, startcol=1, index=False)
        book.sheets["Run 1"].merge_cells("B4:B15")
    assert found(raw, path) == CLEAN
    assert fgb.read_events(path, raw)[2]["Block"].tolist() == [1] * 12
    with pd.ExcelWriter(path, mode="a") as book:
        rows[:5].to_excel(book, sheet_name="Run 2")
    with pytest.raises(ValueError, match="several sheets.*t.xlsx#Run 1"):
        found(raw, path)
    assert found(raw, f"{path}#Run 2") == CLEAN[:5]
    with pytest.raises(ValueError, match="no sheet 'Run 3'"):
        found(raw, f"{path}#Run 3")


@pytest.fixture
def bids_run(raw, tmp_path):
    """Words that MNE takes for marks, values that mne-bids adds to names, a bad row."""
    path = helpers.write_bids(annotate(raw, ["x", "y"]), tmp_path / "bids")
    rows = pd.DataFrame(dict(onset=ONSETS, duration=0, value=[1, 2, 3, 4] * 3))
    rows["trial_type"], rows["rt"] = ["badge", "B"] * 6, ONSETS / 10
    rows["status"] = ["good"] * 11 + ["bad"]
    rows.to_csv(next(path.parent.glob("*events.tsv")), sep="\t", index=False)
    return path


def with_mne_bids(path):
    bids_path = mne_bids.get_bids_path_from_fname(path)
    return mne_bids.read_raw_bids(bids_path, verbose="error")


BIDS_TRIALS = list(zip(ONSETS[:11], ["badge", "B"] * 6, strict=False))


@pytest.mark.parametrize("read", [fgb.read_recording, with_mne_bids, mne.io.read_raw])
def test_every_reader_reaches_the_tables_trials(bids_run, read):
    raw = read(bids_run).set_channel_types(dict(G1="ecog", G2="ecog"))
    assert cut(raw) == BIDS_TRIALS
    assert_allclose(find_trials(raw).metadata["rt"], ONSETS[:11] / 10)
    joined = mne.concatenate_raws([raw.copy(), raw.copy()])
    if read is not mne.io.read_raw:
        assert found(joined) == BIDS_TRIALS + [(t + 28, n) for t, n in BIDS_TRIALS]
    assert cut(raw.crop(5, 15)) == [(t - 5, name) for t, name in BIDS_TRIALS[2:7]]


def test_edits_to_a_bids_recordings_annotations_hold(bids_run):
    raw = with_mne_bids(bids_run)
    assert len(cut(raw, event_id="B/2")) == 3
    raw.annotations.delete(0)
    raw.annotations.append([3.9, 25], [0.2, 0], ["BAD_mine", "B"])
    assert cut(raw) == [*BIDS_TRIALS[2:], (25, "B")]
    assert cut(annotate(raw, "C")) == [(t, "C") for t in ONSETS]


@pytest.mark.usefixtures("no_figures")
def test_the_command_line_reaches_them_too(bids_run, tmp_path):
    out = tmp_path / "out"
    flags = f"--response --no-notch {helpers.TIME_FLAGS} {helpers.MODEL_FLAGS}"
    for more, count in [("", 11), ("--exclude-column none --overwrite", 12)]:
        argv = ["run", str(bids_run), "--out", str(out), *f"{flags} {more}".split()]
        assert main(argv) == 0
        assert helpers.read_tsv(out / "subjects.tsv")["n_trials"][0] == count


def test_a_title_that_names_a_column_is_not_the_header(raw, table):
    path = table(onset=ONSETS, trial_type=NAMES)
    path.write_text("Start,10:30\nPatient,P1\n" + path.read_text())
    assert found(raw, path) == CLEAN
    path.write_text("Name,P1\nname,x,y,z\nG1,-60,-20,8\n")
    assert fgb.read_electrodes(path).ch_names == ["G1"]


def test_artifacts_may_be_a_category(raw, table):
    path = table(onset=ONSETS, trial_type=["animal", "artifact"] * 6)
    assert len(cut(raw, events=path, event_id=["animal", "artifact"])) == 12
    with pytest.warns(RuntimeWarning, match="'artifact' were taken.*--trial-labels"):
        assert len(found(raw, path)) == 6


def test_events_a_sample_apart_are_named(raw):
    events = np.array([[1000, 0, 1], [1001, 1, 3], [3000, 0, 1]])
    with pytest.warns(RuntimeWarning, match="1 trials start within.*--stim-channel"):
        cut(raw, events=events)
    assert len(cut(raw, events=events, debounce=0)) == 3


@pytest.mark.usefixtures("no_figures")
def test_conditions_among_extras_and_metadata(tmp_path):
    raw = helpers.recording()
    names = raw.annotations.description.tolist()
    expected = list(zip(raw.annotations.onset, names, strict=True))
    extras = [{"kind": name} for name in names]
    raw.set_annotations(
        mne.Annotations(raw.annotations.onset, 0, "trial", extras=extras)
    )
    assert found(raw, wanted=["A", "AV"]) == expected
    assert found(raw, condition_column="kind") == expected
    epochs = mne.Epochs(raw, tmin=-0.8, tmax=1, preload=True).set_annotations(None)
    epochs.metadata = pd.DataFrame(extras)
    path = helpers.save(epochs, tmp_path / "a-epo.fif")
    reading = {"condition_column": "kind"}
    study = helpers.quick_study(
        path, tmp_path / "out", reading=reading, preprocessing={"reject": "ignore"}
    )
    assert study.electrodes["effect"][0] > 3


def test_a_repeated_bad_name_is_never_dropped_in_silence(raw, table):
    path = table(onset=ONSETS, duration=[1, 0] * 6, label=["bad_outcome", "win"] * 6)
    with pytest.warns(RuntimeWarning, match="'bad_outcome' were taken to mark bad"):
        assert len(found(raw, path)) == 6


def test_a_gap_is_a_cut_and_a_seizure_is_pointed_out(raw):
    annotate(raw)
    raw.annotations.append(4.2, 0, "Recording Gap")
    assert cut(raw, event_id=["A", "B"]) == CLEAN[:1] + CLEAN[2:]
    raw.annotations.append(19, 6, "Seizure #1")
    with pytest.warns(RuntimeWarning, match="'Seizure #1'.*--bad-labels"):
        assert len(cut(raw, event_id=["A", "B"])) == 11
    left = cut(raw, event_id=["A", "B"], bad_labels=["Seizure #1"])
    assert left == CLEAN[:1] + CLEAN[2:9]


def test_samples_that_contradict_the_onsets(raw, table):
    def write(sample):
        return table("a_events.tsv", onset=ONSETS, trial_type=NAMES, sample=sample)

    # Another rate, counted from 1; and the stimuli of a match-to-sample task
    for harmless in (ONSETS * 2048 + 1, np.arange(12) + 5):
        assert found(raw, write(harmless)) == CLEAN
    path = write(ONSETS * 500 + 250)
    with pytest.warns(RuntimeWarning, match="0.5 s later.*--onset-column"):
        assert found(raw, path) == CLEAN
    assert found(raw, path, onset_column="onset") == CLEAN
    assert found(raw, path, onset_column="sample")[0] == (2.5, "A")
