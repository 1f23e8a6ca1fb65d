"""BOIN: the observed DLT rate is held against two fixed boundaries."""

from math import log
from typing import ClassVar, Literal, NamedTuple, cast

import numpy as np
from pydantic import Field, ValidationInfo, field_validator

from app.engine.base.checks import Check, Findings
from app.engine.base.compiled import ROUNDING, Integers
from app.engine.base.reasons import percent
from app.engine.base.values import Probability
from app.engine.rules.interval import DEESCALATE, ESCALATE, STAY
from app.engine.rules.interval_settings import IntervalSettings
from app.engine.rules.interval_words import Judged, against_rates

# Unless set, each of these is this multiple of the target.
DEFAULT_MULTIPLES = {"p_safe": 0.6, "p_toxic": 1.4}
# Any closer, and the boundaries' formulas are lost in rounding.
_LEAST_GAP = 1e-4


class ExpectedDlts(NamedTuple):
    """TITE-BOIN: each pending patient adds the DLTs expected in what is left of their window."""

    target: float
    escalate_rate: float
    deescalate_rate: float

    def weigh(
        self, dlts: int, evaluated: int, pending: int, followed: float
    ) -> tuple[float, float]:
        odds = (dlts + self.target / 2) / (evaluated - dlts + 1 - self.target / 2)
        return dlts + odds * (pending - followed), float(evaluated + pending)

    def weighed_zone(self, dlts: float, patients: float) -> int:
        rate = dlts / patients - ROUNDING
        if rate <= self.escalate_rate:
            return ESCALATE
        return DEESCALATE if rate > self.deescalate_rate else STAY

    def may_leave(self, dlts: int, patients: int) -> bool:
        return dlts >= self.target * patients - ROUNDING

    def _worded(self, dlts: float, patients: float, zone: int) -> Judged:
        comparison, threshold = against_rates(self.escalate_rate, self.deescalate_rate, zone)
        rate = dlts / patients
        return Judged(
            f"for an expected rate of {percent(min(rate, 1))}", comparison, rate, threshold
        )


def _target_lies_between(rule: "Boin") -> Findings:
    if rule.p_safe is not None and rule.p_safe > rule.target - _LEAST_GAP:
        yield "p_safe", f"must be below the target, {rule.target:g}"
    if rule.p_toxic is not None and rule.p_toxic < rule.target + _LEAST_GAP:
        yield "p_toxic", f"must be above the target, {rule.target:g}"


class Boin(IntervalSettings):
    label = "BOIN"
    summary = "Compares the observed DLT rate with two fixed boundaries."
    example: ClassVar = {"method": "boin", "target": 0.25}
    checks: ClassVar[tuple[Check, ...]] = (*IntervalSettings.checks, _target_lies_between)

    method: Literal["boin"]
    p_safe: Probability | None = Field(
        None,
        validate_default=True,
        title="Highest subtherapeutic DLT rate",
        description="Sets the escalation boundary. Left empty, it is 0.6 times the target.",
    )
    p_toxic: Probability | None = Field(
        None,
        validate_default=True,
        title="Lowest overly toxic DLT rate",
        description="Sets the de-escalation boundary. Left empty, it is 1.4 times the target.",
    )

    @field_validator("p_safe", "p_toxic")
    @classmethod
    def _write_out_default(cls, rate: float | None, info: ValidationInfo) -> float | None:
        if rate is None and "target" in info.data:
            return round(DEFAULT_MULTIPLES[str(info.field_name)] * float(info.data["target"]), 12)
        return rate

    @property
    def boundaries(self) -> tuple[float, float]:
        low, high = cast(float, self.p_safe), cast(float, self.p_toxic)
        return _equally_likely(low, self.target), _equally_likely(self.target, high)

    @property
    def excessive_rate(self) -> float:
        return self.boundaries[1]

    def zones(self, dlts: Integers, evaluated: Integers) -> Integers:
        low, high = self.boundaries
        # Rates set evenly about a half put a boundary exactly on a count.
        rate = dlts / evaluated - ROUNDING
        return np.select([rate <= low, rate > high], [ESCALATE, DEESCALATE], STAY)

    def weighing(self, patients: int) -> ExpectedDlts:
        return ExpectedDlts(self.target, *self.boundaries)


def _equally_likely(low: float, high: float) -> float:
    """The observed rate at which two true rates have the same likelihood."""
    others = log((1 - low) / (1 - high))
    return others / (log(high) - log(low) + others)
