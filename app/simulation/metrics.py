"""Figures: each measure's mean over the trials, with its Monte Carlo standard error."""

import math
from collections.abc import Iterable
from dataclasses import dataclass

from app.engine.base.compiled import Floats
from app.engine.design import Design
from app.simulation.measures import (
    BEST_AT_LEVEL,
    COUNT,
    OF_BEST,
    OF_LEVEL,
    OVERALL,
    counting_rows,
    metric_names,
)
from app.simulation.percentiles import PERCENTILES
from app.tables.writing import write_csv

# Every measure that has a figure for each level.
BY_LEVEL = BEST_AT_LEVEL | OF_LEVEL


@dataclass(frozen=True)
class Figure:
    design: str
    scenario: str
    metric: str
    value: float
    # None for a percentile, and when only one trial gave a value.
    se: float | None
    # How many trials gave a value. None in a run stored by release 0.1.
    trials: int | None = None


def figures_from(design: Design, scenario: str, totals: Floats) -> list[Figure]:
    """A measure that no trial gave has no figure."""
    figures, names = [], metric_names(design)
    table = totals.ravel()[: 3 * len(names)].reshape(-1, 3)
    counts = table[counting_rows(design), COUNT].tolist()
    for metric, count, (_, total, squares) in zip(names, counts, table.tolist(), strict=True):
        if count > 0:
            mean = total / count
            spread = max(0.0, squares / count - mean * mean)
            error = math.sqrt(spread / (count - 1)) if count > 1 else None
            figures.append(Figure(design.name, scenario, metric, mean, error, int(count)))
    return figures


def is_by_level(metric: str) -> bool:
    name, _, level = metric.rpartition("_")
    return name in BY_LEVEL and level.isdecimal()


def label(metric: str) -> str:
    if known := OVERALL.get(metric) or OF_BEST.get(metric) or PERCENTILES.get(metric):
        return known
    if metric.startswith("imbalance_"):
        return f"Imbalance in {metric.removeprefix('imbalance_')}, points"
    name, _, level = metric.rpartition("_")
    return f"{BY_LEVEL[name]} (level {level})"


FIGURE_COLUMNS = ("design", "scenario", "metric", "value", "se")


def figure_rows(figures: Iterable[Figure]) -> list[tuple[str, str, str, float, float | None]]:
    """For a spreadsheet, under `FIGURE_COLUMNS`."""
    return [
        (f.design, f.scenario, f.metric, round(f.value, 6), f.se and round(f.se, 6))
        for f in figures
    ]


def figures_csv(figures: Iterable[Figure]) -> bytes:
    return write_csv(FIGURE_COLUMNS, figure_rows(figures))


def plain_csv(content: bytes) -> bytes:
    """Without the mark and the line ends that Excel wants, which would trip up a pipe or R."""
    return content.decode("utf-8-sig").replace("\r\n", "\n").encode()
