"""A decision that waits for follow-up or results: for what, and when time alone would end it."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from datetime import date, timedelta

from app.dates import format_date
from app.engine.base.reasons import Reason, counted
from app.trials.dosing import choices, pending, standing
from app.trials.record.state import Patient, Trial

# Time alone does not answer these.
_NEED_A_RESULT = ("awaiting_last_results", "awaiting_overdue")


@dataclass(frozen=True)
class Wait:
    reasons: tuple[Reason, ...]
    # The first day on which it would be over, if nothing more were recorded.
    ends_on: date | None
    # Whose follow-up is wanting, and the way on from a closed level.
    notes: tuple[Reason, ...] = ()

    @property
    def ending(self) -> str:
        if self.ends_on is None:
            return "Time alone will not end the wait."
        return f"With no new result, the wait ends on {format_date(self.ends_on)}."


def wait(trial: Trial, sees: Callable[[Patient], bool] = lambda _: True) -> Wait | None:
    """None unless the design decides with results pending, and the cohort is full or held."""
    today = pending.as_of(trial)
    if today is None or not (reasons := standing.stage_one(trial).awaited()):
        return None
    notes = (*_whose(trial, reasons, sees), *_way_on(trial))
    return Wait(tuple(reasons), _first_day_without(trial, today, reasons), notes)


def _whose(
    trial: Trial, reasons: list[Reason], sees: Callable[[Patient], bool]
) -> Iterator[Reason]:
    """Those with no days at all, or with fewer than have passed."""
    for reason in (each for each in reasons if each.code == "awaiting_follow_up"):
        needed = (reason.threshold or 0) * trial.design.dlt_window_days
        for each in pending.follow_up(trial):
            short = each.level == reason.level and each.days < needed
            if short and (each.note or not each.days) and sees(each.patient):
                why = (each.note or "Started on this date").lower()
                text = f"{each.patient.subject_id} counts for {counted(each.days, 'day')} ({why})."
                yield Reason("awaiting_patient", text, each.level, each.days, needed)


def _way_on(trial: Trial) -> Iterator[Reason]:
    if trial.cohort_level not in trial.closed_levels:
        return
    stage = standing.for_deciding(trial)
    text = f"The committee has closed {trial.design.level_name(trial.cohort_level)}."
    has_room = stage.counts.escalation_patients < stage.settings.max_patients
    if has_room and choices.cohort_levels(trial):
        text += " To go on at another dose without waiting, an investigator uses Decide early."
    yield Reason("awaiting_at_closed_level", text, trial.cohort_level)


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
