"""An interval rule with results pending. How they are weighed is BOIN's or the keyboard's own."""

from typing import NamedTuple, Protocol

from app.engine.base.compiled import ROUNDING, jitable_methods
from app.engine.base.counts import NONE, Stage1
from app.engine.base.reasons import Notes, counted, had_dlt
from app.engine.rules import best_case, interval
from app.engine.rules import interval_words as words
from app.engine.rules.base import Move
from app.engine.rules.interval import DEESCALATE, STAY, IntervalRule


@jitable_methods
class Weighing(Protocol):
    def weigh(
        self, dlts: int, evaluated: int, pending: int, followed: float
    ) -> tuple[float, float]:
        """A level's DLTs and patients. `followed` is the sum of the pending patients' weights."""

    def weighed_zone(self, dlts: float, patients: float) -> int: ...

    def may_leave(self, dlts: int, patients: int) -> bool:
        """Whether so many DLTs seen, among all who are treated, can take a cohort down."""

    def _worded(self, dlts: float, patients: float, zone: int) -> words.Judged:
        """`seen` finishes a sentence that began with the counts."""


class WeightedInterval(NamedTuple):
    plain: IntervalRule
    weighing: Weighing

    def safe_up_to(self, stage: Stage1, notes: Notes | None) -> int:
        if notes is not None:
            best_case.explain(notes, self.plain.safe_up_to, stage)
        weighed = best_case.assume(stage, 0)
        highest = self.plain.safe_up_to(stage, None)
        best_case.restore(stage, 0, weighed)
        return highest

    def move(self, stage: Stage1, notes: Notes | None) -> Move:
        highest = self.safe_up_to(stage, notes)
        if highest == NONE:
            return Move(NONE, 1, False, 0, False)
        return interval.move_within(self, stage, highest, notes)

    def backfill_up_to(self, stage: Stage1, notes: Notes | None) -> int:
        # Otherwise pending patients would keep a level open that its results condemn.
        highest = min(self.safe_up_to(stage, notes), self.plain.safe_up_to(stage, None))
        if notes is not None:
            _note_results_alone(notes, self, stage, highest + 1)
        return interval.open_up_to(self, stage, highest, notes)

    def supports(self, stage: Stage1, level: int) -> bool:
        for above in range(stage.current + 1, level + 1):
            dlts, patients = self.evidence(stage, above)
            if self.zone(dlts, patients) == DEESCALATE:
                return False
        return True

    def holds(self, stage: Stage1, notes: Notes | None) -> bool:
        level = stage.current
        if self.safe_up_to(stage, notes) < level:
            return True
        # In the best case, patients dosed yesterday would make 3 DLTs in 3 look safe.
        followed = stage.evaluated[level] + int(stage.followed[level] + ROUNDING)
        unsafe = interval.is_unsafe(self.plain, stage.dlts[level], followed)
        if notes is not None:
            _note_unsafe_so_far(notes, self, stage, unsafe)
        return unsafe

    def evidence(self, stage: Stage1, level: int) -> tuple[float, float]:
        dlts, evaluated, pending = stage.dlts[level], stage.evaluated[level], stage.pending[level]
        return self.weighing.weigh(dlts, evaluated, pending, stage.followed[level] * (pending > 0))

    def has_evidence(self, stage: Stage1, level: int) -> bool:
        return stage.evaluated[level] + stage.followed[level] * stage.pending[level] > 0

    def zone(self, dlts: float, patients: float) -> int:
        return self.weighing.weighed_zone(dlts, patients) if patients > 0 else STAY

    def own_zone(self, stage: Stage1, notes: Notes | None) -> int:
        level = stage.current
        if stage.pending[level] == 0:
            return self.plain.own_zone(stage, notes)
        dlts, patients = self.evidence(stage, level)
        zone, treated = self.zone(dlts, patients), stage.evaluated[level] + stage.pending[level]
        stays = zone == DEESCALATE and not self.weighing.may_leave(stage.dlts[level], treated)
        if notes is not None:
            _note_own_zone(notes, self, stage, zone, stays)
        return STAY if stays else zone

    def judged(self, stage: Stage1, levels: slice, zone: int) -> words.Judged:
        pending, evaluated = sum(stage.pending[levels]), sum(stage.evaluated[levels])
        if pending == 0:
            return self.plain.judged(stage, levels, zone)
        each = [self.evidence(stage, level) for level in range(levels.start, levels.stop)]
        found = self.weighing._worded(sum(x for x, _ in each), sum(n for _, n in each), zone)
        results = had_dlt(sum(stage.dlts[levels]), evaluated) if evaluated else "no result is in"
        seen = f"{results} and {pending} {'is' if pending == 1 else 'are'} pending, {found.seen}"
        return found._replace(seen=seen)


def _note_own_zone(
    notes: Notes, rule: WeightedInterval, stage: Stage1, zone: int, stays: bool
) -> None:
    level = stage.current
    link = "but the DLTs seen are under the target share of all treated, so" if stays else "so"
    judged = rule.judged(stage, slice(level, level + 1), zone)
    words.own_move(notes, level, judged, link, STAY if stays else zone)


def _note_results_alone(notes: Notes, rule: WeightedInterval, stage: Stage1, level: int) -> None:
    if level <= min(rule.safe_up_to(stage, None), stage.current - 1):
        dlts, evaluated = stage.dlts[level], stage.evaluated[level]
        text = (
            f"At {notes.dose(level)}, {had_dlt(dlts, evaluated)}, which is unsafe on those results "
            "alone. Backfill is closed from there up."
        )
        notes.add("backfill_too_toxic", text, level, dlts / evaluated, rule.plain.target)


def _note_unsafe_so_far(notes: Notes, rule: WeightedInterval, stage: Stage1, unsafe: bool) -> None:
    level = stage.current
    if unsafe:
        dlts, evaluated = stage.dlts[level], stage.evaluated[level]
        text = (
            f"At {notes.dose(level)}, {had_dlt(dlts, evaluated)}. That is unsafe on the follow-up "
            f"so far, though {counted(stage.pending[level], 'pending result')} could lift it."
        )
        notes.add("unsafe_so_far", text, level, dlts / evaluated, rule.plain.target)
