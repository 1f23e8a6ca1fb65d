"""Where a trial stands, as the routes tell it."""

from datetime import date
from typing import Any

from pydantic import BaseModel, Field

from app.engine.base.participants import Assignment
from app.engine.base.reasons import Reason
from app.engine.stage1.answers import Action
from app.trials import queries
from app.trials.api.frame import Marked
from app.trials.commands.ledger import View
from app.trials.dosing.standing import Stage
from app.trials.record.chain import Event
from app.trials.record.state import Trial


class NextPatient(BaseModel):
    assignment: Assignment | None = Field(description="Null when there is no place.")
    dose_level: int | None = Field(description="Null also when a draw on enrolment decides it.")
    dose: float | None
    dose_unit: str
    possible_levels: list[int] = Field(description="Every level that the patient could get.")
    reasons: list[Reason]
    offer: str | None = Field(
        description="Opaque. An enrolment that sends it is refused if this answer has changed."
    )


class DueDecision(BaseModel):
    action: Action = Field(
        description="Open a cohort, `end` stage 1, `stop` as no dose is safe, or `wait` as every "
        "usable level is closed."
    )
    next_level: int | None = Field(description="The move, before any sample-size stop.")
    eliminated_from: int | None = Field(description="The lowest level that is eliminated.")
    text: str
    reasons: list[Reason]


class DueLook(BaseModel):
    close_levels: list[int] = Field(description="The arms that the rules would close.")
    reasons: list[Reason]


class Standing(Marked):
    code: str
    stage: Stage
    sequence: int = Field(description="That of the last event. A signature sends it back.")
    paused: bool
    next_patient: NextPatient
    place_expected_on: date | None = Field(
        description="With no place: when the DLT windows that hold it up end."
    )
    recommendation: DueDecision | None = Field(description="Null unless a decision is due.")
    interim_look: DueLook | None = Field(description="Null unless one is due.")
    mtd_level: int | None = Field(description="Null until stage 1 has ended with all its results.")
    arm_levels: list[int] = Field(description="Empty until the arms are signed.")
    obd_level: int | None = Field(description="Null until an OBD is signed.")
    warnings: list[queries.Notice] = Field(description="The gravest first.")


class Recorded(Standing):
    """The trial as an act has left it."""

    event: Event = Field(description="What was recorded, with its signature.")


def next_patient(trial: Trial, place: queries.NextPatient) -> dict[str, Any]:
    return {
        "assignment": place.assignment,
        "dose_level": place.level,
        "dose": trial.dose_or_none(place.level),
        "dose_unit": trial.design.dose_unit,
        "possible_levels": place.levels,
        "reasons": place.reasons,
        "offer": place.offer or None,
    }


def standing(view: View) -> dict[str, Any]:
    trial, overview = view.trial, queries.overview(view)
    recommendation = None
    if advice := overview.recommendation:
        recommendation = {
            "action": advice.action,
            "next_level": advice.next_level,
            "eliminated_from": advice.eliminated_from,
            "text": overview.recommendation_text,
            "reasons": advice.reasons,
        }
    return {
        "practice": trial.practice,
        "code": trial.code,
        "stage": overview.stage,
        "sequence": overview.sequence,
        "paused": trial.paused,
        "next_patient": next_patient(trial, overview.next_patient),
        "place_expected_on": overview.place_expected_on,
        "recommendation": recommendation,
        "interim_look": vars(overview.look) if overview.look else None,
        "mtd_level": overview.mtd_level,
        "arm_levels": [trial.level(dose) for dose in trial.arms],
        "obd_level": overview.obd_level,
        "warnings": overview.warnings,
    }


def recorded(event: Event, view: View) -> Recorded:
    return Recorded(**standing(view), event=event)
