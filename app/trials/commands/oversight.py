"""What the committee may do at any time, for reasons outside the rules."""

from app.errors import Refused
from app.trials.commands.checks import require_level
from app.trials.commands.ledger import Ledger
from app.trials.commands.requests import LevelChange, SignedAct
from app.trials.record import events
from app.trials.record.chain import Event
from app.trials.record.state import Trial


def pause(ledger: Ledger, request: SignedAct) -> Event:
    """Holds enrolment and automatic decisions. Results and signatures go on."""
    ledger.require("pause", request.sequence)
    return ledger.append("pause", events.Paused(), request.reason)


def resume(ledger: Ledger, request: SignedAct) -> Event:
    ledger.require("resume", request.sequence)
    return ledger.append("resume", events.Resumed(), request.reason)


def stop(ledger: Ledger, request: SignedAct) -> Event:
    """For good. Results are still recorded, until the trial is closed."""
    ledger.require("stop", request.sequence)
    return ledger.append("stop", events.Stopped(), request.reason)


def close_level(ledger: Ledger, request: LevelChange) -> Event:
    ledger.require("close_level", request.sequence)
    doses = _named(ledger.trial, request)
    if all(dose in ledger.trial.closed for dose in doses):
        raise Refused("That level is closed already.", code="level_closed")
    closed = events.LevelsClosed(doses=doses, and_above=request.and_above)
    return ledger.append("close_level", closed, request.reason)


def reopen_level(ledger: Ledger, request: LevelChange) -> Event:
    ledger.require("reopen_level", request.sequence)
    doses = tuple(dose for dose in _named(ledger.trial, request) if dose in ledger.trial.closed)
    if not doses:
        raise Refused("That level is not closed.", code="not_closed")
    return ledger.append("reopen_level", events.LevelsReopened(doses=doses), request.reason)


def _named(trial: Trial, request: LevelChange) -> tuple[float, ...]:
    dose = require_level(trial, "level", request.level)
    return trial.design.doses[request.level - 1 :] if request.and_above else (dose,)
