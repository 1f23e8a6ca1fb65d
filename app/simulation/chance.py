"""Random numbers by address, not by sequence.

A number depends only on the seed, the trial, the arrival and what it is for. So every design and
scenario meets the same patients, and any one trial can be run alone, anywhere.
"""

import math
from typing import Final

import numpy as np

from app.engine.base.compiled import Floats, jitable

# What a number is for. The factors follow the last.
GAP: Final = 0
DLT: Final = 1
RESPONSE: Final = 2
ASSIGNMENT: Final = 3
GRADE2: Final = 4
EVALUABLE: Final = 5
ELIGIBLE: Final = 6
SITE: Final = 7
FIRST_FACTOR: Final = 16
_PER_ARRIVAL: Final = 128

# The constants of SplitMix64.
_GAMMA = np.uint64(0x9E3779B97F4A7C15)
_FIRST = np.uint64(0xBF58476D1CE4E5B9)
_SECOND = np.uint64(0x94D049BB133111EB)
_NEXT_ARRIVAL = np.uint64(int(_GAMMA) * _PER_ARRIVAL % 2**64)
_ONE = np.float64(1).view(np.uint64)


@jitable
def trial_key(seed: int, trial: int) -> np.uint64:
    return _mix(_mix(np.uint64(seed) + _GAMMA) + np.uint64(trial) * _GAMMA)


@jitable
def uniform(key: np.uint64, arrival: int, purpose: int) -> float:
    """On [0, 1)."""
    return _number_at(_address(key, arrival, purpose))


@jitable
def fill(numbers: Floats, key: np.uint64, first: int, purpose: int) -> None:
    """With `uniform` for each arrival from the first."""
    address = _address(key, first, purpose)
    for place in range(len(numbers)):
        numbers[place] = _number_at(address)
        address += _NEXT_ARRIVAL


@jitable
def _address(key: np.uint64, arrival: int, purpose: int) -> np.uint64:
    return key + np.uint64(arrival * _PER_ARRIVAL + purpose + 1) * _GAMMA


@jitable
def _number_at(address: np.uint64) -> float:
    bits = _mix(address)
    # As the digits of a number from 1 to 2: few processors can convert several at a time.
    return float(np.uint64(bits >> np.uint64(12) | _ONE).view(np.float64)) - 1


@jitable
def correlated(first: float, second: float, correlation: float) -> tuple[float, float]:
    """Two uniforms from two independent ones, through a pair of correlated normals."""
    radius, angle = math.sqrt(-math.log1p(-first)), 2 * math.pi * second
    one = radius * math.cos(angle)
    other = correlation * one + math.sqrt(1 - correlation**2) * radius * math.sin(angle)
    return math.erfc(one) / 2, math.erfc(other) / 2


@jitable
def _mix(bits: np.uint64) -> np.uint64:
    bits = (bits ^ (bits >> np.uint64(30))) * _FIRST
    bits = (bits ^ (bits >> np.uint64(27))) * _SECOND
    return bits ^ (bits >> np.uint64(31))
