"""What a channel's name says: its sensor, its shaft and number, or a bipolar pair."""

import re
from collections import Counter, defaultdict
from collections.abc import Sequence

# EDF+ begins a label with the signal's type, and Nihon Kohden's exports with POL.
_PREFIX = re.compile(r"(POL|[SI]?EEG|ECOG|DBS|LFP)[ :]+(?=\S)", re.IGNORECASE)
_REFERENCE = re.compile(r"[\s_-]+(REF\w*|AVG?|CAR|GND|ORG|LE)(?=$|-)", re.IGNORECASE)
_PRIMES = str.maketrans(dict.fromkeys("′’‘`´", "'"))
# A pair names one shaft twice, with or without a dash, and may say that it is a pair.
_BIPOLAR = r"(?:bp|bip|bipolar)"
_PAIR = re.compile(
    rf"(?:{_BIPOLAR}[\s_:-]+)?(?P<stem>.*?[A-Z]\D*)(?P<first>\d+)"
    rf"[\s_:./−–—-]*(?P=stem)(?P<second>\d+)(?:[\s_(-]*{_BIPOLAR}\)?)?",
    re.IGNORECASE,
)

# Each may have a side before or after it, and a number.
_SENSORS = {
    "an ECG": r"E[CK]G[A-Z]?|HEART(RATE)?",
    "an EMG": r"EMG.*|CHIN|DELT(OID)?|MYO",
    "an EOG": r"[HV]?EOG.*|[LR]OC$|EYE.*|PUPIL|GAZE.*",
    "a trigger": r"TRIG.*|TRG|TTL.*|STI ?\d{3}|STIM|STATUS|MARK.*|MKR|EVENT.*"
    r"|SYNC.*|DIGITAL.*|PATIENT EVENT|\$.*",
    "an analog input": r"AINP|ANIN|ANALOG.*|AUX|MISC.*|PHOT[OI].*|DIODE|AUDIO.*|SOUND"
    r"|MI[CK]RO[PF].*|MIC[ _]?(IN|OUT)|MIC[ _][LR]|SPEAKER|BUTTON|JOYSTICK.*|ACCEL.*",
    "a vital sign": r"S[AP]O2.*|OSAT|PLETH|PULSE?|PULSE ?RATE|RESP.*|(ET)?CO2.*|XAIR"
    r"|AIRFLOW|SNORE|THORAX|ABDOMEN|BEAT|BPM|GSR",
    "an unused or reference input": r"REF|GND|GROUND|EMPTY|UNUSED|BLANK|OPEN",
}
_SENSOR_PATTERNS = {
    sensor: re.compile(
        rf"(?:[LRX]|LEFT|RIGHT)?[ _-]?(?:{words})[ _]?\d*(?:[ _]?[LR])?(?:[ _+-].*)?",
        re.IGNORECASE,
    )
    for sensor, words in _SENSORS.items()
}
# Names of inputs that sites also give to shafts, such as middle insular cortex.
_INPUT_OR_SHAFT = {"DC", "ADC", "MIC"}
# Names of inputs only when they have no number.
_INPUT_IF_ALONE = {"STI", "PR", "HR", "BP", "PD", "TEMP", "THOR", "ABD", "ABDO"}
_SHORTEST_SHAFT = 4

# The numbers that the 10-20 system, as extended in epilepsy units, gives each row.
_SCALP_ROWS = {
    **dict.fromkeys(("FP", "O", "A", "M", "SP"), {1, 2}),
    **dict.fromkeys(("F", "P"), {3, 4, 7, 8, 9, 10}),
    **dict.fromkeys(("FC", "CP"), {1, 2, 5, 6}),
    **dict.fromkeys(("FT", "TP"), {7, 8, 9, 10}),
    **dict.fromkeys(("AF", "PO"), {3, 4, 7, 8}),
    "C": {3, 4},
    "T": set(range(1, 11)),
}
_MIDLINE = re.compile(r"(FP|AF|F|FC|C|CP|P|PO|O)Z", re.IGNORECASE)


def bare_names(names: Sequence[str]) -> dict[str, str]:
    """Strip each name of its type prefix and reference: ``EEG A1-Ref`` is ``A1``.

    A pair such as ``A1A2`` or ``A1:A2_bip`` becomes ``A1-A2``.
    """
    bare = {}
    for name in names:
        text = _REFERENCE.sub("", name.strip().translate(_PRIMES))
        text = text[m.end() :] if (m := _PREFIX.match(text)) else text
        pair = _PAIR.fullmatch(text)
        bare[name] = (
            pair.expand(r"\g<stem>\g<first>-\g<stem>\g<second>") if pair else text
        )
    # Some systems name the common reference in every label, as in A1-G2, A2-G2.
    halves = {name: text.rpartition("-") for name, text in bare.items()}
    counts = Counter(last for first, _, last in halves.values() if first)
    for name, (first, _, last) in halves.items():
        if first and counts[last] > 2 and re.match(r"[A-Za-z]+\d*$", last):
            numbered = re.search(r"\d\W?$", first) or _MIDLINE.fullmatch(first)
            bare[name] = first if numbered else bare[name]
    return bare


def split_name(text: str) -> tuple[str, int | None]:
    """Split a bare name at its last number; a side after it joins the stem."""
    match = re.fullmatch(r"(.*?)[\s_.-]*(\d+)[\s_.-]*(\D*)", text)
    return (match[1] + match[3].rstrip("+"), int(match[2])) if match else (text, None)


def bipolar_names(names: Sequence[str]) -> list[str]:
    """Return the names that are those of a pair: ``A1-A2``, ``A1_A2`` or ``A1-2``."""
    pairs, short, unlike = [], defaultdict(list), []
    for name, text in bare_names(names).items():
        match = re.fullmatch(r"(.*\D\d+'?)\s*[-–_/]\s*(.*?\d+'?)", text)
        if not match:
            continue
        stem, number = split_name(match[1])
        other_stem, other = split_name(_PREFIX.sub("", match[2]))
        if other_stem.casefold() == stem.casefold() and other != number:
            pairs.append(name)
        elif not other_stem and number is not None:
            short[stem].append((name, other == number + 1))
        elif other_stem and "-" in text:
            unlike.append(name)
    # A1-2 is also contact 2 of shaft A1, where A1-1 and A1-3 lie beside it.
    for members in short.values():
        if len(members) > 1 and all(consecutive for _, consecutive in members):
            pairs += [name for name, _ in members]
    # A pair may span two shafts, in a montage that is plainly one of pairs.
    chosen = {*pairs, *(unlike if pairs else ())}
    return [name for name in names if name in chosen]


def named_sensors(names: Sequence[str]) -> tuple[dict[str, str], list[list[str]]]:
    """Find the channels that are named as something other than a contact.

    Parameters
    ----------
    names : list of str
        The channels that could be contacts.

    Returns
    -------
    sensors : dict
        What each such channel is named like, such as ``"an ECG"``.
    doubtful : list of list of str
        Series such as DC1 to DC8, which only the signal can tell from a shaft.
    """
    bare = bare_names(names)
    sensors = {}
    stems: dict[str, dict[str, int | None]] = defaultdict(dict)
    for name, text in bare.items():
        found = (kind for kind, p in _SENSOR_PATTERNS.items() if p.fullmatch(text))
        if kind := next(found, None):
            sensors[name] = kind
        else:
            stem, number = split_name(text)
            stems[stem.upper().rstrip("+")][name] = number

    doubtful = []
    for stem in sorted((_INPUT_OR_SHAFT | _INPUT_IF_ALONE) & stems.keys()):
        members = stems[stem]
        numbered = [name for name, number in members.items() if number is not None]
        inputs = [name for name in members if name not in numbered]
        if stem in _INPUT_OR_SHAFT and len(members) + len(sensors) < len(names):
            # DC01 beside LA1 was named by the amplifier, and not by the site.
            padded = {n for n, text in bare.items() if re.search(r"(?<!\d)0\d", text)}
            by_amplifier = padded & {*numbered} and padded <= {*numbered, *sensors}
            if len(numbered) < _SHORTEST_SHAFT or by_amplifier:
                inputs += numbered
            else:
                doubtful.append(numbered)
        sensors.update(dict.fromkeys(inputs, "an analog input"))

    scalp = _scalp_names(bare, stems)
    scalp += [name for name, text in bare.items() if _is_scalp_pair(text)]
    # Where contacts are labelled SEEG or ECOG, the label EEG means the scalp.
    if any(re.match(r"(SEEG|IEEG|ECOG|DBS) ", name, re.IGNORECASE) for name in names):
        scalp += [name for name in names if name.upper().startswith("EEG ")]
    scalp = [name for name in dict.fromkeys(scalp) if name not in sensors]
    if len(scalp) + len(sensors) < len(names):
        sensors.update(dict.fromkeys(scalp, "a scalp electrode"))
    return {name: sensors[name] for name in names if name in sensors}, doubtful


def _is_scalp_pair(text: str) -> bool:
    """Recognise a link of a clinical chain, such as Fp1-F3 or Fz-Cz."""
    sites = [split_name(part.strip().upper()) for part in text.split("-")]
    return len({stem for stem, _ in sites}) == len(sites) == 2 and all(
        _MIDLINE.fullmatch(stem) or number in _SCALP_ROWS.get(stem, ())
        for stem, number in sites
    )


def _scalp_names(
    bare: dict[str, str], stems: dict[str, dict[str, int | None]]
) -> list[str]:
    """Tell a 10-20 montage from shafts named C, F or T, which count from 1 up."""
    midline = [name for name, text in bare.items() if _MIDLINE.fullmatch(text)]
    rows = {}
    for stem, members in stems.items():
        numbers = set(members.values())
        counts_up = stem == "T" and numbers >= {1, 2, 3} and not midline
        if numbers <= _SCALP_ROWS.get(stem, set()) and not counts_up:
            rows[stem] = numbers
    # T1 to T6 beside Cz are scalp sites only if the other rows are there too.
    if rows.get("T", set()) >= {1, 2, 3} and (len(rows) < 4 or len(rows["T"]) > 8):
        del rows["T"]
    paired = [s for s, n in rows.items() if any(k % 2 and k + 1 in n for k in n if k)]
    is_montage = midline or (len(paired) >= 2 and {"C", "F", "P"} & set(paired))
    return midline + [name for stem in rows for name in stems[stem] if is_montage]
