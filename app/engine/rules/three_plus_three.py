"""The 3+3."""

from collections.abc import Sequence
from typing import Any, ClassVar, Final, Literal, NamedTuple

from pydantic import Field

from app.engine.base.checks import Findings
from app.engine.base.compiled import jitable
from app.engine.base.counts import NONE, Stage1
from app.engine.base.reasons import Notes, had_dlt
from app.engine.rules.base import Estimate, Move, OnDlts, RuleSettings, TableRow, Target, p_above
from app.engine.rules.interval_words import eliminated_before

COHORT: Final = 3
FULL: Final = 6


class _Fields(NamedTuple):
    too_many_dlts: int


class ThreePlusThreeRule(_Fields, OnDlts):
    def safe_up_to(self, stage: Stage1, notes: Notes | None) -> int:
        for level in range(1, stage.eliminated_from):
            dlts, evaluated = stage.dlts[level], stage.evaluated[level]
            too_many = dlts >= self.too_many_dlts and dlts * COHORT >= evaluated
            if too_many or stage.toxic_at_first >> level & 1:
                if notes is not None:
                    _note_unsafe(notes, stage, level, too_many)
                return level - 1
        if notes is not None:
            eliminated_before(notes, stage)
        return stage.eliminated_from - 1

    def move(self, stage: Stage1, notes: Notes | None) -> Move:
        highest = self.safe_up_to(stage, notes)
        if highest == NONE:
            return Move(NONE, 1, False, 0, False)
        level = min(stage.current, highest)
        evaluated = stage.evaluated[level]
        cleared = _tolerated(stage, level) or (evaluated >= COHORT and stage.dlts[level] == 0)
        finished = level == highest and _tolerated(stage, level)
        following = level + 1 if cleared and level < highest else level
        if notes is not None:
            _note_move(notes, stage, level, following, finished)
        # After titration a level may hold one patient, and is still filled to three, then six.
        places = COHORT - stage.evaluated[following] % COHORT
        return Move(following, highest + 1, finished, places, False)

    def backfill_up_to(self, stage: Stage1, notes: Notes | None) -> int:
        return NONE

    def mtd(self, stage: Stage1, notes: Notes | None) -> int:
        for level in range(self.safe_up_to(stage, notes), 0, -1):
            if _tolerated(stage, level):
                if notes is not None:
                    ending = "It is the MTD: the highest safe level with at most 1 DLT in 6."
                    _note(notes, stage, "mtd", level, 1, ending)
                return level
        if notes is not None:
            text = "There is no MTD: no safe level has six results, and at most 1 DLT in 6."
            notes.add("no_mtd", text, None, 0, FULL)
        return NONE

    def supports(self, stage: Stage1, level: int) -> bool:
        return level <= self.safe_up_to(stage, None)

    def says_down(self, stage: Stage1) -> bool:
        return False


@jitable
def _tolerated(stage: Stage1, level: int) -> bool:
    """Six results or more, of which a sixth or fewer are DLTs."""
    return stage.evaluated[level] >= FULL * max(1, stage.dlts[level])


class ThreePlusThree(RuleSettings):
    label = "3+3"
    summary = "The conventional rule in cohorts of three, for comparison. It has no backfill."
    example: ClassVar = {"method": "three_plus_three"}
    mtd_needs_patients = True
    first_results_limit = 2, FULL

    method: Literal["three_plus_three"]
    target: Target = Field(
        0.25,
        title="Target DLT rate",
        description="The 3+3 has no target. This only names the true MTD in simulations.",
    )

    @property
    def target_rate(self) -> float:
        return self.target

    @property
    def excessive_rate(self) -> float:
        return 1 / COHORT

    def build(self, doses: Sequence[float], patients: int, memo_bytes: int) -> ThreePlusThreeRule:
        return ThreePlusThreeRule(2)

    def estimates(self, doses: Sequence[float], stage: Stage1) -> list[Estimate]:
        counts = zip(stage.dlts[1:], stage.evaluated[1 : stage.levels + 1], strict=False)
        return [
            Estimate(y / n, float(p_above(self.target, y, n))) if n else Estimate(None, None)
            for y, n in counts
        ]

    def table(self, patients: int) -> list[TableRow]:
        return [TableRow(COHORT, 0, 2, 2), TableRow(FULL, 1, 2, 2)]

    def differs_from_engine_1(self, doses: Sequence[float], stage: Stage1) -> bool:
        return max(stage.evaluated) > FULL

    def conflicts(self, design: Any) -> Findings:
        if design.backfill is not None:
            yield "backfill", "cannot go with the 3+3, which has no rule for extra patients"
        if design.escalation.cohort_size not in (None, COHORT):
            yield "escalation.cohort_size", "must be 3 for the 3+3"
        if design.escalation.max_cohort_size is not None:
            yield "escalation.max_cohort_size", "cannot go with the 3+3, whose cohorts are of three"
        if design.escalation.stop_at is not None:
            yield "escalation.stop_at", "cannot go with the 3+3, which stops by its own rule"

    def cautions(self, design: Any) -> list[tuple[str, str]]:
        needed = FULL * len(design.doses)
        if design.escalation.max_patients >= needed:
            return []
        text = f"The 3+3 can need {needed} patients on this ladder, and may be cut short before it"
        return [("cut_short", f"{text} has six at its MTD.")]


def _note(notes: Notes, stage: Stage1, code: str, level: int, limit: int, ending: str) -> None:
    dlts, evaluated = stage.dlts[level], stage.evaluated[level]
    seen = had_dlt(dlts, evaluated) if evaluated else "nobody has a DLT result"
    notes.add(code, f"At {notes.dose(level)}, {seen}. {ending}", level, dlts, limit)


def _note_unsafe(notes: Notes, stage: Stage1, level: int, too_many: bool) -> None:
    cause = "Two or more" if stage.evaluated[level] <= FULL else "A third or more"
    cause = cause if too_many else "Two among the first six"
    _note(notes, stage, "unsafe", level, 2, f"{cause} make it, and every higher level, unsafe.")


def _note_move(notes: Notes, stage: Stage1, level: int, following: int, finished: bool) -> None:
    if finished:
        _note(notes, stage, "rule_finished", level, 1, "No higher level is left: stage 1 ends.")
    elif following > level:
        limit = int(stage.evaluated[level] >= FULL)
        _note(notes, stage, "escalate", level, limit, "On 0 in 3 or at most 1 in 6, escalate.")
    else:
        code = "stay" if level == stage.current else "deescalate"
        why = ", toward six" if stage.evaluated[level] < FULL else ": that is over 1 in 6"
        _note(notes, stage, code, level, 1, f"The next patients go there{why}.")
