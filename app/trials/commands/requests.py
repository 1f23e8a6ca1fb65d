"""What each command takes. A route uses these as its bodies, and a page builds them."""

from typing import Annotated, ClassVar, Literal

from pydantic import Field

from app.engine.base.checks import Check, Checked, Findings
from app.engine.base.participants import Assignment
from app.engine.base.values import (
    MAX_PATIENTS,
    WHOLE,
    Dose,
    Flag,
    Identifier,
    Level,
    Line,
    LongText,
    Size,
    Text,
    Value,
)
from app.engine.design import Design
from app.trials.commands.field_types import BLANK, TimeZone
from app.trials.commands.field_types import ArmLevels as ArmLevels
from app.trials.commands.field_types import Code as Code
from app.trials.commands.field_types import Day as Day
from app.trials.commands.field_types import FactorValues as FactorValues
from app.trials.commands.field_types import Grade as Grade
from app.trials.commands.field_types import Levels as Levels
from app.trials.commands.field_types import OptionalText as OptionalText
from app.trials.commands.field_types import Site as Site
from app.trials.commands.field_types import Subject as Subject
from app.trials.commands.field_types import time_zones as time_zones
from app.trials.record.events import ArmCause, DecisionMode, Role


class Run(Value):
    id: Identifier
    label: Line


def _fit_for_patients(trial: "NewTrial") -> Findings:
    if not trial.practice:
        rule = trial.design.escalation.rule
        for path, text in rule.unfit_for_patients():
            # As pydantic would give it, with the member of the tagged union.
            yield f"design.{path}".replace(".rule.", f".rule.{rule.method}."), text


class NewTrial(Checked):
    checks: ClassVar[tuple[Check, ...]] = (_fit_for_patients,)

    code: Code = Field(description="A short name that no other trial has, such as BARD-101.")
    title: Line
    design: Design
    decisions: DecisionMode = Field(
        "committee", description="Whether an investigator signs each escalation decision."
    )
    time_zone: TimeZone = Field(
        "UTC", description="No date may lie in the future of this time zone."
    )
    practice: Flag = Field(False, description="A rehearsal, marked as such everywhere.")
    run: Run | None = Field(None, description="The simulation run that supported the design.")


class PracticeCopy(Value):
    code: Code


class Membership(Value):
    email: Line
    roles: Annotated[tuple[Role, ...], Field(max_length=4)] = Field(
        description="None at all removes the person from the trial."
    )
    site: Site = Field(None, description="Limits the coordinator's role to one site.")


class Enrolment(Value):
    subject_id: Subject = Field(description="A pseudonym, never a name.")
    enrolled_on: Day
    factors: FactorValues = Field(default_factory=dict)
    site: Site = Field(None, description="Required in a stage 2 that balances sites.")
    stage2_eligible: Flag = True
    first_dose_on: Day | None = Field(None, description="If it is known. It can be added later.")


class PastAssignment(Enrolment):
    """An assignment that was made outside BARD."""

    dose_level: Level
    assignment: Assignment | None = Field(None, description="May be left out where it is plain.")
    reason: Text


class Explained(Value):
    reason: Text


class SlotRequest(Value):
    subject_id: Subject = Field(description="The identifier under which they will be enrolled.")
    site: Site = None
    expires_on: Day = Field(description="The last day on which the place is held.")


class SlotRelease(Explained):
    screen_failure: Flag = Field(True, description="False if it is given up for another cause.")


class IdentifierCorrection(Explained):
    subject_id: Subject = Field(description="The right identifier.")


class Result(Value):
    assessed_on: Day
    reason: OptionalText = Field(None, description="Required when this changes a result.")


class DltDetails(Value):
    """Only for a DLT. What is left out stays as it is, and null removes it."""

    onset_on: Day | None = None
    term: Annotated[Line | None, BLANK] = Field(None, description="Such as Neutropenia.")
    grade: Grade | None = None
    related: Flag | None = Field(None, description="At least possibly, to the drug.")


class DltResult(DltDetails, Result):
    """A DLT's details can be added later. One that is left out stays as it is."""

    status: Literal["dlt", "no_dlt", "not_evaluable"]


class ResponseResult(Result):
    status: Literal["response", "no_response", "not_evaluable"]


class Grade2Result(Result):
    status: Literal["grade2", "no_grade2"]


class Retraction(Explained):
    """Makes a result that was recorded in error pending again."""

    result: Literal["dlt", "response", "grade2"]


class Correction(Value):
    """What is left out stays as it is. A null site, factor or first dose is removed."""

    enrolled_on: Day | None = None
    site: Site = None
    factors: FactorValues = Field(default_factory=dict)
    stage2_eligible: Flag | None = None
    first_dose_on: Day | None = None
    reason: OptionalText = Field(
        None, description="Required, unless this only adds the first dose."
    )


class Withdrawal(Explained):
    withdrawn_on: Day | None = Field(description="Null undoes a withdrawal recorded in error.")


class DoseGiven(Explained):
    """The first dose alone: a later reduction does not change where a patient counts."""

    dose: Dose | None = Field(None, description="The amount received, or null if never dosed.")
    level: Level | None = Field(None, description="In place of `dose`, for a dose on the ladder.")


class Signing(Value):
    sequence: Annotated[int, Field(strict=True, ge=0), WHOLE] = Field(
        description="The trial's sequence when it was reviewed. A trial that has moved on refuses."
    )
    hash: Annotated[str, Field(pattern="^[0-9a-f]{64}$")] | None = Field(
        None, description="The trial's hash at that sequence, which no restore can give to another."
    )
    meeting: Annotated[int, Field(strict=True, ge=1), WHOLE] | None = Field(
        None, description="The sequence of a recorded meeting, for the signature to carry."
    )


class SignedAct(Signing):
    reason: Text


class Departure(Signing):
    reason: OptionalText = Field(None, description="Required to depart from the recommendation.")


class DoseCounting(SignedAct):
    level: Level | None = Field(description="Where the patient counts; null leaves them out.")
    reject: Flag = Field(
        False, description="The entry is wrong, and the dose is as it was. `level` is then null."
    )


class LateDlt(DltDetails, SignedAct):
    """A DLT that began after the window, or has no onset and was assessed after it."""

    assessed_on: Day | None = Field(None, description="Required, unless the DLT is recorded.")


class Decision(Departure):
    next_level: Level | None = Field(None, description="To override the recommendation.")
    early: Flag = Field(
        False, description="To decide when nothing is due, with a level and a reason."
    )
    places: Size | None = Field(
        None, description="The next cohort's size. Outside the design's range it takes a reason."
    )
    as_of: Day | None = Field(
        None,
        description="The day to which follow-up is counted. Required if the design decides with "
        "results pending, and otherwise not used.",
    )


class StageOneEnd(SignedAct):
    as_of: Day | None = Field(None, description="As in a decision, but today unless given.")


class DecisionReview(SignedAct):
    decision: Annotated[int, Field(strict=True, ge=1), WHOLE] = Field(
        description="The sequence of the decision's event."
    )


class FaultReview(SignedAct):
    faults: Annotated[int, Field(strict=True, ge=1), WHOLE] = Field(
        description="How many `open_faults` the verification that was reviewed had."
    )
    pause: Flag = Field(True, description="Keeps enrolment paused, while data is corrected.")


class LevelChange(SignedAct):
    level: Level
    and_above: Flag = False


class ArmChoice(Departure):
    levels: ArmLevels | None = Field(
        None, description="By default, the MTD and those below it, or the best-ranked doses."
    )


class PastArms(Explained):
    levels: ArmLevels


class LookOutcome(Departure):
    close_levels: Levels | None = Field(None, description="To override the recommendation.")


class ArmClosing(SignedAct):
    level: Level
    cause: ArmCause = Field(description="An arm closed for toxicity closes all above it too.")


class ArmContinuation(SignedAct):
    level: Level


class Closure(Departure):
    obd_level: Level | None = Field(None, description="To depart from the binding rule.")
    no_obd: Flag = Field(False, description="To depart from it by naming no OBD.")


class Amendment(Explained):
    design: Design = Field(description="The whole new design.")


class Meeting(Value):
    held_on: Day
    attendees: Annotated[tuple[Line, ...], Field(max_length=50)] = ()
    minutes: Annotated[LongText | None, BLANK] = None


class SignatureRule(SignedAct):
    signatures: Annotated[int, Field(strict=True, ge=1, le=5), WHOLE] = Field(
        description="How many investigators sign a decision."
    )


class Countersignature(Signing):
    reason: OptionalText = None


class RevisedResult(Value):
    subject_id: Identifier
    dlt: Literal["dlt", "no_dlt", "not_evaluable"] | None = None
    response: Literal["response", "no_response", "not_evaluable"] | None = None


class Addendum(SignedAct):
    """Its `reason` is its text. Files belong to the meeting that it carries."""

    title: Line = Field(description="Such as Central review of responses.")
    revisions: Annotated[tuple[RevisedResult, ...], Field(max_length=MAX_PATIENTS)] = ()
