"""Sums over thousands of points, written once and quick at both speeds.

In plain Python, `for point in every(count)` runs once, and `point` is all of them, for NumPy.
Compiled, it is an ordinary loop, which becomes vector instructions.
"""

from collections.abc import Iterable
from typing import Any, Final

import numpy as np

from app.engine.base.compiled import Function, compiled_as

LARGEST_POWER: Final = 7
# Beyond this, a rate is 0 or 1 to thirteen places.
_LARGEST_LOGIT: Final = 30.0
# Sums may be taken in any order.
_LOOSE: Final = {"reassoc", "contract"}


def vectorized(function: Function) -> Function:
    """As `jitable_apart`, for a function whose loops use `every`."""
    return compiled_as(function, forceinline=False, fastmath=_LOOSE)(function)


@compiled_as(lambda count: range(count))
def every(count: int) -> Iterable[Any]:
    return (slice(count),)


@compiled_as(lambda terms: terms)
def total(terms: Any) -> float:
    return float(np.sum(terms))


@compiled_as(lambda terms: terms)
def largest(terms: Any) -> float:
    return float(np.max(terms))


def _by_squaring(base: float, exponent: int) -> float:
    square = base * base
    low = (base if exponent & 1 else 1.0) * (square if exponent & 2 else 1.0)
    return low * (square * square if exponent & 4 else 1.0)


@compiled_as(_by_squaring)
def small_power(base: Any, exponent: int) -> Any:
    """The exponent is at most `LARGEST_POWER`."""
    return base**exponent


def _expit_by_squaring(logit: float) -> float:
    """The library's exponential takes one number at a time. This is good to ten places."""
    x = -max(-_LARGEST_LOGIT, min(_LARGEST_LOGIT, logit)) * (1 / 32)
    # exp(x) is nearly (even + odd) / (even - odd), by Padé.
    square = x * x
    even = 1 + square * (5 / 44 + square * (1 / 792 + square * (1 / 665280)))
    odd = x * (1 / 2 + square * (1 / 66 + square * (1 / 15840)))
    against, towards = even + odd, even - odd
    for _ in range(5):
        against, towards = against * against, towards * towards
    return towards / (towards + against)


@compiled_as(_expit_by_squaring, fastmath={"contract", "nnan"})
def expit(logit: Any) -> Any:
    return 1 / (1 + np.exp(-np.clip(logit, -_LARGEST_LOGIT, _LARGEST_LOGIT)))
