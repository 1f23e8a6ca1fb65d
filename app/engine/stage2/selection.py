"""The safety and activity checks, interim looks, and the two OBD rules."""

import math
from collections.abc import Sequence
from fractions import Fraction
from typing import Final, NamedTuple

import numpy as np

from app.engine.base.compiled import ROUNDING, Floats, Integers, jitable, jitable_unless_off
from app.engine.base.counts import NONE, Arms
from app.engine.base.isotonic import make_non_decreasing
from app.engine.base.ratio import Ratio, planned_size
from app.engine.design import Design
from app.engine.stage2 import counted, roster
from app.engine.stage2.posterior import ChanceBelow

# An arm with no DLT result follows its neighbours, and does not move them.
_NO_WEIGHT: Final = 1e-12
DLTS_TO_HOLD: Final = 3


class Criteria(NamedTuple):
    # Pr(rate is under the limit, or the floor), by patients and events.
    p_tolerable: Floats | ChanceBelow
    p_inactive: Floats | ChanceBelow
    toxicity_cutoff: float
    response_cutoff: float
    margin_numerator: int
    margin_denominator: int
    utilities: tuple[float, float, float, float]
    prior_utility: float
    prior_patients: float
    utility_binds: bool
    looks_at: Integers
    gamma: float
    patients_per_arm: int
    # Whether `looks_at` is for one arm.
    looks_per_arm: bool = False
    safe_alone: bool = False
    pause_when_unsafe: bool = False
    boundaries: counted.Boundaries = counted.NO_BOUNDARIES
    ratio: Ratio | None = None


def criteria_of(design: Design, arm_size: int, tabulated: bool = True) -> Criteria:
    """Ready for arms of up to `arm_size` patients. Only compiled code needs it `tabulated`."""
    selection, stage2 = design.selection, design.randomization
    monitoring = stage2.monitoring if stage2 else None
    rows = (arm_size | 63) + 1
    # The margin as it was typed, so that 7/20 against 8/20 is exactly 0.05.
    margin = Fraction(repr(selection.margin)).limit_denominator(10**9)
    utilities = selection.utilities.in_order
    tolerable = ChanceBelow(selection.toxicity_limit, selection.toxicity_prior)
    inactive = ChanceBelow(selection.response_floor, selection.response_prior)
    return Criteria(
        tolerable.table(rows) if tabulated else tolerable,
        inactive.table(rows) if tabulated else inactive,
        selection.toxicity_cutoff,
        selection.response_cutoff,
        margin.numerator,
        margin.denominator,
        utilities,
        sum(u * count for u, count in zip(utilities, selection.utility_prior, strict=True)),
        sum(selection.utility_prior),
        selection.rule == "utility",
        np.array(monitoring.totals(1) if monitoring else (), dtype=np.int64),
        monitoring.gamma if monitoring else 0.0,
        stage2.patients_per_arm if stage2 else 1,
        monitoring is not None and monitoring.looks_per_arm is not None,
        selection.safe_alone,
        stage2 is not None and stage2.pause_when_unsafe,
        counted.boundaries_of(design, rows),
        roster.ratio_of(design),
    )


@jitable
def assess_arms(criteria: Criteria, arms: Arms) -> None:
    """Leave in `arms` each one's two probabilities, and whether it could be the OBD."""
    weigh_arms(criteria, arms)
    if criteria.boundaries.method != counted.CUTOFFS:
        _judge_on_counts(criteria, arms)
    for arm in range(arms.count):
        passes = arms.safe[arm] and arms.active[arm]
        arms.acceptable[arm] = passes and arms.patients[arm] > 0 and not arms.closed[arm]


@jitable_unless_off("method")
def _judge_on_counts(criteria: Criteria, arms: Arms) -> None:
    if criteria.boundaries.method == counted.MERIT:
        counted.by_merit(criteria.boundaries, arms)
    else:
        counted.by_bop2(criteria.boundaries, arms)
    # Whatever the method, a design that asks for it gets no OBD that fails on its own results.
    toxic = False
    for arm in range(arms.count if criteria.safe_alone and counts_dlts(criteria) else 0):
        toxic |= fails_alone(criteria, arms, arm) and not arms.closed[arm]
        pooled = counted.over_own_count(criteria.boundaries, arms, arm)
        arms.safe[arm] = arms.safe[arm] and not (toxic or pooled)


@jitable
def counts_dlts(criteria: Criteria) -> bool:
    """Whether an OBD's safety is judged on a count, and not on its probability."""
    return (
        criteria.boundaries.method == counted.MERIT or criteria.boundaries.method == counted.BOP2_TE
    )


@jitable
def weigh_arms(criteria: Criteria, arms: Arms) -> None:
    """The two probabilities, and the verdicts of their cutoffs."""
    for arm in range(arms.count):
        arms.p_toxic[arm] = p_toxic_alone(criteria, arms, arm)
        arms.weight[arm] = max(float(arms.evaluated[arm]), _NO_WEIGHT)
        arms.p_inactive[arm] = criteria.p_inactive[arms.assessed[arm], arms.responses[arm]]
    make_non_decreasing(arms.p_toxic, arms.weight, arms.count)
    for arm in range(arms.count):
        if criteria.safe_alone:
            arms.p_toxic[arm] = max(arms.p_toxic[arm], p_toxic_alone(criteria, arms, arm))
        arms.safe[arm] = is_safe(criteria, arms, arm)
        arms.active[arm] = is_active(criteria, arms, arm)


@jitable
def p_toxic_alone(criteria: Criteria, arms: Arms, arm: int) -> float:
    return float(1 - criteria.p_tolerable[arms.evaluated[arm], arms.dlts[arm]])


@jitable
def fails_alone(criteria: Criteria, arms: Arms, arm: int) -> bool:
    unsafe = p_toxic_alone(criteria, arms, arm) > criteria.toxicity_cutoff + ROUNDING
    return unsafe and arms.evaluated[arm] > 0


@jitable
def is_failing(criteria: Criteria, arms: Arms, arm: int) -> bool:
    """Whether an open arm has enough against it to hold enrolment."""
    enough = arms.dlts[arm] >= DLTS_TO_HOLD and not arms.closed[arm]
    return enough and fails_alone(criteria, arms, arm)


@jitable
def is_safe(criteria: Criteria, arms: Arms, arm: int) -> bool:
    return arms.p_toxic[arm] <= criteria.toxicity_cutoff + ROUNDING


@jitable
def is_active(criteria: Criteria, arms: Arms, arm: int) -> bool:
    return arms.p_inactive[arm] <= criteria.response_cutoff + ROUNDING


@jitable
def by_margin(criteria: Criteria, arms: Arms) -> int:
    """The lowest acceptable level within the margin of the best. Whole numbers keep it exact."""
    best, best_of = 0, 1
    for arm in range(arms.count):
        if arms.acceptable[arm] and arms.responses[arm] * best_of > best * arms.assessed[arm]:
            best, best_of = arms.responses[arm], arms.assessed[arm]
    for arm in range(arms.count):
        assessed = max(arms.assessed[arm], 1)
        shortfall = (best * assessed - arms.responses[arm] * best_of) * criteria.margin_denominator
        if arms.acceptable[arm] and shortfall <= criteria.margin_numerator * assessed * best_of:
            return arms.level[arm]
    return NONE


@jitable
def by_adjusted_margin(criteria: Criteria, arms: Arms, rates: Sequence[float]) -> int:
    """As `by_margin`, on these rates in place of the observed ones."""
    best, margin = 0.0, criteria.margin_numerator / criteria.margin_denominator
    for arm in range(arms.count):
        if arms.acceptable[arm]:
            best = max(best, rates[arm])
    for arm in range(arms.count):
        if arms.acceptable[arm] and rates[arm] >= best - margin - ROUNDING:
            return arms.level[arm]
    return NONE


@jitable
def by_utility(criteria: Criteria, arms: Arms) -> int:
    level, highest = NONE, -math.inf
    for arm in range(arms.count):
        if arms.acceptable[arm] and mean_utility(criteria, arms, arm) > highest + ROUNDING:
            level, highest = arms.level[arm], mean_utility(criteria, arms, arm)
    return level


@jitable
def mean_utility(criteria: Criteria, arms: Arms, arm: int) -> float:
    patients = arms.scored[arm] + criteria.prior_patients
    return (arms.utility_sum[arm] + criteria.prior_utility) / patients


@jitable
def looks_reached(criteria: Criteria, arms: Arms) -> int:
    """A look is due when this passes `arms.looks_taken`. Several passed at once make one look."""
    looks = 0
    for look in range(len(criteria.looks_at)):
        looks += arms.complete >= look_total(criteria, arms, look)
    return looks


@jitable
def look_total(criteria: Criteria, arms: Arms, look: int) -> int:
    return int(criteria.looks_at[look]) * (arms.count if criteria.looks_per_arm else 1)


@jitable
def interim_cutoff(
    criteria: Criteria, cutoff: float, patients: int, arm_count: int = 1, arm: int = 0
) -> float:
    planned = planned_size(criteria.ratio, criteria.patients_per_arm, arm_count, arm)
    return float(1 - (1 - cutoff) * min(1.0, patients / planned) ** criteria.gamma)


@jitable
def safety_cutoff(criteria: Criteria, arms: Arms, arm: int) -> float:
    """At a look."""
    return interim_cutoff(criteria, criteria.toxicity_cutoff, arms.evaluated[arm], arms.count, arm)


@jitable
def activity_cutoff(criteria: Criteria, arms: Arms, arm: int) -> float:
    return interim_cutoff(criteria, criteria.response_cutoff, arms.assessed[arm], arms.count, arm)


@jitable
def take_look(criteria: Criteria, arms: Arms) -> None:
    """Close an arm that is too toxic with all above it, and an inactive one alone."""
    weigh_arms(criteria, arms)
    arms.looks_taken = looks_reached(criteria, arms)
    if criteria.boundaries.method >= counted.BOP2:
        counted.note_look(arms)
    toxic = False
    for arm in range(arms.count):
        toxic = toxic or fails_interim_safety(criteria, arms, arm)
        if toxic or fails_interim_activity(criteria, arms, arm):
            arms.closed[arm] = True


@jitable
def fails_interim_safety(criteria: Criteria, arms: Arms, arm: int) -> bool:
    if criteria.boundaries.method == counted.BOP2_TE:
        return counted.fails_look(criteria.boundaries, arms, arm, counted.TOXICITY)
    return arms.p_toxic[arm] > safety_cutoff(criteria, arms, arm) + ROUNDING


@jitable
def fails_interim_activity(criteria: Criteria, arms: Arms, arm: int) -> bool:
    if criteria.boundaries.method >= counted.BOP2:
        return counted.fails_look(criteria.boundaries, arms, arm, counted.RESPONSE)
    return arms.p_inactive[arm] > activity_cutoff(criteria, arms, arm) + ROUNDING


@jitable
def binding(criteria: Criteria, margin_level: int, utility_level: int) -> int:
    return utility_level if criteria.utility_binds else margin_level
