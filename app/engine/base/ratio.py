"""An allocation ratio: each arm's parts of it, and the size that they plan. None is equal arms."""

from collections.abc import Sequence
from typing import Final

from app.engine.base.compiled import jitable
from app.engine.base.values import MAX_ARMS

# An entry for as many arms as can open. Those that do open take the last entries.
Ratio = tuple[int, ...]
MAX_PARTS: Final = 10


def padded(ratio: Sequence[int]) -> Ratio:
    return (*[1] * (MAX_ARMS - len(ratio)), *ratio)


@jitable
def parts(ratio: Ratio | None, arm_count: int, arm: int) -> int:
    if ratio is not None:
        return ratio[MAX_ARMS - arm_count + arm]
    return 1


@jitable
def all_parts(ratio: Ratio | None, arm_count: int) -> int:
    total = 0
    for arm in range(arm_count):
        total += parts(ratio, arm_count, arm)
    return total


@jitable
def planned_size(ratio: Ratio | None, patients_per_arm: int, arm_count: int, arm: int) -> int:
    """The arm's share of the patients, rounded up."""
    if ratio is not None:
        total = all_parts(ratio, arm_count)
        return (patients_per_arm * arm_count * parts(ratio, arm_count, arm) + total - 1) // total
    return patients_per_arm
