"""The committee's decisions in stage 1."""

from dataclasses import replace

from app.errors import Refused
from app.trials.commands.checks import require_level, require_reason
from app.trials.commands.ledger import Ledger
from app.trials.commands.requests import Decision, SignedAct
from app.trials.dosing import assignment, hindsight, standing, words
from app.trials.record import events
from app.trials.record.chain import Event
from app.trials.record.replay import apply_decision
from app.trials.record.state import Trial


def decide(ledger: Ledger, request: Decision) -> Event:
    """Naming a level when stage 1 is recommended to end goes on with it, and is an override."""
    ledger.require("decide", request.sequence)
    trial, level = ledger.trial, request.next_level
    stage = standing.stage_one(trial)
    recommendation = stage.recommendation()
    if level is None:
        if recommendation.action == "wait":
            text = "The levels that the rules could use are closed. Reopen one, or end stage 1."
            raise Refused(text, code="no_open_level")
        decided = assignment.as_recommended(trial, recommendation)
    else:
        require_level(trial, "next_level", level)
        decided = assignment.decision(trial, recommendation, "go_on", stage.cohort_at(level))
    if level is not None and decided.overridden:
        require_allowed(trial, level, stage.allowed_cohort_levels(), "the next cohort")
        if not has_room_after(trial, decided):
            text = "Escalation has had the most patients allowed. Going on takes an amendment."
            raise Refused(text, code="max_patients")
        require_reason(request.reason, "override the recommendation")
    return ledger.append("decide", decided, request.reason)


def has_room_after(trial: Trial, decided: events.Decided) -> bool:
    after = replace(trial)
    apply_decision(after, decided)
    return standing.stage_one(after).free_places > 0


def require_allowed(trial: Trial, level: int, allowed: list[int], use: str) -> None:
    if level in allowed:
        return
    safe_up_to = standing.stage_one(trial).safe_up_to().level or 0
    if trial.dose(level) in trial.closed:
        why = "the committee has closed it"
    elif level > safe_up_to or not allowed:
        why = "the safety rules forbid it"
    else:
        why = "it is too far above the highest level tried"
    choices = words.listed(map(trial.design.level_name, allowed))
    text = f"{trial.design.level_name(level)} cannot be {use}: {why}. Allowed: {choices}."
    raise Refused(text, code="level_forbidden", details={"allowed_levels": allowed})


def end_stage1(ledger: Ledger, request: SignedAct) -> Event:
    """Like any decision, it records the eliminations that the results so far call for."""
    ledger.require("end_stage1", request.sequence)
    recommendation = standing.stage_one(ledger.trial).recommendation()
    decided = assignment.decision(ledger.trial, recommendation, "end", None)
    return ledger.append("end_stage1", decided, request.reason)


def reinstate(ledger: Ledger, request: SignedAct) -> Event:
    ledger.require("reinstate", request.sequence)
    reinstated = hindsight.reinstatement(ledger.trial)
    assert reinstated is not None
    return ledger.append("reinstate", reinstated, request.reason)
