"""The committee's decisions in stage 1."""

from dataclasses import replace

from app.engine.stage1.answers import StageOne
from app.errors import Invalid, Refused
from app.trials.commands.checks import checked_as_of, require_level, require_reason
from app.trials.commands.ledger import Ledger
from app.trials.commands.permissions import Act
from app.trials.commands.requests import Decision, DecisionReview, SignedAct, StageOneEnd
from app.trials.dosing import choices, deciding, hindsight, pending, standing, words
from app.trials.record import events
from app.trials.record.chain import Event
from app.trials.record.replay import apply_decision
from app.trials.record.state import Trial


def decide(ledger: Ledger, request: Decision) -> Event:
    """Naming a level when stage 1 is recommended to end goes on with it, and is an override."""
    ledger.access.require("decide")
    if ledger.trial.design.escalation.pending and request.as_of is None:
        raise Invalid.field("as_of", "is required, since the design decides with results pending")
    with pending.judging(ledger.trial, checked_as_of(ledger, request.as_of)):
        return _decide(ledger, request)


def _decide(ledger: Ledger, request: Decision) -> Event:
    trial, level = ledger.trial, request.next_level
    stage = standing.stage_one(trial)
    act: Act = "decide_early" if request.early and not stage.decision_due else "decide"
    ledger.require(act, request.sequence, request.hash)
    recommendation = stage.recommendation()
    if level is not None:
        require_level(trial, "next_level", level)
        decided = deciding.decision(trial, recommendation, "go_on", stage.cohort_at(level))
    elif act == "decide_early":
        raise Invalid.field("next_level", "is required to decide early")
    elif recommendation.action == "wait":
        text = "The levels that the rules could use are closed. Reopen one, or end stage 1."
        raise Refused(text, code="no_open_level")
    else:
        decided = deciding.as_recommended(trial, recommendation)
        level = recommendation.next_level if decided.cohort else None
    if level is not None:
        _require_fit(trial, stage, level, decided, request)
    decided = _as_first_signed(trial, _with_places(trial, decided, request))
    return ledger.sign(act, decided, request.reason, request.meeting)


def _as_first_signed(trial: Trial, decided: events.Decided) -> events.Decided:
    """A warning that has come or gone with the days does not make it another decision."""
    first = trial.motion.fact if trial.motion else None
    if not isinstance(first, events.Decided):
        return decided
    return first if first == decided.model_copy(update={"warnings": first.warnings}) else decided


def _require_fit(
    trial: Trial, stage: StageOne, level: int, decided: events.Decided, request: Decision
) -> None:
    if level > stage.counts.current and (why := choices.why_not_up(trial, stage)):
        code = "dose_unsigned" if standing.has_unsigned_dlt(trial) else "level_forbidden"
        details = {"allowed_levels": choices.cohort_levels(trial)}
        raise Refused(f"The dose cannot rise now: {why}.", code=code, details=details)
    if decided.overridden or decided.early:
        require_allowed(trial, level, choices.cohort_levels(trial), "the next cohort")
        if not has_room_after(trial, decided):
            text = "Escalation has had the most patients allowed. Going on takes an amendment."
            raise Refused(text, code="max_patients")
        purpose = "decide early" if decided.early else "override the recommendation"
        require_reason(request.reason, purpose)


def _with_places(trial: Trial, decided: events.Decided, request: Decision) -> events.Decided:
    places, escalation = request.places, trial.design.escalation
    if places is None:
        return decided
    if decided.cohort is None:
        raise Invalid.field("places", "is only for a decision that opens a cohort")
    least, most = escalation.cohort_size, escalation.max_cohort_size or escalation.cohort_size
    departs = places != decided.cohort.places and not least <= places <= most
    if departs:
        require_reason(request.reason, "give a cohort a size that the design does not")
    cohort = decided.cohort.model_copy(update={"places": places})
    overridden = decided.overridden or (departs and not decided.early)
    return decided.model_copy(update={"cohort": cohort, "overridden": overridden})


def has_room_after(trial: Trial, decided: events.Decided) -> bool:
    after = replace(trial)
    apply_decision(after, decided)
    return standing.stage_one(after).free_places > 0


def require_allowed(trial: Trial, level: int, allowed: list[int], use: str) -> None:
    if level in allowed:
        return
    safe_up_to = standing.stage_one(trial).safe_up_to().level or 0
    if level in trial.closed_levels:
        why = "the committee has closed it"
    elif level > safe_up_to or not allowed:
        why = "the safety rules forbid it"
    else:
        why = "it is too far above the highest level tried"
    if any(cohort.skips for cohort in trial.cohorts) and level <= safe_up_to:
        why += ", since an imported cohort that skips a level is not confirmed"
    names = words.listed(map(trial.design.level_name, allowed))
    text = f"{trial.design.level_name(level)} cannot be {use}: {why}. Allowed: {names}."
    raise Refused(text, code="level_forbidden", details={"allowed_levels": allowed})


def end_stage1(ledger: Ledger, request: StageOneEnd) -> Event:
    """Like any decision, it records the eliminations that the results so far call for."""
    ledger.access.require("end_stage1")
    # A released program passes a plain `SignedAct`.
    with pending.judging(ledger.trial, checked_as_of(ledger, getattr(request, "as_of", None))):
        ledger.require("end_stage1", request.sequence, request.hash)
        recommendation = standing.stage_one(ledger.trial).recommendation()
        decided = deciding.decision(ledger.trial, recommendation, "end", None)
    return ledger.sign("end_stage1", decided, request.reason, request.meeting)


def reinstate(ledger: Ledger, request: SignedAct) -> Event:
    ledger.require("reinstate", request.sequence, request.hash)
    reinstated = hindsight.reinstatement(ledger.trial)
    assert reinstated is not None
    return ledger.sign("reinstate", reinstated, request.reason, request.meeting)


def confirm_decision(ledger: Ledger, request: DecisionReview) -> Event:
    """An imported decision that skips a level counts only once it is confirmed by itself."""
    ledger.require("confirm_decision", request.sequence, request.hash)
    trial = ledger.trial
    skipping = {cohort.sequence: cohort for cohort in trial.cohorts if cohort.skips}
    if (cohort := skipping.get(request.decision)) is None:
        raise Invalid.field("decision", "is not an imported decision that skips a level")
    before = trial.cohorts[cohort.number - 2]
    if before.skips and trial.level(before.dose_id) <= trial.level(cohort.dose_id):
        text = f"This went on from the cohort at {trial.name(before.dose_id)}. Confirm that first."
        raise Refused(text, code="earlier_unconfirmed", details={"decision": before.sequence})
    confirmed = events.DecisionConfirmed(decision=request.decision)
    return ledger.sign("confirm_decision", confirmed, request.reason, request.meeting)


def acknowledge_flag(ledger: Ledger, request: DecisionReview) -> Event:
    """The flag stays on the decision, and no longer warns. A further correction renews it."""
    ledger.require("acknowledge_flag", request.sequence, request.hash)
    trial, decision = ledger.trial, request.decision
    if decision not in trial.open_flags:
        raise Invalid.field("decision", "is not a flagged one that waits to be acknowledged")
    acknowledged = events.FlagAcknowledged(decision=decision, text=trial.flags[decision])
    return ledger.sign("acknowledge_flag", acknowledged, request.reason, request.meeting)
