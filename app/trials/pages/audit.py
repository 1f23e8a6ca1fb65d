"""The audit trail, to read, to filter and to verify."""

from fastapi import APIRouter, Request, Response

from app.trials import queries
from app.trials.pages.frame import TRIAL, Viewed
from app.trials.queries.search import EXPLAINED, SIGNED, matching_events
from app.trials.record.chain import Event
from app.trials.record.state import Trial, folded
from app.trials.storage.inspection import verify_stored
from app.web.dependencies import DatabaseSession
from app.web.forms import Form, QueryForm
from app.web.paging import page_of
from app.web.templating import render

router = APIRouter()


def _is_about(trial: Trial, event: Event, part: str) -> bool:
    """By the identifier that the event has, or the one that it was corrected to."""
    patient = trial.patient_of(event)
    names = (event.subject_id, patient and patient.subject_id)
    return any(folded(part) in folded(name) for name in names if name)


def _matching(trial: Trial, events: list[Event], form: Form) -> list[Event]:
    kind, who, subject = (form.value(name) for name in ("kind", "who", "subject"))
    since, until = (form.date(name, required=False) for name in ("since", "until"))
    sequence = form.integer("event", required=False)
    found = matching_events(events, kind, who, "", since, until)
    if subject.strip():
        found = [event for event in found if _is_about(trial, event, subject)]
    return [event for event in found if sequence in (None, event.sequence)]


@router.get(TRIAL + "/audit")
def audit_trail(request: Request, view: Viewed, form: QueryForm, page: int = 1) -> Response:
    events = view.events[::-1]
    shown = page_of(_matching(view.trial, events, form), page)
    present = {event.payload.kind for event in events}
    kinds = [(SIGNED, "Anything signed"), (EXPLAINED, "Anything with a reason")]
    kinds += [(kind, title) for kind, title in queries.TITLES.items() if kind in present]
    return render(
        request,
        "trials/audit.html",
        view=view,
        form=form,
        page=shown,
        total=len(events),
        entries=[queries.describe(view.trial, event) for event in shown.items],
        kinds=kinds,
        people=[(name, name) for name in sorted({event.actor.name for event in events})],
    )


@router.get(TRIAL + "/audit/verification")
def verification(request: Request, session: DatabaseSession, view: Viewed) -> Response:
    view.access.require_all_sites()
    result = verify_stored(session, view.trial.id)
    return render(request, "trials/verification.html", view=view, result=result)
