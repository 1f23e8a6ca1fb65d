"""A trial as its events leave it. Only replay changes these."""

import unicodedata
from bisect import bisect_left
from dataclasses import dataclass, field
from datetime import date, datetime, timedelta
from typing import Any, TypeVar
from zoneinfo import ZoneInfo

from app.engine.design import Design
from app.trials.record.chain import NO_HASH, Event
from app.trials.record.events import (
    CohortPlan,
    DecisionMode,
    Details,
    Dlt,
    Fact,
    Grade2,
    PatientEnrolled,
    Response,
    SupportingRun,
    Treatment,
)

Found = TypeVar("Found", bound=Fact)


def folded(identifier: str) -> str:
    """Identifiers are compared without regard to case or surrounding space."""
    return unicodedata.normalize("NFKC", identifier).strip().casefold()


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
    # Another dose was given, and no investigator has signed for it yet.
    dose_unsigned: bool = False
    # The events since the enrolment that are about this patient.
    history: tuple[Event, ...] = field(default=(), compare=False, repr=False)

    @property
    def subject_id(self) -> str:
        return self.enrolment.subject_id

    @property
    def randomized(self) -> bool:
        return self.enrolment.assignment == "randomized"

    @property
    def counted(self) -> bool:
        return self.treatment.counts_at is not None

    @property
    def dlt_pending(self) -> bool:
        waiting = self.dlt.status == "pending" or self.treatment.status == "unmapped"
        return self.counted and waiting


@dataclass(frozen=True)
class DesignVersion:
    number: int
    design: Design
    # The event that brought it in, with its signature and reason.
    event: Event


@dataclass
class Trial:
    id: str
    code: str
    title: str
    decisions: DecisionMode
    time_zone: str
    practice: bool
    run: SupportingRun | None
    key_hash: str
    versions: list[DesignVersion]
    cohort: CohortPlan
    cohort_number: int = 1
    events: list[Event] = field(default_factory=list, repr=False)
    # By folded identifier, in order of enrolment.
    patients: dict[str, Patient] = field(default_factory=dict, repr=False)
    eliminated_from: float | None = None
    # Each closed dose, and whether it was closed with all above it.
    closed: dict[float, bool] = field(default_factory=dict)
    stage1_ended: bool = False
    stopped: bool = False
    stopped_for_toxicity: bool = False
    paused: bool = False
    # The design of an amendment that awaits its signature.
    proposal: Design | None = None
    arms: tuple[float, ...] = ()
    closed_arms: frozenset[float] = frozenset()
    looks_taken: int = 0
    stage2_ended: bool = False
    is_closed: bool = False
    # By the sequence of a decision: how corrections would have changed it.
    flags: dict[int, str] = field(default_factory=dict)
    # Whether BARD has itself assigned a patient or taken a decision, and not only imported them.
    conducted: bool = False
    # Kept by `tallies`. A copy that is made to be changed begins without any.
    tallies: dict[str, Any] = field(default_factory=dict, init=False, compare=False, repr=False)

    @property
    def design(self) -> Design:
        return self.versions[-1].design

    @property
    def sequence(self) -> int:
        return len(self.events)

    @property
    def head_hash(self) -> str:
        return self.events[-1].hash if self.events else NO_HASH

    def design_at(self, sequence: int) -> Design:
        return next(v.design for v in reversed(self.versions) if v.event.sequence <= sequence)

    def level(self, dose: float) -> int:
        return bisect_left(self.design.doses, dose) + 1

    def dose(self, level: int) -> float:
        return self.design.doses[level - 1]

    def level_or_none(self, dose: float | None) -> int | None:
        return None if dose is None else self.level(dose)

    def dose_or_none(self, level: int | None) -> float | None:
        return None if level is None else self.dose(level)

    def last(self, kind: type[Found]) -> tuple[Event, Found] | None:
        """The latest event of this kind, and its payload."""
        for event in reversed(self.events):
            if isinstance(event.payload, kind):
                return event, event.payload
        return None

    def window_end(self, enrolled_on: date) -> date:
        return enrolled_on + timedelta(days=self.design.dlt_window_days)

    def day_of(self, moment: datetime) -> date:
        return moment.astimezone(ZoneInfo(self.time_zone)).date()
