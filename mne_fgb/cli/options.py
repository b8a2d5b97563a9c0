"""Every option of the command and of a study file, each declared once."""

from collections.abc import Mapping
from typing import Any

from .option import Option, count_or_auto, names, number_or_auto, path, time_or_none

_O = Option
# fmt: off
SECTIONS = {
    "the question": (
        _O("contrast", "", "COND minus REF", "COND REF", count=2),
        _O("formula", "", "a regression on the trials' columns: 'condition + size'"),
        _O("term", "", "the formula's term to test; a factor's name tests all levels"),
        _O("factors", "", "name the tags in the event names, by position or as "
           "NAME=LEVEL,LEVEL", "NAME", count="+", named=names),
        _O("compare", "", "a factor's main effect: LEVEL minus REF, averaged over the "
           "other factors", "FACTOR LEVEL REF", count="+"),
        _O("at", "", "hold other factors at these levels, for a simple effect",
           "FACTOR=LEVEL", count="+", named=str),
        _O("latency", "", "also ask whether the response is earlier in COND than in "
           "REF", count="?", const="onset", choices=("onset", "peak")),
        _O("response", "", "test a condition, or all trials, against the baseline",
           "COND", count="?", const=True),
        _O("window", "", "the times to test (default: the whole epoch)", "START STOP",
           float, 2),
        _O("alternative", "", "the direction of the test; 'less' is suppression "
           "(default: two-sided)",
           choices=("less", "greater", "two-sided")),
    ),
    "reading": (
        _O("join_runs", "command", "join files such as P1_run1 and P1_run2 as one "
           "subject", kind=bool),
        _O("subjects", "", "the BIDS subjects (default: all)", "LABEL", count="+"),
        _O("task", "", "the BIDS task, if there are several"),
        _O("session", "", "one BIDS session (default: join them)"),
        _O("acquisition", "", "the BIDS acquisition, if there are several"),
        _O("variant", "", "the version of the BIDS runs, such as desc-clean, or none"),
        _O("events", "reading", "a table with onset and trial_type, in place of the "
           "recording's events; {subject} in the path stands for each subject", "FILE",
           path),
        _O("condition_column", "reading", "the table's column of conditions; several "
           "are joined as tags", "NAME", count="+"),
        _O("onset_column", "reading", "the table's column of onsets", "NAME"),
        _O("exclude_column", "reading", "leave out rows that are bad or true here, or "
           "'none' (default: status)", "NAME"),
        _O("event_block", "reading", "the recording's block in a table of several: "
           "LABEL, COLUMN=LABEL or all", "LABEL"),
        _O("event_shift", "reading", "add this to every onset", "T", float),
        _O("bad_labels", "reading",
           "annotations that mark bad segments", "NAME", count="+"),
        _O("trial_labels", "reading",
           "annotations that mark trials", "NAME", count="+"),
        _O("stim_channel", "reading", "the channel of triggers, to which the rows of "
           "--events are matched", "NAME"),
        _O("stim_edge", "reading", "which edges of the pulses are events (default: "
           "onset)", choices=("onset", "offset", "both")),
        _O("align", "reading", "when to match the rows of --events to the recording's "
           "pulses; order pairs the first row with the first pulse, and so on "
           "(default: auto)", choices=("auto", "always", "order", "never")),
        _O("first_onset", "reading", "about when the first row of --events happened "
           "in the recording", "T", float),
        _O("stim_threshold", "reading", "the level that an analog trigger crosses "
           "(default: from the signal)", "LEVEL", float),
        _O("debounce", "reading", "a trigger's steps within this time are one event "
           "(default: 0.01)", "T", float),
        _O("event_id", "reading", "name the trigger codes to use", "NAME=CODE",
           count="+", named=int),
        _O("conditions", "reading", "use only these trials", "COND", count="+"),
        _O("ch_type", "reading", "the true type of channels that read as EEG, as from "
           "EDF", choices=("ecog", "seeg", "dbs")),
        _O("bads", "reading", "more channels to leave out", "NAME", count="+"),
        _O("contacts", "preprocessing", "channels that are contacts, whatever their "
           "name or signal suggests", "NAME", count="+"),
        _O("shafts", "preprocessing", "each shaft's contacts in order (default: by "
           "BIDS group and name)", "SHAFT=A,B,C", count="+", named=names),
        _O("stream", "reading", "the NWB series, FieldTrip variable or Neuralynx rate "
           "to read"),
        _O("high_gamma", "reading", "INPUT is already power", kind=bool),
        _O("unit", "model", "the unit of that power, for tables and figures"),
    ),
    "power": (
        _O("tmin", "preprocessing", "the start of each trial (default: -1, or that of "
           "the epochs)", "T", float),
        _O("tmax", "preprocessing", "the end of each trial (default: 2, or that of "
           "the epochs)", "T", float),
        _O("baseline", "preprocessing", "the baseline's times; 'none' is an end of the "
           "trial (default: none -0.3)", "START STOP", time_or_none, 2),
        _O("no_baseline", "command", "subtract no baseline", kind=bool),
        _O("normalize", "preprocessing", "'run' shares one baseline among the trials, "
           "and is more precise (default: trial, which subtracts each trial's own)",
           choices=("trial", "run")),
        _O("lock", "preprocessing", "align the trials to this column or mark, such as "
           "rt; --tmin and --tmax then count from it, and --baseline from the trial's "
           "own event", "EVENT"),
        _O("baseline_epochs", "preprocessing", "take baselines from these epochs",
           "FILE", path),
        _O("band", "preprocessing", "the frequencies (default: 70 150, or 4 180 for "
           "maps)", "LOW HIGH", float, 2),
        _O("time_frequency", "", "fit maps over time and frequency, and not one band",
           kind=bool),
        _O("test_band", ".band", "the frequencies of the maps to test and to show on "
           "the brain (default: all)", "LOW HIGH", float, 2),
        _O("spectrogram", "", "add each electrode's mean spectrograms to the report "
           "of one band", kind=bool),
        _O("freqs", "preprocessing", "the wavelets' frequencies, in place of "
           "--band", "HZ", float, "+"),
        _O("n_cycles", "preprocessing", "the cycles of each wavelet", "N", float, "+"),
        _O("sfreq", "preprocessing", "the sampling rate of the power (default: "
           "100)", "HZ", float),
        _O("line_freq", "preprocessing", "the frequency of the line noise (default: as "
           "recorded, or detected)", "HZ", float),
        _O("notch", "preprocessing", "leave line noise in", kind=bool, const=False),
        _O("reference", "preprocessing", "auto (the default: the average, unless the "
           "data are bipolar), average, average_per_type, average_per_shaft, bipolar, "
           "laplacian, none, or channel names", "REF", count="+"),
        _O("reject", "preprocessing", "artefacts and spikes: warn (the default), auto "
           "to leave them out contact by contact, or ignore",
           choices=("warn", "auto", "ignore")),
        _O("picks", "preprocessing", "channels or types to analyse", "NAME", count="+"),
    ),
    "the model": (
        _O("phases", "", "the times at which one phase of a trial ends and the next "
           "starts", "T", float, "+"),
        _O("overlap", "model", "separate the responses to these columns or marks, such "
           "as rt, or to the trials before and after: neighbors", "EVENT", count="+",
           repeats="extend"),
        _O("items", "model", "permute whole items, such as words or blocks", "COLUMN"),
        _O("blocks", "", "permute trials only within these blocks, such as "
           "run", "COLUMN"),
        _O("joint", "", "let similar electrodes of a subject share information",
           kind=bool),
        _O("n_permutations", "model", "the most permutations for a p-value (default: "
           "auto)", "N", count_or_auto),
        _O("method", "model", "the estimator of the curves: ours, the group bridge "
           "alone, or the published one (default: refit, or bridge if --n-basis, --lam "
           "or --alpha is given)", choices=("auto", "refit", "bridge", "paper")),
        _O("n_basis", "model",
           "the number of B-splines (default: auto)", "N", count_or_auto),
        _O("lam", "model", "the penalty's size (default: auto)", "", number_or_auto),
        _O("alpha", "model",
           "the penalty's exponent (default: auto)", "", number_or_auto),
        _O("covariance", "model", "the model of the noise; local_linear is the paper's "
           "(default: auto)",
           choices=("auto", "local_linear", "identity")),
        _O("solver", "model", "the optimiser; admm is the paper's (default: cd)",
           choices=("cd", "admm")),
    ),
    "regions": (
        _O("region_source", "regions.source", "where regions come from; auto takes the "
           "first source that labels an electrode",
           choices=("auto", "table", "freesurfer", "template")),
        _O("regions", "regions.table", "a table with name and region (default: "
           "--electrodes, or BIDS); for several subjects, with a column subject or "
           "{subject} in its path", "FILE", path),
        _O("region_column", "regions.column", "the column of regions in that "
           "table", "NAME"),
        _O("atlas", "regions",
           "the parcellation (default: desikan)", choices=("desikan", "destrieux")),
        _O("max_distance", "regions", "how far an electrode may be from its region "
           "(default: 30, or 10 for depth contacts)", "MM", float),
        _O("hemispheres", "regions", "which sides make a region across subjects "
           "(default: pool)", choices=("pool", "separate", "left", "right")),
        _O("inference", "regions", "test regions in the population (random, the "
           "default, needs 6 subjects; model needs 3, and assumes Gaussian effects), "
           "or in these subjects only", choices=("random", "model", "fixed")),
        _O("compare_regions", "regions.compare", "ask whether the effect is larger in "
           "one region; may be repeated", "REGION REF", count=2, repeats="append"),
        _O("groups", "regions", "compare two groups of subjects, by a column of "
           "participants.tsv", "COLUMN GROUP REF", count="+"),
        _O("covariate", "regions", "test a score in participants.tsv", "COLUMN"),
        _O("participants", "regions", "the table of subjects, outside BIDS", "FILE",
           path),
    ),
    "the brain and the report": (
        _O("electrodes", "reading", "a table with name, x, y and z; {subject} as in "
           "--events", "FILE", path),
        _O("units", "reading", "the units of --electrodes", choices=("m", "cm", "mm")),
        _O("space", "brain", "the positions' space: fsaverage, MNI152, Colin27, "
           "Talairach, mri, scanner or head; in BIDS, which of the spaces on disk"),
        _O("trans", "brain", "the transform out of head space", "FILE", path),
        _O("brain", "brain.subject", "the FreeSurfer subject to draw on, such as N27 "
           "(default: fsaverage)", "NAME"),
        _O("subjects_dir", "brain", "the folder of FreeSurfer subjects", "DIR", path),
        _O("snap", "brain", "move grid electrodes onto the cortex", kind=bool),
        _O("views", "brain", "the figure's columns, such as left-lateral ventral "
           "glass-from-above (default: the fewest that show every contact)", "VIEW",
           count="+"),
        _O("p_value", "brain", "the p that colours the figure; p is before the FDR, "
           "and p_uncorrected draws p with the paper's uncorrected p below it "
           "(default: p_fdr)", choices=("p_fdr", "p", "p_uncorrected")),
        _O("title", "", "the report's title"),
    ),
    "running": (
        _O("out", "", "the output folder", "DIR", path),
        _O("seed", ".rng", "the seed of the permutations (default: 0)", "N", int),
        _O("n_jobs", "", "parallel jobs within a subject; -1 is all cores (default: 1, "
           "or -1 for the demo)", "N", int),
        _O("overwrite", "", "replace other results in DIR, and keep no superseded "
           "files", kind=bool),
        _O("verbose", "command", "how much to print; debug shows tracebacks (default: "
           "info)", count="?", const="debug",
           choices=("debug", "info", "warning", "error")),
        _O("scheduler", "command", "spread subjects over this Dask cluster", "ADDRESS"),
    ),
}
# fmt: on
INPUT = Option("input", "command", "the recordings", "INPUT", path, "+")
OPTIONS = {"input": INPUT} | {o.key: o for own in SECTIONS.values() for o in own}
ASKING = ("contrast", "formula", "response")
_OF_FORMULA = ("term", "factors", "compare", "at")
# These say how one run is carried out, and do not change its results.
RUNNING = ("n_jobs", "overwrite", "verbose", "scheduler")
BY_SUBJECT = [k for k, o in OPTIONS.items() if o.target in ("reading", "preprocessing")]
BY_SUBJECT += ["input", "regions", "space", "trans"]


def overridden(values: Mapping[str, Any], more: Mapping[str, Any]) -> dict[str, Any]:
    """Return ``values`` with ``more``, which also replaces what it would contradict."""
    replaced = set(more)
    for rivals in (ASKING, ("baseline", "no_baseline"), ("band", "freqs")):
        replaced.update(rivals if replaced.intersection(rivals) else ())
    if more.get("contrast") or more.get("response"):
        replaced.update(_OF_FORMULA)
    return {k: v for k, v in values.items() if k not in replaced} | dict(more)


def study_arguments(values: Mapping[str, Any]) -> dict[str, Any]:
    """Arrange options, given by their keys, as the arguments of ``run_study``."""
    groups = ("reading", "preprocessing", "model", "regions", "brain")
    arguments: dict[str, Any] = {group: {} for group in groups}
    for key, value in values.items():
        group, _, name = OPTIONS[key].target.partition(".")
        if group != "command" and value is not None:
            (arguments[group] if group else arguments)[name or key] = value
    power, regions = arguments["preprocessing"], arguments["regions"]
    if values.get("no_baseline"):
        power["baseline"] = None
    if len(power.get("reference", ())) == 1:
        from ..preprocessing.contacts.reference import SCHEMES

        word = power["reference"][0].lower().replace("-", "_")
        if word in (*SCHEMES, "none"):
            power["reference"] = None if word == "none" else word
    if "groups" in regions:
        regions["groups"], *chosen = regions["groups"]
        regions["contrast"] = chosen or None
    codes = list(values.get("event_id", {}).values())
    if len(set(codes)) < len(codes):
        raise ValueError(
            "--event-id must use each name and code once. To pool codes, tag their "
            "names: A/left=1 A/right=2."
        )
    return arguments
