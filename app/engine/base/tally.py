"""How each patient and each result changes the counts."""

from app.engine.base.compiled import jitable
from app.engine.base.counts import BACKFILL, ESCALATION, NOT_EVALUABLE, PENDING, YES, Arms, Stage1


@jitable
def add_patient(stage: Stage1, level: int, assignment: int, in_cohort: bool) -> None:
    """A dosed patient, with results pending."""
    _take_place(stage, assignment, in_cohort, 1)
    stage.pending[level] += 1
    stage.cohort_pending += in_cohort
    stage.sent_levels |= int(in_cohort) << level
    stage.unused_reserves &= ~(int(in_cohort) << level)


@jitable
def add_dlt_result(stage: Stage1, level: int, assignment: int, in_cohort: bool, dlt: int) -> None:
    stage.pending[level] -= 1
    stage.cohort_pending -= in_cohort
    if dlt == NOT_EVALUABLE:
        _take_place(stage, assignment, in_cohort, -1)
    else:
        had_dlt = dlt == YES
        stage.evaluated[level] += 1
        stage.dlts[level] += had_dlt
        stage.dlt_patients += had_dlt
        stage.cohort_dlts += had_dlt & in_cohort
        stage.new_dlts += had_dlt & (level <= stage.current)


@jitable
def add_response(stage: Stage1, level: int, response: int) -> None:
    stage.assessed[level] += 1
    stage.responses[level] += response == YES


@jitable
def add_outcome(stage: Stage1, level: int, in_cohort: bool, dlt: int, response: int) -> None:
    """Once both results are in. A patient who is not evaluable for DLT is never complete."""
    if dlt != NOT_EVALUABLE:
        had_dlt, responded = dlt == YES, response == YES
        stage.complete[level] += 1
        stage.complete_dlts[level] += had_dlt
        stage.complete_responses[level] += responded
        stage.complete_both[level] += had_dlt & responded
        stage.cohort_complete += in_cohort


@jitable
def next_treated(stage: Stage1, level: int) -> int:
    """`levels + 1`, whose counts are zero, if nobody has been treated higher."""
    above = level + 1
    while above <= stage.levels and stage.evaluated[above] + stage.pending[above] == 0:
        above += 1
    return above


@jitable
def _take_place(stage: Stage1, assignment: int, in_cohort: bool, places: int) -> None:
    stage.cohort_filled += places * in_cohort
    stage.escalation_patients += places * (assignment == ESCALATION)
    stage.backfill_patients += places * (assignment == BACKFILL)


@jitable
def add_arm_results(
    arms: Arms, arm: int, dlt: int, response: int, utilities: tuple[float, float, float, float]
) -> None:
    """What is known of one patient. A response that is not evaluable counts as none."""
    evaluated, assessed = (dlt != PENDING) & (dlt != NOT_EVALUABLE), response != PENDING
    had_dlt, responded = dlt == YES, response == YES
    arms.evaluated[arm] += evaluated
    arms.dlts[arm] += had_dlt
    arms.assessed[arm] += assessed
    arms.responses[arm] += responded
    arms.complete += (dlt != PENDING) & assessed
    if evaluated & assessed:
        arms.scored[arm] += 1
        # In order: a DLT only, neither, both, and a response only.
        arms.utility_sum[arm] += utilities[2 * responded + 1 - had_dlt]
