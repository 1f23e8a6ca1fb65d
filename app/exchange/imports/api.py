"""Importing over REST."""

from collections.abc import Sequence
from typing import Annotated, Any

from fastapi import Depends, Form, Request, Response, UploadFile
from pydantic import BaseModel, ConfigDict, Field, TypeAdapter, ValidationError
from sqlalchemy.orm import Session

from app.accounts.dependencies import Bearer
from app.engine.base.faults import Fault
from app.engine.base.values import MAX_ARMS, MAX_IDENTIFIER, MAX_LEVELS
from app.errors import Invalid, Refused, TooLarge
from app.exchange.imports import commands
from app.exchange.imports.report import LONGEST_REASON, ImportReport, ImportRequest
from app.exchange.imports.template import TemplateName, template
from app.exchange.uploads import read_upload
from app.tables.dates import DateOrder
from app.tables.table import Table, unreadable
from app.tables.together import MOST_FILES
from app.trials.api.frame import TrialCode
from app.trials.commands.callers import Caller
from app.trials.storage import store
from app.trials.storage.access_log import logged
from app.web.dependencies import DatabaseSession
from app.web.file_replies import file_reply
from app.web.forms import form_data
from app.web.problems import problem_responses
from app.web.routing import Router
from app.web.templating import download

router = Router(prefix="/trials/{code}", tags=["Import and export"])

_COLUMNS = TypeAdapter(dict[str, str | None])
_ANSWERS = TypeAdapter(dict[str, str])
Answers = Annotated[
    str,
    Field(
        description="A JSON object from the id of one of the preview's `questions` to the value "
        "of one of its choices. The trial remembers them for the next file of the same shape."
    ),
]
ReusedIds = Annotated[
    list[Annotated[str, Field(max_length=MAX_IDENTIFIER)]],
    Field(
        max_length=100,
        description="Identifiers that were once another patient's, and by which the file means "
        "the patient who has them now",
    ),
]


class ImportUpload(BaseModel):
    model_config = ConfigDict(extra="forbid")

    file: UploadFile = Field(description="CSV, Excel (.xlsx), ODM 1.3 or SAS transport (.xpt)")
    more_files: list[UploadFile] = Field(
        [],
        description="The rest of an SDTM delivery, and at most one file of patients. Sending "
        f"`file` several times does the same. At most {MOST_FILES} files and 10 MB in all.",
    )
    columns: str = Field(
        "{}",
        description="A JSON object from a column's key to its heading, or to null if the file "
        "lacks it. Columns that it does not name are found by their headings.",
    )
    sheet: str | None = Field(None, description="By default, the one whose headings fit best")
    date_order: DateOrder | None = Field(None, description="For dates such as 01/02/2026")
    arms: list[Annotated[int, Field(ge=1, le=MAX_LEVELS)]] = Field(
        [], max_length=MAX_ARMS, description="Stage 2's levels, if an arm has had no patient yet"
    )
    reused_ids: ReusedIds = []
    answers: Answers = "{}"
    reason: str | None = Field(
        None, max_length=LONGEST_REASON, description="Required if the file corrects anything"
    )
    fingerprint: str | None = Field(None, description="That of the preview which was checked")


_FILE = "Subject,Toxicity,DLT assessed on\nSYN-001,No,02/03/2026\n"
_UPLOAD = {"file": _FILE, "columns": '{"dlt": "Toxicity"}', "date_order": "day_first"}
_REQUEST = {"requestBody": {"content": {"multipart/form-data": {"example": _UPLOAD}}}}
_REPORT = {
    "practice": False,
    "sheets": [],
    "headings": ["Subject", "Toxicity", "DLT assessed on"],
    "columns": {"subject_id": "Subject", "dlt": "Toxicity", "dlt_assessed_on": "DLT assessed on"},
    "also_read": [],
    "date_order": "day_first",
    "reused_ids": [],
    "questions": [
        {
            "id": "date_order",
            "kind": "date_order",
            "text": "“02/03/2026” could be day first or month first. Which day is it?",
            "where": "Row 2, column C (DLT assessed on)",
            "example": "02/03/2026",
            "choices": [
                {"value": "day_first", "label": "2 March (day first)"},
                {"value": "month_first", "label": "3 February (month first)"},
            ],
            "answer": "day_first",
            "remembered": False,
        }
    ],
    "problems": [],
    "notes": [],
    "patients": [
        {
            "row": 2,
            "subject_id": "SYN-001",
            "action": "updated",
            "changes": [{"label": "DLT", "old": "Pending", "new": "No DLT, 2 Mar 2026"}],
        }
    ],
    "datasets": [],
    "decisions": [],
    "skips": [],
    "unsigned": [],
    "signs": [],
    "pauses": False,
    "stage": "escalation",
    "next_patient": "Escalation: Level 1 · 10 mg.",
    "warnings": [],
    "fingerprint": "b04227bb7ab3a47924041bd391dec6f4",
}
_PROBLEM = "Row 2, column C (DLT assessed on): “31/02/2026” must be a real date with the day first."
REFUSALS = (
    403,
    Refused("The trial is closed, and its record cannot change.", code="trial_closed"),
    TooLarge("The workbook unpacks to more than the limit of 100 MB."),
    unreadable("The file is empty."),
)


def replies(report: object, problem: str | None = None) -> dict[int | str, dict[str, Any]]:
    """Those of a preview or, with an example of a `problem`, of an import."""
    on_commit = problem and (
        Refused(commands.STALE, code="stale"),
        Invalid(commands.HAS_PROBLEMS, code="import_problems", faults=[Fault("file", problem)]),
        Invalid.field("reason", commands.NEEDS_REASON, code="reason_required"),
    )
    example = {"content": {"application/json": {"example": report}}}
    return {200: example, **problem_responses(*REFUSALS, *on_commit or ())}


async def _every_file(request: Request) -> list[tuple[str, bytes]]:
    """The form's model would keep only the last of several that are sent as `file`."""
    form = await form_data(request)
    parts = (each for name in ("file", "more_files") for each in form.getlist(name))
    return [(each.filename or "", await each.read()) for each in parts if not isinstance(each, str)]


Files = Annotated[Sequence[tuple[str, bytes]], Depends(_every_file)]
Upload = Annotated[ImportUpload, Form(media_type="multipart/form-data")]


@router.post("/imports/preview", responses=replies(_REPORT), openapi_extra=_REQUEST)
def preview_import(
    session: DatabaseSession, principal: Bearer, code: TrialCode, upload: Upload, files: Files = ()
) -> ImportReport:
    """What a file of patients, or an SDTM delivery, would change or asks. Changes nothing."""
    caller = Caller.with_token(principal)
    return commands.preview(session, caller, code, *_read(session, caller, code, upload, files))


@router.post("/imports", responses=replies(_REPORT, _PROBLEM), openapi_extra=_REQUEST)
def import_file(
    session: DatabaseSession, principal: Bearer, code: TrialCode, upload: Upload, files: Files = ()
) -> ImportReport:
    """Imports all of a file, or none of it. The same file again changes nothing.

    Needs the coordinator's role. If the file implies past decisions, an investigator's personal
    token signs them; with any other token the trial is paused until an investigator resumes it.
    """
    caller = Caller.with_token(principal)
    request, table = _read(session, caller, code, upload, files)
    return commands.commit(session, caller, code, request, table, upload.fingerprint)


@router.get(
    "/import-templates/{name}",
    response_class=Response,
    responses=file_reply(csv="Subject,Enrolled on,Site,Assignment,Cohort,Dose\r\n", xlsx=None),
)
def import_template(
    session: DatabaseSession, principal: Bearer, code: TrialCode, name: TemplateName
) -> Response:
    """An empty file with this trial's headings: `template` for patients, the rest for evidence."""
    view = store.read(session, Caller.with_token(principal), code)
    return logged(session, view, download(*template(view.trial, name)))


def _read(
    session: Session, caller: Caller, code: str, upload: ImportUpload, files: Files
) -> tuple[ImportRequest, Table | commands.Several]:
    files = files or [(upload.file.filename or "", upload.file.file.read())]
    table = read_upload(session, store.read(session, caller, code), files, upload.sheet)
    try:
        columns = _COLUMNS.validate_json(upload.columns)
    except ValidationError:
        raise Invalid.field("columns", 'must be a JSON object such as {"dlt": "Tox"}') from None
    (name, content), arms = files[0], tuple(upload.arms)
    order, reused = upload.date_order, tuple(upload.reused_ids)
    answers = answers_in(upload.answers)
    return ImportRequest(content, name, columns, order, arms, upload.reason, reused, answers), table


def answers_in(text: str) -> dict[str, str]:
    try:
        return _ANSWERS.validate_json(text)
    except ValidationError:
        wanted = "must be a JSON object from a question's id to the value of a choice"
        raise Invalid.field("answers", wanted) from None
