"""Exporting over REST."""

from fastapi import APIRouter, Response

from app.accounts.dependencies import Bearer
from app.errors import Refused
from app.exchange.exports.archive import FORMAT, VERSION
from app.exchange.exports.files import BROKEN, ExportName, export
from app.exchange.openapi import TrialCode, file_reply
from app.tables.odm import NAMESPACE
from app.trials import store
from app.trials.callers import Caller
from app.web.dependencies import DatabaseSession
from app.web.problems import problem_responses
from app.web.templating import download

router = APIRouter(tags=["Import and export"])

_FILES = file_reply(
    csv="Trial,Subject,Enrolled on,Site,Assignment,Cohort,Dose,…\r\n"
    "SYN-101,SYN-001,2026-02-02,North,Escalation,1,10,…\r\n",
    xlsx=None,
    xml=f'<ODM xmlns="{NAMESPACE}" ODMVersion="1.3.2" FileType="Transactional" …>…</ODM>',
    json={"format": FORMAT, "version": VERSION, "code": "SYN-101", "practice": False},
)


@router.get(
    "/trials/{code}/exports/{name}",
    response_class=Response,
    responses=_FILES | problem_responses(403, Refused(BROKEN, code="ledger_broken")),
)
def export_trial(
    session: DatabaseSession, principal: Bearer, code: TrialCode, name: ExportName
) -> Response:
    """The trial's patients, decisions or audit trail; all three; ODM 1.3.2; or its archive.

    `bard verify` checks the archive with no database. It holds the randomization key only once
    the trial is closed. A coordinator at one site can export only that site's patients.
    """
    view = store.read(session, Caller.with_token(principal), code)
    return download(*export(session, view, name))
