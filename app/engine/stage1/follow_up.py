"""How far each pending patient has been followed, for a rule that decides without waiting.

For each moment, a trial calls `begin`, and then adds every patient who counts as pending.
"""

from collections.abc import Collection, Iterable
from dataclasses import dataclass, replace

from app.engine.base.compiled import jitable
from app.engine.base.counts import Stage1
from app.engine.rules.base import Rule
from app.engine.stage1 import escalation
from app.engine.stage1.mistakes import highest_sent
from app.engine.stage1.parameters import Stage1Settings


@dataclass(frozen=True)
class Followed:
    level: int
    # Since the window opened; 0 if that is not known, or the dose is in question.
    days: float
    in_cohort: bool = False
    # Whether they count toward `max_patients`.
    escalation: bool = False
    # Past the window by the calendar, though fewer of their days may count.
    overdue: bool = False


@jitable
def begin(settings: Stage1Settings, stage: Stage1) -> bool:
    """Whether to add them: accelerated titration waits for every result."""
    stage.weighed = stage.overdue = stage.escalation_pending = 0
    stage.cohort_followed, stage.least_weight = 0.0, 1.0
    for level in range(stage.levels + 2):
        stage.followed[level] = 0.0
    return not escalation.titrating(settings, stage)


@jitable
def add(stage: Stage1, level: int, share: float, in_cohort: bool, in_escalation: bool) -> None:
    """`share` is the time since the patient's start, over the DLT window."""
    weight = max(0.0, min(1.0, share))
    stage.weights[stage.weighed], stage.weighed_at[stage.weighed] = weight, level
    stage.weighed += 1
    stage.followed[level] += weight
    stage.cohort_followed += weight * in_cohort
    stage.escalation_pending += in_escalation
    if level == stage.current:
        stage.least_weight = min(stage.least_weight, weight)


def add_all(rule: Rule, stage: Stage1, pending: Iterable[Followed], window: int) -> None:
    """For a live trial or typed counts, where a result can be overdue."""
    stage.weights, stage.weighed_at, sent = {}, {}, highest_sent(stage)
    overdue = {}
    for number, each in enumerate(pending):
        # Time without a DLT at a dose that was given in error is no permission.
        share = each.days / window * (each.level <= sent)
        add(stage, each.level, share, each.in_cohort, each.escalation)
        if each.overdue or each.days > window:
            overdue[number] = each.level
    stage.overdue = [*overdue.values()].count(stage.current)
    if overdue and not stage.overdue and _rise_rests_on(rule, stage, overdue):
        stage.overdue = len(overdue)


def _rise_rests_on(rule: Rule, stage: Stage1, patients: Collection[int]) -> bool:
    """Whether the move is upward, and would not be if their follow-up counted for nothing."""
    without = replace(stage, weights=dict(stage.weights), followed=list(stage.followed))
    for number in patients:
        without.followed[stage.weighed_at[number]] -= stage.weights[number]
        without.weights[number] = 0.0
    return rule.move(without, None).level <= stage.current < rule.move(stage, None).level
