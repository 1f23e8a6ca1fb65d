"""The audit trail, to read, to filter and to verify."""

from collections import Counter

from fastapi import Request, Response

from app.trials import queries
from app.trials.commands.ledger import View
from app.trials.pages.frame import TRIAL, Viewed
from app.trials.queries.search import EXPLAINED, SIGNED, matching_events
from app.trials.queries.subjects import events_about
from app.trials.record.chain import Event
from app.trials.storage.holds import examine
from app.web.dependencies import DatabaseSession
from app.web.forms import Form, QueryForm
from app.web.heavy import heavy
from app.web.paging import page_of
from app.web.routing import Router
from app.web.templating import render

router = Router()


def _matching(view: View, form: Form) -> list[Event]:
    kind, who, subject = (form.value(name) for name in ("kind", "who", "subject"))
    since, until = (form.date(name, required=False) for name in ("since", "until"))
    sequence = form.integer("event", required=False)
    found = matching_events(events_about(view, subject)[::-1], kind, who, "", since, until)
    return [event for event in found if sequence in (None, event.sequence)]


def _people(view: View, events: list[Event]) -> list[tuple[str, str]]:
    """One choice for each account, under its latest name."""
    latest = {event.actor.account or event.actor.name: event for event in events}
    names = {key: view.trial.who(event) for key, event in latest.items()}
    uses = Counter(names.values())
    choices = [
        (key, name if uses[name] == 1 else latest[key].actor.in_full) for key, name in names.items()
    ]
    return sorted(choices, key=lambda choice: choice[1])


@router.get(TRIAL + "/audit")
def audit_trail(request: Request, view: Viewed, form: QueryForm, page: int = 1) -> Response:
    events = view.events
    shown = page_of(_matching(view, form), page)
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
        people=_people(view, events),
    )


@router.get(TRIAL + "/audit/verification")
@heavy
def verification(request: Request, session: DatabaseSession, view: Viewed) -> Response:
    view.access.require_all_sites()
    result = examine(session, view.trial.id)
    return render(request, "trials/verification.html", view=view, result=result)
