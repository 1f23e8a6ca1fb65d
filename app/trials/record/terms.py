"""The stored values that events of several kinds share. See `events`."""

from datetime import date
from typing import Annotated, Literal

from pydantic import Field

from app.engine.base.values import Value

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
