"""The command line's options. Nothing heavy is imported, so that help is instant."""

import argparse
from typing import Any

from .. import __version__

_EXAMPLE = (
    "Example: mne-fgb run my_bids --contrast AV A --window 0 0.5 --alternative less "
    "--normalize run --out results. Exit status: 0 if every subject finished, 1 if "
    "some failed, 2 if nothing could be done."
)
# Each dict argument of run_study, and the options that go in it under their own name.
GROUPS = {
    "reading": (
        *("condition_column", "onset_column", "exclude_column", "event_block"),
        *("event_shift", "bad_labels", "trial_labels", "debounce", "stim_threshold"),
        *("stim_edge", "align", "first_onset"),
        *("events", "electrodes", "units", "stim_channel", "event_id", "conditions"),
        *("ch_type", "stream", "bads", "high_gamma"),
    ),
    "preprocessing": (
        *("tmin", "tmax", "baseline", "baseline_epochs", "band", "freqs", "n_cycles"),
        *("sfreq", "line_freq", "notch", "reference", "reject", "picks"),
        *("contacts", "shafts", "lock", "normalize"),
    ),
    "model": (
        *("overlap", "n_permutations", "n_basis", "lam", "alpha", "covariance"),
        *("solver", "method", "items", "unit"),
    ),
    "regions": (
        "table",
        "region_source",
        "column",
        "atlas",
        "max_distance",
        "hemispheres",
        "inference",
        *("groups", "group_contrast", "covariate", "participants", "compare_regions"),
    ),
    "brain": ("space", "trans", "subject", "subjects_dir", "snap", "views", "p_value"),
}


def time_or_none(text: str) -> float | None:
    """Convert a number of seconds, or ``none``."""
    return None if text.lower() == "none" else float(text)


def count_or_auto(text: str) -> int | str:
    """Convert a whole number, or ``auto``."""
    return text if text == "auto" else int(text)


def number_or_auto(text: str) -> float | str:
    """Convert a number, or ``auto``."""
    return text if text == "auto" else float(text)


def name_equals_code(text: str) -> tuple[str, int]:
    """Convert ``NAME=CODE``."""
    name, code = text.rsplit("=", 1)
    return name, int(code)


def name_equals_names(text: str) -> tuple[str, list[str]]:
    """Convert ``NAME=A,B,C``."""
    name, members = text.split("=", 1)
    return name, members.split(",")


def make_parser() -> argparse.ArgumentParser:
    """Build the parser. Options that are not given are absent from its result."""
    parser = argparse.ArgumentParser(
        prog="mne-fgb",
        description="Find where and when intracranial EEG high gamma differs between "
        "conditions, by the functional group bridge.",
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
    _add_running(demo, n_jobs=-1)
    run = commands.add_parser(
        "run",
        help="analyse recordings or a BIDS study",
        usage="%(prog)s INPUT [INPUT ...] (--contrast COND REF | --formula FORMULA | "
        "--response [COND]) --out DIR [options]",
        description="Go from voltage to tables, a brain figure and a report. Times are "
        "in seconds and frequencies in Hz. A rerun resumes.",
        epilog=_EXAMPLE,
        **shared,
    )
    _add_study(run, writes=True)
    inspect = commands.add_parser(
        "inspect",
        help="show what a run would use, without fitting",
        usage="%(prog)s INPUT [INPUT ...] [options]",
        description="Show each subject's contacts and other channels, shafts, "
        "conditions, rate, mains frequency, positions and cautions. It takes the "
        "options of 'run', suggests a command, and writes nothing.",
        **shared,
    )
    _add_study(inspect, writes=False)
    return parser


def _add_study(run: argparse.ArgumentParser, *, writes: bool) -> None:
    run.add_argument(
        "source",
        nargs="+",
        metavar="INPUT",
        help="a BIDS root, or for each subject a recording",
    )
    run.add_argument("--out", required=writes, metavar="DIR", help="the output folder")
    _add_question(run.add_argument_group("the question"))
    _add_reading(run.add_argument_group("reading"))
    _add_high_gamma(run.add_argument_group("high gamma"))
    _add_model(run.add_argument_group("the model"))
    _add_regions(run.add_argument_group("regions"))
    _add_brain(run.add_argument_group("the brain and the report"))
    running = run.add_argument_group("running")
    _add_running(running, n_jobs=1)
    running.add_argument(
        "--scheduler", metavar="ADDRESS", help="spread subjects over this Dask cluster"
    )


def _add_question(group: Any) -> None:
    add = group.add_argument
    add("--contrast", nargs=2, metavar=("COND", "REF"), help="COND minus REF")
    add("--formula", help="a regression on the trials' columns: 'condition + size'")
    add(
        "--term",
        help="the formula's term to test; a factor's name tests all its levels",
    )
    add(
        "--factors",
        nargs="+",
        metavar="NAME",
        help="name the tags in the event names, by position or as NAME=LEVEL,LEVEL",
    )
    add(
        "--compare",
        nargs="+",
        metavar=("FACTOR", "LEVEL REF"),
        help="a factor's main effect: LEVEL minus REF, averaged over the other factors",
    )
    add(
        "--at",
        nargs="+",
        type=lambda text: text.partition("=")[::2],
        metavar="FACTOR=LEVEL",
        help="hold other factors at these levels, for a simple effect",
    )
    add(
        "--latency",
        nargs="?",
        const="onset",
        choices=["onset", "peak"],
        help="also ask whether the response is earlier in COND than in REF",
    )
    add(
        "--response",
        nargs="?",
        const=True,
        metavar="COND",
        help="test a condition, or all trials, against the baseline",
    )
    add(
        "--window",
        nargs=2,
        type=float,
        metavar=("START", "STOP"),
        help="the times to test (default: the whole epoch)",
    )
    add(
        "--alternative",
        choices=["less", "greater", "two-sided"],
        help="'less' is suppression (default: two-sided)",
    )


def _add_reading(group: Any) -> None:
    add = group.add_argument
    add(
        "--join-runs",
        action="store_true",
        help="join files such as P1_run1 and P1_run2 as one subject",
    )
    add("--subjects", nargs="+", metavar="LABEL", help="BIDS subjects (default: all)")
    add("--task", help="the BIDS task, if there are several")
    add("--session", help="one BIDS session (default: join them)")
    add("--acquisition", help="the BIDS acquisition, if there are several")
    add("--variant", help="the version of the BIDS runs, such as desc-clean, or none")
    add(
        "--events",
        metavar="FILE",
        help="a table with onset and trial_type, in place of the recording's events; "
        "{subject} in the path stands for each subject",
    )
    _add_events(add)
    add(
        "--event-id",
        nargs="+",
        type=name_equals_code,
        metavar="NAME=CODE",
        help="name the trigger codes to use",
    )
    add("--conditions", nargs="+", metavar="COND", help="use only these trials")
    add(
        "--ch-type",
        type=str.lower,
        choices=["ecog", "seeg", "dbs"],
        help="the true type of channels that read as EEG, as from EDF",
    )
    add("--bads", nargs="+", metavar="NAME", help="more channels to leave out")
    add(
        "--contacts",
        nargs="+",
        metavar="NAME",
        help="channels that are contacts, whatever their name or signal suggests",
    )
    add(
        "--shafts",
        nargs="+",
        type=name_equals_names,
        metavar="SHAFT=A,B,C",
        help="each shaft's contacts in order (default: by BIDS group and name)",
    )
    add("--stream", help="the NWB series, FieldTrip variable or Neuralynx rate to read")
    add("--unit", help="the unit of --high-gamma, for tables and figures")
    add("--high-gamma", action="store_true", help="INPUT is already high gamma")


def _add_events(add: Any) -> None:
    add(
        "--condition-column",
        nargs="+",
        metavar="NAME",
        help="the table's column of conditions; several are joined as tags",
    )
    add("--onset-column", metavar="NAME", help="the table's column of onsets")
    add(
        "--exclude-column",
        metavar="NAME",
        help="leave out rows that are bad or true here, or 'none' (default: status)",
    )
    add(
        "--event-block",
        metavar="LABEL",
        help="the recording's block in a table of several: LABEL, COLUMN=LABEL or all",
    )
    add("--event-shift", type=float, metavar="T", help="add this to every onset")
    add("--bad-labels", nargs="+", metavar="NAME", help="marks that are bad stretches")
    add("--trial-labels", nargs="+", metavar="NAME", help="marks that are trials")
    add(
        "--stim-channel",
        metavar="NAME",
        help="the channel of triggers, to which the rows of --events are matched",
    )
    add(
        "--stim-edge",
        choices=["onset", "offset", "both"],
        help="which edges of the pulses are events (default: onset)",
    )
    add(
        "--align",
        choices=["auto", "always", "order", "never"],
        help="when to match the rows of --events to the recording's pulses; order "
        "pairs the first row with the first pulse, and so on (default: auto)",
    )
    add(
        "--first-onset",
        type=float,
        metavar="T",
        help="about when the first row of --events happened in the recording",
    )
    add(
        "--stim-threshold",
        type=float,
        metavar="LEVEL",
        help="the level that an analog trigger crosses (default: from the signal)",
    )
    add(
        "--debounce",
        type=float,
        metavar="T",
        help="a trigger's steps within this time are one event (default: 0.01)",
    )


def _add_high_gamma(group: Any) -> None:
    add = group.add_argument
    add("--tmin", type=float, help="start of each trial (default: -1, or the epochs')")
    add("--tmax", type=float, help="end of each trial (default: 2, or the epochs')")
    add(
        "--baseline",
        nargs=2,
        type=time_or_none,
        metavar=("START", "STOP"),
        help="'none' is an end of the trial (default: none -0.3)",
    )
    add(
        "--no-baseline",
        dest="baseline",
        action="store_const",
        const=None,
        help="subtract no baseline",
    )
    add(
        "--normalize",
        type=str.lower,
        choices=("trial", "run"),
        help="'run' shares one baseline among the trials, and is more precise "
        "(default: trial, which subtracts each trial's own)",
    )
    add(
        "--lock",
        metavar="EVENT",
        help="align the trials to this column or mark, such as rt; --tmin and --tmax "
        "then count from it, and --baseline from the trial's own event",
    )
    add("--baseline-epochs", metavar="FILE", help="take baselines from these epochs")
    add(
        "--time-frequency",
        action="store_true",
        help="fit maps over time and frequency (4 to 180 Hz), and not one band",
    )
    add(
        "--test-band",
        nargs=2,
        type=float,
        metavar=("LOW", "HIGH"),
        help="the frequencies of the maps to test and show on the brain (default: all)",
    )
    add(
        "--spectrogram",
        action="store_true",
        help="add each electrode's mean spectrograms to the report of one band",
    )
    add("--band", nargs=2, type=float, metavar=("LOW", "HIGH"), help="default: 70 150")
    add("--freqs", nargs="+", type=float, metavar="HZ", help="in place of --band")
    add("--n-cycles", nargs="+", type=float, metavar="N", help="cycles per wavelet")
    add("--sfreq", type=float, metavar="HZ", help="the output's rate (default: 100)")
    add("--line-freq", type=float, metavar="HZ", help="default: recorded, or detected")
    add("--no-notch", dest="notch", action="store_false", help="leave line noise in")
    add(
        "--reference",
        nargs="+",
        metavar="REF",
        help="auto (default: the average, but for bipolar data), average, "
        "average_per_type, average_per_shaft, bipolar, "
        "laplacian, none, or channel names",
    )
    add(
        "--reject",
        type=str.lower,
        choices=("warn", "auto", "ignore"),
        help="artefacts and spikes: warn (default), auto to leave them out contact by "
        "contact, or ignore",
    )
    add("--picks", nargs="+", metavar="NAME", help="channels or types to analyse")


def _add_model(group: Any) -> None:
    add = group.add_argument
    add("--phases", nargs="+", type=float, metavar="T", help="their inner boundaries")
    add(
        "--overlap",
        nargs="+",
        action="extend",
        metavar="EVENT",
        help="separate the responses to these columns or marks, such as rt, or to the "
        "trials before and after: neighbors",
    )
    add(
        "--items", metavar="COLUMN", help="permute whole items, such as words or blocks"
    )
    add("--blocks", metavar="COLUMN", help="permute only within these, such as run")
    add(
        "--joint",
        action="store_true",
        help="let each subject's electrodes borrow strength from each other",
    )
    add("--n-permutations", type=count_or_auto, metavar="N", help="default: auto")
    add(
        "--method",
        choices=["auto", "refit", "bridge", "paper"],
        help="the estimator of the curves: ours, the group bridge alone, or the "
        "published one (default: refit, or bridge if --n-basis, --lam or --alpha is "
        "given)",
    )
    add("--n-basis", type=count_or_auto, metavar="N", help="splines (default: auto)")
    add("--lam", type=number_or_auto, help="the penalty's size (default: auto)")
    add("--alpha", type=number_or_auto, help="the bridge's exponent (default: auto)")
    add(
        "--covariance",
        choices=["auto", "local_linear", "identity"],
        help="local_linear is the paper's (default: auto)",
    )
    add("--solver", choices=["cd", "admm"], help="admm is the paper's (default: cd)")


def _add_regions(group: Any) -> None:
    add = group.add_argument
    add(
        "--region-source",
        choices=["auto", "table", "freesurfer", "template"],
        help="auto takes the first of the others that labels an electrode",
    )
    add(
        "--regions",
        dest="table",
        metavar="FILE",
        help="a table with name and region (default: --electrodes, or BIDS); for "
        "several subjects, with a column subject or {subject} in its path",
    )
    add("--region-column", dest="column", metavar="NAME", help="its column of regions")
    add("--atlas", choices=["desikan", "destrieux"], help="default: desikan")
    add(
        "--max-distance",
        type=float,
        metavar="MM",
        help="how far an electrode may be from its region (default: 30; depths, 10)",
    )
    add(
        "--hemispheres",
        choices=["pool", "separate", "left", "right"],
        help="which sides make a region across subjects (default: pool)",
    )
    add(
        "--inference",
        choices=["random", "model", "fixed"],
        help="test regions in the population (random, the default, needs 6 subjects; "
        "model needs 3, and assumes Gaussian effects), or in these subjects only",
    )
    add(
        "--compare-regions",
        nargs=2,
        action="append",
        metavar=("REGION", "REF"),
        help="ask whether the effect is larger in one region; may be repeated",
    )
    add(
        "--groups",
        nargs="+",
        metavar=("COLUMN", "GROUP REF"),
        help="compare two groups of subjects, by a column of participants.tsv",
    )
    add("--covariate", metavar="COLUMN", help="a score in participants.tsv")
    add("--participants", metavar="FILE", help="the table of subjects, outside BIDS")


def _add_brain(group: Any) -> None:
    add = group.add_argument
    add(
        "--electrodes",
        metavar="FILE",
        help="a table with name, x, y and z; {subject} as in --events",
    )
    add("--units", choices=["m", "cm", "mm"], help="the units of --electrodes")
    add(
        "--space",
        help="the positions' space: fsaverage, MNI152, Colin27, Talairach, mri, "
        "scanner or head; in BIDS, which of the spaces on disk",
    )
    add("--trans", metavar="FILE", help="the transform out of head space")
    add(
        "--brain",
        dest="subject",
        metavar="NAME",
        help="the FreeSurfer subject to draw on, such as N27 (default: fsaverage)",
    )
    add("--subjects-dir", metavar="DIR", help="the folder of FreeSurfer subjects")
    add("--snap", action="store_true", help="move grid electrodes onto the cortex")
    add(
        "--views",
        nargs="+",
        metavar="VIEW",
        help="the figure's columns, such as left-lateral ventral glass-from-above "
        "(default: the fewest that show every contact)",
    )
    add(
        "--p-value",
        choices=["p_fdr", "p", "p_uncorrected"],
        help="the p that colours the figure; p is before the FDR, and p_uncorrected "
        "draws p with the paper's uncorrected p below it (default: p_fdr)",
    )
    add("--title", help="the report's title")


def _add_running(group: Any, n_jobs: int) -> None:
    add = group.add_argument
    add(
        "--seed",
        "--rng",
        dest="rng",
        type=int,
        default=0,
        metavar="N",
        help="default: %(default)s",
    )
    add(
        "--n-jobs",
        type=int,
        default=n_jobs,
        metavar="N",
        help="parallel jobs within a subject; -1 is all cores (default: %(default)s)",
    )
    add(
        "--overwrite",
        action="store_true",
        default=False,
        help="replace other results in DIR, and keep no superseded files",
    )
    add(
        "--verbose",
        nargs="?",
        const="debug",
        default="info",
        choices=["debug", "info", "warning", "error"],
        help="how much to print; debug shows tracebacks (default: %(default)s)",
    )
