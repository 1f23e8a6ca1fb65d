"""The posterior of the two-parameter logistic model, by quadrature to within 0.001.

Given the log slope, the intercept's density is log-concave and is integrated about its mode. A
cheap scan finds where the log slope has mass and how quickly things change there; the trapezoid
rule then sums slices that are close enough to resolve that.
"""

import math
from typing import Final, NamedTuple, Protocol

import numpy as np

from app.engine.base.compiled import Floats, jitable, jitable_apart, jitable_methods
from app.engine.base.counts import Stage1
from app.engine.rules import quadrature
from app.engine.rules.quadrature import DENSITY, NEGLIGIBLE, NODES, Span

# Beyond this many logits a rate is 0 or 1 whatever the intercept, and exp() would overflow.
_LARGEST_OFFSET: Final = 200.0
_SPACING: Final = 1.3
_WIDEST_SPACING: Final = 0.4
# Slices this many log units under the peak are too light to set the spacing.
_LIGHT: Final = 5.0

# The columns of `Model.scan`.
_HEIGHT: Final = 0
_SHARPNESS: Final = 1
_MODE: Final = 2

# With the log density and the curvature there.
_Mode = tuple[float, float, float]


@jitable_methods
class _Sliced(Protocol):
    """The quadrature of a slice, with whatever else is known beside the results."""

    def mode_of(self, results: "Slice", stage: Stage1, guess: float) -> _Mode: ...

    def span_of(self, results: "Slice", stage: Stage1, mode: _Mode, peak: float) -> Span: ...


class Model(NamedTuple):
    # log(dose / reference dose), by level.
    log_doses: Floats
    intercept_mean: float
    intercept_sd: float
    slope_mean: float
    slope_sd: float
    correlation: float
    # Room to work in.
    patients: Floats
    offsets: Floats
    odds: Floats
    scan: Floats
    grid: Floats

    def mode_of(self, results: "Slice", stage: Stage1, guess: float) -> _Mode:
        return quadrature.find_mode(results, guess)

    def span_of(self, results: "Slice", stage: Stage1, mode: _Mode, peak: float) -> Span:
        return quadrature.fill(results, self.grid, mode[0], mode[2], peak)


class WeightedModel(Model):
    def mode_of(self, results: "Slice", stage: Stage1, guess: float) -> _Mode:
        return quadrature.find_mode(WeightedSlice(results, stage), guess)

    def span_of(self, results: "Slice", stage: Stage1, mode: _Mode, peak: float) -> Span:
        return quadrature.fill(WeightedSlice(results, stage), self.grid, mode[0], mode[2], peak)


def new_model(
    log_doses: list[float], means: tuple[float, float], sds: tuple[float, float], correlation: float
) -> Model:
    by_level = np.array([0.0, *log_doses])
    patients, offsets, odds = np.zeros((3, len(by_level)))
    prior = means[0], sds[0], means[1], sds[1], correlation
    return Model(
        by_level, *prior, patients, offsets, odds, np.zeros((NODES, 3)), quadrature.new_grid()
    )


class Slice(NamedTuple):
    """The joint log density as a function of the intercept, at one log slope."""

    patients: Floats
    odds: Floats
    mean: float
    precision: float
    dlts: int
    constant: float

    def at(self, x: float) -> tuple[float, float, float]:
        gap = x - self.mean
        height = self.constant + self.dlts * x - self.precision * gap * gap / 2
        slope = self.dlts - self.precision * gap
        curvature = self.precision
        scale = math.exp(x)
        for level in range(1, len(self.patients)):
            patients = self.patients[level]
            if patients > 0:
                total = 1 + scale * self.odds[level]
                spared = 1 / total
                height -= patients * math.log(total)
                slope -= patients * (1 - spared)
                curvature += patients * spared * (1 - spared)
        return height, slope, curvature


class WeightedSlice(NamedTuple):
    """Each pending patient multiplies the density by 1 - w·p."""

    results: Slice
    stage: Stage1

    def at(self, x: float) -> tuple[float, float, float]:
        height, slope, curvature = self.results.at(x)
        stage, scale, product = self.stage, math.exp(x), 1.0
        for patient in range(stage.weighed):
            weight = stage.weights[patient]
            spared = 1 / (1 + scale * self.results.odds[stage.weighed_at[patient]])
            factor = 1 - weight + weight * spared
            pull = weight * spared * (1 - spared) / factor
            slope -= pull
            # This factor is not log-concave. The curvature only guides the steps.
            curvature += max(0.0, pull * (2 * spared - 1 + pull))
            # One logarithm serves many patients.
            product *= factor
            if product < 1e-100:
                height, product = height + math.log(product), 1.0
        return height + math.log(product), slope, curvature


@jitable_apart
def integrate(model: Model, stage: Stage1, cuts: Floats, out: Floats) -> None:
    """Set `out[k, level]` to Pr(logit p > cuts[k]); a spare last row gets the mean of p."""
    step, first, last, peak = _scan(model, stage, cuts)
    spacing = _spacing(model, first, last, peak)
    while model.scan[first + 1, _HEIGHT] < peak - NEGLIGIBLE:
        first += 1
    while model.scan[last - 1, _HEIGHT] < peak - NEGLIGIBLE:
        last -= 1
    for row in range(out.shape[0]):
        for level in range(stage.levels + 1):
            out[row, level] = 0.0
    total, mode = 0.0, model.scan[first, _MODE]
    lowest = model.slope_mean + (first - NODES // 2) * step
    for index in range(int((last - first) * step / spacing) + 1):
        curve = _slice(model, stage, lowest + index * spacing)
        mode, height, curvature = model.mode_of(curve, stage, mode)
        if height > peak - NEGLIGIBLE:
            span = model.span_of(curve, stage, (mode, height, curvature), peak)
            total += span.mass * span.step
            _add_slice(model, stage, span, cuts, out)
    for row in range(out.shape[0]):
        for level in range(1, stage.levels + 1):
            out[row, level] = min(1.0, max(0.0, out[row, level] / total))


@jitable
def _slice(model: Model, stage: Stage1, log_slope: float) -> Slice:
    slope, dlts = math.exp(log_slope), 0
    away = (log_slope - model.slope_mean) / model.slope_sd
    constant = -away * away / 2
    for level in range(1, stage.levels + 1):
        offset = max(-_LARGEST_OFFSET, min(_LARGEST_OFFSET, slope * model.log_doses[level]))
        model.patients[level], model.offsets[level] = stage.evaluated[level], offset
        model.odds[level] = math.exp(offset)
        constant += stage.dlts[level] * offset
        dlts += stage.dlts[level]
    mean = model.intercept_mean + model.correlation * model.intercept_sd * away
    precision = 1 / (model.intercept_sd**2 * (1 - model.correlation**2))
    return Slice(model.patients, model.odds, mean, precision, dlts, constant)


@jitable
def _scan(model: Model, stage: Stage1, cuts: Floats) -> tuple[float, int, int, float]:
    """Go out from the prior mean until even a perfect fit would be negligible."""
    patients, perfect_fit = _perfect_fit(stage)
    step = min(0.7 * model.slope_sd, 4 / math.sqrt(patients + 16))
    middle = first = last = NODES // 2
    peak = -math.inf
    for way in (1, -1):
        row = middle if way > 0 else middle - 1
        mode = model.intercept_mean if way > 0 else model.scan[middle, _MODE]
        while 0 <= row < NODES:
            away = (row - middle) * step
            curve = _slice(model, stage, min(model.slope_mean + away, 100.0))
            mode, height, curvature = model.mode_of(curve, stage, mode)
            model.scan[row, _HEIGHT] = height
            model.scan[row, _MODE] = mode
            model.scan[row, _SHARPNESS] = _sharpness(model, curve, cuts, mode, curvature)
            first, last, peak = min(first, row), max(last, row), max(peak, height)
            if perfect_fit - (away / model.slope_sd) ** 2 / 2 < peak - NEGLIGIBLE:
                break
            row += way
    return step, first, last, peak


@jitable
def _perfect_fit(stage: Stage1) -> tuple[int, float]:
    patients, height = 0, 0.0
    for level in range(1, stage.levels + 1):
        evaluated, dlts = stage.evaluated[level], stage.dlts[level]
        patients += evaluated
        if 0 < dlts < evaluated:
            rate = dlts / evaluated
            height += dlts * math.log(rate) + (evaluated - dlts) * math.log(1 - rate)
    return patients, height


@jitable
def _sharpness(model: Model, curve: Slice, cuts: Floats, mode: float, curvature: float) -> float:
    """One over the squared width, in log slope, of the narrowest feature near this slice."""
    drift = -model.correlation * model.intercept_sd / model.slope_sd
    first, second = curve.precision * drift, curve.precision * drift * drift
    scale = math.exp(mode)
    for level in range(1, len(model.patients)):
        spared = 1 / (1 + scale * model.odds[level])
        information = model.patients[level] * spared * (1 - spared)
        first += information * model.offsets[level]
        second += information * model.offsets[level] ** 2
    centre = mode + first / curvature
    marginal = second - first * first / curvature + 1 / model.slope_sd**2
    # A level's logit crosses a cut the faster, the further that cut is from the data.
    reach = max(abs(cuts[0] - centre), abs(cuts[len(cuts) - 1] - centre))
    return float(marginal + curvature * reach * reach)


@jitable
def _spacing(model: Model, first: int, last: int, peak: float) -> float:
    sharpest = 0.0
    for row in range(first, last + 1):
        if model.scan[row, _HEIGHT] > peak - _LIGHT:
            sharpest = max(sharpest, model.scan[row, _SHARPNESS])
    return min(_WIDEST_SPACING, _SPACING / math.sqrt(sharpest))


@jitable
def _add_slice(model: Model, stage: Stage1, span: Span, cuts: Floats, out: Floats) -> None:
    for level in range(1, stage.levels + 1):
        for row in range(len(cuts)):
            below = quadrature.mass_below(model.grid, span, cuts[row] - model.offsets[level])
            out[row, level] += (span.mass - below) * span.step
    if out.shape[0] > len(cuts):
        for node in range(span.first, span.last + 1):
            scale = math.exp(span.start + (node - span.first) * span.step)
            mass = model.grid[node, DENSITY] * span.step
            for level in range(1, stage.levels + 1):
                out[len(cuts), level] += mass * (1 - 1 / (1 + scale * model.odds[level]))
