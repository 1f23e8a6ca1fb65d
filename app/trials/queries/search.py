"""Finding events, for a page and a route alike."""

import re
from collections.abc import Iterable
from datetime import date

from app.engine.stage1.answers import Cohort
from app.errors import NotFound
from app.trials.queries.decisions import PastDecision, past_decisions
from app.trials.record import events
from app.trials.record.chain import Event
from app.trials.record.state import Trial, folded

# Kinds to filter by, besides those of the events themselves.
SIGNED, EXPLAINED = "signed", "explained"


def matching_events(
    history: Iterable[Event],
    kind: str,
    who: str,
    subject: str,
    since: date | None,
    until: date | None,
) -> list[Event]:
    """An empty filter lets everything through. `subject` is any part of an identifier."""
    part, by_account = folded(subject), re.fullmatch(r"(Account|Integration token) \d+", who)
    return [
        event
        for event in history
        if kind in ("", event.payload.kind, event.signature and SIGNED, event.reason and EXPLAINED)
        and (who == event.actor.account if by_account else who in _names(event))
        and part in folded(event.subject_id or "")
        and (since or date.min) <= event.at.date() <= (until or date.max)
    ]


def _names(event: Event) -> tuple[str, ...]:
    return "", event.actor.name, event.actor.shown, event.actor.in_full


def past_decision(trial: Trial, sequence: int) -> PastDecision:
    for decision in past_decisions(trial):
        if decision.event.sequence == sequence:
            return decision
    raise NotFound("The trial has no such decision.")


def cohort_opened(then: Trial, decision: PastDecision) -> Cohort | None:
    """`then` is the trial as it stood at the decision."""
    fact = decision.event.payload
    opened = fact.cohort if isinstance(fact, events.Decided) else None
    level = then.level_in(decision.event, opened.dose, opened.dose_id) if opened else None
    return Cohort(level, opened.places, opened.titration) if opened and level else None
