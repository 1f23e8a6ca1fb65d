"""The audit trail, to read, to filter and to verify."""

from collections.abc import Iterator

from fastapi import APIRouter, Request, Response

from app.trials import queries
from app.trials.chain import Event
from app.trials.inspection import verify_stored
from app.trials.pages.frame import TRIAL, Viewed
from app.trials.state import folded
from app.web.dependencies import DatabaseSession
from app.web.forms import Form, QueryForm
from app.web.paging import page_of
from app.web.templating import render

router = APIRouter()
_SIGNED, _EXPLAINED = "signed", "explained"


def _matching(events: list[Event], form: Form) -> Iterator[Event]:
    kind, who, subject = form.value("kind"), form.value("who"), folded(form.value("subject"))
    since, until = form.date("since", required=False), form.date("until", required=False)
    sequence = form.integer("event", required=False)
    for event in events:
        kinds = {"", event.payload.kind, event.signature and _SIGNED, event.reason and _EXPLAINED}
        day = event.at.date()
        if (
            kind in kinds
            and sequence in (None, event.sequence)
            and who in ("", event.actor.name)
            and subject in folded(event.subject_id or "")
            and (since or day) <= day <= (until or day)
        ):
            yield event


@router.get(TRIAL + "/audit")
def audit_trail(request: Request, view: Viewed, form: QueryForm, page: int = 1) -> Response:
    events = view.events[::-1]
    shown = page_of(list(_matching(events, form)), page)
    present = {event.payload.kind for event in events}
    kinds = [(_SIGNED, "Anything signed"), (_EXPLAINED, "Anything with a reason")]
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
