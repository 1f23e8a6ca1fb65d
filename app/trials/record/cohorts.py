"""Which cohorts were opened by a decision, and which doses their opening cleared."""

from dataclasses import replace

from app.trials.record.events import CohortPlan, Decided, DoseId
from app.trials.record.state import OpenedCohort, Trial


def open_first(trial: Trial, plan: CohortPlan) -> None:
    """The doses under the start are cleared, unless an amendment inserted them."""
    trial.cohorts = ()
    cohort = _next(trial, plan)
    under = trial.ladder.ids[: trial.level(cohort.dose_id) - 1]
    original = trial.versions[0].ladder.ids
    _add(trial, replace(cohort, clears=tuple(each for each in under if each in original)))


def open_by_amendment(trial: Trial, plan: CohortPlan) -> None:
    if trial.patients:
        _add(trial, _next(trial, plan))
    else:
        open_first(trial, plan)


def open_by_decision(trial: Trial, plan: CohortPlan, decided: Decided) -> None:
    plan, dose_id = _identified(trial, plan)
    imported, bolder, current = decided.origin == "imported", decided.bolder, trial.cohort_level
    if bolder is None:
        bolder = plan.dose > (decided.recommended.dose or 0)
    rises = (level := trial.level(dose_id)) > current
    # An import, and engine 1, went on from the latest cohort, even one that skips a level.
    before = trial.cohorts[-1] if imported or decided.version == 1 else trial.open_cohort
    cohort = OpenedCohort(
        len(trial.cohorts) + 1,
        plan,
        dose_id,
        trial.sequence,
        clears=trial.ladder.ids[:current] if rises and not bolder else (),
        skips=_skipped(trial, level) if rises and imported else None,
        came_from=before.dose_id,
    )
    _add(trial, cohort)


def confirm(trial: Trial, sequence: int) -> None:
    """The imported cohorts that followed on from this one, a level at a time, then skip nothing."""
    cohorts, trial.cohorts = trial.cohorts, ()
    for cohort in cohorts:
        follows = cohort.skips is not None and trial.level(cohort.skips) <= _highest_sent(trial)
        _add(
            trial, replace(cohort, skips=None) if follows or cohort.sequence == sequence else cohort
        )


def _identified(trial: Trial, plan: CohortPlan) -> tuple[CohortPlan, DoseId]:
    if plan.dose_id:
        return plan, plan.dose_id
    (dose_id,) = trial.ladder.identities([plan.dose], ())
    return plan.model_copy(update={"dose_id": dose_id}), dose_id


def _next(trial: Trial, plan: CohortPlan) -> OpenedCohort:
    return OpenedCohort(len(trial.cohorts) + 1, *_identified(trial, plan), trial.sequence)


def _add(trial: Trial, cohort: OpenedCohort) -> None:
    trial.cohorts += (cohort,)
    if cohort.skips is None:
        trial.cohort, trial.cohort_number = cohort.plan, cohort.number


def _skipped(trial: Trial, level: int) -> DoseId | None:
    reserves = trial.design.reserve_levels or ()
    lowest = max(_highest_sent(trial) + 1, trial.cohort_level)
    passed = [each for each in range(lowest, level) if each not in reserves]
    return trial.dose_id(passed[-1]) if passed else None


def _highest_sent(trial: Trial) -> int:
    opened = {cohort.number for cohort in trial.cohorts if cohort.skips is None}
    members = (p for p in trial.patients.values() if p.enrolment.cohort in opened)
    dosed = {p.dose_id for p in members if p.treatment.counts_at_id == p.dose_id}
    return max(map(trial.level, dosed), default=0)
