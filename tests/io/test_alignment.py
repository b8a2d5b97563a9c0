"""Logs on another clock get the planted times, or are refused."""

import mne
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import mne_fgb as fgb
from benchmarks.alignment import TASKS, measure
from mne_fgb.cli import main

RATE = 500
RNG = np.random.default_rng(0)
TIMES = np.round(5 + np.cumsum(RNG.uniform(1.5, 2.5, 40)), 2)
EVEN = 5 + 2.0 * np.arange(40)
NAMES = RNG.permutation(["A", "B"] * 20)
CODES = np.where(NAMES == "A", 3, 7)
RT = RNG.uniform(0.3, 0.9, 40).round(3)


def recording(times=TIMES, codes=1, kind="stim", duration=100):
    line = np.zeros(duration * RATE)
    for time, code in zip(times, np.resize(codes, len(times)), strict=True):
        line[round(time * RATE) :][:20] = code
    noise = np.random.default_rng(len(times) + int(times[1] * 100))
    info = mne.create_info(["G1", "G2", "G3", "TTL"], RATE, ["ecog"] * 3 + [kind])
    return mne.io.RawArray(np.r_[noise.normal(0, 1e-5, (3, len(line))), [line]], info)


@pytest.fixture
def log(tmp_path):
    def write(**columns):
        table = pd.DataFrame({"trial_type": NAMES} | columns)
        table.to_csv(tmp_path / "log.csv", index=False)
        return tmp_path / "log.csv"

    return write


def read(path, raw, **options):
    events, _, metadata = fgb.read_events(path, raw, **options)
    return events[:, 0] / RATE, metadata


@pytest.mark.parametrize("offset", [0, -1.7, 1.7e9])
def test_times_come_from_the_pulses_and_others_are_carried(log, offset):
    clock = TIMES * 1.0005 + offset + np.random.default_rng(1).normal(0, 0.002, 40)
    pressed = np.where(np.arange(40) == 4, -1, clock + RT)
    path = log(onset=clock, rt=RT, pressed=pressed, number=np.arange(40))
    times, metadata = read(path, recording(), stim_channel="TTL")
    assert_allclose(times, TIMES)
    assert metadata["trial_type"].tolist() == NAMES.tolist()
    assert_allclose(metadata["pressed"].drop(4), np.delete(TIMES + RT, 4), atol=0.008)
    assert np.isnan(metadata["pressed"][4])
    assert_allclose(metadata[["rt", "number", "log_onset"]].T, [RT, range(40), clock])


def test_missing_and_stray_pulses(log):
    raw = recording(np.sort(np.r_[np.delete(TIMES, [0, 9, 10]), TIMES[[3, 20]] + 0.7]))
    with pytest.warns(RuntimeWarning, match="3 rows have no pulse"):
        times, metadata = read(log(onset=TIMES + 50), raw, stim_channel="TTL")
    assert_allclose(times, TIMES)
    assert np.flatnonzero(metadata["pulse_residual"].isna()).tolist() == [0, 9, 10]


def test_a_dropped_frame_moves_its_trial(log):
    late = TIMES + 0.034 * (np.arange(40) % 10 == 3)
    times, _ = read(log(onset=TIMES + 9), recording(late), stim_channel="TTL")
    assert_allclose(times, late)


def test_even_spacing_needs_codes_or_the_first_onset(log):
    path = log(onset=EVEN + 1.7)
    with pytest.raises(ValueError, match="several ways.*--first-onset"):
        read(path, recording(EVEN), stim_channel="TTL")
    for raw, options in (
        (recording(EVEN), {"first_onset": 5.4}),
        (recording(EVEN), {"align": "order"}),
        (recording(EVEN), {"event_shift": -1.7}),
        (recording(EVEN, CODES), {}),
    ):
        assert_allclose(read(path, raw, stim_channel="TTL", **options)[0], EVEN)
    on_time = log(onset=EVEN - 0.03)
    assert_allclose(read(on_time, recording(EVEN), stim_channel="TTL")[0], EVEN)


def test_two_pulses_for_each_trial_are_ambiguous(log):
    raw, path = recording(np.sort(np.r_[TIMES, TIMES - 0.5])), log(onset=TIMES + 20)
    with pytest.raises(ValueError, match="several ways"):
        read(path, raw, stim_channel="TTL")
    assert_allclose(read(path, raw, stim_channel="TTL", first_onset=TIMES[0])[0], TIMES)


def test_a_shift_for_the_screen_is_added_to_the_pulses(log):
    path = log(onset=TIMES + 20)
    times, _ = read(path, recording(), stim_channel="TTL", event_shift=0.03)
    assert_allclose(times, TIMES + 0.03)


@pytest.mark.parametrize("unit", [1000, 2048])
def test_other_units_are_converted_with_a_warning(log, unit):
    path = log(onset=(TIMES + 300) * unit, pressed=(TIMES + 300 + RT) * unit)
    with pytest.warns(RuntimeWarning, match=f"{unit} to a second"):
        times, metadata = read(path, recording(), stim_channel="TTL")
    assert_allclose([times, metadata["pressed"]], [TIMES, TIMES + RT], atol=1e-6)


@pytest.mark.parametrize("restarts", [False, True])
def test_the_right_run_is_found_in_a_log_of_several(log, restarts):
    others = 5 + np.cumsum(np.random.default_rng(2).uniform(1.5, 2.5, (2, 40)), axis=1)
    onsets = np.r_[others[0], TIMES - 3, others[1]]
    onsets += (not restarts) * np.repeat([0, 200, 400], 40)
    path = log(onset=onsets, trial_type="A", run=np.repeat([1, 2, 3], 40))
    times, metadata = read(path, recording(), stim_channel="TTL")
    assert_allclose(times, TIMES)
    assert set(metadata["run"]) == {2}


def test_runs_with_one_schedule_are_ambiguous(log):
    path = log(onset=np.tile(TIMES, 2), trial_type="A", run=np.repeat([1, 2], 40))
    with pytest.raises(ValueError, match="--event-block"):
        read(path, recording(), stim_channel="TTL")


def test_blocks_that_restart_within_one_recording(log):
    onsets = np.r_[TIMES[:20] - 4, TIMES[20:] - TIMES[19]]
    times, _ = read(log(onset=onsets, block=np.repeat([1, 2], 20)), recording())
    assert_allclose(times, TIMES)


def test_another_runs_log_is_refused_or_doubted(log):
    path = log(onset=5 + np.cumsum(np.random.default_rng(3).uniform(1.5, 2.5, 40)))
    with pytest.raises(ValueError, match="same spacing.*belongs to this run"):
        read(path, recording(), stim_channel="TTL")
    with pytest.warns(RuntimeWarning, match="belongs to this run"):
        read(path, recording())
    assert len(read(path, recording(), stim_channel="TTL", align="never")[0]) == 40


def test_a_log_without_onsets(log):
    assert_allclose(read(log(), recording(codes=CODES), stim_channel="TTL")[0], TIMES)
    with pytest.warns(RuntimeWarning, match="paired in order"):
        assert_allclose(read(log(), recording(), stim_channel="TTL")[0], TIMES)
    with pytest.raises(ValueError, match="with certainty.*--onset-column"):
        read(log(), recording(TIMES[1:]), stim_channel="TTL")
    items = np.random.default_rng(4).permutation(40) + 1
    raw = recording(np.delete(TIMES, 7), np.delete(items, 7))
    with pytest.warns(RuntimeWarning, match="1 rows could not be matched.*'9'"):
        times, metadata = read(log(code=items), raw, stim_channel="TTL")
    assert_allclose(times, np.delete(TIMES, 7))
    assert_array_equal(metadata["code"], np.delete(items, 7))


def test_a_missing_pulse_among_equal_codes_is_not_guessed(log):
    gone = np.flatnonzero(CODES[1:] == CODES[:-1])[8]
    raw = recording(np.delete(TIMES, gone), np.delete(CODES, gone))
    with pytest.warns(RuntimeWarning, match="could not be matched"):
        times, metadata = read(log(n=range(40), code=CODES), raw, stim_channel="TTL")
    assert_allclose(times, TIMES[metadata["n"].astype(int)])
    assert len(times) > 25 and gone + 1 not in metadata["n"].tolist()


def test_a_table_is_checked_against_the_recordings_own_marks(log):
    raw = recording(kind="misc").set_annotations(mne.Annotations(TIMES, 0, "go"))
    assert_allclose(read(log(onset=TIMES + 0.04), raw)[0], TIMES + 0.04)
    with pytest.warns(RuntimeWarning, match="0.5 s earlier.*own times were kept"):
        assert_allclose(read(log(onset=TIMES + 0.5), raw)[0], TIMES + 0.5)
    for wrong in (TIMES + 3, TIMES * 1.001):
        with pytest.warns(RuntimeWarning, match="taken from the pulses"):
            assert_allclose(read(log(onset=wrong), raw)[0], TIMES)
    raw.set_annotations(mne.Annotations(TIMES + RT, 0, "left"))
    assert_allclose(read(log(onset=TIMES), raw)[0], TIMES)


@pytest.mark.parametrize(
    ("samples", "kind", "message"),
    [
        (TIMES * 512, "stim", "lag changes"),
        (TIMES * 1000, "misc", "outside the recording"),
        ((TIMES - 4) * 290, "misc", "all events lie in the first"),
        (TIMES * 20, "misc", "all events lie in the first"),
    ],
)
def test_an_array_at_another_rate_is_doubted(samples, kind, message):
    events = np.c_[samples, 0 * CODES, CODES].round().astype(int)
    options = dict(tmin=-0.01, tmax=0.2, baseline=None, notch=False, reference=None)
    with pytest.warns(RuntimeWarning) as caught:
        fgb.compute_high_gamma(recording(kind=kind), events=events, **options)
    assert any(message in str(warning.message) for warning in caught)


def test_a_crop_is_mended_by_pulses_or_pointed_out(log):
    path = log(onset=TIMES)
    with pytest.warns(RuntimeWarning, match="taken from the pulses"):
        assert_allclose(read(path, recording().crop(2))[0], TIMES)
    with pytest.warns(RuntimeWarning, match="cropping.*to -2"):
        read(path, recording(kind="misc").crop(2))


def test_codes_do_not_depend_on_conditions_that_are_not_chosen():
    for names in (NAMES, np.r_[["AV"] * 3, NAMES[3:]]):
        raw = recording().set_annotations(mne.Annotations(TIMES, 0, names))
        hg = fgb.compute_high_gamma(
            raw, -0.4, 0.2, event_id=["A", "B"], notch=False, reference=None
        )
        assert hg.event_id == {"A": 1, "B": 2}
        assert_allclose(hg["B"].events[:, 0] / RATE, TIMES[names == "B"])


def test_one_log_serves_the_runs_of_a_study(log, tmp_path, capsys):
    files = [str(tmp_path / f"P1_run{k}_raw.fif") for k in (1, 2)]
    recording(TIMES[:20], duration=50).save(files[0])
    recording(TIMES[20:] - 40, duration=50).save(files[1])
    path = log(onset=TIMES + np.repeat([1000, 1060], 20))
    words = [*files, "--join-runs", "--events", str(path)]
    words += ["--stim-channel", "TTL", "--no-notch", "--tmin", "-0.5", "--tmax", "0.5"]
    assert main(["inspect", *words]) == 0
    shown = " ".join(capsys.readouterr().out.split())
    assert shown.count("20 of the 40 rows") == shown.count("Matched pulses") == 2
    words += ["--contrast", "A", "B", "--out", str(tmp_path / "out")]
    assert main(["run", *words]) == 0
    assert fgb.read_result(tmp_path / "out" / "P1-fgb.h5").n_trials == 40
    page = (tmp_path / "out" / "report.html").read_text("utf-8")
    assert page.count("Pulse minus log") == 2 and "matched to 40 events" in page
    log(onset=TIMES[:20], trial_type=NAMES[:20])
    assert main(["run", *words, "--align", "never"]) == 2
    assert "the same trials to P1_run1" in capsys.readouterr().err


@pytest.mark.parametrize("label", TASKS)
def test_no_row_gets_a_wrong_pulse(label):
    task = TASKS[label]
    refused, found, wrong, *_ = measure(task, 3, seed=0)
    solvable = task.related and (task.spread > 0 or task.n_codes > 1)
    assert (refused, wrong) == ("0%" if solvable else "100%", "0")
    assert not solvable or float(found[:-1]) > 97


def test_an_offset_of_whole_trials_does_not_settle_even_spacing(log):
    path, raw = log(onset=EVEN - 4), recording(EVEN)
    with pytest.raises(ValueError, match="several ways.*--first-onset"):
        read(path, raw, stim_channel="TTL")
    with pytest.warns(RuntimeWarning, match="several ways"):
        read(path, raw)
    assert_allclose(read(path, raw, stim_channel="TTL", first_onset=5)[0], EVEN)


def test_even_rows_before_the_first_pulse_are_no_jump(log):
    assert_allclose(read(log(onset=EVEN), recording(EVEN[4:]))[0], EVEN)


def test_another_runs_order_of_conditions_is_doubted(log):
    with pytest.warns(RuntimeWarning, match="none of its columns follows their codes"):
        read(log(onset=EVEN, trial_type=NAMES[::-1]), recording(EVEN, CODES))
    read(log(onset=EVEN, trial_type=NAMES[::-1], side=NAMES), recording(EVEN, CODES))


@pytest.mark.parametrize("jump", [0.25, 1.0])
def test_rows_after_a_late_jump_of_the_clock_are_not_timed_by_the_old_one(log, jump):
    path = log(onset=TIMES + jump * (np.arange(40) >= 37))
    with pytest.warns(RuntimeWarning) as caught:
        assert_allclose(read(path, recording())[0], TIMES[:37])
    assert "3 rows could not be matched" in str(caught[-1].message)


def test_many_missing_pulses_get_a_warning_and_unsent_ones_none(log):
    raw, sent = recording(TIMES[NAMES == "A"]), {"stim_channel": "TTL"}
    with pytest.warns(RuntimeWarning, match="rows have no pulse"):
        read(log(onset=TIMES + 9, trial_type="A"), recording(TIMES[::3]), **sent)
    assert_allclose(read(log(onset=TIMES + 9), raw, **sent)[0], TIMES)


def test_a_log_that_runs_past_midnight(log):
    clock = pd.Timestamp("2024-03-01 23:59:20") + pd.to_timedelta(TIMES, "s")
    path = log(onset=clock.strftime("%H:%M:%S.%f"))
    assert_allclose(read(path, recording(), stim_channel="TTL")[0], TIMES)


def test_the_column_that_the_pulses_mark_is_found(log):
    columns = {"key.time": TIMES + RT + 70, "image.started": TIMES + 70}
    times, metadata = read(log(**columns), recording(), stim_channel="TTL")
    assert_allclose([times, metadata["key.time"]], [TIMES, TIMES + RT])
    with pytest.raises(ValueError, match="'image.started', 'cue_onset'.*onset-column"):
        read(log(**columns, cue_onset=TIMES + 69), recording(), stim_channel="TTL")


def test_a_log_without_onsets_among_other_pulses_and_runs(log):
    raw = recording(np.c_[TIMES - 0.5, TIMES].ravel(), np.c_[[9] * 40, CODES].ravel())
    assert_allclose(read(log(), raw, stim_channel="TTL")[0], TIMES)
    path = log(trial_type=np.r_[NAMES[::-1], NAMES], run=np.repeat([1, 2], 40))
    times, metadata = read(path, recording(codes=CODES), stim_channel="TTL")
    assert_allclose([times, metadata["run"]], [TIMES, [2] * 40])
    raw = recording(np.sort(np.r_[np.delete(TIMES, 5), TIMES[30] + 0.6]))
    with pytest.raises(ValueError, match="with certainty"):
        read(log(), raw, stim_channel="TTL")
