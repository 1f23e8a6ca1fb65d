"""A virtual patient, and what a dose does to them."""

import math
from dataclasses import dataclass, field

import numpy as np

from app.engine.base.compiled import jitable
from app.engine.base.counts import NO, NONE, NOT_EVALUABLE, YES
from app.engine.base.values import MAX_FACTORS
from app.simulation import chance
from app.simulation.arrivals import BLOCK, Arrivals
from app.simulation.world import DLT_RATE, GRADE2_RATE, HAZARD, INVERSE_SHAPE, ODDS, World


@dataclass
class Patient:
    arrival: int = 0
    day: float = 0.0
    level: int = NONE
    assignment: int = 0
    # Counted from 1; 0 for a patient outside the cohorts.
    cohort: int = 0
    arm: int = 0
    dlt: int = 0
    dlt_day: float = 0.0
    response: int = 0
    grade2: bool = False
    factors: list[int] = field(default_factory=lambda: [0] * MAX_FACTORS)
    # Whether both results have been counted, for a rule that reads them together.
    complete: bool = False


@jitable
def treat(
    world: World, key: np.uint64, block: Arrivals, patient: Patient, level: int, timed: bool
) -> None:
    """Settle the patient's outcomes. Unless `timed`, nobody will ask when a DLT happened."""
    truth, place = world.levels[level], patient.arrival % BLOCK
    tolerance, resistance = block.tolerance[place], block.resistance[place]
    odds = truth[ODDS] * block.odds_ratio[place]
    patient.level = level
    patient.response = YES if resistance * (1 + odds) < odds else NO
    patient.dlt = YES if tolerance < truth[DLT_RATE] else NO
    start = patient.day + world.days_to_window
    patient.dlt_day = start + world.window
    patient.grade2 = _happens(key, patient, chance.GRADE2, truth[GRADE2_RATE])
    if _happens(key, patient, chance.EVALUABLE, world.not_evaluable_share):
        patient.dlt, patient.grade2 = NOT_EVALUABLE, False
    elif timed and patient.dlt == YES:
        part = min(1.0, -math.log(1 - tolerance) / truth[HAZARD]) ** truth[INVERSE_SHAPE]
        patient.dlt_day = start + world.window * part


@jitable
def is_eligible(world: World, key: np.uint64, patient: Patient) -> bool:
    return not _happens(key, patient, chance.ELIGIBLE, 1 - world.eligible_share)


@jitable
def _happens(key: np.uint64, patient: Patient, purpose: int, rate: float) -> bool:
    return rate > 0 and chance.uniform(key, patient.arrival, purpose) < rate
