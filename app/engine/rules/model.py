"""What the model rules share: remembered posteriors, overdose control and the move."""

import math
from typing import Final, NamedTuple, Protocol

import numpy as np
from numpy.typing import NDArray

from app.engine.base.compiled import Floats, jitable, jitable_apart, jitable_methods
from app.engine.base.counts import NONE, Stage1
from app.engine.base.reasons import NEAR_CUTOFF, Notes, likelihood, percent

# The rows of a fit. The admissible level with the greatest merit is the best.
MERIT: Final = 0
OVERDOSE: Final = 1

_WAYS: Final = 4
_PRIME: Final = 2**31 - 1


class Memo(NamedTuple):
    """A table of fixed size. Counts are compared in full, so a hit is never a near miss."""

    counts: NDArray[np.int32]
    fits: Floats


@jitable_methods
class ModelRule(Protocol):
    @property
    def memo(self) -> Memo: ...

    @property
    def overdose_cutoff(self) -> float: ...

    @property
    def overdose_rate(self) -> float: ...

    def compute(self, stage: Stage1, fit: Floats) -> None:
        """Fill the rows of `fit`, by level."""


def new_memo(levels: int, memo_bytes: int) -> Memo:
    slots = max(2 * _WAYS, memo_bytes // (20 * (levels + 1)))
    return Memo(np.zeros((slots, levels + 1), np.int32), np.zeros((slots, 2, levels + 1)))


@jitable_apart
def slot_of(rule: ModelRule, stage: Stage1) -> int:
    """Where the memo holds the fit to these counts, made now if need be. Counts recur often."""
    counts, code = rule.memo.counts, 0
    for level in range(1, stage.levels + 1):
        code = (code + _packed(stage, level)) * 1_664_525 % _PRIME
    home = code % (len(counts) - _WAYS)
    # With every way taken, one of the later ones gives way; the first comer is the commonest.
    slot = home + 1 + code % (_WAYS - 1)
    for way in range(home, home + _WAYS):
        if counts[way, 0] == 0:
            slot = way
            break
        if _holds(rule.memo, way, stage):
            return way
    rule.compute(stage, rule.memo.fits[slot])
    counts[slot, 0] = 1
    for level in range(1, stage.levels + 1):
        counts[slot, level] = _packed(stage, level)
    return slot


@jitable
def _packed(stage: Stage1, level: int) -> int:
    return stage.evaluated[level] * 32768 + stage.dlts[level]


@jitable
def _holds(memo: Memo, slot: int, stage: Stage1) -> bool:
    level = stage.levels
    while level > 0 and memo.counts[slot, level] == _packed(stage, level):
        level -= 1
    return level == 0


@jitable
def admissible_up_to(rule: ModelRule, fit: Floats, stage: Stage1, notes: Notes | None) -> int:
    """The chance of overdose rises with the dose, so the admissible levels are the lowest ones."""
    highest = NONE
    # Only an amendment from another rule leaves a model rule with an eliminated level.
    while highest + 1 < stage.eliminated_from and fit[OVERDOSE, highest + 1] < rule.overdose_cutoff:
        highest += 1
    if notes is not None:
        _note_admissible(notes, rule, fit, stage, highest)
    return highest


@jitable
def best_level(fit: Floats, stage: Stage1, highest: int, least_evaluated: int) -> int:
    """The level of greatest merit with enough results; the lower on a tie."""
    best, best_merit = NONE, -math.inf
    for level in range(1, highest + 1):
        if stage.evaluated[level] >= least_evaluated and fit[MERIT, level] > best_merit:
            best, best_merit = level, fit[MERIT, level]
    return best


@jitable
def step_toward(best: int, highest: int, stage: Stage1, notes: Notes | None) -> int:
    step = max(stage.current - 1, min(best, stage.current + 1))
    level = min(step, highest)
    if notes is not None:
        _note_step(notes, stage, step, level)
    return level


def _note_admissible(
    notes: Notes, rule: ModelRule, fit: Floats, stage: Stage1, highest: int
) -> None:
    cutoff = rule.overdose_cutoff
    for level in range(1, stage.eliminated_from):
        chance = fit[OVERDOSE, level]
        if level in (highest, highest + 1) or abs(chance - cutoff) <= NEAR_CUTOFF:
            text = (
                f"At {notes.dose(level)}, the chance that the DLT rate exceeds "
                f"{percent(rule.overdose_rate)} is {likelihood(chance)}, "
            )
            if level <= highest:
                code, ending = "admissible", "under the {} cutoff, so it is admissible."
            else:
                code, ending = "inadmissible", "not under the {} cutoff, so it is not admissible."
            notes.probability(code, text + ending.format(percent(cutoff)), level, chance, cutoff)


def _note_step(notes: Notes, stage: Stage1, step: int, level: int) -> None:
    if level < step:
        code, text = "deescalate", f"De-escalate to the highest admissible, {notes.dose(level)}."
    elif level == stage.current:
        code, text = "stay", f"Stay at {notes.dose(level)}."
    elif level > stage.current:
        code, text = "escalate", f"Escalate one level toward it, to {notes.dose(level)}."
    else:
        code, text = "deescalate", f"De-escalate one level toward it, to {notes.dose(level)}."
    notes.add(code, text, level, level, stage.current)
