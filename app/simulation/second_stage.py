"""Stage 2 of a simulated trial, and the choice of its OBD."""

import math

import numpy as np

from app.engine.base import tally
from app.engine.base.compiled import jitable, jitable_apart, jitable_unless_off
from app.engine.base.counts import NO_PLACE, PENDING, RANDOMIZED, Arms
from app.engine.rules.efficacy import highest_of
from app.engine.stage2 import randomization, selection
from app.simulation import patients, rostering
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
from app.simulation.patients import Patient
from app.simulation.world import factor_size


@jitable
def run_stage2(setup: Setup, room: Room, diary: Diary | None) -> None:
    open_stage2(setup, room, diary)
    complete_stage2(setup, room, diary)


@jitable_apart
def open_stage2(setup: Setup, room: Room, diary: Diary | None) -> None:
    course, world = room.course, setup.world
    _open_arms(setup, room)
    opening = stage2_opening(world, course)
    while course.day < opening:
        if diary is not None:
            diary.arrival(NO_PLACE, 0.0)
        next_arrival(world, room)
    if diary is not None:
        diary.arms(opening)


@jitable_apart
def complete_stage2(setup: Setup, room: Room, diary: Diary | None) -> None:
    """Randomize until the arms are full, and choose. It can be called again with larger arms."""
    course, arms, world = room.course, room.arms, setup.world
    while randomization.places_left(setup.allocation, arms) > 0:
        if arms.looks_taken < len(setup.criteria.looks_at) and _look(setup, room, diary):
            continue
        if setup.criteria.pause_when_unsafe and _close_failing(setup, room, diary):
            continue
        _randomize(setup, room, diary)
        next_arrival(world, room)
    # A look leaves the counts as they stood on its day.
    if _is_watched(setup):
        _count_results(setup, room, math.inf)
    selection.assess_arms(setup.criteria, arms)
    course.margin_level = rostering.by_margin(setup.roster, setup.criteria, arms, course.members)
    course.utility_level = selection.by_utility(setup.criteria, arms)
    if diary is not None:
        diary.obd()


@jitable
def _open_arms(setup: Setup, room: Room) -> None:
    course, arms, allocation = room.course, room.arms, setup.allocation
    among = int(np.int64(course.shortlist))
    randomization.set_default_arms(allocation, room.stage, highest_of(among), arms, among)
    _forget_results(arms)
    arms.drawn = 0
    for arm in range(arms.count):
        arms.patients[arm] = arms.reused[arm] = 0
        arms.closed[arm] = False
        course.arm_number[arms.level[arm]] = arm + 1
        for factor in range(len(allocation.weights)):
            for level in range(factor_size(setup.world, factor)):
                arms.balance[factor, level, arm] = 0
    members = 0
    for number in range(course.enrolled if allocation.reuse_stage1 else 0):
        patient = room.patients[number]
        eligible = patients.is_eligible(setup.world, course.key, patient)
        # Written down and then kept or not, which is quicker than a branch that cannot be guessed.
        room.members[members] = number
        members += (course.arm_number[patient.level] > 0) & eligible
    course.members = members
    for member in range(members):
        patient = room.patients[room.members[member]]
        patient.arm = course.arm_number[patient.level] - 1
        arms.reused[patient.arm] += 1
        _join(setup, room, patient)
        rostering.add_row(setup.roster, member, course.key, patient)
        rostering.complete_row(setup.roster, member, patient)


@jitable
def _randomize(setup: Setup, room: Room, diary: Diary | None) -> None:
    course, patient = room.course, arriving_patient(setup, room)
    draw, member = assignment_draw(room), course.members
    rostering.add_row(setup.roster, member, course.key, patient)
    arm = rostering.draw_arm(setup.roster, setup.allocation, room.arms, member, patient, draw)
    timed = diary is not None or _is_watched(setup)
    patients.treat(setup.world, course.key, room.arrivals, patient, room.arms.level[arm], timed)
    patient.assignment, patient.arm = RANDOMIZED, arm
    randomization.note_drawn(setup.allocation, room.arms, arm)
    rostering.complete_row(setup.roster, member, patient)
    room.members[member] = course.enrolled
    course.members += 1
    _join(setup, room, patient)
    count_enrolment(course, patient)
    if diary is not None:
        diary.arrival(RANDOMIZED, draw)


@jitable
def _join(setup: Setup, room: Room, patient: Patient) -> None:
    arms, utilities = room.arms, setup.criteria.utilities
    randomization.join_arm(setup.allocation, arms, patient.arm, patient.factors)
    # The results as they will be in the end. A look counts again, with those known on its day.
    tally.add_arm_results(arms, patient.arm, patient.dlt, patient.response, utilities)
    follow_up = max(setup.world.days_to_window + setup.world.window, setup.world.response_days)
    room.course.end_day = max(room.course.end_day, patient.day + follow_up)


@jitable_unless_off("looks_at", answer=False)
def _look(setup: Setup, room: Room, diary: Diary | None) -> bool:
    """Take an interim look if one is due."""
    _count_results(setup, room, room.course.day)
    if selection.looks_reached(setup.criteria, room.arms) <= room.arms.looks_taken:
        return False
    if diary is not None:
        diary.look()
    selection.take_look(setup.criteria, room.arms)
    return True


@jitable_unless_off("looks_at", "pause_when_unsafe", answer=False)
def _is_watched(setup: Setup) -> bool:
    """Whether anybody looks at stage 2's results before they are all in."""
    return len(setup.criteria.looks_at) > 0 or setup.criteria.pause_when_unsafe


@jitable_unless_off("pause_when_unsafe", answer=False)
def _close_failing(setup: Setup, room: Room, diary: Diary | None) -> bool:
    """A live trial would wait for an investigator, who is taken to close the arm for toxicity."""
    arms = room.arms
    _count_results(setup, room, room.course.day)
    for arm in range(arms.count):
        if selection.is_failing(setup.criteria, arms, arm):
            if diary is not None:
                diary.arm_failed(arm)
            for above in range(arm, arms.count):
                arms.closed[above] = True
            return True
    return False


@jitable_unless_off("looks_at", "pause_when_unsafe")
def _count_results(setup: Setup, room: Room, day: float) -> None:
    arms = room.arms
    _forget_results(arms)
    for member in range(room.course.members):
        patient = room.patients[room.members[member]]
        dlt = patient.dlt if patient.dlt_day <= day else PENDING
        response = patient.response if patient.day + setup.world.response_days <= day else PENDING
        tally.add_arm_results(arms, patient.arm, dlt, response, setup.criteria.utilities)


@jitable
def _forget_results(arms: Arms) -> None:
    arms.complete = 0
    for arm in range(arms.count):
        arms.evaluated[arm] = arms.dlts[arm] = arms.assessed[arm] = arms.responses[arm] = 0
        arms.scored[arm], arms.utility_sum[arm] = 0, 0.0
