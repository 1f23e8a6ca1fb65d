"""Percentiles of a trial's size and duration, from histograms that do not grow with the trials."""

import math
from typing import Final

import numpy as np

from app.engine.base.compiled import Integers, jitable
from app.simulation.course import Course
from app.simulation.world import DAYS_A_MONTH

PERCENTILES: Final = {
    "patients_p10": "Patients, 10th percentile",
    "patients_p90": "Patients, 90th percentile",
    "duration_months_p10": "Duration, months, 10th percentile",
    "duration_months_p90": "Duration, months, 90th percentile",
}
# A bin for each patient or day up to here, which no trial's size passes; then one for each 1%.
_EXACT: Final = 8192
_STEP: Final = 0.01
_BINS: Final = _EXACT + 1024


def empty_histograms() -> Integers:
    """Of patients, and of days."""
    return np.zeros((2, _BINS), np.int64)


@jitable
def count_trial(histograms: Integers, course: Course) -> None:
    days = course.end_day
    if days >= _EXACT:
        days = min(_EXACT + math.log(days / _EXACT) / _STEP, _BINS - 1.0)
    histograms[0, course.enrolled] += 1
    histograms[1, int(days + 0.5)] += 1


def percentiles(histograms: Integers) -> dict[str, float]:
    """Each is the least value that its share of the trials does not pass."""
    values = []
    for running, unit in zip(histograms.cumsum(1), (1, DAYS_A_MONTH), strict=True):
        for share in (10, 90):
            place = int(np.searchsorted(running, math.ceil(share * running[-1] / 100)))
            values.append(min(place, _EXACT) * math.exp(max(0, place - _EXACT) * _STEP) / unit)
    return dict(zip(PERCENTILES, values, strict=True))
