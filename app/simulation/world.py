"""A scenario and its population, as tables that compiled code can read."""

import math
from functools import lru_cache
from typing import Final, NamedTuple

import numpy as np

from app.engine.base.compiled import Floats, Integers, jitable
from app.engine.base.counts import NONE
from app.engine.base.values import MAX_FACTOR_LEVELS
from app.engine.design import Design
from app.simulation import chance
from app.simulation.plan import FactorMix, Plan, Scenario
from app.simulation.truth import Prognosis, Truth, null_levels, shares_of, truth_of

DAYS_A_MONTH: Final = 30

# The columns of `World.levels`.
DLT_RATE: Final = 0
RESPONSE_RATE: Final = 1
ODDS: Final = 2
GRADE2_RATE: Final = 3
HAZARD: Final = 4
INVERSE_SHAPE: Final = 5
# What naming a level the OBD scores: 100 or 0. Row 0 is for naming none.
IS_FALSE: Final = 6
IS_TOXIC: Final = 7
IS_NEAR: Final = 8
IS_NULL: Final = 9
# The columns of `World.factors`.
SHARE_UP_TO: Final = 0
ODDS_RATIO: Final = 1
# The columns of `World.factor_layout`.
PURPOSE: Final = 0
LAST_LEVEL: Final = 1


class World(NamedTuple):
    """A scenario and its population, as one design meets them."""

    seed: int
    mean_gap: float
    poisson: bool
    window: float
    response_days: float
    committee_days: float
    correlation: float
    not_evaluable_share: float
    eligible_share: float
    true_mtd: int
    true_obd: int
    levels: Floats
    # The design's own factors come first, in its order.
    factors: Floats
    factor_layout: Integers
    days_to_first_dose: int = 0
    # From enrolment until the DLT window opens.
    days_to_window: float = 0.0


def world_of(plan: Plan, design: Design, scenario: Scenario) -> World:
    population, truth = plan.population, truth_of(plan, design, scenario)
    levels = _level_table((*plan.factor_mixes.values(),), scenario, population.early_dlt_share)
    return World(
        plan.seed,
        DAYS_A_MONTH / population.accrual_per_month,
        population.arrivals == "poisson",
        float(design.dlt_window_days),
        float(population.response_days),
        float(population.committee_days),
        population.correlation,
        population.not_evaluable_share,
        population.stage2_eligible_share,
        truth.mtd_level or NONE,
        truth.obd_level or NONE,
        np.hstack([levels, _scores(truth, null_levels(design, scenario))]),
        *_factor_tables(plan, design),
        population.days_to_first_dose,
        float(population.days_to_first_dose if design.window_from == "first_dose" else 0),
    )


@lru_cache(maxsize=16)
def _level_table(mixes: tuple[FactorMix, ...], scenario: Scenario, early_share: float) -> Floats:
    """Kept, since every size of a search asks for the same."""
    prognosis = Prognosis(mixes)
    grade2_rates = scenario.grade2_rates or (0.0,) * len(scenario.dlt_rates)
    rows = [(0.0,) * 6]
    for rates in zip(scenario.dlt_rates, scenario.response_rates, grade2_rates, strict=True):
        dlt, response, grade2 = rates
        # A Weibull reaches neither 0 nor 1.
        by_end = min(max(dlt, 1e-12), 1 - 1e-12)
        hazard = -math.log1p(-by_end)
        shape = math.log2(hazard / -math.log1p(-by_end * early_share))
        odds = math.exp(prognosis.intercept(response))
        rows.append((dlt, response, odds, grade2, hazard, 1 / shape))
    return np.array(rows)


def _scores(truth: Truth, nulls: tuple[int, ...]) -> Floats:
    rows = [
        (each in truth.false_levels, each in truth.toxic_levels, truth.is_near(each), each in nulls)
        for each in (None, *range(1, len(truth.utilities) + 1))
    ]
    return np.where(rows, 100.0, 0.0)


def _factor_tables(plan: Plan, design: Design) -> tuple[Floats, Integers]:
    mixes = plan.factor_mixes
    names = list(dict.fromkeys([*(factor.name for factor in design.factors), *mixes]))
    table = np.ones((len(names), MAX_FACTOR_LEVELS, 2))
    layout = np.zeros((len(names), 2), np.int64)
    for row, name in enumerate(names):
        mix = mixes[name]
        table[row, : len(mix.shares), SHARE_UP_TO] = np.cumsum(shares_of(mix))
        table[row, : len(mix.shares), ODDS_RATIO] = mix.odds_ratios or 1
        layout[row] = chance.FIRST_FACTOR + list(mixes).index(name), len(mix.shares) - 1
    return table, layout


@jitable
def factor_size(world: World, factor: int) -> int:
    return int(world.factor_layout[factor, LAST_LEVEL]) + 1
