"""BLRM: a two-parameter logistic model with overdose control."""

import math
from collections.abc import Sequence
from typing import Annotated, Any, ClassVar, Final, Literal, NamedTuple

import numpy as np
from pydantic import AfterValidator, Field
from scipy.special import expit, logit, ndtri

from app.engine.base.checks import Check, Findings, rising
from app.engine.base.compiled import Floats, jitable
from app.engine.base.counts import NONE, Stage1
from app.engine.base.reasons import Notes, likelihood
from app.engine.base.values import Dose, Number, Probability, Size
from app.engine.rules import model
from app.engine.rules.base import Estimate, Move, RuleSettings
from app.engine.rules.blrm_posterior import Model, WeightedModel, integrate, new_model
from app.engine.rules.model import MERIT, OVERDOSE, Memo, OnCounts, OnWeights

_BAND_CUTS = np.linspace(-8, 6, 29)
# In logits from the reference dose. On a steeper prior the quadrature would miss its accuracy.
_STEEPEST_PRIOR = 40
# Chances of being on target that are all under this differ only in the tails of the prior.
LEAST_ON_TARGET: Final = 0.01


class _Fields(NamedTuple):
    posterior: Model
    # The ends of the target interval, as logits.
    cuts: Floats
    overdose_rate: float
    overdose_cutoff: float
    mtd_min_patients: int
    memo: Memo


class BlrmRule(_Fields, OnCounts):
    def compute(self, stage: Stage1, fit: Floats) -> None:
        integrate(self.posterior, stage, self.cuts, fit)
        for level in range(1, stage.levels + 1):
            fit[MERIT, level] = max(0.0, fit[MERIT, level] - fit[OVERDOSE, level])

    def safe_up_to(self, stage: Stage1, notes: Notes | None) -> int:
        fit = self.memo.fits[model.slot_of(self, stage)]
        return model.admissible_up_to(self, fit, stage, notes)

    def move(self, stage: Stage1, notes: Notes | None) -> Move:
        fit = self.memo.fits[model.slot_of(self, stage)]
        highest = model.admissible_up_to(self, fit, stage, notes)
        if highest == NONE:
            return Move(NONE, stage.eliminated_from, False, 0, False)
        best = _best_level(fit, stage, highest, 0)
        if notes is not None:
            _note_best(notes, fit, best, highest)
        level = model.step_toward(best, highest, stage, notes)
        return Move(level, stage.eliminated_from, False, 0, self.is_floored(stage, level))

    def backfill_up_to(self, stage: Stage1, notes: Notes | None) -> int:
        return self.safe_up_to(stage, notes)

    def mtd(self, stage: Stage1, notes: Notes | None) -> int:
        fit = self.memo.fits[model.slot_of(self, stage)]
        highest = model.admissible_up_to(self, fit, stage, notes)
        best = _best_level(fit, stage, highest, self.mtd_min_patients)
        if notes is not None:
            _note_mtd(notes, self, fit, stage, best, highest)
        return best

    def supports(self, stage: Stage1, level: int) -> bool:
        fit = self.memo.fits[model.slot_of(self, stage)]
        return level <= _best_level(fit, stage, model.admissible_up_to(self, fit, stage, None), 0)

    def says_down(self, stage: Stage1) -> bool:
        return False


class WeightedBlrm(OnWeights, BlrmRule):
    """Its `posterior` is a `WeightedModel`."""


@jitable
def _best_level(fit: Floats, stage: Stage1, highest: int, least_evaluated: int) -> int:
    """With none near the target, all are too low, and the highest is the nearest."""
    best = model.best_level(fit, stage, highest, least_evaluated)
    if best != NONE and fit[MERIT, best] < LEAST_ON_TARGET:
        best = highest
        while stage.evaluated[best] < least_evaluated:
            best -= 1
    return best


def _interval_has_width(rule: "Blrm") -> Findings:
    low, high = rule.target_interval
    if 0 < high - low < 0.01:
        yield "target_interval", "must be at least 0.01 wide"


class Blrm(RuleSettings):
    label = "BLRM"
    summary = "Fits a two-parameter logistic curve and forbids doses likely to be overdoses."
    example: ClassVar = {"method": "blrm", "reference_dose": 1}
    has_model = True
    must_wait = None
    mtd_needs_patients = True
    checks: ClassVar[tuple[Check, ...]] = (_interval_has_width,)

    method: Literal["blrm"]
    reference_dose: Dose = Field(
        title="Reference dose",
        description="The dose at which the intercept is the log odds of a DLT.",
    )
    prior_means: tuple[
        Annotated[Number, Field(ge=-10, le=10)], Annotated[Number, Field(ge=-3, le=3)]
    ] = Field(
        (-1.1, 0.0),
        title="Prior means",
        description="Of the log odds of a DLT at the reference dose, and of the log slope.",
    )
    prior_sds: tuple[
        Annotated[Number, Field(ge=0.05, le=10)], Annotated[Number, Field(ge=0.05, le=3)]
    ] = Field(
        (2.0, 1.0),
        title="Prior standard deviations",
        description="Of the same two parameters. Larger values let the data speak sooner.",
    )
    prior_correlation: Annotated[Number, Field(ge=-0.95, le=0.95)] = Field(
        0.0, title="Prior correlation", description="Between the two parameters."
    )
    target_interval: Annotated[
        tuple[Annotated[Number, Field(ge=0.01, lt=1)], Annotated[Number, Field(gt=0, le=0.9)]],
        AfterValidator(rising),
    ] = Field(
        (0.16, 0.33),
        title="Target interval",
        description="The DLT rates that count as on target. Above it is an overdose.",
    )
    overdose_cutoff: Probability = Field(
        0.30,
        title="Overdose cutoff",
        description="A level is admissible while its chance of overdose is under this.",
    )
    mtd_min_patients: Size = Field(
        6,
        title="Patients needed at the MTD",
        description="A level with fewer DLT results cannot be the MTD.",
    )

    @property
    def target_rate(self) -> float:
        return sum(self.target_interval) / 2

    @property
    def excessive_rate(self) -> float:
        return self.target_interval[1]

    def build(self, doses: Sequence[float], patients: int, memo_bytes: int) -> BlrmRule:
        return BlrmRule(
            self._model(doses),
            logit(self.target_interval),
            self.target_interval[1],
            self.overdose_cutoff,
            self.mtd_min_patients,
            model.new_memo(len(doses), memo_bytes),
        )

    def build_weighted(self, doses: Sequence[float], patients: int) -> WeightedBlrm:
        memo, posterior = model.weighted_memo(len(doses), patients), self._model(doses, True)
        return WeightedBlrm(*self.build(doses, 0, 0)._replace(posterior=posterior, memo=memo))

    def estimates(self, doses: Sequence[float], stage: Stage1) -> list[Estimate]:
        out = np.zeros((3, stage.levels + 1))
        integrate(self._model(doses, stage.weighed > 0), stage, logit(self.target_interval), out)
        return [Estimate(mean, over, max(0.0, low - over)) for low, over, mean in out.T.tolist()][
            1:
        ]

    def intervals(self, doses: Sequence[float], stage: Stage1) -> list[tuple[float, float] | None]:
        above = np.zeros((len(_BAND_CUTS), stage.levels + 1))
        integrate(self._model(doses, stage.weighed > 0), stage, _BAND_CUTS, above)
        # A logit's distribution is nearly normal, so its normal scores interpolate well.
        scores = np.maximum.accumulate(ndtri(np.clip(1 - above, 1e-6, 1 - 1e-6)))
        ends = [expit(np.interp(ndtri([0.025, 0.975]), row, _BAND_CUTS)) for row in scores.T[1:]]
        return [(float(low), float(high)) for low, high in ends]

    def differs_from_engine_1(self, doses: Sequence[float], stage: Stage1) -> bool:
        notes, rule = Notes([""] * len(doses)), self.build(doses, 0, 0)
        rule.move(stage, notes)
        rule.mtd(stage, notes)
        return any(reason.code == "none_near_target" for reason in notes.reasons)

    def conflicts(self, design: Any) -> Findings:
        furthest = max(abs(math.log(dose / self.reference_dose)) for dose in design.doses)
        if len(set(design.doses)) < len(design.doses):
            yield "doses", "must all differ for the BLRM, which knows a dose only by its amount"
        if math.exp(self.prior_means[1]) * furthest > _STEEPEST_PRIOR:
            message = "make the curve too steep for doses this far from the reference dose"
            yield "escalation.rule.blrm.prior_means", message

    def cautions(self, design: Any) -> list[tuple[str, str]]:
        found = []
        if self.mtd_min_patients > design.escalation.max_patients:
            text = f"The MTD needs {self.mtd_min_patients} patients, more than escalation may have."
            found.append(("mtd_out_of_reach", text))
        if not design.doses[0] <= self.reference_dose <= design.doses[-1]:
            text = "The reference dose is outside the ladder. Is the prior meant for these doses?"
            found.append(("reference_off_ladder", text))
        return found

    def _model(self, doses: Sequence[float], weighted: bool = False) -> Model:
        log_doses = [math.log(dose / self.reference_dose) for dose in doses]
        plain = new_model(log_doses, self.prior_means, self.prior_sds, self.prior_correlation)
        return WeightedModel(*plain) if weighted else plain


def _note_best(notes: Notes, fit: Floats, best: int, highest: int) -> None:
    if fit[MERIT, best] < LEAST_ON_TARGET:
        text = (
            "No admissible level has a 1% chance of being in the target interval, so the best is "
            f"the highest of them, {notes.dose(best)}."
        )
        notes.add("none_near_target", text, best, fit[MERIT, best], LEAST_ON_TARGET)
        return
    others = [fit[MERIT, level] for level in range(1, highest + 1) if level != best]
    text = (
        f"Of the admissible levels, {notes.dose(best)} is the most likely to be in the target "
        f"interval ({likelihood(fit[MERIT, best])})."
    )
    notes.add("best_level", text, best, fit[MERIT, best], max(others, default=0.0))


def _note_mtd(
    notes: Notes, rule: BlrmRule, fit: Floats, stage: Stage1, best: int, highest: int
) -> None:
    needed = rule.mtd_min_patients
    if best != NONE and fit[MERIT, best] < LEAST_ON_TARGET:
        text = (
            f"{notes.dose(best)} is the MTD: it is the highest admissible level with at least "
            f"{needed} results, and none of those has a 1% chance of being on target."
        )
        notes.add("mtd", text, best, stage.evaluated[best], needed)
        notes.add(
            "none_near_target",
            "The true MTD may well be higher.",
            best,
            fit[MERIT, best],
            LEAST_ON_TARGET,
        )
    elif best != NONE:
        text = (
            f"{notes.dose(best)} is the MTD: of the admissible levels with at least {needed} "
            f"results, it is the most likely to be on target ({likelihood(fit[MERIT, best])})."
        )
        notes.add("mtd", text, best, stage.evaluated[best], needed)
    else:
        text = f"There is no MTD: no admissible level has {needed} DLT results."
        notes.add("no_mtd", text, None, max(stage.evaluated[: highest + 1]), needed)
