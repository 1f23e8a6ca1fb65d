"""The levels to which a decision may send the next cohort, whether or not one is due."""

from collections.abc import Iterator

from app.engine.base.reasons import Reason, counted
from app.engine.stage1.answers import StageOne
from app.engine.stage1.escalation import planned_places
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


def rise_cautions(stage: StageOne, level: int, bolder: bool) -> Iterator[Reason]:
    """Of a decision to open a cohort at this level."""
    counts, early = stage.counts, not stage.decision_due
    if level <= counts.current:
        return
    rose = f"The dose was raised from {stage.design.level_name(counts.current)}"
    results, planned = (
        counts.cohort_filled - counts.cohort_pending,
        planned_places(stage.settings, counts),
    )
    if early and results < planned:
        text = f"{rose} on {counted(results, 'result')}, where {planned} were planned."
        yield Reason("fewer_results", text, counts.current, results, planned)
    if bolder:
        text = f"{rose} further than the rules would have gone, which clears no dose for backfill."
        yield Reason("bolder_than_rules", text, level)
    if (pending := counts.pending[counts.current]) and (early or bolder):
        text = f"{rose} with {counted(pending, 'DLT result')} still awaited there."
        yield Reason("results_awaited", text, counts.current, pending)
