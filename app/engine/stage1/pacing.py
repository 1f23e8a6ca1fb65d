"""Cohorts in time: sentinel dosing, staggering and extra places. Days are whole numbers.

For each patient who comes, a trial calls `begin`, and then adds those who are dosed, in order.
"""

from typing import Final

from app.engine.base.compiled import jitable, jitable_unless_off
from app.engine.base.counts import Stage1
from app.engine.base.reasons import Notes, counted
from app.engine.rules.base import Rule
from app.engine.stage1 import doubt, escalation
from app.engine.stage1.parameters import Stage1Settings

# The day of a first dose that has to be known, and is not: later than any other.
UNKNOWN: Final = 10**8


@jitable
def is_paced(settings: Stage1Settings) -> bool:
    return settings.max_cohort_size + settings.sentinel_days + settings.between_days > 0


@jitable
def begin(stage: Stage1, day: int) -> None:
    stage.day, stage.unstaggered_from = day, UNKNOWN
    stage.staggered_until = stage.extra_before = stage.members_dosed = stage.members_holding = 0


@jitable
def add_sentinel(
    settings: Stage1Settings, stage: Stage1, level: int, dosed_on: int, pending: bool
) -> None:
    """The first member of an earlier cohort."""
    if level >= stage.current and not settings.stagger_every_cohort:
        stage.unstaggered_from = min(stage.unstaggered_from, dosed_on + settings.sentinel_days)
    # Deciding early to stay must not put a second patient beside one who is still being watched.
    if level == stage.current and pending:
        _wait(stage, dosed_on, settings.sentinel_days)


@jitable
def add_member(
    settings: Stage1Settings, stage: Stage1, enrolled_on: int, dosed_on: int, holds_place: bool
) -> None:
    """A member of the open cohort. One who is not evaluable holds no place."""
    first = stage.members_dosed == 0
    _wait(stage, dosed_on, settings.sentinel_days if first else settings.between_days)
    stage.members_dosed += 1
    stage.members_holding += holds_place
    if holds_place and stage.members_holding == escalation.planned_places(settings, stage):
        stage.extra_before = enrolled_on + settings.extra_days + 1


@jitable
def _wait(stage: Stage1, dosed_on: int, days: int) -> None:
    if days > 0:
        stage.staggered_until = max(stage.staggered_until, dosed_on + days)


@jitable
def opens_on(stage: Stage1) -> int:
    """The first day on which staggering lets the next member be enrolled."""
    return min(stage.staggered_until, stage.unstaggered_from)


@jitable_unless_off("max_cohort_size", answer=0)
def extra_places(rule: Rule, settings: Stage1Settings, stage: Stage1, notes: Notes | None) -> int:
    """Those that a full cohort still has, for a patient who comes on `stage.day`."""
    if stage.cohort_filled >= settings.max_cohort_size:
        return 0
    left = settings.max_patients - stage.escalation_patients
    # A committee that asked for a small cohort gets no more than it asked for.
    small = escalation.planned_places(settings, stage) < settings.cohort_size
    full = escalation.free_places(settings, stage) == 0
    if left <= 0 or small or not full or escalation.titrating(settings, stage):
        return 0
    occasion = escalation.occasion(settings, stage, True)
    if not escalation.awaits_members(stage) and rule.is_ready(stage, occasion, None):
        return 0
    if stage.day >= stage.extra_before or stage.extra_before <= opens_on(stage) < UNKNOWN:
        if notes is not None:
            _note_too_late(notes, settings, stage)
        return 0
    move, says_down = doubt.best_case(rule, stage, 0)
    if move < stage.current or says_down:
        if notes is not None:
            text = "Its extra places are closed: even its best case is to de-escalate."
            notes.add("extra_places_closed", text, stage.current)
        return 0
    return min(settings.max_cohort_size - stage.cohort_filled, left)


def _note_too_late(notes: Notes, settings: Stage1Settings, stage: Stage1) -> None:
    if stage.day < stage.extra_before:
        text = "Its extra places close before staggering would let another patient be enrolled."
        notes.add("extra_places_ended", text, stage.current)
    elif stage.extra_before > 0:
        text = (
            f"Its extra places were open until {notes.day(stage.extra_before - 1)}, "
            f"{counted(settings.extra_days, 'day')} after it filled."
        )
        notes.add("extra_places_ended", text, stage.current)


def note_wait(notes: Notes, stage: Stage1) -> None:
    text = f"The cohort at {notes.dose(stage.current)} is staggered: its next patient "
    if opens_on(stage) >= UNKNOWN:
        text += (
            "waits until an earlier member's first dose there is dated, and any other dose is "
            "signed for. A member who was never dosed is replaced once that is recorded."
        )
    else:
        text += f"can be enrolled from {notes.day(opens_on(stage))}."
    notes.add("staggered", text, stage.current)
