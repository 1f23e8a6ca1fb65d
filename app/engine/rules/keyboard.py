"""The keyboard design: the move follows the strongest of a row of equally wide intervals."""

from typing import Annotated, ClassVar, Literal

import numpy as np
from pydantic import Field
from scipy.special import betainc

from app.engine.base.checks import Check, Findings
from app.engine.base.compiled import ROUNDING, Integers
from app.engine.base.values import Number
from app.engine.rules.interval_settings import IntervalSettings

Margin = Annotated[Number, Field(ge=0.01, le=0.3)]
_MARGIN = 0.05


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

    def zones(self, dlts: Integers, evaluated: Integers) -> Integers:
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
