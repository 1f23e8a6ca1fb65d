"""One whole simulated trial."""

import math

from app.engine.base.compiled import jitable
from app.engine.design import Design
from app.engine.rules.base import Rule
from app.engine.stage1.parameters import stage1_settings
from app.engine.stage2.randomization import allocation_of
from app.engine.stage2.selection import criteria_of
from app.simulation import chance
from app.simulation.arrivals import draw_block
from app.simulation.course import ROOM, Room, Setup, clear
from app.simulation.diary import Diary
from app.simulation.first_stage import run_stage1
from app.simulation.plan import Plan, Scenario
from app.simulation.rostering import roster_of
from app.simulation.second_stage import run_stage2
from app.simulation.world import world_of


def setup_of(
    plan: Plan, design: Design, scenario: Scenario, tabulated: bool = True, arm_size: int = 0
) -> Setup:
    """Only compiled code needs it `tabulated`. Setups with one `arm_size` share their tables."""
    return Setup(
        stage1_settings(design),
        allocation_of(design),
        criteria_of(design, max(arm_size, largest_arm(plan, design)), tabulated),
        world_of(plan, design, scenario),
        roster_of(plan.population, design, ROOM, tabulated),
    )


def largest_arm(plan: Plan, design: Design) -> int:
    """Compiled code checks no bounds, so the tables must reach every count that can occur."""
    if design.randomization is None:
        return 0
    one_level = design.escalation.max_patients + (design.backfill.cap if design.backfill else 0)
    reused = min(one_level, design.most_stage1_results)
    if (lost := plan.population.not_evaluable_share) > 0:
        # Those who were replaced are in the arm too: allow twelve standard deviations, and more.
        reused = int((reused + 12 * math.sqrt(reused * lost)) / (1 - lost)) + 100
    stage2 = design.randomization
    totals = (sum(stage2.planned_sizes(arms)) for arms in range(1, stage2.arms + 1))
    return max(reused, *totals) + stage2.least_new


@jitable
def run_trial(rule: Rule, setup: Setup, room: Room, number: int, diary: Diary | None) -> None:
    start_trial(rule, setup, room, number, diary)
    if has_stage2(setup, room):
        run_stage2(setup, room, diary)


@jitable
def start_trial(rule: Rule, setup: Setup, room: Room, number: int, diary: Diary | None) -> None:
    """Up to the end of stage 1."""
    clear(room, len(setup.world.levels) - 1, chance.trial_key(setup.world.seed, number))
    draw_block(setup.world, room.course.key, 0, room.arrivals)
    run_stage1(rule, setup, room, diary)


@jitable
def has_stage2(setup: Setup, room: Room) -> bool:
    return setup.allocation.arms > 0 and room.course.shortlist != 0
