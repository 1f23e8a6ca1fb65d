"""The running counts that the rules read.

Levels count from 1 and index the lists directly; level 0 is `NONE`. The simulator passes NumPy
records with these same fields, so every list has the greatest length allowed.
"""

from dataclasses import dataclass, field
from typing import Any, Final

import numpy as np

from app.engine.base.compiled import Integers
from app.engine.base.values import (
    MAX_ARMS,
    MAX_FACTOR_LEVELS,
    MAX_FACTORS,
    MAX_LEVELS,
    MAX_PATIENTS,
    MAX_TESTED_LOOKS,
)

NONE: Final = 0

# A DLT or response result.
PENDING: Final = 0
NO: Final = 1
YES: Final = 2
NOT_EVALUABLE: Final = 3

# How a patient came to a dose.
NO_PLACE: Final = 0
ESCALATION: Final = 1
BACKFILL: Final = 2
RANDOMIZED: Final = 3
OTHER_DOSE: Final = 4


def per_level(zero: float = 0) -> Any:
    return field(default_factory=lambda: [zero] * (MAX_LEVELS + 2))


def per_arm(zero: float = 0) -> Any:
    return field(default_factory=lambda: [zero] * MAX_ARMS)


def per_pending(zero: float) -> Any:
    """Numbered from 0, and written before it is read. Only a record needs room for all."""
    return field(default_factory=dict, metadata={"in_record": np.full(MAX_PATIENTS, zero)})


@dataclass
class Stage1:
    levels: int = 0
    current: int = NONE
    # The lowest eliminated level; `levels + 1` while there is none.
    eliminated_from: int = 0
    ended: bool = False
    # Whether the open cohort began as a cohort of one, under accelerated titration.
    titration: bool = False
    cohort_places: int = 0
    cohort_filled: int = 0
    cohort_pending: int = 0
    cohort_dlts: int = 0
    # These two count the evaluated and the pending.
    escalation_patients: int = 0
    backfill_patients: int = 0
    dlt_patients: int = 0
    grade2_patients: int = 0
    evaluated: list[int] = per_level()
    dlts: list[int] = per_level()
    pending: list[int] = per_level()
    assessed: list[int] = per_level()
    responses: list[int] = per_level()
    # Closed by the committee, for reasons outside the rules.
    closed: list[bool] = per_level(False)
    # DLTs at or under the current level that have come since the cohort opened.
    new_dlts: int = 0
    # Sets of levels, as bits: level b is in one if bit b is set.
    unused_reserves: int = 0
    uncleared: int = 0
    # Those whose first patients had too many DLTs, whatever followed. Only the 3+3 asks.
    toxic_at_first: int = 0
    # Whole days, kept by `pacing`: the next patient's, and what they are held against.
    day: int = 0
    staggered_until: int = 0
    unstaggered_from: int = 0
    extra_before: int = 0
    members_dosed: int = 0
    members_holding: int = 0
    # For a rule that reads responses: patients with both results, and their outcomes.
    complete: list[int] = per_level()
    complete_dlts: list[int] = per_level()
    complete_responses: list[int] = per_level()
    complete_both: list[int] = per_level()
    cohort_complete: int = 0
    # The levels at which a member of a cohort was dosed, as bits.
    sent_levels: int = 0
    # For a rule that reads follow-up, kept by `follow_up`. With none weighed, the rest is unread.
    weighed: int = 0
    weights: dict[int, float] = per_pending(0.0)
    weighed_at: dict[int, int] = per_pending(0)
    # The sum of the weights at each level, and in the open cohort.
    followed: list[float] = per_level(0.0)
    cohort_followed: float = 0.0
    # Of the pending at the current level.
    least_weight: float = 0.0
    # Overdue results there or, if a rise would rest on them, elsewhere.
    overdue: int = 0
    escalation_pending: int = 0


@dataclass
class LiveStage1(Stage1):
    """A live trial has mistakes, so it also counts what was given by permission."""

    # Members of a cohort that the start or a decision opened, dosed at its level.
    sent: list[int] = per_level()
    # DLT results of patients who had the dose that the design gave them.
    proven: list[int] = per_level()
    # Results of no DLT that count as pending, until an entry about the dose is signed.
    withheld: list[int] = per_level()


@dataclass
class Arms:
    """Stage 2. Arms count from 0, in order of dose."""

    count: int = 0
    looks_taken: int = 0
    # Patients with both results in, over all arms.
    complete: int = 0
    level: list[int] = per_arm()
    closed: list[bool] = per_arm(False)
    patients: list[int] = per_arm()
    reused: list[int] = per_arm()
    evaluated: list[int] = per_arm()
    dlts: list[int] = per_arm()
    assessed: list[int] = per_arm()
    responses: list[int] = per_arm()
    # Patients evaluated for both, and the sum of their utilities.
    scored: list[int] = per_arm()
    utility_sum: list[float] = per_arm(0.0)
    # Patients by factor, level of that factor, and arm.
    balance: Integers = field(
        default_factory=lambda: np.zeros((MAX_FACTORS, MAX_FACTOR_LEVELS, MAX_ARMS), np.int64)
    )
    # The rules leave their workings here.
    score: list[float] = per_arm(0.0)
    chance: list[float] = per_arm(0.0)
    weight: list[float] = per_arm(0.0)
    p_toxic: list[float] = per_arm(0.0)
    p_inactive: list[float] = per_arm(0.0)
    acceptable: list[bool] = per_arm(False)
    fitted: list[float] = per_level(0.0)
    fitted_weight: list[float] = per_level(0.0)
    # The verdicts for the OBD and, under MERIT and BOP2, the boundaries behind them.
    safe: list[bool] = per_arm(False)
    active: list[bool] = per_arm(False)
    most_dlts: list[int] = per_arm()
    fewest_responses: list[int] = per_arm()
    # Under BOP2: each arm's results at each look, by arm, endpoint and look.
    looks_tested: int = 0
    tested_at: Integers = field(
        default_factory=lambda: np.zeros((MAX_ARMS, 2, MAX_TESTED_LOOKS), np.int64)
    )
    # Under blocks: the new patients that each arm needs, and those counted so far.
    need: list[int] = per_arm()
    placed: list[int] = per_arm()
    # Under blocks of random size: the new patients' arms, in order.
    drawn: int = 0
    drawn_arms: Integers = field(default_factory=lambda: np.zeros(MAX_PATIENTS, np.int16))
