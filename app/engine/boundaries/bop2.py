"""BOP2 and BOP2-TE: each look's boundaries, tuned for the most power within limits on error.

Both endpoints are counted in successes, which for toxicity are the patients with no DLT.
"""

from dataclasses import dataclass
from functools import lru_cache
from typing import Final, NamedTuple

import numpy as np
from scipy.special import betaincc

from app.engine.base.compiled import ROUNDING, Floats, Integers, jitable
from app.engine.boundaries.hypotheses import Hypotheses

MAX_SIZE: Final = 200
_LAMBDAS = np.r_[np.arange(500, 801, 25), np.arange(810, 991, 10)] / 1000
_GAMMAS = -np.log2(1 - np.arange(21) / 40)
# Toxicity's cutoff nears its final value sooner.
_TOXICITY_PACE: Final = 1 / 3


class Limits(NamedTuple):
    inactive: float
    toxic: float
    both: float


@dataclass(frozen=True)
class Bop2Design:
    """For one arm alone. What concerns toxicity is None unless that is tested too."""

    sizes: tuple[int, ...]
    hypotheses: Hypotheses
    gamma: float
    lambda_response: float
    lambda_dlt: float | None
    error_inactive: float
    error_toxic: float | None
    error_both: float | None
    power: float

    def fewest_successes(self, patients: int, toxicity: bool, final: bool = False) -> int:
        """One more than the patients, if no count would pass."""
        share = 1.0 if final else min(1.0, patients / self.sizes[-1])
        if toxicity:
            cutoff = (self.lambda_dlt or 0.0) * share ** (self.gamma * _TOXICITY_PACE)
            return int(_fewest(1 - self.hypotheses.toxicity_null, patients, np.array(cutoff)))
        cutoff = self.lambda_response * share**self.gamma
        return int(_fewest(self.hypotheses.response_null, patients, np.array(cutoff)))


@jitable
def add_patient(chances: Floats, patients: int, rate: float) -> None:
    """To the chance of each number of successes among this many."""
    for successes in range(patients, -1, -1):
        chances[successes + 1] += chances[successes] * rate
        chances[successes] *= 1 - rate


def _fewest(null: float, patients: int, cutoffs: Floats) -> Integers:
    return np.asarray(np.searchsorted(_over_null(null, patients), cutoffs + ROUNDING, side="right"))


@lru_cache(maxsize=1024)
def _over_null(null: float, patients: int) -> Floats:
    """By the number of successes. Every size of a search asks for the same."""
    successes = np.arange(patients + 1)
    return np.asarray(betaincc(null + successes, 1 - null + patients - successes, null))


def chance_of_passing(sizes: tuple[int, ...], fewest: list[Integers], rate: float) -> Floats:
    """Of every look, for each of an array of boundaries."""
    chances = np.zeros((sizes[-1] + 1, *fewest[0].shape))
    chances[0] = 1
    counts = np.arange(sizes[-1] + 1).reshape(-1, *[1] * fewest[0].ndim)
    for start, size, boundary in zip((0, *sizes), sizes, fewest, strict=False):
        for patients in range(start, size):
            add_patient(chances, patients, rate)
        chances *= counts >= boundary
    return np.asarray(chances.sum(0))


def _on_the_grid(
    sizes: tuple[int, ...], null: float, target: float, pace: float
) -> tuple[Floats, Floats]:
    """The chance of passing at the null and at the target, by gamma and lambda."""
    shares = [(size / sizes[-1]) ** (_GAMMAS[:, None] * pace) for size in sizes]
    fewest = [_fewest(null, n, _LAMBDAS * share) for n, share in zip(sizes, shares, strict=True)]
    return chance_of_passing(sizes, fewest, null), chance_of_passing(sizes, fewest, target)


@lru_cache(maxsize=256)
def calibrate(
    sizes: tuple[int, ...], rates: Hypotheses, limits: Limits, with_toxicity: bool
) -> Bop2Design | None:
    """None if no boundaries within the limits let any arm pass."""
    by_response = _on_the_grid(sizes, rates.response_null, rates.response_target, 1.0)
    inactive, active = (each[:, :, None] for each in by_response)
    toxic = tolerable = np.ones((1, 1, 1))
    if with_toxicity:
        spared = 1 - rates.toxicity_null, 1 - rates.toxicity_target
        toxic, tolerable = (
            each[:, None, :] for each in _on_the_grid(sizes, *spared, _TOXICITY_PACE)
        )
    errors, power = (inactive * tolerable, active * toxic, inactive * toxic), active * tolerable
    for error, limit in zip(errors, limits if with_toxicity else limits[:1], strict=False):
        power = np.where(error <= limit + ROUNDING, power, 0.0)
    if power.max() <= 0:
        return None
    first_best = np.argmax((power >= power.max() - ROUNDING) & (power > 0))
    gamma, response, dlt = best = np.unravel_index(first_best, power.shape)
    return Bop2Design(
        sizes,
        rates,
        gamma=abs(float(_GAMMAS[gamma])),
        lambda_response=float(_LAMBDAS[response]),
        lambda_dlt=float(_LAMBDAS[dlt]) if with_toxicity else None,
        error_inactive=float(errors[0][best]),
        error_toxic=float(errors[1][best]) if with_toxicity else None,
        error_both=float(errors[2][best]) if with_toxicity else None,
        power=float(power[best]),
    )
