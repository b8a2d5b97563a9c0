"""Reading a study file, with the place of any mistake and its likeliest correction."""

import difflib
import os
import re
import tomllib
from collections.abc import Collection, Iterable
from pathlib import Path
from typing import Any

from .options import ASKING, BY_SUBJECT, OPTIONS, RUNNING
from .plan import Plan, Values

POWER = "power"  # the subfolder that keeps what the questions share
_TABLES = {
    "subject": BY_SUBJECT,
    "subjects": BY_SUBJECT,
    "questions": [key for key in OPTIONS if key not in (*RUNNING, "input", "out")],
}
_SPACES = str.maketrans("\xa0\u202f", "  ")
_QUOTES = str.maketrans("\u201c\u201d\u201e\u2018\u2019\u2212", '"""\'\'-')
_OTHER_NAMES = {"source": "input", "rng": "seed", "no_notch": "notch", "bad": "bads"}


def is_study_file(inputs: Collection[str]) -> bool:
    """Return whether the command's input is a study file."""
    found = any(name.lower().endswith(".toml") for name in inputs)
    if found and len(inputs) > 1:
        raise ValueError("A study file names its own input. Give it alone.")
    return found


def read_study_file(fname: str) -> Plan:
    """Return the plan in a TOML file, with its paths made absolute."""
    from ..io._decoding import read_texts

    given = Path(fname).expanduser()
    file = given.parent.resolve() / given.name
    if not file.is_file():
        raise FileNotFoundError(
            f"There is no study file {fname}. Write one with 'mne-fgb inspect INPUT "
            f"--write {fname}'."
        )
    text = read_texts(file, None)[0][""].replace("\r\n", "\n").replace("\r", "\n")
    content, reader = _parse(text, fname), _Reader(file, text)
    tables: dict[str, dict[str, Values]] = {"subjects": {}, "questions": {}}
    for name, allowed in _TABLES.items():
        # subjects is also the key that chooses among those of a BIDS data set.
        entries = content.pop(name) if isinstance(content.get(name), dict) else {}
        tables[name.removesuffix("s") + "s"] |= {
            k: reader.table(v, [name, k], allowed) for k, v in entries.items()
        }
    plan = Plan(reader.table(content, [], OPTIONS), **tables)
    for name, values in plan.questions.items():
        reader.check_question(name, values, plan)
    if reader.faults:
        raise ValueError("\n".join(reader.faults))
    return plan


def _parse(text: str, fname: str) -> dict[str, Any]:
    """Parse TOML, also if an editor has changed its spaces or its quotation marks."""
    errors = []
    for attempt in (text, text.translate(_SPACES), text.translate(_SPACES | _QUOTES)):
        try:
            return tomllib.loads(attempt)
        except tomllib.TOMLDecodeError as error:
            errors.append(str(error))
    number = re.search(r"at line (\d+)", errors[-1])
    line = text.rstrip().split("\n")[int(number[1]) - 1 if number else -1].strip()
    advice = (
        'Give each key once. Put text in quotation marks, such as "none", and several '
        "values in square brackets, such as [0, 0.5]. Write true and false in lower "
        "case, and paths with / between their folders."
    )
    if line.startswith("[subjects."):
        advice = "Name each subject's table once, as [subject.NAME]."
    raise ValueError(f"{fname} is not valid TOML: {errors[-1]}.\n  {line}\n{advice}")


def _suggest(word: str, known: Iterable[str]) -> str:
    """Return a sentence that names the nearest of the ``known`` words."""
    word, known = word.lower().replace("-", "_"), list(known)
    found = difflib.get_close_matches(word, known, 1, 0.5)
    return f" Did you mean {found[0]!r}?" if found else ""


class _Reader:
    """Converts a file's tables, and collects all its ``faults``."""

    def __init__(self, file: Path, text: str) -> None:
        self._file, self._lines = file, text.split("\n")
        self.faults: list[str] = []

    def table(self, content: Any, table: list[str], allowed: Collection[str]) -> Values:
        if not isinstance(content, dict):
            name = f"[{table[0]}.NAME]"
            self._fault(
                table[:1], table[1], f"{table[1]} must stand in a table {name}."
            )
            return {}
        values = {}
        for key, value in content.items():
            if key == "baseline" and (value is False or value == "none"):
                key, value = "no_baseline", True
            if key not in allowed:
                self._fault(table, key, self._explain(key, value, table, allowed))
                continue
            try:
                values[key] = self._located(key, OPTIONS[key].from_file(value))
            except ValueError:
                option = OPTIONS[key]
                hint = _suggest(value, option.choices) if isinstance(value, str) else ""
                message = f"{key} must be {option.expected}, but it is {value!r}."
                self._fault(table, key, message + hint)
        return values

    def check_question(self, name: str, values: Values, plan: Plan) -> None:
        place, taken = ["questions", name], [n.casefold() for n in plan.questions]
        is_plain = (
            re.fullmatch(r"\w[\w -]*(?<! )", name) and taken.count(name.casefold()) == 1
        )
        if not is_plain or name.casefold() in (POWER, "superseded"):
            self._fault(
                place,
                "",
                f"{name!r} cannot be the name of the question's folder. Choose "
                "another, of letters, digits, - and _.",
            )
        asked = [key for key in ASKING if values.get(key)]
        asked = asked or [key for key in ASKING if plan.settings.get(key)]
        if len(asked) != 1 and not self.faults:
            self._fault(
                place, "", f"a question needs exactly one of {', '.join(ASKING)}."
            )

    def _explain(
        self, key: str, value: Any, table: list[str], allowed: Collection[str]
    ) -> str:
        if key in OPTIONS:
            return f"{key} cannot be set here. Move it above the first [table]."
        if key == "questions":
            return "each question needs a table of its own, such as [questions.main]."
        if isinstance(value, dict) and not table and self._is_heading(key):
            return (
                f"there is no table [{key}].{_suggest(key, _TABLES)} The tables are "
                "[questions.NAME] and [subject.NAME]. Shared settings stand above "
                "them, without a heading."
            )
        hint = _suggest(
            _OTHER_NAMES.get(key, key), [*allowed, *(() if table else _TABLES)]
        )
        return f"there is no key {key!r}.{hint or ' See mne-fgb run --help.'}"

    def _is_heading(self, key: str) -> bool:
        return any(line.lstrip().startswith(f"[{key}") for line in self._lines)

    def _located(self, key: str, value: Any) -> Any:
        if not OPTIONS[key].is_path(value):
            return value
        if isinstance(value, list):
            return [self._located(key, each) for each in value]
        return os.path.normpath(self._file.parent / os.path.expanduser(value))

    def _fault(self, table: list[str], key: str, message: str) -> None:
        number = self._line_of(table, key)
        place = str(self._file) + f", line {number}" * bool(number)
        place += f", in [{'.'.join(table)}]" * bool(table)
        self.faults.append(f"{place}: {message}")

    def _line_of(self, table: list[str], key: str) -> int | None:
        """Find a key, or the heading of a table. tomllib keeps no line numbers."""
        section: list[str] = []
        wanted = [*table, key] if key else table
        assignment = re.compile(rf"""\s*["']?{re.escape(key)}["']?\s*[=.]""")
        for number, line in enumerate(self._lines, start=1):
            if heading := re.match(r"\s*\[+([^\]=,]+)\]", line):
                parts = re.findall(r""""[^"]*"|'[^']*'|[^.\s]+""", heading[1])
                section = [part.strip("\"'") for part in parts]
                if section[: len(wanted)] == wanted:
                    return number
            elif section == table and assignment.match(line):
                return number
        return None
