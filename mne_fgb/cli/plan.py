"""What the command is asked to do: settings, their exceptions, and named questions."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

from .options import ASKING, overridden, study_arguments

Values = dict[str, Any]  # options by their keys


@dataclass(frozen=True)
class Plan:
    """The ``settings`` of all, and those of some ``subjects`` and ``questions``."""

    settings: Values
    subjects: dict[str, Values] = field(default_factory=dict)
    questions: dict[str, Values] = field(default_factory=dict)

    @property
    def asks(self) -> bool:
        """Whether there is a question, with or without a name."""
        return bool(self.questions or self.settings.keys() & set(ASKING))

    def with_flags(self, flags: Mapping[str, Any]) -> "Plan":
        """Return the plan with flags, which override its settings at every level.

        Flags that ask a question replace the named questions. A subject's own bad
        channels stay bad.
        """

        def without(values: Values) -> Values:
            return {
                k: v for k, v in overridden(values, flags).items() if k not in flags
            }

        def with_bads(values: Values) -> Values:
            return without(values) | {k: v for k, v in values.items() if k == "bads"}

        questions = {} if flags.keys() & set(ASKING) else self.questions
        return Plan(
            overridden(self.settings, flags),
            {name: with_bads(values) for name, values in self.subjects.items()},
            {name: without(values) for name, values in questions.items()},
        )

    def arguments(self, question: str | None = None) -> dict[str, Any]:
        """Return the arguments of ``run_study`` for one question, or for none."""
        from ..study.inputs.sources import runs_by_person

        asked = {} if question is None else self.questions[question]
        values = overridden(self.settings, asked)
        source = values.get("input", [])
        own = {name: v["input"] for name, v in self.subjects.items() if "input" in v}
        if own and source:
            raise ValueError(
                "input is given both for the study and for single subjects. Give one "
                "BIDS root or list of files, or else each subject's own."
            )
        if not own and not source:
            raise ValueError(
                'The study has no input. Add input = "my_bids" at its top.'
            )
        source = runs_by_person(source) if values.get("join_runs") else source
        by_subject = {}
        for name, settings in self.subjects.items():
            # A question's own band or times hold for every subject.
            kept = {k: v for k, v in settings.items() if k not in asked or k == "bads"}
            groups = study_arguments(kept)
            more = {"regions": kept["regions"]} if "regions" in kept else {}
            if "conditions" in asked and "conditions" in settings:
                more["shared_conditions"] = settings["conditions"]
            by_subject[name] = (
                groups["reading"] | groups["preprocessing"] | groups["brain"] | more
            )
        arguments = study_arguments(values)
        if "conditions" in asked:  # They choose among the trials of the shared power.
            shared = self.settings.get("conditions", [])
            arguments["reading"]["shared_conditions"] = shared
        return arguments | {"source": own or source, "by_subject": by_subject or None}
