"""All of a design that its escalation rule is built from, and nothing else."""

from dataclasses import dataclass

import numpy as np

from app.caching import kept
from app.engine.design import Design, Pending
from app.engine.rules.base import Aims, Rule, RuleSettings
from app.engine.rules.timed import Timed

_MEMO_BYTES = 16_000


@dataclass(frozen=True)
class Recipe:
    """Designs with equal recipes can share a rule, and its memo."""

    settings: RuleSettings
    doses: tuple[float, ...]
    aims: Aims | None
    pending: Pending | None

    def build(self, patients: int, memo_bytes: int) -> Rule:
        """Ready for up to `patients` results. It is for one thread at a time."""
        settings, doses = self.settings, self.doses
        if self.aims:
            return settings.build_toward(self.aims, doses, patients, memo_bytes)
        plain = settings.build(doses, patients, memo_bytes)
        if self.pending is None:
            return plain
        weighted = settings.build_weighted(doses, patients)
        return Timed(plain, weighted, self.pending.min_complete, self.pending.min_follow_up)


def recipe_of(design: Design) -> Recipe:
    rule, selection = design.escalation.rule, design.selection
    aims = rule.reads_responses and Aims(selection.response_floor, selection.utilities.in_order)
    return Recipe(rule, design.doses, aims or None, design.escalation.pending)


def _bytes_in(value: object) -> int:
    if isinstance(value, tuple):
        return 1000 + sum(map(_bytes_in, value))
    return value.nbytes if isinstance(value, np.ndarray) else 0


@kept(48, _bytes_in)
def kept_rule(recipe: Recipe, patients: int, thread: int) -> Rule:
    """Kept for its memo of posteriors; one for each thread, since a rule works in its own room."""
    return recipe.build(patients, _MEMO_BYTES)
