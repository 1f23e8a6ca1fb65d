"""Prognostic factors, and which of a factor's levels a patient's value falls in."""

import math
from bisect import bisect_right
from itertools import pairwise
from typing import Annotated, ClassVar

from pydantic import AfterValidator, Field

from app.engine.base.checks import Check, Checked, Findings, one_for_each, repeated, rising
from app.engine.base.values import MAX_FACTOR_LEVELS, Identifier, Number

Weight = Annotated[Number, Field(ge=0, le=1000)]


def _levels_or_cuts(factor: "Factor") -> Findings:
    if factor.levels is None and factor.cuts is None:
        yield "levels", "is required, unless the factor is a number and has cuts"
    if factor.cuts is not None:
        yield from one_for_each("levels", factor.levels, len(factor.cuts) + 1, "band")
    for position in repeated(factor.levels or ()):
        yield f"levels.{position}", "is listed twice"


class Factor(Checked):
    checks: ClassVar[tuple[Check, ...]] = (_levels_or_cuts,)

    name: Identifier = Field(title="Name", description="As the enrolment form will ask for it.")
    levels: (
        Annotated[tuple[Identifier, ...], Field(min_length=2, max_length=MAX_FACTOR_LEVELS)] | None
    ) = Field(None, title="Levels", description="The categories that a patient can be in.")
    cuts: (
        Annotated[
            tuple[Number, ...],
            Field(min_length=1, max_length=MAX_FACTOR_LEVELS - 1),
            AfterValidator(rising),
        ]
        | None
    ) = Field(
        None,
        title="Cut points",
        description="For a number, such as age. A value equal to a cut is in the upper band.",
    )
    weight: Weight = Field(
        1.0,
        title="Weight",
        description="Its importance in minimization. 0 records it without balancing it.",
    )

    @property
    def level_names(self) -> tuple[str, ...]:
        if self.levels is not None:
            return self.levels
        cuts = [f"{cut:.10g}" for cut in self.cuts or ()]
        between = (f"{low} to under {high}" for low, high in pairwise(cuts))
        return (f"under {cuts[0]}", *between, f"{cuts[-1]} or more")

    def position_of(self, value: str | float) -> int:
        """The level, from 0, that a patient's value falls in. Raises ValueError with the cause."""
        text = value.strip() if isinstance(value, str) else f"{value:.15g}"
        if self.cuts is not None:
            try:
                number = float(value)
            except ValueError:
                number = math.nan
            if math.isfinite(number):
                return bisect_right(self.cuts, number)
        names = [name.casefold() for name in self.level_names]
        if text.casefold() in names:
            return names.index(text.casefold())
        if self.cuts is not None:
            raise ValueError("must be a number")
        raise ValueError("must be one of: " + ", ".join(self.level_names))
