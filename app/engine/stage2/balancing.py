"""Allocation from the roster: minimization over a ratio's slots, and stratified blocks.

An arm has a slot for each of its parts of the ratio, and slots are kept level as arms otherwise
are. Dividing the counts by the ratio instead would make an arm's chance swing with order of entry.
"""

from typing import Final, NamedTuple

from app.engine.base.compiled import jitable, jitable_apart
from app.engine.base.counts import Arms
from app.engine.base.ratio import MAX_PARTS, Ratio, all_parts, parts
from app.engine.base.values import MAX_ARMS
from app.engine.design import Design
from app.engine.design.stage2 import Randomization
from app.engine.stage2 import minimization
from app.engine.stage2.roster import ARM, SITE, SLOT, Rows, zeros

# The counts in `Arms` are enough.
FROM_COUNTS: Final = 0
BY_RANGE: Final = 1
BY_VARIANCE: Final = 2
STRATIFIED: Final = 3
# The committee may open more arms than were planned.
_MOST_SLOTS: Final = MAX_PARTS + MAX_ARMS
_EVERYBODY: Final = -1


class Balancing(NamedTuple):
    method: int
    ratio: Ratio
    probability: float
    block_repeats: int
    # The site's, then each factor's, as in the roster.
    weights: list[float]
    # Room to work in. By arm: its first slot, and its patients who are in none.
    first_slot: list[int]
    unslotted: list[int]
    # By slot, in order of arm.
    arm: list[int]
    closed: list[int]
    alike: list[float]
    scores: list[float]
    chances: list[float]


def balancing_of(design: Design, compiled: bool = False) -> Balancing:
    stage2 = design.randomization or Randomization()
    method = BY_VARIANCE if stage2.measure == "variance" else BY_RANGE
    if stage2.method == "stratified_blocks":
        method = STRATIFIED
    weights = zeros(1 + len(design.factors), float, compiled)
    weights[:] = [stage2.site_weight, *(factor.weight for factor in design.factors)]
    return Balancing(
        method if stage2.is_refined else FROM_COUNTS,
        stage2.padded_ratio,
        stage2.probability,
        stage2.block_repeats,
        weights,
        *(zeros(_MOST_SLOTS, kind, compiled) for kind in (int, int, int, int, float, float, float)),
    )


@jitable_apart
def allocate(balancing: Balancing, arms: Arms, rows: Rows, earlier: int, draw: float) -> None:
    """Give an arm, and any slot, to the patient in the row after the earlier ones."""
    new = rows[earlier]
    if balancing.method == STRATIFIED:
        _stratum_chances(balancing, arms, rows, earlier)
        new[ARM], new[SLOT] = minimization.drawn(balancing.chances, arms.count, draw), 0
    else:
        _slot_chances(balancing, arms, rows, earlier)
        slot = minimization.drawn(balancing.chances, all_parts(balancing.ratio, arms.count), draw)
        new[ARM] = balancing.arm[slot]
        new[SLOT] = slot - balancing.first_slot[new[ARM]] + 1


@jitable
def _slot_chances(balancing: Balancing, arms: Arms, rows: Rows, earlier: int) -> None:
    slots, weighted = 0, False
    for arm in range(arms.count):
        balancing.first_slot[arm] = slots
        for _ in range(parts(balancing.ratio, arms.count, arm)):
            balancing.arm[slots], balancing.closed[slots] = arm, arms.closed[arm]
            balancing.scores[slots] = 0.0
            slots += 1
    for factor in range(len(balancing.weights)):
        if balancing.weights[factor] > 0:
            weighted = True
            _count_alike(balancing, arms, rows, earlier, SITE + factor)
            _add_imbalance(balancing, slots, balancing.weights[factor])
    if not weighted:
        _count_alike(balancing, arms, rows, earlier, _EVERYBODY)
        _add_imbalance(balancing, slots, 1.0)
    minimization.favour_lowest(
        balancing.probability, balancing.scores, balancing.closed, slots, balancing.chances
    )


@jitable_apart
def _count_alike(balancing: Balancing, arms: Arms, rows: Rows, earlier: int, column: int) -> None:
    """Those who match the new patient in a column. One with no slot is spread over the arm's."""
    slots, new = all_parts(balancing.ratio, arms.count), rows[earlier]
    for slot in range(slots):
        balancing.alike[slot], balancing.unslotted[slot] = 0.0, 0
    for number in range(earlier):
        row = rows[number]
        if column == _EVERYBODY or row[column] == new[column]:
            if row[SLOT] > 0:
                balancing.alike[balancing.first_slot[row[ARM]] + row[SLOT] - 1] += 1
            else:
                balancing.unslotted[row[ARM]] += 1
    for slot in range(slots):
        arm = balancing.arm[slot]
        balancing.alike[slot] += balancing.unslotted[arm] / parts(balancing.ratio, arms.count, arm)


@jitable_apart
def _add_imbalance(balancing: Balancing, slots: int, weight: float) -> None:
    for slot in range(slots):
        if balancing.closed[slot]:
            continue
        if balancing.method == BY_VARIANCE:
            gap = minimization.variance_with(balancing.alike, balancing.closed, slots, slot)
        else:
            gap = minimization.range_with(balancing.alike, balancing.closed, slots, slot)
        balancing.scores[slot] += weight * gap


@jitable
def _stratum_chances(balancing: Balancing, arms: Arms, rows: Rows, earlier: int) -> None:
    """By arm, in proportion to the places left in the first block that is not yet full."""
    in_stratum, new = balancing.unslotted, rows[earlier]
    for arm in range(arms.count):
        in_stratum[arm] = 0
    for number in range(earlier):
        row, alike = rows[number], True
        for factor in range(len(balancing.weights)):
            alike &= balancing.weights[factor] == 0 or row[SITE + factor] == new[SITE + factor]
        in_stratum[row[ARM]] += alike
    block, total = earlier + 1, 0.0
    for arm in range(arms.count):
        if not arms.closed[arm]:
            block = min(block, 1 + in_stratum[arm] // _block_places(balancing, arms, arm))
    for arm in range(arms.count):
        left = max(0, block * _block_places(balancing, arms, arm) - in_stratum[arm])
        balancing.scores[arm] = 0.0 if arms.closed[arm] else float(left)
        total += balancing.scores[arm]
    for arm in range(arms.count):
        balancing.chances[arm] = balancing.scores[arm] / total


@jitable
def _block_places(balancing: Balancing, arms: Arms, arm: int) -> int:
    return balancing.block_repeats * parts(balancing.ratio, arms.count, arm)
