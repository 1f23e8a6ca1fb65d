"""Where the results still to come would lead."""

from math import prod

from app.caching import kept
from app.dates import format_date
from app.engine.advice.outlook import (
    MOST_OUTCOMES,
    Outcome,
    next_cohort_outcomes,
    open_cohort_outcomes,
    pending_outcomes,
)
from app.engine.base.participants import Participant
from app.engine.base.reasons import counted
from app.engine.stage1.answers import Cohort, Recommendation, StageOne
from app.engine.stage1.escalation import titrating
from app.reports.document import Table
from app.reports.outlook import outcomes_table
from app.trials import queries
from app.trials.dosing import pending, standing
from app.trials.record.state import Trial

_SOONER = "The decision may fall due before these results are all in, and may then differ. "


@kept(8, lambda outcomes: 20_000 * (len(outcomes) + 1), lambda it: (it.design, repr(it.counts)))
def _pending_outcomes(stage: StageOne) -> list[Outcome]:
    """Each costs a model a fit, and a meeting opens the page and its report many times."""
    return pending_outcomes(stage)


@kept(
    8,
    lambda outcomes: 20_000 * (len(outcomes) + 1),
    lambda it, *more: (it.design, repr(it.counts), more),
)
def _joint_outcomes(
    stage: StageOne, members: tuple[Participant, ...], cohort: Cohort | None, eliminated: int | None
) -> list[Outcome]:
    """Of the next cohort if it is given, and otherwise of the open one."""
    if cohort:
        return next_cohort_outcomes(stage, cohort, eliminated)
    return open_cohort_outcomes(stage, members)


def _with_responses(
    trial: Trial, stage: StageOne, advice: Recommendation | None, cohort: Cohort | None
) -> list[Table]:
    design, counts, tables = trial.design, stage.counts, []
    patients = trial.patients.values()
    others = (each for each in patients if advice or not standing.in_open_cohort(trial, each))
    left_out = sum(each.dlt_pending or each.response_pending for each in others)
    note = "A response that is not evaluable counts as none."
    if left_out:
        who = counted(left_out, "other patient")
        note += f" Results still awaited of {who} are left out, and could change these."
    elif design.backfill:
        note += " Further backfill patients could change these."
    if advice is None:
        members = tuple(standing.cohort_members(trial))
        if outcomes := _joint_outcomes(stage, members, None, None):
            note = f"The counts are of the whole cohort, with the results already in. {note}"
            caption = "When the open cohort is complete"
            tables.append(outcomes_table(design, counts.current, outcomes, caption, note))
        return tables
    if cohort and (outcomes := _joint_outcomes(stage, (), cohort, advice.eliminated_from)):
        caption = f"If the next cohort is treated at {design.level_name(cohort.level)}"
        tables.append(outcomes_table(design, cohort.level, outcomes, caption, note))
    # With a response already in, it would matter which patient had the DLT.
    pending = [each for each in patients if each.dlt_pending]
    alike = all(each.response_pending for each in pending)
    if alike and not stage.free_places and (outcomes := _pending_outcomes(stage)):
        note = f"Responses are taken to be still awaited. {_unlisted(outcomes)}".strip()
        caption = "When the DLT results now awaited are in"
        tables.append(outcomes_table(design, counts.current, outcomes, caption, note))
    return tables


def _unlisted(outcomes: list[Outcome]) -> str:
    possible = prod(result.patients + 1 for result in outcomes[0].results)
    text = f"Only the first {MOST_OUTCOMES} of {possible:,} combinations are shown."
    return text if possible > MOST_OUTCOMES else ""


def look_ahead(trial: Trial, cohort: Cohort | None = None) -> list[Table]:
    """Empty after escalation. Unless given, the next cohort is the recommended one."""
    if queries.stage_of(trial) != "escalation":
        return []
    design, stage, tables = trial.design, standing.stage_one(trial), []
    advice = standing.due_recommendation(trial)
    if advice and advice.action == "go_on":
        cohort = cohort or advice.cohort
    if trial.reads_responses:
        return _with_responses(trial, stage, advice, cohort)
    waiting = sum(stage.counts.pending)
    if advice and cohort:
        outcomes = next_cohort_outcomes(stage, cohort, advice.eliminated_from)
        caption = f"If the next cohort is treated at {design.level_name(cohort.level)}"
        note = "Results that are now awaited are left out. " if waiting else ""
        if (day := pending.as_of(trial)) and not cohort.titration:
            kept_as = f"Those now pending stay so, with their follow-up as of {format_date(day)}. "
            note = kept_as if stage.counts.weighed else note
            note += _SOONER
        note += "Further backfill patients could change these." if design.backfill else ""
        tables.append(outcomes_table(design, cohort.level, outcomes, caption, note.strip()))
    free = stage.free_places
    # A decision that is due early leaves places empty, and they will never have results.
    if not (advice and free) and (outcomes := _pending_outcomes(stage)):
        caption = "When the results now awaited are in"
        if free:
            caption = "When the open cohort is complete" + ", and all results are in" * bool(
                waiting
            )
        note = f"This takes in the cohort’s {counted(free, 'free place')}. " if free else ""
        if advice and stage.counts.weighed:
            note += "This is what the rules would say if the decision were put off until then. "
        elif design.escalation.pending and not titrating(stage.settings, stage.counts):
            note += _SOONER
        if titrating(stage.settings, stage.counts):
            note += "A DLT, or a second patient with a grade 2 toxicity, would end titration. "
            note += "The cohort would then be filled before a decision. "
        note += _unlisted(outcomes)
        tables.append(outcomes_table(design, stage.counts.current, outcomes, caption, note.strip()))
    return tables
