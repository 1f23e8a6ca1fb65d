"""Any one simulated trial, step by step: the simulator's own loop, run without the compiler."""

import math
from collections import defaultdict
from dataclasses import dataclass
from typing import Any

import numpy as np

from app.engine.base.counts import NO, NOT_EVALUABLE, RANDOMIZED, YES, Arms, Stage1
from app.engine.base.participants import ASSIGNMENTS, Assignment, DltStatus, ResponseStatus
from app.engine.design import Design
from app.engine.stage1.recipe import recipe_of
from app.simulation.arrivals import Arrivals
from app.simulation.course import ROOM, Course, Room, Setup
from app.simulation.diary import Diary, Step
from app.simulation.patients import Patient, is_eligible
from app.simulation.plan import Plan
from app.simulation.rostering import site_of
from app.simulation.trial import run_trial, setup_of

_DLT: dict[int, DltStatus] = {YES: "dlt", NO: "no_dlt", NOT_EVALUABLE: "not_evaluable"}
_MEMO_BYTES = 64_000


@dataclass(frozen=True)
class VirtualPatient:
    number: int
    day: float
    level: int
    assignment: Assignment | None
    # Each factor's name, and the name of the patient's level.
    factors: dict[str, str]
    stage2_eligible: bool
    dlt: DltStatus
    dlt_day: float
    grade2: bool
    response: ResponseStatus
    response_day: float
    # Where the design balances sites.
    site: str | None = None


@dataclass(frozen=True)
class Story:
    steps: tuple[Step, ...]
    patients: tuple[VirtualPatient, ...]
    mtd_level: int | None
    margin_level: int | None
    utility_level: int | None
    days: float
    # The MTD, unless the rule reads responses.
    best_level: int | None = None


def tell(
    plan: Plan, design: int, scenario: int, trial: int, most_arrivals: float = math.inf
) -> Story:
    """The three positions count from 0. This is the very trial that the figures include."""
    chosen = plan.designs[design]
    setup = setup_of(plan, chosen, plan.scenarios[scenario], tabulated=False)
    rule = recipe_of(chosen).build(chosen.most_stage1_results, _MEMO_BYTES)
    made_on_demand: Any = defaultdict(Patient)
    room = Room(Course(), Stage1(), Arms(), Arrivals(), made_on_demand, [0] * ROOM, [0] * ROOM)
    diary, course = Diary(chosen, room, most_arrivals, setup.roster), room.course
    # The random numbers are made by arithmetic that is meant to overflow.
    with np.errstate(over="ignore"):
        run_trial(rule, setup, room, trial, diary)
        patients = [_described(chosen, setup, room, number) for number in range(course.enrolled)]
    levels = course.mtd, course.margin_level, course.utility_level
    mtd, margin, utility = (int(level) or None for level in levels)
    steps, best = _with_results(diary.steps, patients), int(course.best_level) or None
    return Story(steps, tuple(patients), mtd, margin, utility, float(course.end_day), best)


def _described(design: Design, setup: Setup, room: Room, number: int) -> VirtualPatient:
    patient = room.patients[number]
    factors = zip(design.factors, patient.factors, strict=False)
    eligible = is_eligible(setup.world, room.course.key, patient)
    site = None
    if setup.roster and design.randomization and design.randomization.site_weight:
        site = f"Site {site_of(setup.roster, room.course.key, patient)}"
    return VirtualPatient(
        number=number + 1,
        day=patient.day,
        level=int(patient.level),
        assignment=ASSIGNMENTS[patient.assignment],
        factors={factor.name: factor.level_names[level] for factor, level in factors},
        stage2_eligible=patient.assignment == RANDOMIZED or eligible,
        dlt=_DLT[patient.dlt],
        dlt_day=float(patient.dlt_day),
        grade2=bool(patient.grade2),
        response="response" if patient.response == YES else "no_response",
        response_day=patient.day + setup.world.response_days,
        site=site,
    )


def _with_results(steps: list[Step], patients: list[VirtualPatient]) -> tuple[Step, ...]:
    results = [Step(each.dlt_day, "dlt", each.number, each.level) for each in patients]
    results += [Step(each.response_day, "response", each.number, each.level) for each in patients]
    # On one day, results come after an enrolment (which may be their own) and before a decision.
    arrivals = [step for step in steps if step.kind in ("enrolled", "turned_away")]
    acts = [step for step in steps if step.kind not in ("enrolled", "turned_away")]
    arrival_days = {step.day for step in arrivals}
    before = [step for step in acts if step.day in arrival_days]
    after = [step for step in acts if step.day not in arrival_days]
    return tuple(sorted([*before, *arrivals, *results, *after], key=lambda step: step.day))
