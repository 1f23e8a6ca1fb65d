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
    ledger.require("pause", request.sequence, request.hash)
    return ledger.sign("pause", events.Paused(), request.reason, request.meeting)


def resume(ledger: Ledger, request: SignedAct) -> Event:
    ledger.require("resume", request.sequence, request.hash)
    return ledger.sign("resume", events.Resumed(), request.reason, request.meeting)


def stop(ledger: Ledger, request: SignedAct) -> Event:
    """For good. Results are still recorded, until the trial is closed."""
    ledger.require("stop", request.sequence, request.hash)
    return ledger.sign("stop", events.Stopped(), request.reason, request.meeting)


def close_level(ledger: Ledger, request: LevelChange) -> Event:
    ledger.require("close_level", request.sequence, request.hash)
    trial, levels = ledger.trial, _named(ledger.trial, request)
    if set(levels) <= set(trial.closed_levels):
        raise Refused("That level is closed already.", code="level_closed")
    closed = events.LevelsClosed(**trial.ladder.fields(doses=levels), and_above=request.and_above)
    return ledger.sign("close_level", closed, request.reason, request.meeting)


def reopen_level(ledger: Ledger, request: LevelChange) -> Event:
    ledger.require("reopen_level", request.sequence, request.hash)
    trial = ledger.trial
    levels = [level for level in _named(trial, request) if level in trial.closed_levels]
    if not levels:
        raise Refused("That level is not closed.", code="not_closed")
    reopened = events.LevelsReopened(**trial.ladder.fields(doses=levels))
    return ledger.sign("reopen_level", reopened, request.reason, request.meeting)


def _named(trial: Trial, request: LevelChange) -> range:
    require_level(trial, "level", request.level)
    return range(request.level, (trial.design.levels if request.and_above else request.level) + 1)
