"""An error counts toward toxicity, never toward permission. Only a live trial has any."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from operator import add
from typing import cast

from app.engine.base.counts import NONE, LiveStage1, Stage1
from app.engine.base.reasons import Notes
from app.engine.rules.base import Move, Rule


def highest_sent(stage: Stage1) -> int:
    """The highest level at which a cohort was opened, and a member dosed."""
    if not isinstance(stage, LiveStage1):
        return stage.levels
    return max((level for level, members in enumerate(stage.sent) if members), default=NONE)


def has_mistakes(stage: Stage1) -> bool:
    if not isinstance(stage, LiveStage1):
        return False
    above = slice(highest_sent(stage) + 1, None)
    return any(stage.withheld) or any(stage.evaluated[above]) or any(stage.pending[above])


def as_evidence(stage: Stage1, has_model: bool) -> Stage1:
    """Above the doses sent, a model is given only the patients who had a DLT."""
    end = highest_sent(stage) + 1
    return (
        replace(stage, evaluated=stage.evaluated[:end] + stage.dlts[end:]) if has_model else stage
    )


def as_candidates(stage: Stage1) -> Stage1:
    """No level above the doses sent is the MTD, or enters its fit."""
    return replace(stage, eliminated_from=min(stage.eliminated_from, highest_sent(stage) + 1))


def _without_errors(stage: Stage1) -> Stage1:
    end = highest_sent(stage) + 1
    nobody = [0] * (len(stage.dlts) - end)
    lists = {name: getattr(stage, name)[:end] + nobody for name in ("evaluated", "dlts", "pending")}
    return replace(stage, **lists)


@dataclass(frozen=True)
class Wary:
    """A rule that is asked with the mistakes and without them, and gives the more cautious answer.

    More DLTs do not always mean more caution: one far up the ladder steepens a fitted curve, and
    2 in 2 is too few to eliminate a level that 2 in 3 would.
    """

    rule: Rule
    has_model: bool

    def _readings(self, stage: Stage1) -> list[Stage1]:
        withheld = cast(LiveStage1, stage).withheld
        stages = [stage]
        if any(withheld):
            stages.append(replace(stage, evaluated=list(map(add, stage.evaluated, withheld))))
        with_errors = [as_evidence(each, self.has_model) for each in stages]
        return with_errors + [_without_errors(each) for each in stages]

    def _lowest(
        self, ask: Callable[[Stage1, Notes | None], int], stage: Stage1, notes: Notes | None
    ) -> int:
        return ask(min(self._readings(stage), key=lambda each: ask(each, None)), notes)

    def safe_up_to(self, stage: Stage1, notes: Notes | None) -> int:
        return self._lowest(self.rule.safe_up_to, stage, notes)

    def backfill_up_to(self, stage: Stage1, notes: Notes | None) -> int:
        return self._lowest(self.rule.backfill_up_to, stage, notes)

    def move(self, stage: Stage1, notes: Notes | None) -> Move:
        moves = [(self.rule.move(each, None), each) for each in self._readings(stage)]
        _, reading = min(moves, key=lambda pair: (pair[0].level, not pair[0].finished))
        eliminated_from = min(move.eliminated_from for move, _ in moves)
        return self.rule.move(reading, notes)._replace(eliminated_from=eliminated_from)

    def mtd(self, stage: Stage1, notes: Notes | None) -> int:
        sent = highest_sent(stage)
        if notes is not None and any(stage.evaluated[sent + 1 :]):
            text = "A dose that was given in error, above those of the cohorts, cannot be the MTD."
            notes.add("above_doses_sent", text, sent)
        if not self.has_model:
            return self.rule.mtd(_without_errors(stage), notes)
        return self._lowest(
            lambda each, told: self.rule.mtd(as_candidates(each), told), stage, notes
        )

    def supports(self, stage: Stage1, level: int) -> bool:
        return all(self.rule.supports(each, level) for each in self._readings(stage))

    def says_down(self, stage: Stage1) -> bool:
        return any(self.rule.says_down(each) for each in self._readings(stage))
