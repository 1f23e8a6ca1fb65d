"""Where a trial stands, as the routes tell it."""

from collections.abc import Iterable
from datetime import date, datetime
from typing import Any

from pydantic import BaseModel, Field

from app.engine.base.participants import Assignment
from app.engine.base.reasons import Reason
from app.engine.stage1.answers import Action
from app.trials import queries
from app.trials.api.follow_up import DecisionWait, FollowedPatient, followed, if_pending
from app.trials.api.frame import Marked, waits
from app.trials.api.names import DoseName, LevelName, Named, NamedLevel, named_levels
from app.trials.commands.ledger import View
from app.trials.dosing import pending
from app.trials.dosing.standing import Stage
from app.trials.queries.decisions import motion_cautions
from app.trials.record.chain import Event, Signature
from app.trials.record.events import Payload
from app.trials.record.state import Motion, Trial


class NextPatient(Named):
    assignment: Assignment | None = Field(description="Null when there is no place.")
    dose_level: int | None = Field(description="Null also when a draw on enrolment decides it.")
    dose: float | None
    dose_unit: str
    possible_levels: list[int] = Field(description="Every level that the patient could get.")
    possible_doses: list[NamedLevel] = Field([], description="The same, with their names.")
    reasons: list[Reason]
    offer: str | None = Field(
        description="Opaque. An enrolment that sends it is refused if this answer has changed."
    )


class DueDecision(Named):
    """`level_name` and `dose_name` are those of `next_level`."""

    action: Action = Field(
        description="Open a cohort, `end` stage 1, `stop` as no dose is safe (but see `futile`), "
        "or `wait` as every usable level is closed."
    )
    futile: bool = Field(
        False,
        description="Whether a stop is for want of an active dose, though some level is safe.",
    )
    next_level: int | None = Field(description="The move, before any sample-size stop.")
    eliminated_from: int | None = Field(description="The lowest level that is eliminated.")
    eliminated_from_level_name: LevelName = None
    eliminated_from_dose_name: DoseName = None
    text: str
    reasons: list[Reason]


class DueLook(BaseModel):
    close_levels: list[int] = Field(description="The arms that the rules would close.")
    close_doses: list[NamedLevel] = Field([], description="The same, with their names.")
    reasons: list[Reason]


class Signer(BaseModel):
    sequence: int = Field(description="That of the event which holds the signature.")
    at: datetime
    who: str
    reason: str | None
    signature: Signature


class WaitingAct(BaseModel):
    """It is not in force. The event of its first signature has it in full, as `fact`."""

    act: str = Field(description="As `/choices` names it.")
    text: str = Field(description="What the signatures are for.")
    signatures: list[Signer] = Field(description="Those given so far.")
    warnings: list[Reason] = Field(description="Those under which it would be signed.")
    as_of: date | None = if_pending("The date of a dose decision, which a further signer keeps.")
    follow_up: list[FollowedPatient] | None = if_pending("The patients pending, as of that date.")


class Standing(Marked):
    code: str
    stage: Stage
    sequence: int = Field(description="That of the last event. A signature sends it back.")
    hash: str = Field("", description="That of the last event. A signature may send it back too.")
    paused: bool
    next_patient: NextPatient
    place_expected_on: date | None = Field(
        description="With no place: when the wait, or the DLT windows that hold it, end."
    )
    recommendation: DueDecision | None = Field(description="Null unless a decision is due.")
    interim_look: DueLook | None = Field(description="Null unless one is due.")
    mtd_level: int | None = Field(description="Null until stage 1 has ended with all its results.")
    mtd_level_name: LevelName = None
    mtd_dose_name: DoseName = None
    best_level: int | None = Field(
        None, description="Likewise, under a rule that reads responses. Null under any other."
    )
    best_level_name: LevelName = None
    best_dose_name: DoseName = None
    arm_levels: list[int] = Field(description="Empty until the arms are signed.")
    arm_doses: list[NamedLevel] = Field([], description="The same, with their names.")
    obd_level: int | None = Field(description="Null until an OBD is signed.")
    obd_level_name: LevelName = None
    obd_dose_name: DoseName = None
    warnings: list[queries.Notice] = Field(description="The gravest first.")
    signatures_needed: int = Field(1, description="For an act that does not only add caution.")
    waiting_act: WaitingAct | None = Field(
        None, description="What waits for a further signature. Null for a coordinator at one site."
    )
    void_act: WaitingAct | None = Field(
        None, description="One that new data or another act overtook. It must be signed afresh."
    )
    as_of: date | None = if_pending("The date of this answer. A decision sends it back.")
    follow_up: list[FollowedPatient] | None = if_pending("The pending patients who are weighed.")
    wait: DecisionWait | None = if_pending("Only while a full or held cohort's decision waits.")


class Recorded(Standing):
    """The trial as an act has left it. Its `warnings` include those that the event records."""

    event: Event = Field(description="What was recorded, with its signature.")
    in_force: bool = Field(True, description="False, with 202, while it lacks a further signature.")


MAY_WAIT: dict[int | str, dict[str, Any]] = {
    202: {"model": Recorded, "description": "Not in force: it waits for a further signature"}
}


def signers(signed: Iterable[Event]) -> list[Signer]:
    return [
        Signer(
            sequence=event.sequence,
            at=event.at,
            who=event.actor.shown,
            reason=event.reason,
            signature=event.signature,
        )
        for event in signed
        if event.signature
    ]


def _warnings_in(fact: Payload) -> list[Reason]:
    if fact.kind == "signature_given":
        return _warnings_in(fact.fact)
    return list(
        fact.differences if fact.kind == "addendum_signed" else getattr(fact, "warnings", ())
    )


def _waiting(view: View, motion: Motion | None) -> WaitingAct | None:
    if motion is None or not view.shows(motion.signatures[0]):
        return None
    today = motion_cautions(view.trial) if motion is view.trial.motion else ()
    return WaitingAct(
        act=motion.act,
        text=queries.motion_text(view.trial, motion),
        signatures=signers(motion.signatures),
        warnings=list(today) or _warnings_in(motion.fact),
        **followed(view, pending.motion_day(view.trial) if motion is view.trial.motion else None),
    )


def next_patient(trial: Trial, place: queries.NextPatient) -> dict[str, Any]:
    return {
        "assignment": place.assignment,
        "dose_level": place.level,
        "dose": trial.dose_or_none(place.level),
        "dose_unit": trial.design.dose_unit,
        **trial.design.naming(place.level),
        "possible_levels": place.levels,
        "possible_doses": named_levels(trial.ladder, place.levels),
        "reasons": place.reasons,
        "offer": place.offer or None,
    }


def standing(view: View) -> dict[str, Any]:
    trial, overview = view.trial, queries.overview(view)
    naming, recommendation, look = trial.design.naming, None, None
    if advice := overview.recommendation:
        recommendation = {
            "action": advice.action,
            "futile": advice.futile,
            "next_level": advice.next_level,
            **naming(advice.next_level),
            "eliminated_from": advice.eliminated_from,
            **naming(advice.eliminated_from, "eliminated_from_"),
            "text": overview.recommendation_text,
            "reasons": advice.reasons,
        }
    if due := overview.look:
        look = vars(due) | {"close_doses": named_levels(trial.ladder, due.close_levels)}
    return {
        "practice": trial.practice,
        "code": trial.code,
        "stage": overview.stage,
        "sequence": overview.sequence,
        "hash": trial.head_hash,
        "paused": trial.paused,
        "next_patient": next_patient(trial, overview.next_patient),
        "place_expected_on": overview.place_expected_on,
        "recommendation": recommendation,
        "interim_look": look,
        "mtd_level": overview.mtd_level,
        **naming(overview.mtd_level, "mtd_"),
        "best_level": overview.best_level,
        **naming(overview.best_level, "best_"),
        "arm_levels": trial.arm_levels,
        "arm_doses": named_levels(trial.ladder, trial.arm_levels),
        "obd_level": overview.obd_level,
        **naming(overview.obd_level, "obd_"),
        "warnings": overview.warnings,
        "signatures_needed": trial.signatures_needed,
        "waiting_act": _waiting(view, trial.motion),
        "void_act": _waiting(view, trial.void_motion),
        **followed(view, pending.as_of(trial)),
        "wait": overview.wait and vars(overview.wait),
    }


def recorded(event: Event, view: View) -> Recorded:
    fields = standing(view)
    given = {(each.code, each.level) for each in fields["warnings"]}
    own = _warnings_in(event.payload)
    fields["warnings"] += [
        queries.Notice(**vars(each)) for each in own if (each.code, each.level) not in given
    ]
    if waits(event):
        given_so_far, needed = len(fields["waiting_act"].signatures), view.trial.signatures_needed
        text = f"This is not in force. It has {given_so_far} of {needed} signatures, and waits for "
        fields["warnings"].insert(0, queries.Notice("not_in_force", f"{text}another investigator."))
    return Recorded(**fields, event=event, in_force=not waits(event))
