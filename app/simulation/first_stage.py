"""Stage 1 of a simulated trial, arrival by arrival."""

import math

from app.engine.base import tally
from app.engine.base.compiled import jitable, jitable_apart, jitable_if, jitable_unless_off
from app.engine.base.counts import BACKFILL, ESCALATION, NO_PLACE, NONE, NOT_EVALUABLE
from app.engine.rules.base import Rule
from app.engine.stage1 import escalation, pacing, placement
from app.simulation import patients, watching
from app.simulation.course import (
    Room,
    Setup,
    arriving_patient,
    assignment_draw,
    count_enrolment,
    next_arrival,
    stage2_opening,
)
from app.simulation.diary import Diary
from app.simulation.world import World


@jitable_apart
def run_stage1(rule: Rule, setup: Setup, room: Room, diary: Diary | None) -> None:
    course, stage, settings = room.course, room.stage, setup.settings
    escalation.apply_verdict(stage, escalation.first_verdict(settings, stage.levels))
    stage.unused_reserves = settings.reserves
    watching.forget_outcomes(rule, room)
    while True:
        _learn_dlts(setup.world, room, course.day)
        _learn_responses(setup.world, room, course.day)
        watching.learn_outcomes(rule, setup, room, course.day)
        watching.weigh_pending(rule, setup, room)
        _decide_if_due(rule, setup, room, diary)
        if stage.ended | course.halted:
            break
        if pacing.is_paced(settings):
            _pace(setup, room)
        draw = assignment_draw(room)
        assignment, level = placement.place_patient(rule, settings, stage, draw, diary)
        if assignment != NO_PLACE:
            _enrol(setup, room, assignment, level)
        if diary is not None:
            diary.arrival(assignment, draw)
        next_arrival(setup.world, room)
    _learn_dlts(setup.world, room, math.inf)
    stage.weighed = 0
    _await_responses(rule, setup, room)
    # The arms are chosen on the responses known by then.
    _learn_responses(setup.world, room, max(course.day, stage2_opening(setup.world, course)))
    course.stage1_patients, course.end_day = course.enrolled, course.last_result_day
    if course.enrolled > 0:
        # Whatever comes next, the trial lasts until these patients' responses are known.
        last_response = room.patients[course.enrolled - 1].day + setup.world.response_days
        course.end_day = max(course.end_day, last_response)
    course.mtd = course.best_level = course.shortlist = NONE
    if not (course.stopped | course.halted):
        mtd = rule.mtd(stage, diary)
        best, shortlist = rule.shortlist(stage, mtd, setup.allocation.arms, diary)
        course.mtd, course.best_level, course.shortlist = mtd, best, shortlist
    if diary is not None:
        diary.mtd()


@jitable_if("reads_responses")
def _await_responses(rule: Rule, setup: Setup, room: Room) -> None:
    _learn_responses(setup.world, room, math.inf)
    watching.learn_outcomes(rule, setup, room, math.inf)


@jitable
def _learn_dlts(world: World, room: Room, day: float) -> None:
    course, stage = room.course, room.stage
    for place in range(course.dlts_known, course.enrolled):
        patient = room.patients[room.queue[place]]
        if patient.dlt_day > day:
            break
        in_cohort = patient.cohort == course.cohort
        tally.add_dlt_result(stage, patient.level, patient.assignment, in_cohort, patient.dlt)
        stage.grade2_patients += patient.grade2
        course.last_result_day = max(course.last_result_day, patient.dlt_day)
        if world.committee_days > 0 and in_cohort:
            course.cohort_result_day = max(course.cohort_result_day, patient.dlt_day)
        course.dlts_known = place + 1


@jitable
def _learn_responses(world: World, room: Room, day: float) -> None:
    course, stage = room.course, room.stage
    for number in range(course.responses_known, course.enrolled):
        patient = room.patients[number]
        if patient.day + world.response_days > day:
            break
        tally.add_response(stage, patient.level, patient.response)
        course.responses_known = number + 1


@jitable_unless_off("max_cohort_size", "sentinel_days", "between_days")
def _pace(setup: Setup, room: Room) -> None:
    course, stage, settings = room.course, room.stage, setup.settings
    pacing.begin(stage, int(course.day))
    latest = 0
    for number in range(course.enrolled):
        patient = room.patients[number]
        enrolled_on, pending = int(patient.day), patient.dlt_day > course.day
        dosed_on = enrolled_on + setup.world.days_to_first_dose
        if patient.cohort == course.cohort:
            holds_place = pending or patient.dlt != NOT_EVALUABLE
            pacing.add_member(settings, stage, enrolled_on, dosed_on, holds_place)
        elif patient.cohort > latest:
            latest = patient.cohort
            pacing.add_sentinel(settings, stage, patient.level, dosed_on, pending)


@jitable
def _decide_if_due(rule: Rule, setup: Setup, room: Room, diary: Diary | None) -> None:
    course, stage = room.course, room.stage
    if not escalation.decision_due(rule, setup.settings, stage):
        course.due_since = -1.0
        return
    if setup.world.committee_days == 0 or _committee_has_met(rule, setup, room):
        verdict = escalation.decide(rule, setup.settings, stage, diary)
        if diary is not None:
            diary.decision(verdict)
        escalation.apply_verdict(stage, verdict)
        course.stopped = verdict.action * (verdict.action > escalation.END)
        course.cohort += 1
        # The new cohort has other members, and may be at another level.
        watching.weigh_pending(rule, setup, room)
        course.due_since = -1.0


@jitable_unless_off("committee_days", answer=True)
def _committee_has_met(rule: Rule, setup: Setup, room: Room) -> bool:
    course = room.course
    if course.due_since < 0:
        # A decision that is due early may owe that to a result outside the cohort.
        full = escalation.free_places(setup.settings, room.stage) == 0
        course.due_since = course.cohort_result_day if full else course.last_result_day
        watching.date_the_wait(rule, setup, room)
    return course.day >= course.due_since + setup.world.committee_days


@jitable
def _enrol(setup: Setup, room: Room, assignment: int, level: int) -> None:
    course, patient = room.course, arriving_patient(setup, room)
    patients.treat(setup.world, course.key, room.arrivals, patient, level, True)
    patient.assignment, patient.complete = assignment, False
    patient.cohort = course.cohort if assignment == ESCALATION else 0
    tally.add_patient(room.stage, level, assignment, assignment == ESCALATION)
    position = course.enrolled
    while position > 0 and room.patients[room.queue[position - 1]].dlt_day > patient.dlt_day:
        room.queue[position] = room.queue[position - 1]
        position -= 1
    room.queue[position] = course.enrolled
    course.backfilled[level] += assignment == BACKFILL
    count_enrolment(course, patient)
