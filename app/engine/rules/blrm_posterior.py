"""The posterior of the two-parameter logistic model, by quadrature to within 0.001.

Given the log slope, the intercept's density is log-concave and is integrated about its mode. A
cheap scan finds where the log slope has mass and how quickly things change there; the trapezoid
rule then sums slices that are close enough to resolve that.
"""

import math
from typing import Final

import numpy as np

from app.engine.base.compiled import Floats, jitable, jitable_apart
from app.engine.base.counts import Stage1
from app.engine.rules import blrm_slices, quadrature
from app.engine.rules.blrm_slices import LANES, Summary
from app.engine.rules.blrm_slices import Model as Model
from app.engine.rules.blrm_slices import Slice as Slice
from app.engine.rules.blrm_slices import WeightedModel as WeightedModel
from app.engine.rules.quadrature import DENSITY, LEAST_DENSITY, MIDDLE, NEGLIGIBLE, NODES, Span

_SPACING: Final = 1.3
_WIDEST_SPACING: Final = 0.4
# Slices this many log units under the peak are too light to set the spacing.
_LIGHT: Final = 5.0
_LARGEST_LOG_SLOPE: Final = 100.0

# The columns of `Model.scan`.
_HEIGHT: Final = 0
_SHARPNESS: Final = 1
_MODE: Final = 2


def new_model(
    log_doses: list[float], means: tuple[float, float], sds: tuple[float, float], correlation: float
) -> Model:
    by_level = np.array([0.0, *log_doses])
    patients, offsets, odds = np.zeros((3, len(by_level)))
    prior = means[0], sds[0], means[1], sds[1], correlation
    scan, grid = np.zeros((NODES, 3)), quadrature.new_grid()
    return Model(by_level, *prior, patients, offsets, odds, scan, grid)


@jitable_apart
def integrate(model: Model, stage: Stage1, cuts: Floats, out: Floats) -> None:
    """Set `out[k, level]` to Pr(logit p > cuts[k]); a spare last row gets the mean of p."""
    for level in range(stage.levels + 1):
        model.patients[level] = stage.evaluated[level]
        for row in range(len(out)):
            out[row, level] = 0.0
    summary = _summary(model, stage)
    step, first, last, peak = _scan(model, stage, cuts, summary)
    spacing = _spacing(model, first, last, peak)
    while model.scan[first + 1, _HEIGHT] < peak - NEGLIGIBLE:
        first += 1
    while model.scan[last - 1, _HEIGHT] < peak - NEGLIGIBLE:
        last -= 1
    total, mode = 0.0, model.scan[first, _MODE]
    lowest = model.slope_mean + (first - MIDDLE) * step
    slices = int((last - first) * step / spacing) + 1
    for done in range(0, slices, LANES):
        count = min(LANES, slices - done)
        width = _lay(model, stage, lowest + done * spacing, spacing, count)
        for lane in range(width):
            curve = blrm_slices.slice_in(model, lane, summary)
            found = model.mode_of(curve, stage, mode)
            blrm_slices.centre(model, lane, found, peak)
            mode = found[0]
        blrm_slices.fill(model, stage, width, summary)
        for lane in range(count):
            if model.grid[MIDDLE, DENSITY, lane] > LEAST_DENSITY:
                span = blrm_slices.span_in(model, lane)
                total += span.mass * span.step
                _add_slice(model, stage, lane, span, cuts, out)
    for row in range(len(out)):
        for level in range(1, stage.levels + 1):
            out[row, level] = min(1.0, max(0.0, out[row, level] / total))


@jitable
def _summary(model: Model, stage: Stage1) -> Summary:
    patients, all_dlts, height = 0, 0, 0.0
    for level in range(1, stage.levels + 1):
        evaluated, dlts = stage.evaluated[level], stage.dlts[level]
        patients, all_dlts = patients + evaluated, all_dlts + dlts
        if 0 < dlts < evaluated:
            rate = dlts / evaluated
            height += dlts * math.log(rate) + (evaluated - dlts) * math.log(1 - rate)
    precision = 1 / (model.intercept_sd**2 * (1 - model.correlation**2))
    return Summary(patients, all_dlts, height, precision)


@jitable
def _lay(model: Model, stage: Stage1, lowest: float, spacing: float, count: int) -> int:
    """Gives the lanes in use. They go by fours, so any spare ones repeat the last slice."""
    width = (count + 3) // 4 * 4
    for lane in range(width):
        log_slope = lowest + min(lane, count - 1) * spacing
        model.lanes[0]["log_slope"][lane] = min(log_slope, _LARGEST_LOG_SLOPE)
    blrm_slices.lay(model, stage, width)
    return width


@jitable
def _scan(
    model: Model, stage: Stage1, cuts: Floats, summary: Summary
) -> tuple[float, int, int, float]:
    """Go out from the prior mean until even the best fit that could follow would be negligible."""
    step = min(0.7 * model.slope_sd, 4 / math.sqrt(summary.patients + 16))
    # The fit (the height less the log slope's prior) is then concave in the slope: once it falls,
    # it goes on falling.
    concave = model.correlation == 0 and stage.weighed == 0
    # One direction seldom needs more rows than half of the lanes.
    first, last, batch = MIDDLE, MIDDLE, model.odds.shape[1] // 2
    peak = -math.inf
    for way in (1, -1):
        mode = model.intercept_mean if way > 0 else model.scan[MIDDLE, _MODE]
        fit = -math.inf
        for done in range(MIDDLE):
            row = MIDDLE + done if way > 0 else MIDDLE - 1 - done
            away, lane = (row - MIDDLE) * step, done % batch
            if lane == 0:
                _lay(model, stage, model.slope_mean + away, way * step, batch)
            curve = blrm_slices.slice_in(model, lane, summary)
            mode, height, _, curvature = model.mode_of(curve, stage, mode)
            model.scan[row, _HEIGHT], model.scan[row, _MODE] = height, mode
            if height > peak - _LIGHT:
                model.scan[row, _SHARPNESS] = _sharpness(model, lane, curve, cuts, mode, curvature)
            first, last, peak = min(first, row), max(last, row), max(peak, height)
            prior = -((away / model.slope_sd) ** 2) / 2
            # A fall of 1 is far more than an inexact mode could account for.
            falling, fit = concave and height - prior < fit - 1, height - prior
            if (fit if falling else summary.perfect_fit) + prior < peak - NEGLIGIBLE:
                break
    return step, first, last, peak


@jitable
def _sharpness(
    model: Model, lane: int, curve: Slice, cuts: Floats, mode: float, curvature: float
) -> float:
    """One over the squared width, in log slope, of the narrowest feature near this slice."""
    drift = -model.correlation * model.intercept_sd / model.slope_sd
    first, second = curve.precision * drift, curve.precision * drift * drift
    scale = math.exp(mode)
    for level in range(1, len(model.patients)):
        spared = 1 / (1 + scale * model.odds[level, lane])
        information = model.patients[level] * spared * (1 - spared)
        first += information * model.offsets[level, lane]
        second += information * model.offsets[level, lane] ** 2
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
def _add_slice(
    model: Model, stage: Stage1, lane: int, span: Span, cuts: Floats, out: Floats
) -> None:
    grid = model.grid[:, :, lane]
    for level in range(1, stage.levels + 1):
        for row in range(len(cuts)):
            below = quadrature.mass_below(grid, span, cuts[row] - model.offsets[level, lane])
            out[row, level] += (span.mass - below) * span.step
    if out.shape[0] > len(cuts):
        for node in range(span.first, span.last + 1):
            scale = math.exp(span.start + (node - span.first) * span.step)
            mass = grid[node, DENSITY] * span.step
            for level in range(1, stage.levels + 1):
                out[len(cuts), level] += mass * (1 - 1 / (1 + scale * model.odds[level, lane]))
