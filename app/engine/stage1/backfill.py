"""Which levels are open to backfill, and which of them a patient gets."""

from app.engine.base.compiled import jitable
from app.engine.base.counts import NONE, Stage1
from app.engine.base.reasons import Notes, counted, percent
from app.engine.rules.base import Rule
from app.engine.stage1.parameters import HIGHEST, LOWEST, RANDOM, Stage1Settings


@jitable
def open_levels(rule: Rule, settings: Stage1Settings, stage: Stage1, notes: Notes | None) -> int:
    """The open levels as bits: level b is open if bit b is set."""
    if stage.backfill_patients >= settings.total_cap:
        if notes is not None:
            _note_total_cap(notes, settings, stage)
        return 0
    levels, responses = 0, 0
    for level in range(1, stage.current):
        responses += stage.responses[level]
        active = (responses > 0) | (not settings.require_response)
        has_room = places_at(settings, stage, level) > 0
        levels |= int(active & has_room & (not stage.closed[level])) << level
        if notes is not None:
            _note_level(notes, settings, stage, level, active, has_room)
    levels &= ~(stage.unused_reserves | stage.uncleared)
    # Toxicity is judged last, since a model rule may have to fit its model.
    if levels != 0:
        levels &= (2 << rule.backfill_up_to(stage, notes)) - 1
        levels = rule.usable(stage, levels, notes)
    return levels


@jitable
def places_at(settings: Stage1Settings, stage: Stage1, level: int) -> int:
    return settings.cap - stage.evaluated[level] - stage.pending[level]


def places(settings: Stage1Settings, stage: Stage1, levels: list[int]) -> int:
    """At these open levels together."""
    at_levels = sum(places_at(settings, stage, level) for level in levels)
    return max(0, min(at_levels, settings.total_cap - stage.backfill_patients))


@jitable
def choose_level(settings: Stage1Settings, stage: Stage1, levels: int, draw: float) -> int:
    """One of the open levels; `draw` is uniform on [0, 1)."""
    chosen, total = NONE, 0.0
    for level in range(1, stage.current):
        if levels >> level & 1:
            chosen = level
            if settings.assign == LOWEST:
                return level
            if settings.assign != HIGHEST:
                total += weight(settings, stage, level)
    if settings.assign != HIGHEST:
        left = draw * total
        for level in range(1, chosen):
            if levels >> level & 1:
                left -= weight(settings, stage, level)
                if left < 0:
                    return level
    return chosen


@jitable
def weight(settings: Stage1Settings, stage: Stage1, level: int) -> float:
    if settings.assign == RANDOM:
        return 1.0
    return (stage.responses[level] + 1) / (stage.assessed[level] + 2)


def note_choice(
    notes: Notes, settings: Stage1Settings, stage: Stage1, levels: list[int], level: int
) -> None:
    patients, responses = stage.evaluated[level] + stage.pending[level], stage.responses
    if len(levels) == 1:
        how = "the only level open"
    elif settings.assign in (HIGHEST, LOWEST):
        how = f"the {'highest' if settings.assign == HIGHEST else 'lowest'} level open"
    else:
        chance = weight(settings, stage, level) / sum(weight(settings, stage, b) for b in levels)
        how = f"drawn, with a chance of {percent(chance)}, from the {len(levels)} levels open"
    text = (
        f"{notes.dose(level)} is {how} to backfill: it is cleared, not closed "
        f"for toxicity, and has {counted(patients, 'patient')} evaluated or pending, against a "
        f"cap of {settings.cap}."
    )
    notes.add("backfill", text, level, patients, settings.cap)
    if settings.require_response:
        seen = sum(responses[: level + 1])
        text = f"{counted(seen, 'response')} seen at or below that level; one is needed."
        notes.add("response_seen", text, level, seen, 1)


def _note_total_cap(notes: Notes, settings: Stage1Settings, stage: Stage1) -> None:
    patients, cap = stage.backfill_patients, settings.total_cap
    has = f"{counted(patients, 'patient')} evaluated or pending"
    text = f"Backfill has {has}, and its total cap is {cap}."
    notes.add("total_cap", text, None, patients, cap)


def _note_level(
    notes: Notes, settings: Stage1Settings, stage: Stage1, level: int, active: bool, room: bool
) -> None:
    if stage.closed[level]:
        notes.add("level_closed", f"{notes.dose(level)} was closed by the committee.", level)
    elif stage.unused_reserves >> level & 1:
        text = (
            f"{notes.dose(level)} is a reserve dose that no cohort has had, so takes no backfill."
        )
        notes.add("reserve_unused", text, level)
    elif stage.uncleared >> level & 1:
        text = f"{notes.dose(level)} takes no backfill until a decision to escalate has cleared it."
        notes.add("not_cleared", text, level)
    elif not room:
        patients = stage.evaluated[level] + stage.pending[level]
        has = f"{counted(patients, 'patient')} evaluated or pending"
        text = f"{notes.dose(level)} has {has}; the backfill cap is {settings.cap}."
        notes.add("backfill_full", text, level, patients, settings.cap)
    elif not active:
        text = f"No response has been seen at or below {notes.dose(level)}; backfill needs one."
        notes.add("no_response_yet", text, level, 0, 1)
