"""The patients dosed, grouped by stage and by the dose first received, with every summary."""

from collections import defaultdict
from collections.abc import Sequence
from datetime import date

from pydantic import Field

from app.engine.base.values import Value
from app.reports.estimates import exact_interval
from app.trials.dosing import words
from app.trials.queries.evidence.adverse_events import (
    AdverseEventSummary,
    adverse_event_summary,
    terms_of,
)
from app.trials.queries.evidence.cases import Case, case_of
from app.trials.queries.evidence.doubts import EvidenceDoubt, doubts_about
from app.trials.queries.evidence.measures import MeasureSummary, measure_summary, visits_of
from app.trials.queries.evidence.summaries import PatientCount, count_of
from app.trials.queries.evidence.tolerability import DosingSummary, dosing_summary
from app.trials.record.state import Trial

DLT_ANSWERS = {"dlt": True, "no_dlt": False}
RESPONSE_ANSWERS = {"response": True, "no_response": False}


class DoseEvidence(Value):
    """The patients of one stage who first received one dose."""

    randomized: bool = Field(description="False for the patients of stage 1.")
    name: str
    dose: float
    dose_id: str | None = Field(description="Null for an amount that was not on the ladder.")
    dose_level: int | None = Field(description="Null if it is not on the ladder now.")
    patients: int
    dlt: PatientCount
    response: PatientCount
    response_interval: tuple[float, float] | None = Field(
        description="Exact (Clopper–Pearson) 95%, among those with a result."
    )
    adverse_events: AdverseEventSummary | None = Field(
        description="Null if the trial records none."
    )
    dosing: DosingSummary | None = Field(description="Null if the trial records none.")
    measures: tuple[MeasureSummary, ...] = Field(
        description="The same measures and visits at every dose."
    )


class EvidenceByDose(Value):
    cut_off: date = Field(
        description="The day of the trial's last event. Follow-up may end sooner."
    )
    cycle_days: int
    timed_from_enrolment: int = Field(description="Patients whose first dose has no date.")
    doses: tuple[DoseEvidence, ...] = Field(
        description="Empty if the trial records no evidence, or has dosed nobody."
    )
    doubts: tuple[EvidenceDoubt, ...]


def cases_of(trial: Trial) -> list[Case]:
    """Every patient's; or none, if nobody has an entry."""
    cases = [case_of(trial, p) for p in trial.patients.values()] if trial.evidence_changes else []
    return cases if any(each.entries for each in cases) else []


def groups_of(trial: Trial, cases: Sequence[Case]) -> list[list[Case]]:
    """Stage 1 first, and from the lowest dose up. Two schedules of one amount stay apart."""
    groups = defaultdict[tuple[bool, float, int, str], list[Case]](list)
    for case in cases:
        if case.dosed:
            given = case.patient.treatment
            dose_id, amount = given.received_id or "", given.received or 0
            level = trial.ladder.levels.get(dose_id)
            place = (trial.dose(level), level) if level else (amount, 0)
            groups[case.patient.randomized, *place, dose_id].append(case)
    return [groups[key] for key in sorted(groups)]


def evidence_by_dose(trial: Trial) -> EvidenceByDose:
    """It covers every site."""
    return summarized(trial, cases_of(trial))


def summarized(trial: Trial, cases: Sequence[Case]) -> EvidenceByDose:
    plan, cut_off = trial.evidence_plan, trial.day_of(trial.events[-1].at)
    cycle_days = plan.cycle_days or trial.design.dlt_window_days
    dosed = [each for each in cases if each.dosed]
    events = any(each.events or each.reported("adverse_events") for each in dosed)
    dosing = any(each.changes or each.reported("dosing") for each in dosed)
    terms = terms_of(dosed)
    visits = [(m, v) for m in plan.measures for v in visits_of(m, dosed, cut_off)]

    def at_dose(group: list[Case]) -> DoseEvidence:
        patients = [each.patient for each in group]
        given = patients[0].treatment
        level = trial.ladder.levels.get(given.received_id)
        response = count_of(RESPONSE_ANSWERS.get(each.response.status) for each in patients)
        return DoseEvidence(
            randomized=patients[0].randomized,
            name=words.received(trial, given) + ("" if level else ", not on the ladder"),
            dose=given.received or 0,
            dose_id=given.received_id,
            dose_level=level,
            patients=len(group),
            dlt=count_of(DLT_ANSWERS.get(each.dlt.status) for each in patients),
            response=response,
            response_interval=exact_interval(response.count, response.patients - response.missing),
            adverse_events=adverse_event_summary(group, terms) if events else None,
            dosing=dosing_summary(group, cycle_days, cut_off) if dosing else None,
            measures=tuple(measure_summary(*each, group, cut_off) for each in visits),
        )

    return EvidenceByDose(
        cut_off=cut_off,
        cycle_days=cycle_days,
        timed_from_enrolment=sum(
            bool(c.start) and not c.patient.details.first_dose_on for c in dosed
        ),
        doses=tuple(map(at_dose, groups_of(trial, cases))),
        doubts=tuple(doubts_about(cases, events=events, dosing=dosing)),
    )
