"""EffTox's settings, and its estimates."""

from collections.abc import Sequence
from functools import lru_cache
from typing import Annotated, Any, ClassVar, Literal

import numpy as np
import scipy  # It loads `optimize` on first use, which keeps that out of every start.
from pydantic import Field

from app.engine.base.checks import Check, Findings
from app.engine.base.counts import Stage1
from app.engine.base.values import Flag, Number, Probability
from app.engine.rules import efftox, efftox_posterior, model
from app.engine.rules.base import Aims, Estimate, Prospect, RuleSettings
from app.engine.rules.efficacy_settings import EfficacySettings
from app.engine.rules.efftox import Contour, EffToxRule
from app.engine.rules.efftox_posterior import DLT_RATE, P_FUTILE, P_OVERDOSE, RESPONSE_RATE, ROWS

Mean = Annotated[Number, Field(ge=-20, le=20)]
Deviation = Annotated[Number, Field(ge=0.01, le=10)]
_PARAMETERS = (
    "the DLT curve's intercept and slope; the response curve's intercept, slope and quadratic "
    "term; and the association"
)
# The DLT rates do not depend on these.
_ANY_AIMS = Aims(0.0, (0.0, 0.0, 0.0, 0.0))


def _contour_slopes(rule: "EffTox") -> Findings:
    r0, t1, r, t = rule.contour
    if not 0 < r0 < r < 1:
        yield "contour", "needs its first response rate under its second, and both between 0 and 1"
    if not 0 < t < t1 <= 1:
        yield "contour", "needs its second DLT rate above 0 and under its first, which is at most 1"


class EffTox(EfficacySettings):
    label = "EffTox"
    summary = "Fits curves for DLT and response, and goes to the best trade-off between them."
    example: ClassVar = {
        "method": "efftox",
        "target": 0.3,
        "prior_means": [-7.9593, 1.5482, 0.7367, 3.4181, 0, 0],
        "prior_sds": [3.5487, 3.5018, 2.5423, 2.4406, 0.2, 1],
    }
    has_model = True
    checks: ClassVar[tuple[Check, ...]] = (_contour_slopes,)

    method: Literal["efftox"]
    prior_means: tuple[Mean, Mean, Mean, Mean, Mean, Mean] = Field(
        title="Prior means", description=f"Six: of {_PARAMETERS}."
    )
    prior_sds: tuple[Deviation, Deviation, Deviation, Deviation, Deviation, Deviation] = Field(
        title="Prior standard deviations", description="Of the same six parameters."
    )
    contour: tuple[Number, Number, Number, Number] = Field(
        (0.5, 0.65, 0.7, 0.25),
        title="Trade-off contour",
        description="Three equally good outcomes: the response rate with no DLT, the DLT rate "
        "with certain response, and then a response rate and a DLT rate in between.",
    )
    overdose_cutoff: Probability = Field(
        0.90,
        title="Overdose cutoff",
        description="A level is overdosed while the chance that its DLT rate exceeds the highest "
        "acceptable is above this.",
    )
    guards: Flag = Field(
        True,
        title="Safety guards",
        description="Elimination, and no move past a dose that is too toxic. Off, the rule can "
        "escalate after 3 DLTs in 3: that is only for comparing with other software.",
    )

    @property
    def excessive_rate(self) -> float:
        return self.target

    @property
    def trade_off(self) -> Contour:
        return _fitted(self.contour)

    def build_toward(
        self, aims: Aims, doses: Sequence[float], patients: int, memo_bytes: int
    ) -> EffToxRule:
        prior, levels = (self.prior_means, self.prior_sds), len(doses)
        slots = max(32, memo_bytes // (48 * (levels + 1)))
        return EffToxRule(
            self.build(doses, patients, 0),
            efftox_posterior.new_model(doses, prior, (self.target, aims.response_floor)),
            self.trade_off,
            self.overdose_cutoff,
            self.futility_cutoff,
            self.guards,
            model.wide_memo(levels, slots, efftox.WORDS_A_LEVEL * levels, ROWS),
        )

    def estimates(self, doses: Sequence[float], stage: Stage1) -> list[Estimate]:
        fit = _fit_of(self.build_toward(_ANY_AIMS, doses, 0, 0), stage)
        return [Estimate(row[DLT_RATE], row[P_OVERDOSE]) for row in fit.T[1:].tolist()]

    def intervals(self, doses: Sequence[float], stage: Stage1) -> list[tuple[float, float] | None]:
        rule = self.build_toward(_ANY_AIMS, doses, 0, 0)
        _fit_of(rule, stage)
        rates, weights = rule.posterior.dlt[1:], rule.posterior.weight
        ends = np.quantile(rates, [0.025, 0.975], axis=1, weights=weights, method="inverted_cdf")
        return [(low, high) for low, high in ends.T.tolist()]

    def prospects(self, aims: Aims, doses: Sequence[float], stage: Stage1) -> list[Prospect]:
        rule = self.build_toward(aims, doses, 0, 0)
        return [
            Prospect(
                row[RESPONSE_RATE],
                row[P_FUTILE],
                efftox.is_futile(rule, stage, level) and level < efftox.first_untried(stage),
                rule.score(stage, level),
            )
            for level, row in enumerate(_fit_of(rule, stage).T[1:].tolist(), 1)
        ]

    def conflicts(self, design: Any) -> Findings:
        yield from super().conflicts(design)
        if len(set(design.doses)) < len(design.doses):
            yield "doses", "must all differ for EffTox, which knows a dose only by its amount"

    def cautions(self, design: Any) -> list[tuple[str, str]]:
        text = (
            "Without its guards, EffTox can escalate after 3 DLTs in 3. This design is for "
            "comparing with other software, and cannot run a real trial."
        )
        return super().cautions(design) + ([] if self.guards else [("guards_off", text)])

    def outdated(
        self, was: RuleSettings, before: Sequence[float], doses: Sequence[float]
    ) -> Findings:
        kept = isinstance(was, EffTox) and was.prior_means == self.prior_means
        old, new = np.log(before), np.log(doses)
        # Doses that are all in another unit are centred as they were.
        rescaled = len(old) == len(new) and np.allclose(old - old.mean(), new - new.mean())
        if kept and not rescaled and not np.isclose(old.mean(), new.mean()):
            centres = " to ".join(f"{np.exp(each.mean()):.4g}" for each in (old, new))
            text = (
                "must be given anew for the new doses. EffTox centres its curves on their "
                f"geometric mean, which moves from {centres}, so the same numbers would mean "
                "another prior"
            )
            yield "escalation.rule.prior_means", text

    def unfit_for_patients(self) -> Findings:
        if not self.guards:
            why = "without them, EffTox can escalate after 3 DLTs in 3"
            yield "escalation.rule.guards", f"must be on in a real trial: {why}"


def _fit_of(rule: EffToxRule, stage: Stage1) -> Any:
    return rule.memo.fits[model.slot_of(rule, stage)]


@lru_cache(maxsize=256)
def _fitted(contour: tuple[float, float, float, float]) -> Contour:
    least_response, most_dlt, response, dlt = contour

    def score(log_power: float) -> float:
        return efftox.trade_off(Contour(least_response, most_dlt, np.exp(log_power)), response, dlt)

    log_power = scipy.optimize.brentq(score, -5, 45, xtol=1e-14)
    return Contour(least_response, most_dlt, float(np.exp(log_power)))
