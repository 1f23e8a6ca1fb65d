"""Stage 1 for a live trial, the calculator or a protocol: the rules' answers with their reasons."""

from collections.abc import Collection, Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property, lru_cache
from threading import get_ident
from typing import Literal, Self

from app.engine.base import tally
from app.engine.base.counts import NO, NONE, PENDING, YES, Arms, LiveStage1, Stage1
from app.engine.base.participants import (
    ASSIGNMENT_CODES,
    ASSIGNMENTS,
    RESULT_CODES,
    Assignment,
    Participant,
)
from app.engine.base.reasons import Notes, Reason
from app.engine.design import Design
from app.engine.rules.base import Estimate, Rule, RuleSettings
from app.engine.rules.interval_words import MIN_TO_ELIMINATE
from app.engine.stage1 import backfill, doubt, escalation, mistakes, pacing, placement
from app.engine.stage1.parameters import as_bits, stage1_settings
from app.engine.stage2 import selection
from app.engine.stage2.randomization import allocation_of, set_default_arms

Action = Literal["go_on", "wait", "end", "stop"]
_ACTIONS: dict[int, Action] = {
    escalation.GO_ON: "go_on",
    escalation.WAIT: "wait",
    escalation.END: "end",
    escalation.STOP_FOR_TOXICITY: "stop",
}
_MEMO_BYTES = 16_000


@dataclass(frozen=True)
class Cohort:
    """A cohort as it was opened. Record all three, and pass them back as they are."""

    level: int
    places: int
    titration: bool = False


@dataclass(frozen=True)
class Recommendation:
    # "wait": every usable level is closed. "end": go to follow-up. "stop": no dose is safe.
    action: Action
    # The move, before any sample-size stop; None for "wait" and "stop".
    cohort: Cohort | None
    eliminated_from: int | None
    reasons: tuple[Reason, ...]

    @property
    def next_level(self) -> int | None:
        return self.cohort.level if self.cohort else None


@dataclass(frozen=True)
class Place:
    """Both are None when there is no place."""

    assignment: Assignment | None
    level: int | None
    reasons: tuple[Reason, ...]


@dataclass(frozen=True)
class Finding:
    level: int | None
    reasons: tuple[Reason, ...]


def first_cohort(design: Design) -> Cohort:
    verdict = escalation.first_verdict(stage1_settings(design), design.levels)
    return Cohort(verdict.level, verdict.places, verdict.titration)


def recommendation_from(verdict: escalation.Verdict, levels: int, notes: Notes) -> Recommendation:
    cohort = Cohort(int(verdict.level), int(verdict.places), bool(verdict.titration))
    eliminated = int(verdict.eliminated_from) if verdict.eliminated_from <= levels else None
    return Recommendation(
        _ACTIONS[verdict.action], cohort if verdict.level else None, eliminated, (*notes.reasons,)
    )


class StageOne:
    """The answers for one moment of stage 1. `counts` is for reading; its lists are by level."""

    def __init__(self, design: Design, counts: Stage1) -> None:
        self.design, self.counts = design, counts
        self.settings = stage1_settings(design)
        if self.settings.reserves and isinstance(counts, LiveStage1):
            sent = as_bits(level for level, members in enumerate(counts.sent) if members)
            counts.unused_reserves = self.settings.reserves & ~sent

    @classmethod
    def from_patients(
        cls,
        design: Design,
        patients: Iterable[Participant],
        cohort: Cohort,
        *,
        eliminated_from: int | None = None,
        closed: Collection[int] = (),
        ended: bool = False,
    ) -> Self:
        """`patients` are those of stage 1; `eliminated_from` is what decisions have recorded."""
        counts = LiveStage1(
            levels=design.levels,
            current=cohort.level,
            eliminated_from=eliminated_from or design.levels + 1,
            ended=ended,
            titration=cohort.titration,
            cohort_places=cohort.places,
        )
        for level in closed:
            counts.closed[level] = True
        for patient in patients:
            place = patient.level, ASSIGNMENT_CODES[patient.assignment], patient.in_cohort
            tally.add_patient(counts, *place)
            if (dlt := RESULT_CODES[patient.dlt]) != PENDING:
                tally.add_dlt_result(counts, *place, dlt)
            if (response := RESULT_CODES[patient.response]) != PENDING:
                tally.add_response(counts, patient.level, response)
            counts.grade2_patients += patient.grade2
            counts.new_dlts -= dlt == YES and patient.level <= cohort.level and not patient.new_dlt
            permitted = patient.permitted and patient.assignment is not None
            counts.sent[patient.level] += permitted and patient.assignment == "escalation"
            counts.proven[patient.level] += permitted and dlt in (NO, YES)
            counts.withheld[patient.level] += patient.withheld
        return cls(design, counts)

    @classmethod
    def from_counts(
        cls,
        design: Design,
        current: int,
        evaluated: Sequence[int],
        dlts: Sequence[int],
        last_cohort: tuple[int, int] | None = None,
    ) -> Self:
        """`last_cohort` is its patients and DLTs; unless given, all at the current level."""
        used = as_bits(level for level, patients in enumerate(evaluated, 1) if patients)
        counts = Stage1(design.levels, current, design.levels + 1)
        counts.unused_reserves = as_bits(design.reserve_levels or ()) & ~used
        counts.evaluated[1 : design.levels + 1] = evaluated
        counts.dlts[1 : design.levels + 1] = dlts
        counts.dlt_patients = sum(dlts)
        whole_level = evaluated[current - 1], dlts[current - 1]
        counts.cohort_filled, counts.cohort_dlts = last_cohort or whole_level
        counts.titration = design.escalation.titration is not None and max(evaluated) == 1
        return cls(design, counts)

    @cached_property
    def rule(self) -> Rule:
        design, rule = self.design, self.design.escalation.rule
        # With room for a best case, which counts the pending twice at the most.
        results = (
            sum(self.counts.evaluated) + 2 * sum(self.counts.pending) + self.settings.cohort_size
        )
        built = _built(rule, design.doses, results | 63, get_ident())
        return mistakes.Wary(built, rule.has_model) if mistakes.has_mistakes(self.counts) else built

    def notes(self) -> Notes:
        return self.design.notes()

    @property
    def decision_due(self) -> bool:
        return bool(escalation.decision_due(self.rule, self.settings, self.counts))

    @property
    def free_places(self) -> int:
        return escalation.free_places(self.settings, self.counts)

    @property
    def extra_places(self) -> int:
        return pacing.extra_places(self.rule, self.settings, self.counts, None)

    @property
    def highest_tried(self) -> int:
        """A dosing error does not make a level tried."""
        counts = self.counts
        levels = range(1, mistakes.highest_sent(counts) + 1)
        return max((j for j in levels if counts.evaluated[j] + counts.pending[j]), default=NONE)

    def recommendation(self) -> Recommendation:
        """What a decision taken now would be, whether or not one is due."""
        notes = self.notes()
        verdict = escalation.decide(self.rule, self.settings, self.counts, notes)
        return recommendation_from(verdict, self.design.levels, notes)

    def doubts(self) -> list[Reason]:
        """Why the open cohort should be reviewed before it takes another patient."""
        notes = self.notes()
        doubt.note_doubt(notes, self.rule, self.settings, self.counts, self.free_places)
        return notes.reasons

    def cohort_at(self, level: int) -> Cohort:
        """The cohort to open when the committee chooses this level."""
        recommended = self.recommendation().cohort
        if recommended is not None and recommended.level == level:
            return recommended
        return Cohort(level, self.settings.cohort_size)

    def place(self, draw: float) -> Place:
        """The next patient's place. `draw`, on [0, 1), matters only to random backfill."""
        notes = self.notes()
        kind, level = placement.place_patient(self.rule, self.settings, self.counts, draw, notes)
        return Place(ASSIGNMENTS.get(kind), level or None, (*notes.reasons,))

    def backfill_place(self, draw: float) -> Place:
        """The same, for a patient who cannot join the cohort."""
        notes, settings = self.notes(), self.settings
        kind, level = placement.place_in_backfill(self.rule, settings, self.counts, draw, notes)
        return Place(ASSIGNMENTS.get(kind), level or None, (*notes.reasons,))

    @property
    def cohort_room(self) -> int:
        """The patients whom the cohort would take, now or once staggering lets it."""
        if self.counts.ended or escalation.cohort_held(self.rule, self.settings, self.counts):
            return 0
        return self.free_places + self.extra_places

    @property
    def backfill_room(self) -> int:
        return backfill.places(self.settings, self.counts, self.backfill_levels())

    def backfill_levels(self) -> list[int]:
        levels = placement.backfill_levels(self.rule, self.settings, self.counts, None)
        return placement.listed(levels)

    def safe_up_to(self) -> Finding:
        """The highest level that is not eliminated, unsafe or inadmissible."""
        notes = self.notes()
        return Finding(self.rule.safe_up_to(self.counts, notes) or None, (*notes.reasons,))

    def mtd(self) -> Finding:
        notes = self.notes()
        return Finding(self.rule.mtd(self.counts, notes) or None, (*notes.reasons,))

    def estimates(self) -> list[Estimate]:
        rule = self.design.escalation.rule
        counts = self._evidence if rule.has_model else mistakes.as_candidates(self.counts)
        return rule.estimates(self.design.doses, counts)

    def intervals(self) -> list[tuple[float, float] | None]:
        return self.design.escalation.rule.intervals(self.design.doses, self._evidence)

    @property
    def _evidence(self) -> Stage1:
        return mistakes.as_evidence(self.counts, self.design.escalation.rule.has_model)

    def allowed_cohort_levels(self) -> list[int]:
        """What the committee may choose instead of the recommendation."""
        return self._usable(max(self.next_untried, self.counts.current))

    @property
    def highest_proven(self) -> int:
        """The highest level that was sent and has a result."""
        counts, levels = self.counts, range(1, self.highest_tried + 1)
        live = isinstance(counts, LiveStage1) and counts.proven
        return max((level for level in levels if not live or live[level]), default=NONE)

    @property
    def next_untried(self) -> int:
        """The planned level above that; NONE before any result."""
        proven = self.highest_proven
        return escalation.planned_above(self.counts, proven) if proven else NONE

    def allowed_arm_levels(self) -> list[int]:
        """With no MTD there are none, unless all that it lacks is patients."""
        if self.design.escalation.rule.mtd_needs_patients or self.rule.mtd(self.counts, None):
            return self._usable(self.highest_tried)
        return []

    def default_arms(self) -> list[int]:
        arms = Arms()
        mtd = self.rule.mtd(self.counts, None)
        set_default_arms(allocation_of(self.design), self.counts, mtd, arms)
        return arms.level[: arms.count]

    def arm_cautions(self, levels: Iterable[int]) -> list[Reason]:
        notes, mtd, estimates = self.notes(), self.mtd().level, self.estimates()
        limit = self.design.escalation.rule.excessive_rate
        for level in levels:
            dose, rate = notes.dose(level), estimates[level - 1].estimate
            if mtd is not None and level > mtd:
                notes.add("arm_above_mtd", f"{dose} is above the MTD.", level, level, mtd)
            if self.counts.evaluated[level] + self.counts.pending[level] == 0:
                notes.add("arm_untried", f"{dose} has never been tried.", level, 0, 1)
            elif rate is not None and rate > limit:
                text = f"At {dose} the estimated DLT rate, {rate:.1%}, is over {limit:.1%}."
                notes.add("arm_estimate_high", text, level, rate, limit)
        return notes.reasons

    def too_few_to_eliminate(self, levels: Iterable[int]) -> list[int]:
        """Those with 2 DLTs in 2, unless stage 2's safety check would pass that."""
        arms, counts = Arms(), self.counts
        arms.evaluated[0] = arms.dlts[0] = pair = MIN_TO_ELIMINATE - 1
        if not selection.fails_alone(
            selection.criteria_of(self.design, pair, tabulated=False), arms, 0
        ):
            return []
        return [level for level in levels if counts.evaluated[level] == counts.dlts[level] == pair]

    def _usable(self, up_to: int) -> list[int]:
        if self.rule.move(self.counts, None).level == NONE:
            return []
        highest = min(up_to, self.rule.safe_up_to(self.counts, None))
        return [level for level in range(1, highest + 1) if not self.counts.closed[level]]


@lru_cache(maxsize=512)
def _built(rule: RuleSettings, doses: tuple[float, ...], patients: int, thread: int) -> Rule:
    """Kept for its memo of posteriors; one for each thread, since a rule works in its own room."""
    return rule.build(doses, patients, _MEMO_BYTES)
