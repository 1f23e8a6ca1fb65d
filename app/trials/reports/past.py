"""What a page and a report say of a decision that has been taken."""

from dataclasses import replace

from app.dates import format_date
from app.reports.document import Notice, Table, Tone
from app.reports.words import FUTILITY
from app.trials.queries import PastDecision
from app.trials.queries.search import cohort_opened
from app.trials.record import events
from app.trials.record.chain import Event
from app.trials.record.state import Trial
from app.trials.reports.findings import Finding, obd_table
from app.trials.reports.grounds import results_seen


def unprompted(trial: Trial, decision: PastDecision) -> str:
    """If the rules neither called for it nor were overridden: how it came about."""
    fact = decision.event.payload
    if decision.early:
        return "Decided early: no decision was due, so it overrides nothing."
    if not isinstance(fact, events.TrialClosed):
        return ""
    if trial.stopped_for_toxicity:
        return "The trial stopped because no dose was safe."
    if trial.stopped_for_futility:
        return f"The trial stopped for futility: {FUTILITY}."
    if trial.stopped and (stop := trial.last(events.Stopped)):
        return f"The committee stopped the trial: {stop[0].reason}"
    skipped = trial.design.randomization and fact.mtd and not trial.arm_ids
    return "Stage 2 was not run." if skipped else ""


def past_finding(trial: Trial, decision: PastDecision, then: Trial | None = None) -> Finding:
    """The reasons and the warnings are those on record. `then` is the trial as it stood."""
    detail = unprompted(trial, decision)
    tone: Tone = "warning" if detail or decision.overridden or decision.warnings else "info"
    if decision.overridden:
        detail = f"This departs from the recommendation of the rules: {decision.overruled}."
    reasons = () if decision.early else decision.reasons
    # Results that led the rules elsewhere must not read as the grounds of an override.
    opened = cohort_opened(then, decision) if then and not detail else None
    seen = results_seen(then, reasons, opened.level) if then and opened else ""
    detail = detail or "The rules recommended this."
    finding = Finding(
        decision.title, decision.outcome, detail, reasons, tone, decision.warnings, seen=seen
    ).explained(decision.design)
    return replace(finding, deciding=()) if decision.overridden else finding


def afterwards(trial: Trial, decision: PastDecision) -> list[Notice]:
    """What has come to light about it, or still waits."""
    notices = []
    if decision.flag:
        text = f"The decision stands, and its data is shown as it was. {decision.flag}"
        if decision.acknowledged:
            text += f" {_answered(trial, decision, events.FlagAcknowledged, 'Acknowledged')}"
        notices.append(Notice("A later correction would have changed this", text, "warning"))
    if decision.unconfirmed:
        text = "Its cohort counts as a dosing error, unless an investigator confirms the decision."
        notices.append(Notice("This imported decision skips a level", text, "danger"))
    elif confirmed := _answered(trial, decision, events.DecisionConfirmed, "Confirmed"):
        notices.append(Notice("This imported decision skips a level", confirmed, "neutral"))
    return notices


def _answered(trial: Trial, decision: PastDecision, kind: type[events.Fact], verb: str) -> str:
    end = last[0].sequence if (last := trial.last(kind)) else 0
    for event in reversed(trial.events[decision.event.sequence : end]):
        fact = event.payload
        if isinstance(fact, kind) and getattr(fact, "decision", None) == decision.event.sequence:
            return f"{verb} by {trial.who(event)} on {format_date(trial.day_of(event.at))}."
    return ""


def signed_obd_table(trial: Trial, event: Event, closed: events.TrialClosed) -> Table:
    return obd_table(
        trial,
        trial.level_in(event, closed.by_margin, closed.by_margin_id),
        trial.level_in(event, closed.by_utility, closed.by_utility_id),
    )
