"""The export page and its downloads."""

from fastapi import Request, Response

from app.exchange.evidence.columns import TITLES
from app.exchange.evidence.sheets import FILES
from app.exchange.exports.files import ExportName, export
from app.trials.pages.frame import TRIAL, Viewed
from app.trials.record.events import AddendumSigned
from app.trials.record.meetings import MeetingRecorded
from app.trials.storage.access_log import logged
from app.web.dependencies import DatabaseSession
from app.web.routing import Router
from app.web.templating import download, render

router = Router(prefix=TRIAL + "/export")


@router.get("")
def export_page(request: Request, view: Viewed) -> Response:
    trial = view.trial
    has = {
        "evidence": any(patient.evidence for patient in view.patients),
        "slots": trial.slots or trial.past_slots,
        "meetings": trial.last(MeetingRecorded),
        "addenda": trial.last(AddendumSigned),
    }
    unused = [stem for stem, used in has.items() if not used]
    files = {stem: TITLES[holds] for stem, holds in FILES.items()}
    return render(request, "exchange/export.html", view=view, unused=unused, evidence_files=files)


@router.get("/{name}")
def export_file(session: DatabaseSession, view: Viewed, name: ExportName) -> Response:
    return logged(session, view, download(*export(session, view, name)))
