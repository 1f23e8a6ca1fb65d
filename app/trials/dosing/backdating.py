"""A rise that is dated before the day on which it is recorded. It is allowed, and only warns."""

from collections.abc import Iterator
from dataclasses import replace

from app.dates import format_date
from app.engine.base.reasons import Reason, counted
from app.trials.dosing import pending, standing
from app.trials.record import events
from app.trials.record.chain import Event
from app.trials.record.replay import replay
from app.trials.record.state import Trial

CODES = ("overdue_when_recorded", "results_after_date")


def cautions(trial: Trial, level: int | None) -> Iterator[Reason]:
    """Of a decision for this level, recorded on the day of reading. They name no patient."""
    day, today, current = pending.as_of(trial), trial.read_on, trial.cohort_level
    if not (day and today and day < today and level and level > current):
        return
    rise = f"The rise from {trial.design.level_name(current)} is as of {format_date(day)}"
    if overdue := standing.for_deciding(trial, today).counts.overdue:
        text = (
            f"{rise}. On the day of recording the rules would not rise, with "
            f"{counted(overdue, 'DLT result')} overdue at that dose or bearing on it."
        )
        yield Reason("overdue_when_recorded", text, current, overdue, 0)
    results = (p.dlt for p in trial.patients.values() if p.counted and not p.dlt_pending)
    if later := [each.assessed_on for each in results if (each.assessed_on or day) > day]:
        text = f"{rise}, but counts {counted(len(later), 'DLT result')} assessed after that date."
        yield Reason("results_after_date", text, current, len(later), 0)


def brought_up_to_date(trial: Trial, fact: events.Decided) -> tuple[Reason, ...]:
    """The warnings of a decision that waits, with what has become overdue since it was signed."""
    if not (fact.as_of and fact.cohort and fact.cohort.dose_id):
        return fact.warnings
    now = cautions(replace(trial, judged_on=fact.as_of), trial.level(fact.cohort.dose_id))
    return tuple({(each.code, each.level): each for each in (*fact.warnings, *now)}.values())


def warnings_of(trial: Trial, event: Event) -> tuple[Reason, ...]:
    """Of a recorded decision. Its last signer could not add to what the first had signed."""
    fact, day = event.payload, trial.day_of(event.at)
    assert isinstance(fact, events.Decided)
    earlier = trial.earlier_signatures.get(event.sequence)
    if not (fact.as_of and earlier and trial.day_of(earlier[0].at) < day):
        return fact.warnings
    # A replay is dear, so first see whether anybody could have been overdue.
    awaited = (
        trial.start_of(each.details)
        for each in trial.patients.values()
        if each.sequence < event.sequence
        and (each.dlt.status == "pending" or each.dlt_since > event.sequence)
    )
    window = trial.design_at(event.sequence).dlt_window_days
    if not any(start and (day - start).days > window for start in awaited):
        return fact.warnings
    then = replay(trial.events[: event.sequence - 1])
    then.read_on = day
    return brought_up_to_date(then, fact)


def behind_open_cohort(trial: Trial) -> list[Reason]:
    event = trial.events[trial.open_cohort.sequence - 1]
    decided = isinstance(event.payload, events.Decided)
    return [each for each in warnings_of(trial, event) if each.code in CODES] if decided else []
