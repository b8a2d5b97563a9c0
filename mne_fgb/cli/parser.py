"""The parser of the command. Nothing heavy is imported, so that help is instant."""

import argparse
from typing import Any

from .. import __version__
from .options import OPTIONS, SECTIONS

_ALIASES = {"seed": ["--rng"]}
_EXAMPLE = (
    "Example: mne-fgb run my_bids --contrast AV A --window 0 0.5 --alternative less "
    "--normalize run --out results. Exit status: 0 if every subject finished, 1 if "
    "some failed, 2 if nothing could be done."
)


def make_parser() -> argparse.ArgumentParser:
    """Build the parser. Options that are not given are absent from its result."""
    parser = argparse.ArgumentParser(
        prog="mne-fgb",
        description="Find where and when the power of intracranial EEG differs "
        "between conditions, by the functional group bridge.",
    )
    parser.add_argument("--version", action="version", version=__version__)
    commands = parser.add_subparsers(dest="command", required=True)
    shared: dict[str, Any] = {
        "argument_default": argparse.SUPPRESS,
        "allow_abbrev": False,
    }
    demo = commands.add_parser(
        "demo",
        help="simulate a speech study and analyse it",
        description="Simulate seven patients' voltage, analyse it as 'run' would, and "
        "print what was found against what was planted.",
        **shared,
    )
    demo.add_argument(
        "--out", default="mne-fgb-demo", metavar="DIR", help="default: %(default)s"
    )
    for key in ("seed", "n_jobs", "overwrite", "verbose"):
        OPTIONS[key].add_to(demo, *_ALIASES.get(key, ()))
    run = commands.add_parser(
        "run",
        help="analyse recordings or a BIDS study",
        usage="%(prog)s INPUT [INPUT ...] (--contrast COND REF | --formula FORMULA | "
        "--response [COND]) --out DIR [options]\n       %(prog)s STUDY.toml [options]",
        description="Go from voltage to tables, a brain figure and a report. Times are "
        "in seconds and frequencies in Hz. A rerun resumes.",
        epilog=_EXAMPLE,
        **shared,
    )
    _add_study(run)
    inspect = commands.add_parser(
        "inspect",
        help="show what a run would use, without fitting",
        usage="%(prog)s INPUT [INPUT ...] [options]",
        description="Show each subject's contacts and other channels, shafts, "
        "conditions, sampling rate, line frequency, positions and warnings. It takes "
        "the options of 'run', and suggests a command or writes a study file.",
        **shared,
    )
    inspect.add_argument(
        "--write", metavar="FILE", help="write a study file, such as study.toml"
    )
    _add_study(inspect)
    return parser


def _add_study(command: argparse.ArgumentParser) -> None:
    command.add_argument(
        "input",
        nargs="+",
        metavar="INPUT",
        help="a BIDS root, a recording for each subject, or a study file",
    )
    for title, options in SECTIONS.items():
        group = command.add_argument_group(title)
        for option in options:
            option.add_to(group, *_ALIASES.get(option.key, ()))
