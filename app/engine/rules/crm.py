"""The CRM: a one-parameter power model about a skeleton of guessed DLT rates."""

import math
from collections.abc import Sequence
from typing import Annotated, Any, ClassVar, Literal, NamedTuple, Protocol

import numpy as np
import scipy  # It loads `optimize` on first use, which keeps that out of every start.
from pydantic import AfterValidator, Field

from app.engine.base.checks import Findings, one_for_each, rising
from app.engine.base.compiled import ROUNDING, Floats, jitable, jitable_apart, jitable_methods
from app.engine.base.counts import NONE, Stage1
from app.engine.base.reasons import Notes, had_dlt, percent
from app.engine.base.values import MAX_LEVELS, Number, Probability
from app.engine.rules import model, quadrature
from app.engine.rules.base import Estimate, Move, RuleSettings, Target
from app.engine.rules.crm_posterior import Posterior as Posterior
from app.engine.rules.crm_posterior import WeightedPosterior
from app.engine.rules.model import MERIT, OVERDOSE, Memo, OnCounts, OnWeights
from app.engine.rules.quadrature import DENSITY, Curve, Span

# The power model bends twice as sharply as a logistic curve, so its nodes are closer.
_LEAST_CURVATURE = 8.0


@jitable_methods
class _Reading(Protocol):
    """Where the CRM with results pending differs."""

    def fill_grid(self, stage: Stage1) -> tuple[Span, float]:
        """With the posterior. Gives the grid's span, and the mean."""

    def last_cohort(self, stage: Stage1) -> float:
        """Its size."""


class _Fields(NamedTuple):
    # -log(skeleton), by level.
    hazards: Floats
    variance: float
    overdose_rate: float
    overdose_cutoff: float
    grid: Floats
    memo: Memo


class CrmRule(_Fields, OnCounts):
    def fill_grid(self, stage: Stage1) -> tuple[Span, float]:
        return _integrate(Posterior(stage, self.hazards, self.variance), self.grid)

    def last_cohort(self, stage: Stage1) -> float:
        return stage.cohort_filled

    def compute(self, stage: Stage1, fit: Floats) -> None:
        span, mean = self.fill_grid(stage)
        for level in range(1, stage.levels + 1):
            on_target = math.log(-math.log(self.overdose_rate) / self.hazards[level])
            fit[OVERDOSE, level] = quadrature.mass_below(self.grid, span, on_target) / span.mass
            fit[MERIT, level] = _merit(self, level, mean)

    def safe_up_to(self, stage: Stage1, notes: Notes | None) -> int:
        fit = self.memo.fits[model.slot_of(self, stage)]
        return model.admissible_up_to(self, fit, stage, notes)

    def move(self, stage: Stage1, notes: Notes | None) -> Move:
        fit = self.memo.fits[model.slot_of(self, stage)]
        highest = model.admissible_up_to(self, fit, stage, notes)
        if highest == NONE:
            return Move(NONE, stage.eliminated_from, False, 0, False)
        best = model.best_level(fit, stage, highest, 0)
        if notes is not None:
            _note_closest(notes, self, stage, "best_level", best)
        too_many = stage.cohort_dlts > self.overdose_rate * self.last_cohort(stage) + ROUNDING
        if best > stage.current and too_many:
            best = stage.current
            if notes is not None:
                _note_restraint(notes, self, stage)
        level = model.step_toward(best, highest, stage, notes)
        return Move(level, stage.eliminated_from, False, 0, self.is_floored(stage, level))

    def backfill_up_to(self, stage: Stage1, notes: Notes | None) -> int:
        return self.safe_up_to(stage, notes)

    def mtd(self, stage: Stage1, notes: Notes | None) -> int:
        fit = self.memo.fits[model.slot_of(self, stage)]
        best = model.best_level(fit, stage, model.admissible_up_to(self, fit, stage, notes), 1)
        if notes is not None:
            _note_closest(notes, self, stage, "mtd", best)
        return best

    def supports(self, stage: Stage1, level: int) -> bool:
        fit = self.memo.fits[model.slot_of(self, stage)]
        highest = model.admissible_up_to(self, fit, stage, None)
        return level <= model.best_level(fit, stage, highest, 0)

    def says_down(self, stage: Stage1) -> bool:
        return False


class WeightedCrm(OnWeights, CrmRule):
    def fill_grid(self, stage: Stage1) -> tuple[Span, float]:
        results = Posterior(stage, self.hazards, self.variance)
        return _integrate(WeightedPosterior(results), self.grid)

    def last_cohort(self, stage: Stage1) -> float:
        return stage.cohort_filled - stage.cohort_pending + stage.cohort_followed


@jitable_apart
def _integrate(curve: Curve, grid: Floats) -> tuple[Span, float]:
    mode, peak, curvature = quadrature.find_mode(curve, 0.0)
    span = quadrature.fill(curve, grid, mode, max(curvature, _LEAST_CURVATURE), peak)
    total, moment = 0.0, 0.0
    for node in range(span.first, span.last + 1):
        total += grid[node, DENSITY]
        moment += grid[node, DENSITY] * (node - span.first)
    return span, span.start + span.step * moment / total


@jitable
def _rate(rule: CrmRule, level: int, exponent: float) -> float:
    return math.exp(-rule.hazards[level] * math.exp(exponent))


@jitable
def _merit(rule: CrmRule, level: int, mean: float) -> float:
    # Rates too small to differ from zero would tie; the higher level is the closer one.
    return level * 1e-14 - abs(_rate(rule, level, mean) - rule.overdose_rate)


class Crm(RuleSettings):
    label = "CRM"
    summary = "Bends a skeleton of guessed DLT rates to the data, and goes toward the target."
    example: ClassVar = {"method": "crm", "target": 0.25, "skeleton": [0.25]}
    has_model = True
    must_wait = None

    method: Literal["crm"]
    target: Target
    skeleton: Annotated[
        tuple[Probability, ...], Field(max_length=MAX_LEVELS), AfterValidator(rising)
    ] = Field(title="Skeleton", description="The prior guess of the DLT rate at each level.")
    prior_variance: Annotated[Number, Field(ge=0.01, le=25)] = Field(
        1.34,
        title="Prior variance",
        description="Of the model's one parameter. Larger values let the data speak sooner.",
    )
    overdose_cutoff: Probability = Field(
        0.90,
        title="Overdose cutoff",
        description="A level is admissible while the chance that its DLT rate exceeds the "
        "target is under this.",
    )

    @property
    def target_rate(self) -> float:
        return self.target

    @property
    def excessive_rate(self) -> float:
        return self.target

    def build(self, doses: Sequence[float], patients: int, memo_bytes: int) -> CrmRule:
        return CrmRule(
            -np.log([1.0, *self.skeleton]),
            self.prior_variance,
            self.target,
            self.overdose_cutoff,
            quadrature.new_grid(),
            model.new_memo(len(doses), memo_bytes),
        )

    def build_weighted(self, doses: Sequence[float], patients: int) -> WeightedCrm:
        memo = model.weighted_memo(len(doses), patients)
        return WeightedCrm(*self.build(doses, 0, 0)._replace(memo=memo))

    def estimates(self, doses: Sequence[float], stage: Stage1) -> list[Estimate]:
        rule = self.build_weighted(doses, stage.weighed)
        fit, (_, mean) = rule.memo.fits[model.slot_of(rule, stage)], rule.fill_grid(stage)
        return [
            Estimate(_rate(rule, level, mean), min(1.0, max(0.0, float(fit[OVERDOSE, level]))))
            for level in range(1, stage.levels + 1)
        ]

    def intervals(self, doses: Sequence[float], stage: Stage1) -> list[tuple[float, float] | None]:
        rule = self.build_weighted(doses, stage.weighed)
        span, _ = rule.fill_grid(stage)

        def quantile(share: float) -> float:
            def excess(x: float) -> float:
                return quadrature.mass_below(rule.grid, span, x) - share * span.mass

            return float(
                scipy.optimize.brentq(excess, span.start, span.start + quadrature.NODES * span.step)
            )

        high, low = quantile(0.975), quantile(0.025)
        return [(_rate(rule, j, high), _rate(rule, j, low)) for j in range(1, stage.levels + 1)]

    def conflicts(self, design: Any) -> Findings:
        path = "escalation.rule.crm.skeleton"
        yield from one_for_each(path, self.skeleton, len(design.doses), "dose")


def build_skeleton(target: float, half_width: float, mtd_level: int, levels: int) -> list[float]:
    """Space the guesses so that neighbours are told apart at the target ± `half_width`."""
    if not 0 < half_width < min(target, 1 - target):
        raise ValueError("The half-width must be more than 0 and less than the target.")
    if not 1 <= mtd_level <= levels:
        raise ValueError(f"The guessed MTD must be a level from 1 to {levels}.")
    ratio = math.log(target + half_width) / math.log(target - half_width)
    powers = [ratio ** (level - mtd_level) for level in range(1, levels + 1)]
    skeleton = [float(f"{target**power:.4g}") for power in powers]
    if skeleton[0] <= 0 or skeleton[-1] >= 1 or len(set(skeleton)) < levels:
        raise ValueError("That half-width gives levels that cannot be told apart; try another.")
    return skeleton


def _note_closest(notes: Notes, rule: CrmRule, stage: Stage1, code: str, level: int) -> None:
    if level == NONE:
        notes.add("no_mtd", "There is no MTD: no admissible level has a DLT result.", None, 0, 1)
        return
    rate, target = _rate(rule, level, rule.fill_grid(stage)[1]), rule.overdose_rate
    closest = f"the estimate closest to the {percent(target)} target ({percent(rate)})"
    if code == "mtd":
        text = f"{notes.dose(level)} is the MTD: of the treated admissible levels it has {closest}."
    else:
        text = f"Of the admissible levels, {notes.dose(level)} has {closest}."
    notes.add(code, text, level, rate, target)


def _note_restraint(notes: Notes, rule: CrmRule, stage: Stage1) -> None:
    dlts, patients, target = stage.cohort_dlts, rule.last_cohort(stage), rule.overdose_rate
    seen = had_dlt(dlts, stage.cohort_filled)
    if patients < stage.cohort_filled:
        seen = (
            f"{dlts} had a DLT, in an effective size of {patients:.2f} ({percent(dlts / patients)})"
        )
    text = (
        f"In the last cohort {seen}, above the {percent(target)} target, "
        "so the dose may not rise yet."
    )
    notes.add("cohort_too_toxic", text, stage.current, dlts / patients, target)
