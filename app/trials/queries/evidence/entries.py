"""A patient's entries, in the order that a reader expects."""

from datetime import date

from app.trials.queries.evidence.measures import is_baseline, visit_order
from app.trials.record.evidence import Entry, EvidencePlan, present_entries
from app.trials.record.state import Patient, Trial, folded


def entries_of(trial: Trial, patient: Patient) -> list[Entry]:
    """Adverse events and dose changes by date, then measurements by visit, then follow-up."""
    entries = present_entries(patient.evidence).values()
    return sorted(entries, key=lambda entry: _place(trial.evidence_plan, entry))


def _place(plan: EvidencePlan, entry: Entry) -> tuple[int, date | str | tuple[object, ...]]:
    if entry.type == "adverse_event":
        return 0, entry.onset_on
    if entry.type == "dose_change":
        return 1, entry.started_on
    if entry.type == "follow_up":
        return 3, entry.covers
    measure = plan.measure(entry.measure)
    assert measure is not None
    if is_baseline(measure, entry.visit):
        return 2, (plan.measures.index(measure), -1)
    planned = (at for at, v in enumerate(measure.visits) if folded(v.name) == folded(entry.visit))
    return 2, (plan.measures.index(measure), next(planned, 0), visit_order(entry.visit))
