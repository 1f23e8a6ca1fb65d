"""Importing evidence over REST."""

from typing import Annotated

from fastapi import Form, UploadFile
from pydantic import BaseModel, ConfigDict, Field, TypeAdapter, ValidationError
from sqlalchemy.orm import Session

from app.accounts.dependencies import Bearer
from app.errors import Invalid
from app.exchange.evidence import commands
from app.exchange.evidence.report import EvidenceImport, EvidenceImportReport, SheetAnswers
from app.exchange.imports.api import Answers, Files, ReusedIds, answers_in, replies
from app.exchange.imports.report import LONGEST_REASON
from app.tables.dates import DateOrder
from app.tables.table import Table
from app.trials.api.frame import TrialCode
from app.trials.commands.callers import Caller
from app.trials.storage import store
from app.web.dependencies import DatabaseSession
from app.web.routing import Router

router = Router(prefix="/trials/{code}/evidence-imports", tags=["Import and export"])

_SHEETS = TypeAdapter(dict[str, SheetAnswers])
_ANSWERS = '{"AE": {"holds": "adverse_events", "columns": {"grade": "Tox"}}}'


class EvidenceUpload(BaseModel):
    model_config = ConfigDict(extra="forbid")

    file: UploadFile = Field(description="CSV, Excel (.xlsx), ODM or .xpt, of at most 10 MB")
    sheets: str = Field(
        "{}",
        description="A JSON object from a sheet's name, which for CSV is empty, to any of: "
        "`holds` (adverse_events, dose_changes, measurements, follow_up or nothing); `columns`, "
        "from a column's key to its heading or null; `visit`, for measurements with no such "
        "column. What it does not say is found by the headings.",
    )
    date_order: DateOrder | None = Field(None, description="For dates such as 01/02/2026")
    skip_other_measures: bool = Field(
        False, description="Leaves out the rows of measures that the trial does not name"
    )
    reused_ids: ReusedIds = []
    answers: Answers = "{}"
    reason: str | None = Field(
        None, max_length=LONGEST_REASON, description="Required if the file corrects anything"
    )
    fingerprint: str | None = Field(None, description="That of the preview which was checked")


_UPLOAD = {"file": "Subject,Term,Grade,Onset\nSYN-001,Nausea,2,2026-02-09\n"}
_REQUEST = {"requestBody": {"content": {"multipart/form-data": {"example": _UPLOAD}}}}
_COLUMNS = {"subject_id": "Subject", "term": "Term", "grade": "Grade", "onset_on": "Onset"}
_REPORT = {
    "practice": False,
    "sheets": [
        {
            "name": "",
            "holds": "adverse_events",
            "rows": 1,
            "headings": list(_COLUMNS.values()),
            "columns": _COLUMNS,
        }
    ],
    "questions": [],
    "problems": [],
    "notes": [],
    "added": 1,
    "changed": 0,
    "removed": 0,
    "unchanged": 0,
    "needs_reason": False,
    "changes": [
        {
            "subject_id": "SYN-001",
            "label": "Adverse event",
            "new": "Nausea, grade 2, from 9 Feb 2026",
        }
    ],
    "fingerprint": "6f1ed002ab5595859014ebf0951522d9",
}
_PROBLEM = (
    "Row 2, column E (Unit): The unit of Cmax must be ng/mL, not mg/L: BARD converts no unit."
)


Upload = Annotated[EvidenceUpload, Form(media_type="multipart/form-data")]


@router.post("/preview", responses=replies(_REPORT), openapi_extra=_REQUEST)
def preview_evidence_import(
    session: DatabaseSession, principal: Bearer, code: TrialCode, upload: Upload, files: Files
) -> EvidenceImportReport:
    """What a file of evidence would change, and its problems. Changes nothing."""
    caller = Caller.with_token(principal)
    return commands.preview(session, caller, code, *_read(session, caller, code, upload, files))


@router.post("", responses=replies(_REPORT, _PROBLEM), openapi_extra=_REQUEST)
def import_evidence(
    session: DatabaseSession, principal: Bearer, code: TrialCode, upload: Upload, files: Files
) -> EvidenceImportReport:
    """Imports adverse events, dose changes, measurements and follow-up dates: all, or none.

    A workbook may have a sheet of each. The same file again changes nothing. Needs the
    coordinator's or the statistician's role.
    """
    caller = Caller.with_token(principal)
    request, tables = _read(session, caller, code, upload, files)
    return commands.commit(session, caller, code, request, tables, upload.fingerprint)


def _read(
    session: Session, caller: Caller, code: str, upload: EvidenceUpload, files: Files
) -> tuple[EvidenceImport, list[Table]]:
    if len(files) > 1:
        raise Invalid.field("file", "must be sent once: evidence is imported a file at a time")
    name, content = files[0]
    tables = commands.read_file(session, store.read(session, caller, code), content)
    try:
        sheets = _SHEETS.validate_json(upload.sheets)
    except ValidationError:
        raise Invalid.field("sheets", f"must be a JSON object such as {_ANSWERS}") from None
    request = EvidenceImport(
        content,
        name,
        sheets,
        upload.date_order,
        upload.skip_other_measures,
        tuple(upload.reused_ids),
        upload.reason,
        answers_in(upload.answers),
    )
    return request, tables
