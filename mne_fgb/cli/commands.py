"""Turning options into calls, and errors into messages and an exit status."""

import io
import os
import shlex
import sys
import textwrap
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, nullcontext
from typing import Any

from .parser import GROUPS, make_parser, name_equals_names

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
    options = vars(make_parser().parse_args(argv))
    command = {"run": _run, "inspect": _inspect, "demo": _demo}[options.pop("command")]
    verbose = options.pop("verbose")
    words = [*map(str, sys.argv[1:] if argv is None else argv)]
    if command is _inspect:
        options["words"] = words[1:]

    import mne

    from ..study.provenance import started_by

    line = shlex.join(["mne-fgb", *words])
    try:
        with warnings.catch_warnings(), mne.use_log_level(verbose), started_by(line):
            warnings.simplefilter("always", RuntimeWarning)
            warnings.showwarning = _show_warning
            return command(options)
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


def _demo(options: dict[str, Any]) -> int:
    from ..study.demo import compare, run_demo

    print("This demo uses simulated recordings: no patient's data is involved.")
    study, truth = run_demo(**options)
    print(f"\n{compare(study, truth)}")
    return _finish(study, options["out"])


def _run(options: dict[str, Any]) -> int:
    from ..study.run import run_study
    from ..viz._style import LEVEL

    _translate(options)
    address = options.pop("scheduler", None)
    with nullcontext() if address is None else _cluster(address):
        study = run_study(**options)
    counts = study.subjects.dropna(subset="n_trials").drop(columns="error")
    counts.columns = ["", "trials", "electrodes", f"p < {LEVEL}", f"FDR p < {LEVEL}"]
    print(f"\n{counts.to_string(index=False)}")
    return _finish(study, options["out"])


def _inspect(options: dict[str, Any]) -> int:
    from ..study.inspection import describe_inspection, inspect_study
    from .suggestion import suggest_command

    _translate(options)
    choices = ("subjects", "task", "session", "acquisition", "variant")
    taken: tuple[str, ...] = (
        "reading",
        "preprocessing",
        "model",
        "contrast",
        "formula",
        "response",
    )
    taken += "factors", "time_frequency"
    inspections = []
    for found in inspect_study(
        options["source"],
        {key: options.get(key) for key in choices},
        space=options["brain"].get("space"),
        **{key: options[key] for key in taken if key in options},
    ):
        print(describe_inspection(found), end="\n\n", flush=True)
        inspections.append(found)
    opened = [found.summary is not None for found in inspections]
    if any(opened):
        print(suggest_command(options, inspections))
    return 0 if all(opened) else 1 if any(opened) else 2


def _translate(options: dict[str, Any]) -> None:
    """Rearrange the options, in place, into the arguments of ``run_study``."""
    if len(options.get("reference", ())) == 1:
        from ..preprocessing.contacts.reference import SCHEMES

        word = options["reference"][0].lower().replace("-", "_")
        if word in (*SCHEMES, "none"):
            options["reference"] = None if word == "none" else word
    if "event_id" in options:
        pairs = options["event_id"]
        options["event_id"] = dict(pairs)
        if len(set(options["event_id"].values())) < len(pairs):
            raise ValueError(
                "--event-id must use each name and code once. To pool codes, tag their "
                "names: A/left=1 A/right=2."
            )
    if options.pop("join_runs", False):
        from ..study.sources import runs_by_person

        options["source"] = runs_by_person(options["source"])
    if "at" in options:
        options["at"] = dict(options["at"])
    if any("=" in word for word in options.get("factors", ())):
        options["factors"] = dict(map(name_equals_names, options["factors"]))
    if "groups" in options:
        options["groups"], *chosen = options["groups"]
        options["group_contrast"] = chosen or None
    if "shafts" in options:
        options["shafts"] = dict(options["shafts"])
    for group, names in GROUPS.items():
        options[group] = {name: options.pop(name) for name in names if name in options}
    if "test_band" in options:
        options["band"] = options.pop("test_band")
    keys = {
        "region_source": "source",
        "group_contrast": "contrast",
        "compare_regions": "compare",
    }
    options["regions"] = {keys.get(k, k): v for k, v in options["regions"].items()}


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


def _finish(study: Any, out: str) -> int:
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
