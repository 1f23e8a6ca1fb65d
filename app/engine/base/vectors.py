"""Sums over thousands of points, written once and quick at both speeds.

In plain Python, `for point in every(count)` runs once, and `point` is all of them, for NumPy.
Compiled, it is an ordinary loop, which becomes vector instructions.
"""

import math
from collections.abc import Iterable
from typing import Any, Final

import numpy as np

from app.engine.base.compiled import Floats, Function, compiled_as

LARGEST_POWER: Final = 7
# Beyond this, a rate is 0 or 1 to thirteen places.
_LARGEST_LOGIT: Final = 30.0
# Sums may be taken in any order.
_LOOSE: Final = {"reassoc", "contract"}
_LARGEST_EXPONENT: Final = 700.0
_LOG_2: Final = math.log(2)
# Adding this rounds to a whole number, and leaves it in the last bits as a double's exponent.
_ROUNDER: Final = 2.0**52 + 1023
_NO_NAN: Final = {"contract", "nnan", "nsz"}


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


def _exp_by_parts(x: float) -> float:
    """As 2**whole * exp(rest). The library's takes one number at a time. Good to 13 figures."""
    x = max(-_LARGEST_EXPONENT, min(_LARGEST_EXPONENT, x))
    rounded = np.float64(x * (1 / _LOG_2) + _ROUNDER)
    rest = x - (rounded - _ROUNDER) * _LOG_2
    # exp(rest) is nearly (even + odd) / (even - odd), by Padé.
    square = rest * rest
    even = 1 + square * (1 / 9 + square * (1 / 1008))
    odd = rest * (1 / 2 + square * (1 / 72 + square * (1 / 30240)))
    doublings = np.int64(rounded.view(np.int64) << 52).view(np.float64)
    return float(doublings * (even + odd) / (even - odd))


@compiled_as(_exp_by_parts, fastmath=_NO_NAN)
def exp(x: Any) -> Any:
    return np.exp(x)


def _any_by_squaring(base: float, exponent: int) -> float:
    result = base if exponent & 1 else 1.0
    while exponent > 1:
        base, exponent = base * base, exponent >> 1
        if exponent & 1:
            result *= base
    return result


@compiled_as(_any_by_squaring)
def power(base: float, exponent: int) -> float:
    """Of one number, to a power that is not negative. numba's own is a call, and slower."""
    return base**exponent


def _each_by_squaring(products: Floats, bases: Floats, exponent: int, count: int) -> None:
    """Four bits of the exponent at a time."""
    while True:
        for place in range(count):
            base = bases[place]
            square = base * base
            fourth = square * square
            low = (base if exponent & 1 else 1.0) * (square if exponent & 2 else 1.0)
            high = (fourth if exponent & 4 else 1.0) * (fourth * fourth if exponent & 8 else 1.0)
            products[place] *= low * high
        exponent >>= 4
        if exponent == 0:
            return
        for _ in range(4):
            for place in range(count):
                bases[place] *= bases[place]


@compiled_as(_each_by_squaring)
def times_power(products: Floats, bases: Floats, exponent: int, count: int) -> None:
    """Multiply the first `count` products by their bases to this power. It may spoil the bases."""
    products[:count] *= bases[:count] ** exponent


@compiled_as(lambda x, limit: max(-limit, min(limit, x)), fastmath=_NO_NAN)
def within(x: Any, limit: float) -> Any:
    return np.maximum(-limit, np.minimum(limit, x))
