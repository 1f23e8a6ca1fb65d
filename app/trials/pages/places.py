"""The places of the open cohort: who has them, and when the others can be taken."""

from dataclasses import dataclass
from datetime import date

from app.dates import format_date
from app.engine.base.reasons import counted
from app.engine.stage1 import escalation, pacing
from app.engine.stage1.answers import StageOne
from app.trials import queries
from app.trials.commands.ledger import View
from app.trials.dosing import standing
from app.trials.record.state import Patient

_HELD = "On hold"


@dataclass(frozen=True)
class Places:
    members: list[Patient]
    free: int
    extra: int
    # The last day of the extra places.
    extra_until: date | None
    # What keeps the next patient from an empty place, in a few words.
    wait: str
    notes: list[str]


def cohort_places(view: View) -> Places:
    trial = view.trial
    stage = standing.stage_one(trial, view.today)
    members = [p for p in trial.patients.values() if standing.in_open_cohort(trial, p)]
    wait = _wait(view, stage)
    notes = [] if wait == _HELD else _notes(stage)
    return Places(members, stage.free_places, stage.extra_places, _extra_until(stage), wait, notes)


def last_day_with_a_place(view: View) -> date | None:
    """Entry lags: a patient who was enrolled before the extra places ended may still take one."""
    day = _extra_until(standing.stage_one(view.trial, view.today))
    ended = day is not None and day < view.today
    return day if ended and queries.next_patient(view.trial, day).assignment else None


def _extra_until(stage: StageOne) -> date | None:
    before = stage.counts.extra_before if stage.settings.max_cohort_size else 0
    return date.fromordinal(before - 1) if before else None


def _wait(view: View, stage: StageOne) -> str:
    held = view.trial.paused or standing.has_unsigned_dlt(view.trial)
    if held or escalation.cohort_held(stage.rule, stage.settings, stage.counts):
        return _HELD
    opens_on = pacing.opens_on(stage.counts)
    if opens_on >= pacing.UNKNOWN:
        return "Waits for a first dose"
    return f"From {format_date(date.fromordinal(opens_on))}" if opens_on > stage.counts.day else ""


def _notes(stage: StageOne) -> list[str]:
    settings, counts, notes = stage.settings, stage.counts, []
    if stage.free_places and counts.day < counts.unstaggered_from:
        if settings.sentinel_days and not counts.members_dosed:
            days = counted(settings.sentinel_days, "day")
            notes.append(f"The first patient is a sentinel: the next waits {days} from that dose.")
        elif settings.between_days and counts.members_dosed:
            days = counted(settings.between_days, "day")
            notes.append(f"After the second patient, each waits {days} after the one before.")
    size = escalation.planned_places(settings, counts)
    left = settings.max_patients - counts.escalation_patients - stage.free_places
    more = min(settings.max_cohort_size - size, left)
    if stage.free_places and size >= settings.cohort_size and more > 0:
        days = counted(settings.extra_days, "day")
        notes.append(f"Once it is full, it may take up to {more} more within {days}.")
    return notes
