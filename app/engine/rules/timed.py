"""Deciding with results pending: the lower of two moves, and when to wait instead."""

from typing import ClassVar, NamedTuple

from app.engine.base.compiled import ROUNDING, jitable, jitable_apart
from app.engine.base.counts import NONE, Stage1
from app.engine.base.reasons import Notes
from app.engine.rules import best_case
from app.engine.rules import timed_words as words
from app.engine.rules.base import Move, Occasion, OnDlts, Rule, Weighted


class _Fields(NamedTuple):
    plain: Rule
    weighted: Weighted
    min_complete: float
    min_follow_up: float


class Timed(_Fields, OnDlts):
    """While nobody is weighed, every answer is the plain rule's own."""

    reads_follow_up: ClassVar[bool] = True

    def safe_up_to(self, stage: Stage1, notes: Notes | None) -> int:
        if stage.weighed == 0:
            return self.plain.safe_up_to(stage, notes)
        return self.weighted.safe_up_to(stage, notes)

    def move(self, stage: Stage1, notes: Notes | None) -> Move:
        if stage.weighed == 0:
            return _move_of(self.plain, stage, notes)
        best, weighted = _best_move(self, stage), _move_of(self.weighted, stage, None)
        if notes is not None:
            words.moves(notes, self.plain, self.weighted, stage, best, weighted)
        # Only the best case can stop the trial, or eliminate a level.
        level = min(best.level, max(1, weighted.level))
        return Move(level, best.eliminated_from, False, 0, best.floored or weighted.floored)

    def backfill_up_to(self, stage: Stage1, notes: Notes | None) -> int:
        if stage.weighed == 0:
            return self.plain.backfill_up_to(stage, notes)
        return self.weighted.backfill_up_to(stage, notes)

    def mtd(self, stage: Stage1, notes: Notes | None) -> int:
        return self.plain.mtd(stage, notes)

    def supports(self, stage: Stage1, level: int) -> bool:
        if stage.weighed == 0:
            return self.plain.supports(stage, level)
        weighed = best_case.assume(stage, 0)
        at_best = self.plain.supports(stage, level)
        best_case.restore(stage, 0, weighed)
        return at_best and self.weighted.supports(stage, level)

    def says_down(self, stage: Stage1) -> bool:
        return self.plain.says_down(stage)

    def holds(self, stage: Stage1, notes: Notes | None) -> bool:
        if stage.weighed == 0:
            return self.plain.holds(stage, notes)
        return self.weighted.holds(stage, notes)

    def on_toxicity(self) -> Rule:
        return self.plain

    def is_ready(self, stage: Stage1, occasion: Occasion, notes: Notes | None) -> bool:
        return stage.weighed == 0 or _is_ready(self, stage, occasion, notes)


@jitable_apart
def _is_ready(rule: Timed, stage: Stage1, occasion: Occasion, notes: Notes | None) -> bool:
    if occasion.last:
        if notes is not None:
            words.last_results(notes, stage)
        return stage.escalation_pending == 0
    level, best = stage.current, _best_move(rule, stage)
    if best.level == NONE:
        return True
    forced = stage.pending[level] == 0 or best.level < level
    # Asked before the weighted move, which may cost a posterior and could only add a wait.
    if not forced and not has_enough_results(rule.min_complete, stage, notes):
        return False
    weighted = _move_of(rule.weighted, stage, None)
    if weighted.level == NONE or ((best.floored or weighted.floored) and stage.pending[1] > 0):
        if notes is not None:
            words.nothing_lower(notes, stage, weighted.level == NONE)
        return False
    move = min(best.level, weighted.level)
    if move < level:
        return True
    # Another cohort at the same level would be held as this one is.
    if not (forced or occasion.full or stage.closed[level]):
        if notes is not None:
            words.held(notes, stage)
        return False
    return move == level or has_enough_follow_up(rule.min_follow_up, stage, notes)


@jitable
def has_enough_results(min_complete: float, stage: Stage1, notes: Notes | None) -> bool:
    evaluated, pending = stage.evaluated[stage.current], stage.pending[stage.current]
    enough = evaluated >= min_complete * (evaluated + pending) - ROUNDING
    if notes is not None:
        words.too_few(notes, stage, enough, min_complete)
    return enough


@jitable
def has_enough_follow_up(min_follow_up: float, stage: Stage1, notes: Notes | None) -> bool:
    """For the dose to rise."""
    too_soon = stage.least_weight < min_follow_up - ROUNDING
    if notes is not None:
        words.follow_up(notes, stage, too_soon, min_follow_up)
    return not too_soon and stage.overdue == 0


@jitable
def _best_move(rule: Timed, stage: Stage1) -> Move:
    weighed = best_case.assume(stage, 0)
    move = _move_of(rule.plain, stage, None)
    best_case.restore(stage, 0, weighed)
    return move


@jitable_apart
def _move_of(rule: Weighted, stage: Stage1, notes: Notes | None) -> Move:
    return rule.move(stage, notes)
