"""Turning options into calls, and errors into messages and an exit status."""

import io
import os
import shlex
import sys
import textwrap
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, nullcontext
from pathlib import Path
from typing import Any

from .parser import make_parser
from .plan import Plan
from .study_file import is_study_file, read_study_file

_SCHEDULER_TIMEOUT = 10


def main(argv: Sequence[str] | None = None) -> int:
    """Run the ``mne-fgb`` command.

    Parameters
    ----------
    argv : list of str | None
        The arguments. None takes those of the process.

    Returns
    -------
    status : int
        0 if every subject finished, 1 if some failed, 2 if nothing could be done.
    """
    _escape_unprintable()
    parser = make_parser()
    flags = vars(parser.parse_args(argv))
    name = flags.pop("command")
    words = [*map(str, sys.argv[1:] if argv is None else argv)]
    is_file = name == "run" and flags["input"][0].lower().endswith(".toml")
    if name == "run" and not is_file and "out" not in flags:
        parser.error("the following arguments are required: --out")
    verbose = flags.get("verbose", "info")

    import mne

    from ..study.folder.provenance import started_by

    line = shlex.join(["mne-fgb", *words])
    try:
        with warnings.catch_warnings(), mne.use_log_level(verbose), started_by(line):
            warnings.simplefilter("always", RuntimeWarning)
            warnings.showwarning = _show_warning
            if name == "inspect":
                status = _inspect(flags, words)
            else:
                status = _run(flags) if name == "run" else _demo(flags)
        sys.stdout.flush()
        return status
    except BrokenPipeError:  # The reader, such as head, has seen enough.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 0 if name == "inspect" else 141
    except KeyboardInterrupt:
        print("Interrupted. Run the same command again to resume.", file=sys.stderr)
        return 130
    except Exception as error:
        if verbose == "debug":
            raise
        message = str(error)
        if not isinstance(error, ValueError | TypeError | OSError | ImportError):
            message = f"{type(error).__name__}: {error} (--verbose shows where)"
        print(f"mne-fgb: error: {message}", file=sys.stderr)
        return 2


def _escape_unprintable() -> None:
    """Keep a name that the console's code page lacks from ending the command."""
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper) and stream.errors != "backslashreplace":
            stream.reconfigure(errors="backslashreplace")


def _show_warning(message: Warning | str, *args: Any, **kwargs: Any) -> None:
    print(f"Warning: {message}", file=sys.stderr)


def _demo(flags: dict[str, Any]) -> int:
    from ..study.demo import compare, run_demo

    print("This demo uses simulated recordings: no patient's data is involved.")
    study, truth = run_demo(
        flags["out"],
        rng=flags.get("seed", 0),
        n_jobs=flags.get("n_jobs", -1),
        overwrite="overwrite" in flags,
    )
    print(f"\n{compare(study, truth)}")
    return _finish(study, flags["out"])


def _plan(flags: dict[str, Any]) -> Plan:
    if not is_study_file(flags["input"]):
        return Plan(flags)
    others = {key: value for key, value in flags.items() if key != "input"}
    return read_study_file(flags["input"][0]).with_flags(others)


def _run(flags: dict[str, Any]) -> int:
    import mne

    from ..study.run import run_study
    from .questions import run_questions
    from .writing import write_repeat

    plan = _plan(flags)
    if "out" not in plan.settings:
        raise ValueError('Name the output folder with --out, or with out = "results".')
    if is_study_file(flags["input"]) and not plan.asks:
        raise ValueError(
            f"{flags['input'][0]} has no question. Add a table such as "
            '[questions.main], with a line such as contrast = ["AV", "A"].'
        )
    out = Path(plan.settings["out"]).expanduser()
    out = out.relative_to(Path.cwd()) if out.is_relative_to(Path.cwd()) else out
    address = plan.settings.get("scheduler")
    with (
        nullcontext() if address is None else _cluster(address),
        mne.use_log_level(plan.settings.get("verbose")),
    ):
        if plan.questions:
            status = run_questions(plan, out, _show)
        else:
            status = _show(run_study(**plan.arguments()), out)
    write_repeat(plan, out, flags["input"])
    return status


def _show(study: Any, out: Any) -> int:
    from ..viz._style import LEVEL

    counts = study.subjects.dropna(subset="n_trials").drop(columns="error")
    counts.columns = ["", "trials", "electrodes", f"p < {LEVEL}", f"FDR p < {LEVEL}"]
    print(f"\n{counts.to_string(index=False)}")
    return _finish(study, out)


def _inspect(flags: dict[str, Any], words: list[str]) -> int:
    from .._files import check_writable
    from ..study.inspection import describe_inspection, inspect_study
    from .suggestion import suggest_command, write_advice

    target = flags.pop("write", None)
    if target is not None:
        if not is_study_file([target]):
            raise ValueError(f"--write needs a name that ends in .toml, got {target}.")
        check_writable(target, overwrite="overwrite" in flags)
    plan = _plan(flags)
    inspections = []
    for found in inspect_study(plan.arguments()):
        print(describe_inspection(found), end="\n\n", flush=True)
        inspections.append(found)
    opened = [found.summary is not None for found in inspections]
    if any(opened) and target is not None:
        write_advice(Path(target).expanduser(), plan, inspections)
        print(
            f"Wrote {target}. Add your questions to it, then run it:\n  mne-fgb run "
            f"{shlex.quote(target)}"
        )
    elif any(opened):
        print(suggest_command(words[1:], plan, inspections))
    return 0 if all(opened) else 1 if any(opened) else 2


@contextmanager
def _cluster(address: str) -> Iterator[None]:
    import joblib

    try:
        from distributed import Client
    except ImportError:
        raise ImportError(
            "--scheduler needs Dask. Install it with: pip install 'dask[distributed]'"
        ) from None
    try:
        client = Client(address, timeout=_SCHEDULER_TIMEOUT)
    except (OSError, ValueError) as error:
        raise OSError(
            f"No Dask scheduler answers at {address} (--scheduler): {error}. Give the "
            "address that 'dask scheduler' prints, such as tcp://HOST:8786."
        ) from None
    with client:
        if not client.nthreads():
            print("Waiting for the cluster's first worker ...", flush=True)
            client.wait_for_workers(1)
        with joblib.parallel_config(backend="dask"):
            yield


def _finish(study: Any, out: str | Path) -> int:
    # A minus sign is missing from many consoles' code pages.
    print("\n" + textwrap.fill(study.answer.replace("\u2212", "-"), 88))
    print(f"\nResults are in {out}; start with {os.path.join(out, 'report.html')}")
    if study.failed:
        print(
            f"mne-fgb: {len(study.failed)} of {len(study.subjects)} subjects failed: "
            f"{', '.join(study.failed)}.",
            file=sys.stderr,
        )
    return int(bool(study.failed))
