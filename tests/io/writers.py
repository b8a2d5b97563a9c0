"""Files as amplifiers write them, from arrays of microvolts."""

import json
import struct

import numpy as np
import pandas as pd
import pybv

NAMES = [f"LA{i}" for i in range(1, 9)]
ONSETS = 2.0 + 3.5 * np.arange(8)
LABELS = ["A", "B"] * 4
QUICK = dict(freqs=[80, 130], notch=False, reject="ignore")


def microvolts(sfreq=500, seconds=32):
    """White noise; the first channel gains 12 dB from 0.2 to 0.7 s after each A."""
    data = np.random.default_rng(0).normal(0, 100, (len(NAMES), seconds * sfreq))
    for onset in ONSETS[::2]:
        data[0, round((onset + 0.2) * sfreq) : round((onset + 0.7) * sfreq)] *= 4
    return data.round()


def effect(hg, labels="AB"):
    a, b = (hg[k].get_data(tmin=0.3, tmax=0.6)[:, 0].mean() for k in labels)
    return a - b


def write_edf(path, signals, *, records=range(32), kind="EDF+C", filters=(), note=b""):
    """Write the one-second ``records`` of 32 s of signals, given by name."""
    notes = [
        f"+{k}\x14\x14\0".encode()
        + b"".join(
            f"+{t}\x14{c}\x14\0".encode()
            for t, c in zip(ONSETS, LABELS, strict=True)
            if k <= t < k + 1
        )
        + note * (k == 0)
        for k in range(32)
    ]
    notes = np.frombuffer(b"".join(n.ljust(64, b"\0") for n in notes), "<i2")
    signals = signals | {"EDF Annotations": notes}
    blocks = [np.reshape(s, (32, -1))[list(records)] for s in signals.values()]
    n = len(signals)
    fields = [(16, signals), (80, [""] * n), (8, ["uV"] * n)]
    fields += [(8, [limit] * n) for limit in (-32768, 32767) * 2]
    fields += [(80, [dict(filters).get(name, "") for name in signals])]
    fields += [(8, [block.shape[1] for block in blocks]), (32, [""] * n)]
    head = f"{0:<8}{'X X X X':80}{'Startdate X X X X':80}01.01.0000.00.00"
    head += f"{256 * (n + 1):<8}{kind:44}{len(records):<8}{1:<8}{n:<4}"
    head += "".join(f"{v:<{width}}" for width, values in fields for v in values)
    path.write_bytes(head.encode() + np.hstack(blocks).astype("<i2").tobytes())
    return path


def write_nsx(path, names, segments, *, n_analog=0, ptp=False, rate=500):
    """Write 500 Hz segments, given as (start in seconds, data)."""
    version = (b"BRSMPGRP", 3, 0) if ptp else (b"NEURALCD", 2, 3)
    clock, n = 10**9 if ptp else 30000, len(names)
    content = struct.pack(
        "<8sBBI16s256sII8HI",
        *(*version, 314 + 66 * n, b"", b"", 60, clock, 2020, 1, 3, 1, 0, 0, 0, 0, n),
    )
    for i, name in enumerate(names):
        unit = b"mV" if i >= n - n_analog else b"uV"
        limits = (-32764, 32764) * 2
        content += struct.pack(
            "<2sH16sBB4h16sIIHIIH",
            *(
                b"CC",
                i + 1,
                name.encode(),
                1,
                1,
                *limits,
                unit,
                300,
                1,
                1,
                250000,
                3,
                1,
            ),
        )
    for start, data in segments:
        samples = data.T.astype("<i2")
        if ptp:
            content += b"".join(
                struct.pack("<BQI", 1, round((start + k / rate) * clock), 1)
                + row.tobytes()
                for k, row in enumerate(samples)
            )
        else:
            content += struct.pack("<BII", 1, round(start * clock), len(samples))
            content += samples.tobytes()
    path.write_bytes(content)
    return path


def write_nev(path, times, values, serial=()):
    """Write Blackrock's digital events, and a byte 1 at each time in ``serial``."""
    head = struct.pack("<8sBBHIII", b"NEURALEV", 2, 3, 0, 336, 104, 30000)
    rows = [(time, 1, value) for time, value in zip(times, values, strict=True)]
    packets = [
        struct.pack("<IHBBH", round(time * 30000), 0, why, 0, value).ljust(104, b"\0")
        for time, why, value in sorted(rows + [(time, 129, 1) for time in serial])
    ]
    path.write_bytes(head.ljust(336, b"\0") + b"".join(packets))


def _neuralynx_header(**fields):
    fields = {
        "FileVersion": "3.4",
        "TimeCreated": "2020/01/01 00:00:00",
        "TimeClosed": "2020/01/01 00:01:00",
        "ApplicationName": 'Pegasus "2.1.3 "',
        "AcquisitionSystem": "AcqSystem1 ATLAS",
    } | fields
    lines = ["######## Neuralynx Data File Header"]
    lines += [f"-{key} {value}" for key, value in fields.items()]
    return "\r\n".join([*lines, ""]).encode().ljust(16384, b"\0")


def write_ncs(
    folder, name, number, signal, sfreq, *, lost=(), input_range=1000, slow=1
):
    """Write records of 512 samples, but for those in ``lost``, from 100 s on."""
    content = _neuralynx_header(
        FileType="NCS",
        RecordSize=1044,
        SamplingFrequency=sfreq,
        ADBitVolts="0.000001",
        AcqEntName=name,
        NumADChannels=1,
        ADChannel=number,
        InputRange=input_range,
        InputInverted=False,
    )
    for k in sorted({*range(len(signal) // 512)} - {*lost}):
        stamp = round(1e6 * (100 + slow * 512 * k / sfreq))
        content += struct.pack("<QIII", stamp, number, sfreq, 512)
        content += signal[512 * k : 512 * (k + 1)].astype("<i2").tobytes()
    (folder / f"{name}.ncs").write_bytes(content)


def write_ttls(folder, times, values, name="Events"):
    """Write TTL values, or notes where a value is text."""
    content = _neuralynx_header(FileType="Event", RecordSize=184, AcqEntName="Events")
    for time, value in zip(times, values, strict=True):
        text, value = (value, 0) if isinstance(value, str) else ("", value)
        text = (
            text or f"TTL Input on AcqSystem1_0 board 0 port 0 value (0x{value:04X})."
        )
        stamp = round(1e6 * (100 + time))
        content += struct.pack(
            "<3hQ5h32x128s", 0, 0, 2, stamp, 11, value, 0, 0, 0, text.encode("cp1252")
        )
    (folder / f"{name}.nev").write_bytes(content)


def write_trc(path, data, triggers, notes, parts=()):
    """Write Micromed's type 4 at 500 Hz; ``parts`` has true and stored samples."""
    names = "ORDER LABCOD NOTE FLAGS TRONCA IMPED_B IMPED_E MONTAGE COMPRESS AVERAGE"
    names = [*names.split(), "HISTORY", "DVIDEO", "EVENT A", "EVENT B", "TRIGGER"]
    limits = (0, 65535, 32768, -32768, 32768)
    zones = dict.fromkeys(names, bytes(48)) | {
        "ORDER": np.arange(len(data), dtype="<u2").tobytes(),
        "LABCOD": b"".join(
            struct.pack("<2x6s6s5ih8xH82x", name.encode(), b"G2", *limits, 0, 1)
            for name in NAMES
        ),
        "NOTE": b"".join(struct.pack("<I40s", *note) for note in notes),
        "TRONCA": np.array([*parts, (0, 0)], "<u4").tobytes(),
        "TRIGGER": b"".join(struct.pack("<IH", *each) for each in triggers),
    }
    starts = 640 + np.cumsum([0, *map(len, zones.values())])
    fields = (1, 1, 120, 0, 0, 0, starts[-1], len(data), 2 * len(data), 500, 2)
    head = (bytes(128) + struct.pack("<6b4xI4H", *fields)).ljust(175, b"\0") + b"\4"
    for (name, zone), start in zip(zones.items(), starts, strict=False):
        head += struct.pack("<8sII", name.ljust(8).encode(), start, len(zone))
    signal = (data.T + 32768).astype("<u2").tobytes()
    path.write_bytes(head.ljust(640, b"\0") + b"".join(zones.values()) + signal)
    return path


def write_run(root, *, names=NAMES, data=None, entities="", fields=(), **columns):
    """Write a BIDS run by hand; ``columns`` go in its ``channels.tsv``."""
    folder, stem = root / "sub-01" / "ieeg", f"sub-01_task-t{entities}"
    folder.mkdir(parents=True, exist_ok=True)
    pybv.write_brainvision(
        data=1e-6 * (microvolts() if data is None else data),
        sfreq=500,
        ch_names=names,
        fname_base=f"{stem}_ieeg",
        folder_out=folder,
    )
    (folder / f"{stem}_ieeg.json").write_text(json.dumps(dict(fields)))
    tables = {
        "channels": {"name": names, "type": "SEEG", "units": "uV"} | columns,
        "events": {"onset": ONSETS, "duration": 0, "trial_type": LABELS},
    }
    for suffix, table in tables.items():
        pd.DataFrame(table).to_csv(
            folder / f"{stem}_{suffix}.tsv", sep="\t", index=False
        )
    return folder / f"{stem}_ieeg.vhdr"
