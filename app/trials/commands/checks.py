"""Checks that several commands share."""

from collections.abc import Iterator
from contextlib import contextmanager
from datetime import date

from app.dates import format_date
from app.engine.base.faults import Fault
from app.errors import Invalid
from app.trials.commands.ledger import Ledger, View
from app.trials.dosing import hindsight, rostering
from app.trials.dosing.factors import missing_factors
from app.trials.record import events
from app.trials.record.state import Trial


def date_faults(
    view: View, field: str, day: date, enrolled_on: date | None = None
) -> Iterator[Fault]:
    if day > view.today:
        today = f"{format_date(view.today)} in {view.trial.time_zone}"
        yield Fault(field, f"must not be in the future (today is {today})")
    if enrolled_on and day < enrolled_on:
        yield Fault(field, f"must not be before the enrolment, on {format_date(enrolled_on)}")


def checked_as_of(view: View, day: date | None) -> date | None:
    if day and (faults := list(date_faults(view, "as_of", day))):
        raise Invalid.fields(faults)
    return day


def require_reason(reason: str | None, purpose: str) -> None:
    if reason is None:
        raise Invalid.field("reason", f"is required to {purpose}", code="reason_required")


def require_level(trial: Trial, field: str, level: int) -> float:
    """The dose at this level."""
    if level > trial.design.levels:
        raise Invalid.field(field, f"must be a level from 1 to {trial.design.levels}")
    return trial.dose(level)


def require_fit_to_randomize(
    trial: Trial, details: events.Details, corrected: events.Details | None = None
) -> None:
    """Whoever was randomized before sites were balanced may go on without one."""
    missing = missing_factors(trial.design, details.factors)
    faults = [Fault(f"factors.{name}", "is required in stage 2") for name in missing]
    if rostering.lacks_site(trial.design, details) and (corrected is None or corrected.site):
        faults.insert(0, Fault("site", "is required in stage 2, which balances the arms by site"))
    if faults:
        raise Invalid.fields(faults, code="missing_factor")
    if not details.stage2_eligible:
        message = "cannot be withheld from a randomized patient: only the eligible enter stage 2"
        raise Invalid.field("stage2_eligible", message, code="not_eligible")


@contextmanager
def correcting_together(ledger: Ledger) -> Iterator[None]:
    """Past decisions are looked at once, after all of these corrections."""
    ledger.has_corrected = False
    try:
        yield
    finally:
        has_corrected, ledger.has_corrected = ledger.has_corrected, None
    if has_corrected:
        flag_decisions(ledger)


def flag_decisions(ledger: Ledger) -> None:
    """After a correction. The flags are recorded, so that reading a trial never works them out."""
    if ledger.has_corrected is not None:
        ledger.has_corrected = True
        return
    flags = hindsight.changed_decisions(ledger.trial)
    for sequence in sorted({*flags, *ledger.trial.flags}):
        if flags.get(sequence) != ledger.trial.flags.get(sequence):
            ledger.remark(events.DecisionFlagged(decision=sequence, text=flags.get(sequence)))
