"""A decision that waits for follow-up or results: for what, and when time alone would end it."""

from dataclasses import dataclass
from datetime import date, timedelta

from app.dates import format_date
from app.engine.base.reasons import Reason
from app.trials.dosing import pending, standing
from app.trials.record.state import Trial

# Time alone does not answer these.
_NEED_A_RESULT = ("awaiting_last_results", "awaiting_overdue")


@dataclass(frozen=True)
class Wait:
    reasons: tuple[Reason, ...]
    # The first day on which it would be over, if nothing more were recorded.
    ends_on: date | None

    @property
    def ending(self) -> str:
        if self.ends_on is None:
            return "Time alone will not end the wait."
        return f"With no new result, the wait ends on {format_date(self.ends_on)}."


def wait(trial: Trial) -> Wait | None:
    """None unless the design decides with results pending, and the cohort is full or held."""
    today = pending.as_of(trial)
    if today is None or not (reasons := standing.stage_one(trial).awaited()):
        return None
    return Wait(tuple(reasons), _first_day_without(trial, today, reasons))


def next_window_end(trial: Trial) -> date | None:
    """The first day on which a pending patient can be found to have had no DLT."""
    ends = (trial.window_end_of(each.patient.details) for each in pending.follow_up(trial))
    return min(filter(None, ends), default=None)


def _first_day_without(trial: Trial, day: date, reasons: list[Reason]) -> date | None:
    window = trial.design.dlt_window_days
    last, followed = day + timedelta(window), None
    while reasons:
        before, followed = followed, pending.follow_up(trial, day)
        if day > last or followed == before or any(map(_needs_a_result, reasons)):
            return None
        day += timedelta(max(_least_days(each, window) for each in reasons))
        reasons = standing.stage_one(trial, day).awaited()
    return day


def _needs_a_result(reason: Reason) -> bool:
    too_few = reason.code == "awaiting_results" and bool(reason.threshold)
    return too_few or reason.code in _NEED_A_RESULT


def _least_days(reason: Reason, window: int) -> int:
    """Each day that is asked about costs a model a posterior."""
    if reason.code != "awaiting_follow_up":
        return 1
    # Rounded down, since a reason's figures are not exact.
    return max(1, int(((reason.threshold or 0) - (reason.value or 0)) * window))
