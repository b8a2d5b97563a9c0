import mne
import mne_bids
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from mne_fgb import compute_high_gamma, read_recording
from mne_fgb.io.bids import find_runs
from mne_fgb.simulation import simulate_speech


@pytest.fixture(scope="module")
def raw():
    raw, _ = simulate_speech(4, n_other=4, n_trials=6, sfreq=1000, rng=0)
    raw.annotations.append(raw.annotations.onset[1], 0.2, "BAD_spike")
    return raw.crop(tmax=raw.n_times // 1000, include_tmax=False)


def write_bids(raw, root):
    path = mne_bids.BIDSPath("01", task="speech", datatype="ieeg", root=root)
    return mne_bids.write_raw_bids(
        raw, path, allow_preload=True, format="BrainVision", verbose="error"
    ).fpath


@pytest.mark.parametrize("name", ["a.fif", "a.fif.gz", "a.edf", "a.vhdr", "bids"])
def test_formats_give_the_same_high_gamma(raw, tmp_path, name):
    path, ch_type = tmp_path / name, None
    if name == "bids":
        path = write_bids(raw, path)
    elif ".fif" in name:
        raw.save(path, verbose="error")
    else:
        raw.export(path, verbose="error")
        with pytest.raises(ValueError, match="ch_type='ecog'.*--ch-type"):
            compute_high_gamma(read_recording(path))
        ch_type = "ecog"
    hg = compute_high_gamma(read_recording(path, ch_type=ch_type))
    expected = compute_high_gamma(raw)
    assert len(hg) == 5
    assert hg.event_id == expected.event_id
    assert_array_equal(hg.events, expected.events)
    # EDF keeps 16 bits.
    assert_allclose(
        hg.get_data(), expected.get_data(), atol=0.1 if ".edf" in name else 1e-3
    )


def test_epochs_are_recognised_by_content(raw, tmp_path):
    epochs = mne.Epochs(raw, mne.events_from_annotations(raw)[0], preload=True)
    epochs.save(tmp_path / "trials.fif", verbose="error")
    assert_array_equal(read_recording(tmp_path / "trials.fif").events, epochs.events)


def test_declaring_a_type_spares_other_sensors(tmp_path):
    names = ["LA1", "DC1", "EKG1", "POL DC03", "Trigger"]
    raw = mne.io.RawArray(np.zeros((5, 9)), mne.create_info(names, 500, "eeg"))
    raw.save(tmp_path / "a_raw.fif")
    types = read_recording(tmp_path / "a_raw.fif", ch_type="seeg").get_channel_types()
    assert types == ["seeg", "seeg", "eeg", "eeg", "eeg"]
    with pytest.raises(ValueError, match="ch_type.*'meg'"):
        read_recording(tmp_path / "a_raw.fif", ch_type="meg")


@pytest.mark.parametrize("name", ["a.fif", "a.edf", "a.vhdr", "a.set", "a.docx"])
def test_unreadable_files(tmp_path, name):
    with pytest.raises(FileNotFoundError, match="does not exist"):
        read_recording(tmp_path / name)
    (tmp_path / name).write_text("not a recording")
    with pytest.raises(OSError, match=f"Cannot read .*{name}"):
        read_recording(tmp_path / name)


def test_a_damaged_position_table_does_not_lose_the_recording(raw, tmp_path):
    marked = raw.copy()
    marked.info["bads"] = ["FP2"]
    path = write_bids(marked, tmp_path)
    next(tmp_path.rglob("*_electrodes.tsv")).write_text(
        "name\tx\ty\tz\nFP1\tleft\t2\t3\n"
    )
    with pytest.warns(RuntimeWarning, match="could not read a sidecar"):
        read = read_recording(path)
    assert set(read.get_channel_types()) == {"ecog"}
    assert (read.info["bads"], read.info["line_freq"]) == (["FP2"], 60)


def test_choosing_bids_runs(tmp_path):
    def add(subject, session, rest):
        name = f"sub-{subject}_ses-{session}_{rest}"
        path = tmp_path / f"sub-{subject}" / f"ses-{session}" / "ieeg" / name
        path.parent.mkdir(parents=True, exist_ok=True)
        path.touch()
        return path

    with pytest.raises(FileNotFoundError, match="no iEEG recordings"):
        find_runs(tmp_path)
    a, b = (add("01", session, "task-x_run-1_ieeg.edf") for session in "ab")
    c = add("02", "a", "task-x_ieeg.vhdr")
    add("02", "a", "task-x_ieeg.eeg")
    add("02", "a", "task-y_ieeg.edf")
    with pytest.raises(ValueError, match="several tasks: x, y.*--task"):
        find_runs(tmp_path)
    assert find_runs(tmp_path, task="x") == {"sub-01": [a, b], "sub-02": [c]}
    assert find_runs(tmp_path, subjects="sub-01", session="b") == {"sub-01": [b]}
    with pytest.raises(ValueError, match=r"\['3'\] matches no recording.*01, 02"):
        find_runs(tmp_path, subjects=["01", "3"])
    d = add("02", "a", "task-x_acq-clinical_ieeg.edf")
    with pytest.raises(ValueError, match="several acquisitions"):
        find_runs(tmp_path, task="x")
    assert find_runs(tmp_path, acquisition="clinical") == {"sub-02": [d]}
    add("01", "a", "task-x_run-1_ieeg.vhdr")
    with pytest.raises(ValueError, match="two formats"):
        find_runs(tmp_path, subjects="01")
