"""The committee's decisions: the evidence, the signatures, and those already taken."""

from dataclasses import replace
from datetime import date, datetime
from typing import Annotated, Any, Literal

from fastapi import Path
from pydantic import BaseModel, Field

from app.engine.base.reasons import Reason
from app.engine.stage2.answers import ArmFigures
from app.errors import Refused
from app.reports.document import Table
from app.trials import commands, queries, reports
from app.trials.api.examples import ExampledRouter
from app.trials.api.follow_up import FollowedPatient, followed, if_pending
from app.trials.api.frame import TRIAL, Marked, TheTrial, one_page
from app.trials.api.meetings import MeetingRecord, meeting_record
from app.trials.api.names import (
    DoseIdentity,
    DoseName,
    LevelName,
    Named,
    NamedCounts,
    NamedLevel,
    named_counts,
    named_levels,
)
from app.trials.api.standing import MAY_WAIT, Recorded, Signer, recorded, signers
from app.trials.commands import requests
from app.trials.commands.permissions import RIGHTS, Act
from app.trials.dosing.cautions import obd_cautions
from app.trials.queries.search import cohort_opened, past_decision
from app.trials.record import events
from app.trials.record.chain import Event, Signature
from app.trials.record.state import Trial
from app.web.listing import Paged, PageNumber

router = ExampledRouter(tags=["Decisions"])
DECISION = TRIAL + "/decisions/{sequence}"
DecisionSequence = Annotated[int, Path(description="That of the decision's event.", examples=[20])]


class Choices(Marked):
    """Each list of levels is empty when its signature is not due."""

    sequence: int
    acts: list[Act] = Field(description="What the token's roles and the trial's state allow.")
    next_levels: list[int] = Field(description="For the next cohort.")
    arm_levels: list[int] = Field(description="Those that may be arms.")
    default_arms: list[int]
    open_arms: list[int]
    obd_levels: list[int]
    early_levels: list[int] = Field([], description="For a decision that is not yet due.")
    held_arms: list[int] = Field([], description="They hold enrolment until closed or continued.")
    levels: list[NamedLevel] = Field([], description="The ladder, with each level's names.")
    warnings: list[Reason] = Field([], description="About the arms or OBDs that may be chosen.")


class OutcomeTable(BaseModel):
    """In words for a person to read, as on the committee's page."""

    caption: str
    header: list[str]
    rows: list[list[str]]
    note: str


class LookAhead(Marked):
    look_ahead: list[OutcomeTable] = Field(description="Where the results to come would lead.")


class TakenDecision(Named, Marked):
    """The names and `dose_id` are of the cohort that it opened, or of the OBD that it signed."""

    sequence: int
    kind: Literal["decided", "arms_chosen", "look_taken", "trial_closed"]
    title: str
    at: datetime
    who: str
    outcome: str
    recommended: str
    overridden: bool
    reason: str | None = Field(description="The signer's.")
    reasons: list[Reason] = Field(description="The rules'.")
    counts: list[NamedCounts] = Field(description="The data as they stood.")
    signature: Signature | None = Field(description="Null for an automatic or imported decision.")
    flag: str | None = Field(description="How later corrections would have changed it.")
    acknowledged: bool = Field(False, description="Whether an investigator has reviewed the flag.")
    early: bool = Field(False, description="Taken when none was due, so nothing was recommended.")
    unconfirmed: bool = Field(False, description="Imported, skips a level, and is not confirmed.")
    dose_id: DoseIdentity = None
    places: int | None = Field(None, description="The size of the cohort that it opened.")
    arm_doses: list[NamedLevel] = Field([], description="The arms that it opened or closed.")
    warnings: list[Reason] = Field([], description="Those under which it was signed.")
    signatures: list[Signer] = Field([], description="All, in order. `signature` is the last.")
    meeting: MeetingRecord | None = Field(None, description="The one that its signatures carry.")
    as_of: date | None = if_pending("The day to which a dose decision counted follow-up.")


class DecisionList(Marked, Paged):
    decisions: list[TakenDecision]


class DecisionInFull(LookAhead, TakenDecision):
    follow_up: list[FollowedPatient] | None = if_pending("The patients who were then pending.")


class Arm(Named):
    level: int
    dose: float
    dose_id: DoseIdentity = None
    closed: bool
    patients: int
    reused: int = Field(description="Those of its patients who came from stage 1.")
    evaluated: int = Field(description="Patients with a DLT result.")
    dlts: int
    assessed: int = Field(description="Patients with a response result.")
    responses: int
    p_toxic: float | None = Field(
        description="That the DLT rate is over the design's limit. Null where `most_dlts` decides."
    )
    p_inactive: float | None = Field(
        description="That the response rate is under the design's limit. Null where "
        "`fewest_responses` decides."
    )
    most_dlts: int | None = Field(
        None,
        description="Under MERIT and BOP2-TE: the final boundary for `evaluated` patients. "
        "Negative if so few cannot pass.",
    )
    fewest_responses: int | None = Field(
        None, description="Under MERIT and BOP2: the final boundary for `assessed` patients."
    )
    safe: bool = Field(description="By the final check, on the results so far; so is `active`.")
    safe_alone: bool = Field(True, description="On its own results, without the other arms'.")
    active: bool
    utility: float = Field(description="The posterior mean.")
    adjusted_rate: float | None = Field(
        None,
        description="The response rate that the margin rule compares, where the design adjusts it "
        "for the factors. 0 if nobody is assessed.",
    )
    adjusted_interval: tuple[float, float] | None = Field(
        None, description="Its 95% interval. Null if nobody is assessed."
    )


class ObdSelection(Marked):
    margin_level: int | None = Field(description="By the margin rule. Null: no OBD.")
    margin_level_name: LevelName = None
    margin_dose_name: DoseName = None
    utility_level: int | None = Field(description="By the utility rule. Null: no OBD.")
    utility_level_name: LevelName = None
    utility_dose_name: DoseName = None
    binding_level: int | None = Field(description="By the rule that the design makes binding.")
    binding_level_name: LevelName = None
    binding_dose_name: DoseName = None
    provisional: bool = Field(description="While stage 2 enrols, or a result is pending.")
    arms: list[Arm]
    reasons: list[Reason]
    warnings: list[Reason] = Field([], description="About a dose that a rule or the closure names.")


def _taken(trial: Trial, decision: queries.PastDecision) -> dict[str, Any]:
    event = decision.event
    meeting = queries.meeting_of(trial, event)
    return vars(decision) | {
        **_doses_of(trial, event),
        "practice": trial.practice,
        "counts": [named_counts(trial, event.sequence, each) for each in decision.counts],
        "sequence": event.sequence,
        "kind": event.payload.kind,
        "at": event.at,
        "who": trial.who(event),
        "reason": event.reason,
        "signature": event.signature,
        "signatures": signers(queries.signatures_of(trial, event)),
        "meeting": meeting_record(meeting) if meeting else None,
    }


def _doses_of(trial: Trial, event: Event) -> dict[str, Any]:
    ladder, dose_id, places = trial.ladder_at(event.sequence), None, None
    arms: tuple[events.DoseId, ...] = ()
    match fact := event.payload:
        case events.Decided(cohort=plan) if plan:
            dose_id, places = ladder.identity(plan.dose, plan.dose_id), plan.places
        case events.TrialClosed():
            dose_id = ladder.identity(fact.obd, fact.obd_id)
        case events.ArmsChosen():
            arms = ladder.identities(fact.doses, fact.dose_ids)
        case events.LookTaken():
            arms = ladder.identities(fact.closed, fact.closed_ids)
    arm_doses = named_levels(trial.ladder, map(trial.level, arms))
    return {"dose_id": dose_id, **trial.naming(dose_id), "places": places, "arm_doses": arm_doses}


def _arm(arm: ArmFigures, named: NamedLevel) -> Arm:
    deciding = {
        "p_toxic": arm.p_toxic if arm.most_dlts is None else None,
        "p_inactive": arm.p_inactive if arm.fewest_responses is None else None,
    }
    return Arm(**vars(arm) | dict(named) | deciding)


def _tables(tables: list[Table]) -> list[OutcomeTable]:
    return [
        OutcomeTable(
            caption=table.caption,
            header=list(table.header),
            rows=[[cell.text for cell in row] for row in table.cells],
            note=table.note,
        )
        for table in tables
    ]


@router.get(TRIAL + "/choices")
def read_choices(trial: TheTrial) -> Choices:
    """What the token may do now, and the levels that each signature would accept."""
    view = trial.read()
    return Choices(
        practice=view.trial.practice,
        sequence=view.trial.sequence,
        acts=[act for act in RIGHTS if view.can(act)],
        **vars(queries.choices(view.trial)),
        levels=named_levels(view.trial.ladder),
    )


@router.get(TRIAL + "/look-ahead", summary="Read look-ahead")
def read_look_ahead(trial: TheTrial) -> LookAhead:
    """What each outcome of the next cohort, or of the pending results, would lead to."""
    state = trial.read_all_sites().trial
    return LookAhead(practice=state.practice, look_ahead=_tables(reports.look_ahead(state)))


@router.post(TRIAL + "/decisions", status_code=201, responses=MAY_WAIT)
def sign_decision(trial: TheTrial, body: requests.Decision) -> Recorded:
    """For an investigator. Accepts the recommendation, or overrides it with a reason.

    A dose that safety forbids is refused. When the recommendation is to end stage 1, naming a
    `next_level` goes on with it instead. With `early`, a `next_level` and a `reason`, it
    decides when nothing is due. A design that decides with results pending requires `as_of`.
    """
    return recorded(*trial.perform(commands.decide, body))


@router.get(TRIAL + "/decisions")
def list_decisions(trial: TheTrial, page: PageNumber = 1) -> DecisionList:
    """Dose decisions, the arms, interim looks and the closure, in order."""
    state = trial.read_all_sites().trial
    taken, place = one_page(queries.past_decisions(state), page)
    decisions = [TakenDecision(**_taken(state, each)) for each in taken]
    return DecisionList(practice=state.practice, decisions=decisions, **place)


@router.get(DECISION)
def read_decision(trial: TheTrial, sequence: DecisionSequence) -> DecisionInFull:
    """With the look-ahead, as it stood, for the cohort that it opened."""
    view = trial.read_all_sites()
    state = view.trial
    decision, then = past_decision(state, sequence), queries.as_it_stood(state, sequence)
    cohort = cohort_opened(then, decision)
    tables = _tables(reports.look_ahead(then, cohort)) if cohort else []
    days = followed(replace(view, trial=then), decision.as_of)
    return DecisionInFull(look_ahead=tables, **_taken(state, decision) | days)


@router.post(TRIAL + "/randomization", status_code=201, responses=MAY_WAIT)
def sign_arms(trial: TheTrial, body: requests.ArmChoice) -> Recorded:
    """For an investigator. Opens stage 2. Other arms than the default take a reason."""
    return recorded(*trial.perform(commands.choose_arms, body))


@router.post(TRIAL + "/interim-looks", status_code=201, responses=MAY_WAIT)
def sign_interim_look(trial: TheTrial, body: requests.LookOutcome) -> Recorded:
    """For an investigator. Closes the arms that the look recommends, or others with a reason."""
    return recorded(*trial.perform(commands.sign_look, body))


@router.get(TRIAL + "/selection")
def read_selection(trial: TheTrial) -> ObdSelection:
    """The OBD by each rule, and each arm's figures, once the arms are signed.

    A trial that was stopped, or that ended without stage 2, has no OBD.
    """
    state = trial.read_all_sites().trial
    stage, selection = queries.stage_of(state), queries.selection_of(state)
    if selection is None and stage not in ("analysis", "closed", "stopped"):
        text = "There is no selection until the arms are signed."
        raise Refused(text, code="wrong_stage", details={"stage": stage})
    found = None if state.stopped else selection
    arms = selection.arms if selection else ()
    names = named_levels(state.ladder, (arm.level for arm in arms))
    levels = (found.margin_level, found.utility_level, found.level) if found else (None,) * 3
    by_rule: dict[str, Any] = {}
    for rule, level in zip(("margin_", "utility_", "binding_"), levels, strict=True):
        by_rule |= {f"{rule}level": level, **state.design.naming(level, rule)}
    return ObdSelection(
        practice=state.practice,
        **by_rule,
        provisional=found is not None and (found.provisional or stage == "randomization"),
        arms=[_arm(arm, named) for arm, named in zip(arms, names, strict=True)],
        reasons=list(found.reasons) if found else [],
        warnings=list(dict.fromkeys([*found.warnings, *obd_cautions(state)])) if found else [],
    )


@router.post(TRIAL + "/closure", status_code=201, responses=MAY_WAIT)
def close_trial(trial: TheTrial, body: requests.Closure) -> Recorded:
    """For an investigator. Signs the OBD and locks the record, once every result is in."""
    return recorded(*trial.perform(commands.close_trial, body))
