"""Exporting over REST."""

from fastapi import Response

from app import __version__
from app.accounts.dependencies import Bearer
from app.errors import Refused
from app.exchange.exports.archive import FORMAT, VERSION
from app.exchange.exports.files import BROKEN, ExportName, export
from app.tables.odm import NAMESPACE
from app.trials.api.frame import TrialCode
from app.trials.commands.callers import Caller
from app.trials.storage import store
from app.trials.storage.access_log import logged
from app.web.dependencies import DatabaseSession
from app.web.file_replies import file_reply
from app.web.problems import problem_responses
from app.web.routing import Router
from app.web.templating import download

router = Router(tags=["Import and export"])

_FILES = file_reply(
    csv="Trial,Subject,Enrolled on,Site,Assignment,Cohort,Dose,…\r\n"
    "SYN-101,SYN-001,2026-02-02,North,Escalation,1,10,…\r\n",
    xlsx=None,
    xml=f'<ODM xmlns="{NAMESPACE}" ODMVersion="1.3.2" FileType="Transactional" …>…</ODM>',
    json={
        "format": FORMAT,
        "version": VERSION,
        "exported_at": "2026-02-02T09:30:00Z",
        "bard_version": __version__,
        "code": "SYN-101",
        "title": "A synthetic trial",
        "practice": False,
        "sequence": 3,
        "hash": "ef0909d48f1d0d073dd0f22ff907e812db23c2699b662db8bf3a06ec7a4e6281",
        "randomization_key": None,
        "events": [{"sequence": 1, "payload": {"kind": "trial_created", "…": "…"}}, {"…": "…"}],
    },
)


@router.get(
    "/trials/{code}/exports/{name}",
    response_class=Response,
    responses=_FILES | problem_responses(403, Refused(BROKEN, code="ledger_broken")),
)
def export_trial(
    session: DatabaseSession, principal: Bearer, code: TrialCode, name: ExportName
) -> Response:
    """The trial's tables, singly or in one workbook; ODM 1.3.2; or its archive.

    `bard verify` checks the archive with no database. It holds the randomization key only once
    the trial is closed. A coordinator at one site can export only that site's patients, evidence
    and slots.
    """
    view = store.read(session, Caller.with_token(principal), code)
    return logged(session, view, download(*export(session, view, name)))
