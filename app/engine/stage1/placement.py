"""The next patient in stage 1: the cohort, else backfill, else no place."""

from app.engine.base.compiled import jitable
from app.engine.base.counts import BACKFILL, ESCALATION, NO_PLACE, NONE, Stage1
from app.engine.base.reasons import Notes, counted
from app.engine.rules.base import Rule
from app.engine.stage1 import backfill, doubt, escalation, pacing
from app.engine.stage1.parameters import Stage1Settings


@jitable
def place_patient(
    rule: Rule, settings: Stage1Settings, stage: Stage1, draw: float, notes: Notes | None
) -> tuple[int, int]:
    """The kind of assignment, and its level."""
    if stage.ended:
        if notes is not None:
            notes.add("stage1_ended", "Stage 1 has ended.")
        return NO_PLACE, NONE
    free = escalation.free_places(settings, stage)
    room = free > 0 or pacing.extra_places(rule, settings, stage, None) > 0
    held = room and escalation.cohort_held(rule, settings, stage)
    if notes is not None:
        _note_cohort(notes, rule, settings, stage, room, held)
    if room and not held and stage.day >= pacing.opens_on(stage):
        return ESCALATION, stage.current
    return place_in_backfill(rule, settings, stage, draw, notes)


@jitable
def place_in_backfill(
    rule: Rule, settings: Stage1Settings, stage: Stage1, draw: float, notes: Notes | None
) -> tuple[int, int]:
    levels = backfill_levels(rule, settings, stage, notes)
    if levels == 0:
        return NO_PLACE, NONE
    level = backfill.choose_level(settings, stage, levels, draw)
    if notes is not None:
        backfill.note_choice(notes, settings, stage, listed(levels), level)
    return BACKFILL, level


@jitable
def backfill_levels(
    rule: Rule, settings: Stage1Settings, stage: Stage1, notes: Notes | None
) -> int:
    """The levels, as bits, that would take a backfill patient now."""
    if settings.cap == 0 or stage.ended:
        return 0
    if escalation.titrating(settings, stage):
        if notes is not None:
            notes.add("titrating", "There is no backfill during accelerated titration.")
        return 0
    if notes is not None:
        _note_nothing_lower(notes, stage)
    levels = backfill.open_levels(rule, settings, stage, notes)
    if levels == 0 or not escalation.decision_due(rule, settings, stage):
        return levels
    if escalation.decide(rule, settings, stage, None).action < escalation.END:
        return levels
    if notes is not None:
        notes.add("ending", "Stage 1 is recommended to end, so backfill is closed.")
    return 0


def listed(levels: int) -> list[int]:
    return [level for level in range(1, int(levels).bit_length()) if levels >> level & 1]


def _note_cohort(
    notes: Notes, rule: Rule, settings: Stage1Settings, stage: Stage1, room: bool, held: bool
) -> None:
    level, filled, free = (
        stage.current,
        stage.cohort_filled,
        escalation.free_places(settings, stage),
    )
    cohort = f"The cohort at {notes.dose(level)}"
    if held and stage.closed[level]:
        notes.add("level_closed", f"{cohort} takes nobody: the committee closed that level.", level)
    elif held:
        highest = rule.safe_up_to(stage, None)
        if rule.holds(stage, None):
            rule.holds(stage, notes)
        else:
            doubt.note_doubt(notes, rule, settings, stage, free)
        notes.add("cohort_held", f"{cohort} is on hold for safety.", level, level, highest)
    elif room and stage.day < pacing.opens_on(stage):
        pacing.note_wait(notes, stage)
    elif free > 0:
        text = f"{cohort} has a free place: this is patient {filled + 1} of {filled + free}."
        notes.add("cohort_place", text, level, filled, filled + free)
    elif room:
        most = filled + pacing.extra_places(rule, settings, stage, None)
        text = f"{cohort} has an extra place: this is patient {filled + 1} of at most {most}."
        notes.add("extra_place", text, level, filled, most)
    elif escalation.awaits_members(stage):
        text = f"{cohort} is full, and waits for {counted(stage.cohort_pending, 'DLT result')}."
        notes.add("cohort_full", text, level, filled, filled)
        pacing.extra_places(rule, settings, stage, notes)
    elif not escalation.decision_due(rule, settings, stage):
        notes.add("cohort_full", f"{cohort} is full.", level, filled, filled)
        rule.is_ready(stage, escalation.occasion(settings, stage, True), notes)
        pacing.extra_places(rule, settings, stage, notes)
    else:
        lacks = stage.cohort_pending or (rule.reads_responses and stage.cohort_complete < filled)
        state = "full" if lacks else "complete"
        text = f"{cohort} is {state}, and waits for a decision."
        notes.add("decision_due", text, level, filled, filled)


def _note_nothing_lower(notes: Notes, stage: Stage1) -> None:
    if stage.current == 1:
        notes.add("no_lower_level", "There is no lower level to backfill.", 1, 1, 2)
