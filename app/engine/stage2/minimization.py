"""The steps of minimization, over groups that are arms or, under a ratio, their slots."""

import math
from collections.abc import MutableSequence, Sequence

from app.engine.base.compiled import ROUNDING, jitable


@jitable
def range_with(counts: Sequence[float], closed: Sequence[int], groups: int, joined: int) -> float:
    """The range of the open groups' counts, if the patient joined this one."""
    most = fewest = counts[joined] + 1
    for group in range(groups):
        if group != joined and not closed[group]:
            most, fewest = max(most, counts[group]), min(fewest, counts[group])
    return float(most - fewest)


@jitable
def variance_with(
    counts: Sequence[float], closed: Sequence[int], groups: int, joined: int
) -> float:
    """Likewise their mean squared deviation."""
    total, still_open, squares = 1.0, 0, 0.0
    for group in range(groups):
        if not closed[group]:
            total += counts[group]
            still_open += 1
    for group in range(groups):
        if not closed[group]:
            squares += (counts[group] + (group == joined) - total / still_open) ** 2
    return squares / still_open


@jitable
def favour_lowest(
    probability: float,
    scores: Sequence[float],
    closed: Sequence[int],
    groups: int,
    chances: MutableSequence[float],
) -> None:
    lowest, still_open, best = math.inf, 0, 0
    for group in range(groups):
        if not closed[group]:
            lowest = min(lowest, scores[group])
            still_open += 1
    lowest *= 1 + ROUNDING
    for group in range(groups):
        best += (not closed[group]) & (scores[group] <= lowest)
    favoured = 1.0 if best == still_open else probability
    for_best, for_others = _share(favoured, best), _share(1 - favoured, still_open - best)
    for group in range(groups):
        chance = for_best if scores[group] <= lowest else for_others
        chances[group] = 0.0 if closed[group] else chance


@jitable
def _share(chance: float, groups: int) -> float:
    return chance / groups if groups > 1 else chance


@jitable
def drawn(chances: Sequence[float], groups: int, draw: float) -> int:
    chosen, below = 0, 0.0
    for group in range(groups):
        if chances[group] > 0:
            chosen = group
            below += chances[group]
            if draw < below:
                break
    return chosen
