"""The import page. The file stays in the browser and comes with each step, so none is stored."""

import hashlib
from collections.abc import Iterable
from typing import Any

from fastapi import Request, Response
from sqlalchemy.orm import Session

from app.accounts.dependencies import SignedIn
from app.accounts.models import User
from app.accounts.proof import prove
from app.exchange.columns import NAME_COLUMNS, Column, readable_columns
from app.exchange.imports import commands
from app.exchange.imports.mapping import headings_of, rivals
from app.exchange.imports.report import ImportQuestion, ImportReport, ImportRequest
from app.exchange.imports.template import TemplateName, template
from app.exchange.sdtm.delivery import Delivery
from app.exchange.uploads import read_upload
from app.tables.dates import DateOrder
from app.tables.table import MOST_BYTES, Row, Table
from app.trials.commands.callers import Caller
from app.trials.commands.ledger import View
from app.trials.commands.obstacles import obstacle
from app.trials.dosing import words
from app.trials.pages.frame import TRIAL, Logged, Viewed, trial_url, unlogged
from app.web.dependencies import DatabaseSession
from app.web.forms import Form, PostedForm
from app.web.routing import Router
from app.web.templating import download, plural, redirect, render

router = Router(prefix=TRIAL + "/import")

ORDERS: dict[str, DateOrder] = {"day_first": "day_first", "month_first": "month_first"}
ABSENT = "none"
_ANSWER = "answers."


@router.get("")
def import_page(request: Request, view: Viewed) -> Response:
    view.access.require("record")
    return render(
        request,
        "exchange/import.html",
        view=view,
        form=Form(),
        refusal=obstacle(view.trial, "record"),
        columns=_offered(view, None),
        most_bytes=MOST_BYTES,
    )


@router.get("/{name}")
def import_template(view: Viewed, name: TemplateName, log: Logged = unlogged) -> Response:
    return log(download(*template(view.trial, name)))


@router.post("/preview")
def preview_import(
    request: Request, session: DatabaseSession, user: SignedIn, view: Viewed, form: PostedForm
) -> Response:
    return _step(request, session, user, view, form, commit=False)


@router.post("")
def commit_import(
    request: Request, session: DatabaseSession, user: SignedIn, view: Viewed, form: PostedForm
) -> Response:
    return _step(request, session, user, view, form, commit=True)


def _step(
    request: Request, session: Session, user: User, view: View, form: Form, *, commit: bool
) -> Response:
    caller, code = view.caller, view.trial.code
    view.require("record")
    review: dict[str, Any] = {"report": None}
    with form.catching():
        asked, table, revisited = _read(session, view, form)
        if commit:
            with form.catching():
                signs = form.flag("signs")
                signer = (
                    Caller.proved(user, prove(request, session, user, form)) if signs else caller
                )
                done = commands.commit(session, signer, code, asked, table, form.value("shown"))
                return redirect(request, trial_url(view), _summary(done))
            form.errors = [fault for fault in form.errors if fault.field != "file"]
        report = commands.preview(session, caller, code, asked, table)
        review = _review(view, form, _mapped_table(table), report) | {"revisited": revisited}
    return render(request, "exchange/review.html", view=view, form=form, **review)


def _read(session: Session, view: View, form: Form) -> tuple[ImportRequest, Table | Delivery, bool]:
    """Also whether the choices of columns were made for these very headings, and so are kept."""
    upload = form.upload("file")
    form.check()
    assert upload is not None
    files = form.files("file")
    digests = sorted(hashlib.sha256(content).digest() for _, content in files)
    if not is_unchanged(form, "file_seen", b"".join(digests)):
        # They were answers about another file.
        for name in ("sheet", "date_order", "arms", "reused_ids"):
            form.set(name, [])
        forget_answers(form)
    sheet = form.value("sheet") or None
    table = read_upload(session, view, files, sheet)
    headings = list(headings_of(_mapped_table(table)))
    choices = {str(place): heading for place, heading in enumerate(headings)} | {ABSENT: None}
    revisited = is_unchanged(form, "headings_seen", repr(headings).encode())
    columns = {
        column.key: choices[choice]
        for column in readable_columns(view.trial.design)
        if revisited and (choice := form.value(f"columns.{column.key}")) in choices
    }
    levels = range(1, view.trial.design.levels + 1)
    asked = ImportRequest(
        upload.content,
        upload.filename,
        columns,
        ORDERS.get(form.value("date_order")),
        tuple(level for level in levels if str(level) in form.values("arms")),
        form.value("reason"),
        tuple(form.values("reused_ids")),
        answers_of(form),
    )
    return asked, table, revisited


def _mapped_table(read: Table | Delivery) -> Table:
    """That whose columns a person chooses. SDTM's variables need no choosing."""
    return read if isinstance(read, Table) else read.further or Table(Row(0, {}), ())


def answers_of(form: Form) -> dict[str, str]:
    names = [name for name in form.typed if name.startswith(_ANSWER) and form.value(name)]
    return {name.removeprefix(_ANSWER): form.value(name) for name in names}


def forget_answers(form: Form) -> None:
    for name in answers_of(form):
        form.set(_ANSWER + name, [])


def show_answers(form: Form, questions: Iterable[ImportQuestion]) -> None:
    for question in questions:
        form.set(_ANSWER + question.id, question.answer)


def is_unchanged(form: Form, name: str, content: bytes) -> bool:
    before = form.value(name)
    form.set(name, hashlib.sha256(content).hexdigest())
    return before == form.value(name)


def _review(view: View, form: Form, table: Table, report: ImportReport) -> dict[str, Any]:
    """Sets the form to what was read, guesses included."""
    design, numbers = view.trial.design, headings_of(table)
    asked = {problem.field for problem in report.problems}
    examples = {}
    for column in readable_columns(design):
        name, heading = f"columns.{column.key}", report.columns.get(column.key)
        absent = "" if name in asked else ABSENT
        form.set(name, report.headings.index(heading) if heading else absent)
        texts = dict.fromkeys(filter(None, table.column(numbers.get(heading or ""))))
        examples[column.key] = " · ".join(list(texts)[:3])
    show_answers(form, report.questions)
    form.set("date_order", report.date_order)
    form.set("arms", report.arms or [])
    form.set("shown", report.fingerprint)
    form.set("signs", bool(report.signs))
    for problem in report.problems:
        if problem.field != "file" and not problem.question:
            form.add_error(problem.field, problem.message)
    return {
        "report": report,
        "columns": _offered(view, table),
        "examples": examples,
        "most_problems": commands.MOST_PROBLEMS,
        "choices": [(ABSENT, "Not in the file"), *enumerate(report.headings)],
        "levels": [(level, design.level_name(level)) for level in range(1, design.levels + 1)],
        "stage": words.STAGES.get(report.stage or ""),
    }


def _offered(view: View, table: Table | None) -> list[Column]:
    """Dose and Dose level take names too, so the others show only for a file that has them."""
    return [
        column
        for column in readable_columns(view.trial.design)
        if column not in NAME_COLUMNS or (table and rivals(table, column))
    ]


def _summary(report: ImportReport) -> str:
    done = [
        f"{plural(report.count(action), 'patient')} {action}"
        for action in ("added", "updated", "corrected")
        if report.count(action)
    ]
    if report.evidence and report.evidence.changes_something:
        entries = report.evidence.added + report.evidence.changed + report.evidence.removed
        done.append(f"{entries:,} {'entry' if entries == 1 else 'entries'} of evidence")
    return f"Imported: {words.listed(done)}." if done else "The file has been imported already."
