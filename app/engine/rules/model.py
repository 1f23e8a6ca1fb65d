"""What the model rules share: remembered posteriors, overdose control and the move."""

import math
from typing import Any, Final, NamedTuple, Protocol

import numpy as np
from numpy.typing import NDArray

from app.engine.base.compiled import Floats, jitable, jitable_apart, jitable_methods
from app.engine.base.counts import NONE, Stage1
from app.engine.base.reasons import NEAR_CUTOFF, Notes, likelihood, percent
from app.engine.rules.base import OnDlts

# The rows of a fit. The admissible level with the greatest merit is the best.
MERIT: Final = 0
OVERDOSE: Final = 1

_WAYS: Final = 4
_PRIME: Final = 2**31 - 1
# Enough for the readings of one moment. Weights seldom recur after it.
_WEIGHTED_SLOTS: Final = 32


class Memo(NamedTuple):
    """A table of fixed size. Keys are compared in full, so a hit is never a near miss."""

    # A key's length, and then its words.
    counts: NDArray[Any]
    fits: Floats


@jitable_methods
class Remembering(Protocol):
    @property
    def memo(self) -> Memo: ...

    def key_length(self, stage: Stage1) -> int: ...

    def key_word(self, stage: Stage1, place: int) -> int:
        """Counted from 1, and under 2**41. The words hold all that the fit depends on."""

    def compute(self, stage: Stage1, fit: Floats) -> None:
        """Fill the rows of `fit`, by level."""


@jitable_methods
class ModelRule(Remembering, Protocol):
    def is_floored(self, stage: Stage1, move: int) -> bool:
        """Whether it is to the lowest level, and the DLTs there call for a lower one."""

    @property
    def overdose_cutoff(self) -> float: ...

    @property
    def overdose_rate(self) -> float: ...


class OnCounts(OnDlts):
    """For a model that is fitted to DLT counts."""

    __slots__ = ()

    def key_length(self, stage: Stage1) -> int:
        return stage.levels

    def key_word(self, stage: Stage1, place: int) -> int:
        return _packed(stage, place)

    def is_floored(self, stage: Stage1, move: int) -> bool:
        return False


class OnWeights:
    """For one that is fitted to the pending patients' weights too."""

    __slots__ = ()

    def key_length(self, stage: Stage1) -> int:
        return stage.levels + stage.weighed

    def key_word(self, stage: Stage1, place: int) -> int:
        if place <= stage.levels:
            return _packed(stage, place)
        patient = place - stage.levels - 1
        return (stage.weighed_at[patient] << 35) + int(stage.weights[patient] * 2.0**34)

    def is_floored(self: Any, stage: Stage1, move: int) -> bool:
        # After 2 DLTs in 2, a few more days of a third patient can make the level admissible.
        seen = stage.dlts[1] > self.overdose_rate * (stage.evaluated[1] + stage.followed[1])
        return bool(move == 1 and stage.dlts[1] > 1 and seen)


def new_memo(levels: int, memo_bytes: int) -> Memo:
    slots = max(2 * _WAYS, memo_bytes // (20 * (levels + 1)))
    return Memo(np.zeros((slots, levels + 1), np.int32), np.zeros((slots, 2, levels + 1)))


def wide_memo(levels: int, slots: int, key_length: int, rows: int = 2) -> Memo:
    return Memo(np.zeros((slots, key_length + 1), np.int64), np.zeros((slots, rows, levels + 1)))


def weighted_memo(levels: int, patients: int) -> Memo:
    return wide_memo(levels, _WEIGHTED_SLOTS, levels + patients)


@jitable_apart
def slot_of(rule: Remembering, stage: Stage1) -> int:
    """Where the memo holds the fit to these counts, made now if need be. Counts recur often."""
    counts, code, length = rule.memo.counts, 0, rule.key_length(stage)
    for place in range(1, length + 1):
        code = (code + rule.key_word(stage, place)) * 1_664_525 % _PRIME
    home = code % (len(counts) - _WAYS)
    # With every way taken, one of the later ones gives way; the first comer is the commonest.
    slot = home + 1 + code % (_WAYS - 1)
    for way in range(home, home + _WAYS):
        if counts[way, 0] == 0:
            slot = way
            break
        place = length
        while place > 0 and counts[way, place] == rule.key_word(stage, place):
            place -= 1
        if place == 0 and counts[way, 0] == length:
            return way
    rule.compute(stage, rule.memo.fits[slot])
    counts[slot, 0] = length
    for place in range(1, length + 1):
        counts[slot, place] = rule.key_word(stage, place)
    return slot


@jitable
def _packed(stage: Stage1, level: int) -> int:
    return stage.evaluated[level] * 32768 + stage.dlts[level]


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
