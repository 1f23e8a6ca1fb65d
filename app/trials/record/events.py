"""What can happen in a trial, as it is stored. These formats are read for ever.

A dose is given by its amount and, in a field of like name, by its identity, which no amendment
changes. Version 1 has only amounts, which `Ladder.identity` reads.
"""

from typing import Annotated, Literal

from pydantic import Field

from app.engine.base.values import Value
from app.engine.design import Design
from app.trials.record.access import AccessFact
from app.trials.record.committee_facts import AddendumSigned as AddendumSigned
from app.trials.record.committee_facts import Advice as Advice
from app.trials.record.committee_facts import Amended as Amended
from app.trials.record.committee_facts import AmendmentProposed as AmendmentProposed
from app.trials.record.committee_facts import AmendmentWithdrawn as AmendmentWithdrawn
from app.trials.record.committee_facts import ArmContinued as ArmContinued
from app.trials.record.committee_facts import ArmsChosen as ArmsChosen
from app.trials.record.committee_facts import ArmsClosed as ArmsClosed
from app.trials.record.committee_facts import Decided as Decided
from app.trials.record.committee_facts import DecisionConfirmed as DecisionConfirmed
from app.trials.record.committee_facts import DecisionFlagged as DecisionFlagged
from app.trials.record.committee_facts import FlagAcknowledged as FlagAcknowledged
from app.trials.record.committee_facts import LevelsClosed as LevelsClosed
from app.trials.record.committee_facts import LevelsReopened as LevelsReopened
from app.trials.record.committee_facts import LookTaken as LookTaken
from app.trials.record.committee_facts import MotionWithdrawn as MotionWithdrawn
from app.trials.record.committee_facts import Moved as Moved
from app.trials.record.committee_facts import Paused as Paused
from app.trials.record.committee_facts import Reinstated as Reinstated
from app.trials.record.committee_facts import Resumed as Resumed
from app.trials.record.committee_facts import Revision as Revision
from app.trials.record.committee_facts import SignatureGiven as SignatureGiven
from app.trials.record.committee_facts import SignaturesSet as SignaturesSet
from app.trials.record.committee_facts import StageTwoEnded as StageTwoEnded
from app.trials.record.committee_facts import Stopped as Stopped
from app.trials.record.committee_facts import TrialClosed as TrialClosed
from app.trials.record.evidence import EvidencePlanned, EvidenceRecorded
from app.trials.record.facts import Fact as Fact
from app.trials.record.facts import PatientFact as PatientFact
from app.trials.record.imports import ImportAnswered
from app.trials.record.integrity import FaultsAccepted, Restored
from app.trials.record.meetings import MeetingRecorded
from app.trials.record.patient_facts import Details as Details
from app.trials.record.patient_facts import DetailsCorrected as DetailsCorrected
from app.trials.record.patient_facts import Dlt as Dlt
from app.trials.record.patient_facts import DltRecorded as DltRecorded
from app.trials.record.patient_facts import DoseRecorded as DoseRecorded
from app.trials.record.patient_facts import DoseSigned as DoseSigned
from app.trials.record.patient_facts import Grade2 as Grade2
from app.trials.record.patient_facts import Grade2Recorded as Grade2Recorded
from app.trials.record.patient_facts import IdentifierCorrected as IdentifierCorrected
from app.trials.record.patient_facts import PatientEnrolled as PatientEnrolled
from app.trials.record.patient_facts import PatientWithdrew as PatientWithdrew
from app.trials.record.patient_facts import Response as Response
from app.trials.record.patient_facts import ResponseRecorded as ResponseRecorded
from app.trials.record.patient_facts import Treatment as Treatment
from app.trials.record.slots import SlotHeld, SlotLapsed, SlotReleased
from app.trials.record.terms import ArmCause as ArmCause
from app.trials.record.terms import AsOf as AsOf
from app.trials.record.terms import CohortPlan as CohortPlan
from app.trials.record.terms import DecisionMode as DecisionMode
from app.trials.record.terms import DoseCounts as DoseCounts
from app.trials.record.terms import DoseId as DoseId
from app.trials.record.terms import Dosing as Dosing
from app.trials.record.terms import Factors as Factors
from app.trials.record.terms import Origin as Origin
from app.trials.record.terms import Outcome as Outcome
from app.trials.record.terms import Role as Role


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
