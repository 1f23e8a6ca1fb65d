"""Safety between decisions: what the rule would say if every result to come were good."""

from typing import Final

from app.engine.base.compiled import jitable, jitable_apart, jitable_unless_off
from app.engine.base.counts import NONE, Stage1
from app.engine.base.reasons import Notes, counted
from app.engine.rules import best_case as case
from app.engine.rules.base import Rule
from app.engine.stage1.parameters import Stage1Settings

NEW_DLTS_FOR_DOUBT: Final = 2


@jitable_apart
def best_case(rule: Rule, stage: Stage1, to_come: int) -> tuple[int, bool]:
    """The move, and whether the level's own zone is to de-escalate.

    No pending patient has a DLT, nor do `to_come` more in the cohort.
    """
    judge, weighed = rule.on_toxicity(), case.assume(stage, to_come)
    answer = judge.move(stage, None).level, judge.says_down(stage)
    case.restore(stage, to_come, weighed)
    return answer


@jitable
def still_to_come(settings: Stage1Settings, stage: Stage1, free: int) -> int:
    """Good results are not assumed of a cohort that nobody has joined."""
    if stage.cohort_filled == 0:
        return 0
    return max(0, min(free, settings.cohort_size - stage.cohort_filled))


@jitable_unless_off("early_review", answer=False)
def in_doubt(rule: Rule, settings: Stage1Settings, stage: Stage1, free: int) -> bool:
    if free == 0 or stage.new_dlts < NEW_DLTS_FOR_DOUBT:
        return False
    return best_case(rule, stage, still_to_come(settings, stage, free))[0] < stage.current


@jitable_unless_off("titrate_below", answer=False)
def titration_undone(rule: Rule, settings: Stage1Settings, stage: Stage1) -> bool:
    """A late DLT under a cohort of one ends titration, and must not fill that cohort instead."""
    late = stage.titration and stage.backfill_patients == 0 and stage.new_dlts > stage.cohort_dlts
    return late and best_case(rule, stage, 0)[0] < stage.current


def note_doubt(
    notes: Notes, rule: Rule, settings: Stage1Settings, stage: Stage1, free: int
) -> None:
    """Nothing, unless the cohort is in doubt or is at a lowest dose that the rule would leave."""
    level, doubted = stage.current, in_doubt(rule, settings, stage, free)
    doubted = doubted or (free > 0 and titration_undone(rule, settings, stage))
    if not doubted and (free == 0 or level > 1):
        return
    to_come = 0 if titration_undone(rule, settings, stage) else still_to_come(settings, stage, free)
    move, says_down = best_case(rule, stage, to_come)
    opening, even = f"{notes.dose(level)} is in doubt", "Even if no result to come is a DLT"
    if doubted:
        outcome = "stop the trial" if move == NONE else f"de-escalate to {notes.dose(move)}"
        text = (
            f"{opening}: {counted(stage.new_dlts, 'DLT')} at or below it since this cohort opened. "
            f"{even}, the rules would {outcome}."
        )
        notes.add("dose_in_doubt", text, level, stage.new_dlts, NEW_DLTS_FOR_DOUBT)
    elif says_down:
        text = (
            f"{opening}: it has had {counted(stage.dlts[level], 'DLT')}. {even}, the rules would "
            "de-escalate, but there is no lower dose."
        )
        notes.add("dose_in_doubt", text, level, stage.dlts[level])
