"""Sums over thousands of points, written once and quick at both speeds.

In plain Python, `for point in every(count)` runs once, and `point` is all of them, for NumPy.
Compiled, it is an ordinary loop, which becomes vector instructions.
"""

from collections.abc import Iterable
from typing import Any, Final

import numpy as np

from app.engine.base.compiled import Function, compiled_as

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


def _expit_by_squaring(logit: float) -> float:
    """The library's exponential takes one number at a time. This is good to twelve places."""
    x = -max(-_LARGEST_LOGIT, min(_LARGEST_LOGIT, logit)) * (1 / 256)
    odds = 1 / 720 + x * (1 / 5040 + x * (1 / 40320 + x * (1 / 362880)))
    odds = 1 + x * (1 + x * (1 / 2 + x * (1 / 6 + x * (1 / 24 + x * (1 / 120 + x * odds)))))
    for _ in range(8):
        odds *= odds
    return 1 / (1 + odds)


@compiled_as(_expit_by_squaring, fastmath={"contract", "nnan"})
def expit(logit: Any) -> Any:
    return 1 / (1 + np.exp(-np.clip(logit, -_LARGEST_LOGIT, _LARGEST_LOGIT)))
