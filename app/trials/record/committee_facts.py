"""Decisions, amendments and the other signed acts, as they are stored. See `events`."""

from typing import Annotated, Literal

from pydantic import Field

from app.engine.base.participants import DltStatus, ResponseStatus
from app.engine.base.reasons import Reason
from app.engine.base.values import Value
from app.engine.design import Design
from app.engine.stage1.answers import Action
from app.trials.record.best_dose import IfSought
from app.trials.record.facts import Fact
from app.trials.record.terms import (
    ArmCause,
    AsOf,
    CohortPlan,
    DoseCounts,
    DoseId,
    Outcome,
)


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
