"""Where the results still to come would lead."""

from math import prod

from app.caching import kept
from app.engine.advice.outlook import MOST_OUTCOMES, Outcome, next_cohort_outcomes, pending_outcomes
from app.engine.base.reasons import counted
from app.engine.stage1.answers import Cohort, StageOne
from app.engine.stage1.escalation import titrating
from app.reports.document import Table
from app.reports.outlook import outcomes_table
from app.trials import queries
from app.trials.dosing import standing
from app.trials.record.state import Trial


@kept(8, lambda outcomes: 20_000 * (len(outcomes) + 1), lambda it: (it.design, repr(it.counts)))
def _pending_outcomes(stage: StageOne) -> list[Outcome]:
    """Each costs a model a fit, and a meeting opens the page and its report many times."""
    return pending_outcomes(stage)


def look_ahead(trial: Trial, cohort: Cohort | None = None) -> list[Table]:
    """Empty after escalation. Unless given, the next cohort is the recommended one."""
    if queries.stage_of(trial) != "escalation":
        return []
    design, stage, tables = trial.design, standing.stage_one(trial), []
    advice = standing.due_recommendation(trial)
    if advice and advice.action == "go_on":
        cohort = cohort or advice.cohort
    waiting = sum(stage.counts.pending)
    if advice and cohort:
        outcomes = next_cohort_outcomes(stage, cohort, advice.eliminated_from)
        caption = f"If the next cohort is treated at {design.level_name(cohort.level)}"
        note = "Results that are now awaited are left out. " if waiting else ""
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
        if titrating(stage.settings, stage.counts):
            note += "A DLT, or a second patient with a grade 2 toxicity, would end titration. "
            note += "The cohort would then be filled before a decision. "
        possible = prod(result.patients + 1 for result in outcomes[0].results)
        if possible > MOST_OUTCOMES:
            note += f"Only the first {MOST_OUTCOMES} of {possible:,} combinations are shown."
        tables.append(outcomes_table(design, stage.counts.current, outcomes, caption, note.strip()))
    return tables
