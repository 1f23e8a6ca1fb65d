"""Permuted blocks. Drawing in proportion to the places left in a block permutes it at random.

Each arm's `need` of new patients is spread evenly over the blocks, so unequal arms end equal.
"""

from typing import Final

from app.engine.base.compiled import jitable, jitable_apart
from app.engine.base.counts import Arms

# Places for each arm in a full block of fixed size.
BLOCK_REPEATS: Final = 2
_THIRD: Final = 1 / 3


@jitable
def fixed_size_chances(arms: Arms) -> None:
    blocks = 1
    for arm in range(arms.count):
        blocks = max(blocks, (arms.need[arm] + BLOCK_REPEATS - 1) // BLOCK_REPEATS)
        arms.placed[arm] = arms.patients[arm] - arms.reused[arm]
    block = blocks
    for arm in range(arms.count):
        if arms.placed[arm] < arms.need[arm]:
            block = min(block, arms.placed[arm] * blocks // arms.need[arm] + 1)
    total = _all_places(arms, block, blocks)
    for arm in range(arms.count):
        arms.score[arm] = float(_places(arms, arm, block, blocks))
        arms.chance[arm] = arms.score[arm] / total


@jitable_apart
def random_size_chances(arms: Arms) -> None:
    """A block has one, two or three rounds, a round being one place for each arm.

    No size is drawn, so none can leak. The chances are averaged over where the open block may
    end, given the order so far, which gives every order the chance that drawn sizes would.
    """
    rounds = 1
    for arm in range(arms.count):
        rounds = max(rounds, arms.need[arm])
        arms.placed[arm] = 0
    done, ends = 0, (_THIRD, _THIRD, _THIRD)
    for number in range(arms.drawn):
        arm = arms.drawn_arms[number]
        if arms.need[arm] > 0:
            one, two, three = _joint(arms, arm, done, rounds, ends)
            total = one + two + three
            # An order that no blocks could give, as after a dosing error, says nothing of them.
            if total > 0:
                ends = one / total, two / total, three / total
            else:
                ends = _THIRD, _THIRD, _THIRD
            arms.placed[arm] += 1
            while done < rounds and _all_places(arms, done + 1, rounds) == 0:
                done, new = done + 1, ends[0] / 3
                ends = ends[1] + new, ends[2] + new, new
    for arm in range(arms.count):
        one, two, three = _joint(arms, arm, done, rounds, ends)
        arms.score[arm] = arms.chance[arm] = one + two + three


@jitable
def _joint(
    arms: Arms, arm: int, done: int, rounds: int, ends: tuple[float, float, float]
) -> tuple[float, float, float]:
    """The chances that this arm comes next and the block ends in one, two or three rounds."""
    return (
        ends[0] * _share(arms, arm, min(done + 1, rounds), rounds),
        ends[1] * _share(arms, arm, min(done + 2, rounds), rounds),
        ends[2] * _share(arms, arm, min(done + 3, rounds), rounds),
    )


@jitable_apart
def _share(arms: Arms, arm: int, part: int, parts: int) -> float:
    return _places(arms, arm, part, parts) / max(1, _all_places(arms, part, parts))


@jitable
def _all_places(arms: Arms, part: int, parts: int) -> int:
    total = 0
    for arm in range(arms.count):
        total += _places(arms, arm, part, parts)
    return total


@jitable
def _places(arms: Arms, arm: int, part: int, parts: int) -> int:
    """Those that the arm has left, up to the end of this part of its need."""
    return max(0, (arms.need[arm] * part + parts - 1) // parts - arms.placed[arm])
