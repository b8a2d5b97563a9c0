"""Which contacts share a shaft or grid, and which are neighbours."""

import re
from collections import Counter, defaultdict
from collections.abc import Iterable, Mapping, Sequence
from itertools import pairwise

import numpy as np

from ..._warn import warn
from ...io.channel_names import bare_names, split_name

# Stems that number the amplifier's inputs, and say nothing of the implant.
_GENERIC = re.compile(
    r"(ch|chan|channel|[ck]anal|elec|electrode|contact|input|csc|raw|lfp|[is]?eeg)?",
    re.IGNORECASE,
)
# Depth electrodes have up to 18 or 20 contacts, at most 15 mm apart.
_LONGEST_SHAFT, _LONGEST_STEP = 20, 0.02


class Shafts:
    """The shafts, strips and grids of an implant.

    Parameters
    ----------
    types : dict
        The type of each contact, bad ones included.
    groups : dict | None
        The BIDS ``group`` of each contact that has one.
    positions : dict | None
        Positions in metres. Consecutive numbers that lie far apart are no neighbours,
        and a depth shaft is split there.
    given : dict | None
        The user's own shafts, each a list of contacts in order.
    pairs : list of str
        The channels that are bipolar pairs, which lie on their first contact's shaft.

    Attributes
    ----------
    members : dict
        Each shaft's contacts, in order.
    """

    def __init__(
        self,
        types: Mapping[str, str],
        groups: Mapping[str, str] | None = None,
        positions: Mapping[str, np.ndarray] | None = None,
        given: Mapping[str, Sequence[str]] | None = None,
        pairs: Sequence[str] = (),
    ) -> None:
        self.members = _check_given(given or {}, types)
        self._next = {a: b for s in self.members.values() for a, b in pairwise(s)}
        self._unnamed: set[str] = set()
        taken = {name for shaft in self.members.values() for name in shaft}
        places = _stems_and_numbers([name for name in types if name not in taken])
        for name, text in bare_names(pairs).items():
            if name in places and (first := re.match(r"(.*?\d'?)\s*[-–_/]", text)):
                places[name] = split_name(first[1])
        found = defaultdict(list)
        for name, (stem, _) in places.items():
            found[(groups or {}).get(name, ""), stem, types[name]].append(name)
        n_groups = Counter(stem for _, stem, _ in found)

        for (group, stem, kind), names in found.items():
            names.sort(key=lambda name: places[name][1] or 0)
            counts = Counter(places[name][1] for name in names)
            numbered = {n: k for n in names if counts[k := places[n][1]] == 1}
            steps = {
                a: b
                for (a, i), (b, j) in pairwise(numbered.items())
                if i is not None and j == i + 1
            }
            far = _far_steps(steps, positions or {}, on_surface=kind == "ecog")
            self._next |= {a: b for a, b in steps.items() if a not in far}
            ends = far if kind != "ecog" else []  # the rows of a grid stay one grid
            generic = bool(_GENERIC.fullmatch(stem))
            too_long = kind != "ecog" and len(names) > _LONGEST_SHAFT
            if not ends and (too_long or (generic and not group)):
                self._unnamed.update(names)
            label = group if group and (generic or n_groups[stem] > 1) else stem
            cuts = [0, *(names.index(name) + 1 for name in ends), len(names)]
            for start, stop in pairwise(cuts):
                self._add(label or "unnamed", names[start:stop])
        self._previous = {b: a for a, b in self._next.items()}

    def _add(self, label: str, names: list[str]) -> None:
        unique, count = label, 1
        while unique in self.members:
            count += 1
            unique = f"{label} ({count})"
        self.members[unique] = names

    def group(self, names: Iterable[str]) -> dict[str, list[str]]:
        """Return the shafts that ``names`` lie on, with only those contacts."""
        wanted = set(names)
        kept = {k: [n for n in s if n in wanted] for k, s in self.members.items()}
        return {label: shaft for label, shaft in kept.items() if shaft}

    def neighbours(self, name: str) -> tuple[str | None, str | None]:
        """Return the contacts before and after ``name``, good or bad; None at an end.

        Without positions, the end of a grid's row is followed by the next row.
        """
        return self._previous.get(name), self._next.get(name)

    def check_known(self, names: Iterable[str]) -> None:
        """Raise or warn if the shafts of ``names`` are only a guess."""
        unnamed = [name for name in names if name in self._unnamed]
        remedy = (
            "List each shaft's contacts with shafts (--shafts), give them a group in "
            "channels.tsv, or choose another reference (--reference)."
        )
        if any(name.strip().isdigit() for name in unnamed):
            raise ValueError(
                "Shafts and grids are told apart by name (LA1, LA2, LB1, ...), but "
                f"some channels are only numbered. {remedy}"
            )
        if unnamed:
            warn(
                f"The names {unnamed[0]} to {unnamed[-1]} do not say where one shaft "
                f"or grid ends, and were taken for one. {remedy}"
            )


def check_shafts_type(given: object) -> None:
    """Raise unless ``given`` is a dict of lists."""
    if not isinstance(given, Mapping) or any(np.ndim(s) != 1 for s in given.values()):
        raise TypeError(
            "shafts must be a dict from each shaft's name to its contacts in order, "
            f"such as {{'A': ['Ch1', 'Ch2']}}, got {given!r}."
        )


def _check_given(
    given: Mapping[str, Sequence[str]], types: Mapping[str, str]
) -> dict[str, list[str]]:
    check_shafts_type(given)
    counts = Counter(str(name) for shaft in given.values() for name in shaft)
    if wrong := [name for name, n in counts.items() if n > 1 or name not in types]:
        raise ValueError(
            f"shafts (--shafts) must list contacts, each once, but has "
            f"{', '.join(wrong)}. The contacts are {', '.join(types)}."
        )
    return {str(label): list(map(str, shaft)) for label, shaft in given.items()}


def _stems_and_numbers(names: Sequence[str]) -> dict[str, tuple[str, int | None]]:
    bare = bare_names(names)
    places = {name: split_name(text) for name, text in bare.items()}
    # In LA1-017, LA2-018 the last number is the amplifier's, and the stems are all
    # different. MNE numbers repeated labels in the same way.
    sizes = Counter(stem for stem, _ in places.values())
    for name, (stem, number) in places.items():
        repeated = f"{stem}-0" in bare.values() and sizes[stem] == 2
        if number is not None and stem[-1:].isdigit() and (sizes[stem] < 2 or repeated):
            places[name] = split_name(stem)
    # Spellings of a stem are one shaft, unless they repeat its numbers: some sites
    # tell the sides apart by case alone.
    spellings = defaultdict(list)
    for name, (stem, _) in places.items():
        spellings[re.sub(r"[\s_]", "", stem).casefold()].append(name)
    for alike in spellings.values():
        if len({places[name][1] for name in alike}) == len(alike):
            places |= {name: (places[alike[0]][0], places[name][1]) for name in alike}
    return places


def _far_steps(
    steps: Mapping[str, str], positions: Mapping[str, np.ndarray], *, on_surface: bool
) -> list[str]:
    """Return the contacts whose successor lies too far away to be on their shaft."""
    lengths = {
        a: float(np.linalg.norm(positions[a] - positions[b]))
        for a, b in steps.items()
        if a in positions and b in positions
    }
    if not lengths:
        return []
    usual = float(np.median([*lengths.values()]))
    # From the end of a row of three to the next row is 2.2 steps. Some depth
    # electrodes space their contacts unevenly.
    limit = 2 * usual if on_surface else max(_LONGEST_STEP, 3 * usual)
    return [name for name, length in lengths.items() if length > limit]
