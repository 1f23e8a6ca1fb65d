"""The levels to which a decision may send the next cohort, whether or not one is due."""

from collections.abc import Iterator

from app.engine.base.reasons import Reason, counted
from app.engine.stage1.answers import Recommendation, StageOne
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
    if counts.weighed and stage.too_soon_to_rise():
        return "this dose has too few results, too little follow-up, or an overdue result"
    # A decision that a hold has made due is as early as any other.
    if stage.decision_due and stage.free_places == 0:
        return None
    if counts.cohort_pending:
        return "a member of the open cohort has no DLT result yet"
    if counts.weighed and stage.awaited():
        return "the rules wait for patients who are pending"
    if not counts.cohort_filled:
        return "the open cohort has no DLT result"
    if _too_toxic_to_stay(stage) or stage.doubts():
        return "the rules would de-escalate"
    return None


def _too_toxic_to_stay(stage: StageOne) -> bool:
    """A rule that reads responses may also go down for want of them, which is no danger."""
    rule, counts = stage.rule, stage.counts
    if stage.design.escalation.rule.reads_responses:
        highest = min(rule.safe_up_to(counts, None), rule.on_toxicity().move(counts, None).level)
        return highest < counts.current
    return rule.move(counts, None).level < counts.current


def leaves_members_behind(trial: Trial, advice: Recommendation) -> bool:
    """Whether it rises from a dose at which members of an earlier cohort are still pending."""
    if advice.action != "go_on" or (advice.next_level or 0) <= trial.cohort_level:
        return False
    if trial.design.escalation.pending and standing.for_deciding(trial).counts.weighed:
        return False
    members = filter(standing.holds_cohort_place, trial.patients.values())
    return any(each.dlt_pending and each.dose_id == trial.open_cohort.dose_id for each in members)


def _about_responses(stage: StageOne, level: int) -> Iterator[Reason]:
    counts = stage.counts
    yield from stage.rate_high(level)
    yield from stage.futility([level])
    if lacking := counts.cohort_filled - counts.cohort_complete:
        text = (
            f"This cohort was opened while {counted(lacking, 'member')} of the one before, at "
            f"{stage.design.level_name(counts.current)}, lacked a response or a DLT result."
        )
        if not stage.decision_due:
            yield Reason("responses_awaited", text, counts.current, lacking)


def cautions(stage: StageOne, level: int, advice: Recommendation) -> Iterator[Reason]:
    """Of a decision to open a cohort at this level."""
    counts, advised, name = stage.counts, advice.next_level or 0, stage.design.level_name
    seeks = stage.design.escalation.rule.reads_responses
    if seeks:
        yield from _about_responses(stage, level)
    if advised < min(level, counts.current) and (not seeks or _too_toxic_to_stay(stage)):
        instead = f"gone down to {name(advised)}" if advised else "opened no cohort"
        seen = f"{counts.dlts[counts.current]} of {counts.evaluated[counts.current]} had a DLT"
        text = f"This cohort was opened at {name(level)}, where the rules would have {instead}"
        yield Reason("rules_would_go_down", f"{text}. At {name(counts.current)}, {seen}.", level)
    if level <= counts.current:
        return
    rose = f"The dose was raised from {name(counts.current)}"
    results = counts.cohort_filled - counts.cohort_pending
    if stage.free_places and results < (planned := planned_places(stage.settings, counts)):
        text = f"{rose} on {counted(results, 'result')}, where {planned} were planned."
        yield Reason("fewer_results", text, counts.current, results, planned)
    if level > advised:
        text = f"{rose} further than the rules would have gone, which clears no dose for backfill."
        yield Reason("bolder_than_rules", text, level)
    # A rule that weighs them has allowed for them.
    if (pending := counts.pending[counts.current]) and (level > advised or not counts.weighed):
        text = f"{rose} with {counted(pending, 'DLT result')} still awaited there."
        yield Reason("results_awaited", text, counts.current, pending)
