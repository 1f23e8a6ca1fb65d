"""Stage 1 for a live trial, the calculator or a protocol: the rules' answers with their reasons."""

from collections.abc import Collection, Iterable, Sequence
from functools import cached_property
from threading import get_ident
from typing import Self

from app.engine.base.counts import NONE, Arms, LiveStage1, Stage1
from app.engine.base.participants import (
    ASSIGNMENTS,
    Participant,
)
from app.engine.base.reasons import Notes, Reason
from app.engine.design import Design
from app.engine.rules import timed
from app.engine.rules.base import Estimate, Prospect, Rule
from app.engine.rules.efficacy import highest_of
from app.engine.rules.interval_words import MIN_TO_ELIMINATE
from app.engine.stage1 import (
    backfill,
    counting,
    doubt,
    escalation,
    follow_up,
    mistakes,
    pacing,
    placement,
)
from app.engine.stage1.counting import Outcomes as Outcomes
from app.engine.stage1.follow_up import Followed
from app.engine.stage1.parameters import as_bits, stage1_settings
from app.engine.stage1.recipe import kept_rule, recipe_of
from app.engine.stage1.verdicts import Action as Action
from app.engine.stage1.verdicts import Cohort as Cohort
from app.engine.stage1.verdicts import Finding as Finding
from app.engine.stage1.verdicts import Place as Place
from app.engine.stage1.verdicts import Recommendation as Recommendation
from app.engine.stage1.verdicts import first_cohort as first_cohort
from app.engine.stage1.verdicts import recommendation_from as recommendation_from
from app.engine.stage2 import selection
from app.engine.stage2.randomization import allocation_of, set_default_arms


class StageOne:
    """The answers for one moment of stage 1. `counts` is for reading; its lists are by level."""

    def __init__(self, design: Design, counts: Stage1) -> None:
        self.design, self.counts = design, counts
        self.settings = stage1_settings(design)
        if isinstance(counts, LiveStage1):
            counts.sent_levels = as_bits(level for level, sent in enumerate(counts.sent) if sent)
            counts.unused_reserves = self.settings.reserves & ~counts.sent_levels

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
            counting.add_participant(counts, patient)
        return cls(design, counts)

    @classmethod
    def from_counts(
        cls,
        design: Design,
        current: int,
        evaluated: Sequence[int],
        dlts: Sequence[int],
        last_cohort: tuple[int, int] | None = None,
        *,
        pending_days: Sequence[Sequence[float]] = (),
        outcomes: Sequence[Outcomes] = (),
    ) -> Self:
        """`last_cohort` is its results and DLTs; unless given, all at the current level.

        The last two are by level. Those pending at the current level are taken to be in the cohort.
        """
        counts, pending = counting.typed_counts(
            design, current, evaluated, dlts, last_cohort, pending_days, outcomes
        )
        return cls(design, counts).weigh(pending)

    def weigh(self, pending: Iterable[Followed]) -> Self:
        """For a design that decides with results pending: all who count as pending, as of one day.

        Until this is called, it waits for every result, as any other design does.
        """
        if self.design.escalation.pending and follow_up.begin(self.settings, self.counts):
            follow_up.add_all(self._rule_now(), self.counts, pending, self.design.dlt_window_days)
        return self

    @cached_property
    def rule(self) -> Rule:
        return self._rule_now()

    def _rule_now(self) -> Rule:
        rule = self.design.escalation.rule
        # With room for a best case, which counts the pending twice at the most.
        results = (
            sum(self.counts.evaluated) + 2 * sum(self.counts.pending) + self.settings.cohort_size
        )
        built = kept_rule(recipe_of(self.design), results | 63, get_ident())
        return mistakes.Wary(built, rule.has_model) if mistakes.has_mistakes(self.counts) else built

    def notes(self) -> Notes:
        return self.design.notes()

    @property
    def decision_due(self) -> bool:
        return bool(escalation.decision_due(self.rule, self.settings, self.counts))

    def awaited(self) -> list[Reason]:
        """What the rule waits for before a full or held cohort's decision, beyond its own DLTs."""
        counts, notes, full = self.counts, self.notes(), self.free_places == 0
        asked = not (counts.ended or escalation.awaits_members(counts))
        if asked and (full or not self.cohort_room):
            self.rule.is_ready(counts, escalation.occasion(self.settings, counts, full), notes)
        return notes.reasons

    def too_soon_to_rise(self) -> list[Reason]:
        """With results pending at the current level, what not even an override may go without."""
        counts, notes, pending = self.counts, self.notes(), self.design.escalation.pending
        if pending and counts.weighed:
            timed.has_enough_results(pending.min_complete, counts, notes)
            timed.has_enough_follow_up(pending.min_follow_up, counts, notes)
        return notes.reasons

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

    def best_dose(self) -> Finding | None:
        """If stage 1 ended now. None unless the rule reads responses."""
        if not self.design.escalation.rule.reads_responses:
            return None
        notes = self.notes()
        return Finding(self._shortlist(1, notes)[0] or None, (*notes.reasons,))

    def _shortlist(self, arms: int, notes: Notes | None) -> tuple[int, int]:
        rule, counts = self.rule, self.counts
        may_stop = self.design.escalation.rule.reads_responses and not counts.ended
        if may_stop and rule.move(counts, None).level == NONE:
            if notes is not None:
                notes.add("no_best_dose", "There is no best dose: the rules stop the trial.")
            return NONE, 0
        return rule.shortlist(counts, rule.mtd(counts, None), arms, notes)

    def prospects(self) -> list[Prospect]:
        """One for each level, if the rule reads responses."""
        recipe = recipe_of(self.design)
        return (
            recipe.settings.prospects(recipe.aims, recipe.doses, self._evidence)
            if recipe.aims
            else []
        )

    def futility(self, levels: Iterable[int]) -> list[Reason]:
        """Why each of these levels is futile, if it is. That warns, and forbids nothing."""
        notes = self.notes()
        self.rule.usable(self.counts, as_bits(levels), notes)
        return [reason for reason in notes.reasons if reason.code == "futile"]

    def rate_high(self, level: int | None) -> list[Reason]:
        """A rule that reads responses may give a cohort a dose that BOIN would leave."""
        notes = self.notes()
        if level:
            self.design.escalation.rule.note_rate_high(notes, self.design.doses, self.counts, level)
        return notes.reasons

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
        arms, allocation, counts = Arms(), allocation_of(self.design), self.counts
        _, among = self._shortlist(allocation.arms, None)
        set_default_arms(allocation, counts, highest_of(among), arms, among)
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
            notes.reasons += self.futility([level])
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
        move = self.rule.move(self.counts, None)
        # Futility bars no choice of the committee's.
        if move.level == NONE and not move.finished:
            return []
        highest = min(up_to, self.rule.safe_up_to(self.counts, None))
        return [level for level in range(1, highest + 1) if not self.counts.closed[level]]
