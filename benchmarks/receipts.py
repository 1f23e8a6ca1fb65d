"""What writers were told had been saved, and holding it against the database."""

from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass, field

from sqlalchemy import select
from sqlalchemy.orm import Session

from app.notifications.models import Notification
from app.plans.models import ChunkTotals, Run
from app.plans.results import Results
from app.simulation.metrics import Figure
from app.trials.record.chain import Event
from app.trials.storage.inspection import verify_stored
from app.trials.storage.models import EventRow, TrialRow


@dataclass
class Receipts:
    """Of one trial. Patients are given by their identifiers."""

    code: str
    is_started: bool = False
    levels: dict[str, int] = field(default_factory=dict)
    results: dict[str, str] = field(default_factory=dict)
    # By the sequence that its event would have: whether a decision was acknowledged, or only sent.
    decisions: dict[int, bool] = field(default_factory=dict)
    # The patients of a file, each with a result, and whether its import was acknowledged.
    file: list[str] = field(default_factory=list)
    is_imported: bool = False

    @property
    def count(self) -> int:
        signed = sum(self.decisions.values())
        return self.is_started + len(self.levels) + len(self.results) + signed + self.is_imported


def trial_faults(session: Session, receipts: Receipts) -> Iterator[tuple[str, str]]:
    """Each is its kind (lost, doubled, half written or unverified), and what it concerns."""
    row = session.scalar(select(TrialRow).filter_by(folded_code=receipts.code.casefold()))
    if row is None:
        yield from [("lost", "the whole trial")] * receipts.is_started
        return
    stored = select(EventRow).filter_by(trial_id=row.id).order_by(EventRow.sequence)
    events = [Event.stored(each.body, each.hash) for each in session.scalars(stored)]
    yield from _of_patients(receipts, events)
    yield from _of_decisions(receipts, events)
    notices = session.scalars(select(Notification).filter_by(trial_id=row.id)).all()
    yield from _of_notices(list(notices), events)
    yield from (("unverified", str(each)) for each in verify_stored(session, row.id).failures)


def _of_patients(receipts: Receipts, events: list[Event]) -> Iterator[tuple[str, str]]:
    facts = [each.payload for each in events]
    enrolled = [(f.subject_id, f.dose_id) for f in facts if f.kind == "patient_enrolled"]
    results = [(f.subject_id, f.new.status) for f in facts if f.kind == "dlt_recorded"]
    doses = {subject_id: f"d{level}" for subject_id, level in receipts.levels.items()}
    for what, told, found in (("dose", doses, enrolled), ("result", receipts.results, results)):
        yield from (("lost", f"the {what} of {s}") for s, _ in sorted(told.items() - set(found)))
        times = Counter(subject_id for subject_id, _ in found)
        yield from (("doubled", f"the {what} of {s}") for s in times if times[s] > 1)
    saved = [
        subject_id in dict(found) for subject_id in receipts.file for found in (enrolled, results)
    ]
    if any(saved) and not all(saved):
        yield "half written", "the import"
    elif receipts.is_imported and not any(saved):
        yield "lost", "the import"


def _of_decisions(receipts: Receipts, events: list[Event]) -> Iterator[tuple[str, str]]:
    decided = (each for each in events if each.payload.kind == "decided")
    found = {each.sequence for each in decided if each.payload.origin != "imported"}
    signed = {sequence for sequence, is_told in receipts.decisions.items() if is_told}
    yield from (("lost", f"decision {each}") for each in sorted(signed - found))
    yield from (("doubled", f"decision {each}") for each in found - receipts.decisions.keys())


def _of_notices(notices: list[Notification], events: list[Event]) -> Iterator[tuple[str, str]]:
    told = Counter(
        item.get("event")
        for notice in notices
        for item in notice.items
        if notice.kind in ("dlt", "decision_taken", "stopped")
    )
    for event in events:
        fact = event.payload
        is_news = fact.kind == "decided" or (fact.kind, _status(event)) == ("dlt_recorded", "dlt")
        if is_news and (times := told[event.sequence]) != 1:
            yield "doubled" if times else "half written", f"the notice of event {event.sequence}"
    heads = {(each.sequence, each.hash) for each in events}
    for notice in notices:
        if (notice.head_sequence, notice.head_hash) not in heads:
            yield "half written", f"notice {notice.id}, of an event that the ledger lacks"


def _status(event: Event) -> str | None:
    return getattr(getattr(event.payload, "new", None), "status", None)


def run_faults(
    session: Session, started: set[int], expected: list[Figure]
) -> Iterator[tuple[str, str]]:
    """Every run is of one plan, whose figures are `expected`."""
    runs = session.scalars(select(Run).execution_options(populate_existing=True)).all()
    yield from (("lost", f"run {each}") for each in started - {run.id for run in runs})
    for run in runs:
        if run.status != "finished":
            yield "half written", f"run {run.id}, which is {run.status}"
        elif run.chunks_done != run.chunks:
            yield "doubled", f"chunks of run {run.id}"
        elif [figure for _, figure in Results(session, run).figures()] != expected:
            yield "half written", f"the figures of run {run.id}"
        elif session.scalar(select(ChunkTotals.position).filter_by(run_id=run.id).limit(1)):
            yield "half written", f"run {run.id}, whose chunks are left over"
