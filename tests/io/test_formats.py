"""Each format gives the signal that was written, at the right times."""

import gc
import pickle
import sys
from datetime import UTC, datetime

import mne
import numpy as np
import pynwb
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.io import loadmat, savemat
from scipy.signal import resample

from mne_fgb import compute_high_gamma, read_recording
from mne_fgb.preprocessing.record import read_record
from tests.io.writers import (
    LABELS,
    NAMES,
    ONSETS,
    QUICK,
    effect,
    microvolts,
    write_edf,
    write_ncs,
    write_nev,
    write_nsx,
    write_ttls,
)

DATA = microvolts()
SIGNALS = dict(zip(NAMES, DATA, strict=True))
EDGES = np.c_[ONSETS, ONSETS + 0.1].ravel(), [1, 0, 2, 0] * 4


@pytest.fixture(scope="module")
def plain():
    raw = mne.io.RawArray(1e-6 * DATA, mne.create_info(NAMES, 500, "seeg"))
    return raw.set_annotations(mne.Annotations(ONSETS, 0, LABELS))


@pytest.fixture(scope="module")
def expected(plain):
    hg = compute_high_gamma(plain, **QUICK)
    assert effect(hg) == pytest.approx(12, abs=2)
    return hg.get_data()


@pytest.fixture
def neo_leaves_files_open():
    yield
    gc.collect()


def by_mne(path, **options):
    raw = mne.io.read_raw(path, verbose="error", **options)
    return raw.set_channel_types(dict.fromkeys(NAMES, "seeg"))


@pytest.mark.parametrize("opener", ["ours", "mne", "cropped"])
def test_a_discontinuous_edf(tmp_path, expected, opener):
    # The pause costs the third trial, and pushes the last past the stored duration.
    records = [*range(8), *range(11, 13), *range(14, 32)]
    path = write_edf(tmp_path / "a.edf", SIGNALS, records=records, kind="EDF+D")
    with pytest.warns(RuntimeWarning, match="2 pauses of 4 s.*first at 8 s"):
        raw = read_recording(path, ch_type="seeg") if opener == "ours" else by_mne(path)
        hg = compute_high_gamma(raw.crop(0.5 * (opener == "cropped")), **QUICK)
    kept = [0, 1, 4, 5, 6, 7]
    assert_allclose(hg.events[:, 0] / 500, ONSETS[kept])
    assert_allclose(hg.get_data(), expected[kept], atol=0.01)
    summary = read_record(hg.info)["recording"]
    assert summary["n_breaks"] == 2 and len(summary["cautions"]) == 1


@pytest.mark.parametrize("kind", ["EDF+D", "EDF+C"])
def test_notes_past_the_stored_duration_are_kept(tmp_path, kind):
    records = [0, *range(20, 32)]
    path = write_edf(tmp_path / "a.edf", SIGNALS, records=records, kind=kind)
    with pytest.warns(RuntimeWarning, match="discontinuous"):
        assert_allclose(read_recording(path).annotations.onset, [1, 23, 26.5])


def test_an_edf_that_only_may_have_pauses(tmp_path, expected):
    raw = read_recording(
        write_edf(tmp_path / "a.edf", SIGNALS, kind="EDF+D"), ch_type="seeg"
    )
    assert_allclose(compute_high_gamma(raw, **QUICK).get_data(), expected, atol=0.01)


def test_a_faster_channel_changes_nothing(tmp_path, expected):
    path = write_edf(tmp_path / "a.edf", SIGNALS | {"ECG": resample(DATA[1], 64000)})
    for raw in (read_recording(path, ch_type="seeg"), by_mne(path)):
        hg = compute_high_gamma(raw, **QUICK)
        assert np.median(np.abs(hg.get_data() - expected)) < 0.02
        loaded = compute_high_gamma(by_mne(path, preload=True), **QUICK)
        assert_allclose(hg.get_data(), loaded.get_data(), atol=0.05)
        assert not raw.preload
    with pytest.raises(ValueError, match="sampled at 500 Hz.*below 250"):
        compute_high_gamma(raw, band=(200, 300))


def test_a_slow_contact_is_left_out(tmp_path):
    path = write_edf(
        tmp_path / "a.edf", SIGNALS | {"LB1": DATA[1, ::2], "SpO2": np.ones(32)}
    )
    with pytest.warns(RuntimeWarning, match=r"LB1 \(sampled at only 250 Hz"):
        hg = compute_high_gamma(read_recording(path, ch_type="seeg"), **QUICK)
    assert hg.ch_names == NAMES


def test_an_unknown_word_among_numbered_contacts(tmp_path):
    path = write_edf(tmp_path / "a.edf", SIGNALS | {"Tone": DATA[1, ::-1]})
    raw = read_recording(path, ch_type="seeg")
    with pytest.warns(RuntimeWarning, match="Kept Tone.*--bads"):
        compute_high_gamma(raw, **QUICK)
    compute_high_gamma(raw, contacts="Tone", **QUICK)


def test_only_the_contacts_filters_count(tmp_path):
    filters = dict.fromkeys(NAMES, "HP:0.1Hz LP:200Hz") | {"EKG": "HP:1Hz LP:70Hz"}
    path = write_edf(tmp_path / "a.edf", SIGNALS | {"EKG": DATA[1]}, filters=filters)
    for raw in (read_recording(path, ch_type="seeg"), by_mne(path)):
        compute_high_gamma(raw, **QUICK)
        with pytest.warns(RuntimeWarning, match="low-pass filtered at 200"):
            compute_high_gamma(raw, **QUICK | {"freqs": [220]})


def test_edf_labels_and_notes(tmp_path):
    labels = ["SEEG LA1", "ECoG G1", "EEG X1", "MISC Mic"]
    note = b"+0.1\x14d\xe9but\x14\0" + "+0.2\x14Zoë\x14\0".encode()
    path = write_edf(
        tmp_path / "a.edf", dict(zip(labels, DATA, strict=False)), note=note
    )
    for ch_type in (None, "seeg"):
        raw = read_recording(path, ch_type=ch_type)
        assert raw.get_channel_types() == ["seeg", "ecog", "eeg", "eeg"]
    assert list(raw.annotations.description[:2]) == ["début", "Zoë"]


def test_a_truncated_file_is_reported(tmp_path):
    path = write_edf(tmp_path / "a.edf", SIGNALS)
    path.write_bytes(path.read_bytes()[:-5000])
    with pytest.warns(RuntimeWarning, match="a.edf: Number of records"):
        read_recording(path)


@pytest.mark.parametrize(
    ("suffix", "ptp"), [("ns1", False), ("ns6", False), ("ns2", True)]
)
@pytest.mark.usefixtures("neo_leaves_files_open")
@pytest.mark.filterwarnings("ignore::ResourceWarning")
def test_blackrock(tmp_path, expected, suffix, ptp):
    data = np.vstack([DATA, DATA[:1]])
    segments = [(7, data[:, :4000]), (17, data[:, 5000:])]
    path = write_nsx(
        tmp_path / f"a.{suffix}", [*NAMES, "cue"], segments, n_analog=1, ptp=ptp
    )
    write_nev(tmp_path / "a.nev", EDGES[0] + 7, EDGES[1])
    hg = compute_high_gamma(read_recording(path, ch_type="ecog"), **QUICK)
    assert hg.ch_names == NAMES and set(hg.get_channel_types()) == {"ecog"}
    assert list(hg.event_id) == ["1", "2"]
    assert_allclose(hg.get_data(), np.delete(expected, 2, axis=0), atol=0.01)


@pytest.mark.usefixtures("neo_leaves_files_open")
@pytest.mark.filterwarnings("ignore::ResourceWarning")
def test_a_blackrock_clock_that_was_reset(tmp_path):
    path = write_nsx(
        tmp_path / "a.ns2", NAMES, [(0, DATA[:, :500]), (0, DATA[:, 500:])]
    )
    with pytest.warns(RuntimeWarning, match="reset at 1 s"):
        assert_allclose(read_recording(path).get_data(), 1e-6 * DATA)


def test_neuralynx(tmp_path, expected):
    for i, name in enumerate(NAMES):
        write_ncs(tmp_path, name, i, DATA[i], 500, lost=[8], input_range=1000 + i // 4)
    write_ncs(tmp_path, "empty", 20, DATA[0, :0], 500)
    write_ttls(tmp_path, *EDGES)
    raw = pickle.loads(pickle.dumps(read_recording(tmp_path)))
    hg = compute_high_gamma(raw, picks=NAMES, **QUICK)
    assert list(hg.event_id) == ["1", "2"]
    assert_allclose(hg.get_data(), np.delete(expected, 2, axis=0), atol=0.01)
    write_ncs(tmp_path, "micro1", 30, DATA[0], 32000)
    with pytest.warns(RuntimeWarning, match=r"\(500, 32000\).*--stream"):
        assert len(read_recording(tmp_path / "LA1.ncs").ch_names) == 8
    assert read_recording(tmp_path, stream="32000").ch_names == ["micro1"]


def test_a_neuralynx_recording_that_was_restarted(tmp_path):
    write_ncs(tmp_path, "LA1", 1, DATA[0], 500, lost=range(10))
    (tmp_path / "LA1.ncs").rename(tmp_path / "LA1_0001.ncs")
    write_ncs(tmp_path, "LA1", 1, DATA[0, :2048], 500)
    with pytest.warns(RuntimeWarning, match="500-2 was read"):
        data = read_recording(tmp_path).get_data()
    assert_allclose(data[0], 1e-6 * DATA[0, 5120 : 31 * 512], atol=1e-9)
    assert read_recording(tmp_path, stream="500").n_times == 2048


def test_real_samples(shared_data):
    folder = shared_data / "formats"
    raw = read_recording(folder / "neuralynx")
    theirs = mne.io.read_raw_neuralynx(folder / "neuralynx")
    assert_allclose(raw.get_data(), theirs.get_data(), atol=1e-9)
    assert raw.get_channel_types() == ["seeg"] * 3 + ["misc"] * 2
    raw = read_recording(folder / "nwb" / "example_ecephys.nwb")
    assert raw.get_data().shape == (2, 3052) and raw.info["sfreq"] == 3051.75
    with pytest.raises(OSError, match="holds no voltage"):
        read_recording(folder / "nwb" / "nwb_sample.nwb")
    raw = read_recording(folder / "NihonKohden" / "MB0400FU.EEG", ch_type="ecog")
    assert raw.get_channel_types(["Cz", "C3"]) == ["eeg", "eeg"]


def write_nwb(path, *, stamped=False):
    file = pynwb.NWBFile("speech", "a", datetime(2020, 1, 1, tzinfo=UTC))
    device = file.create_device("amplifier")
    groups = [file.create_electrode_group(g, "depth", "brain", device) for g in "PQ"]
    file.add_electrode_column("label", "name")
    file.add_electrode_column("bad", "whether it is bad")
    for i in range(9):
        place = dict(x=-40.0 + i, y=10.0, z=5.0, location="brain")
        file.add_electrode(group=groups[i > 4], label=f"Ch{i}", bad=i == 0, **place)
    kept = np.r_[:4000, 5000:16000] if stamped else np.arange(16000)
    time = (
        dict(timestamps=50 + kept / 500)
        if stamped
        else dict(rate=500.0, starting_time=50.0)
    )
    gains = 2.0 ** np.arange(8)
    series = pynwb.ecephys.ElectricalSeries(
        name="voltage",
        data=(DATA.T / gains)[kept],
        electrodes=file.create_electrode_table_region(list(range(1, 9)), "recorded"),
        conversion=1e-6,
        channel_conversion=gains,
        **time,
    )
    file.add_acquisition(series)
    for name in ("word", "rt"):
        file.add_trial_column(name, name)
    for onset, label in zip(ONSETS + 50, LABELS, strict=True):
        file.add_trial(
            start_time=onset, stop_time=onset + 1, word=label, rt=onset / 100
        )
    file.add_invalid_time_interval(start_time=52.5, stop_time=52.6)
    with pynwb.NWBHDF5IO(path, "w") as stream:
        stream.write(file)
    return path


@pytest.mark.parametrize("stamped", [False, True])
def test_nwb(tmp_path, expected, stamped):
    raw = read_recording(write_nwb(tmp_path / "a.nwb", stamped=stamped))
    assert_allclose(raw.get_data(stop=4000), 1e-6 * DATA[:, :4000])
    assert_allclose(raw.info["chs"][0]["loc"][:3], [-0.039, 0.01, 0.005])
    hg = compute_high_gamma(raw, **QUICK)
    kept = [1, *range(2 + stamped, 8)]
    assert_allclose(hg.get_data(), expected[kept], atol=0.01)
    assert list(hg.event_id) == ["A", "B"]
    assert_allclose(hg.metadata["rt"], (ONSETS[kept] + 50) / 100)
    pairs = compute_high_gamma(raw, reference="bipolar", **QUICK).ch_names
    assert len(pairs) == 6 and "Ch4-Ch5" not in pairs
    with pytest.raises(OSError, match="--stream.* holds voltage"):
        read_recording(tmp_path / "a.nwb", stream="lfp")


def test_a_missing_extra_is_named(tmp_path, monkeypatch):
    (tmp_path / "a.nwb").touch()
    monkeypatch.setitem(sys.modules, "pynwb", None)
    with pytest.raises(ImportError, match=r"mne-fgb\[nwb\]"):
        read_recording(tmp_path / "a.nwb")


def cell(items):
    array = np.empty(len(items), object)
    for i, item in enumerate(items):
        array[i] = item
    return array


def test_fieldtrip_trials(tmp_path, expected):
    spans = [np.arange(-750, 1250 + 10 * i) for i in range(8)]
    trials = [DATA[:, round(t * 500) + s] for t, s in zip(ONSETS, spans, strict=True)]
    xyz = np.c_[np.arange(8) / 2, np.ones((8, 2))]
    data = {
        "label": cell(NAMES),
        "trial": cell(trials),
        "time": cell([span / 500 for span in spans]),
        "trialinfo": np.c_[[11, 12] * 4, ONSETS],
        "elec": {"label": cell(NAMES), "chanpos": xyz, "unit": "cm", "coordsys": "mni"},
    }
    savemat(tmp_path / "a.mat", {"cfg": {"a": 1}, "data_clean": data})
    with pytest.warns(RuntimeWarning, match="differ in length.*-1.5 to 2.498"):
        epochs = read_recording(tmp_path / "a.mat", ch_type="seeg")
    hg = compute_high_gamma(epochs, -1, 2, **QUICK)
    assert_allclose(hg.get_data(), expected, atol=0.01)
    assert hg.event_id == {"11": 11, "12": 12}
    assert_allclose(hg.metadata["trialinfo2"], ONSETS)
    assert_allclose([channel["loc"][:3] for channel in hg.info["chs"]], xyz / 100)
    assert read_record(hg.info)["space"] == "MNI152"
    others = dict(zip(NAMES, xyz / 50, strict=True))
    epochs.set_montage(mne.channels.make_dig_montage(others, coord_frame="head"))
    assert read_record(compute_high_gamma(epochs, **QUICK).info)["space"] is None


def test_a_continuous_fieldtrip_file(tmp_path, expected):
    events = np.array(
        [(1 + 500 * t, "trigger", c) for t, c in zip(ONSETS, LABELS, strict=True)],
        [(key, object) for key in ("sample", "type", "value")],
    )
    time = cell([np.arange(16000) / 500])
    data = {"label": cell(NAMES), "trial": cell([DATA]), "time": time, "fsample": 500}
    savemat(tmp_path / "a.mat", {"ecog": data, "event": events})
    hg = compute_high_gamma(read_recording(tmp_path / "a.mat", ch_type="ecog"), **QUICK)
    assert_allclose(hg.get_data(), expected, atol=0.01)
    savemat(tmp_path / "a.mat", {"x": DATA})
    with pytest.raises(OSError, match="no FieldTrip structure"):
        read_recording(tmp_path / "a.mat")


def test_eeglab(tmp_path, plain, expected):
    marked = plain.copy()
    marked.annotations.append(9.5, 3, "boundary")
    marked.export(tmp_path / "a.set")
    raw = read_recording(tmp_path / "a.set", ch_type="seeg")
    hg = compute_high_gamma(raw, event_id=["A", "B"], **QUICK)
    assert_allclose(hg.get_data(), np.delete(expected, 2, axis=0), atol=0.01)


def test_epochs_from_mne_do_not_span_a_cut(plain, expected):
    marked = plain.copy()
    marked.annotations.append([0, 9.5], [0, 3], ["New Segment/", "boundary"])
    events, _ = mne.events_from_annotations(plain)
    epochs = mne.Epochs(marked, events, tmin=-1.5, tmax=2.5, baseline=None)
    with pytest.warns(RuntimeWarning, match="1 of 8 epochs span a cut"):
        hg = compute_high_gamma(epochs, -1, 2, **QUICK)
    assert_allclose(hg.get_data(), np.delete(expected, 2, axis=0), atol=0.01)


def test_eeglab_epochs_are_named_by_their_own_event(tmp_path, plain, expected):
    path = tmp_path / "a.set"
    mne.Epochs(plain, tmin=-1.5, tmax=2.5, baseline=None, preload=True).export(path)
    content = {k: v for k, v in loadmat(path).items() if not k.startswith("_")}
    keys = ("eventtype", "eventlatency", "eventrt")
    rows = [
        (cell(["BA"[i % 2], label]), cell([-900.0, 0.0]), cell([9.0, i / 10]))
        for i, label in enumerate(LABELS)
    ]
    content["epoch"] = np.array(rows, [(key, object) for key in keys])
    content["event"] = np.array(
        [("x", 1.0 + 1000 * i) for i in range(16)],
        [("type", object), ("latency", object)],
    )
    savemat(path, content)
    hg = compute_high_gamma(read_recording(path, ch_type="seeg"), -1, 2, **QUICK)
    assert_allclose(hg["A"].get_data(), expected[::2], atol=0.01)
    assert_allclose(hg.metadata["rt"], np.arange(8) / 10)


def test_unapplied_projectors_stay_unapplied(tmp_path, plain):
    raw = plain.copy().set_eeg_reference(projection=True, ch_type="seeg")
    epochs = mne.Epochs(raw, baseline=None, proj=False, preload=True)
    epochs.save(tmp_path / "a-epo.fif", fmt="double")
    assert_array_equal(
        read_recording(tmp_path / "a-epo.fif").get_data(), epochs.get_data()
    )
