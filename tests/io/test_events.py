import mne
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_array_equal

from mne_fgb import compute_high_gamma, read_events

CLEAN = "onset,trial_type,rt\n2.5,A,0.41\n6,AV/x,0.52\n10.25,A,n/a\n"
SAMPLES = [1350, 3100, 5225]


@pytest.fixture
def raw():
    info = mne.create_info(["G1", "STI"], 500.0, ["ecog", "stim"])
    info["line_freq"] = 50
    data = np.zeros((2, 7000))
    data[0] = np.random.default_rng(0).normal(0, 1e-5, 7000)
    return mne.io.RawArray(data, info, first_samp=100)


def trials(raw, **options):
    hg = compute_high_gamma(raw, reference=None, **options)
    names = {code: name for name, code in hg.event_id.items()}
    return [(sample, names[code]) for sample, _, code in hg.events]


@pytest.mark.parametrize(
    ("text", "encoding"),
    [
        (CLEAN, "utf-8-sig"),
        (CLEAN.replace(",", "\t"), "utf-16"),
        (CLEAN.replace(",", ";").replace(".", ","), "cp1252"),
        (
            "Block 1\n\n" + CLEAN.replace("onset,trial_type", " Time , CONDITION "),
            "utf-8",
        ),
        ("Onset (ms),condition,rt\n10250,A,\n2500,A,0.41\n\n6000,AV/x,0.52\n", "utf-8"),
    ],
)
def test_tables_as_people_save_them(raw, tmp_path, text, encoding):
    (tmp_path / "t.csv").write_text(text, encoding=encoding)
    events, event_id, metadata = read_events(tmp_path / "t.csv", raw)
    assert event_id == {"A": 1, "AV/x": 2}
    assert_array_equal(events, np.c_[SAMPLES, [0, 0, 0], [1, 2, 1]])
    assert_array_equal(metadata["rt"], [0.41, 0.52, np.nan])


def test_a_table_goes_straight_to_high_gamma(raw, tmp_path):
    (tmp_path / "t.csv").write_text(CLEAN)
    hg = compute_high_gamma(
        raw, events=tmp_path / "t.csv", event_id="AV", reference=None
    )
    assert hg.events[:, 0].tolist() == [3100]
    assert hg.metadata["rt"].tolist() == [0.52]


def test_numeric_conditions_stay_text(raw, tmp_path):
    (tmp_path / "t.csv").write_text("onset,value\n2,01\n6,1\n")
    assert list(read_events(tmp_path / "t.csv", raw)[1]) == ["01", "1"]


@pytest.mark.parametrize("typed", ["a", "A.", "\uff21"])
def test_a_mistyped_condition_is_named(raw, tmp_path, typed):
    (tmp_path / "t.csv").write_text(f"{CLEAN}12,{typed},0.3\n", encoding="utf-8")
    with pytest.warns(RuntimeWarning, match=f"'A' and '{typed}' are taken to be diff"):
        assert len(read_events(tmp_path / "t.csv", raw)[1]) == 3


def test_doubtful_rows(raw, tmp_path):
    path = tmp_path / "t.csv"
    for extra, message in [
        ("11,,0.3\n", r"skipped 1 rows .*lines 5"),
        ("99,A,0.3\n", "1 of 4 onsets are outside.*line 5"),
        ("11,BAD_cough,\n", "marks BAD stretches"),
    ]:
        path.write_text(CLEAN + extra)
        with pytest.warns(RuntimeWarning, match=message):
            assert read_events(path, raw)[0][:, 0].tolist() == SAMPLES
    path.write_text("onset,trial_type\n2500,A\n6000,A\n")
    with pytest.raises(ValueError, match=r"outside the recording.*onset \(ms\)"):
        read_events(path, raw)


def test_mne_event_files(raw, tmp_path):
    mne.write_events(tmp_path / "a-eve.fif", np.array([[1350, 0, 7]]))
    assert trials(raw, events=tmp_path / "a-eve.fif") == [(1350, "7")]


def test_stim_channel(raw):
    with pytest.raises(ValueError, match="no events.*--events"):
        trials(raw)
    raw.add_events(np.c_[SAMPLES, [0, 0, 0], [5, 9, 5]], "STI")
    assert trials(raw) == [(1350, "5"), (3100, "9"), (5225, "5")]
    raw.annotations.append(4, 0, "patient coughs")
    assert trials(raw) == [(2000, "patient coughs")]
    assert trials(raw, event_id=9) == [(3100, "9")]
    assert trials(raw, event_id={"AV": 9}) == [(3100, "AV")]


def test_annotations_by_name_with_extras(raw):
    extras = [{"rt": value} for value in (1.0, 2.0, 3.0, 4.0)]
    raw.set_annotations(
        mne.Annotations(
            [2.5, 6, 6, 10.25], 0, ["A/x", "V", "pulse", "A/y"], extras=extras
        )
    )
    with pytest.raises(ValueError, match=r"Several events \(V, pulse\) fall at 6 s"):
        trials(raw)
    assert trials(raw, event_id=["A"]) == [(1350, "A/x"), (5225, "A/y")]
    hg = compute_high_gamma(raw, event_id={"V": 1, "A/y": 30}, reference=None)
    assert hg.events[:, [0, 2]].tolist() == [[3100, 1], [5225, 30]]
    assert hg.metadata["rt"].tolist() == [2, 4]
    with pytest.raises(ValueError, match="no condition 'AV'.*A/x, A/y, V, pulse"):
        trials(raw, event_id="AV")
    with pytest.raises(ValueError, match="'AV', which no event matches"):
        trials(raw, event_id={"V": 1, "AV": 2})


def test_bad_arrays(raw):
    with pytest.raises(ValueError, match=r"shape \(n_events, 3\)"):
        trials(raw, events=[1.5, 2.5])
    with pytest.raises(ValueError, match="2 rows, but there are 1 events"):
        trials(raw, events=[[1350, 0, 1]], metadata=pd.DataFrame({"rt": [1, 2]}))


@pytest.mark.parametrize(
    ("heading", "first", "rest"), [("phase", "Practice", "main"), ("isPractice", 1, 0)]
)
def test_practice_trials_are_named_and_can_be_left_out(
    raw, tmp_path, heading, first, rest
):
    log = tmp_path / "log.csv"
    log.write_text(
        f"onset,condition,{heading}\n2.5,A,{first}\n6,A,{rest}\n10.25,A,{rest}\n"
    )
    with pytest.warns(RuntimeWarning, match=f"{heading}, 1 of the trials are practice"):
        assert len(trials(raw, events=log)) == 3
    assert trials(raw, events=log, exclude_column=heading) == [(3100, "A"), (5225, "A")]
    assert len(trials(raw, events=log, exclude_column="none")) == 3


def test_a_column_that_excludes_nothing_is_named(raw, tmp_path):
    (log := tmp_path / "log.csv").write_text("onset,phase\n2.5,learn\n6,test\n")
    with pytest.warns(RuntimeWarning, match="excludes no row.*phase=VALUE"):
        assert len(trials(raw, events=log, exclude_column="phase")) == 2


def test_no_reference_may_be_spelt_as_in_a_study_file(raw, tmp_path):
    (log := tmp_path / "log.csv").write_text(CLEAN)
    word, none = (
        compute_high_gamma(raw, events=log, reference=x) for x in ("none", None)
    )
    assert_array_equal(word.get_data(), none.get_data())
