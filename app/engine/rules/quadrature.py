"""Deterministic integration of a log-concave density in one variable.

Nodes are laid outward from the mode until the density is negligible. Each cell is integrated
as the cubic that matches the density and its slope at both ends.
"""

import math
from typing import Final, NamedTuple, Protocol

import numpy as np

from app.engine.base.compiled import Floats, jitable, jitable_methods

# Densities this many log units under the peak are left out.
NEGLIGIBLE: Final = 11.0
LEAST_DENSITY: Final = math.exp(-NEGLIGIBLE)
NODES: Final = 1024
# The row of the mode.
MIDDLE: Final = NODES // 2
# A step is at most this many standard deviations, and at most the scale of a logistic curve.
_STEP: Final = 0.7
_LONGEST_STEP: Final = 0.5
_LONGEST_LEAP: Final = 4.0

# The columns of a grid.
DENSITY: Final = 0
SLOPE: Final = 1
_MASS_BELOW: Final = 2


@jitable_methods
class Curve(Protocol):
    def at(self, x: float) -> tuple[float, float, float]:
        """The log density, its slope, and its second derivative with the sign changed."""


class Span(NamedTuple):
    """The filled rows of a grid. Masses are in units of `step`."""

    first: int
    last: int
    start: float
    step: float
    mass: float


def new_grid() -> Floats:
    return np.zeros((NODES, 3))


@jitable
def find_mode(curve: Curve, guess: float) -> tuple[float, float, float]:
    """A point near the mode, with its log density and curvature."""
    x, height, _, curvature = climb(curve, guess)
    return x, height, curvature


@jitable
def climb(curve: Curve, guess: float) -> tuple[float, float, float, float]:
    """A point near the mode, with all that `at` gives there: Newton's method in a bracket."""
    x, low, high = guess, -math.inf, math.inf
    while True:
        height, slope, curvature = curve.at(x)
        if slope * slope < 0.02 * curvature or high - low < 1e-9:
            return x, height, slope, curvature
        if slope > 0:
            low = x
        else:
            high = x
        x += max(-_LONGEST_LEAP, min(_LONGEST_LEAP, slope / curvature))
        if not low < x < high:
            x = (low + high) / 2


@jitable
def fill(curve: Curve, grid: Floats, mode: float, curvature: float, peak: float) -> Span:
    """Tabulate the density, scaled by exp(-peak), and its running integral."""
    step = step_for(curvature)
    last = _walk(curve, grid, mode, step, peak, 1)
    first = _walk(curve, grid, mode, step, peak, -1)
    return add_up(grid, first, last, mode, step)


@jitable
def step_for(curvature: float) -> float:
    return min(_STEP / math.sqrt(curvature), _LONGEST_STEP)


@jitable
def add_up(grid: Floats, first: int, last: int, mode: float, step: float) -> Span:
    """Give the filled rows their running integral."""
    mass, left, left_slope = 0.0, float(grid[first, DENSITY]), float(grid[first, SLOPE])
    for node in range(first, last):
        grid[node, _MASS_BELOW] = mass
        right, right_slope = float(grid[node + 1, DENSITY]), float(grid[node + 1, SLOPE])
        mass += (left + right) / 2 + (left_slope - right_slope) * (1 / 12)
        left, left_slope = right, right_slope
    return Span(first, last, mode + (first - MIDDLE) * step, step, mass)


@jitable
def mass_below(grid: Floats, span: Span, x: float) -> float:
    position = float((x - span.start) / span.step)
    if position <= 0:
        return 0.0
    if position >= span.last - span.first:
        return span.mass
    node = span.first + int(position)
    return float(grid[node, _MASS_BELOW]) + _part_of_cell(grid, node, position - int(position))


@jitable
def _walk(curve: Curve, grid: Floats, mode: float, step: float, peak: float, way: int) -> int:
    node = MIDDLE if way > 0 else MIDDLE - 1
    while True:
        height, slope, _ = curve.at(mode + (node - MIDDLE) * step)
        density = math.exp(height - peak)
        grid[node, DENSITY] = density
        grid[node, SLOPE] = density * slope * step
        if height < peak - NEGLIGIBLE or node == 0 or node == NODES - 1:
            return node
        node += way


@jitable
def _part_of_cell(grid: Floats, node: int, part: float) -> float:
    left, left_slope = float(grid[node, DENSITY]), float(grid[node, SLOPE])
    rise, right_slope = float(grid[node + 1, DENSITY]) - left, float(grid[node + 1, SLOPE])
    square = rise - (2 * left_slope + right_slope) * (1 / 3)
    cube = (left_slope + right_slope) / 4 - rise / 2
    return part * (left + part * (left_slope / 2 + part * (square + part * cube)))
