"""Writing study files, such as the one that repeats a run."""

import hashlib
import os
import textwrap
from collections.abc import Mapping, Sequence
from datetime import datetime
from pathlib import Path
from typing import Any

import tomlkit

from .._files import SUPERSEDED, atomic_write
from .options import OPTIONS, RUNNING
from .plan import Plan, Values

_REPEAT = "# This file repeats the run that made this folder: mne-fgb run "
_NAMES = "study.toml", "study-as-run.toml"


def comment(text: str) -> str:
    """Return a paragraph as the lines of a TOML comment."""
    return textwrap.fill(text, 88, initial_indent="# ", subsequent_indent="# ") + "\n"


def plan_text(
    plan: Plan, folder: Path, remarks: Mapping[str, str] | None = None
) -> str:
    """Return a plan as TOML for a file in ``folder``, with remarks above some keys."""

    def lines(values: Values) -> str:
        return "".join(
            (f"\n{comment(remarks[key])}" if remarks and key in remarks else "")
            + f"{key} = {_value(_as_written(key, values[key], folder))}\n"
            for key in OPTIONS
            if key in values and key not in RUNNING
        )

    text = lines(plan.settings)
    for table, entries in (("subject", plan.subjects), ("questions", plan.questions)):
        for name, values in entries.items():
            text += f"\n[{table}.{tomlkit.key(name).as_string()}]\n{lines(values)}"
    return text


def _as_written(key: str, value: Any, folder: Path) -> Any:
    """Return a value in its simplest form, and a path as seen from ``folder``."""
    if value is None:  # an option that was turned off
        return False
    if key == "reference" and len(value) == 1:
        return value[0]
    if not OPTIONS[key].is_path(value):
        return value
    if isinstance(value, list):
        paths = [_as_written(key, each, folder) for each in value]
        return paths[0] if len(paths) == 1 else paths
    target, here = Path(os.path.abspath(os.path.expanduser(value))), folder.resolve()
    if key == "out":
        target = target.resolve()
    # What shares no folder with the file would not be moved together with it.
    is_near = target.parts[:2] == here.parts[:2]
    return Path(os.path.relpath(target, here) if is_near else target).as_posix()


def _value(value: Any) -> str:
    if isinstance(value, Mapping):
        pairs = (
            f"{tomlkit.key(k).as_string()} = {_value(v)}" for k, v in value.items()
        )
        return f"{{ {', '.join(pairs)} }}"
    if isinstance(value, list):
        return f"[{', '.join(map(_value, value))}]"
    if isinstance(value, float) and value.is_integer():
        value = int(value)
    return tomlkit.item("none" if value is None else value).as_string()


def write_repeat(plan: Plan, out: Path, running: Sequence[str]) -> None:
    """Write the study file of a run in its folder, without losing one of the user's."""
    body = plan_text(plan, out)
    for name in _NAMES:
        file, text = out / name, f"{_REPEAT}{name}\n{_stamp(body)}\n\n{body}"
        old = file.read_text("utf-8", "replace") if file.is_file() else ""
        if old == text:
            return
        head, _, rest = old.partition("\n\n")
        is_edited = bool(old) and not head.endswith(_stamp(rest))
        is_running = bool(old) and any(map(file.samefile, running))
        if name == _NAMES[0] and (is_running or (is_edited and _REPEAT not in head)):
            continue
        if is_edited:
            archive = out / SUPERSEDED / datetime.now().strftime("%Y%m%d-%H%M%S-%f")
            archive.mkdir(parents=True)
            file.replace(archive / name)
        with atomic_write(file, overwrite=True) as partial:
            partial.write_text(text, "utf-8", "replace")
        return


def _stamp(body: str) -> str:
    """Return the line by which an unedited file is known."""
    digest = hashlib.sha256(body.encode(errors="replace")).hexdigest()
    return f"# Checksum: {digest[:12]}"
