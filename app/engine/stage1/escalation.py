"""Cohorts and decisions, whatever the rule: when one is due, what it is, and when stage 1 ends."""

from typing import Final, NamedTuple

from app.engine.base.compiled import jitable, jitable_unless_off
from app.engine.base.counts import NONE, Stage1
from app.engine.base.reasons import Notes, counted
from app.engine.rules.base import Move, Occasion, Rule
from app.engine.stage1 import doubt
from app.engine.stage1.parameters import Stage1Settings

GO_ON: Final = 0
# Every level that the move could use is closed, so the committee must act.
WAIT: Final = 1
END: Final = 2
STOP_FOR_TOXICITY: Final = 3
# Some level is safe, but none that the rule could go to is worth giving.
STOP_FOR_FUTILITY: Final = 4

GRADE2_PATIENTS_TO_END_TITRATION: Final = 2


class Verdict(NamedTuple):
    action: int
    # The move, before any sample-size stop.
    level: int
    eliminated_from: int
    places: int
    titration: bool


@jitable
def first_verdict(settings: Stage1Settings, levels: int) -> Verdict:
    titration = settings.start_level < settings.titrate_below
    places = 1 if titration else settings.cohort_size
    return Verdict(GO_ON, settings.start_level, levels + 1, places, titration)


@jitable
def apply_verdict(stage: Stage1, verdict: Verdict) -> None:
    stage.eliminated_from = verdict.eliminated_from
    stage.ended = verdict.action >= END
    if verdict.action == GO_ON:
        stage.current = verdict.level
        stage.titration = verdict.titration
        stage.cohort_places = verdict.places
        stage.cohort_filled = stage.cohort_pending = stage.cohort_dlts = stage.new_dlts = 0
        stage.cohort_complete, stage.cohort_followed = 0, 0.0


@jitable_unless_off("titrate_below", answer=False)
def titrating(settings: Stage1Settings, stage: Stage1) -> bool:
    return (
        stage.titration
        and stage.dlt_patients == 0
        and stage.grade2_patients < GRADE2_PATIENTS_TO_END_TITRATION
        and stage.current < settings.titrate_below
    )


@jitable
def planned_places(settings: Stage1Settings, stage: Stage1) -> int:
    """A cohort of one grows to full size once titration is over."""
    if stage.titration and not titrating(settings, stage):
        return max(stage.cohort_places, settings.cohort_size)
    return stage.cohort_places


@jitable
def free_places(settings: Stage1Settings, stage: Stage1) -> int:
    """The last cohort is cut short."""
    left = settings.max_patients - stage.escalation_patients
    return max(0, min(planned_places(settings, stage) - stage.cohort_filled, left))


@jitable
def cohort_held(rule: Rule, settings: Stage1Settings, stage: Stage1) -> bool:
    if stage.closed[stage.current] or stage.current >= stage.eliminated_from:
        return True
    if settings.pause_when_unsafe and rule.holds(stage, None):
        return True
    if doubt.titration_undone(rule, settings, stage):
        return True
    return settings.early_review and doubt.in_doubt(
        rule, settings, stage, free_places(settings, stage)
    )


@jitable
def decision_due(rule: Rule, settings: Stage1Settings, stage: Stage1) -> bool:
    if stage.ended or awaits_members(stage):
        return False
    full = free_places(settings, stage) == 0
    if not (full or cohort_held(rule, settings, stage)):
        return False
    return rule.is_ready(stage, occasion(settings, stage, full), None)


@jitable
def awaits_members(stage: Stage1) -> bool:
    """Unless the pending are weighed, a decision needs each member's DLT result."""
    return stage.cohort_pending > 0 and stage.weighed == 0


@jitable
def occasion(settings: Stage1Settings, stage: Stage1, full: bool) -> Occasion:
    last = stage.escalation_patients >= settings.max_patients
    return Occasion(full, last, settings.pause_when_unsafe)


@jitable
def decide(rule: Rule, settings: Stage1Settings, stage: Stage1, notes: Notes | None) -> Verdict:
    # Closing a level makes a decision due early, and half a cohort is no ground for going higher.
    unfinished = stage.closed[stage.current] and free_places(settings, stage) > 0
    titration, tried = False, stage.evaluated[stage.current] > 0 and not unfinished
    titrated = (
        tried and titrating(settings, stage) and rule.safe_up_to(stage, None) >= stage.current
    )
    if titrated:
        move = _titrate(rule, settings, stage, notes)
        titration = stage.current < move.level < settings.titrate_below
    else:
        move = rule.move(stage, notes)
    if move.level == NONE:
        if notes is not None:
            _note_stop(notes, move)
        stop = STOP_FOR_FUTILITY if move.finished else STOP_FOR_TOXICITY
        return Verdict(stop, NONE, move.eliminated_from, 0, False)
    wanted = move.level if tried else min(move.level, stage.current)
    if wanted > stage.current and stage.unused_reserves >> wanted & 1 and not titrated:
        wanted = _past_reserves(rule, settings, stage, notes)
    level = wanted
    while level > NONE and (
        stage.closed[level] or (level < wanted and not rule.usable(stage, 1 << level, None))
    ):
        level -= 1
    if notes is not None:
        _note_untried(notes, stage, move.level, wanted)
        _note_closed(notes, stage, wanted, level)
    action = GO_ON if level > NONE else WAIT
    if move.finished or _sample_is_complete(settings, stage, level, notes):
        action = END
    places = move.places if move.places > 0 and level == move.level else settings.cohort_size
    return Verdict(action, level, move.eliminated_from, places, titration)


@jitable
def planned_above(stage: Stage1, level: int) -> int:
    """The next level up that is not an unused reserve."""
    above = level + 1
    while stage.unused_reserves >> above & 1:
        above += 1
    return above


@jitable_unless_off("reserves", answer=NONE)
def _past_reserves(rule: Rule, settings: Stage1Settings, stage: Stage1, notes: Notes | None) -> int:
    """Where an upward move lands when the next level is an unused reserve."""
    planned = planned_above(stage, stage.current)
    passes = not stage.closed[planned] and rule.supports(stage, planned)
    if notes is not None:
        _note_reserve(notes, stage, planned, passes)
    return planned if passes else stage.current + 1


@jitable_unless_off("titrate_below", answer=Move(NONE, NONE))
def _titrate(rule: Rule, settings: Stage1Settings, stage: Stage1, notes: Notes | None) -> Move:
    """Up a level; if safety or the committee forbids that level, the cohort is filled instead."""
    above = stage.current + 1
    if stage.unused_reserves >> above & 1:
        above = _past_reserves(rule, settings, stage, notes)
    allowed = above <= rule.safe_up_to(stage, notes) and not stage.closed[above]
    if notes is not None:
        _note_titration(notes, stage, above, allowed)
    if allowed:
        return Move(above, stage.eliminated_from, False, int(above < settings.titrate_below), False)
    places = max(1, settings.cohort_size - stage.cohort_filled)
    return Move(stage.current, stage.eliminated_from, False, places, False)


@jitable
def _sample_is_complete(
    settings: Stage1Settings, stage: Stage1, level: int, notes: Notes | None
) -> bool:
    if stage.escalation_patients >= settings.max_patients:
        if notes is not None:
            _note_max_patients(notes, settings, stage)
        return True
    if level == stage.current and _at_current(stage) >= settings.stop_at:
        if notes is not None:
            _note_stop_at(notes, settings, stage)
        return True
    return False


@jitable
def _at_current(stage: Stage1) -> int:
    """A rule that does not wait for the pending counts them."""
    return stage.evaluated[stage.current] + stage.pending[stage.current] * (stage.weighed > 0)


def _note_stop(notes: Notes, move: Move) -> None:
    if move.finished:
        text = (
            "No dose that the rules could go to is both safe and active: stop, with no best dose."
        )
        notes.add("no_usable_dose", text, None, 0, 1)
    else:
        notes.add("no_safe_dose", "No dose is safe: stop, with no MTD.", None, 0, 1)


def _note_untried(notes: Notes, stage: Stage1, move: int, wanted: int) -> None:
    if wanted < move and stage.evaluated[wanted] > 0:
        text = f"But the cohort at {notes.dose(wanted)} was not finished, so the dose may not rise."
        notes.add("cohort_unfinished", text, wanted, stage.cohort_filled, stage.cohort_places)
    elif wanted < move:
        text = f"But {notes.dose(wanted)} has no DLT result, and no level may be skipped."
        notes.add("no_skipping", text, wanted, 0, 1)


def _note_reserve(notes: Notes, stage: Stage1, planned: int, passes: bool) -> None:
    reserve = f"{notes.dose(stage.current + 1)} is a reserve dose"
    if passes:
        text = f"{reserve}, so the move passes over it, to {notes.dose(planned)}."
        notes.add("reserve_passed", text, planned)
    else:
        why = "is closed" if stage.closed[planned] else "is too high on the results so far"
        text = (
            f"{reserve}, and is taken because the next planned one, {notes.dose(planned)}, {why}."
        )
        notes.add("reserve_taken", text, stage.current + 1)


def _note_closed(notes: Notes, stage: Stage1, wanted: int, level: int) -> None:
    if level == NONE:
        closed = "closed" if all(stage.closed[1 : wanted + 1]) else "closed or futile"
        text = f"{notes.dose(wanted)} and every lower level are {closed}; the committee must act."
        notes.add("no_open_level", text, wanted, 0, 1)
    elif level < wanted:
        text = f"{notes.dose(wanted)} is closed, so the move is to {notes.dose(level)}."
        notes.add("level_closed", text, wanted, wanted, level)


def _note_titration(notes: Notes, stage: Stage1, level: int, allowed: bool) -> None:
    above = notes.dose(level)
    seen = f"no DLT, and {counted(stage.grade2_patients, 'patient')} with a grade 2 toxicity"
    if allowed:
        code, text = "titrate", f"Accelerated titration has seen {seen}, so escalate to {above}."
    else:
        code, text = "titration_ended", f"Titration cannot go on to {above}, so fill this cohort."
    notes.add(code, text, stage.current, stage.grade2_patients, GRADE2_PATIENTS_TO_END_TITRATION)


def _note_max_patients(notes: Notes, settings: Stage1Settings, stage: Stage1) -> None:
    patients, most = stage.escalation_patients, settings.max_patients
    text = f"Escalation has had {counted(patients, 'patient')}, and may have {most}: stage 1 ends."
    notes.add("max_patients", text, None, patients, most)


def _note_stop_at(notes: Notes, settings: Stage1Settings, stage: Stage1) -> None:
    evaluated = _at_current(stage)
    has = counted(evaluated, "result" if evaluated == stage.evaluated[stage.current] else "patient")
    text = (
        f"The move is to stay, and {notes.dose(stage.current)} has {has}; "
        f"{settings.stop_at} are enough, so stage 1 ends."
    )
    notes.add("stop_at", text, stage.current, evaluated, settings.stop_at)
