"""The study's Markdown tables, with the published figures."""

import numpy as np

from benchmarks.paper_study import (
    CASES,
    MAIN_CASES,
    METHODS,
    Results,
    rmse_at_choice,
    score,
)

# Wang et al. (2023), Table 1 and the appendix: means over 100 replicates.
_PRINTED = ("recipe", "identity", "alpha1", "mcp", "lasso", "two_step")
PUBLISHED = {
    ("n100", "rmse"): (8.6, 8.1, 8.8, 9.5, 10.2, 8.8),
    ("n100", "sup"): (21.2, 23.0, 22.4, 26.2, 25.6, 23.1),
    ("n100", "coverage"): (94.8, 93.8, 87.3, 99.8, 99.5, 93.6),
    ("n100", "f1"): (0.85, 0.82, 0.79, 0.75, 0.75, 0.75),
    ("n100", "early"): (52.5, 69.1, 63.8, 99.8, 99.8, 100.0),
    ("n100", "late"): (59.2, 63.1, 93.2, 100.0, 100.0, 100.0),
    ("n100", "fpr"): (55.9, 66.1, 78.5, 99.9, 99.9, 100.0),
    ("n1000", "rmse"): (2.4, 2.5, 3.2, 3.3, 3.6, 3.0),
    ("n1000", "sup"): (7.6, 8.1, 8.5, 9.8, 9.7, 8.5),
    ("n1000", "coverage"): (94.6, 96.4, 86.3, 99.6, 99.2, 94.6),
    ("n1000", "f1"): (0.94, 0.90, 0.85, 0.75, 0.75, 0.75),
    ("n1000", "early"): (15.2, 16.0, 36.1, 100.0, 100.0, 100.0),
    ("n1000", "late"): (45.8, 66.2, 84.2, 100.0, 100.0, 100.0),
    ("n1000", "fpr"): (30.4, 41.1, 60.1, 100.0, 100.0, 100.0),
    ("t1000", "rmse"): (5.0, None, None, 7.0, 7.0, 6.3),
    ("t1000", "sup"): (18.1, None, None, 27.9, 27.6, 23.2),
    ("t1000", "f1"): (0.94, None, None, 0.77, 0.77, 0.77),
    ("strong", "rmse"): (8.1, None, None, 10.4, 11.6, 10.0),
    ("strong", "sup"): (23.1, None, None, 30.1, 30.7, 28.7),
    ("strong", "f1"): (0.90, None, None, 0.76, 0.75, 0.76),
}
_NAMES = {
    "rmse": "RMSE",
    "sup": "Sup error",
    "f1": "F1",
    "coverage": "Coverage",
    "width": "Band width",
    "sandwich": "Sandwich coverage",
    "early": "0 to 0.2",
    "late": "0.8 to 1",
    "fpr": "Overall",
}


def make_tables(results: Results) -> str:
    """Return every table for which ``results`` has a column, under its heading."""
    scores = {
        (case, method): score(record, CASES[case].simulate(0))
        for (case, method), record in results.items()
    }
    appendix = tuple(case for case in CASES if case not in MAIN_CASES)
    sections = {
        "Table 1": _compare(scores, MAIN_CASES, ("rmse", "sup", "coverage", "f1")),
        "False positives": _compare(scores, MAIN_CASES, ("early", "late", "fpr")),
        "Appendix cases": _compare(scores, appendix, ("rmse", "sup", "coverage", "f1")),
        "Bands": _compare(scores, MAIN_CASES, ("width", "sandwich")),
        "Summed RMSE": _tuning(results),
        "Noise scale": _noise_scale(scores),
    }
    return "\n".join(
        f"## {title}\n\n{_markdown(rows)}"
        for title, rows in sections.items()
        if len(rows) > 1
    )


def published(case: str, metric: str, method: str) -> float | None:
    """Return the paper's figure, if it has one."""
    if method in _PRINTED and (case, metric) in PUBLISHED:
        return PUBLISHED[case, metric][_PRINTED.index(method)]
    return None


def _cell(values: np.ndarray, digits: int = 1) -> str:
    error = values.std(ddof=1) / np.sqrt(len(values))
    return f"{values.mean():.{digits}f} ({error:.{digits}f})"


def _compare(
    scores: Results, cases: tuple[str, ...], metrics: tuple[str, ...]
) -> list[list[str]]:
    methods = [m for m in METHODS if m != "splines" and (cases[0], m) in scores]
    rows = [["Case", "Score", *(METHODS[method] for method in methods)]]
    for case in cases if methods else ():
        for metric in metrics:
            ours = [scores[case, method].get(metric) for method in methods]
            digits = 3 if metric == "f1" else 1
            label = CASES[case].label if metric == metrics[0] else ""
            cells = ["" if values is None else _cell(values, digits) for values in ours]
            rows.append([label, _NAMES[metric], *cells])
            theirs = [published(case, metric, method) for method in methods]
            if any(theirs):
                form = "*{:.2f}*" if metric == "f1" else "*{:.1f}*"
                cells = [form.format(value) if value else "" for value in theirs]
                rows.append(["", "*published*", *cells])
    return rows


def _tuning(results: Results) -> list[list[str]]:
    rows = [["Case", "Method", "At the EBIC's choice", "At the grid's best point"]]
    for (case, method), record in results.items():
        if "ebic" in record:
            chosen, best = rmse_at_choice(record), record["grid_rmse"].min(axis=(1, 2))
            cells = _cell(100 * chosen), _cell(100 * best)
            rows.append([CASES[case].label, METHODS[method], *cells])
    return rows


def _noise_scale(scores: Results) -> list[list[str]]:
    rows = [["Case", "RMSE of least-squares splines", "Published two-step RMSE"]]
    for (case, method), ours in scores.items():
        if method == "splines" and (theirs := published(case, "rmse", "two_step")):
            rows.append([CASES[case].label, _cell(ours["rmse"]), f"*{theirs:.1f}*"])
    return rows


def _markdown(rows: list[list[str]]) -> str:
    lines = ["| " + " | ".join(row) + " |\n" for row in rows]
    return "".join([lines[0], "|---" * len(rows[0]) + "|\n", *lines[1:]])
