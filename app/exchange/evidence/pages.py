"""The page that imports evidence. The file stays in the browser and comes with each step."""

from typing import Any

from fastapi import Request, Response
from sqlalchemy.orm import Session

from app.exchange.evidence import commands
from app.exchange.evidence.columns import COLUMNS, TITLES
from app.exchange.evidence.layout import columns_for
from app.exchange.evidence.report import EvidenceImport, EvidenceImportReport, SheetAnswers
from app.exchange.evidence.sheets import FILES, help_for
from app.exchange.imports.commands import MOST_PROBLEMS
from app.exchange.imports.mapping import headings_of
from app.exchange.imports.pages import (
    ABSENT,
    ORDERS,
    answers_of,
    forget_answers,
    is_unchanged,
    show_answers,
)
from app.tables.table import MOST_BYTES, Table
from app.trials.commands.ledger import View
from app.trials.commands.obstacles import obstacle
from app.trials.dosing import words
from app.trials.pages.frame import TRIAL, Viewed, trial_url
from app.web.dependencies import DatabaseSession
from app.web.forms import Form, PostedForm
from app.web.routing import Router
from app.web.templating import redirect, render

router = Router(prefix=TRIAL + "/import/evidence")

_HOLDS: dict[str, str] = {**{str(k): v for k, v in TITLES.items()}, "nothing": "Nothing to import"}
_ABOUT_THE_FILE = ("date_order", "reused_ids")


@router.get("")
def evidence_import_page(request: Request, view: Viewed) -> Response:
    view.access.require("record_evidence")
    guide = {
        TITLES[holds]: [(column.label, help_for(view.trial, column)) for column in columns[1:]]
        for holds, columns in COLUMNS.items()
    }
    return render(
        request,
        "exchange/evidence/import.html",
        view=view,
        form=Form(),
        refusal=obstacle(view.trial, "record_evidence"),
        guide=guide,
        files={stem: TITLES[holds] for stem, holds in FILES.items()},
        most_bytes=MOST_BYTES,
    )


@router.post("/preview")
def preview_evidence_import(
    request: Request, session: DatabaseSession, view: Viewed, form: PostedForm
) -> Response:
    return _step(request, session, view, form, commit=False)


@router.post("")
def commit_evidence_import(
    request: Request, session: DatabaseSession, view: Viewed, form: PostedForm
) -> Response:
    return _step(request, session, view, form, commit=True)


def _step(request: Request, session: Session, view: View, form: Form, *, commit: bool) -> Response:
    caller, code = view.caller, view.trial.code
    view.require("record_evidence")
    review: dict[str, Any] = {"report": None}
    with form.catching():
        asked, tables = _read(session, view, form)
        if commit:
            with form.catching():
                done = commands.commit(session, caller, code, asked, tables, form.value("shown"))
                return redirect(request, trial_url(view, "/evidence"), _summary(done))
            form.errors = [fault for fault in form.errors if fault.field in ("", "reason")]
        review = _review(view, form, tables, commands.preview(session, caller, code, asked, tables))
    return render(request, "exchange/evidence/review.html", view=view, form=form, **review)


def _read(session: Session, view: View, form: Form) -> tuple[EvidenceImport, list[Table]]:
    upload = form.upload("file")
    form.check()
    assert upload is not None
    same_file = is_unchanged(form, "file_seen", upload.content)
    if not same_file:
        for name in _ABOUT_THE_FILE:
            form.set(name, [])
        forget_answers(form)
    tables = commands.read_file(session, view, upload.content)
    shape = [(table.sheet, list(headings_of(table))) for table in tables]
    # Answers about a sheet hold for as long as the file has the same shape.
    kept = enumerate(tables) if is_unchanged(form, "headings_seen", repr(shape).encode()) else ()
    asked = EvidenceImport(
        upload.content,
        upload.filename,
        {t.sheet or "": _answers(view, form, f"sheets.{n}", t, same_file) for n, t in kept},
        ORDERS.get(form.value("date_order")),
        reused_ids=tuple(form.values("reused_ids")),
        reason=form.value("reason"),
        answers=answers_of(form),
    )
    return asked, tables


def _answers(view: View, form: Form, path: str, table: Table, same_file: bool) -> SheetAnswers:
    chosen = form.value(f"{path}.holds")
    holds = next((each for each in TITLES if each == chosen), None)
    if holds is None or chosen != form.value(f"{path}.held"):
        return SheetAnswers(holds="nothing" if chosen == "nothing" else holds)
    choices = {str(n): heading for n, heading in enumerate(headings_of(table))} | {ABSENT: None}
    columns = {
        column.key: choices[choice]
        for column in columns_for(holds, view.trial.evidence_plan.measures)
        if (choice := form.value(f"{path}.columns.{column.key}")) in choices
    }
    visit = form.value(f"{path}.visit") if same_file else None
    return SheetAnswers(holds=holds, columns=columns, visit=visit or None)


def _review(
    view: View, form: Form, tables: list[Table], report: EvidenceImportReport
) -> dict[str, Any]:
    """Sets the form to what was read, guesses included."""
    sheets, measures = [], view.trial.evidence_plan.measures
    for place, (table, read) in enumerate(zip(tables, report.sheets, strict=True)):
        path, numbers = f"sheets.{place}", headings_of(table)
        asked = {p.field: p.message for p in report.problems if p.sheet == read.name and not p.row}
        for name in ("holds", "held"):
            form.set(f"{path}.{name}", read.holds or ("" if "holds" in asked else "nothing"))
        columns = []
        for column in columns_for(read.holds, measures) if read.holds else ():
            name, heading = f"columns.{column.key}", read.columns.get(column.key)
            absent = "" if name in asked else ABSENT
            form.set(f"{path}.{name}", read.headings.index(heading) if heading else absent)
            texts = dict.fromkeys(filter(None, table.column(numbers.get(heading or ""))))
            if not (column.key.startswith("measures.") and "measure" in read.columns):
                columns.append((name, column.label, " · ".join(list(texts)[:3])))
        for name, message in asked.items():
            form.set(f"{path}.{name}", "")
            form.add_error(f"{path}.{name}", message)
        choices = [(ABSENT, "Not in the file"), *enumerate(read.headings)]
        sheets.append(
            {"path": path, "read": read, "asked": asked, "columns": columns, "choices": choices}
        )
    show_answers(form, report.questions)
    form.set("date_order", report.date_order)
    form.set("shown", report.fingerprint)
    for problem in report.problems:
        if problem.field in _ABOUT_THE_FILE and not problem.question:
            form.add_error(problem.field, problem.message)
    return {
        "report": report,
        "sheets": sheets,
        "kinds": _HOLDS,
        "most_problems": MOST_PROBLEMS,
    }


def _summary(report: EvidenceImportReport) -> str:
    counts = {"added": report.added, "changed": report.changed, "removed": report.removed}
    done = [f"{count:,} {action}" for action, count in counts.items() if count]
    return f"Evidence imported: {words.listed(done)}." if done else "It was imported already."
