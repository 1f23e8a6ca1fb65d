"""The settings that the interval rules share, and the table of decisions made from them."""

import math
from abc import abstractmethod
from collections.abc import Callable, Sequence
from functools import lru_cache
from typing import Annotated, Any, ClassVar

import numpy as np
from pydantic import Field

from app.engine.base.checks import Check, Findings
from app.engine.base.compiled import Integers
from app.engine.base.counts import Stage1
from app.engine.base.values import MAX_LEVELS, Flag, Number
from app.engine.rules import interval
from app.engine.rules.base import Estimate, RuleSettings, TableRow, Target, p_above
from app.engine.rules.interval import IntervalRule
from app.engine.rules.interval_weighted import Weighing, WeightedInterval
from app.engine.rules.interval_words import MIN_TO_ELIMINATE

EliminationCutoff = Annotated[
    Number,
    Field(
        ge=0.5,
        lt=1,
        title="Elimination cutoff",
        description="A level and all above it are eliminated when the chance that its DLT rate "
        "exceeds the target is above this.",
    ),
]


def _options_suit_target(rule: "IntervalSettings") -> Findings:
    if rule.stay_on_one_of_three and not 0.20 <= rule.target <= 0.279:
        yield "stay_on_one_of_three", "is only for targets from 0.20 to 0.279"
    if rule.deescalate_on_two_of_six and not 0.28 <= rule.target <= 0.33:
        yield "deescalate_on_two_of_six", "is only for targets from 0.28 to 0.33"


class IntervalSettings(RuleSettings):
    checks: ClassVar[tuple[Check, ...]] = (_options_suit_target,)
    must_wait = None

    method: str
    target: Target
    elimination_cutoff: EliminationCutoff = 0.95
    stay_on_one_of_three: Flag = Field(
        False,
        title="Stay on 1 DLT in 3",
        description="As the 3+3 does. For targets from 0.20 to 0.279.",
    )
    deescalate_on_two_of_six: Flag = Field(
        False,
        title="De-escalate on 2 DLTs in 6",
        description="And escalate on 1 in 6, as the 3+3 does. For targets from 0.28 to 0.33.",
    )
    extra_safe_offset: Annotated[Number, Field(gt=0, lt=0.5)] | None = Field(
        None,
        title="Stricter stop at the lowest dose",
        description="Lowers the elimination cutoff by this much at level 1; 0.05 is usual.",
    )
    bound_mtd: Flag = Field(
        False,
        title="Keep the MTD under the de-escalation boundary",
        description="A level whose estimate is above that boundary cannot be the MTD.",
    )

    @abstractmethod
    def zones(self, dlts: Integers, evaluated: Integers) -> Integers:
        """The zone of each pair of counts. It never rises with the number of DLTs."""

    def weighing(self, patients: int) -> Weighing:
        """How pending patients enter the zones, for up to so many patients."""
        raise NotImplementedError

    @property
    def boundaries(self) -> tuple[float, float]:
        """The observed rates at which the zones change, if they are the same for every count."""
        return math.nan, math.nan

    @property
    def target_rate(self) -> float:
        return self.target

    @property
    def _extra_safe_cutoff(self) -> float:
        offset = self.extra_safe_offset
        return math.inf if offset is None else self.elimination_cutoff - offset

    def build(self, doses: Sequence[float], patients: int, memo_bytes: int) -> IntervalRule:
        return IntervalRule(
            # Rounded up, so that a growing trial seldom needs a new table.
            _tabulate(self, 2 ** max(patients, 63).bit_length()),
            self.target,
            *self.boundaries,
            self.elimination_cutoff,
            self._extra_safe_cutoff,
            self.excessive_rate if self.bound_mtd else math.inf,
            np.zeros(MAX_LEVELS),
            np.zeros(MAX_LEVELS),
        )

    def build_weighted(self, doses: Sequence[float], patients: int) -> WeightedInterval:
        return WeightedInterval(self.build(doses, patients, 0), self.weighing(patients))

    def estimates(self, doses: Sequence[float], stage: Stage1) -> list[Estimate]:
        rule = self.build(doses, sum(stage.evaluated), 0)
        # The safe levels show the very estimates that the MTD is chosen from.
        safe = rule.safe_up_to(stage, None)
        interval.fit_rates(rule, stage, safe)
        fitted = iter(rule.fitted.tolist())
        rows = []
        for level in range(1, stage.levels + 1):
            dlts, evaluated = stage.dlts[level], stage.evaluated[level]
            if evaluated == 0:
                rows.append(Estimate(None, None))
            else:
                rate = next(fitted) if level <= safe else dlts / evaluated
                rows.append(Estimate(rate, float(p_above(self.target, dlts, evaluated))))
        return rows

    def table(self, patients: int) -> list[TableRow]:
        rows = []
        for evaluated, row in enumerate(self.build((), patients, 0).table.tolist()):
            if 0 < evaluated <= patients:
                eliminate = row[interval.UNSAFE_AT_LEAST]
                deescalate = min(row[interval.OWN_DEESCALATE_AT_LEAST], eliminate)
                escalate = min(row[interval.OWN_ESCALATE_AT_MOST], deescalate - 1)
                counts = (escalate, deescalate, eliminate)
                rows.append(
                    TableRow(evaluated, *(y if 0 <= y <= evaluated else None for y in counts))
                )
        return rows


@lru_cache(maxsize=256)
def _tabulate(rule: IntervalSettings, rows: int) -> Integers:
    patients = np.arange(1, rows)

    def unsafe_from(cutoff: float) -> Integers:
        fewest = fewest_events(patients, lambda y: p_above(rule.target, y, patients) > cutoff)
        return np.where(patients >= MIN_TO_ELIMINATE, fewest, patients + 1)

    escalate = fewest_events(patients, lambda y: rule.zones(y, patients) < interval.ESCALATE) - 1
    deescalate = fewest_events(patients, lambda y: rule.zones(y, patients) < interval.STAY)
    unsafe = unsafe_from(rule.elimination_cutoff), unsafe_from(rule._extra_safe_cutoff)
    columns = np.column_stack([escalate, deescalate, escalate, deescalate, *unsafe])
    # With no result a level is in the middle zone, and safe.
    table = np.vstack([[-1, 1, -1, 1, 1, 1], columns]).astype(np.int64)
    own = [interval.OWN_ESCALATE_AT_MOST, interval.OWN_DEESCALATE_AT_LEAST]
    if rule.stay_on_one_of_three:
        table[3, own] = 0, max(2, table[3, interval.DEESCALATE_AT_LEAST])
    if rule.deescalate_on_two_of_six:
        table[6, own] = 1, 2
    return table


def fewest_events(patients: Integers, holds: Callable[[Integers], Any]) -> Integers:
    """By bisection, for each number of patients; one more than all of them if it never holds."""
    low, high = np.zeros_like(patients), patients + 1
    while (searching := low < high).any():
        middle = np.minimum((low + high) // 2, patients)
        found = holds(middle)
        high = np.where(searching & found, middle, high)
        low = np.where(searching & ~found, middle + 1, low)
    return low
