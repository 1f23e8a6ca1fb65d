"""What the interval rules share: elimination, the move with conflict pooling, and the MTD."""

import math
from typing import Any, Final, NamedTuple, Protocol

import numpy as np

from app.engine.base.compiled import ROUNDING, Floats, Integers, jitable, jitable_methods
from app.engine.base.counts import NONE, Stage1
from app.engine.base.isotonic import make_non_decreasing
from app.engine.base.reasons import Notes
from app.engine.base.tally import next_treated
from app.engine.rules import interval_words as words
from app.engine.rules.base import Move, OnDlts

# The zones, as the move that each asks for. A lower zone is the more cautious.
ESCALATE: Final = 1
STAY: Final = 0
DEESCALATE: Final = -1

# The columns of `IntervalRule.table`. Each holds a count of DLTs.
ESCALATE_AT_MOST: Final = 0
DEESCALATE_AT_LEAST: Final = 1
OWN_ESCALATE_AT_MOST: Final = 2
OWN_DEESCALATE_AT_LEAST: Final = 3
UNSAFE_AT_LEAST: Final = 4
EXTRA_SAFE_AT_LEAST: Final = 5


@jitable_methods
class Zoned(words.Explains, Protocol):
    """How counts become zones: by the table, or with the pending weighed."""

    def evidence(self, stage: Stage1, level: int) -> tuple[Any, Any]:
        """DLTs and patients, in a form that can be summed over levels."""

    def has_evidence(self, stage: Stage1, level: int) -> bool: ...

    def zone(self, dlts: Any, patients: Any) -> int: ...

    def own_zone(self, stage: Stage1, notes: Notes | None) -> int: ...


class _Fields(NamedTuple):
    # A row for each number of evaluated patients.
    table: Integers
    target: float
    # The rates at which the zones change, for the reasons; NaN if the table is all there is.
    escalate_rate: float
    deescalate_rate: float
    elimination_cutoff: float
    extra_safe_cutoff: float
    mtd_bound: float
    # Room for the isotonic fit.
    fitted: Floats
    weights: Floats


class IntervalRule(_Fields, OnDlts):
    def safe_up_to(self, stage: Stage1, notes: Notes | None) -> int:
        for level in range(1, stage.eliminated_from):
            unsafe = is_unsafe(self, stage.dlts[level], stage.evaluated[level])
            if notes is not None:
                words.safety(notes, self, stage, level, unsafe)
            if unsafe:
                return level - 1
        if notes is not None:
            words.eliminated_before(notes, stage)
        return stage.eliminated_from - 1

    def move(self, stage: Stage1, notes: Notes | None) -> Move:
        highest = self.safe_up_to(stage, notes)
        if highest == NONE or _extra_safe_stop(self, stage, notes):
            return Move(NONE, highest + 1, False, 0, False)
        return move_within(self, stage, highest, notes)

    def backfill_up_to(self, stage: Stage1, notes: Notes | None) -> int:
        return open_up_to(self, stage, self.safe_up_to(stage, notes), notes)

    def mtd(self, stage: Stage1, notes: Notes | None) -> int:
        highest = self.safe_up_to(stage, notes)
        if _extra_safe_stop(self, stage, notes):
            return NONE
        fit_rates(self, stage, highest)
        chosen, chosen_rate, position = NONE, math.inf, 0
        for level in range(1, highest + 1):
            if stage.evaluated[level] > 0:
                rate = self.fitted[position]
                position += 1
                if rate <= self.mtd_bound and _is_nearer(rate, chosen_rate, self.target):
                    chosen, chosen_rate = level, rate
        if notes is not None:
            words.mtd(notes, self, chosen, chosen_rate, position)
        return chosen

    def supports(self, stage: Stage1, level: int) -> bool:
        for above in range(stage.current + 1, level + 1):
            dlts, evaluated = stage.dlts[above], stage.evaluated[above]
            own = _look_up(self, evaluated, OWN_DEESCALATE_AT_LEAST)
            if dlts >= min(own, _look_up(self, evaluated, DEESCALATE_AT_LEAST)):
                return False
        return level <= self.safe_up_to(stage, None)

    def says_down(self, stage: Stage1) -> bool:
        return self.own_zone(stage, None) == DEESCALATE

    def evidence(self, stage: Stage1, level: int) -> tuple[int, int]:
        return stage.dlts[level], stage.evaluated[level]

    def has_evidence(self, stage: Stage1, level: int) -> bool:
        return stage.evaluated[level] > 0

    def zone(self, dlts: int, patients: int) -> int:
        return _zone_between(self, dlts, patients, ESCALATE_AT_MOST, DEESCALATE_AT_LEAST)

    def own_zone(self, stage: Stage1, notes: Notes | None) -> int:
        dlts, evaluated = stage.dlts[stage.current], stage.evaluated[stage.current]
        zone = _zone_between(self, dlts, evaluated, OWN_ESCALATE_AT_MOST, OWN_DEESCALATE_AT_LEAST)
        if notes is not None:
            words.own_zone(notes, self, stage, zone, self.zone(dlts, evaluated))
        return zone

    def judged(self, stage: Stage1, levels: slice, zone: int) -> words.Judged:
        return words.on_results(self, stage, levels, zone)


@jitable
def move_within(rule: Zoned, stage: Stage1, highest: int, notes: Notes | None) -> Move:
    """The lowest of the own move and the pooled ones, kept from 1 to `highest`."""
    own = rule.own_zone(stage, notes)
    wanted = stage.current + own
    for level in range(1, stage.current):
        if rule.has_evidence(stage, level):
            dlts, patients = rule.evidence(stage, level)
            zone = rule.zone(dlts, patients)
            if zone < own or zone == DEESCALATE:
                wanted = min(wanted, pooled_move(rule, stage, level, notes))
    level = max(1, min(wanted, highest))
    if notes is not None:
        words.kept_within(notes, stage, wanted, level)
    return Move(level, highest + 1, False, 0, wanted < 1)


@jitable
def open_up_to(rule: Zoned, stage: Stage1, highest: int, notes: Notes | None) -> int:
    """A level that is too toxic both alone and with the one above closes backfill from there."""
    for level in range(1, min(highest + 1, stage.current)):
        dlts, patients = rule.evidence(stage, level)
        if rule.zone(dlts, patients) == DEESCALATE:
            more_dlts, more = rule.evidence(stage, next_treated(stage, level))
            dlts, patients = dlts + more_dlts, patients + more
            if rule.zone(dlts, patients) == DEESCALATE:
                if notes is not None:
                    words.backfill_closed(notes, rule, stage, level, dlts, patients)
                return level - 1
    return highest


@jitable
def is_unsafe(rule: IntervalRule, dlts: int, evaluated: int) -> bool:
    return dlts >= _look_up(rule, evaluated, UNSAFE_AT_LEAST)


@jitable
def fit_rates(rule: IntervalRule, stage: Stage1, highest: int) -> None:
    """Leave in `rule.fitted` the isotonic estimates of the treated levels up to `highest`."""
    count = 0
    for level in range(1, highest + 1):
        if stage.evaluated[level] > 0:
            total = stage.evaluated[level] + 0.1
            rate = (stage.dlts[level] + 0.05) / total
            rule.fitted[count] = rate
            rule.weights[count] = (total + 1) / (rate * (1 - rate))
            count += 1
    make_non_decreasing(rule.fitted, rule.weights, count)


@jitable
def _is_nearer(rate: float, lower_level_rate: float, target: float) -> bool:
    if abs(rate - lower_level_rate) < ROUNDING:
        return rate < target - ROUNDING
    return abs(rate - target) < abs(lower_level_rate - target) - ROUNDING


@jitable
def _zone_between(rule: IntervalRule, dlts: int, evaluated: int, up: int, down: int) -> int:
    """`up` and `down` are the columns of the table that hold the two boundaries."""
    if dlts <= _look_up(rule, evaluated, up):
        return ESCALATE
    return DEESCALATE if dlts >= _look_up(rule, evaluated, down) else STAY


@jitable
def _look_up(rule: IntervalRule, evaluated: int, column: int) -> int:
    # An unsigned index spares compiled code the test for one that counts from the end.
    return int(rule.table[np.uint32(evaluated), column])


@jitable
def pooled_move(rule: Zoned, stage: Stage1, lowest: int, notes: Notes | None) -> int:
    dlts, evaluated, zone = 0, 0, STAY
    tolerated = lowest - 1
    for level in range(lowest, stage.current + 1):
        more_dlts, more = rule.evidence(stage, level)
        dlts, evaluated = dlts + more_dlts, evaluated + more
        zone = rule.zone(dlts, evaluated)
        if zone != DEESCALATE:
            tolerated = level
    move = tolerated if zone == DEESCALATE else stage.current + zone
    if notes is not None:
        words.pooled(notes, rule, stage, lowest, (dlts, evaluated, zone), move)
    return move


@jitable
def _extra_safe_stop(rule: IntervalRule, stage: Stage1, notes: Notes | None) -> bool:
    stop = stage.dlts[1] >= _look_up(rule, stage.evaluated[1], EXTRA_SAFE_AT_LEAST)
    if notes is not None:
        words.extra_safe(notes, rule, stage, stop)
    return stop
