"""Which channels are contacts, by name and by signal."""

import mne
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import signal

from mne_fgb import compute_high_gamma
from mne_fgb.io.channel_names import named_sensors
from mne_fgb.preprocessing.record import read_record

SFREQ, ONSETS = 500, 2 + 3.1 * np.arange(16)
TIMES = np.arange(53 * SFREQ) / SFREQ
SHAFT = [f"LA{i}" for i in range(1, 9)]
QUICK = dict(reject="ignore", freqs=[80, 130], notch=False)


def brain(n, seed=0):
    """Noise whose spectrum falls as a brain's does."""
    white = np.random.default_rng(seed).standard_normal((n, len(TIMES)))
    return 1e-5 * signal.lfilter([1], [1, -0.95], white)


def make(data, names, kind="seeg"):
    raw = mne.io.RawArray(data, mne.create_info(names, SFREQ, kind))
    return raw.set_annotations(mne.Annotations(ONSETS, 0, ["A", "B"] * 8))


def during(onsets, start, stop):
    return ((onsets[:, None] + start <= TIMES) & (onsets[:, None] + stop > TIMES)).any(
        0
    )


def peaks(times):
    lags = (TIMES - times[:, None]) / 0.012
    return ((1 - lags**2) * np.exp(-(lags**2) / 2)).sum(axis=0)


@pytest.mark.parametrize(
    "others",
    [
        "EKG1,EKG2,ECG,LEKG,EKG L,ECGR,EEG EKG1-Ref,POL EKG2,xEKG1,ECG1+,EKG1-EKG2",
        "EMG1,LEMG,Chin1,HEOG,EOG left,POL $A1,SpO2,OSAT,Pleth,PR,Resp,EtCO2",
        "TRIG,Trigger Event,STI 014,Status,MKR1+,TTL,Sync,Photodiode,ainp1,Mic,AUX2",
        "DC1,DC2",
        "LOC,ROC,Photic,Mic L,Mikrofon,thor+,PULS+",
        "POL DC01,POL DC02,POL DC03,POL DC04,POL DC10",
        "Fp1,Fp2,F3,F4,F7,F8,C3,C4,T3,T4,T5,T6,O1,O2,Fz,Cz",
        "C3,C4,O1,O2",
        "Fp1-F3,F3-C3,EEG Fz-Cz",
        "EEG Cz-Ref,EEG C3-Ref",
    ],
)
def test_names_of_other_sensors(others):
    others = others.split(",")
    sensors, doubtful = named_sensors(SHAFT + others)
    assert (list(sensors), doubtful) == (others, [])


@pytest.mark.parametrize("extra", [[], ["Cz"]])
def test_shafts_named_like_sensors_are_contacts(extra):
    stems = "A C F O P T FP TP M STI PR HR TEMP ECOG RES LMI EC TRI OP MAR LOC"
    names = [f"{stem}{i}" for stem in stems.split() for i in range(1, 7)]
    assert list(named_sensors(names + extra)[0]) == extra


def other_signal(kind):
    noise = brain(1, seed=1)[0]
    beats = np.cumsum(np.random.default_rng(2).normal(0.8, 0.04, 65))
    return {
        "gain": 12 * noise,
        "units": 1e-3 * noise,
        "microphone": noise * (1 + 59 * during(ONSETS[::2], 0.2, 0.7)),
        "trigger": 0.1 * noise + 3e-4 * during(ONSETS, 0, 0.05),
        "heart": 0.5 * noise + 5e-4 * peaks(beats),
        "copy": 2 * brain(8)[2],
    }[kind]


@pytest.mark.parametrize(
    ("kind", "reason"),
    [
        ("gain", "12 times the other"),
        ("units", "0.001 times the other"),
        ("microphone", r"\d+ times the other contacts' amplitude in many trials"),
        ("trigger", "steps between two levels"),
        ("heart", "beats like an ECG"),
        ("copy", "a copy of LA3"),
    ],
)
def test_other_signals_under_a_contacts_name(kind, reason):
    raw = make(np.vstack([brain(8), other_signal(kind)]), [*SHAFT, "LA9"])
    with pytest.warns(RuntimeWarning, match=rf"LA9 \({reason}.*--contacts"):
        hg = compute_high_gamma(raw, **QUICK)
    clean = compute_high_gamma(make(brain(8), SHAFT), **QUICK)
    assert_allclose(hg.get_data(), clean.get_data(), atol=1e-4)
    summary = read_record(hg.info)["recording"]
    assert (
        list(summary["other_channels"]) == ["LA9"] and "LA9" in summary["cautions"][0]
    )
    assert "LA9" in compute_high_gamma(raw, contacts="LA9", **QUICK).ch_names


def test_a_microphone_that_is_live_in_one_rare_condition(make_raw):
    raw = make_raw(40, 9)
    raw.set_annotations(mne.Annotations(raw.annotations.onset, 0, [*"AAAABBBBBC"] * 4))
    live = (raw.times - 2.2) % 40 // 0.5 == 72
    raw.apply_function(lambda x: x * (1 + 59 * live), picks="G9")
    with pytest.warns(RuntimeWarning, match="Left out G9 .* in many trials"):
        compute_high_gamma(raw, **QUICK)


def test_a_named_reference_with_a_wild_gain():
    raw = make(brain(8) * np.r_[1e4, np.ones(7)][:, None], SHAFT)
    with pytest.warns(RuntimeWarning, match="Kept LA1"):
        compute_high_gamma(raw, reference="LA1", **QUICK)


def test_what_brains_do_is_no_fault():
    data, rng = brain(8), np.random.default_rng(3)
    data[0] *= 1 + 9 * during(ONSETS, 0, 1)
    data[1] += 1e-3 * peaks(np.r_[ONSETS, ONSETS + 0.8, ONSETS + 1.6] + 0.1)
    data[2] += 1e-3 * peaks(rng.uniform(0, 53, 40))
    data[3] *= 4
    data[4] += 1e-3 * np.sin(2 * np.pi * 8 * TIMES)
    data += 1e-2 * np.sin(2 * np.pi * 60 * TIMES) + 2 * brain(1, seed=4)
    assert compute_high_gamma(make(data, SHAFT), **QUICK).ch_names == SHAFT


def test_gain_does_not_matter_without_a_reference():
    raw = make(brain(8) * np.r_[1e4, np.ones(7)][:, None], SHAFT)
    with pytest.warns(RuntimeWarning, match="Kept LA1"):
        hg = compute_high_gamma(raw, reference=None, **QUICK)
    clean = compute_high_gamma(make(brain(8), SHAFT), reference=None, **QUICK)
    assert_allclose(hg.get_data(), clean.get_data(), atol=1e-3)


def test_one_type_taking_over_the_average():
    data = brain(16) * np.repeat([1, 1000], 8)[:, None]
    raw = make(data, SHAFT + [f"G{i}" for i in range(8)], ["seeg"] * 8 + ["ecog"] * 8)
    with pytest.warns(RuntimeWarning, match="ecog contacts have .*average_per_type"):
        compute_high_gamma(raw, **QUICK)
    assert len(compute_high_gamma(raw, reference="average_per_type", **QUICK).ch_names)


def test_the_signal_tells_a_dc_shaft_from_dc_inputs():
    names, data = SHAFT + [f"DC{i}" for i in range(1, 7)], brain(14)
    assert compute_high_gamma(make(data, names), **QUICK).ch_names == names
    data[8:] = 1e-4 * np.random.default_rng(1).standard_normal((6, len(TIMES)))
    with pytest.warns(RuntimeWarning, match=r"DC1 \(an analog input"):
        assert compute_high_gamma(make(data, names), **QUICK).ch_names == SHAFT


def test_contacts_overrules_name_and_type():
    raw = make(brain(10), [*SHAFT, "EKG", "X"], ["seeg"] * 9 + ["misc"])
    with pytest.warns(RuntimeWarning, match=r"EKG \(named like an ECG"):
        assert compute_high_gamma(raw, **QUICK).ch_names == SHAFT
    hg = compute_high_gamma(raw, contacts=["EKG", "X"], **QUICK)
    assert hg.get_channel_types() == ["seeg"] * 10
    with pytest.raises(ValueError, match="--contacts.* names Y"):
        compute_high_gamma(raw, contacts=["Y"])


def test_a_real_implant_with_a_shaft_named_dc(shared_data):
    raw = mne.io.read_raw(shared_data / "sample-ecog" / "sample_ecog_ieeg.fif")
    epochs = mne.EpochsArray(raw.get_data()[None], raw.info, tmin=-0.35)
    options = dict(baseline=None, band=(50, 70), n_cycles=5, notch=False)
    hg = compute_high_gamma(epochs, **options)
    assert hg.ch_names == raw.ch_names
    shafts = read_record(hg.info)["recording"]["shafts"]
    # DC10 and DC11 lie on different electrodes, as their positions show.
    assert shafts["DC"] + shafts["DC (2)"] == [f"DC{i}" for i in range(1, 21)]
