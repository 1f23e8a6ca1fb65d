"""Adverse events, dose changes and measurements, as they are stored. No rule reads them."""

from collections.abc import Iterable
from datetime import date
from typing import Annotated, Final, Literal

from pydantic import Field

from app.engine.base.values import Value
from app.trials.record.facts import Fact, PatientFact, folded

SEVERE: Final = 3
FATAL: Final = 5

DoseChangeKind = Literal["interruption", "reduction", "increase", "discontinuation"]
MeasureKind = Literal["exposure", "marker", "score"]
Coverage = Literal["adverse_events", "dosing"]
# An entry takes the place of the patient's earlier one with the same key.
Key = tuple[object, ...]


class AdverseEvent(Value):
    type: Literal["adverse_event"] = "adverse_event"
    term: str
    grade: int
    onset_on: date
    ended_on: date | None = None
    serious: bool | None = None
    related: bool | None = None
    # The source's own number for it, which tells apart two with one term and onset.
    id: str | None = None

    @property
    def key(self) -> Key:
        if self.id:
            return self.type, folded(self.id)
        return self.type, folded(self.term), self.onset_on


class DoseChange(Value):
    type: Literal["dose_change"] = "dose_change"
    kind: DoseChangeKind
    # The first day on which the dosing differs.
    started_on: date
    # An interruption's last day; None while it lasts.
    ended_on: date | None = None
    # After a reduction or an increase: the amount, on the schedule of the first dose.
    dose: float | None = None
    for_adverse_event: bool | None = None

    @property
    def key(self) -> Key:
        return self.type, self.kind, self.started_on


class Measurement(Value):
    type: Literal["measurement"] = "measurement"
    measure: str
    visit: str
    # In the measure's unit. None if it was due and not done.
    value: float | None
    taken_on: date | None = None

    @property
    def key(self) -> Key:
        return self.type, folded(self.measure), folded(self.visit)


class FollowUp(Value):
    """All that happened up to this day is reported, so that no entry means none."""

    type: Literal["follow_up"] = "follow_up"
    covers: Coverage
    through: date

    @property
    def key(self) -> Key:
        return self.type, self.covers


Entry = Annotated[AdverseEvent | DoseChange | Measurement | FollowUp, Field(discriminator="type")]


class EntryChange(Value):
    old: Entry | None
    new: Entry | None


class EvidenceRecorded(PatientFact):
    kind: Literal["evidence_recorded"] = "evidence_recorded"
    changes: tuple[EntryChange, ...]

    @property
    def adverse_events(self) -> list[AdverseEvent]:
        return [each.new for each in self.changes if each.new and each.new.type == "adverse_event"]

    @property
    def is_grave(self) -> bool:
        return any(each.serious or each.grade >= SEVERE for each in self.adverse_events)


class Visit(Value):
    name: str
    # The study day by which it is due; the first dose is on day 1.
    day: int | None = None


class Measure(Value):
    name: str
    kind: MeasureKind
    unit: str | None = None
    # With none, a measurement may name any visit.
    visits: tuple[Visit, ...] = ()
    baseline_visit: str = "Baseline"
    severe_at: float | None = None
    lower_is_worse: bool = False


class EvidencePlan(Value):
    measures: tuple[Measure, ...] = ()
    # None: as long as the DLT window.
    cycle_days: int | None = None
    response_due_days: int = 56

    def measure(self, name: str) -> Measure | None:
        return next((each for each in self.measures if folded(each.name) == folded(name)), None)


class EvidencePlanned(Fact):
    kind: Literal["evidence_planned"] = "evidence_planned"
    old: EvidencePlan
    new: EvidencePlan


def present_entries(recorded: Iterable[EvidenceRecorded]) -> dict[Key, Entry]:
    """One patient's. Worked out on demand, so that no enrolment pays for it."""
    entries: dict[Key, Entry] = {}
    for fact in recorded:
        for change in fact.changes:
            if change.new:
                entries[change.new.key] = change.new
            elif change.old:
                del entries[change.old.key]
    return entries
