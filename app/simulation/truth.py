"""What is true in a scenario: each level's odds of response and utility, the MTD and the OBD."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np
import scipy  # It loads `optimize` on first use, which keeps that out of every start.
from scipy.special import expit

from app.engine.base.bivariate import excess_of_both
from app.engine.base.compiled import ROUNDING, Floats
from app.engine.design import Design
from app.simulation.plan import FactorMix, Plan, Scenario

# A lowest dose this far above the target leaves no true MTD.
TOO_TOXIC_BY = 0.1
# In points of utility, either side of the true OBD's.
NEAR_UTILITY = 5
_CERTAIN = 300.0
_MOST_KINDS = 4096


@dataclass(frozen=True)
class Truth:
    utilities: tuple[float, ...]
    mtd_level: int | None
    obd_level: int | None
    # The levels whose DLT rate is over the limit; and those, with any under the response floor.
    toxic_levels: tuple[int, ...] = ()
    false_levels: tuple[int, ...] = ()

    def is_near(self, level: int | None) -> bool:
        """Whether naming this OBD, or none, is correct or nearly as good."""
        if level is None or self.obd_level is None or level in self.false_levels:
            return level == self.obd_level
        gap = self.utilities[level - 1] - self.utilities[self.obd_level - 1]
        return abs(gap) <= NEAR_UTILITY + ROUNDING


@dataclass(frozen=True)
class Aim:
    """The dose that a design's own settings seek, where it is scored against another."""

    design: str
    dose: Literal["MTD", "OBD"]
    level: int | None
    true_level: int | None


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
        return float(scipy.optimize.brentq(excess, -_CERTAIN, _CERTAIN))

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
    """The same whichever the design: as the scenario says, or else by the plan's first design."""
    truth = _by_settings(plan.judge, plan.judge.designs[0], scenario)
    return replace(
        truth,
        mtd_level=scenario.true_mtd_level or truth.mtd_level,
        obd_level=scenario.true_obd_level or truth.obd_level,
    )


def null_levels(design: Design, scenario: Scenario) -> tuple[int, ...]:
    """Those at or beyond a null that the design tests. BOP2 alone tests only response."""
    stage2 = design.randomization
    if stage2 is None or not has_nulls(design):
        return ()
    nulls, tuned = stage2.hypotheses, stage2.bop2
    tests_dlts = tuned is None or tuned.lambda_dlt is not None
    rates = zip(scenario.dlt_rates, scenario.response_rates, strict=True)
    return tuple(
        level
        for level, (dlt, response) in enumerate(rates, 1)
        if response <= nulls.response_null or (tests_dlts and dlt >= nulls.toxicity_null)
    )


def has_nulls(design: Design) -> bool:
    """Whether its arms are judged by MERIT, BOP2 or BOP2-TE."""
    return bool(design.randomization and (design.selection.merit or design.randomization.bop2))


def other_aims(plan: Plan, scenario: Scenario) -> list[Aim]:
    """Where designs disagree with each other or with their own nulls, those not at the truth."""
    judge = plan.judge
    truth = truth_of(plan, plan.designs[0], scenario)
    usual = _by_settings(judge, judge.designs[0], scenario)
    own = {
        design: _by_settings(plan, design, scenario, null_levels(design, scenario))
        for design in plan.designs
    }
    mtds = {design.name: aim.mtd_level for design, aim in own.items()}
    obds = {
        design.name: aim.obd_level
        for design, aim in own.items()
        if design.randomization or design.escalation.rule.reads_responses
    }
    kinds: tuple[tuple[Literal["MTD", "OBD"], dict[str, int | None], int | None, int | None], ...]
    kinds = (
        ("MTD", mtds, usual.mtd_level, truth.mtd_level),
        ("OBD", obds, usual.obd_level, truth.obd_level),
    )
    return [
        Aim(name, dose, level, true_level)
        for dose, levels, usual_level, true_level in kinds
        if set(levels.values()) != {usual_level}
        for name, level in levels.items()
        if level != true_level
    ]


def aim_words(aim: Aim, names: Sequence[str]) -> str:
    """`names` are those of the levels."""
    own, true = (names[level - 1] if level else "no dose" for level in (aim.level, aim.true_level))
    return f"{aim.design} aims at {own} as the {aim.dose}, but is scored against {true}."


def _by_settings(
    plan: Plan, design: Design, scenario: Scenario, barred: tuple[int, ...] = ()
) -> Truth:
    prognosis, selection = Prognosis(plan.factor_mixes.values()), design.selection
    utilities, toxic, false, obd, highest = [], [], [], None, -np.inf
    rates = zip(scenario.dlt_rates, scenario.response_rates, strict=True)
    for level, (dlt, response) in enumerate(rates, 1):
        both = prognosis.both(dlt, response, plan.population.correlation)
        chances = dlt - both, 1 - dlt - response + both, both, response - both
        utility = float(np.dot(chances, selection.utilities.in_order))
        utilities.append(utility)
        if dlt > selection.toxicity_limit:
            toxic.append(level)
        if level in toxic or response < selection.response_floor:
            false.append(level)
        elif level not in barred and utility > highest + ROUNDING:
            obd, highest = level, utility
    mtd = _true_mtd(scenario.dlt_rates, design.escalation.rule.target_rate)
    return Truth(tuple(utilities), mtd, obd, tuple(toxic), tuple(false))


def _true_mtd(rates: tuple[float, ...], target: float) -> int | None:
    """The level closest to the target; of equal rates under it, the highest."""
    if min(rates) > target + TOO_TOXIC_BY + ROUNDING:
        return None

    def distance(level: int) -> tuple[float, bool, int]:
        rate = rates[level - 1]
        return round(abs(rate - target), 9), rate >= target, level if rate >= target else -level

    return min(range(1, len(rates) + 1), key=distance)
