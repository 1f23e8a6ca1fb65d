"""How much of the planned treatment the patients at one dose took."""

from collections.abc import Sequence
from datetime import date, timedelta
from math import ceil, fsum
from typing import Final

from pydantic import Field

from app.engine.base.values import Value
from app.trials.queries.evidence.cases import Case
from app.trials.queries.evidence.summaries import (
    Answer,
    MedianRange,
    PatientCount,
    any_of,
    count_of,
    days_in,
    median_of,
)

LOW_INTENSITY: Final = 80
_DAY = timedelta(days=1)
_SETBACKS = ("interruption", "reduction", "discontinuation")


class DosingSummary(Value):
    follow_up_days: MedianRange
    days_on_treatment: MedianRange
    still_on_treatment: int = Field(description="Those whose days on treatment will yet grow.")
    took_every_dose: PatientCount = Field(
        description="No interruption, reduction or discontinuation, whatever its cause."
    )
    interruption: PatientCount
    interruption_for_adverse_event: PatientCount
    reduction: PatientCount
    reduction_for_adverse_event: PatientCount
    discontinuation: PatientCount
    discontinuation_for_adverse_event: PatientCount
    days_to_first_change: MedianRange = Field(description="Among those with one of the three.")
    days_interrupted: MedianRange = Field(description="Among those with an interruption.")
    still_interrupted: int
    dose_intensity: MedianRange = Field(description="Relative to the starting dose, in percent.")
    dose_intensity_under_80: PatientCount


def _had(case: Case, *kinds: str, for_event: bool = False) -> Answer:
    answers = (c.for_adverse_event if for_event else True for c in case.changes if c.kind in kinds)
    # Whoever has left or died did stop, but nobody has said when or why.
    doubtful = "discontinuation" in kinds and case.lacks_discontinuation
    complete = case.reported("dosing") is not None or (kinds == _SETBACKS[2:] and case.stopped_on)
    return any_of(answers, bool(complete) and not doubtful)


def _last_day_on_treatment(case: Case) -> date | None:
    """As far as is known."""
    if case.start is None or not case.dosing_fits or case.lacks_discontinuation:
        return None
    return case.stopped_on - _DAY if case.stopped_on else case.reported("dosing")


def _interruptions(case: Case, until: date) -> list[tuple[date, date]]:
    found = (each for each in case.changes if each.kind == "interruption")
    return [(each.started_on, min(each.ended_on or until, until)) for each in found]


def _is_interrupted(case: Case) -> bool:
    unended = any(c.kind == "interruption" and c.ended_on is None for c in case.changes)
    return unended and case.stopped_on is None


def _days_interrupted(case: Case) -> int | None:
    if not case.dosing_fits:
        return None
    until = case.stopped_on - _DAY if case.stopped_on else date.max
    if _is_interrupted(case):
        until = _last_day_on_treatment(case) or date.min
        if until < max(first for first, _ in _interruptions(case, until)):
            return None
    return days_in(_interruptions(case, until))


def _days_to_first_change(case: Case) -> int | None:
    first = next((c.started_on for c in case.changes if c.kind in _SETBACKS), None)
    return (first - case.start).days if first and case.start and case.dosing_fits else None


def dose_intensity(case: Case, cycle_days: int, cut_off: date) -> float | None:
    """Day by day, as if the dose were spread evenly over its cycle."""
    start, through, last = case.start, case.reported("dosing"), _last_day_on_treatment(case)
    first_dose = case.patient.treatment.received
    if not (start and through and last and first_dose):
        return None
    end = through
    if case.stopped_on and last <= through:
        # Nothing more is taken, so the rest of the cycle is known whatever the follow-up date.
        cycles = max(1, ceil((case.stopped_on - start).days / cycle_days))
        end = min(start + (cycles * cycle_days - 1) * _DAY, cut_off)
    last = min(last, end)
    steps = [(start, first_dose), *((c.started_on, c.dose) for c in case.changes if c.dose)]
    ends = [min(day - _DAY, last) for day, _ in steps[1:]] + [last]
    taken = []
    for (first, dose), until in zip(steps, ends, strict=True):
        held = ((max(since, first), to) for since, to in _interruptions(case, until))
        taken.append(dose / first_dose * (days_in([(first, until)]) - days_in(held)))
    # Rounded, so that exactly 80% is never under 80%.
    return round(100 * fsum(taken) / ((end - start).days + 1), 9)


def dosing_summary(cases: Sequence[Case], cycle_days: int, cut_off: date) -> DosingSummary:
    last_days = [_last_day_on_treatment(case) for case in cases]
    changed = [_had(case, *_SETBACKS) for case in cases]
    intensities = [dose_intensity(case, cycle_days, cut_off) for case in cases]
    counts = {
        kind + "_for_adverse_event" * for_event: count_of(
            _had(case, kind, for_event=for_event) for case in cases
        )
        for kind in _SETBACKS
        for for_event in (False, True)
    }
    return DosingSummary(
        follow_up_days=median_of(case.study_day(case.reported("dosing")) for case in cases),
        days_on_treatment=median_of(map(Case.study_day, cases, last_days)),
        still_on_treatment=sum(
            bool(last and not case.stopped_on) for case, last in zip(cases, last_days, strict=True)
        ),
        took_every_dose=count_of(None if each is None else not each for each in changed),
        **counts,
        days_to_first_change=median_of(
            _days_to_first_change(case)
            for case, had in zip(cases, changed, strict=True)
            if had is not False
        ),
        days_interrupted=median_of(
            _days_interrupted(case) if had else None
            for case in cases
            if (had := _had(case, "interruption")) is not False
        ),
        still_interrupted=sum(map(_is_interrupted, cases)),
        dose_intensity=median_of(intensities),
        dose_intensity_under_80=count_of(
            None if each is None else each < LOW_INTENSITY for each in intensities
        ),
    )
