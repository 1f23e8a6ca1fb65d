"""What is true in a scenario: each level's odds of response and utility, the MTD and the OBD."""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np
from scipy.optimize import brentq
from scipy.special import expit

from app.engine.base.bivariate import excess_of_both
from app.engine.base.compiled import ROUNDING, Floats
from app.engine.design import Design
from app.simulation.plan import FactorMix, Plan, Scenario

# A lowest dose this far above the target leaves no true MTD.
TOO_TOXIC_BY = 0.1
_CERTAIN = 300.0
_MOST_KINDS = 4096


@dataclass(frozen=True)
class Truth:
    utilities: tuple[float, ...]
    mtd_level: int | None
    obd_level: int | None


class Prognosis:
    """The kinds of patient that the factors make: the share of each, and its log odds ratio."""

    def __init__(self, mixes: Iterable[FactorMix]) -> None:
        self.shares, self.effects = np.ones(1), np.zeros(1)
        for mix in mixes:
            if mix.odds_ratios is not None:
                self.shares = np.outer(self.shares, shares_of(mix)).ravel()
                self.effects = np.add.outer(self.effects, np.log(mix.odds_ratios)).ravel()
            if len(self.shares) > _MOST_KINDS:
                self._merge_neighbours()

    def intercept(self, response_rate: float) -> float:
        """The log odds that give this response rate over all patients."""

        def excess(intercept: float) -> float:
            return float(self.shares @ expit(intercept + self.effects)) - response_rate

        if not ROUNDING < response_rate < 1 - ROUNDING:
            return _CERTAIN if response_rate > 0.5 else -_CERTAIN
        return float(brentq(excess, -_CERTAIN, _CERTAIN))

    def both(self, dlt_rate: float, response_rate: float, correlation: float) -> float:
        """The chance of a DLT and a response together."""
        if correlation == 0 or not (0 < dlt_rate < 1 and 0 < response_rate < 1):
            return dlt_rate * response_rate
        rates = expit(self.intercept(response_rate) + self.effects)
        excess = float(self.shares @ excess_of_both(dlt_rate, rates, correlation))
        return dlt_rate * response_rate + excess

    def _merge_neighbours(self) -> None:
        """Ten factors of twenty levels make too many kinds to list."""
        shares, _ = np.histogram(self.effects, _MOST_KINDS, weights=self.shares)
        moments, _ = np.histogram(self.effects, _MOST_KINDS, weights=self.shares * self.effects)
        self.shares, self.effects = shares[shares > 0], moments[shares > 0] / shares[shares > 0]


def shares_of(mix: FactorMix) -> Floats:
    return np.array([share / sum(mix.shares) for share in mix.shares])


def truth_of(plan: Plan, design: Design, scenario: Scenario) -> Truth:
    prognosis, selection = Prognosis(plan.factor_mixes.values()), design.selection
    utilities, obd, highest = [], None, -np.inf
    rates = zip(scenario.dlt_rates, scenario.response_rates, strict=True)
    for level, (dlt, response) in enumerate(rates, 1):
        both = prognosis.both(dlt, response, plan.population.correlation)
        chances = dlt - both, 1 - dlt - response + both, both, response - both
        utility = float(np.dot(chances, selection.utilities.in_order))
        utilities.append(utility)
        acceptable = dlt <= selection.toxicity_limit and response >= selection.response_floor
        if acceptable and utility > highest + ROUNDING:
            obd, highest = level, utility
    mtd = _true_mtd(scenario.dlt_rates, design.escalation.rule.target_rate)
    return Truth(tuple(utilities), mtd, scenario.true_obd_level or obd)


def _true_mtd(rates: tuple[float, ...], target: float) -> int | None:
    """The level closest to the target; of equal rates under it, the highest."""
    if min(rates) > target + TOO_TOXIC_BY + ROUNDING:
        return None

    def distance(level: int) -> tuple[float, bool, int]:
        rate = rates[level - 1]
        return round(abs(rate - target), 9), rate >= target, level if rate >= target else -level

    return min(range(1, len(rates) + 1), key=distance)
