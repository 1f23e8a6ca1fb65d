"""Response rates adjusted for the factors: what each arm's would be with everybody in it.

The logistic model has a column for each level of each factor, then one for each arm. Normal priors
keep its maximum unique and finite. A column that nobody has stays at zero, and moves no other.
"""

import math
from collections.abc import Sequence
from functools import lru_cache
from itertools import accumulate
from typing import Final, NamedTuple

from app.engine.base.compiled import ROUNDING, jitable, jitable_apart
from app.engine.base.counts import PENDING, YES
from app.engine.base.values import MAX_ARMS
from app.engine.design import Design
from app.engine.stage2.roster import ARM, FIRST_FACTOR, RESPONSE, Rows, zeros

ARM_PRIOR_SD: Final = 5.0
_CONVERGED: Final = 1e-8
# Newton's method takes about ten. Compiled code must end whatever happens.
_MOST_STEPS: Final = 200
_Z: Final = 1.96


class Model(NamedTuple):
    factor_prior_sd: float
    # Each factor's first column, and then the first arm's.
    starts: list[int]
    # Room to work in. A fit leaves the Cholesky factor of the information in `lower`.
    beta: list[float]
    step: list[float]
    lower: list[list[float]]
    # By arm.
    rates: list[float]


class AdjustedRate(NamedTuple):
    # 0, with no interval, for an arm that has no response result.
    rate: float
    interval: tuple[float, float] | None


def model_of(design: Design, compiled: bool = False) -> Model:
    return _model(_level_counts(design), design.selection.factor_prior_sd, compiled)


def _level_counts(design: Design) -> tuple[int, ...]:
    return tuple(len(factor.level_names) for factor in design.factors)


def _model(level_counts: Sequence[int], prior_sd: float, compiled: bool) -> Model:
    starts, size = zeros(len(level_counts) + 1, int, compiled), sum(level_counts) + MAX_ARMS
    starts[:] = [*accumulate(level_counts, initial=0)]
    shapes: list[int | tuple[int, int]] = [size, size, (size, size), MAX_ARMS]
    return Model(prior_sd, starts, *(zeros(shape, float, compiled) for shape in shapes))


def adjusted_rates(design: Design, arm_count: int, rows: Rows) -> tuple[AdjustedRate, ...]:
    """By arm, with 95% intervals."""
    assessed = tuple(tuple(row) for row in rows if row[RESPONSE] != PENDING)
    return _rates(_level_counts(design), design.selection.factor_prior_sd, arm_count, assessed)


# One page asks several times.
@lru_cache(maxsize=8)
def _rates(
    level_counts: tuple[int, ...], prior_sd: float, arm_count: int, assessed: tuple[tuple[int], ...]
) -> tuple[AdjustedRate, ...]:
    model, rows = _model(level_counts, prior_sd, False), [*map(list, assessed)]
    fit(model, rows, len(rows), arm_count)
    seen = {row[ARM] for row in rows}
    return tuple(
        AdjustedRate(rate, _interval(model, rows, arm_count, arm) if arm in seen else None)
        for arm, rate in enumerate(model.rates[:arm_count])
    )


def _interval(model: Model, rows: Rows, arm_count: int, arm: int) -> tuple[float, float]:
    """Wilson's, with the delta method's variance in place of the binomial one."""
    rate, size, patients = model.rates[arm], model.starts[-1] + arm_count, len(rows)
    slope, spread = [0.0] * size, 0.0
    for row in rows:
        chance = _expit(_log_odds(model, row, arm))
        spread += (chance - rate) ** 2
        for term in range(len(model.starts)):
            slope[_column(model, row, arm, term)] += chance * (1 - chance) / patients
    _solve_lower(model, slope, size)
    variance = _Z**2 * (sum(each * each for each in slope) + spread / patients**2)
    pull = variance / (rate * (1 - rate))
    middle, half = rate + pull / 2, math.sqrt(variance + pull**2 / 4)
    return (middle - half) / (1 + pull), (middle + half) / (1 + pull)


@jitable_apart
def fit(model: Model, rows: Rows, patients: int, arm_count: int) -> None:
    """Leave each arm's rate in the model. Those whose response is pending take no part."""
    size = model.starts[-1] + arm_count
    for column in range(size):
        model.beta[column] = 0.0
    reached = _objective(model, rows, patients, size)
    for _ in range(_MOST_STEPS):
        if _find_step(model, rows, patients, size) < _CONVERGED:
            break
        reached = _climb(model, rows, patients, size, reached)
    for arm in range(arm_count):
        total, assessed, in_arm = 0.0, 0, False
        for number in range(patients):
            row = rows[number]
            if row[RESPONSE] != PENDING:
                total += _expit(_log_odds(model, row, arm))
                assessed += 1
                in_arm |= row[ARM] == arm
        model.rates[arm] = total / assessed if in_arm else 0.0


@jitable
def _climb(model: Model, rows: Rows, patients: int, size: int, before: float) -> float:
    """Take the step, halved for as long as it lowers the objective. Gives the new objective."""
    move, reached = 1.0, before
    for _ in range(_MOST_STEPS):
        for column in range(size):
            model.beta[column] += move * model.step[column]
        reached = _objective(model, rows, patients, size)
        if reached >= before - ROUNDING:
            break
        move = -abs(move) / 2
    return reached


@jitable_apart
def _objective(model: Model, rows: Rows, patients: int, size: int) -> float:
    total = 0.0
    for number in range(patients):
        row = rows[number]
        if row[RESPONSE] != PENDING:
            against = _log_odds(model, row, row[ARM]) * (-1 if row[RESPONSE] == YES else 1)
            total -= max(against, 0.0) + math.log1p(math.exp(-abs(against)))
    for column in range(size):
        total -= _precision(model, column) * model.beta[column] ** 2 / 2
    return total


@jitable_apart
def _find_step(model: Model, rows: Rows, patients: int, size: int) -> float:
    """Newton's, left in the model. Gives its largest element."""
    step, lower, largest = model.step, model.lower, 0.0
    for column in range(size):
        step[column] = -_precision(model, column) * model.beta[column]
        for other in range(column):
            lower[column][other] = 0.0
        lower[column][column] = _precision(model, column)
    for number in range(patients):
        row = rows[number]
        if row[RESPONSE] != PENDING:
            chance = _expit(_log_odds(model, row, row[ARM]))
            for term in range(len(model.starts)):
                column = _column(model, row, row[ARM], term)
                step[column] += (row[RESPONSE] == YES) - chance
                for earlier in range(term + 1):
                    lower[column][_column(model, row, row[ARM], earlier)] += chance * (1 - chance)
    _factorize(lower, size)
    _solve_lower(model, step, size)
    for column in range(size - 1, -1, -1):
        step[column] /= lower[column][column]
        largest = max(largest, abs(step[column]))
        for other in range(column):
            step[other] -= lower[column][other] * step[column]
    return largest


@jitable
def _factorize(lower: list[list[float]], size: int) -> None:
    for column in range(size):
        line = lower[column]
        for other in range(column + 1):
            rest = line[other] - _dot(line, lower[other], other)
            line[other] = math.sqrt(rest) if other == column else rest / lower[other][other]


@jitable
def _solve_lower(model: Model, vector: list[float], size: int) -> None:
    for column in range(size):
        line = model.lower[column]
        vector[column] = (vector[column] - _dot(line, vector, column)) / line[column]


@jitable
def _dot(one: list[float], other: list[float], size: int) -> float:
    total = 0.0
    for place in range(size):
        total += one[place] * other[place]
    return total


@jitable
def _log_odds(model: Model, row: list[int], arm: int) -> float:
    total = 0.0
    for term in range(len(model.starts)):
        total += model.beta[_column(model, row, arm, term)]
    return total


@jitable
def _column(model: Model, row: list[int], arm: int, term: int) -> int:
    return model.starts[term] + (row[FIRST_FACTOR + term] if term + 1 < len(model.starts) else arm)


@jitable
def _precision(model: Model, column: int) -> float:
    return 1 / (model.factor_prior_sd if column < model.starts[-1] else ARM_PRIOR_SD) ** 2


@jitable
def _expit(log_odds: float) -> float:
    return 1 / (1 + math.exp(min(-log_odds, 700.0)))
