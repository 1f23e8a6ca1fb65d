"""A dose decision as it is recorded: the committee's, or the one that an enrolment takes."""

from app.engine.base.reasons import Reason
from app.engine.stage1.answers import Cohort, Recommendation
from app.engine.version import ENGINE_VERSION
from app.trials.dosing import (
    backdating,
    choices,
    pending,
    standing,
    windows,
)
from app.trials.record import events
from app.trials.record.ladder import Ladder
from app.trials.record.state import Trial

NO_ADVICE = events.Advice(
    action="wait",
    dose=None,
    reasons=(Reason("no_decision_due", "No decision was due, so the rules recommended none."),),
)


def automatic_decision(trial: Trial) -> events.Decided | None:
    """The decision that the next enrolment would record."""
    if trial.decisions != "automatic" or trial.paused or trial.stage1_ended:
        return None
    if trial.committee_deciding or trial.open_faults:
        return None
    recommendation = standing.due_recommendation(trial)
    if recommendation is None or recommendation.action == "wait":
        return None
    if standing.has_unsigned_dlt(trial) or choices.leaves_members_behind(trial, recommendation):
        return None
    return as_recommended(trial, recommendation).model_copy(update={"origin": "automatic"})


def as_recommended(trial: Trial, recommendation: Recommendation) -> events.Decided:
    action = recommendation.action
    assert action != "wait"
    return decision(trial, recommendation, action, recommendation.cohort)


def decision(
    trial: Trial, recommendation: Recommendation, action: events.Outcome, cohort: Cohort | None
) -> events.Decided:
    """The committee's decision, beside what was recommended: nothing, if none was due."""
    cohort = cohort if action == "go_on" else None
    other_level = cohort is not None and cohort.level != recommendation.next_level
    stage, fields = standing.stage_one(trial), trial.ladder.fields
    early = not stage.decision_due
    bolder = cohort is not None and cohort.level > (recommendation.next_level or 0)
    warnings: list[Reason] = []
    if cohort:
        warnings += backdating.cautions(trial, cohort.level)
        warnings += choices.cautions(stage, cohort.level, recommendation)
    if action != "stop":
        warnings += windows.cautions(trial)
    advice = events.Advice(
        action=recommendation.action,
        **fields(dose=recommendation.next_level),
        reasons=recommendation.reasons,
    )
    return events.Decided(
        origin="committee",
        action=action,
        cohort=planned(trial.ladder, cohort) if cohort else None,
        **fields(eliminated_from=recommendation.eliminated_from),
        overridden=not early and (action != recommendation.action or other_level),
        recommended=NO_ADVICE if early else advice,
        early=early,
        bolder=bolder,
        as_of=pending.as_of(trial),
        warnings=tuple(warnings),
        counts=standing.stage1_counts(trial),
        engine_version=ENGINE_VERSION,
    )


def planned(ladder: Ladder, cohort: Cohort) -> events.CohortPlan:
    dose = ladder.fields(dose=cohort.level)
    return events.CohortPlan(**dose, places=cohort.places, titration=cohort.titration)


def cohort_plan(doses: tuple[float, ...], cohort: Cohort) -> events.CohortPlan:
    """As `planned`, by amount alone."""
    dose = doses[cohort.level - 1]
    return events.CohortPlan(dose=dose, places=cohort.places, titration=cohort.titration)
