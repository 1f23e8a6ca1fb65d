"""Where a trial stands, as the routes tell it."""

from datetime import date
from typing import Any

from pydantic import BaseModel, Field

from app.engine.base.participants import Assignment
from app.engine.base.reasons import Reason
from app.engine.stage1.answers import Action
from app.trials import queries
from app.trials.api.frame import Marked
from app.trials.api.names import DoseName, LevelName, Named, NamedLevel, named_levels
from app.trials.commands.ledger import View
from app.trials.dosing.standing import Stage
from app.trials.record.chain import Event
from app.trials.record.state import Trial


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
        description="Open a cohort, `end` stage 1, `stop` as no dose is safe, or `wait` as every "
        "usable level is closed."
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


class Standing(Marked):
    code: str
    stage: Stage
    sequence: int = Field(description="That of the last event. A signature sends it back.")
    paused: bool
    next_patient: NextPatient
    place_expected_on: date | None = Field(
        description="With no place: when the stagger's wait, or the DLT windows that hold it, end."
    )
    recommendation: DueDecision | None = Field(description="Null unless a decision is due.")
    interim_look: DueLook | None = Field(description="Null unless one is due.")
    mtd_level: int | None = Field(description="Null until stage 1 has ended with all its results.")
    mtd_level_name: LevelName = None
    mtd_dose_name: DoseName = None
    arm_levels: list[int] = Field(description="Empty until the arms are signed.")
    arm_doses: list[NamedLevel] = Field([], description="The same, with their names.")
    obd_level: int | None = Field(description="Null until an OBD is signed.")
    obd_level_name: LevelName = None
    obd_dose_name: DoseName = None
    warnings: list[queries.Notice] = Field(description="The gravest first.")


class Recorded(Standing):
    """The trial as an act has left it. Its `warnings` include those that the event records."""

    event: Event = Field(description="What was recorded, with its signature.")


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
        "paused": trial.paused,
        "next_patient": next_patient(trial, overview.next_patient),
        "place_expected_on": overview.place_expected_on,
        "recommendation": recommendation,
        "interim_look": look,
        "mtd_level": overview.mtd_level,
        **naming(overview.mtd_level, "mtd_"),
        "arm_levels": trial.arm_levels,
        "arm_doses": named_levels(trial.ladder, trial.arm_levels),
        "obd_level": overview.obd_level,
        **naming(overview.obd_level, "obd_"),
        "warnings": overview.warnings,
    }


def recorded(event: Event, view: View) -> Recorded:
    fields = standing(view)
    given = {(each.code, each.level) for each in fields["warnings"]}
    own = getattr(event.payload, "warnings", ())
    fields["warnings"] += [
        queries.Notice(**vars(each)) for each in own if (each.code, each.level) not in given
    ]
    return Recorded(**fields, event=event)
