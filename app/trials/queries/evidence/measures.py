"""What the trial measures, at one dose and one visit: exposure, markers and scores."""

import re
from collections.abc import Sequence
from datetime import date, timedelta
from math import exp, expm1, fsum, isfinite, log, sqrt
from typing import Literal

from pydantic import Field

from app.engine.base.values import Value
from app.trials.queries.evidence.cases import Case
from app.trials.queries.evidence.summaries import MedianRange, PatientCount, count_of, median_of
from app.trials.record.evidence import Measure, Visit
from app.trials.record.state import folded

# Past this variance of the logs, the CV is more than a number can hold.
_MOST_VARIANCE = 700


class _AtVisit(Value):
    measure: str
    visit: str


class ExposureSummary(_AtVisit):
    kind: Literal["exposure"] = "exposure"
    patients: int = Field(description="Those in the mean: with a value over 0.")
    zeros: int = Field(description="A 0 has no logarithm. Leaving it out raises the mean.")
    missing: int
    after_dose_change: int = Field(description="Values taken while not on the starting dose.")
    geometric_mean: float | None
    cv_percent: float | None = Field(description="Null with fewer than two values.")


class MarkerSummary(_AtVisit):
    kind: Literal["marker"] = "marker"
    values: MedianRange
    percent_change: MedianRange | None = Field(description="From baseline; null at baseline.")
    without_baseline: int = Field(description="Those with a value, but no baseline over 0.")


class ScoreSummary(_AtVisit):
    kind: Literal["score"] = "score"
    returned: int
    due: int | None = Field(description="Null if the visit has no study day.")
    severe: PatientCount


MeasureSummary = ExposureSummary | MarkerSummary | ScoreSummary


def is_baseline(measure: Measure, visit: str) -> bool:
    return measure.kind != "exposure" and folded(visit) == folded(measure.baseline_visit)


def visit_order(name: str) -> list[tuple[int, str]]:
    """ "C2D1" before "C10D1"."""
    parts = re.findall(r"(\d+)|(\D+)", folded(name))
    return [(int(digits or -1), letters) for digits, letters in parts]


def visits_of(measure: Measure, cases: Sequence[Case], cut_off: date) -> list[Visit]:
    """Those with an entry and, once a score has any, those at which it was due."""
    name = folded(measure.name)
    entries = (e for case in cases for e in case.measurements if folded(e.measure) == name)
    used = {folded(entry.visit): entry.visit for entry in entries}
    planned = measure.visits or [Visit(name=v) for v in sorted(used.values(), key=visit_order)]
    visits = [each for each in planned if not is_baseline(measure, each.name)]
    if measure.kind != "exposure":
        visits.insert(0, Visit(name=measure.baseline_visit, day=1))
    is_score = bool(used) and measure.kind == "score"
    return [
        each
        for each in visits
        if folded(each.name) in used
        or (is_score and each in planned and any(_is_due(c, each, cut_off) for c in cases))
    ]


def _is_due(case: Case, visit: Visit, cut_off: date) -> bool:
    """Stopping treatment excuses no form: those who stop may be those who feel worst."""
    if visit.day is None or case.start is None:
        return False
    return case.start + timedelta(days=visit.day - 1) <= min(cut_off, case.left_on or cut_off)


def measure_summary(
    measure: Measure, visit: Visit, cases: Sequence[Case], cut_off: date
) -> MeasureSummary:
    if measure.kind == "exposure":
        return _exposure(measure.name, visit.name, cases)
    if measure.kind == "marker":
        return _marker(measure, visit.name, cases)
    return _score(measure, visit, cases, cut_off)


def _exposure(measure: str, visit: str, cases: Sequence[Case]) -> ExposureSummary:
    values = [case.value(measure, visit) for case in cases]
    logs = [log(each) for each in values if each]
    mean, cv = fsum(logs) / len(logs) if logs else None, None
    if mean is not None and len(logs) > 1:
        variance = fsum((each - mean) ** 2 for each in logs) / (len(logs) - 1)
        cv = 100 * sqrt(expm1(variance)) if variance < _MOST_VARIANCE else None
    return ExposureSummary(
        measure=measure,
        visit=visit,
        patients=len(logs),
        zeros=values.count(0),
        missing=values.count(None),
        after_dose_change=sum(_off_starting_dose(case, measure, visit) for case in cases),
        geometric_mean=None if mean is None else exp(mean),
        cv_percent=cv,
    )


def _off_starting_dose(case: Case, measure: str, visit: str) -> bool:
    entry = case.measurement(measure, visit)
    if entry is None or entry.value is None or (day := entry.taken_on) is None:
        return False
    before = [each for each in case.changes if each.started_on <= day]
    doses = [case.patient.treatment.received, *(each.dose for each in before if each.dose)]
    held = any(each.dose is None and day <= (each.ended_on or day) for each in before)
    return held or doses[-1] != doses[0]


def _marker(measure: Measure, visit: str, cases: Sequence[Case]) -> MarkerSummary:
    values = [case.value(measure.name, visit) for case in cases]
    baselines = [case.value(measure.name, measure.baseline_visit) for case in cases]
    changes = list(map(_percent_change, values, baselines))
    at_baseline = is_baseline(measure, visit)
    return MarkerSummary(
        measure=measure.name,
        visit=visit,
        values=median_of(values),
        percent_change=None if at_baseline else median_of(changes),
        without_baseline=0 if at_baseline else changes.count(None) - values.count(None),
    )


def _percent_change(value: float | None, baseline: float | None) -> float | None:
    if value is None or baseline is None or baseline <= 0:
        return None
    change = 100 * (value - baseline) / baseline
    # Doubled, as a median adds two.
    return change if isfinite(2 * change) else None


def _score(measure: Measure, visit: Visit, cases: Sequence[Case], cut_off: date) -> ScoreSummary:
    values = [case.value(measure.name, visit.name) for case in cases]
    sign, limit = -1 if measure.lower_is_worse else 1, measure.severe_at or 0
    due = sum(
        bool(case.measurement(measure.name, visit.name)) or _is_due(case, visit, cut_off)
        for case in cases
    )
    return ScoreSummary(
        measure=measure.name,
        visit=visit.name,
        returned=len(values) - values.count(None),
        due=None if visit.day is None else due,
        severe=count_of(None if each is None else sign * each >= sign * limit for each in values),
    )
