"""Entries of evidence, and what a trial measures, in the audit trail's words."""

from datetime import date

from app.dates import format_date
from app.engine.base.reasons import amount_words, counted
from app.trials.record import evidence
from app.trials.record.evidence import Entry, EvidencePlan, Measure
from app.trials.record.state import Trial

MEASURE_KINDS = {"exposure": "Exposure", "marker": "Marker", "score": "Score"}
COVERAGE = {"adverse_events": "Adverse events", "dosing": "Dosing"}


def answer(value: bool | None, yes: str, no: str) -> list[str]:
    return [] if value is None else [yes if value else no]


def entry_label(entry: Entry) -> str:
    match entry:
        case evidence.AdverseEvent():
            return f"Adverse event {entry.id}" if entry.id else "Adverse event"
        case evidence.DoseChange():
            return entry.kind.capitalize()
        case evidence.Measurement():
            return f"{entry.measure}, {entry.visit}"
        case evidence.FollowUp():
            return f"{COVERAGE[entry.covers]} reported"


def entry_value(trial: Trial, entry: Entry) -> str:
    match entry:
        case evidence.AdverseEvent():
            parts = [entry.term, f"grade {entry.grade}", _span(entry.onset_on, entry.ended_on)]
            parts += answer(entry.serious, "serious", "not serious")
            parts += answer(entry.related, "related", "not related")
        case evidence.DoseChange():
            parts = [_span(entry.started_on, entry.ended_on)]
            if entry.dose:
                parts.append(f"to {amount_words(entry.dose, trial.design.dose_unit)}")
            parts += answer(entry.for_adverse_event, "for an adverse event", "for another cause")
        case evidence.Measurement():
            measure = trial.evidence_plan.measure(entry.measure)
            unit = (measure and measure.unit) or ""
            parts = ["Not done" if entry.value is None else f"{entry.value:.15g} {unit}".strip()]
            parts += [format_date(entry.taken_on)] if entry.taken_on else []
        case evidence.FollowUp():
            parts = [f"through {format_date(entry.through)}"]
    text = ", ".join(parts)
    return text[0].upper() + text[1:]


def _span(start: date, end: date | None) -> str:
    return f"{format_date(start)} to {format_date(end)}" if end else f"from {format_date(start)}"


def plan_values(plan: EvidencePlan) -> dict[str, str]:
    cycle = counted(plan.cycle_days, "day") if plan.cycle_days else "As the DLT window"
    values = {"Cycle": cycle, "Response due after": counted(plan.response_due_days, "day")}
    return values | {f"Measure {each.name}": measure_words(each) for each in plan.measures}


def measure_words(measure: Measure) -> str:
    parts = [MEASURE_KINDS[measure.kind] + (f", in {measure.unit}" if measure.unit else "")]
    if measure.severe_at is not None:
        parts.append(
            f"severe at {measure.severe_at:.15g} or {'less' if measure.lower_is_worse else 'more'}"
        )
    if measure.kind != "exposure":
        parts.append(f"baseline visit {measure.baseline_visit}")
    parts += [each.name + (f" by day {each.day}" if each.day else "") for each in measure.visits]
    return "; ".join(parts)
