"""What can happen in a trial, as it is stored. These formats are read for ever.

A dose is given by its amount and, in a field of like name, by its identity, which no amendment
changes. Version 1 has only amounts, which `Ladder.identity` reads.
"""

from datetime import date
from typing import Annotated, Literal

from pydantic import Field

from app.engine.base.participants import Assignment, DltStatus, ResponseStatus
from app.engine.base.reasons import Reason
from app.engine.base.values import Value
from app.engine.design import Design
from app.engine.stage1.answers import Action
from app.trials.record.access import AccessFact
from app.trials.record.best_dose import IfSought
from app.trials.record.evidence import EvidencePlanned, EvidenceRecorded
from app.trials.record.facts import Fact as Fact
from app.trials.record.facts import PatientFact as PatientFact
from app.trials.record.imports import ImportAnswered
from app.trials.record.integrity import FaultsAccepted, Restored
from app.trials.record.meetings import MeetingRecorded
from app.trials.record.slots import SlotHeld, SlotLapsed, SlotReleased

Role = Literal["statistician", "investigator", "coordinator", "monitor"]
DecisionMode = Literal["committee", "automatic"]
Origin = Literal["engine", "paper", "imported"]
# "unmapped" is a dose off the ladder that an investigator has yet to place or leave out.
Dosing = Literal["as_assigned", "never_dosed", "other_dose", "unmapped", "left_out"]
Outcome = Literal["go_on", "end", "stop"]
ArmCause = Literal["toxicity", "activity", "other"]
DoseId = str
Factors = dict[str, str | float]
# The day to which follow-up was counted. Only a design that decides with results pending has it.
AsOf = Annotated[date | None, Field(exclude_if=lambda day: day is None)]


class CohortPlan(Value):
    dose: float
    places: int
    titration: bool
    dose_id: DoseId | None = None


class DoseCounts(Value):
    """In stage 1, `patients` are the evaluated and the pending; in stage 2, all who count."""

    dose: float
    patients: int
    evaluated: int
    dlts: int
    assessed: int
    responses: int
    dose_id: DoseId | None = None


class Details(Value):
    enrolled_on: date
    site: str | None
    factors: Factors
    stage2_eligible: bool
    first_dose_on: date | None = None


class Member(Value):
    roles: tuple[Role, ...] = ()
    site: str | None = None


class SupportingRun(Value):
    id: str
    label: str


class TrialCreated(Fact):
    kind: Literal["trial_created"] = "trial_created"
    trial_id: str
    code: str
    title: str
    design: Design
    decisions: DecisionMode
    time_zone: str
    practice: bool
    run: SupportingRun | None
    key_hash: str
    cohort: CohortPlan
    dose_ids: tuple[DoseId, ...] = ()


class MemberChanged(Fact):
    kind: Literal["member_changed"] = "member_changed"
    user_id: int
    name: str
    old: Member
    new: Member


class PatientEnrolled(PatientFact):
    kind: Literal["patient_enrolled"] = "patient_enrolled"
    details: Details
    origin: Origin
    assignment: Assignment
    dose: float
    # The number of the cohort in which the patient took a place.
    cohort: int | None
    counts: tuple[DoseCounts, ...]
    # Under minimization: by arm or, with an unequal ratio, by slot.
    scores: tuple[float, ...] = ()
    chances: tuple[float, ...] = ()
    draw: float | None = None
    reasons: tuple[Reason, ...]
    warnings: tuple[Reason, ...]
    engine_version: str
    dose_id: DoseId | None = None
    # Which of its arm's parts of an unequal ratio, from 1. No other event has the field.
    ratio_slot: int | None = Field(None, exclude_if=lambda slot: slot is None)
    as_of: AsOf = None


class DetailsCorrected(PatientFact):
    kind: Literal["details_corrected"] = "details_corrected"
    old: Details
    new: Details

    @property
    def adds_first_dose(self) -> bool:
        """Whether that is all it does, and so corrects nothing."""
        return self.old == self.new.model_copy(update={"first_dose_on": None})


class IdentifierCorrected(PatientFact):
    """Earlier events keep the old one, as `subject_id` does here."""

    kind: Literal["identifier_corrected"] = "identifier_corrected"
    new: str


class Dlt(Value):
    status: DltStatus = "pending"
    assessed_on: date | None = None
    onset_on: date | None = None
    term: str | None = None
    grade: int | None = None
    related: bool | None = None


class Response(Value):
    status: ResponseStatus = "pending"
    assessed_on: date | None = None


class Grade2(Value):
    status: Literal["pending", "grade2", "no_grade2"] = "pending"
    assessed_on: date | None = None


class DltRecorded(PatientFact):
    kind: Literal["dlt_recorded"] = "dlt_recorded"
    old: Dlt
    new: Dlt

    @property
    def adds_details(self) -> bool:
        """Whether it only fills in what was not yet said of a DLT, and so corrects nothing."""
        given = {name: value for name, value in self.old if value is not None}
        return self.old.status == "dlt" and self.new.model_copy(update=given) == self.new


class ResponseRecorded(PatientFact):
    kind: Literal["response_recorded"] = "response_recorded"
    old: Response
    new: Response
    # A later scan, which corrects nothing.
    further: bool = False


class Grade2Recorded(PatientFact):
    kind: Literal["grade2_recorded"] = "grade2_recorded"
    old: Grade2
    new: Grade2


class PatientWithdrew(PatientFact):
    kind: Literal["patient_withdrew"] = "patient_withdrew"
    old: date | None
    new: date | None


class Treatment(Value):
    status: Dosing
    received: float | None
    # The dose of the ladder at which the patient counts, if any.
    counts_at: float | None
    # None too for an amount that is not on the ladder.
    received_id: DoseId | None = None
    counts_at_id: DoseId | None = None


class DoseRecorded(PatientFact):
    kind: Literal["dose_recorded"] = "dose_recorded"
    old: Treatment
    new: Treatment


class DoseSigned(PatientFact):
    kind: Literal["dose_signed"] = "dose_signed"
    old: Treatment
    new: Treatment


class Advice(Value):
    action: Action
    dose: float | None
    reasons: tuple[Reason, ...]
    dose_id: DoseId | None = None

    @property
    def futile(self) -> bool:
        """Whether it is to stop for want of an active dose, though some level is safe."""
        return any(reason.code == "no_usable_dose" for reason in self.reasons)


class Decided(Fact):
    kind: Literal["decided"] = "decided"
    origin: Literal["committee", "automatic", "imported"]
    action: Outcome
    cohort: CohortPlan | None
    eliminated_from: float | None
    overridden: bool
    recommended: Advice
    counts: tuple[DoseCounts, ...]
    engine_version: str
    eliminated_from_id: DoseId | None = None
    # Taken when none was due. Nothing was then recommended, and `recommended` says to wait.
    early: bool = False
    # Whether the cohort is above where the rules would have put it. Version 1 does not say.
    bolder: bool | None = None
    as_of: AsOf = None
    warnings: tuple[Reason, ...] = ()


class DecisionFlagged(Fact):
    """What the rules would have said on the corrected data; None once they agree again."""

    kind: Literal["decision_flagged"] = "decision_flagged"
    decision: int
    text: str | None


class FlagAcknowledged(Fact):
    kind: Literal["flag_acknowledged"] = "flag_acknowledged"
    decision: int
    text: str


class DecisionConfirmed(Fact):
    """The committee did take this imported decision, which skips a level."""

    kind: Literal["decision_confirmed"] = "decision_confirmed"
    decision: int


class Reinstated(Fact):
    """`old` and `new` are the lowest eliminated dose."""

    kind: Literal["reinstated"] = "reinstated"
    old: float | None
    new: float | None
    stop_undone: bool
    old_id: DoseId | None = None
    new_id: DoseId | None = None


class LevelsClosed(Fact):
    kind: Literal["levels_closed"] = "levels_closed"
    doses: tuple[float, ...]
    and_above: bool
    dose_ids: tuple[DoseId, ...] = ()


class LevelsReopened(Fact):
    kind: Literal["levels_reopened"] = "levels_reopened"
    doses: tuple[float, ...]
    dose_ids: tuple[DoseId, ...] = ()


class Paused(Fact):
    kind: Literal["paused"] = "paused"


class Resumed(Fact):
    kind: Literal["resumed"] = "resumed"


class Stopped(Fact):
    kind: Literal["stopped"] = "stopped"


class AmendmentProposed(Fact):
    kind: Literal["amendment_proposed"] = "amendment_proposed"
    design: Design


class AmendmentWithdrawn(Fact):
    kind: Literal["amendment_withdrawn"] = "amendment_withdrawn"


class Amended(Fact):
    kind: Literal["amended"] = "amended"
    design: Design
    # A cohort that the amendment opens: the first one afresh, or one that ends a stop.
    cohort: CohortPlan | None
    # New doses above one that was closed with all above it.
    closed: tuple[float, ...]
    closed_ids: tuple[DoseId, ...] = ()
    # The new ladder, by level.
    dose_ids: tuple[DoseId, ...] = ()
    level_names: tuple[str, ...] = ()


class ArmsChosen(Fact):
    kind: Literal["arms_chosen"] = "arms_chosen"
    origin: Literal["committee", "imported"]
    doses: tuple[float, ...]
    default_doses: tuple[float, ...]
    mtd: float | None
    counts: tuple[DoseCounts, ...]
    reasons: tuple[Reason, ...]
    warnings: tuple[Reason, ...]
    engine_version: str
    dose_ids: tuple[DoseId, ...] = ()
    default_dose_ids: tuple[DoseId, ...] = ()
    mtd_id: DoseId | None = None
    best: IfSought = None


class LookTaken(Fact):
    kind: Literal["look_taken"] = "look_taken"
    looks_taken: int
    closed: tuple[float, ...]
    recommended: tuple[float, ...]
    counts: tuple[DoseCounts, ...]
    reasons: tuple[Reason, ...]
    engine_version: str
    closed_ids: tuple[DoseId, ...] = ()
    recommended_ids: tuple[DoseId, ...] = ()


class ArmsClosed(Fact):
    kind: Literal["arms_closed"] = "arms_closed"
    doses: tuple[float, ...]
    cause: ArmCause
    dose_ids: tuple[DoseId, ...] = ()


class ArmContinued(Fact):
    """Enrolment goes on, though the arm fails the safety check, until its next DLT."""

    kind: Literal["arm_continued"] = "arm_continued"
    dose: float
    dose_id: DoseId
    reasons: tuple[Reason, ...]


class StageTwoEnded(Fact):
    kind: Literal["stage2_ended"] = "stage2_ended"


class TrialClosed(Fact):
    kind: Literal["trial_closed"] = "trial_closed"
    mtd: float | None
    obd: float | None
    # By the binding rule, the margin rule and the utility rule.
    recommended: float | None
    by_margin: float | None
    by_utility: float | None
    counts: tuple[DoseCounts, ...]
    reasons: tuple[Reason, ...]
    engine_version: str
    mtd_id: DoseId | None = None
    obd_id: DoseId | None = None
    recommended_id: DoseId | None = None
    by_margin_id: DoseId | None = None
    by_utility_id: DoseId | None = None
    best: IfSought = None
    warnings: tuple[Reason, ...] = ()


class Revision(Value):
    """None leaves a result as it is."""

    subject_id: str
    dlt: DltStatus | None = None
    response: ResponseStatus | None = None


class AddendumSigned(Fact):
    """What the rules give once this addendum's revisions, and earlier ones, are applied."""

    kind: Literal["addendum_signed"] = "addendum_signed"
    title: str
    revisions: tuple[Revision, ...]
    obd: float | None
    obd_id: DoseId | None
    # Each way in which the rules would now differ from what they gave.
    differences: tuple[Reason, ...]
    counts: tuple[DoseCounts, ...]
    reasons: tuple[Reason, ...]
    engine_version: str


class SignaturesSet(Fact):
    kind: Literal["signatures_set"] = "signatures_set"
    old: int
    new: int


# What may have to wait for further signatures.
Moved = (
    Decided
    | DecisionConfirmed
    | Reinstated
    | LevelsReopened
    | Resumed
    | Amended
    | ArmsChosen
    | LookTaken
    | ArmContinued
    | TrialClosed
    | AddendumSigned
    | SignaturesSet
)


class SignatureGiven(Fact):
    """`fact` has not happened yet. It is recorded by itself, with the last signature."""

    kind: Literal["signature_given"] = "signature_given"
    act: str
    fact: Annotated[Moved, Field(discriminator="kind")]
    # False for the first.
    joins: bool


class MotionWithdrawn(Fact):
    kind: Literal["motion_withdrawn"] = "motion_withdrawn"
    # The sequence of its first signature.
    motion: int


Payload = Annotated[
    TrialCreated
    | MemberChanged
    | AccessFact
    | PatientEnrolled
    | DetailsCorrected
    | DltRecorded
    | ResponseRecorded
    | Grade2Recorded
    | PatientWithdrew
    | DoseRecorded
    | DoseSigned
    | Decided
    | DecisionFlagged
    | FlagAcknowledged
    | DecisionConfirmed
    | Reinstated
    | LevelsClosed
    | LevelsReopened
    | Paused
    | Resumed
    | Stopped
    | AmendmentProposed
    | AmendmentWithdrawn
    | Amended
    | ArmsChosen
    | LookTaken
    | ArmsClosed
    | ArmContinued
    | StageTwoEnded
    | TrialClosed
    | IdentifierCorrected
    | SlotHeld
    | SlotReleased
    | SlotLapsed
    | EvidencePlanned
    | EvidenceRecorded
    | MeetingRecorded
    | ImportAnswered
    | SignaturesSet
    | SignatureGiven
    | MotionWithdrawn
    | FaultsAccepted
    | Restored
    | AddendumSigned,
    Field(discriminator="kind"),
]
