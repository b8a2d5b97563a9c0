"""What BIDS sidecars say, however the recording was opened."""

import json

import mne
import mne_bids
import pytest
from numpy.testing import assert_allclose

from mne_fgb import compute_high_gamma, read_recording
from mne_fgb.io.bids import find_runs
from mne_fgb.preprocessing.record import read_record
from tests.io.writers import NAMES, QUICK, write_run


def by_mne_bids(path):
    return mne_bids.read_raw_bids(
        mne_bids.get_bids_path_from_fname(path), verbose="error"
    )


def by_mne(path):
    raw = mne.io.read_raw(path)
    return raw.set_channel_types(dict.fromkeys(raw.ch_names, "seeg"))


def through_fif(path):
    read_recording(path).save(path.parents[2] / "a_raw.fif")
    return mne.io.read_raw(path.parents[2] / "a_raw.fif")


OPENERS = [read_recording, by_mne_bids, by_mne, through_fif]


@pytest.mark.parametrize("opener", OPENERS)
def test_groups_and_inherited_mains_by_every_route(tmp_path, opener):
    names = [f"Ch{i}" for i in range(1, 9)]
    fields = {"PowerLineFrequency": "n/a"}
    path = write_run(tmp_path, names=names, fields=fields, group=[*"AAAABBBB"])
    (tmp_path / "task-t_ieeg.json").write_text('{"PowerLineFrequency": "50 Hz"}')
    (tmp_path / "task-u_ieeg.json").write_text('{"PowerLineFrequency": 60}')
    hg = compute_high_gamma(
        opener(path), reference="bipolar", freqs=[80], reject="ignore"
    )
    assert hg.ch_names == [f"Ch{i}-Ch{i + 1}" for i in (1, 2, 3, 5, 6, 7)]
    summary = read_record(hg.info)["recording"]
    assert summary["shafts"] == {"A": names[:4], "B": names[4:]}
    assert (summary["line_freq"], summary["conditions"]) == (50, {"A": 4, "B": 4})


@pytest.mark.parametrize("opener", OPENERS)
def test_groups_follow_renamed_channels(tmp_path, opener):
    raw = opener(write_run(tmp_path, group=[*"AAAABBBB"])).drop_channels("LA1")
    raw.rename_channels(lambda name: name.replace("LA", "X"))
    hg = compute_high_gamma(raw, reference="bipolar", **QUICK)
    assert hg.ch_names == [f"X{i}-X{i + 1}" for i in (2, 3, 5, 6, 7)]


def test_the_date_is_that_of_mne_bids(tmp_path):
    path = write_run(tmp_path)
    scans = f"filename\tacq_time\nieeg/{path.name}\t1920-03-04T05:06:07Z\n"
    (tmp_path / "sub-01" / "sub-01_scans.tsv").write_text(scans)
    ours, theirs = read_recording(path), by_mne_bids(path)
    assert ours.info["meas_date"] == theirs.info["meas_date"]
    assert_allclose(ours.annotations.onset, theirs.annotations.onset)


@pytest.mark.parametrize("row", ["31\tF\tL\t61.5", "89+\tmale\tA\tn/a"])
def test_the_participant_is_that_of_mne_bids(tmp_path, row):
    path = write_run(tmp_path)
    scans = f"filename\tacq_time\nieeg/{path.name}\t1990-03-04T05:06:07Z\n"
    (tmp_path / "sub-01" / "sub-01_scans.tsv").write_text(scans)
    (tmp_path / "participants.tsv").write_text(
        f"participant_id\tage\tsex\thand\tweight\nsub-00\t9\tM\tR\t30\nsub-01\t{row}\n"
    )
    ours = read_recording(path).info["subject_info"]
    assert dict(ours) == dict(by_mne_bids(path).info["subject_info"]) and len(ours) > 2
    (tmp_path / "participants.tsv").write_text("nothing of use")
    assert dict(read_recording(path).info["subject_info"]) == {"his_id": "sub-01"}


def test_the_nearest_sidecar_wins_and_a_broken_one_is_named(tmp_path):
    path = write_run(tmp_path, fields={"PowerLineFrequency": 60})
    (tmp_path / "ieeg.json").write_text('{"PowerLineFrequency": 50}', "utf-16")
    assert read_recording(path).info["line_freq"] == 60
    path.with_suffix(".json").write_text("{,")
    with pytest.warns(RuntimeWarning, match="not valid JSON"):
        assert read_recording(path).info["line_freq"] == 50


def test_channels_spelled_otherwise(tmp_path):
    listed = ["LA 1", "la02", "POL LA3", *NAMES[3:7], "LB8"]
    status = ["good", "Bad", "NA", "n/a", "good", "good", "good", "bad"]
    kinds = ["seeg", "SEEG", "ECoG", "ECG", "TRIG", "OTHER", "EEG", "SEEG"]
    path = write_run(tmp_path, name=listed, status=status, type=kinds)
    with pytest.warns(
        RuntimeWarning, match="channels LA8.*LB8 could not be marked bad"
    ):
        raw = read_recording(path)
    assert raw.info["bads"] == ["LA2"]
    assert " ".join(raw.get_channel_types()) == "seeg seeg ecog ecg stim misc eeg eeg"


def test_rows_that_rename_every_channel(tmp_path):
    path = write_run(tmp_path, names=[*"abcdefgh"], name=NAMES)
    with pytest.warns(RuntimeWarning, match="a is now LA1"):
        assert read_recording(path).ch_names == NAMES


def test_bad_channels_that_mne_alone_does_not_know(tmp_path):
    path = write_run(tmp_path, status=["good"] * 7 + ["bad"])
    with pytest.warns(RuntimeWarning, match="LA8 are used as contacts"):
        compute_high_gamma(by_mne(path), **QUICK)


@pytest.mark.parametrize("opener", OPENERS[:2])
@pytest.mark.parametrize(
    ("options", "message"),
    [
        (dict(fields={"SamplingFrequency": 512}), "512 Hz in its sidecar but 500"),
        (dict(fields={"RecordingType": "discontinuous"}), "marks no break"),
        (dict(low_cutoff=0.5, high_cutoff=100), "low-pass filtered at 100"),
        (dict(low_cutoff=100, high_cutoff=0.5), "low-pass filtered at 100"),
        (dict(low_cutoff=90, high_cutoff="n/a"), "high-pass filtered at 90"),
        (
            dict(
                fields={"SoftwareFilters": {"LowPass": {"order": 4, "cutoff (Hz)": 90}}}
            ),
            "low-pass filtered at 90",
        ),
    ],
)
def test_sidecars_that_call_for_caution(tmp_path, opener, options, message):
    path = write_run(tmp_path, **options)
    with pytest.warns(RuntimeWarning, match=message):
        hg = compute_high_gamma(opener(path), **QUICK)
    assert message in read_record(hg.info)["recording"]["cautions"][0]


def test_bipolar_by_the_sidecar_alone(tmp_path):
    path = write_run(tmp_path, fields={"iEEGReference": "Bipolar montage"})
    with pytest.warns(RuntimeWarning, match="call the recording bipolar"):
        hg = compute_high_gamma(read_recording(path), **QUICK)
    expected = compute_high_gamma(read_recording(path), reference=None, **QUICK)
    assert_allclose(hg.get_data(), expected.get_data())
    path.with_suffix(".json").write_text(json.dumps({"iEEGReference": "not bipolar"}))
    hg = compute_high_gamma(read_recording(path), **QUICK)
    assert "average" in read_record(hg.info)["reference"]


def test_no_trial_spans_the_joins_of_an_epoched_recording(tmp_path):
    path = write_run(tmp_path, fields={"RecordingType": "epoched", "EpochLength": 16})
    assert compute_high_gamma(read_recording(path), **QUICK).drop_log[4]


def test_versions_of_one_run(tmp_path):
    paths = [write_run(tmp_path, entities=e) for e in ("_run-1", "_run-01_desc-clean")]
    with pytest.raises(ValueError, match="two versions.*desc-clean.*--variant"):
        find_runs(tmp_path)
    for path, variant in zip(paths, ("none", "desc-clean"), strict=True):
        assert find_runs(tmp_path, variant=variant) == {"sub-01": [path]}
