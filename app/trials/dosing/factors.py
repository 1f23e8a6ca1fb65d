"""A patient's prognostic factors, held against the design's."""

import math
from collections.abc import Mapping
from contextlib import suppress

from app.engine.base.faults import Fault
from app.engine.design import Design
from app.engine.design.factors import Factor
from app.trials.record.events import Factors


def read_factors(
    design: Design, given: Mapping[str, str | float | None], faults: list[Fault]
) -> Factors:
    """The values in the design's own spelling. An empty one is missing, and is left out."""
    known = {factor.name.casefold(): factor for factor in design.factors}
    values: Factors = {}
    for name, value in given.items():
        factor = known.get(name.casefold())
        if factor is None:
            names = ", ".join(factor.name for factor in design.factors) or "it has none"
            faults.append(Fault(f"factors.{name}", f"is not one of the design's factors ({names})"))
        elif factor.name in values:
            faults.append(Fault(f"factors.{name}", "is given twice"))
        elif value is not None:
            try:
                values[factor.name] = _spelt(factor, value)
            except ValueError as error:
                faults.append(Fault(f"factors.{name}", str(error)))
    return values


def _spelt(factor: Factor, value: str | float) -> str | float:
    level = factor.level_names[factor.position_of(value)]
    if factor.cuts is not None:
        with suppress(ValueError):
            return float(value) if math.isfinite(float(value)) else level
    return level


def positions(design: Design, values: Factors) -> dict[str, int]:
    """The level of each factor that is known. An amendment may leave a value fitting none."""
    found = {}
    for factor in design.factors:
        value = values.get(factor.name)
        # Nearly always, since a value is recorded in the design's own spelling.
        if factor.cuts is None and factor.levels and value in factor.levels:
            found[factor.name] = factor.levels.index(value)
        elif value is not None:
            with suppress(ValueError):
                found[factor.name] = factor.position_of(value)
    return found


def missing_factors(design: Design, values: Factors) -> list[str]:
    known = positions(design, values)
    return [factor.name for factor in design.factors if factor.name not in known]
