"""Averages and differences of figures, with errors that allow for their meeting the same patients.

Trial k has the same patients in every design, scenario and step of a sweep. So the trials are cut
into the same batches everywhere, and a figure keeps how far each batch moves it: its noise. The
noise of a sum of figures is the sum of their noises, and its length is the standard error. With a
trial to a batch that is the error of the per-trial differences exactly; with more, it estimates it.
"""

import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from statistics import fmean
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from app.engine.base.compiled import Floats
from app.tables.writing import Value, write_csv

# A figure from fewer trials has that much less weight in an average.
ENOUGH_TRIALS = 100
DIFFERENCE_COLUMNS = ("design", "against", "scenario", "metric", "value", "se")
_AVERAGE = "average"
Noise = NDArray[np.floating[Any]]


class Estimate(NamedTuple):
    value: float
    se: float | None = None
    trials: int | None = None
    noise: Noise | None = None


@dataclass(frozen=True)
class Difference:
    design: str
    against: str
    scenario: str
    metric: str
    value: float
    se: float | None
    # The fewer of the two designs' trials that gave a value.
    trials: int | None


def batches_for(cells: int) -> int:
    """500 give an error to about 3% of itself. A run of many figures keeps as few as 100: 7%."""
    return min(500, max(100, 25_000 // cells))


def noise_of(sums: Floats, counts: Floats) -> Noise | None:
    """Of a mean, from each batch's sum and number of values. It takes two batches with any."""
    used, trials = np.count_nonzero(counts), counts.sum()
    if used < 2:
        return None
    noise = (sums - counts * (sums.sum() / trials)) * (math.sqrt(used / (used - 1)) / trials)
    # As it is stored, so that the command line and a stored run agree to the last digit.
    return np.asarray(noise, np.float32)


def is_thin(trials: int | None, of: int) -> bool:
    """Whether only a handful of a run's trials gave a figure."""
    return trials is not None and trials < min(ENOUGH_TRIALS, of / 2)


def mean_of(estimates: Sequence[Estimate]) -> Estimate:
    """Without their noise, the error given is the most that it can be."""
    # One trial tells nothing of its own error.
    kept = [each for each in estimates if each.trials != 1] or estimates
    if len(kept) == 1:
        return kept[0]
    weights = [min(each.trials or ENOUGH_TRIALS, ENOUGH_TRIALS) for each in kept]
    shares = [weight / max(weights) for weight in weights]
    value = fmean([each.value for each in kept], shares)
    trials = max(each.trials or 0 for each in kept) or None
    errors = [each.se for each in kept if each.se is not None]
    noises = [each.noise for each in kept if each.noise is not None]
    if len(noises) == len(kept):
        return _with_noise(value, trials, np.average(np.array(noises, float), 0, shares))
    return Estimate(value, fmean(errors, shares) if len(errors) == len(kept) else None, trials)


def less(one: Estimate, other: Estimate) -> Estimate:
    """Without their noise, the error given is that of two independent runs."""
    value, trials = one.value - other.value, min(one.trials or 0, other.trials or 0) or None
    if one.noise is not None and other.noise is not None:
        return _with_noise(value, trials, one.noise.astype(float) - other.noise)
    error = None if one.se is None or other.se is None else math.hypot(one.se, other.se)
    return Estimate(value, error, trials)


def _with_noise(value: float, trials: int | None, noise: Noise) -> Estimate:
    return Estimate(value, math.sqrt(np.square(noise).sum()), trials, noise)


def differences(cells: Mapping[tuple[str, str], Mapping[str, Estimate]]) -> list[Difference]:
    """Each later design less the first, from the figures of each design and scenario by name."""
    first, *later = dict.fromkeys(design for design, _ in cells)
    scenarios = list(dict.fromkeys(scenario for _, scenario in cells))
    overall = _AVERAGE
    while overall in scenarios:
        overall += " of all"
    rows = []
    for design in later:
        by_metric: dict[str, list[Estimate]] = {}
        for scenario in scenarios:
            own, base = cells[design, scenario], cells[first, scenario]
            for metric in (metric for metric in own if metric in base):
                gap = less(own[metric], base[metric])
                by_metric.setdefault(metric, []).append(gap)
                rows.append(Difference(design, first, scenario, metric, *gap[:3]))
        rows += [
            Difference(design, first, overall, metric, *mean_of(gaps)[:3])
            for metric, gaps in by_metric.items()
        ]
    return rows


def difference_rows(rows: Iterable[Difference]) -> list[tuple[Value, ...]]:
    """For a spreadsheet, under `DIFFERENCE_COLUMNS`."""
    return [
        (d.design, d.against, d.scenario, d.metric, round(d.value, 6) + 0, d.se and round(d.se, 6))
        for d in rows
    ]


def differences_csv(rows: Iterable[Difference]) -> bytes:
    return write_csv(DIFFERENCE_COLUMNS, difference_rows(rows))
