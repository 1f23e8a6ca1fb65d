"""One patient's entries, sorted by kind, and how far each list can be taken as complete."""

from dataclasses import dataclass
from datetime import date
from functools import cached_property

from app.trials.commands.evidence_checks import dosing_conflicts
from app.trials.record.evidence import (
    FATAL,
    AdverseEvent,
    Coverage,
    DoseChange,
    Entry,
    FollowUp,
    Key,
    Measurement,
    present_entries,
)
from app.trials.record.state import Patient, Trial, folded


@dataclass(frozen=True)
class Case:
    patient: Patient
    entries: dict[Key, Entry]
    # Day 1. The enrolment stands in for the first dose only if the design counts from it.
    start: date | None
    # The last day of their DLT window.
    window_end: date | None = None

    @property
    def dosed(self) -> bool:
        """While the date of a first dose is awaited, any result shows that it was given."""
        patient = self.patient
        if patient.treatment.received is None:
            return False
        results = {patient.dlt.status, patient.response.status} - {"pending", "not_evaluable"}
        dated = self.reported("adverse_events") or self.reported("dosing")
        return bool(self.start or results or self.events or self.changes or dated)

    @cached_property
    def events(self) -> list[AdverseEvent]:
        return [each for each in self.entries.values() if each.type == "adverse_event"]

    @cached_property
    def changes(self) -> list[DoseChange]:
        changes = (each for each in self.entries.values() if each.type == "dose_change")
        return sorted(changes, key=lambda each: each.started_on)

    @cached_property
    def measurements(self) -> list[Measurement]:
        return [each for each in self.entries.values() if each.type == "measurement"]

    def measurement(self, measure: str, visit: str) -> Measurement | None:
        found = self.entries.get(("measurement", folded(measure), folded(visit)))
        return found if isinstance(found, Measurement) else None

    def value(self, measure: str, visit: str) -> float | None:
        found = self.measurement(measure, visit)
        return found.value if found else None

    def reported(self, covers: Coverage) -> date | None:
        """The follow-up date, unless a corrected first dose has overtaken it."""
        found = self.entries.get(("follow_up", covers))
        if isinstance(found, FollowUp) and found.through >= (self.start or date.min):
            return found.through
        return None

    def study_day(self, day: date | None) -> int | None:
        return (day - self.start).days + 1 if day and self.start else None

    @cached_property
    def lacks_dlt(self) -> bool:
        """Their DLT is not among their adverse events, so that list cannot be complete."""
        dlt = self.patient.dlt
        return dlt.status == "dlt" and all(each.grade < (dlt.grade or 1) for each in self.events)

    @cached_property
    def events_complete(self) -> bool:
        return self.reported("adverse_events") is not None and not self.lacks_dlt

    @cached_property
    def stopped_on(self) -> date | None:
        """The first day without treatment."""
        return next((c.started_on for c in self.changes if c.kind == "discontinuation"), None)

    @cached_property
    def died_on(self) -> date | None:
        days = [e.ended_on or e.onset_on for e in self.events if e.grade == FATAL]
        dlt = self.patient.dlt
        if not days and dlt.status == "dlt" and dlt.grade == FATAL:
            days = list(filter(None, [dlt.assessed_on]))
        return min(days, default=None)

    @cached_property
    def left_on(self) -> date | None:
        """The day of a withdrawal or a death."""
        return min(filter(None, [self.died_on, self.patient.withdrawn_on]), default=None)

    @property
    def lacks_discontinuation(self) -> bool:
        return self.left_on is not None and self.stopped_on is None

    @cached_property
    def dosing_fits(self) -> bool:
        """False after some corrections, and if an interruption's end must have been forgotten."""
        changes = self.changes
        early = changes and self.start and changes[0].started_on < self.start
        unended = (c for c in changes if c.kind == "interruption" and c.ended_on is None)
        since = next((each.started_on for each in unended), date.max)
        resumed = any(c.started_on > since and c.kind != "discontinuation" for c in changes)
        return not (early or resumed or any(dosing_conflicts(self.patient, changes)))


def case_of(trial: Trial, patient: Patient) -> Case:
    start = patient.details.first_dose_on or trial.start_of(patient.details)
    return Case(
        patient, present_entries(patient.evidence), start, trial.window_end_of(patient.details)
    )
