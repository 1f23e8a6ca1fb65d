"""Places that sites hold while a patient is screened."""

from datetime import date
from typing import Any

from fastapi import Response
from pydantic import BaseModel, Field

from app.engine.base.participants import Assignment
from app.engine.base.reasons import Reason
from app.trials import commands, queries
from app.trials.api.examples import ExampledRouter
from app.trials.api.frame import TRIAL, Marked, TheTrial
from app.trials.api.patients import SubjectId
from app.trials.commands import requests
from app.trials.commands.ledger import View
from app.trials.queries.slot_cautions import slot_cautions
from app.trials.queries.slots import ShownSlot, SlotBoard, shown_slot
from app.trials.record.slots import Slot as HeldSlot
from app.trials.record.slots import SlotStatus

router = ExampledRouter(tags=["Slots"])


class ListedSlot(BaseModel):
    subject_id: str | None = Field(description="Null for another site's.")
    site: str | None
    assignment: Assignment = Field(description="The kind of place. A slot promises no dose.")
    status: SlotStatus
    held_on: date
    expires_on: date = Field(description="The last day on which it is held.")
    ended_on: date | None
    reason: str | None = Field(description="Why it was released.")
    has_place: bool = Field(
        description="False once it has ended, or while a decision or a hold has taken its place."
    )
    warnings: list[Reason]


class Slot(ListedSlot, Marked):
    pass


class SlotList(Marked):
    slots: list[ListedSlot] = Field(description="Those held now, at every site, in turn.")
    past_slots: list[ListedSlot] = Field(
        description="The latest first. A coordinator at one site gets only that site's."
    )
    ended: dict[SlotStatus, int] = Field(description="The past slots, counted by status.")
    free: dict[Assignment, int] = Field(description="By kind, the places that nobody holds.")
    next_assignment: Assignment | None = Field(
        description="What a new slot would be for. Null when there is no place."
    )
    opens_on: date | None = Field(
        description="When staggering lets the cohort take its next patient, if later and known."
    )


_REPEAT: dict[int | str, dict[str, Any]] = {
    200: {"model": Slot, "description": "It was held already. A new date is taken."}
}


def _listed(board: SlotBoard, slot: ShownSlot) -> ListedSlot:
    return ListedSlot(**vars(slot), warnings=list(slot_cautions(board, slot)))


def _one(slot: HeldSlot, view: View) -> Slot:
    listed = _listed(queries.slot_board(view), shown_slot(view, slot))
    return Slot(practice=view.trial.practice, **dict(listed))


@router.post(TRIAL + "/slots", status_code=201, responses=_REPEAT)
def hold_slot(trial: TheTrial, response: Response, body: requests.SlotRequest) -> Slot:
    """For a coordinator. Holds the kind of place that the next patient would get.

    It promises no dose and draws no arm. Enrolling the same identifier uses the slot, and every
    hold for safety applies then. To move `expires_on`, send it again.
    """
    held, view = trial.perform(commands.hold_slot, body)
    response.status_code = 201 if held.created else 200
    return _one(held.slot, view)


@router.get(TRIAL + "/slots")
def list_slots(trial: TheTrial) -> SlotList:
    """Who holds what, and what is free. A coordinator at one site gets no other's identifiers."""
    view = trial.read()
    board = queries.slot_board(view)
    return SlotList(
        practice=view.trial.practice,
        slots=[_listed(board, slot) for slot in board.held],
        past_slots=[_listed(board, slot) for slot in board.past],
        ended=board.ended,
        free=board.free,
        next_assignment=board.next_kind,
        opens_on=board.opens_on,
    )


@router.post(TRIAL + "/slots/{subject_id:path}/release")
def release_slot(trial: TheTrial, subject_id: SubjectId, body: requests.SlotRelease) -> Slot:
    """For a coordinator or an investigator. The identifier can be screened again."""
    return _one(*trial.perform(commands.release_slot, subject_id, body))
