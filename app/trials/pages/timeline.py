"""Where each patient's dates fall along the trial's calendar, as percentages of its width."""

from collections.abc import Iterator
from dataclasses import dataclass
from datetime import date, timedelta

from app.dates import format_date
from app.trials.commands.ledger import View
from app.trials.record.state import Patient

_MOST_TICKS = 6
_MARGIN = timedelta(days=3)
# A label after this point would run off the end of the axis.
_LAST_LABEL = 88


@dataclass(frozen=True)
class Lane:
    patient: Patient
    start: float
    # The end of the DLT window, and how much of it the patient has been through.
    end: float
    reached: float
    # The kind of each mark, and where it is.
    marks: list[tuple[str, float]]


@dataclass(frozen=True)
class Timeline:
    lanes: list[Lane]
    ticks: list[tuple[float, str]]
    today: float | None


def timeline(view: View) -> Timeline | None:
    """The latest patient first."""
    trial, patients = view.trial, view.patients[::-1]
    if not patients:
        return None
    days = [day for patient in patients for _, day in _marks(patient)]
    days += [trial.window_end_of(p.details) or p.details.enrolled_on for p in patients]
    days += [] if trial.is_closed else [view.today]
    first = min(patient.details.enrolled_on for patient in patients) - _MARGIN
    last = max(days) + _MARGIN

    def at(day: date) -> float:
        return round(100 * (day - first).days / (last - first).days, 2)

    lanes = []
    for patient in patients:
        # A window that has not begun has no length.
        start = trial.start_of(patient.details) or patient.details.enrolled_on
        end = trial.window_end_of(patient.details) or start
        reached = max(start, min(end, view.today, patient.withdrawn_on or end))
        if patient.treatment.status == "never_dosed":
            reached = start
        marks = [(kind, at(day)) for kind, day in _marks(patient)]
        if trial.design.window_from == "first_dose":
            marks.insert(0, ("enrolled", at(patient.details.enrolled_on)))
        lanes.append(Lane(patient, at(start), at(end), at(reached), marks))
    ticks, year = [], ""
    for day in _month_starts(first, last):
        _, month, its_year = format_date(day).split()
        label, year = month if its_year == year else f"{month} {its_year}", its_year
        ticks.append((at(day), label if at(day) < _LAST_LABEL else ""))
    return Timeline(lanes, ticks, None if trial.is_closed else at(view.today))


def _marks(patient: Patient) -> Iterator[tuple[str, date]]:
    if patient.withdrawn_on:
        yield "withdrawn", patient.withdrawn_on
    response, dlt = patient.response, patient.dlt
    if response.status == "response" and response.assessed_on:
        yield "response", response.assessed_on
    if dlt.status == "dlt" and (day := dlt.onset_on or dlt.assessed_on):
        yield "dlt", day


def _month_starts(first: date, last: date) -> list[date]:
    months = range(first.year * 12 + first.month, last.year * 12 + last.month)
    step = max(1, -(-len(months) // _MOST_TICKS))
    return [date(month // 12, month % 12 + 1, 1) for month in months[::step]]
