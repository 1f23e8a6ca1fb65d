"""A patient as their events leave them, and their DLT window under a design."""

from dataclasses import dataclass, field, fields
from datetime import date, timedelta
from operator import attrgetter

from app.engine.design import Design
from app.trials.record.chain import Event
from app.trials.record.events import (
    Details,
    Dlt,
    DoseId,
    Grade2,
    PatientEnrolled,
    Response,
    Treatment,
)
from app.trials.record.evidence import EvidenceRecorded


@dataclass(slots=True)
class Patient:
    # The assignment as it was made, with its reasons and warnings.
    enrolment: PatientEnrolled
    sequence: int
    details: Details
    treatment: Treatment
    dlt: Dlt = field(default=Dlt())
    response: Response = field(default=Response())
    grade2: Grade2 = field(default=Grade2())
    withdrawn_on: date | None = None
    # Another dose was given, or one was assigned against the design, and no investigator has
    # signed for it yet. Until then the patient counts where they did, with only a DLT known.
    dose_unsigned: bool = False
    # The events since the enrolment that are about this patient, but for their evidence.
    history: tuple[Event, ...] = field(default=(), compare=False, repr=False)
    # The dose assigned.
    dose_id: DoseId = ""
    # The last treatment that was signed for, or needed no signature.
    settled: Treatment | None = None
    # The sequence of the event since which their DLT has counted where it does.
    dlt_since: int = 0
    corrected_id: str | None = None
    # The signature that their DLT counts, though it came after the window.
    late_dlt_signed: Event | None = field(default=None, compare=False, repr=False)
    evidence: tuple[EvidenceRecorded, ...] = field(default=(), compare=False, repr=False)
    # Whether a fatal event was ever reported. If not, no warning need read their evidence.
    death_reported: bool = False
    # Likewise for their history.
    dlt_reported: bool = False
    # The `as_of` of the last decision before BARD gave their dose, which they cannot have had yet.
    assigned_after: date | None = None

    @property
    def subject_id(self) -> str:
        return self.corrected_id or self.enrolment.subject_id

    @property
    def randomized(self) -> bool:
        return self.enrolment.assignment == "randomized"

    @property
    def counted(self) -> bool:
        return self.treatment.counts_at is not None

    @property
    def dlt_pending(self) -> bool:
        waiting = self.dlt.status == "pending" or self.dose_unsigned
        return self.counted and waiting

    @property
    def response_pending(self) -> bool:
        """To a rule that reads responses, which leaves out anyone not evaluable for DLT."""
        waiting = self.response.status == "pending" and self.dlt.status != "not_evaluable"
        return self.counted and waiting

    @property
    def dlt_unsigned(self) -> bool:
        return self.dose_unsigned and self.dlt.status == "dlt"

    def copied(self) -> "Patient":
        return Patient(*_FIELDS(self))


_FIELDS = attrgetter(*(each.name for each in fields(Patient)))


def window_start(design: Design, details: Details) -> date | None:
    """The day from which a patient's DLT window counts, once it is known."""
    return details.first_dose_on if design.window_from == "first_dose" else details.enrolled_on


def window_end(design: Design, details: Details) -> date | None:
    start = window_start(design, details)
    return start and start + timedelta(days=design.dlt_window_days)
