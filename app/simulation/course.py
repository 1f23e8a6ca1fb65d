"""Everything that changes in the course of one simulated trial."""

from dataclasses import dataclass, fields
from typing import Any, Final, NamedTuple

import numpy as np

from app.engine.base.compiled import jitable
from app.engine.base.counts import NONE, YES, Arms, Stage1, per_level
from app.engine.base.values import MAX_PATIENTS
from app.engine.stage1 import pacing
from app.engine.stage1.parameters import Stage1Settings
from app.engine.stage2.randomization import Allocation
from app.engine.stage2.selection import Criteria
from app.simulation import chance
from app.simulation.arrivals import BLOCK, Arrivals, draw_block
from app.simulation.patients import Patient
from app.simulation.rostering import Roster
from app.simulation.world import World

# Patients who are not evaluable are replaced, so a trial can pass its planned size.
ROOM: Final = 4 * MAX_PATIENTS
_NO_KEY: Final = np.uint64(0)


@dataclass
class Course:
    key: np.uint64 = _NO_KEY
    # The day of the arrival being dealt with.
    day: float = 0.0
    arrival: int = 0
    enrolled: int = 0
    cohort: int = 1
    dlts_known: int = 0
    responses_known: int = 0
    last_result_day: float = 0.0
    cohort_result_day: float = 0.0
    # Negative while no decision is due.
    due_since: float = -1.0
    # The stop that ended stage 1, or 0.
    stopped: int = 0
    stage1_patients: int = 0
    mtd: int = NONE
    margin_level: int = NONE
    utility_level: int = NONE
    end_day: float = 0.0
    members: int = 0
    responses: int = 0
    treated: list[int] = per_level()
    backfilled: list[int] = per_level()
    dlts: list[int] = per_level()
    # One more than the arm at each level, or 0.
    arm_number: list[int] = per_level()
    # Set by another thread, to cut every trial short. Their figures are then of no use.
    halted: bool = False
    best_level: int = NONE
    # The levels that the rule puts forward for stage 2, as bits.
    shortlist: int = 0
    # Every patient before this one is complete.
    outcomes_known: int = 0


class Setup(NamedTuple):
    """What stays the same from trial to trial, but for the escalation rule."""

    settings: Stage1Settings
    allocation: Allocation
    criteria: Criteria
    world: World
    roster: Roster | None = None


class Room(NamedTuple):
    """What are dataclasses and lists in plain Python are records and arrays when compiled."""

    course: Course
    stage: Stage1
    arms: Arms
    arrivals: Arrivals
    patients: list[Patient]
    # The stage 1 patients, in the order in which their DLT results come.
    queue: list[int]
    # The patients in the analysis of stage 2.
    members: list[int]


def compiled_room() -> tuple[Any, ...]:
    """An array for each field of `Room`, in order. Those of a single record have length one."""
    # Unsigned numbers index faster. The engine's stay signed, so that a rule may subtract freely.
    unsigned, signed = np.uint32, np.int64
    return (
        _records(Course, 1, unsigned),
        _records(Stage1, 1, signed),
        _records(Arms, 1, signed),
        _records(Arrivals, 1, unsigned),
        _records(Patient, ROOM, unsigned),
        *np.zeros((2, ROOM), unsigned),
    )


def _records(kind: type, count: int, whole_number: type) -> Any:
    """An array of zeroed NumPy records that have the fields of a dataclass."""
    sample, layout = kind(), []
    for item in fields(sample):
        value = np.asarray(item.metadata.get("in_record", getattr(sample, item.name)))
        if value.dtype.kind == "i":
            value = value.astype(whole_number)
        elif value.shape and value.dtype == bool:
            # numba has no arrays of booleans inside a record.
            value = value.astype(np.uint8)
        layout.append((item.name, value.dtype, value.shape))
    return np.zeros(count, np.dtype(layout, align=True))


@jitable
def clear(room: Room, levels: int, key: np.uint64) -> None:
    course, stage = room.course, room.stage
    course.key, course.cohort, course.due_since, course.stopped = key, 1, -1.0, 0
    course.day = course.last_result_day = course.cohort_result_day = 0.0
    course.arrival = course.enrolled = course.responses = 0
    course.dlts_known = course.responses_known = course.members = 0
    course.mtd = course.margin_level = course.utility_level = NONE
    stage.levels = levels
    stage.escalation_patients = stage.backfill_patients = 0
    stage.dlt_patients = stage.grade2_patients = stage.sent_levels = stage.weighed = 0
    pacing.begin(stage, 0)
    room.arms.count = room.arms.looks_taken = room.arms.looks_tested = 0
    for level in range(levels + 1):
        course.treated[level] = course.backfilled[level] = course.dlts[level] = 0
        course.arm_number[level] = 0
        stage.evaluated[level] = stage.dlts[level] = stage.pending[level] = 0
        stage.assessed[level] = stage.responses[level] = 0


@jitable
def arriving_patient(setup: Setup, room: Room) -> Patient:
    course = room.course
    patient = room.patients[course.enrolled]
    patient.arrival, patient.day, place = course.arrival, course.day, course.arrival % BLOCK
    for factor in range(len(setup.allocation.weights)):
        patient.factors[factor] = room.arrivals.factors[factor, place]
    return patient


@jitable
def assignment_draw(room: Room) -> float:
    return chance.uniform(room.course.key, room.course.arrival, chance.ASSIGNMENT)


@jitable
def count_enrolment(course: Course, patient: Patient) -> None:
    course.enrolled += 1
    course.treated[patient.level] += 1
    course.dlts[patient.level] += patient.dlt == YES
    course.responses += patient.response == YES


@jitable
def stage2_opening(world: World, course: Course) -> float:
    return course.last_result_day + world.committee_days


@jitable
def next_arrival(world: World, room: Room) -> None:
    course = room.course
    course.day += float(room.arrivals.gap[course.arrival % BLOCK])
    course.arrival += 1
    if course.arrival % BLOCK == 0:
        draw_block(world, course.key, int(np.int64(course.arrival)), room.arrivals)


@jitable
def rewind(world: World, room: Room, day: float, arrival: int, end_day: float) -> None:
    """Take back stage 2, to where these three stood when stage 1 ended."""
    course, arms = room.course, room.arms
    for number in range(course.stage1_patients, course.enrolled):
        patient = room.patients[number]
        course.treated[patient.level] -= 1
        course.dlts[patient.level] -= patient.dlt == YES
        course.responses -= patient.response == YES
    for arm in range(arms.count):
        course.arm_number[arms.level[arm]] = 0
    course.enrolled, course.day = course.stage1_patients, day
    course.arrival, course.end_day = arrival, end_day
    arms.looks_taken = arms.looks_tested = 0
    draw_block(world, course.key, arrival - arrival % BLOCK, room.arrivals)
