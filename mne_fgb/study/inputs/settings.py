"""What a study asks and how, checked before any recording is opened."""

import inspect
import os
from collections.abc import Callable, Mapping, Sequence
from dataclasses import asdict, dataclass, field, fields, replace
from functools import partial
from typing import Any

import numpy as np

from ...core.checks import check_alternative
from ...core.settings import make_settings
from ...io.events import EVENT_OPTIONS, EventOptions
from ...model import design, fit
from ...model.contrasts import compare_levels
from ...model.design import Design
from ...model.formula import formula_design
from ...model.latencies import Timing
from ...model.maps import check_map_options
from ...model.options import check_joint, count_permutations
from ...model.overlap import NEIGHBORS, check_overlap
from ...model.result import Result
from ...preprocessing.high_gamma import compute_high_gamma
from ..folder.digests import plain

_CORE = ("method", "n_basis", "lam", "alpha", "covariance", "solver")
_OF_SOURCES = ("events", "electrodes", "units", "regions", "space", "trans")
_SET_BY_STUDY = (
    *("epochs", "condition", "reference", "formula", "factors", "picks"),
    *("phases", "blocks", "joint", "rng"),
)


@dataclass(frozen=True)
class Question:
    """Exactly one of a contrast, a formula and a response against baseline."""

    contrast: Sequence[str] | None
    formula: str | None
    response: str | bool
    factors: Any = None
    compare: Sequence[Any] | None = None
    at: Mapping[str, Any] | None = None

    def __post_init__(self) -> None:
        asked = [self.contrast is not None, self.formula is not None, self.response]
        if sum(map(bool, asked)) != 1:
            raise ValueError(
                "Give exactly one of contrast (--contrast), formula (--formula) and "
                "response (--response)."
            )
        if self.contrast is not None and np.shape(self.contrast) != (2,):
            raise ValueError(
                "contrast must be two conditions, such as ('AV', 'A') for AV minus A, "
                f"got {self.contrast!r}."
            )
        if self.formula is None and (self.factors or self.compare):
            raise ValueError(
                "factors (--factors) and compare (--compare) need a formula."
            )
        if self.compare is not None and len(self._compared) not in (1, 3):
            raise ValueError(
                "compare (--compare) must be a factor, or a factor with a level and "
                f"its reference, got {self.compare!r}."
            )
        if self.at and not self.compare:
            raise ValueError("at (--at) belongs to compare (--compare). Give both.")

    @property
    def _compared(self) -> list[Any]:
        if isinstance(self.compare, str):
            return [self.compare]
        return list(self.compare or ())

    def __str__(self) -> str:
        if self.contrast is not None:
            return " minus ".join(map(repr, self.conditions))
        if self.formula is not None:
            words = [*self._compared, *(f"{k}={v}" for k, v in (self.at or {}).items())]
            return (
                f"the formula {self.formula!r}"
                + f" ({' '.join(map(str, words))})" * bool(words)
            )
        return f"the response to {''.join(map(repr, self.conditions)) or 'all trials'}"

    @property
    def conditions(self) -> list[str]:
        """The conditions that it names; empty if it takes every trial."""
        if self.contrast is not None:
            return [str(name) for name in self.contrast]
        return [] if isinstance(self.response, bool) else [str(self.response)]

    def _choose(self) -> tuple[Callable[..., Any], Callable[..., Result], list[Any]]:
        if self.contrast is not None:
            return design.contrast_design, fit.fit_contrast, self.conditions
        if self.formula is not None:
            build = partial(formula_design, factors=self.factors)
            regress = partial(fit.fit_regression, factors=self.factors)
            return build, regress, [self.formula]
        return design.response_design, fit.fit_response, self.conditions or [None]

    def design(self, trials: Any) -> Any:
        """Build the design from anything with events, event_id and metadata."""
        build, _, arguments = self._choose()
        return build(trials, *arguments)

    def tested(self, model: Design) -> Design:
        """Return the design of ``compare``, or else the model's own."""
        if not self.compare:
            return model
        factor, level, reference = [*self._compared, None, None][:3]
        return compare_levels(model, str(factor), level, reference, self.at)[0]

    def fit(self, epochs: Any, **options: Any) -> Result:
        """Fit each electrode of ``epochs``."""
        _, function, arguments = self._choose()
        result = function(epochs, *arguments, **options)
        if self.compare:
            return result.contrast(
                *self._compared, at=self.at, n_jobs=options["n_jobs"]
            )
        return result

    def check_options(self, options: Mapping[str, Any]) -> None:
        """Raise unless the fit takes all of ``options``."""
        _check_keys("model", options, _keywords(self._choose()[1], _SET_BY_STUDY))


@dataclass(frozen=True)
class Reading:
    """How to find the trials and the channels in a recording."""

    conditions: Sequence[str] = ()
    shared_conditions: Sequence[str] | None = None
    event_id: Mapping[str, int] = field(default_factory=dict)
    event_options: Mapping[str, Any] = field(default_factory=dict)
    ch_type: str | None = None
    stream: str | None = None
    bads: Sequence[str] | Mapping[str, Any] = ()
    high_gamma: bool = False

    @classmethod
    def from_options(cls, options: Mapping[str, Any]) -> "Reading":
        """Check the user's dict, in which a lone name may stand for a list."""
        allowed = ["events", "electrodes", "units", *(f.name for f in fields(cls))]
        allowed = [key for key in allowed if key != "event_options"]
        _check_keys("reading", options, [*allowed, *EVENT_OPTIONS])
        given = {key: value for key, value in options.items() if value is not None}
        for key in given.keys() & {"conditions", "shared_conditions", "bads"}:
            if key != "bads" or not isinstance(given[key], Mapping):
                given[key] = _names(given[key])
        if not isinstance(given.get("event_id", {}), Mapping):
            raise TypeError(
                "event_id must be a dict from names to trigger codes, got "
                f"{given['event_id']!r}. To choose named trials, use conditions."
            )
        events = {key: given.pop(key) for key in EVENT_OPTIONS if key in given}
        EventOptions.from_options(
            {k: v for k, v in events.items() if not isinstance(v, Mapping)}
        )
        return cls(**given, event_options=events)


@dataclass(frozen=True)
class Analysis:
    """Every setting on which a subject's result file depends."""

    question: Question
    reading: Reading
    preprocessing: dict[str, Any]
    phases: Sequence[float] | None
    blocks: str | None
    model: Mapping[str, Any]
    rng: int
    joint: bool = False
    time_frequency: bool = False
    spectrogram: bool = False

    def __post_init__(self) -> None:
        own = ("inst", "events", "event_id", "metadata", "event_options")
        allowed = _keywords(compute_high_gamma, own)
        _check_keys("preprocessing", self.preprocessing, allowed)
        self.question.check_options(self.model)
        if self.time_frequency and self.spectrogram:
            raise ValueError(
                "spectrogram (--spectrogram) adds maps to the analysis of one band. "
                "time_frequency (--time-frequency) has them already, so give only one."
            )
        if not isinstance(self.rng, int | np.integer) or self.rng < 0:
            raise ValueError(
                "rng (--seed) must be a whole number from 0 up, so that a rerun can "
                f"resume, got {self.rng!r}."
            )
        if not isinstance(self.blocks, str | None):
            raise TypeError(
                "In a study, blocks must be the name of a metadata column, such as "
                f"'run', got {type(self.blocks).__name__}."
            )
        if not isinstance(
            self.preprocessing.get("baseline_epochs"), str | os.PathLike | None
        ):
            raise TypeError("In a study, baseline_epochs must be the path of a file.")

    @property
    def general(self) -> "Analysis":
        """The settings that all questions share, for a question about every trial."""
        shared = self.reading.shared_conditions
        conditions = self.reading.conditions if shared is None else shared
        reading = replace(self.reading, conditions=conditions, shared_conditions=None)
        question = Question(None, None, True)
        return replace(self, question=question, reading=reading, model={})

    @property
    def overlap(self) -> list[str]:
        """The names in the model's ``overlap``."""
        return check_overlap(self.model.get("overlap"))

    @property
    def other_events(self) -> list[str]:
        """The columns and marks that ``lock`` and ``overlap`` name."""
        names = [self.preprocessing.get("lock"), *self.overlap]
        return [name for name in names if isinstance(name, str) and name != NEIGHBORS]

    def for_subject(
        self, subject: str, own: Mapping[str, Any] | None = None
    ) -> "Analysis":
        """Return the settings with this subject's channels, events and ``own`` ones."""
        preprocessing, reading = self.preprocessing, self.reading
        if isinstance(picks := preprocessing.get("picks"), Mapping):
            if subject not in picks:
                raise ValueError(f"picks has no entry for {subject}; None takes all.")
            preprocessing = preprocessing | {"picks": picks[subject]}
        if isinstance(contacts := preprocessing.get("contacts"), Mapping):
            preprocessing = preprocessing | {"contacts": contacts.get(subject)}
        if isinstance(shafts := preprocessing.get("shafts"), Mapping) and all(
            isinstance(entry, Mapping) for entry in shafts.values()
        ):
            preprocessing = preprocessing | {"shafts": shafts.get(subject)}
        if isinstance(reading.bads, Mapping):
            reading = replace(reading, bads=_names(reading.bads.get(subject, [])))
        events = {
            key: value.get(subject) if isinstance(value, Mapping) else value
            for key, value in reading.event_options.items()
        }
        own = {k: v for k, v in (own or {}).items() if k not in _OF_SOURCES}
        of_power = _keywords(compute_high_gamma, ("event_id", "events"))
        preprocessing = preprocessing | {k: own.pop(k) for k in of_power if k in own}
        changed = Reading.from_options(own)
        replaced = own.keys() - {*EVENT_OPTIONS, "bads"}
        reading = replace(
            reading,
            **{key: getattr(changed, key) for key in replaced},
            event_options=events | dict(changed.event_options),
            bads=[*reading.bads, *changed.bads],
        )
        return replace(self, preprocessing=preprocessing, reading=reading)

    def check_estimator(self, times: np.ndarray) -> None:
        """Raise if the fit would refuse its options, or the phases, at ``times``."""
        defaults = inspect.signature(fit.fit_contrast).parameters
        options = {name: self.model.get(name, defaults[name].default) for name in _CORE}
        if self.time_frequency:
            check_map_options(options, self.overlap, self.joint)
        settings = make_settings(times, 1, phases=self.phases, **options)
        check_joint(self.joint, settings.method, self.model.get("items"))
        count_permutations(self.model.get("n_permutations", "auto"), 1)

    def describe(self) -> dict[str, Any]:
        """Return the settings as JSON values that do not depend on their spelling."""
        return plain(asdict(self) | {"question": str(self.question)})


@dataclass(frozen=True)
class WindowOptions:
    """The test that is read off each result, which can change without refitting."""

    window: Sequence[float] | None
    alternative: str
    term: str | None
    latency: str | None = None
    band: Sequence[float] | None = None

    def __post_init__(self) -> None:
        check_alternative(self.alternative)
        if self.latency is not None:
            Timing.from_options(self.window, self.latency)


def _names(given: Any) -> list[str]:
    return [str(name) for name in np.atleast_1d(given)]


def _keywords(function: Callable[..., Any], reserved: Sequence[str]) -> list[str]:
    names = inspect.signature(function).parameters
    others = (*reserved, *EVENT_OPTIONS, "n_jobs", "verbose")
    return [name for name in names if name not in others]


def _check_keys(name: str, options: Mapping[str, Any], allowed: Sequence[str]) -> None:
    if unknown := [key for key in options if key not in allowed]:
        raise TypeError(
            f"{name} does not take {', '.join(map(repr, unknown))} in this analysis. "
            f"It takes {', '.join(allowed)}."
        )
