"""Running a study's named questions, and the page that leads to them all."""

import html
from collections.abc import Callable
from pathlib import Path
from urllib.parse import quote

from .._files import atomic_write
from ..study.result import Study
from ..study.run import run_study
from .plan import Plan
from .study_file import POWER

_MARK = '<meta name="generator" content="mne_fgb questions">'
_STYLE = (
    "body{font:16px/1.5 system-ui,sans-serif;max-width:60em;margin:2em auto;"
    "padding:0 1em;color:#1c2430}section{display:flow-root;border-top:1px solid #ccc}"
    "img{float:right;max-width:40%;max-height:16em;margin:1em 0 1em 2em}"
)


def run_questions(plan: Plan, out: Path, show: Callable[[Study, Path], int]) -> int:
    """Answer each question in a folder of its own, and return the exit status.

    ``show`` prints an answer. A question that fails does not stop the others.
    """
    page, answers, errors, status = out / "report.html", {}, [], 0
    is_ours = page.is_file() and _MARK in page.read_text("utf-8", "replace")[:500]
    if page.exists() and not is_ours and not plan.settings.get("overwrite"):
        raise FileExistsError(
            f"{page} is the report of another analysis. Choose another folder (--out), "
            "or replace it with --overwrite."
        )
    arguments = {name: plan.arguments(name) for name in plan.questions}
    for name, own in arguments.items():
        print(f"\nQuestion: {name}", flush=True)
        try:
            own.update(out=out / name, power_folder=out / POWER)
            study = run_study(**own)
        except (ValueError, TypeError, OSError) as error:
            errors.append(type(error)(f"[questions.{name}]: {error}"))
            answers[name] = f"This question failed. {error}", False
            print(f"The question {name} failed: {error}", flush=True)
        else:
            failed = f" These subjects failed: {', '.join(study.failed)}."
            answers[name] = study.answer + failed * bool(study.failed), True
            status = max(status, show(study, out / name))
    if len(errors) == len(answers):
        raise errors[0]
    text = _page(plan.settings.get("title", "Questions"), answers, out)
    if not is_ours or page.read_text("utf-8", "replace") != text:
        with atomic_write(page, overwrite=True) as partial:
            partial.write_text(text, "utf-8", "replace")
    print(f"\nAll the questions are on one page: {page}")
    return max(status, bool(errors))


def _page(title: str, answers: dict[str, tuple[str, bool]], out: Path) -> str:
    sections = []
    for name, (answer, finished) in answers.items():
        heading, image = html.escape(name), ""
        if finished:
            heading = f'<a href="{quote(name)}/report.html">{heading}</a>'
            if (out / name / "brain.png").is_file():
                image = f'<img src="{quote(name)}/brain.png" alt="The brain figure">'
        sections.append(
            f"<section>{image}<h2>{heading}</h2><p>{html.escape(answer)}</p></section>"
        )
    return (
        f'<!DOCTYPE html><html lang="en"><head><meta charset="utf-8">{_MARK}'
        f"<title>{html.escape(title)}</title><style>{_STYLE}</style></head><body>"
        f"<h1>{html.escape(title)}</h1><p>Click on a question to open its report. The "
        "p-values are corrected within each question, but not across the questions.</p>"
        f"{''.join(sections)}</body></html>"
    )
