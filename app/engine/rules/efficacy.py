"""What the rules that read responses share: when to decide, the ceiling, and the best dose."""

import math
from typing import Any, ClassVar, Protocol

from app.engine.base.compiled import ROUNDING, jitable, jitable_apart, jitable_methods
from app.engine.base.counts import NONE, Stage1
from app.engine.base.reasons import Notes
from app.engine.rules import efficacy_words as words
from app.engine.rules import interval
from app.engine.rules.base import Move, Occasion, OnDlts, Rule
from app.engine.rules.interval import DEESCALATE, IntervalRule


@jitable_methods
class Seeking(words.Scoring, Protocol):
    @property
    def boin(self) -> IntervalRule:
        """For the same target. It gives the zones, the eliminations and the MTD."""

    def safe_up_to(self, stage: Stage1, notes: Notes | None) -> int: ...

    def usable(self, stage: Stage1, levels: int, notes: Notes | None) -> int: ...

    def choose(self, stage: Stage1, usable: int, notes: Notes | None) -> int:
        """The next level, or NONE. `usable` is a set of levels, as bits."""

    def first_eliminated(self, stage: Stage1) -> int: ...

    def best_up_to(self, stage: Stage1, mtd: int) -> int:
        """The highest level that may be the best dose."""


class OnOutcomes(OnDlts):
    """With the methods of `Seeking`, these make a `Rule`."""

    __slots__ = ()
    reads_responses: ClassVar[bool] = True

    def move(self: Any, stage: Stage1, notes: Notes | None) -> Move:
        return _move(self, stage, notes)

    def mtd(self: Any, stage: Stage1, notes: Notes | None) -> int:
        return int(self.boin.mtd(stage, notes))

    def supports(self: Any, stage: Stage1, level: int) -> bool:
        # Never asked: these rules pass over a reserve themselves.
        return False

    def says_down(self: Any, stage: Stage1) -> bool:
        return bool(self.boin.says_down(stage))

    def on_toxicity(self: Any) -> Rule:
        return self.boin  # type: ignore[no-any-return]

    def is_ready(self: Any, stage: Stage1, occasion: Occasion, notes: Notes | None) -> bool:
        """No response is awaited of a cohort that is held, or whose level is lost anyway."""
        awaited, level = stage.cohort_filled - stage.cohort_complete, stage.current
        if awaited == 0 or not occasion.full or stage.closed[level]:
            return True
        if occasion.pause_when_unsafe and self.first_eliminated(stage) <= level:
            return True
        if notes is not None:
            words.awaited(notes, stage, awaited)
        return False

    def shortlist(
        self: Any, stage: Stage1, mtd: int, arms: int, notes: Notes | None
    ) -> tuple[int, int]:
        return _shortlist(self, stage, mtd, arms, notes)


@jitable_apart
def _move(rule: Seeking, stage: Stage1, notes: Notes | None) -> Move:
    safe = rule.safe_up_to(stage, notes)
    usable = rule.usable(stage, up_to(stage.levels), notes)
    level = rule.choose(stage, usable & ~_closed(stage), notes)
    if level == NONE and _closed(stage) & usable:
        # It is for the committee to act, not for the trial to stop, when a closure is the cause.
        level = rule.choose(stage, usable, None)
    if notes is not None:
        words.rate_high(notes, rule.boin, stage, level, "deescalation_zone")
    return Move(level, rule.first_eliminated(stage), level == NONE and safe > NONE, 0, False)


@jitable_apart
def _shortlist(
    rule: Seeking, stage: Stage1, mtd: int, arms: int, notes: Notes | None
) -> tuple[int, int]:
    left = rule.usable(stage, up_to(rule.best_up_to(stage, mtd)), notes) & ~_closed(stage)
    for level in range(1, stage.levels + 1):
        left &= ~(int(stage.complete[level] == 0) << level)
    best, chosen = best_scoring(rule, stage, left), 0
    if notes is not None:
        words.best_dose(notes, rule, stage, left, best)
        words.rate_high(notes, rule.boin, stage, best, "best_rate_high")
    for _ in range(arms):
        chosen |= 1 << best_scoring(rule, stage, left & ~chosen)
    return best, chosen & left


@jitable
def best_scoring(rule: Seeking, stage: Stage1, levels: int) -> int:
    """The lower on a tie."""
    best, best_score = NONE, -math.inf
    for level in range(1, stage.levels + 1):
        score = rule.score(stage, level) if levels >> level & 1 else -math.inf
        if score > best_score + ROUNDING:
            best, best_score = level, score
    return best


@jitable
def up_to(level: int) -> int:
    """Levels 1 to this one, as bits."""
    return (2 << level) - 2


@jitable
def highest_of(levels: int) -> int:
    level = NONE
    while levels >> (level + 1):
        level += 1
    return level


@jitable
def _closed(stage: Stage1) -> int:
    closed = 0
    for level in range(1, stage.levels + 1):
        closed |= int(stage.closed[level]) << level
    return closed


@jitable
def zone_at(boin: IntervalRule, stage: Stage1, level: int) -> int:
    return boin.zone(stage.dlts[level], stage.evaluated[level])


@jitable
def ceiling(boin: IntervalRule, stage: Stage1, notes: Notes | None) -> int:
    """The highest move that the toxic levels under the current one allow, when pooled with it."""
    highest = stage.levels
    for level in range(1, stage.current):
        if zone_at(boin, stage, level) == DEESCALATE:
            move = interval.pooled_move(boin, stage, level, notes)
            if move <= stage.current:
                highest = min(highest, max(1, move))
    return highest


@jitable
def reach(stage: Stage1) -> int:
    """The levels, as bits, that a move can get to without skipping a dose that no cohort has had.

    On the way up, an unused reserve is passed over.
    """
    levels = up_to(stage.current)
    for level in range(stage.current + 1, stage.levels + 1):
        if not stage.unused_reserves >> level & 1:
            levels |= 1 << level
            if not stage.sent_levels >> level & 1 or stage.evaluated[level] == 0:
                break
    return levels


@jitable
def first_too_toxic(boin: IntervalRule, stage: Stage1, lowest: int) -> int:
    """The first level from `lowest` up that BOIN would leave, or else the top one."""
    level = min(lowest, stage.levels)
    while level < stage.levels and zone_at(boin, stage, level) != DEESCALATE:
        level += 1
    return level
