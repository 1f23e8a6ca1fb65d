"""An error counts toward toxicity, never toward permission. Only a live trial has any."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import reduce
from operator import add, and_
from typing import ClassVar, cast

from app.engine.base.counts import NONE, LiveStage1, Stage1
from app.engine.base.reasons import Notes
from app.engine.rules.base import Move, Occasion, Rule

_OUTCOMES = "complete", "complete_dlts", "complete_responses", "complete_both"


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
    if not has_model:
        return stage
    end = highest_sent(stage) + 1
    return replace(_sent_only(stage, _OUTCOMES), evaluated=stage.evaluated[:end] + stage.dlts[end:])


def as_candidates(stage: Stage1) -> Stage1:
    """No level above the doses sent is the MTD, or enters its fit."""
    return replace(stage, eliminated_from=min(stage.eliminated_from, highest_sent(stage) + 1))


def _without_errors(stage: Stage1) -> Stage1:
    return _sent_only(stage, ("evaluated", "dlts", "pending", *_OUTCOMES))


def _sent_only(stage: Stage1, names: tuple[str, ...]) -> Stage1:
    end = highest_sent(stage) + 1
    nobody = [0] * (len(stage.dlts) - end)
    return replace(stage, **{name: getattr(stage, name)[:end] + nobody for name in names})


@dataclass(frozen=True)
class Wary:
    """A rule that is asked with the mistakes and without them, and gives the more cautious answer.

    More DLTs do not always mean more caution: one far up the ladder steepens a fitted curve, and
    2 in 2 is too few to eliminate a level that 2 in 3 would.
    """

    rule: Rule
    has_model: bool
    # Only the simulator asks, and it makes no mistakes.
    reads_follow_up: ClassVar[bool] = False
    reads_responses: ClassVar[bool] = False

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
        # To finish is more cautious than to go on, and a stop for toxicity than one for futility.
        _, reading = min(
            moves, key=lambda pair: (pair[0].level, pair[0].finished == (pair[0].level == NONE))
        )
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

    def is_ready(self, stage: Stage1, occasion: Occasion, notes: Notes | None) -> bool:
        """Any reading can call for going down at once. To stay or rise, all must be ready."""
        readings = self._readings(stage)
        waiting = [each for each in readings if not self.rule.is_ready(each, occasion, None)]
        if not waiting:
            return True
        moves = [(self.rule.move(each, None).level, each in waiting) for each in readings]
        level, waits = min(moves)
        return (level < stage.current and not waits) or self.rule.is_ready(
            waiting[0], occasion, notes
        )

    def holds(self, stage: Stage1, notes: Notes | None) -> bool:
        readings = self._readings(stage)
        return self.rule.holds(max(readings, key=lambda each: self.rule.holds(each, None)), notes)

    def usable(self, stage: Stage1, levels: int, notes: Notes | None) -> int:
        answers = [(self.rule.usable(each, levels, None), each) for each in self._readings(stage)]
        self.rule.usable(min(answers, key=lambda pair: pair[0].bit_count())[1], levels, notes)
        return reduce(and_, (usable for usable, _ in answers))

    def shortlist(self, stage: Stage1, mtd: int, arms: int, notes: Notes | None) -> tuple[int, int]:
        def highest(each: Stage1) -> tuple[int, int]:
            return self.rule.shortlist(each, mtd, arms, None)[::-1]

        return self.rule.shortlist(min(self._readings(stage), key=highest), mtd, arms, notes)

    def on_toxicity(self) -> Rule:
        judge = self.rule.on_toxicity()
        return Wary(judge, self.has_model and not self.rule.reads_responses)
