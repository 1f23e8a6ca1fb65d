"""EffTox's posterior, weighed at a fixed set of points. Nothing is drawn at random.

The points are spread about the modes of two logistic regressions, one for DLT and one for
response, more widely than the posterior is. Each is then weighted by how likely it really is.
"""

import math
from collections.abc import Sequence
from functools import cache
from typing import Final, NamedTuple

import numpy as np
from scipy.special import logit, ndtri

from app.engine.base.compiled import Floats, jitable, jitable_apart
from app.engine.base.counts import Stage1
from app.engine.base.vectors import (
    LARGEST_POWER,
    every,
    expit,
    largest,
    small_power,
    total,
    vectorized,
)

POINTS: Final = 8192
# The rows of a fit.
DLT_RATE: Final = 0
RESPONSE_RATE: Final = 1
P_OVERDOSE: Final = 2
P_FUTILE: Final = 3
ROWS: Final = 4

_SPREAD: Final = 0.7
# The first two parameters are the DLT curve's, and the next three the response curve's.
_FIRST_OF_RESPONSE: Final = 2
_CURVES: Final = 5
# The chances of so many patients can be multiplied without underflow where it matters.
_BETWEEN_LOGARITHMS: Final = 32


class Model(NamedTuple):
    # The log dose less the ladder's mean, by level.
    doses: Floats
    means: Floats
    sds: Floats
    target: float
    floor: float
    # For each point: its five offsets from the modes, tanh(a6 / 2), and -log of its own density.
    offsets: Floats
    association: Floats
    rarity: Floats
    # Room to work in: the modes, a matrix, its Cholesky factor and a step; then by point.
    mode: Floats
    matrix: Floats
    factor: Floats
    step: Floats
    parameters: Floats
    dlt: Floats
    response: Floats
    weight: Floats
    product: Floats


def new_model(
    doses: Sequence[float],
    prior: tuple[Sequence[float], Sequence[float]],
    limits: tuple[float, float],
    points: int = POINTS,
) -> Model:
    means, sds = np.array(prior, float)
    offsets, normal, rarity = _points(points)
    log_doses, by_level = np.log(doses), (len(doses) + 1, points)
    return Model(
        np.concatenate([[0.0], log_doses - log_doses.mean()]),
        means,
        sds,
        *limits,
        offsets,
        np.tanh((means[_CURVES] + sds[_CURVES] * normal) / 2),
        rarity,
        np.zeros(_CURVES),
        np.zeros((_CURVES, _CURVES)),
        np.zeros((_CURVES, _CURVES)),
        np.zeros(_CURVES),
        np.zeros((_CURVES, points)),
        np.zeros(by_level),
        np.zeros(by_level),
        np.zeros(points),
        np.zeros(points),
    )


@cache
def _points(count: int) -> tuple[Floats, Floats, Floats]:
    # It takes most of a second to import, which no other design should wait for.
    from scipy.stats.qmc import Sobol

    shares = Sobol(_CURVES + 1, scramble=False).random(count).T + 0.5 / count
    curves = np.ascontiguousarray(shares[:_CURVES])
    rarity = -np.log(curves * (1 - curves)).sum(axis=0)
    return _SPREAD * logit(curves), ndtri(shares[_CURVES]), rarity


@jitable_apart
def integrate(model: Model, stage: Stage1, fit: Floats) -> None:
    """Fill the rows of `fit`. Each point's rates and weight stay in the model."""
    _find_mode(model, stage, 0, _FIRST_OF_RESPONSE)
    _find_mode(model, stage, _FIRST_OF_RESPONSE, _CURVES)
    _lay_points(model)
    for level in range(1, stage.levels + 1):
        _set_rates(model, level)
    multiplied = 0
    for level in range(1, stage.levels + 1):
        both = stage.complete_both[level]
        dlt_only = stage.complete_dlts[level] - both
        response_only = stage.complete_responses[level] - both
        neither = stage.complete[level] - both - dlt_only - response_only
        dlt_known = stage.dlts[level] - stage.complete_dlts[level]
        spared_known = stage.evaluated[level] - stage.complete[level] - dlt_known
        # Each result as 1 or -1; a response that is not known as 0.
        for patients, dlt, response in (
            (both, 1.0, 1.0),
            (dlt_only, 1.0, -1.0),
            (response_only, -1.0, 1.0),
            (neither, -1.0, -1.0),
            (dlt_known, 1.0, 0.0),
            (spared_known, -1.0, 0.0),
        ):
            for done in range(0, patients, LARGEST_POWER):
                if multiplied >= _BETWEEN_LOGARITHMS:
                    _take_logarithms(model)
                    multiplied = 0
                alike = min(LARGEST_POWER, patients - done)
                _add_patients(model, level, dlt, response, alike)
                multiplied += alike
    whole = _finish_weights(model)
    for level in range(1, stage.levels + 1):
        _average(model, level, whole, fit)


@vectorized
def _lay_points(model: Model) -> None:
    weight, product, rarity = model.weight, model.product, model.rarity
    for point in every(len(weight)):
        weight[point], product[point] = rarity[point], 1.0
    for row in range(_CURVES):
        values, centre = model.parameters[row], model.mode[row]
        for point in every(len(weight)):
            values[point] = centre
        for column in range(0 if row < _FIRST_OF_RESPONSE else _FIRST_OF_RESPONSE, row + 1):
            scale, offsets = model.factor[row, column], model.offsets[column]
            for point in every(len(weight)):
                values[point] += scale * offsets[point]
        mean, scale = model.means[row], math.sqrt(0.5 / model.sds[row] ** 2)
        for point in every(len(weight)):
            away = scale * (values[point] - mean)
            weight[point] -= away * away


@vectorized
def _set_rates(model: Model, level: int) -> None:
    a, z = model.parameters, model.doses[level]
    a1, a2, a3, a4, a5 = a[0], a[1], a[2], a[3], a[4]
    dlt, response = model.dlt[level], model.response[level]
    for point in every(len(dlt)):
        dlt[point] = expit(a1[point] + a2[point] * z)
        response[point] = expit(a3[point] + (a4[point] + a5[point] * z) * z)


@vectorized
def _add_patients(model: Model, level: int, dlt: float, response: float, count: int) -> None:
    """Multiply by the chance of this outcome, for each."""
    t, e = model.dlt[level], model.response[level]
    product, association = model.product, model.association
    no_dlt, no_response, sign = 1.0 * (dlt < 0), 1.0 * (response <= 0), dlt * response
    for point in every(len(product)):
        tied = t[point] * (1 - t[point]) * e[point] * (1 - e[point]) * association[point]
        apart = (no_dlt + dlt * t[point]) * (no_response + response * e[point])
        product[point] *= small_power(apart + sign * tied, count)


@vectorized
def _take_logarithms(model: Model) -> None:
    weight, product = model.weight, model.product
    for point in every(len(weight)):
        weight[point] += np.log(np.abs(product[point]) + 1e-300)
        product[point] = 1.0


@vectorized
def _finish_weights(model: Model) -> float:
    """From their logarithms and what is left of the product. Gives their sum."""
    weight, product, peak, whole = model.weight, model.product, -math.inf, 0.0
    for point in every(len(weight)):
        peak = max(peak, largest(weight[point]))
    for point in every(len(weight)):
        weight[point] = np.exp(weight[point] - peak) * (np.abs(product[point]) + 1e-300)
        whole += total(weight[point])
    return whole


@vectorized
def _average(model: Model, level: int, whole: float, fit: Floats) -> None:
    t, e, weight = model.dlt[level], model.response[level], model.weight
    target, floor = model.target, model.floor
    dlt, response, overdose, futile = 0.0, 0.0, 0.0, 0.0
    for point in every(len(weight)):
        dlt += total(weight[point] * t[point])
        response += total(weight[point] * e[point])
        overdose += total(weight[point] * (t[point] > target))
        futile += total(weight[point] * (e[point] < floor))
    fit[DLT_RATE, level], fit[RESPONSE_RATE, level] = dlt / whole, response / whole
    fit[P_OVERDOSE, level] = min(1.0, overdose / whole)
    fit[P_FUTILE, level] = min(1.0, futile / whole)


@jitable_apart
def _find_mode(model: Model, stage: Stage1, first: int, end: int) -> None:
    """Newton's method for one curve's parameters. It leaves the factor of their covariance."""
    mode, step = model.mode, model.step
    for row in range(first, end):
        mode[row] = model.means[row]
    for _ in range(1000):
        _newton_step(model, stage, first, end)
        longest = 0.0
        for level in range(1, stage.levels + 1):
            longest = max(longest, abs(_polynomial(step, first, end, model.doses[level])))
        for row in range(first, end):
            mode[row] += step[row] / max(1.0, longest)
        if longest < 1e-10:
            break
    _cholesky(model.matrix, model.factor, first, end)


@jitable
def _newton_step(model: Model, stage: Stage1, first: int, end: int) -> None:
    """It leaves the inverse Hessian in `matrix`."""
    matrix, slope = model.matrix, model.factor[first]
    for row in range(first, end):
        precision = 1 / model.sds[row] ** 2
        slope[row] = precision * (model.means[row] - model.mode[row])
        for column in range(first, end):
            matrix[row, column] = precision * (row == column)
    for level in range(1, stage.levels + 1):
        patients = stage.complete[level] if first else stage.evaluated[level]
        events = stage.complete_responses[level] if first else stage.dlts[level]
        if patients > 0:
            z = model.doses[level]
            rate = expit(_polynomial(model.mode, first, end, z))
            for row in range(end - first):
                slope[first + row] += (events - patients * rate) * z**row
                for column in range(end - first):
                    information = patients * rate * (1 - rate) * z ** (row + column)
                    matrix[first + row, first + column] += information
    _invert(matrix, first, end)
    for row in range(first, end):
        model.step[row] = 0.0
        for column in range(first, end):
            model.step[row] += matrix[row, column] * slope[column]


@jitable
def _polynomial(coefficients: Floats, first: int, end: int, z: float) -> float:
    value = 0.0
    for row in range(end - 1, first - 1, -1):
        value = value * z + coefficients[row]
    return value


@jitable
def _invert(matrix: Floats, first: int, end: int) -> None:
    """In place, by Gauss-Jordan. A positive definite matrix needs no pivoting."""
    for pivot in range(first, end):
        scale, matrix[pivot, pivot] = 1 / matrix[pivot, pivot], 1.0
        for column in range(first, end):
            matrix[pivot, column] *= scale
        for row in range(first, end):
            if row != pivot:
                share, matrix[row, pivot] = matrix[row, pivot], 0.0
                for column in range(first, end):
                    matrix[row, column] -= share * matrix[pivot, column]


@jitable
def _cholesky(matrix: Floats, factor: Floats, first: int, end: int) -> None:
    for row in range(first, end):
        for column in range(first, row + 1):
            left = matrix[row, column]
            for earlier in range(first, column):
                left -= factor[row, earlier] * factor[column, earlier]
            factor[row, column] = (
                math.sqrt(left) if row == column else left / factor[column, column]
            )
