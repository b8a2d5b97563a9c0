"""One option, as a flag of the command and as a key of a study file."""

import argparse
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any


def time_or_none(text: str) -> float | None:
    """Convert a number of seconds, or ``none``."""
    return None if text.lower() == "none" else float(text)


def count_or_auto(text: str) -> int | str:
    """Convert a whole number, or ``auto``."""
    return text if text == "auto" else int(text)


def number_or_auto(text: str) -> float | str:
    """Convert a number, or ``auto``."""
    return text if text == "auto" else float(text)


def path(text: str) -> str:
    """Mark an option as a file or a folder, relative to the study file if any."""
    return text


def names(text: str) -> list[str]:
    """Convert names that are separated by commas."""
    return text.split(",")


# For each kind of value, how it is described and its types in TOML. Text may be given
# as a number, since conditions and subjects often have numbers for names.
_KINDS: dict[Any, tuple[str, tuple[type, ...]]] = {
    str: ("text in quotation marks", (str, int, float)),
    path: ("a path in quotation marks, with / between its folders", (str,)),
    float: ("a number", (int, float)),
    int: ("a whole number", (int,)),
    bool: ("true or false", (bool,)),
    time_or_none: ('a number or "none"', (int, float, str)),
    count_or_auto: ('a whole number or "auto"', (int, str)),
    number_or_auto: ('a number or "auto"', (int, float, str)),
    names: ("a list of names", (list,)),
}


@dataclass(frozen=True)
class Option:
    """An option of ``run`` and ``inspect``.

    Attributes
    ----------
    key : str
        Its key in a study file. Its flag has hyphens for the underscores.
    target : str
        The argument of ``run_study`` that takes it, such as ``"model"`` for a key of
        that dict. ``"regions.table"`` gives it another name there.
    help : str
        What it does.
    metavar : str
        The names of its values, separated by spaces.
    kind : callable
        The conversion of one value from text, or ``bool`` for a switch.
    count : int | str | None
        The number of values, as argparse's ``nargs``.
    choices : tuple of str
        The values that it can have.
    const : object
        Its value if the flag is given without one.
    named : callable | None
        If its values may be written ``NAME=VALUE``, the conversion of such a value.
    repeats : "append" | "extend" | None
        What a second use of the flag does, as argparse's ``action``.
    """

    key: str
    target: str
    help: str
    metavar: str = ""
    kind: Callable[[str], Any] = str
    count: int | str | None = None
    choices: tuple[str, ...] = ()
    const: Any = None
    named: Callable[[str], Any] | None = None
    repeats: str | None = None

    @property
    def flag(self) -> str:
        """Its flag. A switch that is on by default has one that turns it off."""
        return f"--{'no-' * (self.const is False)}{self.key.replace('_', '-')}"

    def is_path(self, value: Any) -> bool:
        """Return whether this value of the option names files or a folder."""
        return self.kind is path and (self.key, value) != ("trans", "fsaverage")

    def add_to(self, group: Any, *aliases: str) -> None:
        """Add the flag to a parser."""
        more: dict[str, Any] = {
            "action": "store_const",
            "const": self.const is not False,
        }
        if self.kind is not bool:
            words = self.metavar.split(" ", 1)
            more = {
                "type": str.lower if self.choices else self.kind,
                "nargs": self.count,
                "choices": self.choices or None,
                "const": self.const,
                "metavar": tuple(words) if len(words) > 1 else self.metavar or None,
                "action": _Named if self.named else self.repeats,
            }
            more |= {"option": self} if self.named else {}
        group.add_argument(self.flag, *aliases, dest=self.key, help=self.help, **more)

    @property
    def expected(self) -> str:
        """What it takes in a study file, in words."""
        one = _KINDS[self.kind][0]
        if self.choices:
            one = "one of " + ", ".join(f'"{choice}"' for choice in self.choices)
        if self.named:
            table = f"a table of names, each with {_KINDS[self.named][0]}"
            return table if "=" in self.metavar else f"a list of names, or {table}"
        if self.count in (None, "?"):
            return one + ", or true" * (self.count == "?")
        size = f"{self.count} values" if isinstance(self.count, int) else "values"
        return f"a list of {size}, each of which is {one}"

    def from_file(self, value: Any) -> Any:
        """Return a study file's value as the flag gives it, or raise ValueError."""
        if self.named and isinstance(value, Mapping):
            return {name: _convert(own, self.named) for name, own in value.items()}
        if self.named and "=" in self.metavar:
            raise ValueError(value)
        if self.count == "?" and isinstance(value, bool):
            return self.const if value else None
        if self.count in (None, "?"):
            return self._one(value)
        values = value if isinstance(value, list) else [value]
        if self.repeats == "append":
            rows = values if all(isinstance(own, list) for own in values) else [values]
            return [self._several(row) for row in rows]
        return self._several(values)

    def _several(self, values: list[Any]) -> list[Any]:
        if isinstance(self.count, int) and len(values) != self.count:
            raise ValueError(values)
        return [self._one(value) for value in values]

    def _one(self, value: Any) -> Any:
        value = _convert(value, self.kind)
        if self.choices and (value := value.lower()) not in self.choices:
            raise ValueError(value)
        return value


def _convert(value: Any, kind: Any) -> Any:
    if type(value) not in _KINDS[kind][1]:
        raise ValueError(value)
    if kind is path and min(value, default="") < " ":  # as from the \n in "logs\new"
        raise ValueError(value)
    if kind is names:
        return [_convert(name, str) for name in value]
    return value if kind is bool else kind(str(value))


class _Named(argparse.Action):
    """Collects ``NAME=VALUE`` pairs in a dict."""

    def __init__(self, *args: Any, option: Option, **kwargs: Any) -> None:
        super().__init__(*args, **kwargs)
        self._option = option

    def __call__(
        self, parser: Any, namespace: Any, values: Any, flag: Any = None
    ) -> None:
        option = self._option
        if option.named and ("=" in option.metavar or any("=" in v for v in values)):
            split = str.rsplit if option.named is int else str.split
            try:
                pairs = [split(value, "=", 1) for value in values]
                values = {name: option.named(value) for name, value in pairs}
            except ValueError:
                message = f"write each as NAME=VALUE, got {' '.join(values)}"
                raise argparse.ArgumentError(self, message) from None
            if len(values) < len(pairs):
                raise argparse.ArgumentError(self, "use each name once")
        setattr(namespace, self.dest, values)
