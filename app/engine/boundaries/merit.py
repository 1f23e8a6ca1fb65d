"""MERIT: which arms pass, how often that is in error, and the least size that will do."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import lru_cache
from itertools import combinations_with_replacement, islice
from typing import Annotated, Final, Literal, NamedTuple

import numpy as np
from pydantic import Field
from scipy.fft import irfft2, next_fast_len, rfft2

from app.engine.base.bivariate import excess_of_both
from app.engine.base.compiled import ROUNDING, Floats, jitable
from app.engine.base.values import MAX_ARMS, WHOLE, Number, Probability, Value
from app.engine.boundaries.hypotheses import Hypotheses

MAX_SIZE: Final = 100
Correlation = Annotated[Number, Field(ge=-0.95, le=0.95)]
_START, _NOTHING = np.ones((1, 1)), np.zeros((1, 1))


class MeritGoal(Value):
    arms: Annotated[int, Field(strict=True, ge=2, le=MAX_ARMS), WHOLE] = Field(
        2, title="Number of arms"
    )
    hypotheses: Hypotheses = Field(Hypotheses(), title="Hypotheses")
    alpha: Probability = Field(
        0.2, title="Type I error", description="The most chance that an arm passes if none should."
    )
    power: Probability = Field(
        0.7, title="Power", description="The least chance that the one good arm passes."
    )
    power_kind: Literal["any", "only"] = Field(
        "any", title="Kind of power", description="Whether other arms may pass with it."
    )
    correlation: Correlation = Field(
        0.5, title="Correlation of DLT and response", description="As in a simulation."
    )


@dataclass(frozen=True)
class MeritDesign:
    patients_per_arm: int
    most_dlts: int
    fewest_responses: int
    error: float
    power_only: float
    power_any: float


@jitable
def scaled(boundary: int, results: int, planned: int) -> int:
    """For an arm that is off plan. Halves round up."""
    return (2 * boundary * results + planned) // (2 * planned)


def search(
    goal: MeritGoal, on_size: Callable[[int], object] | None = None, smallest: int = 1
) -> MeritDesign | None:
    """The least size that meets the goal. `on_size` is told of each before it is tried."""
    for size in range(smallest, MAX_SIZE + 1):
        if on_size:
            on_size(size)
        best, most = None, goal.power - 2 * ROUNDING
        for arms in _candidates(goal, size):
            power = arms.power(goal.power_kind, unless_under=most)
            if power > most + ROUNDING and max(arms.errors()) <= goal.alpha + ROUNDING:
                best, most = arms, power
        if best:
            return best.design()
    return None


def _candidates(goal: MeritGoal, size: int) -> Iterator["_Arms"]:
    """The strictest first, but for those that one arm's table or the likeliest errors rule out."""
    rates = goal.hypotheses
    table = _counts(size, rates.toxicity_target, rates.response_target, goal.correlation)
    # By boundaries, the chance that a good arm meets both. Pooling can spare it one of them.
    meets = table.cumsum(0)[:, ::-1].cumsum(1)[:, ::-1]
    bound = meets if goal.power_kind == "only" else np.minimum(meets[:, :1], meets[-1:])
    too_few = -1
    for most_dlts, powers in enumerate(bound):
        for fewest in np.flatnonzero(powers >= goal.power - ROUNDING)[::-1].tolist():
            if fewest <= too_few:
                break
            arms = _Arms(goal, size, most_dlts, fewest)
            if any(error > goal.alpha + ROUNDING for error in islice(arms.errors(), 2)):
                # Error only rises as either boundary is eased.
                too_few = fewest
                break
            yield arms


@lru_cache(maxsize=64)
def figures(goal: MeritGoal, size: int, most_dlts: int, fewest_responses: int) -> MeritDesign:
    """Exact, for the goal's arms, hypotheses and correlation."""
    return _Arms(goal, size, most_dlts, fewest_responses).design()


class _Step(NamedTuple):
    """The chance of each pair of surpluses after an arm, by what that arm did to them."""

    # It is the last safe arm so far, and not the last inactive one.
    passes: Floats
    # It is the last inactive one.
    inactive: Floats
    neither: Floats


class _Arms:
    """Exact chances, from the surpluses of DLTs and of responses that are carried up the arms."""

    def __init__(self, goal: MeritGoal, size: int, most_dlts: int, fewest_responses: int) -> None:
        self.goal, self.size, self.boundaries = goal, size, (most_dlts, fewest_responses)

    def design(self) -> MeritDesign:
        powers = self.power("only"), self.power("any")
        return MeritDesign(self.size, *self.boundaries, max(self.errors()), *powers)

    def errors(self) -> Iterator[float]:
        """The two cases that are usually the worst come first."""
        arms = self.goal.arms
        usual = [(0, 0), (arms, arms)]
        for case in dict.fromkeys([*usual, *combinations_with_replacement(range(arms + 1), 2)]):
            none, some = _START, _NOTHING
            for arm in range(1, arms + 1):
                of_none, of_some = (self._step(each, arm, *case) for each in (none, some))
                none = of_none.neither + of_none.inactive + of_some.inactive
                some = of_some.neither + of_some.passes + of_none.passes
            yield float(some.sum())

    def power(self, kind: str, unless_under: float = 0.0) -> float:
        least, chance = 1.0, self._passes_alone if kind == "only" else self._passes
        for good in range(1, self.goal.arms + 1):
            if (least := min(least, chance(good))) < unless_under:
                break
        return least

    def _passes(self, good: int) -> float:
        waiting, safe = _START, _NOTHING
        for arm in range(1, self.goal.arms + 1):
            step, since = (self._step(each, arm, good, good - 1) for each in (waiting, safe))
            if arm < good:
                waiting = step.passes + step.inactive + step.neither
            else:
                waiting, safe = step.neither, step.passes + since.passes + since.neither
        return float(safe.sum())

    def _passes_alone(self, good: int) -> float:
        chances = _START
        for arm in range(1, self.goal.arms + 1):
            step = self._step(chances, arm, good, good - 1)
            if arm < good:
                chances = step.inactive + (step.passes + step.neither) * (arm < good - 1)
            else:
                chances = step.passes if arm == good else step.neither
        return float(chances.sum())

    def _step(self, before: Floats, arm: int, tolerable: int, inactive: int) -> _Step:
        """Where the first so many arms are tolerable, and the first so many inactive."""
        (most, fewest), left = self.boundaries, self.goal.arms - arm
        # A surplus that the arms left could never use up need not be told from a larger one.
        step = _Step(*np.zeros((3, left * most + 2, left * fewest + 1)))
        if not before.any():
            return step
        rates = self.goal.hypotheses
        dlt_rate = rates.toxicity_target if arm <= tolerable else rates.toxicity_null
        response_rate = rates.response_null if arm <= inactive else rates.response_target
        sums = _convolved(
            before, _counts(self.size, dlt_rate, response_rate, self.goal.correlation)
        )
        sums = np.vstack([sums[: most + 1].sum(0), sums[most + 1 :]])
        sums = _capped(sums, len(step.neither))
        step.inactive[: len(sums), 0] = sums[:, :fewest].sum(1)
        active = _capped(sums[:, fewest:].T, step.neither.shape[1]).T
        step.passes[0, : active.shape[1]] = active[0]
        step.neither[1 : len(active), : active.shape[1]] = active[1:]
        return step


def _convolved(before: Floats, table: Floats) -> Floats:
    if before.size == 1:
        return np.asarray(before * table)
    rows, columns = (held + len(table) - 1 for held in before.shape)
    shape = next_fast_len(rows), next_fast_len(columns, real=True)
    return np.asarray(irfft2(rfft2(before, shape) * rfft2(table, shape), shape)[:rows, :columns])


def _capped(rows: Floats, most: int) -> Floats:
    if len(rows) <= most:
        return rows
    return np.vstack([rows[: most - 1], rows[most - 1 :].sum(0)])


@lru_cache(maxsize=4 * (MAX_SIZE + 1))
def _counts(size: int, dlt_rate: float, response_rate: float, correlation: float) -> Floats:
    """The chance of each number of DLTs and of responses in one arm."""
    if size == 0:
        return _START
    excess = float(excess_of_both(dlt_rate, np.array([response_rate]), correlation)[0])
    both = dlt_rate * response_rate + excess
    before, table = (
        _counts(size - 1, dlt_rate, response_rate, correlation),
        np.zeros((size + 1,) * 2),
    )
    table[:-1, :-1] += before * (1 - dlt_rate - response_rate + both)
    table[1:, :-1] += before * (dlt_rate - both)
    table[:-1, 1:] += before * (response_rate - both)
    table[1:, 1:] += before * both
    return table
