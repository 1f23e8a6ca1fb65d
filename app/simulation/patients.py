"""Virtual patients: when they come, who they are, and what a dose does to them."""

import math
from dataclasses import dataclass, field
from typing import Final, NamedTuple

import numpy as np

from app.engine.compiled import Floats, Integers, jitable
from app.engine.counts import NO, NONE, NOT_EVALUABLE, YES
from app.engine.design import Design
from app.engine.values import MAX_FACTOR_LEVELS, MAX_FACTORS
from app.simulation import chance
from app.simulation.plan import Plan, Scenario
from app.simulation.truth import Prognosis, shares_of, truth_of

DAYS_A_MONTH: Final = 30

# The columns of `World.levels`.
DLT_RATE: Final = 0
RESPONSE_RATE: Final = 1
_ODDS: Final = 2
_GRADE2_RATE: Final = 3
_HAZARD: Final = 4
_INVERSE_SHAPE: Final = 5
# The columns of `World.factors`.
_SHARE_UP_TO: Final = 0
_ODDS_RATIO: Final = 1
# The columns of `World.factor_layout`.
_PURPOSE: Final = 0
_LAST_LEVEL: Final = 1


@dataclass
class Patient:
    arrival: int = 0
    day: float = 0.0
    level: int = NONE
    assignment: int = 0
    # The decisions taken before an escalation patient's cohort opened; otherwise -1.
    cohort: int = -1
    arm: int = 0
    dlt: int = 0
    dlt_day: float = 0.0
    response: int = 0
    grade2: bool = False
    odds_ratio: float = 1.0
    factors: list[int] = field(default_factory=lambda: [0] * MAX_FACTORS)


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


def world_of(plan: Plan, design: Design, scenario: Scenario) -> World:
    population, truth = plan.population, truth_of(plan, design, scenario)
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
        _level_table(plan, scenario),
        *_factor_tables(plan, design),
    )


def _level_table(plan: Plan, scenario: Scenario) -> Floats:
    prognosis = Prognosis(plan.factor_mixes.values())
    grade2_rates = scenario.grade2_rates or (0.0,) * len(scenario.dlt_rates)
    rows = [(0.0,) * 6]
    for rates in zip(scenario.dlt_rates, scenario.response_rates, grade2_rates, strict=True):
        dlt, response, grade2 = rates
        # A Weibull reaches neither 0 nor 1.
        by_end = min(max(dlt, 1e-12), 1 - 1e-12)
        hazard = -math.log1p(-by_end)
        shape = math.log2(hazard / -math.log1p(-by_end * plan.population.early_dlt_share))
        odds = math.exp(prognosis.intercept(response))
        rows.append((dlt, response, odds, grade2, hazard, 1 / shape))
    return np.array(rows)


def _factor_tables(plan: Plan, design: Design) -> tuple[Floats, Integers]:
    mixes = plan.factor_mixes
    names = list(dict.fromkeys([*(factor.name for factor in design.factors), *mixes]))
    table = np.ones((len(names), MAX_FACTOR_LEVELS, 2))
    layout = np.zeros((len(names), 2), np.int64)
    for row, name in enumerate(names):
        mix = mixes[name]
        table[row, : len(mix.shares), _SHARE_UP_TO] = np.cumsum(shares_of(mix))
        table[row, : len(mix.shares), _ODDS_RATIO] = mix.odds_ratios or 1
        layout[row] = chance.FIRST_FACTOR + list(mixes).index(name), len(mix.shares) - 1
    return table, layout


@jitable
def factor_size(world: World, factor: int) -> int:
    return int(world.factor_layout[factor, _LAST_LEVEL]) + 1


@jitable
def gap_after(world: World, key: np.uint64, arrival: int) -> float:
    draw = chance.uniform(key, arrival, chance.GAP)
    return world.mean_gap * (-math.log1p(-draw) if world.poisson else 2 * draw)


@jitable
def meet(world: World, key: np.uint64, arrival: int, day: float, patient: Patient) -> None:
    """Make `patient` the person who arrives now."""
    odds_ratio = 1.0
    for factor in range(len(world.factors)):
        draw = chance.uniform(key, arrival, world.factor_layout[factor, _PURPOSE])
        level = int(draw >= world.factors[factor, 0, _SHARE_UP_TO])
        # Most factors have two levels, and skip this loop without a guess at a branch.
        for higher in range(1, world.factor_layout[factor, _LAST_LEVEL]):
            if draw < world.factors[factor, higher, _SHARE_UP_TO]:
                break
            level += 1
        odds_ratio *= world.factors[factor, level, _ODDS_RATIO]
        if factor < MAX_FACTORS:
            patient.factors[factor] = level
    patient.arrival, patient.day, patient.odds_ratio = arrival, day, odds_ratio


@jitable
def treat(world: World, key: np.uint64, patient: Patient, level: int, timed: bool) -> None:
    """Settle the patient's outcomes. Unless `timed`, nobody will ask when a DLT happened."""
    truth = world.levels[level]
    tolerance = chance.uniform(key, patient.arrival, chance.DLT)
    resistance = chance.uniform(key, patient.arrival, chance.RESPONSE)
    if world.correlation != 0:
        tolerance, resistance = chance.correlated(tolerance, resistance, world.correlation)
    odds = truth[_ODDS] * patient.odds_ratio
    patient.level = level
    patient.response = YES if resistance * (1 + odds) < odds else NO
    patient.dlt = YES if tolerance < truth[DLT_RATE] else NO
    patient.dlt_day = patient.day + world.window
    patient.grade2 = _happens(key, patient, chance.GRADE2, truth[_GRADE2_RATE])
    if _happens(key, patient, chance.EVALUABLE, world.not_evaluable_share):
        patient.dlt, patient.grade2 = NOT_EVALUABLE, False
    elif timed and patient.dlt == YES:
        part = min(1.0, -math.log(1 - tolerance) / truth[_HAZARD]) ** truth[_INVERSE_SHAPE]
        patient.dlt_day = patient.day + world.window * part


@jitable
def is_eligible(world: World, key: np.uint64, patient: Patient) -> bool:
    return not _happens(key, patient, chance.ELIGIBLE, 1 - world.eligible_share)


@jitable
def _happens(key: np.uint64, patient: Patient, purpose: int, rate: float) -> bool:
    return rate > 0 and chance.uniform(key, patient.arrival, purpose) < rate
