"""The board of slots: holding a place during screening, moving its date and releasing it."""

from dataclasses import dataclass, replace
from datetime import timedelta

from fastapi import Request, Response

from app.dates import format_date
from app.engine.base.reasons import Reason
from app.errors import NotFound
from app.trials import commands, queries
from app.trials.commands import requests
from app.trials.commands.ledger import View
from app.trials.pages.explanation import leading_reasons
from app.trials.pages.frame import TRIAL, Viewed, trial_url
from app.trials.pages.inputs import (
    SUBJECT,
    Input,
    Values,
    initial_form,
    read_inputs,
    reason,
    site_input,
)
from app.trials.queries.slot_cautions import slot_cautions
from app.trials.queries.slots import ShownSlot, SlotBoard
from app.trials.queries.waiting import SLOT_NOTICE_DAYS
from app.trials.record.slots import Slot
from app.trials.record.state import folded
from app.trials.storage import store
from app.web.dependencies import DatabaseSession
from app.web.forms import Form, PostedForm
from app.web.paging import page_of
from app.web.routing import Router
from app.web.templating import redirect, render

router = Router()
SLOTS = TRIAL + "/slots"
# As with a patient, an address has the number of the event and never the identifier.
SLOT = SLOTS + "/{number:int}"
_USUAL_DAYS = 14
_UNTIL = Input("date", "expires_on", "Hold until", "After this day, the slot lapses by itself.")
_RELEASE = [
    Input(
        "one",
        "screen_failure",
        "Was it a screen failure?",
        options=[
            ("yes", "Yes", "The patient does not meet the trial’s criteria."),
            ("no", "No", "The slot is given up for another cause."),
        ],
    ),
    reason("Such as the criterion that was not met. Give no names."),
]


@dataclass(frozen=True)
class Holding:
    """A slot that is held, and what the caller can do with it."""

    slot: ShownSlot
    # Both are None for a slot whose identifier the caller may not see.
    number: int | None = None
    place: queries.NextPatient | None = None
    enrols: bool = False
    moves: bool = False
    releases: bool = False
    cautions: tuple[Reason, ...] = ()


def holdings(view: View) -> list[Holding]:
    return _holdings(view, queries.slot_board(view)) if view.trial.held_slots else []


def _holdings(view: View, board: SlotBoard) -> list[Holding]:
    return [_holding(view, board, each) for each in board.held]


def _holding(view: View, board: SlotBoard, shown: ShownSlot) -> Holding:
    slot = view.trial.slot_of(shown.subject_id or "")
    if slot is None:
        return Holding(shown)
    place = queries.next_patient(view.trial, None, slot.subject_id)
    own = view.intact and view.access.covers(slot.site)
    anywhere = view.intact and "investigator" in view.access.roles
    return Holding(
        shown,
        slot.sequence,
        place,
        enrols=own and place.assignment is not None and view.can("enrol"),
        moves=own and view.can("hold_slot") and not view.trial.is_closed,
        releases=(own or anywhere) and view.can("release_slot"),
        cautions=tuple(slot_cautions(board, shown)),
    )


def _visible(view: View) -> list[Slot]:
    slots = (*view.trial.past_slots, *view.trial.slots.values())
    return [slot for slot in slots if view.access.sees_site(slot.site)]


def numbered_slot(view: View, number: int) -> Slot:
    for slot in _visible(view):
        if slot.sequence == number:
            return slot
    raise NotFound("The trial has no such slot.")


def slot_form(inputs: list[Input], slot: Slot | None) -> Form:
    """Begun with the slot's identifier and site."""
    form = initial_form(inputs)
    if slot:
        form.set("subject_id", slot.subject_id)
        form.set("site", slot.site)
    return form


def _to_screen_again(view: View) -> dict[str, int]:
    """The number of the latest slot of each identifier that is neither enrolled nor held."""
    trial = view.trial
    latest = {folded(slot.subject_id): slot for slot in _visible(view)}
    return {
        slot.subject_id: slot.sequence
        for key, slot in latest.items()
        if slot.status != "used" and view.access.covers(slot.site)
        if key not in trial.patients and not trial.slot_of(key)
    }


@router.get(SLOTS)
def slot_board(request: Request, view: Viewed, page: int = 1) -> Response:
    board = queries.slot_board(view)
    holds = board.next_kind is not None and view.intact and view.can("hold_slot")
    return render(
        request,
        "trials/slots/board.html",
        view=view,
        board=board,
        overview=queries.overview(view),
        holds=holds,
        holdings=_holdings(view, board),
        notice_days=SLOT_NOTICE_DAYS,
        page=page_of(board.past, page),
        again=_to_screen_again(view) if holds else {},
    )


def _hold_inputs(view: View) -> list[Input]:
    subject = replace(SUBJECT, hint=f"The one under which they will be enrolled. {SUBJECT.hint}")
    site = [] if view.access.site else [site_input(view)]
    return [subject, *site, replace(_UNTIL, initial=view.today + timedelta(days=_USUAL_DAYS))]


def _hold_page(request: Request, view: View, form: Form) -> Response:
    context: Values = {"board": queries.slot_board(view), "overview": queries.overview(view)}
    inputs = _hold_inputs(view)
    return render(request, "trials/slots/hold.html", view=view, form=form, inputs=inputs, **context)


@router.get(SLOTS + "/hold")
def hold_form(request: Request, view: Viewed, again: int | None = None) -> Response:
    view.require("hold_slot")
    earlier = None if again is None else numbered_slot(view, again)
    return _hold_page(request, view, slot_form(_hold_inputs(view), earlier))


@router.post(SLOTS + "/hold")
def hold(request: Request, session: DatabaseSession, view: Viewed, form: PostedForm) -> Response:
    view.require("hold_slot")
    with form.catching():
        return _held(request, session, view, _read(form, _hold_inputs(view)))
    return _hold_page(request, store.read(session, view.caller, view.trial.code), form)


def _read(form: Form, inputs: list[Input]) -> Values:
    values = read_inputs(form, inputs)
    form.check()
    return values


def _held(request: Request, session: DatabaseSession, view: View, values: Values) -> Response:
    asked = requests.SlotRequest.model_validate(values)
    with leading_reasons():
        held, _ = store.perform(session, view.caller, view.trial.code, commands.hold_slot, asked)
    # The message travels in a cookie, so it names nobody.
    how, day = "held" if held.created else "now held", format_date(held.slot.expires_on)
    return _to_board(request, view, f"The slot is {how} until {day}.")


def _to_board(request: Request, view: View, message: str, kind: str = "success") -> Response:
    return redirect(request, trial_url(view, "/slots"), message, kind)


def _ended(request: Request, view: View, slot: Slot) -> Response | None:
    """A page left open must not act on a later slot of the same patient."""
    if slot in view.trial.held_slots:
        return None
    return _to_board(request, view, "That slot has ended, so nothing has changed.", "info")


def _slot_page(request: Request, view: View, slot: Slot, form: Form, *, moving: bool) -> Response:
    context: Values = {"slot": slot, "inputs": [_UNTIL] if moving else _RELEASE, "moving": moving}
    own = (each for each in holdings(view) if moving and each.number == slot.sequence)
    context["cautions"] = [caution for each in own for caution in each.cautions]
    return render(request, "trials/slots/slot.html", view=view, form=form, **context)


@router.get(SLOT + "/date")
def date_form(request: Request, view: Viewed, number: int) -> Response:
    view.require("hold_slot")
    slot = numbered_slot(view, number)
    form = Form({"expires_on": slot.expires_on})
    return _ended(request, view, slot) or _slot_page(request, view, slot, form, moving=True)


@router.post(SLOT + "/date")
def move_date(
    request: Request, session: DatabaseSession, view: Viewed, number: int, form: PostedForm
) -> Response:
    view.require("hold_slot")
    slot = numbered_slot(view, number)
    if ended := _ended(request, view, slot):
        return ended
    with form.catching():
        whose = {"subject_id": slot.subject_id, "site": slot.site}
        return _held(request, session, view, _read(form, [_UNTIL]) | whose)
    return _slot_page(request, view, slot, form, moving=True)


@router.get(SLOT + "/release")
def release_form(request: Request, view: Viewed, number: int) -> Response:
    view.require("release_slot")
    slot = numbered_slot(view, number)
    return _ended(request, view, slot) or _slot_page(request, view, slot, Form(), moving=False)


@router.post(SLOT + "/release")
def release(
    request: Request, session: DatabaseSession, view: Viewed, number: int, form: PostedForm
) -> Response:
    view.require("release_slot")
    slot = numbered_slot(view, number)
    if ended := _ended(request, view, slot):
        return ended
    with form.catching():
        values = _read(form, _RELEASE)
        failed = values["screen_failure"] == "yes"
        asked = requests.SlotRelease.model_validate(values | {"screen_failure": failed})
        store.perform(
            session, view.caller, view.trial.code, commands.release_slot, slot.subject_id, asked
        )
        return _to_board(request, view, f"The slot is released{', as a screen failure' * failed}.")
    return _slot_page(request, view, slot, form, moving=False)
