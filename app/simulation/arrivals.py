"""Who comes, and when: drawn a block at a time, which is far quicker than one by one."""

import math
from dataclasses import dataclass, field
from typing import Final

import numpy as np

from app.engine.base.compiled import Floats, Integers, jitable, jitable_apart, jitable_unless_off
from app.engine.base.values import MAX_FACTORS
from app.simulation import chance
from app.simulation.world import LAST_LEVEL, ODDS_RATIO, PURPOSE, SHARE_UP_TO, World

BLOCK: Final = 16


def _zeros() -> Floats:
    return np.zeros(BLOCK)


@dataclass
class Arrivals:
    """An arrival's place in these arrays is its number modulo `BLOCK`."""

    # Days until the next one.
    gap: Floats = field(default_factory=_zeros)
    # Uniform numbers: a low one makes a DLT, or a response, likely.
    tolerance: Floats = field(default_factory=_zeros)
    resistance: Floats = field(default_factory=_zeros)
    # The numbers for one factor at a time.
    draw: Floats = field(default_factory=_zeros)
    odds_ratio: Floats = field(default_factory=_zeros)
    # By factor. The last row is shared by those that the design does not record.
    factors: Integers = field(default_factory=lambda: np.zeros((MAX_FACTORS + 1, BLOCK), np.int64))


@jitable_apart
def draw_block(world: World, key: np.uint64, first: int, block: Arrivals) -> None:
    """Each loop is plain enough to become vector instructions."""
    size = len(block.gap)
    for place in range(size):
        block.odds_ratio[place] = 1.0
    for factor in range(len(world.factors)):
        chance.fill(block.draw, key, first, world.factor_layout[factor, PURPOSE])
        _set_factor(world, block, factor)
    chance.fill(block.gap, key, first, chance.GAP)
    chance.fill(block.tolerance, key, first, chance.DLT)
    chance.fill(block.resistance, key, first, chance.RESPONSE)
    for place in range(size):
        gap = block.gap[place]
        block.gap[place] = world.mean_gap * (-math.log1p(-gap) if world.poisson else 2 * gap)
    if world.correlation != 0:
        _correlate(world, block)


@jitable_unless_off("correlation")
def _correlate(world: World, block: Arrivals) -> None:
    for place in range(len(block.tolerance)):
        pair = chance.correlated(block.tolerance[place], block.resistance[place], world.correlation)
        block.tolerance[place], block.resistance[place] = pair


@jitable
def _set_factor(world: World, block: Arrivals, factor: int) -> None:
    """From the numbers in `block.draw`. Each level passed changes the odds by its own step."""
    table, levels = world.factors[factor], block.factors[min(factor, MAX_FACTORS)]
    lowest = table[0, ODDS_RATIO]
    # Two loops, since the compiler cannot tell that these two arrays lie apart.
    for place in range(len(levels)):
        levels[place] = 0
    for place in range(len(levels)):
        block.odds_ratio[place] *= lowest
    for level in range(world.factor_layout[factor, LAST_LEVEL]):
        share = table[level, SHARE_UP_TO]
        step = table[level + 1, ODDS_RATIO] / table[level, ODDS_RATIO]
        for place in range(len(levels)):
            above = block.draw[place] >= share
            levels[place] += above
            block.odds_ratio[place] *= step if above else 1.0
