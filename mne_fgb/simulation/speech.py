"""A simulated audiovisual speech experiment, at the level of voltage."""

import mne
import numpy as np
import pandas as pd
from nilearn.datasets import load_fsaverage
from scipy import fft, ndimage, special

from ..io.electrodes import set_positions

_SPACING = 3.3  # seconds between words, before jitter
_ENVELOPE_RATE = 100.0
_LINE_FREQ = 60.0
_POSTERIOR = 0.62  # of the way along the gyrus, from which sites are suppressed
# The crown of the superior temporal gyrus, front to back: y and z in fsaverage mm.
_GYRUS = np.array([[6.0, -9.0], [-10.0, 0.0], [-26.0, 7.0], [-44.0, 15.0]])


def simulate_speech(
    n_electrodes: int = 8,
    *,
    n_trials: int = 64,
    n_other: int = 16,
    suppression: float = 3.0,
    hemisphere: str = "left",
    sfreq: float = 2000.0,
    rng: int | np.random.Generator | None = None,
) -> tuple[mne.io.RawArray, pd.DataFrame]:
    """Simulate one patient's ECoG while words are heard (A) or heard and seen (AV).

    Every superior temporal electrode answers each word with a rise in broadband power
    above 50 Hz, whose size and latency vary from trial to trial and which grows with
    the word's loudness. At posterior sites the rise is smaller in AV trials. All
    channels have 1/f noise, slow changes of power, 60 Hz line noise with harmonics,
    and noise shared through the reference.

    Parameters
    ----------
    n_electrodes : int
        Electrodes along the superior temporal gyrus, named STG1 (front) onwards.
    n_trials : int
        Trials, half in each condition, in random order.
    n_other : int
        Frontal and parietal electrodes that do not respond, named FP1 onwards. They
        give an average reference something to average.
    suppression : float
        Typical peak of A minus AV at posterior sites, in dB. Sites vary by 20%.
    hemisphere : "left" | "right"
        Where the electrodes lie.
    sfreq : float
        Sampling rate, in Hz.
    rng : int | numpy.random.Generator | None
        The seed.

    Returns
    -------
    raw : mne.io.RawArray
        Voltage, with positions on the fsaverage cortex. Annotations ``A`` and ``AV``
        mark the sound's onset, and carry ``loudness`` (dB from the average) as an
        extra, which becomes a metadata column.
    truth : pandas.DataFrame
        A row per superior temporal electrode: ``ch_name``, ``suppressed``, the ``peak``
        of AV minus A in dB, its ``onset`` and ``offset`` in seconds, and
        ``loudness_slope``, the peak dB of response per dB of loudness.

    See Also
    --------
    mne_fgb.compute_high_gamma : Takes the recording.
    simulate_paper : Plain curves, as in the paper's simulation.

    References
    ----------
    Wang Z, Magnotti JF, Beauchamp MS, Li M (2023). Functional group bridge for
    simultaneous regression and support estimation. Biometrics 79(2):1226-1238.
    doi:10.1111/biom.13684

    Examples
    --------
    >>> raw, truth = fgb.simulation.simulate_speech(3, n_other=0, sfreq=500, rng=0)
    >>> truth.query("suppressed")["ch_name"].tolist()
    ['STG3']
    """
    if hemisphere not in ("left", "right"):
        raise ValueError(f"hemisphere must be 'left' or 'right', got {hemisphere!r}.")
    if n_electrodes < 1 or n_other < 0 or n_trials < 2 or not sfreq >= 400:
        raise ValueError(
            "Need n_electrodes >= 1, n_other >= 0, n_trials >= 2 and sfreq >= 400, got "
            f"{n_electrodes}, {n_other}, {n_trials} and {sfreq}."
        )
    rng = np.random.default_rng(rng)
    names = [f"STG{i + 1}" for i in range(n_electrodes)]
    others = [f"FP{i + 1}" for i in range(n_other)]
    along = (
        np.arange(n_electrodes) + rng.uniform(0.1, 0.9, n_electrodes)
    ) / n_electrodes
    truth = _plant(names, along, suppression, rng)

    gaps = _SPACING + rng.uniform(0, 0.3, n_trials)
    trials = pd.DataFrame(
        {
            "onset": np.round((np.cumsum(gaps) - 1) * sfreq) / sfreq,
            "seen": rng.permutation(n_trials) % 2 == 1,
            "loudness": rng.normal(0, 3, n_trials).round(1),
        }
    )
    n_samples = fft.next_fast_len(int((gaps.sum() + 2) * sfreq), real=True)
    slow_times = np.arange(0, n_samples / sfreq + 1, 1 / _ENVELOPE_RATE)
    gains = [_drift(len(slow_times), rng) for _ in names + others]
    for gain, (_, site) in zip(gains, truth.iterrows(), strict=False):
        gain += _response(slow_times, trials, site, rng)

    info = mne.create_info(names + others, sfreq, "ecog")
    info["line_freq"] = _LINE_FREQ
    info["description"] = "Simulated by mne_fgb.simulation.simulate_speech"
    voltage = _voltage(gains, slow_times, n_samples, sfreq, rng)
    raw = mne.io.RawArray(voltage, info, verbose="error")
    raw.set_annotations(
        mne.Annotations(
            trials["onset"],
            0.0,
            np.where(trials["seen"], "AV", "A"),
            extras=[{"loudness": value} for value in trials["loudness"].tolist()],
        )
    )
    positions = dict(
        zip(raw.ch_names, _positions(along, n_other, hemisphere, rng), strict=True)
    )
    set_positions(raw, mne.channels.make_dig_montage(positions, coord_frame="mni_tal"))
    return raw, truth


def _plant(
    names: list[str], along: np.ndarray, suppression: float, rng: np.random.Generator
) -> pd.DataFrame:
    n = len(names)
    suppressed = (along > _POSTERIOR) & (suppression != 0)
    onset = rng.uniform(0.03, 0.1, n)
    return pd.DataFrame(
        {
            "ch_name": names,
            "suppressed": suppressed,
            "peak": np.where(suppressed, -suppression * rng.uniform(0.8, 1.2, n), 0),
            "onset": np.where(suppressed, onset, np.nan),
            "offset": np.where(suppressed, onset + rng.uniform(0.4, 0.55, n), np.nan),
            "loudness_slope": rng.uniform(0.2, 0.4, n),
        }
    )


def _drift(n_times: int, rng: np.random.Generator) -> np.ndarray:
    """Return spontaneous changes of power, in dB."""
    drift = np.zeros(n_times)
    for seconds, size in [(0.08, 0.7), (1.0, 0.7)]:
        noise = rng.standard_normal(n_times)
        smooth = ndimage.gaussian_filter1d(noise, seconds * _ENVELOPE_RATE)
        drift += size * smooth / smooth.std()
    return drift


def _response(
    times: np.ndarray, trials: pd.DataFrame, site: pd.Series, rng: np.random.Generator
) -> np.ndarray:
    """Return one electrode's responses to all words, in dB."""
    size, rise = rng.uniform(5, 8), rng.uniform(0.13, 0.2)
    gain = np.zeros(len(times))
    for onset, seen, loudness in trials.itertuples(index=False):
        span = slice(*np.searchsorted(times, [onset, onset + 2]))
        lag = times[span] - onset
        scaled = np.maximum(lag - rng.normal(0.02, 0.015), 0) / rise
        peak = size * rng.lognormal(0, 0.2) + site["loudness_slope"] * loudness
        gain[span] += peak * scaled * np.exp(1 - scaled)
        if seen and site["suppressed"]:
            inside = np.minimum(lag - site["onset"], site["offset"] - lag)
            plateau = np.sin(np.pi / 2 * np.clip(inside / 0.1, 0, 1)) ** 2
            gain[span] += site["peak"] * rng.normal(1, 0.2) * plateau
    return gain


def _voltage(
    gains: list[np.ndarray],
    gain_times: np.ndarray,
    n_samples: int,
    sfreq: float,
    rng: np.random.Generator,
) -> np.ndarray:
    """Return 1/f noise whose fast part follows ``gains``, with common artefacts."""
    times, freqs = np.arange(n_samples) / sfreq, fft.rfftfreq(n_samples, 1 / sfreq)
    spectrum = 1 / np.hypot(freqs, 5) * (1 + np.exp(-((freqs - 10) ** 2) / 4))
    spectrum *= 50e-6 * n_samples / np.sqrt(4 * np.sum(spectrum**2))  # 50 µV rms
    fast = special.expit((freqs - 45) / 2)

    def noise(shape: np.ndarray) -> np.ndarray:
        white = rng.standard_normal(2 * len(freqs), np.float32).view(np.complex64)
        return fft.irfft(white * shape.astype(np.float32), n_samples)

    shared = noise(spectrum)
    wander = 0.02 * np.sin(2 * np.pi * times / 60 + rng.uniform(0, 2 * np.pi))
    phase = 2 * np.pi * np.cumsum(_LINE_FREQ + wander) / sfreq
    line = sum(
        size * np.cos(harmonic * phase + rng.uniform(0, 2 * np.pi))
        for harmonic, size in [(1, 40e-6), (2, 8e-6), (3, 12e-6)]
    )
    voltage = np.empty((len(gains), n_samples))
    for row, gain in zip(voltage, gains, strict=True):
        envelope = np.interp(times, gain_times, 10 ** (gain / 20))
        own = noise(spectrum * (1 - fast)) + envelope * noise(spectrum * fast)
        row[:] = rng.uniform(0.8, 1.25) * own + shared + rng.uniform(0.3, 2) * line
    return voltage


def _positions(
    along: np.ndarray, n_other: int, hemisphere: str, rng: np.random.Generator
) -> np.ndarray:
    """Return points on the outer fsaverage cortex, in metres."""
    knots = np.linspace(0, 1, len(_GYRUS))
    temporal = np.column_stack([np.interp(along, knots, axis) for axis in _GYRUS.T])
    temporal[:, 1] += rng.uniform(-4, 4, len(along))
    elsewhere = rng.uniform([-50, 32], [25, 50], (n_other, 2))
    vertices = load_fsaverage("fsaverage5")["pial"].parts[hemisphere].coordinates
    points = []
    for target in np.vstack([temporal, elsewhere]):
        # The most lateral vertex near the target, so not one buried in a sulcus.
        miss = np.sum((vertices[:, 1:] - target) ** 2, axis=1)
        points.append(vertices[np.argmax(np.abs(vertices[:, 0]) - miss / 3)])
    return np.array(points, float) / 1000
