"""What the next patient gets. Enrolment, the check page and verification all ask here."""

import math
from dataclasses import dataclass, replace
from datetime import date

from app.engine.base.participants import Assignment
from app.engine.base.reasons import Reason, counted
from app.engine.base.values import MAX_PATIENTS
from app.engine.stage1 import pacing
from app.trials.dosing import (
    pending,
    rostering,
    slots,
    standing,
    words,
)
from app.trials.dosing.deciding import as_recommended as as_recommended
from app.trials.dosing.deciding import automatic_decision as automatic_decision
from app.trials.dosing.deciding import cohort_plan as cohort_plan
from app.trials.dosing.deciding import decision as decision
from app.trials.dosing.factors import positions
from app.trials.record import events
from app.trials.record.replay import apply_decision
from app.trials.record.state import Trial

_NOT_ENROLLING = {
    "follow_up": "Stage 1 has ended, and its last DLT results are awaited.",
    "choosing_arms": "Stage 1 has ended. Enrolment resumes once an investigator signs the arms.",
    "analysis": "Enrolment is complete.",
    "closed": "The trial is closed.",
    "stopped": "The trial has been stopped.",
}
_AWAITING_BOTH = "Stage 1 has ended, and its last DLT results and responses are awaited."
_GREATEST_DRAW = math.nextafter(1.0, 0.0)
RECORD_IN_DOUBT = Reason(
    "record_in_doubt",
    "The trial's record has failed verification. Nobody is enrolled until an investigator has "
    "reviewed the faults and signed to go on, or the operator has restored a backup.",
)
UNSIGNED_DLT = Reason(
    "dose_unsigned",
    "A patient with a DLT has an entry about their dose that is unsigned. Nobody is enrolled, "
    "and the dose does not rise, until an investigator has signed for it.",
)


@dataclass(frozen=True)
class NextPatient:
    """`assignment` is None when there is no place. `level` is None also when a draw decides it."""

    assignment: Assignment | None
    level: int | None
    # The levels that the patient could get.
    levels: tuple[int, ...]
    reasons: tuple[Reason, ...]
    # Stands for this answer, so that an enrolment can be refused if it no longer holds.
    offer: str = ""
    # The first day on which a staggered cohort takes its next member, if that is known.
    opens_on: date | None = None

    @property
    def needs_draw(self) -> bool:
        return self.assignment is not None and self.level is None


@dataclass(frozen=True)
class Assigned:
    dose: float
    reasons: tuple[Reason, ...]
    scores: tuple[float, ...] = ()
    chances: tuple[float, ...] = ()
    level: int = 0
    ratio_slot: int | None = None


def next_patient(
    trial: Trial, day: date | None = None, subject_id: str | None = None
) -> NextPatient:
    """As an enrolment dated this day, or today, would find it. The identifier may hold a slot."""
    found = as_found(trial, day)
    place = present_place(found, day, subject_id)
    if found is trial or not (found.stopped or found.stage1_ended):
        return place
    cause = words.FUTILITY if found.stopped_for_futility else "no dose is safe"
    would = f"stop the trial: {cause}" if found.stopped else "end stage 1"
    text = f"The rules would {would}. That decision is not recorded yet."
    return _no_place(replace(place.reasons[0], text=text))


def as_found(trial: Trial, day: date | None = None) -> Trial:
    """As an enrolment would find it: after the automatic decision, if one is due."""
    with pending.judging(trial, day):
        decided = automatic_decision(trial)
    if decided:
        trial = replace(trial)
        apply_decision(trial, decided)
    return trial


def present_place(
    trial: Trial, day: date | None = None, subject_id: str | None = None
) -> NextPatient:
    """An unsigned entry about a dose never gives a place, or a dose, that there was not."""
    taken = slots.taken_from(trial, subject_id)
    place, before = _place(trial, day, taken), standing.before_unsigned(trial)
    if before is None or place.assignment is None:
        return place
    earlier = _place(before, day, taken)
    if max(place.levels) <= max(earlier.levels, default=0):
        return place
    text = "An entry about a patient's dose is unsigned, and cannot open a place until it is."
    return _no_place(
        Reason("dose_unsigned", text), *(() if earlier.assignment else earlier.reasons)
    )


def room(trial: Trial, day: date | None = None) -> slots.Places:
    """The free places of each kind, held or not, with those that staggering has yet to open."""
    if _hold(trial):
        return slots.Places()
    if trial.arm_ids:
        places = slots.Places({"randomized": standing.places_left(trial)})
    else:
        stage = standing.stage_one(trial, day)
        places = slots.Places({"escalation": stage.cohort_room, "backfill": stage.backfill_room})
    before = standing.before_unsigned(trial)
    return places & room(before, day) if before else places


def _place(trial: Trial, day: date | None, taken: slots.Places) -> NextPatient:
    if hold := _hold(trial):
        return hold
    return _stage2_place(trial, taken) if trial.arm_ids else _stage1_place(trial, day, taken)


def _hold(trial: Trial) -> NextPatient | None:
    """What leaves no place of any kind."""
    stage = standing.stage_of(trial)
    if stage == "follow_up" and trial.reads_responses:
        return _no_place(Reason(stage, _AWAITING_BOTH))
    if stage == "stopped" and trial.stopped_for_futility:
        return _no_place(Reason(stage, f"The trial has been stopped: {words.FUTILITY}."))
    if stage in _NOT_ENROLLING:
        return _no_place(Reason(stage, _NOT_ENROLLING[stage]))
    if trial.open_faults:
        return _no_place(RECORD_IN_DOUBT)
    if trial.paused:
        return _no_place(Reason("paused", "Enrolment is paused until an investigator resumes it."))
    if limit := patient_limit(trial):
        return _no_place(limit)
    if standing.has_unsigned_dlt(trial):
        return _no_place(UNSIGNED_DLT, *standing.held_arms(trial))
    if stage == "escalation":
        return None
    holds = [*filter(None, [closing_look(trial)]), *map(_holding, standing.held_arms(trial))]
    return _no_place(*holds) if holds else None


def patient_limit(trial: Trial) -> Reason | None:
    if len(trial.patients) < MAX_PATIENTS:
        return None
    text = f"A trial may have at most {MAX_PATIENTS:,} patients."
    return Reason("patient_limit", text, None, len(trial.patients), MAX_PATIENTS)


def _no_place(*reasons: Reason) -> NextPatient:
    return NextPatient(None, None, (), reasons)


def _stage1_place(trial: Trial, day: date | None, taken: slots.Places) -> NextPatient:
    stage = standing.stage_one(trial, day)
    place = slots.stage1_place(stage, taken, 0.0)
    if place.assignment is None or place.level is None:
        staggered = any(reason.code == "staggered" for reason in place.reasons)
        opens_on = cohort_opens_on(trial, day) if staggered else None
        return replace(_no_place(*place.reasons), opens_on=opens_on)
    # If the least and the greatest draw agree, no draw is needed.
    if (
        place.assignment == "escalation"
        or place.level == stage.backfill_place(_GREATEST_DRAW).level
    ):
        return _offered(trial, place.assignment, place.level, [place.level], place.reasons)
    levels = stage.backfill_levels()
    names = words.listed(map(trial.design.level_name, levels))
    text = f"The patient is backfilled. The dose is drawn on enrolment from {names}."
    return _offered(trial, place.assignment, None, levels, (Reason("backfill_draw", text),))


def cohort_opens_on(trial: Trial, day: date | None) -> date | None:
    """The day for which a staggered cohort waits, if it does and that is known."""
    stage = standing.stage_one(trial, day)
    opens_on = pacing.opens_on(stage.counts)
    waits = stage.counts.day < opens_on < pacing.UNKNOWN and stage.cohort_room
    return date.fromordinal(opens_on) if waits else None


def _stage2_place(trial: Trial, taken: slots.Places) -> NextPatient:
    levels, left = open_arms(trial), standing.places_left(trial)
    if left <= taken["randomized"]:
        return _no_place(slots.all_held("randomized", left))
    text = f"Stage 2 has {counted(left, 'place')} left. The arm is drawn on enrolment."
    return _offered(trial, "randomized", None, levels, (Reason("stage2_place", text, None, left),))


def _holding(failing: Reason) -> Reason:
    ending = "Enrolment waits until an investigator closes the arm, or signs to go on."
    return replace(failing, text=f"{failing.text} {ending}")


def closing_look(trial: Trial) -> Reason | None:
    """A look that would close an arm. A simulation closes it at once; a trial waits to sign."""
    look = standing.due_look(trial)
    if look is None or not look.close_levels:
        return None
    names = words.listed(map(trial.design.level_name, look.close_levels))
    text = f"An interim look recommends closing {names}. Enrolment waits for its signature."
    return Reason("look_closes_arm", text, look.close_levels[0])


def _offered(
    trial: Trial,
    assignment: Assignment,
    level: int | None,
    levels: list[int],
    reasons: tuple[Reason, ...],
) -> NextPatient:
    offer = " ".join(
        [assignment, *(f"{trial.dose_id(each)}:{trial.dose(each)!r}" for each in levels)]
    )
    return NextPatient(assignment, level, tuple(levels), reasons, offer)


def open_arms(trial: Trial) -> list[int]:
    closed = standing.closed_to_stage2(trial)
    return [level for level in sorted(trial.arm_levels) if level not in closed]


def assign(
    trial: Trial,
    factors: events.Factors,
    draw: float | None,
    day: date | None = None,
    subject_id: str | None = None,
    site: str | None = None,
) -> Assigned:
    """The dose of a patient for whom there is a place."""
    if not trial.arm_ids:
        taken = slots.taken_from(trial, subject_id)
        place = slots.stage1_place(standing.stage_one(trial, day), taken, draw or 0.0)
        assert place.level is not None
        return Assigned(trial.dose(place.level), place.reasons, level=place.level)
    assert draw is not None
    known, stage2 = list(positions(trial.design, factors).values()), trial.design.randomization
    drawn = standing.stage_two(trial).draw(known, draw, rostering.site_key(site))
    dose = trial.dose(drawn.level)
    if stage2 and stage2.method != "minimization":
        # The places left in a block would tell a reader of the ledger the next arm.
        return Assigned(dose, drawn.reasons, level=drawn.level)
    return Assigned(dose, drawn.reasons, drawn.scores, drawn.chances, drawn.level, drawn.slot)
