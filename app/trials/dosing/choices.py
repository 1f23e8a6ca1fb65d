"""The levels to which a decision may send the next cohort, whether or not one is due."""

from app.engine.stage1.answers import StageOne
from app.trials.dosing import standing
from app.trials.record.state import Trial


def cohort_levels(trial: Trial) -> list[int]:
    stage = standing.stage_one(trial)
    levels, current = stage.allowed_cohort_levels(), stage.counts.current
    return [level for level in levels if level <= current] if why_not_up(trial, stage) else levels


def why_not_up(trial: Trial, stage: StageOne) -> str | None:
    """Staying or going down needs no more than a level that is safe and open."""
    counts = stage.counts
    if standing.has_unsigned_dlt(trial):
        return "a patient with a DLT has an entry about their dose that is unsigned"
    if stage.decision_due:
        return None
    if counts.cohort_pending:
        return "a member of the open cohort has no DLT result yet"
    if not counts.cohort_filled:
        return "the open cohort has no DLT result"
    if stage.rule.move(counts, None).level < counts.current or stage.doubts():
        return "the rules would de-escalate"
    return None
