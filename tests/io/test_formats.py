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
    write_trc,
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


def test_a_note_that_outlasts_the_stored_duration_keeps_its_length(tmp_path):
    note = b"+5\x1520\x14BAD_seizure\x14\0"
    records = [*range(8), *range(26, 32)]
    path = write_edf(tmp_path / "a.edf", SIGNALS, records=records, note=note)
    with pytest.warns(RuntimeWarning, match="discontinuous"):
        marks = read_recording(path).annotations
    assert marks.duration[marks.description == "BAD_seizure"].tolist() == [20]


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
    write_nev(tmp_path / "a.nev", EDGES[0] + 7, EDGES[1], serial=ONSETS + 8)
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


@pytest.mark.usefixtures("neo_leaves_files_open")
@pytest.mark.filterwarnings("ignore::ResourceWarning")
@pytest.mark.parametrize("slow", [0.999, 1.001])
def test_events_stay_on_their_samples_if_the_rate_is_not_nominal(tmp_path, slow):
    write_nsx(tmp_path / "a.ns2", NAMES, [(7, DATA)], ptp=True, rate=500 / slow)
    write_nev(tmp_path / "a.nev", 7 + slow * ONSETS, [1] * 8)
    (folder := tmp_path / "neuralynx").mkdir()
    write_ncs(folder, "LA1", 1, DATA[0], 500, slow=slow)
    write_ttls(folder, slow * ONSETS, [1] * 8)
    for path in (tmp_path / "a.ns2", folder):
        raw = read_recording(path)
        assert_allclose(
            raw.annotations.onset * raw.info["sfreq"], 500 * ONSETS, atol=0.1
        )


@pytest.mark.filterwarnings("ignore::ResourceWarning")
@pytest.mark.usefixtures("neo_leaves_files_open")
def test_micromed(tmp_path, expected):
    # Two seconds were cut out of the file, at 8 s.
    stored = np.round(500 * (ONSETS - 2 * (ONSETS > 10))).astype(int)
    triggers = np.delete(np.c_[stored, [1, 2] * 4], 2, axis=0)
    notes = [(10000, "müde".encode("cp1252") + b"\0old text")]
    data, parts = np.delete(DATA, np.s_[4000:5000], axis=1), [(700, 0), (5700, 4000)]
    raw = read_recording(write_trc(tmp_path / "a.TRC", data, triggers, notes, parts))
    assert raw.annotations.onset[raw.annotations.description == "müde"] == [22]
    assert_allclose(raw.get_data(stop=4000), 1e-6 * DATA[:, :4000], atol=1e-12)
    hg = compute_high_gamma(raw, event_id={"A": 1, "B": 2}, **QUICK)
    assert_allclose(hg.get_data(), np.delete(expected, 2, axis=0), atol=0.01)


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
    write_ttls(tmp_path, [1, 2], [3, "müde"])
    write_ttls(tmp_path, [10.24, 11.24], ["Starting Recording", 4], "Events_0001")
    with pytest.warns(RuntimeWarning, match="500-2 was read"):
        second = read_recording(tmp_path)
    assert_allclose(second.get_data()[0], 1e-6 * DATA[0, 5120 : 31 * 512], atol=1e-9)
    first = read_recording(tmp_path, stream="500")
    assert first.n_times == 2048
    marks = first.annotations + second.annotations
    assert sorted(marks.description) == ["3", "4", "müde"]
    assert_allclose(marks.onset, [1, 1, 2])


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


@pytest.mark.filterwarnings("ignore:The linked table")
@pytest.mark.parametrize(
    ("sfreq", "store"),
    [
        (1024, lambda times: times.round(3)),
        (2048, lambda times: times.round(3)),
        (999.5, lambda times: times.round(3)),
        (2000, lambda times: times.astype("f4").astype(float)),
    ],
)
def test_nwb_series_that_share_electrodes_and_have_coarse_stamps(
    tmp_path, sfreq, store
):
    file = pynwb.NWBFile("speech", "a", datetime(2020, 1, 1, tzinfo=UTC))
    group = file.create_electrode_group("P", "depth", "brain", file.create_device("a"))
    file.add_electrode(group=group, location="brain")
    shared = {"electrodes": file.create_electrode_table_region([0], "recorded")}
    kept, series = np.r_[:20000, 30000:60000], pynwb.ecephys.ElectricalSeries
    stamps = store(9000 + kept / sfreq)
    module = file.create_processing_module("ecephys", "filtered")
    slow = {"rate": 100.0, "starting_time": 9000.0}
    module.add(series(name="lfp", data=np.ones((20000, 1)), **slow, **shared))
    file.add_acquisition(
        series(name="voltage", data=kept[:, None], timestamps=stamps, **shared)
    )
    file.add_trial(start_time=9000 + 50000 / sfreq, stop_time=9000 + 51000 / sfreq)
    with pynwb.NWBHDF5IO(tmp_path / "a.nwb", "w") as stream:
        stream.write(file)
    raw = read_recording(tmp_path / "a.nwb")
    assert raw.info["sfreq"] == pytest.approx(sfreq, abs=0.05 * (sfreq % 1 > 0))
    assert raw.annotations.description.tolist() == ["BAD_ACQ_SKIP", "trial"]
    (sample,) = raw.time_as_index(raw.annotations.onset[1], use_rounding=True)
    assert raw.get_data()[0, sample] == pytest.approx(50000, abs=1)
    assert read_recording(tmp_path / "a.nwb", stream="lfp").n_times == 20000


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


@pytest.mark.parametrize(
    ("tmin", "fields"),
    [
        (5, {"hdr": {"Fs": 2000}}),
        (5, {"hdr": {"Fs": 2000}, "sampleinfo": [1, 16000]}),
        (5, {"cfg": {"previous": {"origfs": 2000}}}),
        (-1, {"cfg": {"origfs": 2000, "previous": {"trl": [10001, 74000, -2000]}}}),
        (0, {"hdr": {"Fs": 2000, "nSamples": 90000}}),
    ],
)
def test_fieldtrip_data_cut_at_5_s_and_resampled(tmp_path, tmin, fields):
    events = np.array(
        [(1 + 2000 * (t + 5), "trigger", 1) for t in ONSETS],
        [(key, object) for key in ("sample", "type", "value")],
    )
    time = cell([tmin + np.arange(16000) / 500])
    data = {"label": cell(NAMES), "trial": cell([DATA]), "time": time} | fields
    savemat(tmp_path / "a.mat", {"data": data, "event": events})
    if tmin:
        assert_allclose(read_recording(tmp_path / "a.mat").annotations.onset, ONSETS)
        return
    with pytest.warns(RuntimeWarning, match="events were not read.*where they start"):
        assert not read_recording(tmp_path / "a.mat").annotations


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
