"""The record: the events feed, the audit trail in words, verification, and the reports."""

from typing import Annotated, Any

from fastapi import Query, Response
from fastapi.responses import JSONResponse
from pydantic import Field

from app.reports.document import Document
from app.reports.word import Paper, word_file
from app.trials import commands, queries, reports
from app.trials.api.committee import DECISION, DecisionSequence
from app.trials.api.examples import ExampledRouter
from app.trials.api.frame import TRIAL, Marked, TheTrial, one_page
from app.trials.api.standing import Recorded, recorded
from app.trials.checking.verification import Remark
from app.trials.commands.ledger import View
from app.trials.commands.requests import Day, FaultReview
from app.trials.queries.search import matching_events
from app.trials.queries.subjects import events_about
from app.trials.record.chain import Event
from app.trials.storage import readings
from app.trials.storage.access_log import logged
from app.trials.storage.holds import examine
from app.web.heavy import heavy
from app.web.listing import Paged, PageNumber
from app.web.templating import download

router = ExampledRouter(tags=["Record and reports"])
_MOST_EVENTS = 1000
_WORD_TYPE = str(download(b"", "report.docx").media_type)
_WORD: dict[int | str, dict[str, Any]] = {
    200: {
        "description": "A Word file",
        "content": {_WORD_TYPE: {"schema": {"type": "string", "format": "binary"}}},
    }
}


class EventFeed(Marked):
    events: list[Event]
    next_after: int = Field(description="Send it as `after`, now or later, for what follows.")
    more: bool = Field(description="Whether more events are there already.")
    next_hash: str | None = Field(None, description="That event's. Send it as `after_hash`.")
    restored_at: int | None = Field(
        None, description="The sequence of the latest `restored` event, if there is one."
    )


class AuditTrail(Marked, Paged):
    entries: list[queries.Description]


class LedgerCheck(Marked):
    ok: bool
    events: int
    hash: str = Field(description="That of the last event.")
    assignments_derived: int
    failures: list[Remark]
    notes: list[Remark]
    open_faults: list[str] = Field([], description="The failures that nobody has signed for.")


@router.get(TRIAL + "/events", response_model=EventFeed)
def list_events(
    trial: TheTrial,
    after: Annotated[int, Query(ge=0, description="The last sequence that you have.")] = 0,
    limit: Annotated[int, Query(ge=1, le=_MOST_EVENTS)] = _MOST_EVENTS,
    after_hash: Annotated[
        str | None, Query(pattern="^[0-9a-f]{64}$", description="The hash of event `after`.")
    ] = None,
) -> Response:
    """The ledger in order, to catch up on. An event never changes.

    A restore from a backup loses the latest events, and gives their sequences to others. The
    answer is then 409 `feed_diverged`, as it is to any `after` beyond the ledger's end.

    It gives a dose by its amount and, from `version` 2, by the `dose_id` that `/levels` names.
    It names a patient as they were then: follow each `identifier_corrected`. The `fact` in a
    `signature_given` has not happened.

    A coordinator at one site gets no event of another site's patients or slots, nor meetings,
    addenda or acts that wait for signatures.
    """
    view = trial.read()
    readings.require_same_ledger(trial.session, view, after, after_hash)
    later = [event for event in view.events if event.sequence > after]
    more = len(later) > limit
    last = later[limit - 1] if more else view.trial.events[-1]
    readings.note(trial.session, view, fed=last.sequence)
    # As they were stored, not as this version reads them, so that a client can check the hashes.
    feed = {
        "practice": view.trial.practice,
        "events": [event.document for event in later[:limit]],
        "next_after": last.sequence,
        "more": more,
        "next_hash": last.hash,
        "restored_at": view.trial.restored_at,
    }
    return JSONResponse(feed)


@router.get(TRIAL + "/audit")
def read_audit_trail(
    trial: TheTrial,
    kind: Annotated[
        str,
        Query(description="A kind of event, or `signed`, or `explained` (has a reason)."),
    ] = "",
    who: Annotated[str, Query(description="A name, an integration's label, or an `account`.")] = "",
    subject: Annotated[
        str, Query(description="Any part of an identifier, present or corrected.")
    ] = "",
    since: Annotated[Day | None, Query(description="The first day, in UTC.")] = None,
    until: Annotated[Day | None, Query(description="The last day, in UTC.")] = None,
    page: PageNumber = 1,
) -> AuditTrail:
    """The events in words: who, in what role, when, the old and the new value, and why."""
    view = trial.read()
    found = matching_events(events_about(view, subject), kind, who, "", since, until)
    shown, place = one_page(found, page)
    entries = [queries.describe(view.trial, event) for event in shown]
    return AuditTrail(practice=view.trial.practice, entries=entries, **place)


@router.get(TRIAL + "/verification")
@heavy
def verify_ledger(trial: TheTrial) -> LedgerCheck:
    """Checks the hash chain, roles and signatures, and derives each assignment again.

    A failure holds enrolment until an investigator has signed for it.
    """
    state = trial.read_all_sites().trial
    result = examine(trial.session, state.id)
    return LedgerCheck(
        practice=state.practice,
        ok=result.ok,
        hash=result.head_hash,
        open_faults=list(dict.fromkeys(map(str, result.unaccepted))),
        **vars(result),
    )


@router.post(TRIAL + "/fault-acceptances", status_code=201)
def accept_faults(trial: TheTrial, body: FaultReview) -> Recorded:
    """For an investigator. Lifts the hold of a failed verification, until it finds another fault.

    In a trial that takes several signatures it also pauses enrolment, for them all to resume.
    """
    return recorded(*trial.perform(commands.accept_faults, body))


def _word(trial: TheTrial, view: View, document: Document, paper: Paper) -> Response:
    return logged(
        trial.session, view, download(word_file(document, paper), reports.file_name(view, document))
    )


@router.get(TRIAL + "/committee-report", response_class=Response, responses=_WORD)
@heavy
def download_committee_report(trial: TheTrial, paper: Paper = "a4") -> Response:
    """The trial now, with the decision that waits."""
    view = trial.read()
    return _word(trial, view, reports.committee_report(view), paper)


@router.get(DECISION + "/report", response_class=Response, responses=_WORD)
@heavy
def download_decision_report(
    trial: TheTrial, sequence: DecisionSequence, paper: Paper = "a4"
) -> Response:
    """The committee report as it stood at a past decision, with its signature."""
    view = trial.read()
    return _word(trial, view, reports.committee_report(view, sequence), paper)


@router.get(TRIAL + "/final-report", response_class=Response, responses=_WORD)
@heavy
def download_final_report(trial: TheTrial, paper: Paper = "a4") -> Response:
    """It is marked as a draft until the trial is closed."""
    view = trial.read()
    return _word(trial, view, reports.final_report(view), paper)
