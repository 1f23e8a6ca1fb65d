"""Pending patients and waits, as the routes tell them. A design that waits for results has none."""

from datetime import date
from typing import Any

from pydantic import BaseModel, Field

from app.engine.base.reasons import Reason
from app.trials.commands.ledger import View
from app.trials.dosing import pending
from app.trials.reports.follow_up import weighed


def if_pending(description: str) -> Any:
    text = f"{description} Left out unless the design decides with results pending."
    return Field(None, description=text, exclude_if=lambda value: value is None)


class FollowedPatient(BaseModel):
    subject_id: str
    dose_level: int = Field(description="Where the patient counts.")
    days: int = Field(description="Those that count, at most `dlt_window_days`.")
    overdue: bool
    note: str | None = Field(description="Why they are fewer than have passed, if they are.")


class DecisionWait(BaseModel):
    reasons: list[Reason] = Field(description="What is awaited.")
    ends_on: date | None = Field(description="With no new result. Null if it needs one.")
    notes: list[Reason] = Field(
        [],
        description="If any: whose follow-up is wanting, and the way on from a closed level.",
        exclude_if=lambda notes: not notes,
    )


def followed(view: View, day: date | None) -> dict[str, Any]:
    """`as_of` and `follow_up`, with the patients whom the caller may see."""
    if day is None:
        return {}
    with pending.judging(view.trial, day):
        seen = [each for each in weighed(view.trial) if view.access.sees(each.patient)]
    patients = [
        FollowedPatient(
            subject_id=each.patient.subject_id,
            dose_level=each.level,
            days=each.days,
            overdue=each.overdue,
            note=each.note,
        )
        for each in seen
    ]
    return {"as_of": day, "follow_up": patients}
