"""From the arguments of ``run_study`` to its settings and its subjects."""

from collections.abc import Mapping
from typing import Any

from .settings import Analysis, Question, Reading
from .sources import Source, find_subjects

_OF_BIDS = ("subjects", "task", "session", "acquisition", "variant")


def read_request(
    request: Mapping[str, Any],
) -> tuple[Analysis, list[Source], dict[str, Mapping[str, Any]]]:
    """Return the shared settings, each subject's files, and its own settings.

    An argument that ``request`` lacks has its default.
    """
    get = request.get
    reading, model = dict(get("reading") or {}), dict(get("model") or {})
    tables = {key: reading.pop(key, None) for key in ("events", "electrodes", "units")}
    analysis = Analysis(
        question=Question(
            contrast=get("contrast"),
            formula=get("formula"),
            response=get("response") or False,
            factors=get("factors"),
            compare=get("compare"),
            at=get("at"),
        ),
        reading=Reading.from_options(reading),
        preprocessing=dict(get("preprocessing") or {}),
        phases=get("phases"),
        blocks=get("blocks"),
        joint=model.pop("joint", False) or get("joint", False),
        model=model,
        rng=get("rng", 0),
        time_frequency=get("time_frequency", False),
        spectrogram=get("spectrogram", False),
    )
    sources, own = find_subjects(
        request["source"],
        {key: get(key) for key in _OF_BIDS},
        get("by_subject"),
        **tables,
        space=(get("brain") or {}).get("space"),
        regions=(get("regions") or {}).get("table"),
    )
    return analysis, sources, own
