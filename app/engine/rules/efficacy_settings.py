"""The settings that the rules which read responses share."""

from collections.abc import Sequence
from functools import lru_cache
from typing import Annotated, Any

from pydantic import Field

from app.engine.base.checks import Findings
from app.engine.base.counts import Stage1
from app.engine.base.reasons import Notes
from app.engine.base.values import Number
from app.engine.rules import efficacy_words
from app.engine.rules.base import Estimate, RuleSettings, Target
from app.engine.rules.boin import Boin
from app.engine.rules.interval import IntervalRule
from app.engine.rules.interval_settings import EliminationCutoff


class EfficacySettings(RuleSettings):
    reads_responses = True
    must_wait = "which needs both results of every patient in a cohort"

    method: str
    target: Target = Field(
        title="Highest acceptable DLT rate",
        description="It sets BOIN's boundaries and eliminations. The best dose is at or under the "
        "MTD for this rate, and its observed rate can be higher.",
    )
    elimination_cutoff: EliminationCutoff = 0.95
    futility_cutoff: Annotated[Number, Field(ge=0.5, lt=1)] = Field(
        0.90,
        title="Futility cutoff",
        description="A level is futile while the chance that its response rate is under the "
        "efficacy limit, set with the OBD, is above this.",
    )

    @property
    def boin(self) -> Boin:
        """It gives the zones, the eliminations and the MTD."""
        return _boin(self.target, self.elimination_cutoff)

    @property
    def target_rate(self) -> float:
        return self.target

    @property
    def excessive_rate(self) -> float:
        return self.boin.excessive_rate

    def build(self, doses: Sequence[float], patients: int, memo_bytes: int) -> IntervalRule:
        """The part that reads DLTs alone. `build_toward` gives the whole."""
        return self.boin.build(doses, patients, memo_bytes)

    def estimates(self, doses: Sequence[float], stage: Stage1) -> list[Estimate]:
        return self.boin.estimates(doses, stage)

    def note_rate_high(
        self, notes: Notes, doses: Sequence[float], stage: Stage1, level: int
    ) -> None:
        boin = self.build(doses, sum(stage.evaluated), 0)
        efficacy_words.rate_high(notes, boin, stage, level, "deescalation_zone")

    def cautions(self, design: Any) -> list[tuple[str, str]]:
        text = (
            f"{self.label} can move down to a reserve dose with no toxicity at all, if the doses "
            "tried look no more promising than an untried one."
        )
        return [("reserve_competes", text)] if design.reserve_levels else []

    def conflicts(self, design: Any) -> Findings:
        if design.escalation.titration is not None:
            why = "which compares doses on the responses of whole cohorts"
            yield "escalation.titration", f"cannot go with {self.label}, {why}"
        if design.randomization and design.randomization.choose == "lowest_active":
            why = "whose own ranking of the doses gives the arms"
            yield "randomization.choose", f"cannot be lowest_active with {self.label}, {why}"


@lru_cache(maxsize=64)
def _boin(target: float, elimination_cutoff: float) -> Boin:
    return Boin(method="boin", target=target, elimination_cutoff=elimination_cutoff)
