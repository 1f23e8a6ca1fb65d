"""A trial as its events leave it. Only replay changes these."""

from dataclasses import dataclass, field
from datetime import date, datetime, timedelta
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
    LookTaken,
    Member,
    Moved,
    PatientFact,
    SupportingRun,
)
from app.trials.record.evidence import EvidencePlan
from app.trials.record.facts import folded as folded
from app.trials.record.integrity import Head
from app.trials.record.patient import Patient as Patient
from app.trials.record.patient import window_end, window_start
from app.trials.record.slots import Slot
from app.trials.record.versions import DesignVersion as DesignVersion
from app.trials.record.versions import Versioned

Found = TypeVar("Found", bound=Fact)


@dataclass(frozen=True)
class Motion:
    """An act that waits for further signatures."""

    act: str
    fact: Moved
    signatures: tuple[Event, ...]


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
class Trial(Versioned):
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
        copy.patients = {key: each.copied() for key, each in self.patients.items()}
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

    def last(self, kind: type[Found]) -> tuple[Event, Found] | None:
        """The latest event of this kind, and its payload."""
        for event in reversed(self.latest.values() or self.events):
            if isinstance(event.payload, kind):
                return event, event.payload
        return None

    def window_end(self, enrolled_on: date) -> date:
        return enrolled_on + timedelta(days=self.design.dlt_window_days)

    def start_of(self, details: Details) -> date | None:
        return window_start(self.design, details)

    def window_end_of(self, details: Details) -> date | None:
        return window_end(self.design, details)

    def response_due_on(self, details: Details) -> date | None:
        start = details.first_dose_on or self.start_of(details)
        return start and start + timedelta(days=self.evidence_plan.response_due_days)

    def is_after_window(self, details: Details, dlt: Dlt) -> bool:
        """By a DLT's onset or, with none, by its assessment."""
        day, end = dlt.onset_on or dlt.assessed_on, self.window_end_of(details)
        return dlt.status == "dlt" and day is not None and end is not None and day > end

    def day_of(self, moment: datetime) -> date:
        return moment.astimezone(ZoneInfo(self.time_zone)).date()
