"""Stage 1's counts, from a live trial's patients or from totals that a person typed."""

from collections.abc import Sequence
from dataclasses import dataclass
from operator import add

from app.engine.base import tally
from app.engine.base.counts import NO, OTHER_DOSE, PENDING, YES, LiveStage1, Stage1
from app.engine.base.participants import ASSIGNMENT_CODES, RESULT_CODES, Participant
from app.engine.design import Design
from app.engine.stage1.follow_up import Followed
from app.engine.stage1.parameters import as_bits


@dataclass(frozen=True)
class Outcomes:
    """A level's patients who have both results. `dlts` and `responses` include `both`."""

    patients: int
    dlts: int
    responses: int
    both: int


def add_participant(counts: LiveStage1, patient: Participant) -> None:
    place = patient.level, ASSIGNMENT_CODES[patient.assignment], patient.in_cohort
    tally.add_patient(counts, *place)
    if (dlt := RESULT_CODES[patient.dlt]) != PENDING:
        tally.add_dlt_result(counts, *place, dlt)
    if (response := RESULT_CODES[patient.response]) != PENDING:
        tally.add_response(counts, patient.level, response)
    if PENDING not in (dlt, response):
        tally.add_outcome(counts, patient.level, patient.in_cohort, dlt, response)
    counts.grade2_patients += patient.grade2
    counts.new_dlts -= dlt == YES and patient.level <= counts.current and not patient.new_dlt
    permitted = patient.permitted and patient.assignment is not None
    counts.sent[patient.level] += permitted and patient.assignment == "escalation"
    counts.proven[patient.level] += permitted and dlt in (NO, YES)
    counts.withheld[patient.level] += patient.withheld


def typed_counts(
    design: Design,
    current: int,
    evaluated: Sequence[int],
    dlts: Sequence[int],
    last_cohort: tuple[int, int] | None,
    pending_days: Sequence[Sequence[float]],
    outcomes: Sequence[Outcomes],
) -> tuple[Stage1, list[Followed]]:
    """With a full cohort, and the pending patients, who are yet to be weighed."""
    counts = Stage1(design.levels, current, design.levels + 1)
    counts.evaluated[1 : design.levels + 1] = evaluated
    counts.dlts[1 : design.levels + 1] = dlts
    counts.dlt_patients = sum(dlts)
    whole_level = evaluated[current - 1], dlts[current - 1]
    counts.cohort_filled, counts.cohort_dlts = last_cohort or whole_level
    for level, each in enumerate(outcomes, 1):
        counts.complete[level], counts.complete_dlts[level] = each.patients, each.dlts
        counts.complete_responses[level], counts.complete_both[level] = (
            each.responses,
            each.both,
        )
        counts.assessed[level], counts.responses[level] = each.patients, each.responses
    pending = [
        Followed(level, days, level == current)
        for level, followed in enumerate(pending_days, 1)
        for days in followed
    ]
    for patient in pending:
        tally.add_patient(counts, patient.level, OTHER_DOSE, patient.in_cohort)
    treated = list(map(add, counts.evaluated, counts.pending))
    counts.sent_levels = as_bits(level for level, patients in enumerate(treated) if patients)
    counts.unused_reserves = as_bits(design.reserve_levels or ()) & ~counts.sent_levels
    counts.titration = design.escalation.titration is not None and max(treated) == 1
    counts.cohort_complete = counts.cohort_filled
    return counts, pending
