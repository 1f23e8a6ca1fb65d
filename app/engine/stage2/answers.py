"""Stage 2 for a live trial or the calculator: the draw, interim looks and the OBD, with reasons."""

from collections.abc import Collection, Iterable, Sequence
from copy import deepcopy
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

from app.engine.base import tally
from app.engine.base.counts import Arms
from app.engine.base.participants import RESULT_CODES, Participant
from app.engine.base.ratio import all_parts
from app.engine.base.reasons import Reason
from app.engine.design import Design
from app.engine.stage2 import (
    adjusted,
    balancing,
    counted,
    counted_words,
    randomization,
    roster,
    selection,
    words,
)


@dataclass(frozen=True)
class Draw:
    level: int
    # By arm in order of dose or, minimizing under a ratio, by slot. Under blocks a score is the
    # places left in the block, which foretells the next arm: do not show it while the trial enrols.
    scores: tuple[float, ...]
    chances: tuple[float, ...]
    reasons: tuple[Reason, ...]
    # Minimizing under a ratio: record it, and pass it back as the participant's `slot`.
    slot: int | None = None


@dataclass(frozen=True)
class ArmFigures:
    level: int
    closed: bool
    patients: int
    reused: int
    evaluated: int
    dlts: int
    assessed: int
    responses: int
    p_toxic: float
    p_inactive: float
    safe: bool
    active: bool
    utility: float
    # False if it fails the safety check on its own results, however it fares when pooled.
    safe_alone: bool = True
    # The boundaries behind `safe` and `active`, where MERIT or BOP2 judges them on counts.
    most_dlts: int | None = None
    fewest_responses: int | None = None
    # Where the design adjusts the response rates. With no result: 0, and no 95% interval.
    adjusted_rate: float | None = None
    adjusted_interval: tuple[float, float] | None = None


@dataclass(frozen=True)
class Obd:
    margin_level: int | None
    utility_level: int | None
    # By the binding rule.
    level: int | None
    # While any result is pending.
    provisional: bool
    arms: tuple[ArmFigures, ...]
    reasons: tuple[Reason, ...]
    # Of a dose that either rule names.
    warnings: tuple[Reason, ...] = ()


@dataclass(frozen=True)
class Look:
    # Record this with the signature, and pass it back as `looks_taken`.
    looks_taken: int
    close_levels: tuple[int, ...]
    reasons: tuple[Reason, ...]


class StageTwo:
    """The answers for one moment of stage 2."""

    def __init__(self, design: Design, arms: Arms, members: Sequence[Participant] = ()) -> None:
        """`members` are those counted in `arms`, if the design needs a roster."""
        self.design, self.arms, self.members = design, arms, members
        self.allocation = randomization.allocation_of(design)

    @classmethod
    def from_patients(
        cls,
        design: Design,
        levels: Iterable[int],
        patients: Iterable[Participant],
        *,
        closed: Collection[int] = (),
        looks_taken: int = 0,
    ) -> Self:
        """`patients` are all who are eligible, of either stage, in order of enrolment."""
        ordered, patients = sorted(levels), list(patients)
        members: list[Participant] = []
        stage = cls(design, Arms(count=len(ordered), looks_taken=looks_taken), members)
        arms, utilities = stage.arms, design.selection.utilities.in_order
        arms.level[: arms.count] = ordered
        arms.closed[: arms.count] = [level in closed for level in ordered]
        for patient in patients:
            reused = patient.assignment != "randomized"
            if patient.level in ordered and (stage.allocation.reuse_stage1 or not reused):
                arm = ordered.index(patient.level)
                randomization.join_arm(stage.allocation, arms, arm, patient.factors)
                arms.reused[arm] += reused
                members.append(patient)
                results = RESULT_CODES[patient.dlt], RESULT_CODES[patient.response]
                tally.add_arm_results(arms, arm, *results, utilities)
        stage.enrolled_in_order(patients)
        return stage

    def enrolled_in_order(self, patients: Iterable[Participant]) -> None:
        """Blocks of random size alone depend on more than the counts."""
        if self.allocation.random_block_sizes:
            levels, self.arms.drawn = self.arms.level[: self.arms.count], 0
            for patient in patients:
                if patient.assignment == "randomized" and patient.level in levels:
                    randomization.note_drawn(
                        self.allocation, self.arms, levels.index(patient.level)
                    )

    def tested_at(self, assessed: Sequence[int], evaluated: Sequence[int]) -> None:
        """Each arm's results at a past look of BOP2; 0 for one that it did not bind."""
        arms = self.arms
        arms.tested_at[: arms.count, :, arms.looks_tested] = [
            *zip(assessed, evaluated, strict=True)
        ]
        arms.looks_tested += 1

    @cached_property
    def criteria(self) -> selection.Criteria:
        return selection.criteria_of(self.design, max(self.arms.patients), tabulated=False)

    @property
    def places_left(self) -> int:
        return randomization.places_left(self.allocation, self.arms)

    def draw(self, factors: Sequence[int], draw: float, site: str | None = None) -> Draw:
        """The next patient's arm; `draw` is uniform on [0, 1). A place must be left."""
        if self.places_left == 0:
            raise ValueError("Stage 2 is full.")
        arms, notes, stage2 = self.arms, self.design.notes(), self.design.randomization
        if stage2 and stage2.is_refined:
            if stage2.site_weight > 0 and site is None:
                raise ValueError("The design balances sites, so the patient must have one.")
            new = Participant(arms.level[0], "randomized", factors=tuple(factors), site=site)
            return self._draw_from_roster(new, draw)
        arm = randomization.draw_arm(self.allocation, arms, factors, draw)
        words.drawn(notes, self.allocation, arms, arm, draw)
        scores, chances = (tuple(map(float, by[: arms.count])) for by in (arms.score, arms.chance))
        return Draw(arms.level[arm], scores, chances, (*notes.reasons,))

    def _draw_from_roster(self, new: Participant, draw: float) -> Draw:
        arms, notes, by = self.arms, self.design.notes(), balancing.balancing_of(self.design)
        rows = self._rows(new)
        balancing.allocate(by, arms, rows, len(rows) - 1, draw)
        arm, slot = rows[-1][roster.ARM], rows[-1][roster.SLOT]
        words.drawn(notes, self.allocation, arms, arm, draw, by)
        groups = all_parts(by.ratio, arms.count) if slot else arms.count
        scores, chances = (*by.scores[:groups],), (*by.chances[:groups],)
        recorded = slot if groups > arms.count else None
        return Draw(arms.level[arm], scores, chances, (*notes.reasons,), recorded)

    def _rows(self, *more: Participant) -> list[list[int]]:
        if len(self.members) != sum(self.arms.patients):
            raise ValueError("This design needs the patients in the arms, not only their counts.")
        return roster.rows_of(self.arms.level, (*self.members, *more))

    def look(self, suspended: Collection[int] = ()) -> Look | None:
        """The interim look that is due, if any. There is none once stage 2 is full.

        Arms at `suspended` levels are closed only for now, so the look may close them for good.
        """
        before = self.arms
        if self.places_left == 0:
            return None
        if selection.looks_reached(self.criteria, before) <= before.looks_taken:
            return None
        before = deepcopy(before)
        for arm in range(before.count):
            before.closed[arm] &= before.level[arm] not in suspended
        after, notes = deepcopy(before), self.design.notes()
        selection.take_look(self.criteria, after)
        words.looked(notes, self.design, self.criteria, after)
        closing = [arm for arm in range(after.count) if after.closed[arm] > before.closed[arm]]
        levels = tuple(after.level[arm] for arm in closing)
        return Look(int(after.looks_taken), levels, (*notes.reasons,))

    def safety_flags(self) -> list[Reason]:
        """One for each open arm that fails the safety check now."""
        notes = self.design.notes()
        for arm, safe in self._by_probability():
            if not safe:
                words.safety(notes, self.design, self.arms, arm, False)
        return notes.reasons

    def hidden_toxicity(self) -> list[Reason]:
        """One for each open arm that would fail the safety check but for the isotonic fit."""
        notes = self.design.notes()
        for arm, safe in self._by_probability():
            if safe:
                words.unsafe_alone(notes, self.design, self.arms, arm)
        return notes.reasons

    def _by_probability(self) -> list[tuple[int, bool]]:
        """Each open arm, and whether it is safe by the cutoff, which watches under every method."""
        arms = self.arms
        selection.weigh_arms(self.criteria, arms)
        return [(arm, bool(arms.safe[arm])) for arm in range(arms.count) if not arms.closed[arm]]

    def failing_arms(self) -> list[Reason]:
        """One for each open arm with enough DLTs of its own to hold enrolment."""
        notes = self.design.notes()
        for arm in range(self.arms.count):
            if selection.is_failing(self.criteria, self.arms, arm):
                words.failing(notes, self.design, self.arms, arm)
        return notes.reasons

    def unsafe_alone(self, levels: Collection[int | None]) -> list[Reason]:
        """For an OBD at any of these levels: whether it owes its place to the isotonic fit."""
        notes = self.design.notes()
        selection.weigh_arms(self.criteria, self.arms)
        for arm in range(self.arms.count):
            if self.arms.level[arm] in levels:
                words.unsafe_alone(notes, self.design, self.arms, arm)
                if not selection.fails_alone(self.criteria, self.arms, arm):
                    counted_words.unsafe_alone(notes, self.criteria.boundaries, self.arms, arm)
        return notes.reasons

    def obd(self, rows: roster.Rows | None = None) -> Obd:
        """A simulated trial has the `rows` of its roster, in place of members."""
        arms, criteria, notes = self.arms, self.criteria, self.design.notes()
        selection.assess_arms(criteria, arms)
        margin, utility = selection.by_margin(criteria, arms), selection.by_utility(criteria, arms)
        figures, rates = [*map(self._figures, range(arms.count))], []
        if self.design.selection.estimates == "adjusted":
            found = adjusted.adjusted_rates(self.design, arms.count, rows or self._rows())
            rates = [each.rate for each in found]
            margin = selection.by_adjusted_margin(criteria, arms, rates)
            figures = [
                replace(arm, adjusted_rate=each.rate, adjusted_interval=each.interval)
                for arm, each in zip(figures, found, strict=True)
            ]
        words.selected(notes, self.design, criteria, arms, margin, utility, rates)
        doubts = self.design.notes()
        for arm in range(arms.count):
            if arms.level[arm] in (margin, utility):
                counted_words.thin_evidence(doubts, criteria.boundaries, arms, arm)
        return Obd(
            margin or None,
            utility or None,
            selection.binding(criteria, margin, utility) or None,
            arms.complete < sum(arms.patients),
            tuple(figures),
            (*notes.reasons,),
            (*self.unsafe_alone({margin, utility}), *doubts.reasons),
        )

    def _figures(self, arm: int) -> ArmFigures:
        arms, criteria = self.arms, self.criteria
        on_counts = criteria.boundaries.method != counted.CUTOFFS
        return ArmFigures(
            level=arms.level[arm],
            closed=arms.closed[arm],
            patients=arms.patients[arm],
            reused=arms.reused[arm],
            evaluated=arms.evaluated[arm],
            dlts=arms.dlts[arm],
            assessed=arms.assessed[arm],
            responses=arms.responses[arm],
            p_toxic=float(arms.p_toxic[arm]),
            p_inactive=float(arms.p_inactive[arm]),
            safe=bool(arms.safe[arm]),
            active=bool(arms.active[arm]),
            utility=selection.mean_utility(criteria, arms, arm),
            safe_alone=not selection.fails_alone(criteria, arms, arm),
            most_dlts=int(arms.most_dlts[arm]) if selection.counts_dlts(criteria) else None,
            fewest_responses=int(arms.fewest_responses[arm]) if on_counts else None,
        )
