"""What a simulated stage 1 keeps track of only for the rules that read it."""

from app.engine.base import tally
from app.engine.base.compiled import jitable, jitable_if
from app.engine.base.counts import ESCALATION
from app.engine.rules.base import Rule
from app.engine.stage1 import follow_up
from app.simulation.course import Room, Setup
from app.simulation.patients import Patient


@jitable_if("reads_follow_up")
def weigh_pending(rule: Rule, setup: Setup, room: Room) -> None:
    course, stage, world = room.course, room.stage, setup.world
    if follow_up.begin(setup.settings, stage):
        for place in range(course.dlts_known, course.enrolled):
            patient = room.patients[room.queue[place]]
            share = (course.day - patient.day - world.days_to_window) / world.window
            in_cohort = patient.cohort == course.cohort
            follow_up.add(stage, patient.level, share, in_cohort, patient.assignment == ESCALATION)


@jitable_if("reads_follow_up")
def date_the_wait(rule: Rule, setup: Setup, room: Room) -> None:
    """The last day up to now on which a result, an enrolment or follow-up could have ended it."""
    course, stage, since = room.course, room.stage, room.course.last_result_day
    if stage.weighed > 0:
        for place in range(course.dlts_known, course.enrolled):
            patient = room.patients[room.queue[place]]
            since = max(since, patient.day * (patient.cohort == course.cohort))
        spare = (stage.least_weight - setup.settings.min_follow_up) * setup.world.window
        if spare >= 0 and stage.pending[stage.current] > 0:
            since = max(since, course.day - spare)
        course.due_since = max(course.due_since, since)


@jitable_if("reads_responses")
def forget_outcomes(rule: Rule, room: Room) -> None:
    stage = room.stage
    for level in range(stage.levels + 1):
        stage.complete[level] = stage.complete_dlts[level] = 0
        stage.complete_responses[level] = stage.complete_both[level] = 0
    room.course.outcomes_known = 0


@jitable_if("reads_responses")
def learn_outcomes(rule: Rule, setup: Setup, room: Room, day: float) -> None:
    """After the DLTs and the responses of that day."""
    course, first_open = room.course, room.course.responses_known
    for number in range(course.outcomes_known, course.responses_known):
        patient = room.patients[number]
        if patient.dlt_day > day:
            first_open = min(first_open, number)
        elif not patient.complete:
            _complete(setup, room, patient)
    course.outcomes_known = first_open


@jitable
def _complete(setup: Setup, room: Room, patient: Patient) -> None:
    course, in_cohort = room.course, patient.cohort == room.course.cohort
    tally.add_outcome(room.stage, patient.level, in_cohort, patient.dlt, patient.response)
    patient.complete = True
    responded = patient.day + setup.world.response_days
    course.last_result_day = max(course.last_result_day, responded)
    course.cohort_result_day = max(course.cohort_result_day, responded * in_cohort)
