"""EffTox's prior from guessed rates and a prior sample size, and the rates that a prior implies."""

from collections.abc import Iterator, Sequence
from functools import lru_cache
from itertools import pairwise
from typing import Annotated, ClassVar, NamedTuple

import numpy as np
import scipy  # It loads `optimize` on first use, which keeps that out of every start.
from pydantic import Field
from scipy.special import expit, logit

from app.engine.base.checks import Check, Checked, Findings, one_for_each
from app.engine.base.compiled import Floats
from app.engine.base.reasons import percent
from app.engine.base.values import MAX_LEVELS, Dose, Number, Value

# The means, and the deviations, of the quadratic term and of the association.
_UNFITTED = (0.0, 0.0), (0.2, 1.0)
# Those of the rule's settings.
_BOUNDS = [(-20, 20)] * 2 + [(0.01, 10)] * 2
_MOST_EVALUATIONS = 2000
# The published priors miss their own guesses by about half of this.
_LARGE_MISS = 0.1
# Even steps suit a logistic curve, which is all but a step when the deviations are large.
_NODES = np.linspace(-7, 7, 201)
_WEIGHTS = np.exp(-(_NODES**2) / 2) / np.exp(-(_NODES**2) / 2).sum()

_Guess = Annotated[Number, Field(ge=0.001, le=0.999)]
_Guesses = Annotated[tuple[_Guess, ...], Field(min_length=1, max_length=MAX_LEVELS)]


def _guesses_fit(guesses: "PriorGuesses") -> Findings:
    for name in ("dlt_rates", "response_rates"):
        yield from one_for_each(name, getattr(guesses, name), len(guesses.doses), "dose")


def _toxicity_never_falls(guesses: "PriorGuesses") -> Findings:
    for before, after in pairwise(guesses.dlt_rates):
        if after < before:
            why = "the safety rules take a higher dose to be no safer"
            yield "dlt_rates", f"must not fall, but {after:g} follows {before:g}: {why}"
            return


class PriorGuesses(Checked):
    checks: ClassVar[tuple[Check, ...]] = (_guesses_fit, _toxicity_never_falls)

    doses: Annotated[tuple[Dose, ...], Field(min_length=1, max_length=MAX_LEVELS)] = Field(
        description="The design's ladder. The prior holds for no other."
    )
    dlt_rates: _Guesses = Field(title="Guessed DLT rates", description="One for each dose.")
    response_rates: _Guesses = Field(
        title="Guessed response rates", description="One for each dose."
    )
    prior_size: Annotated[Number, Field(ge=0.1, le=20)] = Field(
        0.9,
        title="Prior sample size",
        description="How many patients the guesses are worth. Much over 1, they outweigh the "
        "first cohorts.",
    )


class Prior(Value):
    prior_means: tuple[float, ...] = Field(description="For the rule's setting of this name.")
    prior_sds: tuple[float, ...] = Field(description="For the rule's setting of this name.")
    dlt_rates: tuple[float, ...] = Field(description="Its mean at each dose, to check the fit by.")
    response_rates: tuple[float, ...] = Field(description="The same, of the response rate.")
    warnings: tuple[str, ...] = Field(
        (), description="Where it is far from a guess, or one of its numbers is at a limit."
    )


class Belief(NamedTuple):
    """Of one curve: its mean rate at each level, and how many patients that is worth."""

    rates: tuple[float, ...]
    size: float


def fit_prior(guesses: PriorGuesses) -> Prior:
    dlt = Belief(guesses.dlt_rates, guesses.prior_size)
    response = Belief(guesses.response_rates, guesses.prior_size)
    means, sds = prior_for(guesses.doses, dlt, response)
    dlt, response = beliefs(guesses.doses, means, sds)
    return Prior(
        prior_means=means,
        prior_sds=sds,
        dlt_rates=dlt.rates,
        response_rates=response.rates,
        warnings=(
            *_flaws("DLT", guesses.dlt_rates, dlt.rates, (*means[:2], *sds[:2])),
            *_flaws("response", guesses.response_rates, response.rates, (*means[2:4], *sds[2:4])),
        ),
    )


def _flaws(
    curve: str, guessed: Sequence[float], rates: Sequence[float], numbers: Sequence[float]
) -> Iterator[str]:
    if np.abs(np.subtract(rates, guessed)).max() > _LARGE_MISS:
        given, wanted = (
            ", ".join(percent(round(rate, 3)) for rate in each) for each in (rates, guessed)
        )
        yield (
            f"The prior misses a guessed {curve} rate by more than {100 * _LARGE_MISS:g} points: "
            f"it gives {given} for your {wanted}."
        )
    names = "intercept", "slope", "intercept's deviation", "slope's deviation"
    for name, number, limits in zip(names, numbers, _BOUNDS, strict=True):
        if min(abs(number - limit) for limit in limits) < 0.005:
            yield (
                f"The {curve} curve's {name} stopped at its limit of {round(number, 2):g}, so this "
                "is not the closest fit to your guesses. Check the rates that it gives."
            )


@lru_cache(maxsize=64)
def prior_for(
    doses: tuple[float, ...],
    dlt: Belief,
    response: Belief,
    unfitted: tuple[tuple[float, ...], tuple[float, ...]] = _UNFITTED,
) -> tuple[tuple[float, ...], tuple[float, ...]]:
    """The six means, and the six deviations."""
    z, (means, sds) = _centred(doses), unfitted
    first, second = _fit(z, dlt, (0.0, 0.0)), _fit(z, response, (means[0], sds[0]))
    return (*first[:2], *second[:2], *means), (*first[2:], *second[2:], *sds)


def beliefs(
    doses: Sequence[float], means: Sequence[float], sds: Sequence[float]
) -> tuple[Belief, Belief]:
    """What a prior says of DLT, and of response."""
    z = _centred(doses)
    dlt, response = (
        Belief(tuple(rates.round(4).tolist()), round(size, 4))
        for rates, size in (_moments(z, means[:2], sds[:2]), _moments(z, means[2:5], sds[2:5]))
    )
    return dlt, response


def spacing(doses: Sequence[float]) -> str:
    """All that a prior knows of its ladder, so a change of unit makes no other."""
    return " ".join(f"{dose / doses[0]:.6g}" for dose in doses)


def _centred(doses: Sequence[float]) -> Floats:
    logs = np.log(doses)
    return np.asarray(logs - logs.mean())


def _moments(z: Floats, means: Sequence[float], sds: Sequence[float]) -> tuple[Floats, float]:
    """Of a polynomial's normal coefficients: the mean rates, and the mean prior sample size."""
    powers = np.vander(z, len(means), increasing=True)
    centres, spreads = powers @ means, np.sqrt(np.square(powers) @ np.square(sds))
    rates = expit(centres[:, None] + spreads[:, None] * _NODES)
    mean = rates @ _WEIGHTS
    variance = np.square(rates - mean[:, None]) @ _WEIGHTS
    return mean, float(np.mean(np.abs(mean * (1 - mean)) / np.maximum(variance, 1e-100)) - 1)


def _fit(z: Floats, wanted: Belief, quadratic: tuple[float, float]) -> list[float]:
    """The means of the intercept and the slope, and then their deviations."""

    def misfit(numbers: Floats) -> float:
        rates, size = _moments(z, (*numbers[:2], quadratic[0]), (*numbers[2:], quadratic[1]))
        gaps = np.square(rates - wanted.rates).sum()
        return float(gaps + 0.1 * (size - wanted.size) ** 2 + 0.02 * (numbers[2] - numbers[3]) ** 2)

    line = np.linalg.lstsq(np.vander(z, 2, increasing=True), logit(wanted.rates))[0]
    options = {"xatol": 1e-5, "fatol": 1e-10, "maxfev": _MOST_EVALUATIONS}
    start = [*line.clip(*_BOUNDS[0]), 2, 2]
    found = scipy.optimize.minimize(
        misfit, start, method="Nelder-Mead", bounds=_BOUNDS, options=options
    )
    return [round(float(number), 4) + 0 for number in found.x]
