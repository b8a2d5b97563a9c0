"""Re-referencing intracranial channels."""

import re
from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np

from .._warn import warn

SCHEMES = ("average", "average_per_type", "average_per_shaft", "bipolar")
_FEW_CHANNELS = 8
_TYPE_NAMES = {"ecog": "ECoG", "seeg": "sEEG", "dbs": "DBS"}


@dataclass
class Reference:
    """What each output channel is: one contact minus the mean of some others.

    Attributes
    ----------
    description : str
        The scheme in words.
    channels : dict
        For each output name, its contact and the contacts whose mean is subtracted.
    excluded : dict
        Contacts that the scheme cannot serve, with the reason.
    """

    description: str
    channels: dict[str, tuple[str, tuple[str, ...]]] = field(default_factory=dict)
    excluded: dict[str, str] = field(default_factory=dict)

    def sites(self, name: str) -> tuple[str, ...]:
        """Return the contacts at whose midpoint the output channel ``name`` lies."""
        contact, others = self.channels[name]
        return (contact,) if name == contact else (contact, *others)


class Referencer:
    """Apply a reference to arrays whose channels are ``inputs``."""

    def __init__(self, reference: Reference) -> None:
        groups = defaultdict(list)
        for row, (_, others) in enumerate(reference.channels.values()):
            groups[others].append(row)
        contacts = [contact for contact, _ in reference.channels.values()]
        self.inputs = list(dict.fromkeys(contacts + [n for g in groups for n in g]))
        self.n_outputs = len(contacts)
        index = {name: row for row, name in enumerate(self.inputs)}
        self._contacts = _as_index([index[name] for name in contacts])
        self._groups = [
            (_as_index(rows), _as_index([index[name] for name in others]))
            for others, rows in groups.items()
            if others
        ]

    def __call__(self, data: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Re-reference ``data``, (n_trials, n_inputs, n_samples), overwriting it.

        Also return which outputs are nothing but rounding error in some trial, as
        happens to duplicated channels.
        """
        coarse = slice(None, None, max(1, data.shape[-1] // 32))
        before = np.ptp(data[:, self._contacts, coarse], axis=-1)
        means = [
            data[:, others].mean(axis=1, keepdims=True) for _, others in self._groups
        ]
        referenced = data[:, self._contacts]
        for (rows, _), mean in zip(self._groups, means, strict=True):
            referenced[:, rows] -= mean
        cancelled = np.ptp(referenced[..., coarse], axis=-1) < 1e-9 * before
        return referenced, cancelled.any(axis=0)


def _as_index(rows: list[int]) -> slice | list[int]:
    """Return a slice where possible, which indexes without a copy."""
    run = range(rows[0], rows[0] + len(rows))
    return slice(run.start, run.stop) if rows == list(run) else rows


def named_channels(
    reference: str | Sequence[str] | None, ch_names: Sequence[str]
) -> list[str]:
    """Check ``reference`` and return the channels it names, if any."""
    if reference is None or (isinstance(reference, str) and reference in SCHEMES):
        return []
    names = list(reference) if np.ndim(reference) == 1 else [reference]
    unknown = [name for name in names if name not in ch_names]
    if unknown or not names:
        raise ValueError(
            f"reference (--reference) must be {', '.join(map(repr, SCHEMES))}, None "
            f"(none) or channel names, got {unknown}. The channels are "
            f"{', '.join(ch_names)}."
        )
    return [str(name) for name in dict.fromkeys(names)]


def make_reference(
    scheme: str | Sequence[str] | None, named: Sequence[str], types: Mapping[str, str]
) -> Reference:
    """Plan the reference of the good intracranial contacts, given with their types."""
    if named:
        mean = "the mean of " if len(named) > 1 else ""
        reference = Reference(mean + ", ".join(named))
        for name in types:
            if [name] == list(named):
                reference.excluded[name] = "it is the reference"
            else:
                reference.channels[name] = (name, tuple(named))
        return reference
    if scheme is None:
        return Reference("as recorded", {name: (name, ()) for name in types})

    if scheme == "average":
        reference = Reference(f"the common average of {_count(types)} channels")
        _average(reference, [list(types)])
    elif scheme == "average_per_type":
        reference = Reference(f"the average of each channel type ({_count(types)})")
        kinds = dict.fromkeys(types.values())
        _average(reference, [[n for n in types if types[n] == k] for k in kinds])
    elif scheme == "average_per_shaft":
        reference = Reference("the average of each shaft or grid")
        _average(reference, _shafts(types))
    else:
        reference = _bipolar(types)
    order = {name: row for row, name in enumerate(types)}
    reference.channels = dict(
        sorted(reference.channels.items(), key=lambda item: order[item[1][0]])
    )
    return reference


def _count(types: Mapping[str, str]) -> str:
    kinds = list(types.values())
    return " and ".join(
        f"{kinds.count(kind)} {label}"
        for kind, label in _TYPE_NAMES.items()
        if kind in kinds
    )


def _average(reference: Reference, groups: list[list[str]]) -> None:
    for group in groups:
        if len(group) == 1:
            reference.excluded[group[0]] = "no other good channel to average with"
        else:
            members = tuple(group)
            reference.channels.update({name: (name, members) for name in group})
    small = [group for group in groups if 1 < len(group) < _FEW_CHANNELS]
    if small:
        warn(
            "The average reference has very few channels: "
            + "; ".join(f"only {len(g)} ({', '.join(g)})" for g in small)
            + ". A response at one of them will appear at the others too. Consider "
            "reference=None (--reference none), 'bipolar' or a named channel."
        )


def _split_name(name: str) -> tuple[str, int | None]:
    """Split a contact's name, such as ``POL LA'03-Ref``, at its last number."""
    match = re.fullmatch(r"(.*?)[\s_-]*(\d+)\D*", name)
    return (match[1], int(match[2])) if match else (name, None)


def _shafts(types: Mapping[str, str]) -> list[list[str]]:
    shafts = defaultdict(list)
    for name, kind in types.items():
        shafts[kind, _split_name(name)[0]].append(name)
    if any(stem == "" for _, stem in shafts):
        raise ValueError(
            "Shafts and grids are told apart by name (LA1, LA2, LB1, ...), but some "
            "channels are only numbered. Rename them, or choose another reference "
            "(--reference)."
        )
    return list(shafts.values())


def _bipolar(types: Mapping[str, str]) -> Reference:
    depth = {name: kind for name, kind in types.items() if kind != "ecog"}
    if not depth:
        raise ValueError(
            "reference='bipolar' pairs neighbours along sEEG or DBS shafts, but all "
            "channels are ECoG. Use 'average_per_shaft' (--reference), or correct "
            "the channel types (--ch-type seeg)."
        )
    reference = Reference("the next contact along each shaft (bipolar)")
    for shaft in _shafts(depth):
        numbered = {_split_name(name)[1]: name for name in shaft}
        paired = set()
        for number, name in numbered.items():
            if number is not None and (deeper := numbered.get(number + 1)):
                reference.channels[f"{name}-{deeper}"] = (name, (deeper,))
                paired |= {name, deeper}
        reference.excluded.update(
            {n: "no good neighbour on its shaft" for n in shaft if n not in paired}
        )
    # Consecutive numbers on a grid are not neighbours at the end of a row.
    surface = {name: kind for name, kind in types.items() if kind == "ecog"}
    if surface:
        reference.description += ", and for ECoG the average of each grid"
        _average(reference, _shafts(surface))
    return reference
