"""Checking the declared filters, line frequency and rate against the spectrum."""

from collections.abc import Sequence
from itertools import product

import mne
import numpy as np
from mne.utils import logger

from ..._arrays import median
from ..._warn import warn
from ...io.facts import RecordingFacts
from ..contacts.choice import Channels
from ..contacts.survey import Survey
from ..trials.reading import Trials
from .line_noise import detect_line_freq

# Brain spectra fall by up to 12 dB an octave. The margin allows for their bumps.
_DB_PER_OCTAVE, _MARGIN_DB = 12.0, 12.0
# How far a line stands above its flanks, as a ratio of power, to count as line noise.
_LINE_RATIO = 10.0
# Power grids keep within 1 % of their frequency; 500 Hz taken for 512 Hz is 2.3 %.
_LINE_TOLERANCE = 0.015
_SPECTRUM_TRIALS = 24


def check_spectrum(
    trials: Trials,
    channels: Channels,
    survey: Survey,
    band: tuple[float, float],
    line_freq: float | None,
    notch: bool,
) -> float | None:
    """Warn of what contradicts the metadata; return the line frequency to remove."""
    info, facts = trials.info, channels.facts
    _check_band(info, facts, channels.usable, survey, band)
    declared = line_freq or info["line_freq"] or facts.line_freq
    _check_rate(survey, info["sfreq"], declared)
    if not notch:
        return None
    if declared:
        return _check_line_freq(survey, declared, given=line_freq is not None)
    return _find_line_freq(trials, channels.usable)


def _find_line_freq(trials: Trials, names: Sequence[str]) -> float:
    """Detect the line frequency from trials spread over the recording."""
    count = min(len(trials.kept), _SPECTRUM_TRIALS)
    sample = trials.kept[np.linspace(0, len(trials.kept) - 1, count).astype(int)]
    segments = (trials.read(trial, names)[0] for trial in sample[:, None])
    line_freq = detect_line_freq(
        (rows[np.isfinite(rows).all(axis=1)] for rows in segments), trials.info["sfreq"]
    )
    logger.info(f"Detected a line frequency of {line_freq:g} Hz in the spectrum")
    return line_freq


def _check_band(
    info: mne.Info,
    facts: RecordingFacts,
    names: Sequence[str],
    survey: Survey,
    band: tuple[float, float],
) -> None:
    """Warn if a filter, declared or only seen in the spectrum, cuts into ``band``."""
    limits = [facts.bands[name] for name in names if name in facts.bands]
    # Readers put the narrowest filter of any channel in info, even an ECG's.
    lows, highs = np.reshape([*facts.bands.values()], (-1, 2)).T
    if not np.isclose(lows, info["highpass"]).any():
        limits.append([info["highpass"], np.inf])
    if info["lowpass"] and not np.isclose(highs, info["lowpass"]).any():
        limits.append([0, info["lowpass"]])
    highpass = max((low for low, _ in limits), default=0)
    lowpass = min((high for _, high in limits), default=np.inf)
    remedy = "Use unfiltered data, or change band (--band)."
    if lowpass < band[1]:
        warn(
            f"The recording was low-pass filtered at {lowpass:g} Hz, below the top of "
            f"the band ({band[1]:g} Hz). {remedy}"
        )
    if highpass > band[0]:
        warn(
            f"The recording was high-pass filtered at {highpass:g} Hz, above the "
            f"bottom of the band ({band[0]:g} Hz). {remedy}"
        )
    inside = (survey.freqs >= band[0]) & (survey.freqs <= band[1])
    if lowpass < band[1] or highpass > band[0] or inside.sum() < 40 or band[0] < 30:
        return
    # A median over each eighth of the band passes over lines and notches.
    parts = np.array_split(np.flatnonzero(inside), 8)
    power = np.array([np.median(survey.power[part]) for part in parts])
    allowed = _MARGIN_DB + _DB_PER_OCTAVE * np.log2(band[1] / band[0])
    # An edge alone, since a wide notch in the middle costs little of the band.
    edge = 0 if power[0] < power[-1] else -1
    if 0 < power[edge] < np.median(power) * 10 ** (-allowed / 20) and (
        (depth := 10 * np.log10(power.max() / power[edge])) > allowed
    ):
        warn(
            f"The spectrum at {np.median(survey.freqs[parts[edge]]):.0f} Hz is "
            f"{depth:.0f} dB below the rest of the band, as after a "
            f"{'low' if edge else 'high'}-pass filter or resampling that the file does "
            f"not declare. {remedy}"
        )


def _check_line_freq(survey: Survey, line_freq: float, *, given: bool) -> float:
    """Return the line frequency to use. The spectrum overrules a declared one."""
    other = 50.0 if abs(line_freq - 50) > abs(line_freq - 60) else 60.0
    own, rival = _harmonic_ratio(survey, line_freq), _harmonic_ratio(survey, other)
    if rival > _LINE_RATIO and rival > _LINE_RATIO * own:
        if given:
            warn(
                f"line_freq (--line-freq) is {line_freq:g} Hz, but the line noise is "
                f"at {other:g} Hz, and was not removed. To remove it, leave the option "
                "out."
            )
            return line_freq
        warn(
            f"The recording declares a line frequency of {line_freq:g} Hz, but its "
            f"line noise is at {other:g} Hz, which was removed instead. To choose, "
            "give line_freq (--line-freq)."
        )
        return other
    return line_freq


def _check_rate(survey: Survey, sfreq: float, line_freq: float | None) -> None:
    """Warn if the line noise is off 50 or 60 Hz, as at a wrong sampling rate."""
    near = np.flatnonzero((survey.freqs > 44) & (survey.freqs < 68))
    if len(near) < 24:
        return
    peak = survey.freqs[near[np.argmax(survey.power[near] * survey.freqs[near] ** 2)]]
    expected = [50.0, 60.0, *([line_freq] if line_freq else [])]
    nominal = min(expected, key=lambda freq: abs(peak / freq - 1))
    off = abs(peak - nominal) > _LINE_TOLERANCE * nominal + survey.freqs[1] / 2
    limit = _LINE_RATIO * max(_peak_ratio(survey, nominal), 1)
    wrong = off and _peak_ratio(survey, peak) > limit
    tallest = max(_harmonic_ratio(survey, freq) for freq in expected)
    if not wrong and tallest < _LINE_RATIO / 2:
        # Where only a harmonic is left, any line could be one, so only the usual
        # mistake is looked for.
        pairs = product((50.0, 60.0), (1000 / 1024, 1024 / 1000))
        nominal, ratio = max(
            pairs, key=lambda pair: _harmonic_ratio(survey, pair[0] * pair[1])
        )
        peak = nominal * ratio
        wrong = _harmonic_ratio(survey, peak) > _LINE_RATIO
    if wrong:
        warn(
            f"The line noise is at {peak:.1f} Hz rather than {nominal:g} Hz, so the "
            f"sampling rate may be about {sfreq * nominal / peak:.0f} Hz and not the "
            f"file's {sfreq:g} Hz, and events would drift. Correct the file's header, "
            f"or accept this frequency with line_freq={peak:.1f} (--line-freq)."
        )


def _harmonic_ratio(survey: Survey, line_freq: float) -> float:
    """Return the height of the tallest harmonic, as amplifiers may notch the first."""
    return max(_peak_ratio(survey, k * line_freq) for k in (1, 2, 3))


def _peak_ratio(survey: Survey, freq: float) -> float:
    """Return the power at ``freq`` over that of its flanks, less what chance adds."""
    distance = np.abs(survey.freqs - freq)
    width = max(0.3, survey.freqs[1])
    flanks = (distance > 4 * width) & (distance < max(5, 8 * width))
    if not (flanks.any() and (distance <= width).any()):
        return 0.0
    # One trial of noise reaches 10 times its median in one bin of a thousand.
    floor = median(survey.power[flanks]) * (1 + 4 / len(survey.conditions))
    return float(survey.power[distance <= width].max() / floor) if floor > 0 else 0.0
