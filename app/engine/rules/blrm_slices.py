"""The BLRM's joint density at fixed log slopes: at one point, or over a batch of slices at once.

A batch's slices lie side by side, each in its own lane, and step out from their modes together.
A node's density is the last one's times a ratio, which takes no logarithm and no exponential.
"""

import math
from typing import Any, Final, NamedTuple, Protocol, Self

import numpy as np
from numpy.typing import NDArray

from app.engine.base.compiled import Floats, jitable, jitable_methods
from app.engine.base.counts import Stage1
from app.engine.base.vectors import every, exp, power, times_power, total, vectorized, within
from app.engine.rules import quadrature
from app.engine.rules.quadrature import DENSITY, LEAST_DENSITY, MIDDLE, NODES, SLOPE, Span

LANES: Final = 24
# Beyond this many logits a rate is 0 or 1 whatever the intercept, and exp() would overflow.
_LARGEST_OFFSET: Final = 200.0

# A product under this could have lost figures.
_TINY: Final = 1e-300

# One record, so that the compiler can see that no two of these overlap.
BY_LANE: Final = np.dtype(
    [
        (name, float, LANES)
        for names in (
            ("log_slope", "dose_slope", "mean", "constant", "mode", "step"),
            # The node at which the present walk ends; going down, also where the upward one did.
            ("end", "last"),
            # Of the next step. A scale is exp(intercept), and grows by `half` in half a step.
            ("half", "halfway_scale", "scale", "density"),
            # The ratio of the densities, one patient's part in it, and the log density's slope.
            ("ratio", "one_ratio", "rise"),
            # The bell is the part that needs no rates. Its ratio shrinks at each step.
            ("bell_ratio", "bell_rise", "shrink"),
        )
        for name in names
    ],
    align=True,
)

# With the log density, its slope and its curvature there.
_Mode = tuple[float, float, float, float]


@jitable_methods
class _Sliced(Protocol):
    """What differs when more is known than the results."""

    def mode_of(self, results: "Slice", stage: Stage1, guess: float) -> _Mode: ...

    def add_pending(self, stage: Stage1, count: int) -> None:
        """To each lane's step."""


class _Fields(NamedTuple):
    # log(dose / reference dose), by level.
    log_doses: Floats
    intercept_mean: float
    intercept_sd: float
    slope_mean: float
    slope_sd: float
    correlation: float
    # Room to work in. But for `patients` and `scan`, the last index is the lane.
    patients: Floats
    offsets: Floats
    odds: Floats
    scan: Floats
    grid: Floats
    lanes: NDArray[Any]


class Model(_Fields):
    def __new__(
        cls,
        log_doses: Floats,
        intercept_mean: float,
        intercept_sd: float,
        slope_mean: float,
        slope_sd: float,
        correlation: float,
        patients: Floats,
        offsets: Floats,
        odds: Floats,
        scan: Floats,
        grid: Floats,
        lanes: NDArray[Any] | None = None,
    ) -> Self:
        """Without `lanes`, the room that was given for one slice is made for a batch."""
        if lanes is None:
            offsets, odds, grid = (np.zeros((*each.shape, LANES)) for each in (offsets, odds, grid))
            lanes = np.zeros(1, BY_LANE)
        prior = intercept_mean, intercept_sd, slope_mean, slope_sd, correlation
        return super().__new__(cls, log_doses, *prior, patients, offsets, odds, scan, grid, lanes)

    def mode_of(self, results: "Slice", stage: Stage1, guess: float) -> _Mode:
        return quadrature.climb(results, guess)

    def add_pending(self, stage: Stage1, count: int) -> None:
        pass


class WeightedModel(Model):
    def mode_of(self, results: "Slice", stage: Stage1, guess: float) -> _Mode:
        return quadrature.climb(WeightedSlice(results, stage), guess)

    def add_pending(self, stage: Stage1, count: int) -> None:
        """1 - w·p is 1 - p, divided by what that would be at (1 - w) times the odds."""
        lanes = self.lanes[0]
        for patient in range(stage.weighed):
            weight, odds = stage.weights[patient], self.odds[stage.weighed_at[patient]]
            for lane in every(count):
                spared, ratio = _stepped(lanes, lane, odds[lane])
                other_spared, other_ratio = _stepped(lanes, lane, (1 - weight) * odds[lane])
                lanes["rise"][lane] += spared - other_spared
                lanes["ratio"][lane] *= ratio / other_ratio * lanes["half"][lane]


class Summary(NamedTuple):
    """What every slice of one posterior has in common."""

    patients: int
    dlts: int
    # The log likelihood at the rates seen.
    perfect_fit: float
    # Of the intercept's prior, given the slope.
    precision: float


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
        scale, product = math.exp(x), 1.0
        for level in range(1, len(self.patients)):
            patients = int(self.patients[level])
            if patients > 0:
                whole = 1 + scale * float(self.odds[level])
                spared = 1 / whole
                slope -= patients * (1 - spared)
                curvature += patients * spared * (1 - spared)
                # One logarithm serves as many levels as it can.
                joined = product * power(spared, patients)
                if joined > _TINY:
                    product = joined
                else:
                    height -= patients * math.log(whole)
        return height + math.log(product), slope, curvature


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


@vectorized
def lay(model: Model, stage: Stage1, count: int) -> None:
    """Prepare the slices at these lanes' log slopes."""
    lanes, drift = model.lanes[0], model.correlation * model.intercept_sd
    for lane in every(count):
        away = (lanes["log_slope"][lane] - model.slope_mean) / model.slope_sd
        lanes["dose_slope"][lane] = exp(lanes["log_slope"][lane])
        lanes["mean"][lane] = model.intercept_mean + drift * away
        lanes["constant"][lane] = -away * away / 2
    for level in range(1, stage.levels + 1):
        log_dose, dlts = model.log_doses[level], stage.dlts[level]
        for lane in every(count):
            offset = within(lanes["dose_slope"][lane] * log_dose, _LARGEST_OFFSET)
            model.offsets[level, lane], model.odds[level, lane] = offset, exp(offset)
            lanes["constant"][lane] += dlts * offset


@jitable
def slice_in(model: Model, lane: int, summary: Summary) -> Slice:
    lanes, odds = model.lanes[0], model.odds[:, lane]
    mean, constant = float(lanes["mean"][lane]), float(lanes["constant"][lane])
    return Slice(model.patients, odds, mean, summary.precision, summary.dlts, constant)


@jitable
def centre(model: Model, lane: int, mode: _Mode, peak: float) -> None:
    """Set the slice's first node, and its step."""
    x, height, slope, curvature = mode
    step, density = quadrature.step_for(curvature), math.exp(height - peak)
    model.lanes[0]["mode"][lane], model.lanes[0]["step"][lane] = x, step
    model.grid[MIDDLE, DENSITY, lane] = density
    model.grid[MIDDLE, SLOPE, lane] = density * slope * step


@vectorized
def fill(model: Model, stage: Stage1, count: int, summary: Summary) -> None:
    """Tabulate the other nodes, as `quadrature.fill` would for each slice."""
    lanes, grid, precision = model.lanes[0], model.grid, summary.precision
    density, ratio, rise = lanes["density"], lanes["ratio"], lanes["rise"]
    bell_ratio, bell_rise, one_ratio = lanes["bell_ratio"], lanes["bell_rise"], lanes["one_ratio"]
    half, halfway_scale, scale = lanes["half"], lanes["halfway_scale"], lanes["scale"]
    # Each patient's ratio carries exp(step / 2), and the bell takes that off again.
    excess = summary.dlts - (summary.patients + stage.weighed) / 2
    for way in (1, -1):
        for lane in every(count):
            step = way * lanes["step"][lane]
            halfway = lanes["mode"][lane] + step / 2
            pull = precision * (halfway - lanes["mean"][lane])
            half[lane], halfway_scale[lane] = exp(step / 2), exp(halfway)
            scale[lane] = halfway_scale[lane] * half[lane]
            ratio[lane] = bell_ratio[lane] = exp((excess - pull) * step)
            bell_rise[lane] = summary.dlts - summary.patients - pull - precision * step / 2
            rise[lane], density[lane] = bell_rise[lane], grid[MIDDLE, DENSITY, lane]
            lanes["shrink"][lane] = exp(-precision * step * step)
            lanes["last"][lane] = lanes["end"][lane]
            lanes["end"][lane] = MIDDLE + way
        node, going = MIDDLE + way, 1.0
        while going > 0 and 0 <= node < NODES:
            for level in range(1, stage.levels + 1):
                patients, odds = stage.evaluated[level], model.odds[level]
                if patients > 0:
                    for lane in every(count):
                        spared, one_ratio[lane] = _stepped(lanes, lane, odds[lane])
                        rise[lane] += patients * spared
                    times_power(ratio, one_ratio, patients, count)
            model.add_pending(stage, count)
            # A loop that wrote two columns of the grid would not become vector instructions.
            for lane in every(count):
                grid[node, DENSITY, lane] = density[lane] = density[lane] * ratio[lane]
            going = 0.0
            for lane in every(count):
                step = lanes["step"][lane]
                grid[node, SLOPE, lane] = density[lane] * rise[lane] * step
                # A slice ends at its first negligible node.
                goes = 1.0 * (density[lane] >= LEAST_DENSITY)
                density[lane] *= goes
                lanes["end"][lane] += way * goes
                going += total(goes)
                halfway_scale[lane] = scale[lane] * half[lane]
                scale[lane] = halfway_scale[lane] * half[lane]
                ratio[lane] = bell_ratio[lane] = bell_ratio[lane] * lanes["shrink"][lane]
                rise[lane] = bell_rise[lane] = bell_rise[lane] - way * precision * step
            node += way


@jitable
def _stepped(lanes: Any, lane: int, odds: float) -> tuple[float, float]:
    """1 - p after the step, and its ratio to what it was, times exp(step / 2).

    A step is at most 1/2, so that is within exp(±1/4), and 2,000 such cannot overflow.
    """
    spared = 1 / (1 + lanes["scale"][lane] * odds)
    return spared, spared * (lanes["half"][lane] + lanes["halfway_scale"][lane] * odds)


@jitable
def span_in(model: Model, lane: int) -> Span:
    lanes = model.lanes[0]
    first, last = max(0, int(lanes["end"][lane])), min(NODES - 1, int(lanes["last"][lane]))
    grid = model.grid[:, :, lane]
    return quadrature.add_up(grid, first, last, lanes["mode"][lane], lanes["step"][lane])
