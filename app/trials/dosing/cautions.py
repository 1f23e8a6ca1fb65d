"""Warnings that bear on the next dose. An enrolment records those that held when it was made."""

from collections.abc import Iterator

from app.engine.base.reasons import Reason
from app.engine.stage1.answers import Recommendation, StageOne
from app.trials.dosing import backdating, choices, hindsight, standing, windows, words
from app.trials.dosing.assignment import UNSIGNED_DLT, closing_look, open_arms
from app.trials.dosing.factors import missing_factors
from app.trials.record import events
from app.trials.record.events import Details
from app.trials.record.state import OpenedCohort, Trial

# A decision records these, but the trial warns of them only for as long as they hold.
_JUDGED_AFRESH = ("futile", "deescalation_zone", windows.CODE)


def safety_cautions(trial: Trial) -> Iterator[Reason]:
    if trial.is_closed:
        yield from obd_cautions(trial)
    if trial.stopped or trial.is_closed:
        return
    yield from _unfit(trial)
    if standing.has_unsigned_dlt(trial):
        yield UNSIGNED_DLT
    if trial.arm_ids:
        arms, highest = standing.stage_two(trial), max(open_arms(trial), default=0)
        yield from arms.safety_flags()
        stage = standing.stage_one(trial)
        yield from _stage1_safety(stage, stage.recommendation(), highest, "an open arm")
        if unsigned := closing_look(trial):
            yield unsigned
        yield from arms.hidden_toxicity()
        yield from _unproven_arms(trial)
        return
    if not trial.stage1_ended:
        yield from _while_escalating(trial)
    elif standing.stage_of(trial) == "choosing_arms":
        stage = standing.stage_one(trial)
        yield from stage.arm_cautions(stage.default_arms())
    for cohort in unconfirmed(trial)[:1]:
        text = (
            f"The imported cohort at {trial.name(cohort.dose_id)} skips a level. It counts as a "
            "dosing error, unless an investigator confirms that the committee decided so."
        )
        yield Reason("cohort_skips_level", text, trial.level(cohort.dose_id))


def _while_escalating(trial: Trial) -> Iterator[Reason]:
    stage = standing.stage_one(trial)
    advice = stage.recommendation()
    due = advice if stage.decision_due else None
    yield from _stage1_safety(stage, advice, trial.cohort_level, "the open cohort's dose")
    yield from _doubts(trial, stage)
    yield from _skipped(trial, stage)
    yield from _widened(trial, stage, due)
    yield from _sentinel(trial, stage)
    yield from _left_behind(trial, due)
    yield from _decision_cautions(trial, stage)
    if trial.reads_responses:
        yield from _toxic_zone(stage, due)
    if trial.reads_responses and stage.free_places:
        yield from stage.futility([trial.cohort_level])


def _toxic_zone(stage: StageOne, due: Recommendation | None) -> Iterator[Reason]:
    """Of the next cohort, or the open one. Its own first DLTs are a matter for `doubts`."""
    counts = stage.counts
    if due:
        if due.action == "go_on":
            yield from stage.rate_high(due.next_level)
    elif stage.free_places + stage.extra_places:
        own_results = counts.cohort_filled - counts.cohort_pending
        if counts.evaluated[counts.current] > own_results:
            yield from stage.rate_high(counts.current)


def _unfit(trial: Trial) -> Iterator[Reason]:
    """Only a practice trial can have such a setting."""
    rule = trial.design.escalation.rule
    for path, message in rule.unfit_for_patients():
        setting = type(rule).model_fields[path.rpartition(".")[2]].title
        yield Reason("unfit_for_patients", f"This is for practice only. {setting} {message}.")


def doubts(trial: Trial) -> list[Reason]:
    """Why the open cohort should be reviewed before it takes another patient."""
    return _doubts(trial, standing.stage_one(trial))


def _doubts(trial: Trial, stage: StageOne) -> list[Reason]:
    if stage.counts.ended or stage.free_places + stage.extra_places == 0:
        return []
    if found := stage.doubts():
        return found
    if lower := hindsight.lowered_by_later_dlts(trial):
        text = f"{trial.design.level_name(trial.cohort_level)} is in doubt: {lower}."
        return [Reason("dose_in_doubt", text, trial.cohort_level)]
    return []


def _skipped(trial: Trial, stage: StageOne) -> Iterator[Reason]:
    """No decision skips a level, but an amendment or a correction can leave one skipped."""
    if 0 < stage.next_untried < stage.counts.current and stage.free_places:
        dose, under = map(trial.design.level_name, (stage.counts.current, stage.next_untried))
        text = f"The open cohort is at {dose}, but no cohort has a result at {under}, under it."
        yield Reason("level_skipped", text, stage.next_untried)


def _widened(trial: Trial, stage: StageOne, due: Recommendation | None) -> Iterator[Reason]:
    """The step that is due, or was just taken, passes a dose that an amendment removed."""
    removed = {
        amount: dose_id
        for version in trial.versions[:-1]
        for amount, dose_id in zip(version.design.doses, version.ladder.ids, strict=True)
        if dose_id not in trial.ladder.ids
    }
    if not removed:
        return
    proven = stage.highest_proven
    level = due.next_level if due and due.action == "go_on" else stage.counts.current
    if proven and level:
        low, high = trial.dose(proven), trial.dose(level)
        if passed := [dose_id for amount, dose_id in removed.items() if low < amount < high]:
            name = trial.design.level_name
            text = (
                f"From {name(proven)} to {name(level)} is a rise of {high / low - 1:.0%}. "
                f"It passes {words.names(trial, passed)}, which an amendment removed."
            )
            yield Reason("step_widened", text, level, high / low)


def _sentinel(trial: Trial, stage: StageOne) -> Iterator[Reason]:
    if trial.design.escalation.stagger:
        members = [each for each in trial.patients.values() if standing.in_open_cohort(trial, each)]
        if len(members) == 1 and members[0].dlt.status == "dlt" and stage.free_places:
            text = f"The first patient of the cohort at {trial.name(members[0].dose_id)} had a DLT."
            yield Reason("sentinel_dlt", text, trial.cohort_level)


def _left_behind(trial: Trial, due: Recommendation | None) -> Iterator[Reason]:
    if due and choices.leaves_members_behind(trial, due):
        text = (
            f"Members of an earlier cohort at {trial.name(trial.open_cohort.dose_id)} have no DLT "
            "result yet. Until they have, the dose rises only if an investigator signs."
        )
        yield Reason("results_awaited", text, trial.cohort_level)


def unconfirmed(trial: Trial) -> list[OpenedCohort]:
    """The imported cohorts that skip a level, and that no decision has followed."""
    return list(trial.cohorts[trial.cohort_number :])


def obd_cautions(trial: Trial) -> list[Reason]:
    """Of the OBD that was signed."""
    closure = trial.last(events.TrialClosed)
    if closure is None or not trial.arm_ids:
        return []
    event, closed = closure
    return standing.stage_two(trial).unsafe_alone(
        [trial.level_in(event, closed.obd, closed.obd_id)]
    )


def _decision_cautions(trial: Trial, stage: StageOne) -> tuple[Reason, ...]:
    """Those of the decision that opened the cohort, until its own results answer them."""
    event = trial.events[trial.open_cohort.sequence - 1]
    if not isinstance(event.payload, events.Decided):
        return ()
    recorded = backdating.warnings_of(trial, event)
    if not (warnings := tuple(each for each in recorded if each.code not in _JUDGED_AFRESH)):
        return ()
    counts = stage.counts
    still_down = stage.free_places and stage.rule.move(counts, None).level < counts.current
    return warnings if still_down or counts.cohort_filled == counts.cohort_pending else ()


def _unproven_arms(trial: Trial) -> Iterator[Reason]:
    """The cautions under which an arm was signed, until a patient randomized to it has a result."""
    found, arms = trial.last(events.ArmsChosen), open_arms(trial)
    for caution in (
        found[1].warnings if found and standing.stage_of(trial) == "randomization" else ()
    ):
        patients = standing.arm_patients(trial, [trial.dose_id(caution.level or 1)])
        if caution.level in arms and all(p.dlt_pending for p in patients if p.randomized):
            yield caution


def _stage1_safety(
    stage: StageOne, advice: Recommendation, level: int, use: str
) -> Iterator[Reason]:
    safe = stage.safe_up_to()
    highest, reasons = safe.level or 0, safe.reasons
    # The stricter rule for the lowest dose stops a trial without making any level unsafe.
    if highest and advice.action == "stop" and not advice.futile:
        highest, reasons = 0, advice.reasons
    if level > highest:
        why = [reason.text for reason in reasons if reason.level == highest + 1]
        text = f"{stage.design.level_name(level)} is {use}, but is not safe on stage 1's results."
        yield Reason("level_unsafe", " ".join([text, *why]), highest + 1, level, highest)


def factor_caution(trial: Trial, subject_id: str, details: Details) -> Iterator[Reason]:
    stage2 = trial.design.randomization
    if missing := missing_factors(trial.design, details.factors):
        text = f"{subject_id} has no value for {words.listed(missing)}"
        if stage2 and stage2.reuse_stage1 and details.stage2_eligible:
            text += ", and cannot count in stage 2 without it"
        yield Reason("missing_factor", f"{text}.")
