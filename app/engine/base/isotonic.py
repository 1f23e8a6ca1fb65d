"""Weighted isotonic regression, in place."""

import math

from app.engine.base.compiled import Floats, jitable


@jitable
def make_non_decreasing(
    values: Floats | list[float], weights: Floats | list[float], count: int
) -> None:
    """Fit the first `count` values, whose weights are positive.

    The first block of the fit is the prefix with the lowest mean; the rest follow likewise.
    """
    start = 0
    while start < count:
        total, weight = 0.0, 0.0
        lowest, end = math.inf, start
        for position in range(start, count):
            total += values[position] * weights[position]
            weight += weights[position]
            if total / weight <= lowest:
                lowest, end = total / weight, position
        if end > start:
            for position in range(start, end + 1):
                values[position] = lowest
        start = end + 1
