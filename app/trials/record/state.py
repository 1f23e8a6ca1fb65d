"""A trial as its events leave it. Only replay changes these."""

from bisect import bisect_left
from dataclasses import dataclass, field, fields
from datetime import date, datetime, timedelta
from functools import cached_property
from operator import attrgetter
from typing import Any, Self, TypeVar
from zoneinfo import ZoneInfo

from app.engine.design import Design
from app.trials.record.access import Integration, OpenReset
from app.trials.record.chain import NO_HASH, Event
from app.trials.record.events import (
    CohortPlan,
    DecisionMode,
    Details,
    Dlt,
    DoseId,
    Fact,
    Grade2,
    LookTaken,
    Member,
    Moved,
    PatientEnrolled,
    PatientFact,
    Response,
    SupportingRun,
    Treatment,
)
from app.trials.record.evidence import EvidencePlan, EvidenceRecorded
from app.trials.record.facts import folded as folded
from app.trials.record.integrity import Head
from app.trials.record.ladder import Ladder
from app.trials.record.slots import Slot

Found = TypeVar("Found", bound=Fact)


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


_PATIENT_FIELDS = attrgetter(*(each.name for each in fields(Patient)))


@dataclass(frozen=True)
class Motion:
    """An act that waits for further signatures."""

    act: str
    fact: Moved
    signatures: tuple[Event, ...]


@dataclass(frozen=True)
class DesignVersion:
    number: int
    design: Design
    # The event that brought it in, with its signature and reason.
    event: Event
    dose_ids: tuple[DoseId, ...] = ()

    @cached_property
    def ladder(self) -> Ladder:
        return Ladder(self.design, self.dose_ids) if self.dose_ids else Ladder.first(self.design)


@dataclass(frozen=True)
class OpenedCohort:
    number: int
    plan: CohortPlan
    dose_id: DoseId
    # That of the event that opened it.
    sequence: int
    # The doses that opening it cleared for backfill.
    clears: tuple[DoseId, ...] = ()
    # For an imported cohort that is not confirmed: the dose under it that no cohort has had.
    skips: DoseId | None = None
    # The dose from which its decision moved, as things then stood.
    came_from: DoseId | None = None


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
    # The open cohort: the last that does not skip a level.
    cohort: CohortPlan
    cohort_number: int = 1
    events: list[Event] = field(default_factory=list, repr=False)
    # By folded identifier, in order of enrolment.
    patients: dict[str, Patient] = field(default_factory=dict, repr=False)
    # These two, `arms` and `closed_arms` are amounts, which do not tell two schedules apart.
    eliminated_from: float | None = None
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
    cohorts: tuple[OpenedCohort, ...] = ()
    eliminated_id: DoseId | None = None
    # Each closed dose, and whether it was closed with all above it.
    closed_ids: dict[DoseId, bool] = field(default_factory=dict)
    arm_ids: tuple[DoseId, ...] = ()
    closed_arm_ids: frozenset[DoseId] = frozenset()
    # The flagged decisions whose present flag an investigator has acknowledged.
    acknowledged: frozenset[int] = frozenset()
    # By failing arm: the sequence of the last signature to go on with it.
    continued: dict[DoseId, int] = field(default_factory=dict)
    # Set only to derive again what engine 1 did, which took every entry and every level on trust.
    trusting: bool = False
    # Those recorded as held, by folded identifier and in turn. See `held_slots`.
    slots: dict[str, Slot] = field(default_factory=dict)
    past_slots: tuple[Slot, ...] = ()
    # Set by whoever reads the trial, so that a slot lapses before that is recorded.
    read_on: date | None = field(default=None, compare=False)
    # Each corrected identifier: the event's sequence, and the old and new one, folded.
    renames: tuple[tuple[int, str, str], ...] = ()
    evidence_plan: EvidencePlan = field(default=EvidencePlan())
    # The entries of evidence that were ever added, changed or removed.
    evidence_changes: int = 0
    members: dict[int, Member] = field(default_factory=dict)
    signatures_needed: int = 1
    motion: Motion | None = None
    # The last one that was overtaken, until something further is signed.
    void_motion: Motion | None = None
    # An investigator has signed for the next dose, so that decision is no longer automatic.
    committee_deciding: bool = False
    # By the sequence of an act that took several signatures: all but the last, which is its own.
    earlier_signatures: dict[int, tuple[Event, ...]] = field(default_factory=dict, repr=False)
    # The latest event of each kind, in order, so that finding one does not pass all the evidence.
    latest: dict[type[Fact], Event] = field(default_factory=dict, compare=False, repr=False)
    looks: tuple[tuple[Event, LookTaken], ...] = field(default=(), repr=False)
    # By id. Those issued before the ledger recorded tokens are not here.
    tokens: dict[int, Integration] = field(default_factory=dict, repr=False)
    # By user: the accounts that were reset, and have not been confirmed since.
    resets: dict[int, OpenReset] = field(default_factory=dict, repr=False)
    # What verification has found, set by whoever reads the trial; and those that are signed for.
    faults: tuple[str, ...] = field(default=(), compare=False)
    accepted: frozenset[str] = frozenset()
    # The sequence of the event that records the latest restore.
    restored_at: int | None = None
    # From a restore until an investigator resumes: what was lost may not have been entered again.
    may_lack_data: bool = False
    # By user: the name under which each member acts here, whatever their account is called now.
    names: dict[int, str] = field(default_factory=dict, repr=False)
    # Those who have had two names here, or have shared one.
    confusable: frozenset[int] = frozenset()
    # The latest `as_of` of a decision.
    decided_as_of: date | None = None
    # While an act with a date of its own is judged: see `pending.judging`.
    judged_on: date | None = field(default=None, compare=False)
    # As `stopped_for_toxicity`, where some level was safe but none was worth giving.
    stopped_for_futility: bool = False
    # Kept by `tallies`. A copy that is made to be changed begins without any.
    tallies: dict[str, Any] = field(default_factory=dict, init=False, compare=False, repr=False)

    @property
    def has_ended(self) -> bool:
        """A stop by the rules is no end, since a correction can undo it."""
        return self.is_closed or (self.stopped and not self.stopped_by_rules)

    @property
    def stopped_by_rules(self) -> bool:
        return self.stopped_for_toxicity or self.stopped_for_futility

    @property
    def reads_responses(self) -> bool:
        return self.design.escalation.rule.reads_responses

    @property
    def design(self) -> Design:
        return self.versions[-1].design

    @property
    def sequence(self) -> int:
        return len(self.events)

    @property
    def head_hash(self) -> str:
        return self.events[-1].hash if self.events else NO_HASH

    def person(self, user_id: int, name: str) -> str:
        """With the account's number, wherever the name alone could mislead."""
        is_plain = user_id not in self.confusable and self.names.get(user_id, name) == name
        return name if is_plain else f"{name} (account {user_id})"

    def who(self, event: Event) -> str:
        actor = event.actor
        return actor.shown if actor.user_id is None else self.person(actor.user_id, actor.name)

    def has(self, head: Head) -> bool:
        return [each.hash for each in self.events[head.sequence - 1 : head.sequence]] == [head.hash]

    @property
    def has_gaps(self) -> bool:
        return self.events[-1].sequence != self.sequence

    @property
    def open_faults(self) -> tuple[str, ...]:
        """Those that hold enrolment."""
        return tuple(each for each in self.faults if each not in self.accepted)

    @property
    def ladder(self) -> Ladder:
        return self.versions[-1].ladder

    @property
    def open_cohort(self) -> OpenedCohort:
        return self.cohorts[self.cohort_number - 1]

    @property
    def cohort_level(self) -> int:
        return self.level(self.open_cohort.dose_id)

    @property
    def arm_levels(self) -> list[int]:
        return [*map(self.level, self.arm_ids)]

    @property
    def closed_levels(self) -> list[int]:
        return sorted(map(self.level, self.closed_ids))

    @property
    def open_flags(self) -> list[int]:
        """The flagged decisions that wait to be acknowledged, by sequence and in order."""
        return sorted(self.flags.keys() - self.acknowledged)

    @property
    def held_slots(self) -> list[Slot]:
        return [each for each in self.slots.values() if not self.has_lapsed(each)]

    def has_lapsed(self, slot: Slot) -> bool:
        return self.read_on is not None and slot.expires_on < self.read_on

    def slot_of(self, subject_id: str) -> Slot | None:
        slot = self.slots.get(folded(subject_id))
        return None if slot is None or self.has_lapsed(slot) else slot

    def patient_then(self, subject_id: str, sequence: int) -> Patient:
        """The one who had this identifier when that event was recorded."""
        key = folded(subject_id)
        for renamed_at, old, new in self.renames:
            key = new if renamed_at >= sequence and key == old else key
        return self.patients[key]

    def patient_of(self, event: Event) -> Patient | None:
        if isinstance(event.payload, PatientFact):
            return self.patient_then(event.payload.subject_id, event.sequence)
        return None

    def formerly(self, subject_id: str) -> Patient | None:
        """The patient whose identifier was last corrected from this one."""
        when = [sequence for sequence, old, _ in self.renames if old == folded(subject_id)]
        return self.patient_then(subject_id, when[-1]) if when else None

    def copied(self) -> Self:
        """One that can take further events and leave this as it is."""
        copy = object.__new__(type(self))
        items = vars(self).items()
        vars(copy).update({name: v.copy() if type(v) in (list, dict) else v for name, v in items})
        copy.patients = {key: Patient(*_PATIENT_FIELDS(p)) for key, p in self.patients.items()}
        copy.tallies = {}
        return copy

    def write_amounts(self) -> None:
        """Keeps four fields in step for the programs that read them. No rule does."""

        def amount(dose_id: DoseId) -> float:
            return self.dose(self.level(dose_id))

        self.eliminated_from = amount(self.eliminated_id) if self.eliminated_id else None
        self.closed = {amount(each): above for each, above in self.closed_ids.items()}
        self.arms = tuple(map(amount, self.arm_ids))
        self.closed_arms = frozenset(map(amount, self.closed_arm_ids))

    def ladder_at(self, sequence: int) -> Ladder:
        return next(v.ladder for v in reversed(self.versions) if v.event.sequence <= sequence)

    def design_at(self, sequence: int) -> Design:
        return self.ladder_at(sequence).design

    def level(self, dose: DoseId | float) -> int:
        """By identity, or by amount. For a dose that is off the ladder, the next level up."""
        if level := self.versions[-1].ladder.levels.get(dose):
            return level
        if not isinstance(dose, str):
            if len(self.ladder.levels_with(dose)) > 1:
                raise ValueError("Two levels have that amount; give the dose's identity.")
            return bisect_left(self.design.doses, dose) + 1
        ladder = self._last_with(dose)
        return bisect_left(self.design.doses, ladder.design.doses[ladder.level(dose) - 1]) + 1

    def name(self, dose_id: DoseId) -> str:
        """ "DL1 · 10 mg", even for a dose that an amendment has since removed."""
        return self._last_with(dose_id).names[dose_id]

    def naming(self, dose_id: DoseId | None, prefix: str = "") -> dict[str, Any]:
        """As `Design.naming`."""
        ladder = self._last_with(dose_id) if dose_id else self.ladder
        return ladder.design.naming(ladder.level(dose_id) if dose_id else None, prefix)

    def _last_with(self, dose_id: DoseId) -> Ladder:
        for version in reversed(self.versions):
            if dose_id in version.ladder.ids:
                return version.ladder
        raise LookupError(f"The trial has no dose {dose_id}.")

    def dose(self, level: int) -> float:
        return self.design.doses[level - 1]

    def dose_id(self, level: int) -> DoseId:
        return self.ladder.ids[level - 1]

    def level_or_none(self, dose: DoseId | float | None) -> int | None:
        return None if dose is None else self.level(dose)

    def level_in(self, event: Event, amount: float | None, dose_id: DoseId | None) -> int | None:
        """The present level of a dose that this event gives."""
        return self.level_or_none(self.ladder_at(event.sequence).identity(amount, dose_id))

    def dose_or_none(self, level: int | None) -> float | None:
        return None if level is None else self.dose(level)

    def last(self, kind: type[Found]) -> tuple[Event, Found] | None:
        """The latest event of this kind, and its payload."""
        for event in reversed(self.latest.values() or self.events):
            if isinstance(event.payload, kind):
                return event, event.payload
        return None

    def window_end(self, enrolled_on: date) -> date:
        return enrolled_on + timedelta(days=self.design.dlt_window_days)

    def start_of(self, details: Details) -> date | None:
        """The day from which a patient's DLT window counts, once it is known."""
        by_dose = self.design.window_from == "first_dose"
        return details.first_dose_on if by_dose else details.enrolled_on

    def window_end_of(self, details: Details) -> date | None:
        start = self.start_of(details)
        return start and self.window_end(start)

    def response_due_on(self, details: Details) -> date | None:
        start = details.first_dose_on or self.start_of(details)
        return start and start + timedelta(days=self.evidence_plan.response_due_days)

    def is_after_window(self, details: Details, dlt: Dlt) -> bool:
        """By a DLT's onset or, with none, by its assessment."""
        day, end = dlt.onset_on or dlt.assessed_on, self.window_end_of(details)
        return dlt.status == "dlt" and day is not None and end is not None and day > end

    def day_of(self, moment: datetime) -> date:
        return moment.astimezone(ZoneInfo(self.time_zone)).date()
