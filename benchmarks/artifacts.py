"""What the artefact check finds, misses and costs, as Markdown tables.

Run ``python benchmarks/artifacts.py``. Artefacts are simulated, and planted in RAVE's
example recording, which ``--data`` must hold for all but ``speed`` and ``memory``.
"""

import argparse
import multiprocessing
import sys
import tempfile
import time
from collections.abc import Callable, Iterator
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from pathlib import Path

import mne
import numpy as np
from scipy import signal

if not __package__:
    sys.path[0] = str(Path(__file__).resolve().parents[1])

import mne_fgb as fgb
from benchmarks import speed_preprocessing as timing
from mne_fgb.preprocessing.record import read_record

Rows = Iterator[tuple[str, str]]
Shape = Callable[[float, np.random.Generator], np.ndarray]
_EPOCH = {"tmin": -1, "tmax": 2, "baseline": (-1, -0.3), "reference": None}
_KNOWN_EFFECTS = {"G14": 1, "G15": 1, "LPT3": -1, "LPT_mini5": -1}  # of A minus V
_KNOWN_SPIKES = (2.62, 8.14)  # seconds; model-labelled


def burst(
    sfreq: float,
    rng: np.random.Generator,
    band: tuple[float, float] | None = None,
    seconds: float = 0.15,
    tapered: bool = False,
) -> np.ndarray:
    """Return noise with an SD of 1, at its middle if it is tapered."""
    size = round(seconds * sfreq)
    noise = rng.standard_normal(size + round(sfreq))
    if band:
        top = min(band[1], 0.45 * sfreq)
        sos = signal.butter(4, (band[0], top), "bandpass", fs=sfreq, output="sos")
        noise = signal.sosfiltfilt(sos, noise)
    middle = noise[round(sfreq / 2) :][:size] / noise.std()
    return middle * np.hanning(size) if tapered else middle


def spike(sfreq: float, rng: np.random.Generator) -> np.ndarray:
    """Return a spike of 20 to 70 ms and a peak of 1, at 0.05 s, with its slow wave."""
    times = np.arange(round(0.5 * sfreq)) / sfreq - 0.05
    width = rng.uniform(0.02, 0.07)
    sharp = np.interp(times, [-0.4 * width, 0, 0.6 * width], [0, 1, 0])
    slow = np.exp(-0.5 * ((times - width - 0.1) / rng.uniform(0.04, 0.08)) ** 2)
    return rng.choice([-1, 1]) * (sharp - rng.uniform(0.2, 0.5) * slow)


def _yab(data: Path, sfreq: float | None = None) -> mne.io.BaseRaw:
    raw = fgb.read_recording(next((data / "yab-bids").rglob("*.vhdr"))).load_data()
    return raw.resample(sfreq) if sfreq else raw


def _found(annotations: mne.Annotations, name: str, start: float, stop: float) -> bool:
    ends = annotations.onset + annotations.duration
    near = np.flatnonzero((annotations.onset < stop) & (ends > start))
    return any(name in annotations.ch_names[index] for index in near)


def _sensitivity(
    raw: mne.io.BaseRaw, shape: Shape, size: float, rng: np.random.Generator
) -> float:
    """Plant ``shape`` at ``size`` SDs every 8 s or so; return the share found."""
    data, sfreq, planted = raw.get_data(), raw.info["sfreq"], []
    for row, name in enumerate(raw.ch_names):
        sd = data[row].std()
        for onset in np.arange(2 + row, raw.duration - 3, 8):
            start, wave = (
                round((onset + rng.uniform(0, 0.4)) * sfreq),
                shape(sfreq, rng),
            )
            data[row, start : start + len(wave)] += size * sd * wave
            planted.append((name, start / sfreq, (start + len(wave)) / sfreq))
    annotations, _ = fgb.find_artifacts(mne.io.RawArray(data, raw.info))
    return float(np.mean([_found(annotations, *where) for where in planted]))


def _curve(raw: mne.io.BaseRaw, shape: Shape, sizes: tuple, seed: int) -> str:
    rng = np.random.default_rng(seed)
    return ", ".join(f"{_sensitivity(raw, shape, size, rng):.0%}" for size in sizes)


def clean(options: argparse.Namespace) -> Rows:
    """Mark the recording as it is, and test its known effects."""
    raw = _yab(options.data)
    hg = fgb.compute_high_gamma(raw, **_EPOCH, reject="auto")
    lost = np.isnan(hg.get_data()[..., 0])
    quality = read_record(hg.info)["quality"]
    yield (
        "Contact-trials left out",
        f"{lost.sum()} of {lost.size} ({lost.mean():.1%}): "
        + ", ".join(quality["marks"]),
    )
    yield "Contacts marked", ", ".join(fgb.find_artifacts(raw)[1]) or "none"
    whole = (
        fgb.compute_high_gamma(raw, **_EPOCH).get_data(tmin=0, tmax=0.6).mean(axis=2)
    )
    strongest = whole >= np.quantile(whole, 0.95)
    yield (
        "Of the strongest 5% of responses, left out",
        f"{lost[strongest].sum()} of {strongest.sum()}",
    )
    table = fgb.fit_contrast(hg, "A", "V", rng=options.seed).test((0, 0.55))
    for name, row in table.set_index("ch_name").loc[list(_KNOWN_EFFECTS)].iterrows():
        yield f"A minus V at {name}", f"{row.effect:+.1f} dB, FDR p = {row.p_fdr:.2g}"


def bursts(options: argparse.Namespace) -> Rows:
    """Plant bursts, and responses that must not be taken for them."""
    shapes = {
        "White bursts of 150 ms": burst,
        "The same, tapered": partial(burst, tapered=True),
        "Bursts from 20 to 300 Hz": partial(burst, band=(20, 300)),
        "Responses of 0.5 s from 70 to 150 Hz": partial(
            burst, band=(70, 150), seconds=0.5, tapered=True
        ),
    }
    for sfreq in (None, 500):
        raw = _yab(options.data, sfreq)
        for name, shape in shapes.items():
            yield (
                f"{name}, at 2, 3, 6 and 10 SD; {raw.info['sfreq']:g} Hz",
                _curve(raw, shape, (2, 3, 6, 10), options.seed),
            )


def trials(options: argparse.Namespace) -> Rows:
    """Plant at every contact 0.2 s into some trials, and see which are left out."""
    raw, rng = _yab(options.data), np.random.default_rng(options.seed)
    data, sfreq = raw.get_data(), raw.info["sfreq"]
    starts = mne.events_from_annotations(raw)[0][:, 0] + round(0.2 * sfreq)
    sos = signal.butter(4, 60, "highpass", fs=sfreq, output="sos")
    fast, sd = signal.sosfiltfilt(sos, data), data.std(axis=1)
    bump = np.hanning(round(0.6 * sfreq))

    def left_out(wave: Callable[[int, int], np.ndarray], share: float) -> str:
        hits = []
        for _ in range(4):
            changed, chosen = data.copy(), np.zeros((len(starts), len(data)), bool)
            for row, own in enumerate(changed):
                chosen[
                    rng.permutation(len(starts))[: round(share * len(starts))], row
                ] = 1
                for start in starts[chosen[:, row]]:
                    added = wave(row, start)
                    own[start : start + len(added)] += added
            inst = mne.io.RawArray(changed, raw.info).set_annotations(raw.annotations)
            hg = fgb.compute_high_gamma(inst, **_EPOCH, reject="auto")
            lost = np.ones_like(chosen)
            columns = [raw.ch_names.index(name) for name in hg.ch_names]
            lost[np.ix_(hg.selection, columns)] = np.isnan(hg.get_data()[..., 0])
            hits.append(lost[chosen].mean())
        return f"{np.mean(hits):.0%}"

    def artefact(shape: Shape, size: float, row: int, _: int) -> np.ndarray:
        return size * sd[row] * shape(sfreq, rng)

    def response(decibels: float, row: int, start: int) -> np.ndarray:
        return (10 ** (decibels / 20) - 1) * bump * fast[row, start:][: len(bump)]

    for name, shape in [("Bursts", burst), ("Spikes", spike)]:
        shares = [left_out(partial(artefact, shape, size), 0.1) for size in (6, 8)]
        yield f"{name} of 6 and 8 SD in a tenth of the trials", ", ".join(shares)
    for share in (0.5, 0.2):
        yield (
            f"All above 60 Hz raised by 0, 10, 20 and 30 dB in {share:.0%} of them",
            ", ".join(left_out(partial(response, dB), share) for dB in (0, 10, 20, 30)),
        )


def spikes(options: argparse.Namespace) -> Rows:
    """Find the real spikes, and simulated ones in real background."""
    real = np.load(options.data / "spikes" / "kleen.npz")
    info = mne.create_info(len(real["data"]), float(real["sfreq"]), "seeg")
    found, _ = fgb.find_artifacts(mne.io.RawArray(real["data"], info))
    ends = found.onset + found.duration
    near = np.array([(found.onset < t + 0.3) & (ends > t) for t in _KNOWN_SPIKES])
    yield (
        "Real spikes found",
        f"{near.any(axis=1).sum()} of {len(near)}, and "
        f"{np.sum(~near.any(axis=0))} other marks",
    )
    raw = _yab(options.data)
    yield (
        "Simulated spikes of 3, 4, 5, 6 and 8 SD",
        _curve(raw, spike, (3, 4, 5, 6, 8), options.seed),
    )
    found, _ = fgb.find_artifacts(raw)
    rates = [
        60 * sum(name in own for own in found.ch_names) / raw.duration
        for name in raw.ch_names
    ]
    yield (
        "Marks a minute at a contact, with nothing planted",
        f"{np.mean(rates):.2f} (from {min(rates):.1f} to {max(rates):.1f})",
    )


def false_alarms(options: argparse.Namespace) -> Rows:
    """Label trials at random, and plant bursts in a tenth, all of one condition."""
    raw, rng = _yab(options.data, 1000), np.random.default_rng(options.seed)
    events, _ = mne.events_from_annotations(raw)
    data, n = raw.get_data(), len(events)
    sd, p = data.std(axis=1), {}
    for _ in range(options.replicates):
        events[:, 2] = rng.permutation(n) % 2 + 1
        noisy = data.copy()
        for row, own in enumerate(noisy):
            for onset in rng.choice(events[events[:, 2] == 1, 0], round(n / 10), False):
                start, wave = onset + rng.integers(200, 300), burst(1000, rng)
                own[start : start + len(wave)] += 6 * sd[row] * wave
        cases = {"No artefacts": (data, "warn"), "Artefacts, kept": (noisy, "warn")}
        cases['Artefacts, `reject="auto"`'] = (noisy, "auto")
        for name, (voltage, reject) in cases.items():
            hg = fgb.compute_high_gamma(
                mne.io.RawArray(voltage, raw.info),
                **_EPOCH,
                events=events,
                event_id={"a": 1, "b": 2},
                reject=reject,
            )
            result = fgb.fit_contrast(hg, "a", "b", n_permutations=999, rng=rng)
            p.setdefault(name, []).append(result.test()["p"].to_numpy() < 0.05)
    for name, hits in p.items():
        # Contacts share their labels, so the replicates are what is independent.
        rates = np.array([own.mean() for own in hits])
        error = rates.std() / np.sqrt(len(rates))
        yield (
            f"{name}: p < 0.05",
            f"{rates.mean():.1%} ± {error:.1%} of {sum(map(len, hits))} tests",
        )


def speed(options: argparse.Namespace) -> Rows:
    """Time high gamma with and without the check, in turns; give the medians."""
    rng = np.random.default_rng(options.seed)
    for n_channels, sfreq in [(24, 1000), (16, 2000), (16, 4000), (128, 500)]:
        hum = 2 * np.sin(2 * np.pi * 60 * np.arange(4 * sfreq) / sfreq)
        data = 1e-5 * (rng.standard_normal((64, n_channels, 4 * sfreq)) + hum)
        info = mne.create_info(n_channels, sfreq, "ecog")
        epochs = mne.EpochsArray(data, info, tmin=-1.5)
        ours = partial(fgb.compute_high_gamma, epochs, -1, 2, (-1, -0.3), line_freq=60)
        works = [ours, partial(ours, reject="ignore")]
        turns = [[timing.cpu_seconds(work) for work in works] for _ in range(21)]
        checked, unchecked = np.transpose(turns)
        added = np.median(checked / unchecked) - 1
        size = f"64 trials of 4 s, {n_channels} channels at {sfreq} Hz"
        yield size, f"{np.median(checked):.3f} s; the check adds {added:.0%}"


def memory(_: argparse.Namespace) -> Rows:
    """Measure a fresh process on an hour of 256 channels, in a file of 3.7 GB."""
    context = multiprocessing.get_context("spawn")
    with tempfile.TemporaryDirectory() as folder:
        path = timing.write_recording(Path(folder), 600, 256)
        for name in ("find_artifacts", "compute_high_gamma"):
            with ProcessPoolExecutor(1, mp_context=context) as pool:
                seconds, peak = pool.submit(_peak, name, path).result()
            yield (
                f"`{name}`, 256 channels for an hour at 2000 Hz",
                f"{seconds:.0f} s, peak {peak / 1e9:.2f} GB",
            )


def _peak(name: str, path: Path) -> tuple[float, int]:
    mne.set_log_level("ERROR")
    start = time.process_time()
    if name == "find_artifacts":
        fgb.find_artifacts(fgb.read_recording(path, ch_type="ecog"))
    else:
        timing.from_file(path)
    return time.process_time() - start, timing.peak_bytes()


def main() -> None:
    """Print a table for each part."""
    parts = {
        f.__name__: f
        for f in (clean, bursts, trials, spikes, false_alarms, speed, memory)
    }
    parser = argparse.ArgumentParser(description=__doc__)
    default = Path(__file__).resolve().parents[2] / "shared" / "data"
    parser.add_argument("--data", type=Path, default=default)
    parser.add_argument("--only", nargs="+", choices=list(parts), default=list(parts))
    parser.add_argument("--replicates", type=int, default=150)
    parser.add_argument("--seed", type=int, default=2015)
    options = parser.parse_args()
    mne.set_log_level("ERROR")
    for name in options.only:
        if name not in ("speed", "memory") and not options.data.is_dir():
            print(f"\nSkipped {name}: there is no {options.data} (--data).")
            continue
        print(f"\n| {name} | Measured |\n|---|---|")
        for row in parts[name](options):
            print("| {} | {} |".format(*row), flush=True)


if __name__ == "__main__":
    main()
