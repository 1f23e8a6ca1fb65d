"""Stage 2 allocation: the default arms, the places left, and the draw of an arm."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from app.engine.base.compiled import ROUNDING, Floats, jitable, jitable_apart, jitable_unless_off
from app.engine.base.counts import NONE, Arms, Stage1
from app.engine.base.isotonic import make_non_decreasing
from app.engine.base.ratio import Ratio, planned_size
from app.engine.design import Design
from app.engine.design.stage2 import Randomization
from app.engine.stage2 import blocks, minimization, roster
from app.engine.stage2.blocks import BLOCK_REPEATS as BLOCK_REPEATS


class Allocation(NamedTuple):
    # 0 without a stage 2.
    arms: int
    patients_per_arm: int
    blocks: bool
    probability: float
    reuse_stage1: bool
    # One for each factor.
    weights: Floats
    min_new_per_arm: int = 0
    # 0 unless the arms reach down to the lowest active dose.
    activity_share: float = 0.0
    random_block_sizes: bool = False
    ratio: Ratio | None = None


def allocation_of(design: Design) -> Allocation:
    stage2 = design.randomization or Randomization()
    return Allocation(
        stage2.arms if design.randomization else 0,
        stage2.patients_per_arm,
        stage2.method == "blocks",
        stage2.probability,
        stage2.reuse_stage1,
        np.array([factor.weight for factor in design.factors], dtype=np.float64),
        stage2.min_new_per_arm,
        stage2.activity_share if stage2.choose == "lowest_active" else 0.0,
        stage2.method == "blocks" and stage2.random_block_sizes,
        roster.ratio_of(design),
    )


@jitable
def set_default_arms(
    allocation: Allocation, stage: Stage1, mtd: int, arms: Arms, among: int = -1
) -> None:
    """The MTD and the levels below it, or as many spread down to the lowest active level.

    `among` has the levels that the escalation rule puts forward, as bits.
    """
    lowest, arms.count = mtd + 1, 0
    while lowest > 1 and arms.count < allocation.arms:
        lowest -= 1
        arms.count += _may_be_arm(stage, lowest, among)
    if allocation.activity_share > 0:
        lowest = min(lowest, lowest_active(allocation, stage, mtd, arms))
    steps = -1
    for level in range(lowest, mtd + 1):
        steps += _may_be_arm(stage, level, among)
    arm, step = 0, 0
    for level in range(lowest, mtd + 1):
        if _may_be_arm(stage, level, among):
            # Arm i is at step ⌊i·steps / gaps⌋.
            if (step + 1) * max(1, arms.count - 1) > arm * steps:
                arms.level[arm] = level
                arm += 1
            step += 1


@jitable
def _may_be_arm(stage: Stage1, level: int, among: int) -> bool:
    return not (stage.closed[level] or (stage.unused_reserves | ~among) >> level & 1)


@jitable_unless_off("activity_share", answer=NONE)
def lowest_active(allocation: Allocation, stage: Stage1, mtd: int, arms: Arms) -> int:
    """By a non-decreasing fit of the response rates up to the MTD. With none, one above the MTD."""
    count = 0
    for level in range(1, mtd + 1):
        if stage.assessed[level] > 0:
            arms.fitted[count] = stage.responses[level] / stage.assessed[level]
            arms.fitted_weight[count] = float(stage.assessed[level])
            count += 1
    make_non_decreasing(arms.fitted, arms.fitted_weight, count)
    position = 0
    for level in range(1, mtd + 1):
        if stage.assessed[level] > 0:
            rate, needed = arms.fitted[position], allocation.activity_share * arms.fitted[count - 1]
            if rate > 0 and rate >= needed - ROUNDING and _may_be_arm(stage, level, -1):
                return level
            position += 1
    return mtd + 1


@jitable
def join_arm(allocation: Allocation, arms: Arms, arm: int, factors: Sequence[int]) -> None:
    arms.patients[arm] += 1
    for factor in range(len(allocation.weights)):
        arms.balance[factor, factors[factor], arm] += 1


@jitable
def note_drawn(allocation: Allocation, arms: Arms, arm: int) -> None:
    """Of a new patient, in order of enrolment."""
    if allocation.random_block_sizes:
        arms.drawn_arms[arms.drawn] = arm
        arms.drawn += 1


@jitable
def places_left(allocation: Allocation, arms: Arms) -> int:
    """The total is over the open arms, and is no quota for any one of them."""
    left, new_left = 0, 0
    for arm in range(arms.count):
        if not arms.closed[arm]:
            planned = planned_size(allocation.ratio, allocation.patients_per_arm, arms.count, arm)
            left += planned - arms.patients[arm]
            new_left += allocation.min_new_per_arm - (arms.patients[arm] - arms.reused[arm])
    return max(0, left, new_left)


@jitable
def draw_arm(allocation: Allocation, arms: Arms, factors: Sequence[int], draw: float) -> int:
    """The next patient's arm, while a place is left. Each arm's score and chance stay in `arms`."""
    if allocation.blocks:
        _block_chances(allocation, arms)
    elif arms.count == 2:
        # The same steps, but a constant lets the compiler do without their loops.
        _minimization_chances(allocation, arms, 2, factors)
        return minimization.drawn(arms.chance, 2, draw)
    else:
        _minimization_chances(allocation, arms, arms.count, factors)
    return minimization.drawn(arms.chance, arms.count, draw)


@jitable
def _minimization_chances(
    allocation: Allocation, arms: Arms, arm_count: int, factors: Sequence[int]
) -> None:
    for arm in range(arm_count):
        score, weighted = 0.0, False
        for factor in range(len(allocation.weights)):
            if allocation.weights[factor] > 0:
                weighted = True
                counts = arms.balance[factor, factors[factor]]
                gap = minimization.range_with(counts, arms.closed, arm_count, arm)
                score += allocation.weights[factor] * gap
        if not weighted:
            score = minimization.range_with(arms.patients, arms.closed, arm_count, arm)
        arms.score[arm] = score
    minimization.favour_lowest(
        allocation.probability, arms.score, arms.closed, arm_count, arms.chance
    )


@jitable_apart
def _block_chances(allocation: Allocation, arms: Arms) -> None:
    for arm in range(arms.count):
        need = max(allocation.min_new_per_arm, allocation.patients_per_arm - arms.reused[arm])
        arms.need[arm] = 0 if arms.closed[arm] else need
    if allocation.random_block_sizes:
        _random_size_chances(allocation, arms)
    else:
        blocks.fixed_size_chances(arms)


@jitable_unless_off("random_block_sizes")
def _random_size_chances(allocation: Allocation, arms: Arms) -> None:
    blocks.random_size_chances(arms)
