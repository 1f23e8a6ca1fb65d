"""The keyboard design: the move follows the strongest of a row of equally wide intervals."""

from functools import lru_cache
from typing import Annotated, Any, ClassVar, Literal, NamedTuple

import numpy as np
from pydantic import Field
from scipy.special import betainc

from app.engine.base.checks import Check, Findings
from app.engine.base.compiled import ROUNDING, Floats, Integers
from app.engine.base.values import MAX_PATIENTS, Number
from app.engine.rules.interval import DEESCALATE, ESCALATE, STAY
from app.engine.rules.interval_settings import IntervalSettings
from app.engine.rules.interval_words import Judged

Margin = Annotated[Number, Field(ge=0.01, le=0.3)]
_MARGIN = 0.05


class EffectiveSize(NamedTuple):
    """TITE-keyboard: each pending patient counts as the share of a patient that was followed."""

    # By the number of DLTs: the least size to stay, and the least to escalate.
    stay_from: Floats
    escalate_from: Floats

    def weigh(
        self, dlts: int, evaluated: int, pending: int, followed: float
    ) -> tuple[float, float]:
        return float(dlts), evaluated + followed

    def weighed_zone(self, dlts: float, patients: float) -> int:
        if patients >= self.escalate_from[int(dlts)]:
            return ESCALATE
        return STAY if patients >= self.stay_from[int(dlts)] else DEESCALATE

    def may_leave(self, dlts: int, patients: int) -> bool:
        return True

    def _worded(self, dlts: float, patients: float, zone: int) -> Judged:
        stay, escalate = float(self.stay_from[int(dlts)]), float(self.escalate_from[int(dlts)])
        comparison, threshold = {
            ESCALATE: (f"at least the {escalate:.2f} needed to escalate", escalate),
            STAY: (f"between the limits of {stay:.2f} and {escalate:.2f}", escalate),
            DEESCALATE: (f"under the {stay:.2f} needed to stay", stay),
        }[zone]
        comparison = comparison if dlts else "with no DLT"
        return Judged(f"for an effective size of {patients:.2f}", comparison, patients, threshold)


def _room_for_a_lower_key(rule: "Keyboard") -> Findings:
    if rule.target - (rule.margin_below or _MARGIN) < ROUNDING:
        yield "margin_below", "must be less than the target, or the design could never escalate"


class Keyboard(IntervalSettings):
    label = "Keyboard"
    summary = "Moves toward the interval of DLT rates that holds the most posterior probability."
    example: ClassVar = {"method": "keyboard", "target": 0.25}
    checks: ClassVar[tuple[Check, ...]] = (*IntervalSettings.checks, _room_for_a_lower_key)

    method: Literal["keyboard"]
    margin_below: Margin = Field(
        _MARGIN,
        title="Target key: reach below the target",
        description="The target key runs from the target less this.",
    )
    margin_above: Margin = Field(
        _MARGIN,
        title="Target key: reach above the target",
        description="The target key runs to the target plus this.",
    )

    @property
    def excessive_rate(self) -> float:
        return self.target + self.margin_above

    def zones(self, dlts: Integers, evaluated: Any) -> Integers:
        width = self.margin_below + self.margin_above
        start = self.target - self.margin_below
        inner = start + width * np.arange(-100, 100)
        edges = np.concatenate([[0], inner[(inner > ROUNDING) & (inner < 1 - ROUNDING)], [1]])
        below = betainc((dlts + 1)[:, None], (evaluated - dlts + 1)[:, None], edges)
        # Dividing by the width scales a short key at either end up to a full one.
        strength = np.diff(below) / np.diff(edges)
        strongest = strength >= strength.max(axis=1, keepdims=True) * (1 - ROUNDING)
        highest_strongest = (strongest * np.arange(len(edges) - 1)).max(axis=1)
        zones: Integers = np.sign(np.abs(edges - start).argmin() - highest_strongest)
        return zones

    def weighing(self, patients: int) -> EffectiveSize:
        return _sizes(self, 2 ** max(patients, 63).bit_length())


@lru_cache(maxsize=64)
def _sizes(rule: Keyboard, rows: int) -> EffectiveSize:
    """By bisection: with the DLTs fixed, the zone only rises with the size."""
    dlts = np.arange(1, rows)

    def least_for(zone: int) -> Floats:
        low, high = dlts.astype(float), np.full(len(dlts), 4.0 * MAX_PATIENTS)
        for _ in range(54):
            middle = (low + high) / 2
            reached = rule.zones(dlts, middle) >= zone
            low, high = np.where(reached, low, middle), np.where(reached, middle, high)
        return np.concatenate([[0.0], high])

    return EffectiveSize(least_for(STAY), least_for(ESCALATE))
