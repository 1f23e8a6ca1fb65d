"""Counts and medians that say how many patients are missing from them."""

from collections.abc import Iterable
from datetime import date
from statistics import median

from pydantic import Field

from app.engine.base.values import Value

# Of one patient: yes, no, or not known.
Answer = bool | None


class PatientCount(Value):
    """Each patient counts once. The rest of `patients` are known not to have it."""

    count: int
    patients: int = Field(description="All who were dosed.")
    missing: int = Field(description="Those for whom it is not known.")


class MedianRange(Value):
    patients: int = Field(description="Those with a value.")
    missing: int
    median: float | None
    lowest: float | None
    highest: float | None


def count_of(answers: Iterable[Answer]) -> PatientCount:
    given = list(answers)
    return PatientCount(count=given.count(True), patients=len(given), missing=given.count(None))


def median_of(values: Iterable[float | None]) -> MedianRange:
    given = list(values)
    known = [each for each in given if each is not None]
    return MedianRange(
        patients=len(known),
        missing=len(given) - len(known),
        median=median(known) if known else None,
        lowest=min(known, default=None),
        highest=max(known, default=None),
    )


def any_of(answers: Iterable[Answer], complete: bool) -> Answer:
    """One entry proves a yes. A no needs a complete list, and no blank in it."""
    given = set(answers)
    if True in given:
        return True
    return False if complete and None not in given else None


def days_in(spans: Iterable[tuple[date, date]]) -> int:
    """With the first and last day of each. A day in two spans counts once."""
    days, reached = 0, 0
    for first, last in sorted(spans):
        days += max(0, last.toordinal() - max(first.toordinal() - 1, reached))
        reached = max(reached, last.toordinal())
    return days
