"""Where a trial stands: its state, put to the engine."""

from collections.abc import Collection, Iterable
from typing import Literal

from app.engine.base.counts import Arms, Stage1
from app.engine.base.participants import Participant
from app.engine.stage1.answers import Cohort, Finding, Recommendation, StageOne
from app.engine.stage1.escalation import titrating
from app.engine.stage2.answers import Look, Obd, StageTwo
from app.trials.dosing.factors import missing_factors, positions
from app.trials.dosing.tallies import tallied
from app.trials.record import events
from app.trials.record.state import Patient, Trial

Stage = Literal[
    "escalation", "follow_up", "choosing_arms", "randomization", "analysis", "closed", "stopped"
]


def stage_of(trial: Trial) -> Stage:
    if trial.is_closed:
        return "closed"
    if trial.stopped:
        return "stopped"
    if trial.arms:
        full = trial.stage2_ended or stage_two(trial).places_left == 0
        return "analysis" if full else "randomization"
    if not trial.stage1_ended:
        return "escalation"
    if any(patient.dlt_pending for patient in trial.patients.values()):
        return "follow_up"
    has_stage2 = trial.design.randomization and stage_one(trial).allowed_arm_levels()
    return "choosing_arms" if has_stage2 else "analysis"


def stage_one(trial: Trial) -> StageOne:
    """A new one each time: callers may change its counts, and its rule belongs to one thread."""
    cohort = trial.cohort

    def member(patient: Patient) -> Participant | None:
        return _participant(trial, patient) if patient.counted and not patient.randomized else None

    def count(members: Iterable[Participant]) -> Stage1:
        return StageOne.from_patients(
            trial.design,
            members,
            Cohort(trial.level(cohort.dose), cohort.places, cohort.titration),
            eliminated_from=trial.level_or_none(trial.eliminated_from),
            closed=[trial.level(dose) for dose in trial.closed],
            ended=trial.stage1_ended or trial.stopped or trial.is_closed,
        ).counts

    return StageOne(trial.design, tallied(trial, "stage1", member, count))


def stage_two(trial: Trial) -> StageTwo:
    """Once the arms are chosen. An arm at a closed level is closed until the level reopens."""
    design = trial.design

    def member(patient: Patient) -> Participant | None:
        known = positions(design, patient.details.factors)
        counts = _belongs(trial, patient, trial.arms) and len(known) == len(design.factors)
        return _participant(trial, patient, tuple(known.values())) if counts else None

    def count(members: Iterable[Participant]) -> Arms:
        return StageTwo.from_patients(
            design,
            map(trial.level, trial.arms),
            members,
            closed=[trial.level(dose) for dose in (*trial.closed_arms, *trial.closed)],
            looks_taken=trial.looks_taken,
        ).arms

    return StageTwo(design, tallied(trial, "stage2", member, count))


def remaining_arms(trial: Trial) -> list[int]:
    """The levels of the arms that are open, or will be once their level reopens."""
    return [trial.level(dose) for dose in trial.arms if dose not in trial.closed_arms]


def arm_patients(trial: Trial, doses: Collection[float]) -> list[Patient]:
    """Those who belong to arms at these doses."""
    return [patient for patient in trial.patients.values() if _belongs(trial, patient, doses)]


def _belongs(trial: Trial, patient: Patient, doses: Collection[float]) -> bool:
    reuse = trial.design.randomization is not None and trial.design.randomization.reuse_stage1
    return patient.treatment.counts_at in doses and (
        patient.randomized or (reuse and patient.details.stage2_eligible)
    )


def lacking_factors(trial: Trial, doses: Collection[float]) -> list[Patient]:
    """Those who belong to such arms, and cannot be counted there until their factors are known."""
    patients = arm_patients(trial, doses)
    return [p for p in patients if missing_factors(trial.design, p.details.factors)]


def lacking_grade2(trial: Trial) -> list[Patient]:
    """Those whom titration takes to have had no grade 2 toxicity, though nobody has said so."""
    if not trial.cohort.titration or stage_of(trial) != "escalation":
        return []
    stage = stage_one(trial)
    if not titrating(stage.settings, stage.counts):
        return []
    cleared = (p for p in trial.patients.values() if p.counted and p.dlt.status == "no_dlt")
    return [patient for patient in cleared if patient.grade2.status == "pending"]


def holds_cohort_place(patient: Patient) -> bool:
    enrolment = patient.enrolment
    return enrolment.cohort is not None and patient.treatment.counts_at == enrolment.dose


def in_open_cohort(trial: Trial, patient: Patient) -> bool:
    return holds_cohort_place(patient) and patient.enrolment.cohort == trial.cohort_number


def _participant(trial: Trial, patient: Patient, factors: tuple[int, ...] = ()) -> Participant:
    assert patient.treatment.counts_at is not None
    assignment, unmapped = patient.enrolment.assignment, patient.treatment.status == "unmapped"
    as_assigned = patient.treatment.counts_at == patient.enrolment.dose
    return Participant(
        trial.level(patient.treatment.counts_at),
        assignment if assignment != "escalation" or as_assigned else None,
        in_open_cohort(trial, patient),
        "pending" if unmapped else patient.dlt.status,
        "pending" if unmapped else patient.response.status,
        patient.grade2.status == "grade2",
        factors,
    )


def due_recommendation(trial: Trial) -> Recommendation | None:
    stage = stage_one(trial)
    return stage.recommendation() if stage.decision_due else None


def due_look(trial: Trial) -> Look | None:
    if stage_of(trial) != "randomization":
        return None
    return stage_two(trial).look(suspended=remaining_arms(trial))


def mtd_of(trial: Trial) -> Finding | None:
    """None until every stage 1 result is in. Once it has been signed, it is the one signed."""
    if trial.arms and (arms := trial.last(events.ArmsChosen)):
        return Finding(trial.level_or_none(arms[1].mtd), arms[1].reasons)
    if trial.is_closed and (closure := trial.last(events.TrialClosed)):
        return Finding(trial.level_or_none(closure[1].mtd), closure[1].reasons)
    return stage_one(trial).mtd() if stage_of(trial) in ("choosing_arms", "analysis") else None


def selection_of(trial: Trial) -> Obd | None:
    """None until the arms are chosen."""
    return stage_two(trial).obd() if trial.arms else None


def stage1_counts(trial: Trial) -> tuple[events.DoseCounts, ...]:
    """At the doses that anybody has had."""
    counts = stage_one(trial).counts
    return tuple(
        events.DoseCounts(
            dose=dose,
            patients=counts.evaluated[level] + counts.pending[level],
            evaluated=counts.evaluated[level],
            dlts=counts.dlts[level],
            assessed=counts.assessed[level],
            responses=counts.responses[level],
        )
        for level, dose in enumerate(trial.design.doses, 1)
        if counts.evaluated[level] or counts.pending[level] or counts.assessed[level]
    )


def present_counts(trial: Trial) -> tuple[events.DoseCounts, ...]:
    """Those of the arms, once there are any."""
    if not trial.arms:
        return stage1_counts(trial)
    arms = stage_two(trial).arms
    return tuple(
        events.DoseCounts(
            dose=dose,
            patients=arms.patients[arm],
            evaluated=arms.evaluated[arm],
            dlts=arms.dlts[arm],
            assessed=arms.assessed[arm],
            responses=arms.responses[arm],
        )
        for arm, dose in enumerate(trial.arms)
    )
