"""Where a trial stands: its state, put to the engine."""

from collections.abc import Collection
from dataclasses import fields, replace
from datetime import date
from functools import lru_cache, partial
from typing import Literal

from app import dates
from app.engine.base.counts import Stage1
from app.engine.base.participants import Participant
from app.engine.base.reasons import Reason
from app.engine.stage1 import pacing
from app.engine.stage1.answers import Cohort, Finding, Recommendation, StageOne
from app.engine.stage1.escalation import titrating
from app.engine.stage1.follow_up import Followed
from app.engine.stage1.parameters import as_bits
from app.engine.stage2 import roster
from app.engine.stage2.answers import Look, Obd, StageTwo
from app.trials.dosing import order, pending, rostering
from app.trials.dosing.factors import missing_factors, positions
from app.trials.dosing.tallies import cleared_doses, members_tallied, tallied
from app.trials.record import events
from app.trials.record.events import DoseId
from app.trials.record.state import Patient, Trial

Stage = Literal[
    "escalation", "follow_up", "choosing_arms", "randomization", "analysis", "closed", "stopped"
]
# Most patients are alike, and finding one is quicker than making it.
_shared_participant = lru_cache(maxsize=4096)(Participant)


def stage_of(trial: Trial) -> Stage:
    if trial.is_closed:
        return "closed"
    if trial.stopped:
        return "stopped"
    if trial.arm_ids:
        full = trial.stage2_ended or places_left(trial) == 0
        return "analysis" if full else "randomization"
    if not trial.stage1_ended:
        return "escalation"
    if any(patient.dlt_pending for patient in trial.patients.values()):
        return "follow_up"
    if trial.reads_responses and any(each.response_pending for each in trial.patients.values()):
        return "follow_up"
    has_stage2 = trial.design.randomization and stage_one(trial).allowed_arm_levels()
    return "choosing_arms" if has_stage2 else "analysis"


def stage_one(trial: Trial, day: date | None = None) -> StageOne:
    """A new one each time: callers may change its counts, and its rule belongs to one thread.

    `day` is that of the next patient's enrolment, today unless given. A decision depends on it
    only if the design decides with results pending.
    """
    stage = for_deciding(trial, day)
    if pacing.is_paced(stage.settings) and not trial.trusting:
        order.pace(trial, stage, day or trial.day_of(dates.now()))
    return stage


def for_deciding(trial: Trial, day: date | None = None) -> StageOne:
    """Without the days from which a place is open, which take a pass over every patient."""
    design, cohort = trial.design, trial.cohort
    from_patients = partial(
        StageOne.from_patients,
        design,
        cohort=Cohort(trial.cohort_level, cohort.places, cohort.titration),
        eliminated_from=trial.level_or_none(trial.eliminated_id),
        closed=trial.closed_levels,
        ended=trial.stage1_ended or trial.stopped or trial.is_closed,
    )

    def member(patient: Patient) -> Participant | None:
        return _participant(trial, patient) if patient.counted and not patient.randomized else None

    counts = tallied(trial, "stage1", member, lambda members: from_patients(members).counts)
    if trial.trusting:
        counts.new_dlts = 0
        plain = {field.name: getattr(counts, field.name) for field in fields(Stage1)}
        return StageOne(trial.design, Stage1(**plain))
    cleared = cleared_doses(trial)
    ids = enumerate(trial.ladder.ids, 1)
    counts.uncleared = as_bits(level for level, dose_id in ids if dose_id not in cleared)
    counts.toxic_at_first = as_bits(order.toxic_at_first(trial))
    stage = StageOne(design, counts)
    return _weighed(trial, stage, day) if design.escalation.pending else stage


def _weighed(trial: Trial, stage: StageOne, day: date | None) -> StageOne:
    members = ((_participant(trial, each.patient), each) for each in pending.follow_up(trial, day))
    return stage.weigh(
        Followed(p.level, each.days, p.in_cohort, p.assignment == "escalation", each.overdue)
        for p, each in members
    )


def stage_two(trial: Trial) -> StageTwo:
    """Once the arms are chosen. An arm at a closed level is closed until the level reopens."""
    design, rostered = trial.design, roster.is_needed(trial.design)

    def member(patient: Patient) -> Participant | None:
        known = positions(design, patient.details.factors)
        counts = _belongs(trial, patient, trial.arm_ids) and len(known) == len(design.factors)
        found = _participant(trial, patient, tuple(known.values())) if counts else None
        return rostering.with_site_and_slot(trial, patient, found) if found and rostered else found

    from_patients = partial(
        StageTwo.from_patients,
        design,
        trial.arm_levels,
        closed=closed_to_stage2(trial),
        looks_taken=trial.looks_taken,
    )
    arms = tallied(trial, "stage2", member, lambda members: from_patients(members).arms)
    stage = StageTwo(design, arms, members_tallied(trial, "stage2") if rostered else ())
    stage.enrolled_in_order(filter(None, map(member, trial.patients.values())))
    if trial.looks_taken and design.randomization and (tuned := design.randomization.bop2):
        for event, look in trial.looks:
            then = trial.design_at(event.sequence).randomization
            # A look under other boundaries, or one that was overruled, has held no error down.
            if then and then.bop2 == tuned:
                overruled = set(look.recommended_ids) - set(look.closed_ids)
                bound = [(each, each.dose_id not in overruled) for each in look.counts]
                stage.tested_at(
                    [c.assessed * b for c, b in bound], [c.evaluated * b for c, b in bound]
                )
    return stage


def closed_to_stage2(trial: Trial) -> list[int]:
    return [trial.level(dose) for dose in (*trial.closed_arm_ids, *trial.closed_ids)]


def places_left(trial: Trial) -> int:
    """In stage 2. Every question about the stage asks this, so it is kept until the next event."""
    sequence, left = trial.tallies.get("places_left", (None, 0))
    if sequence != trial.sequence:
        left = stage_two(trial).places_left
        trial.tallies["places_left"] = trial.sequence, left
    return int(left)


def remaining_arms(trial: Trial) -> list[int]:
    """The levels of the arms that are open, or will be once their level reopens."""
    return [trial.level(dose) for dose in trial.arm_ids if dose not in trial.closed_arm_ids]


def arm_patients(trial: Trial, doses: Collection[DoseId | float]) -> list[Patient]:
    """Those who belong to arms at these doses, given by identity or by amount."""
    return [patient for patient in trial.patients.values() if _belongs(trial, patient, doses)]


def _belongs(trial: Trial, patient: Patient, doses: Collection[DoseId | float]) -> bool:
    reuse = trial.design.randomization is not None and trial.design.randomization.reuse_stage1
    given = patient.treatment
    return (given.counts_at_id in doses or given.counts_at in doses) and (
        patient.randomized or (reuse and patient.details.stage2_eligible)
    )


def lacking_factors(trial: Trial, doses: Collection[DoseId | float]) -> list[Patient]:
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
    return enrolment.cohort is not None and patient.treatment.counts_at_id == patient.dose_id


def in_open_cohort(trial: Trial, patient: Patient) -> bool:
    return holds_cohort_place(patient) and patient.enrolment.cohort == trial.cohort_number


def cohort_members(trial: Trial) -> list[Participant]:
    members = (each for each in trial.patients.values() if in_open_cohort(trial, each))
    return [_participant(trial, each) for each in members]


def _participant(trial: Trial, patient: Patient, factors: tuple[int, ...] = ()) -> Participant:
    counts_at, enrolment = patient.treatment.counts_at_id, patient.enrolment
    assert counts_at is not None
    skipped = enrolment.cohort is not None and trial.cohorts[enrolment.cohort - 1].skips is not None
    as_assigned = counts_at == patient.dose_id and not skipped
    escalation, unsigned = enrolment.assignment == "escalation", patient.dose_unsigned
    withheld = unsigned and patient.dlt.status == "no_dlt"
    # Engine 1 waited for the signature even to count a DLT.
    waits = withheld or (unsigned and trial.trusting)
    return _shared_participant(
        trial.level(counts_at),
        enrolment.assignment if as_assigned or not escalation else None,
        in_open_cohort(trial, patient),
        "pending" if waits else patient.dlt.status,
        "pending" if unsigned else patient.response.status,
        patient.grade2.status == "grade2",
        factors,
        permitted=as_assigned and not unsigned and (enrolment.cohort is not None or not escalation),
        new_dlt=patient.dlt.status == "dlt" and patient.dlt_since > trial.open_cohort.sequence,
        withheld=withheld,
    )


def before_unsigned(trial: Trial) -> Trial | None:
    """The trial as it would stand without its unsigned entries about doses, if it has any."""
    if trial.trusting or not any(patient.dose_unsigned for patient in trial.patients.values()):
        return None
    patients = {
        key: replace(each, treatment=each.settled, dose_unsigned=False)
        if each.dose_unsigned
        else each
        for key, each in trial.patients.items()
        if each.settled
    }
    return replace(trial, patients=patients)


def has_unsigned_dlt(trial: Trial) -> bool:
    return not trial.trusting and any(each.dlt_unsigned for each in trial.patients.values())


def failing_arms(trial: Trial) -> list[int]:
    """The levels of the open arms that fail the safety check, pooled or on their own."""
    stage = stage_two(trial)
    return sorted({each.level or 1 for each in stage.safety_flags() + stage.failing_arms()})


def held_arms(trial: Trial) -> list[Reason]:
    """Why each failing arm holds enrolment: it has had a DLT since any signature to go on."""
    stage2 = trial.design.randomization
    if not (stage2 and stage2.pause_when_unsafe and stage_of(trial) == "randomization"):
        return []
    failing = stage_two(trial).failing_arms()
    return [each for each in failing if not is_continued(trial, each.level or 1)]


def is_continued(trial: Trial, level: int) -> bool:
    """Whether an investigator has signed to go on with this arm since its last DLT."""
    dose_id = trial.dose_id(level)
    with_dlt = (each for each in arm_patients(trial, [dose_id]) if each.dlt.status == "dlt")
    signed = trial.continued.get(dose_id)
    return signed is not None and all(each.dlt_since < signed for each in with_dlt)


def due_recommendation(trial: Trial) -> Recommendation | None:
    stage = stage_one(trial)
    return stage.recommendation() if stage.decision_due else None


def due_look(trial: Trial) -> Look | None:
    stage2 = trial.design.randomization
    if not (stage2 and stage2.monitoring and stage_of(trial) == "randomization"):
        return None
    return stage_two(trial).look(suspended=remaining_arms(trial))


def mtd_of(trial: Trial) -> Finding | None:
    """None until every stage 1 result is in. Once it has been signed, it is the one signed."""
    if trial.arm_ids and (arms := trial.last(events.ArmsChosen)):
        return Finding(trial.level_in(arms[0], arms[1].mtd, arms[1].mtd_id), arms[1].reasons)
    if trial.is_closed and (closure := trial.last(events.TrialClosed)):
        event, closed = closure
        return Finding(trial.level_in(event, closed.mtd, closed.mtd_id), closed.reasons)
    return stage_one(trial).mtd() if stage_of(trial) in ("choosing_arms", "analysis") else None


def selection_of(trial: Trial) -> Obd | None:
    """None until the arms are chosen."""
    return stage_two(trial).obd() if trial.arm_ids else None


def stage1_counts(trial: Trial) -> tuple[events.DoseCounts, ...]:
    """At the doses that anybody has had."""
    counts = stage_one(trial).counts
    return tuple(
        events.DoseCounts(
            **trial.ladder.fields(dose=level),
            patients=counts.evaluated[level] + counts.pending[level],
            evaluated=counts.evaluated[level],
            dlts=counts.dlts[level],
            assessed=counts.assessed[level],
            responses=counts.responses[level],
        )
        for level in range(1, counts.levels + 1)
        if counts.evaluated[level] or counts.pending[level] or counts.assessed[level]
    )


def present_counts(trial: Trial) -> tuple[events.DoseCounts, ...]:
    """Those of the arms, once there are any."""
    if not trial.arm_ids:
        return stage1_counts(trial)
    arms = stage_two(trial).arms
    return tuple(
        events.DoseCounts(
            **trial.ladder.fields(dose=level),
            patients=arms.patients[arm],
            evaluated=arms.evaluated[arm],
            dlts=arms.dlts[arm],
            assessed=arms.assessed[arm],
            responses=arms.responses[arm],
        )
        for arm, level in enumerate(trial.arm_levels)
    )
