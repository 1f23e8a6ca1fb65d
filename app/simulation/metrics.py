"""Figures: each measure's mean over the trials, with its Monte Carlo standard error."""

import math
from collections.abc import Iterable
from dataclasses import dataclass

from app.engine.base.compiled import Floats
from app.engine.design import Design
from app.simulation.measures import OF_LEVEL, OVERALL, metric_names
from app.tables.writing import write_csv


@dataclass(frozen=True)
class Figure:
    design: str
    scenario: str
    metric: str
    value: float
    # None when only one trial gave a value.
    se: float | None


def figures_from(design: Design, scenario: str, totals: Floats) -> list[Figure]:
    """A measure that no trial gave has no figure."""
    figures = []
    rows = zip(metric_names(design), totals.reshape(-1, 3).tolist(), strict=True)
    for metric, (count, total, squares) in rows:
        if count > 0:
            mean = total / count
            spread = max(0.0, squares / count - mean * mean)
            error = math.sqrt(spread / (count - 1)) if count > 1 else None
            figures.append(Figure(design.name, scenario, metric, mean, error))
    return figures


def label(metric: str) -> str:
    if metric in OVERALL:
        return OVERALL[metric]
    if metric.startswith("imbalance_"):
        return f"Imbalance in {metric.removeprefix('imbalance_')}, points"
    name, _, level = metric.rpartition("_")
    return f"{OF_LEVEL[name]} (level {level})"


FIGURE_COLUMNS = ("design", "scenario", "metric", "value", "se")


def figure_rows(figures: Iterable[Figure]) -> list[tuple[str, str, str, float, float | None]]:
    """For a spreadsheet, under `FIGURE_COLUMNS`."""
    return [
        (f.design, f.scenario, f.metric, round(f.value, 6), f.se and round(f.se, 6))
        for f in figures
    ]


def figures_csv(figures: Iterable[Figure]) -> bytes:
    return write_csv(FIGURE_COLUMNS, figure_rows(figures))
