"""What is measured of each trial, added into running totals."""

from typing import Final

from app.engine.base.compiled import Floats, jitable, jitable_apart, jitable_if, jitable_unless_off
from app.engine.base.counts import NONE, Arms
from app.engine.base.ratio import Ratio, all_parts, parts
from app.engine.design import Design
from app.engine.rules.base import Rule
from app.engine.stage1.escalation import STOP_FOR_FUTILITY, STOP_FOR_TOXICITY
from app.engine.stage2 import counted, selection
from app.simulation.course import Room, Setup
from app.simulation.world import (
    DAYS_A_MONTH,
    DLT_RATE,
    IS_FALSE,
    IS_NEAR,
    IS_NULL,
    IS_TOXIC,
    RESPONSE_RATE,
    World,
    factor_size,
)

# Each group is a run of rows in the totals, in the order in which its function gives the values.
OF_TRIAL: Final = {
    "patients": "Patients",
    "duration_months": "Duration, months",
    "stage1_patients": "Stage 1 patients",
    "stage1_months": "Stage 1 duration, months",
    "backfill_patients": "Backfill patients",
    "dlts": "Patients with a DLT",
    "responses": "Patients with a response",
    "turned_away": "Patients turned away",
    "patients_above_mtd": "Patients above the true MTD",
    "early_stop_pct": "Stopped early for toxicity, %",
    "no_mtd_pct": "No MTD selected, %",
    "correct_mtd_pct": "Correct MTD, %",
}
OF_SELECTION: Final = {
    "correct_obd_margin_pct": "Correct OBD by the margin rule, %",
    "correct_obd_utility_pct": "Correct OBD by the utility rule, %",
    "no_obd_pct": "No OBD selected, %",
    "arm_closed_pct": "An arm closed early, %",
    "randomized_patients": "Patients randomized",
    "none_randomized_pct": "OBD named with nobody randomized, %",
    "single_arm_pct": "Stage 2 with one arm, %",
    "false_obd_pct": "Toxic or inactive dose named the OBD, %",
    "toxic_obd_pct": "Toxic dose named the OBD, %",
    "near_obd_pct": "Correct OBD, or nearly as good, %",
}
# Only under MERIT, BOP2 and BOP2-TE, like the last measure of a level.
OF_NULLS: Final = {
    "null_arm_passed_pct": "An arm at or beyond a null passed, %",
    "null_obd_pct": "Dose at or beyond a null named the OBD, %",
}
OF_TRUE_OBD: Final = {"obd_carried_forward_pct": "True OBD among the arms, %"}
OF_ARMS: Final = {
    "allocation_imbalance": "Gap in arm sizes",
    "stage1_low_patients": "Stage 1 patients at the low arm",
    "stage1_high_patients": "Stage 1 patients at the high arm",
    "stage1_allocation_imbalance": "Gap in arm sizes after stage 1",
}
GAP_UNDER_RATIO: Final = (
    "With an unequal ratio, the gap in arm sizes is measured from each arm’s share of the "
    "patients, so 0 is exactly in ratio."
)
OF_BIAS: Final = {
    "bias_dlt_low": "Bias of the DLT rate, low arm",
    "bias_dlt_high": "Bias of the DLT rate, high arm",
    "bias_dlt_difference": "Bias of the DLT rate, low less high",
    "bias_response_low": "Bias of the response rate, low arm",
    "bias_response_high": "Bias of the response rate, high arm",
    "bias_response_difference": "Bias of the response rate, low less high",
}
OF_LEVEL: Final = {
    "mtd_pct": "Selected as the MTD, %",
    "patients": "Patients",
    "backfill_patients": "Backfill patients",
    "dlts": "Patients with a DLT",
    "obd_pct": "Selected as the OBD, %",
    "arm_passed_pct": "Passed, when an arm, %",
}
# Only under a rule that reads responses. Their rows come last: these, and then one for each level.
OF_BEST: Final = {
    "futility_stop_pct": "Stopped early with no safe, active dose, %",
    "no_best_pct": "No best dose, %",
    "correct_best_pct": "Best dose is the true OBD, %",
}
BEST_AT_LEVEL: Final = {"best_pct": "Selected as the best dose, %"}
OVERALL: Final = OF_TRIAL | OF_SELECTION | OF_NULLS | OF_TRUE_OBD | OF_ARMS | OF_BIAS

_SELECTION: Final = len(OF_TRIAL)
_NULLS: Final = _SELECTION + len(OF_SELECTION)
_TRUE_OBD: Final = _NULLS + len(OF_NULLS)
_ARMS: Final = _TRUE_OBD + len(OF_TRUE_OBD)
_BIAS: Final = _ARMS + len(OF_ARMS)
_FACTORS: Final = len(OVERALL)
_PER_LEVEL: Final = len(OF_LEVEL)
# Among a level's rows.
_AS_MTD: Final = 0
_COUNTS: Final = 1
_AS_OBD: Final = 4
_PASSED: Final = 5

# The columns of the totals. Rows that share their trials share one count: see `counting_rows`.
COUNT: Final = 0
SUM: Final = 1
SQUARES: Final = 2


def metric_names(design: Design) -> list[str]:
    """The rows of this design's totals."""
    factors = [f"imbalance_{factor.name}" for factor in design.factors]
    levels = [f"{name}_{level}" for level in range(1, design.levels + 1) for name in OF_LEVEL]
    return [*OVERALL, *factors, *levels, *_best_names(design)]


def _best_names(design: Design) -> list[str]:
    levels = (f"{name}_{level}" for level in range(1, design.levels + 1) for name in BEST_AT_LEVEL)
    return [*OF_BEST, *levels] if design.escalation.rule.reads_responses else []


def counting_rows(design: Design) -> list[int]:
    """For each row, the one that counts its trials."""
    rows: list[int] = []
    for group in (OF_TRIAL, OF_SELECTION, OF_NULLS, OF_TRUE_OBD, OF_ARMS, OF_BIAS):
        rows += [len(rows)] * len(group)
    rows += [_ARMS] * len(design.factors)
    for _ in range(design.levels):
        rows += [*[0] * _AS_OBD, _SELECTION, len(rows) + _PASSED]
    return rows + [0] * len(_best_names(design))


@jitable_apart
def measure(setup: Setup, room: Room, totals: Floats) -> None:
    course, arms, world = room.course, room.arms, setup.world
    _add_group(totals, 0, _of_trial(world, room))
    for level in range(1, room.stage.levels + 1):
        counts = float(course.treated[level]), float(course.backfilled[level])
        _add_all(totals, _row_of(setup, level) + _COUNTS, (*counts, float(course.dlts[level])))
    if course.mtd != NONE:
        _add(totals, _row_of(setup, course.mtd) + _AS_MTD, 100.0)
    if setup.allocation.arms > 0:
        _measure_selection(setup, room, totals)
    if arms.count > 1:
        _add_group(totals, _ARMS, _of_arms(room, setup.allocation.ratio))
        if min(arms.evaluated[0], arms.evaluated[arms.count - 1]) > 0:
            _add_group(totals, _BIAS, _bias(world, arms))
        for factor in range(len(setup.allocation.weights)):
            _add(totals, _FACTORS + factor, _imbalance(arms, factor, factor_size(world, factor)))


@jitable_if("reads_responses")
def measure_best(rule: Rule, setup: Setup, room: Room, totals: Floats) -> None:
    course, first = room.course, _row_of(setup, room.stage.levels + 1)
    values = (
        100.0 * (course.stopped == STOP_FOR_FUTILITY),
        100.0 * (course.best_level == NONE),
        100.0 * (course.best_level == setup.world.true_obd),
    )
    _add_all(totals, first, values)
    if course.best_level != NONE:
        _add(totals, first + len(values) + course.best_level - 1, 100.0)


@jitable
def _row_of(setup: Setup, level: int) -> int:
    return _FACTORS + len(setup.allocation.weights) + (level - 1) * _PER_LEVEL


@jitable
def _add(totals: Floats, row: int, value: float) -> None:
    totals[row, SUM] += value
    totals[row, SQUARES] += value * value


@jitable
def _add_all(totals: Floats, row: int, values: tuple[float, ...]) -> None:
    for offset in range(len(values)):
        _add(totals, row + offset, values[offset])


@jitable
def _add_group(totals: Floats, row: int, values: tuple[float, ...]) -> None:
    totals[row, COUNT] += 1
    _add_all(totals, row, values)


@jitable
def _of_trial(world: World, room: Room) -> tuple[float, ...]:
    course = room.course
    backfilled, dlts, above_mtd = 0, 0, 0
    for level in range(1, room.stage.levels + 1):
        backfilled += course.backfilled[level]
        dlts += course.dlts[level]
        above_mtd += course.treated[level] * (level > world.true_mtd)
    return (
        float(course.enrolled),
        course.end_day / DAYS_A_MONTH,
        float(course.stage1_patients),
        course.last_result_day / DAYS_A_MONTH,
        float(backfilled),
        float(dlts),
        float(course.responses),
        float(course.arrival - course.enrolled),
        float(above_mtd),
        100.0 * (course.stopped == STOP_FOR_TOXICITY),
        100.0 * (course.mtd == NONE),
        100.0 * (course.mtd == world.true_mtd),
    )


@jitable
def _measure_selection(setup: Setup, room: Room, totals: Floats) -> None:
    course, arms, world = room.course, room.arms, setup.world
    obd = selection.binding(setup.criteria, course.margin_level, course.utility_level)
    closed, carried = False, False
    for arm in range(arms.count):
        closed |= arms.closed[arm]
        carried |= arms.level[arm] == world.true_obd
    randomized = float(course.enrolled - course.stage1_patients) * (arms.count > 1)
    values = (
        100.0 * (course.margin_level == world.true_obd),
        100.0 * (course.utility_level == world.true_obd),
        100.0 * (obd == NONE),
        100.0 * closed,
        randomized,
        100.0 * ((obd != NONE) & (randomized == 0)),
        100.0 * (arms.count == 1),
        world.levels[obd, IS_FALSE],
        world.levels[obd, IS_TOXIC],
        world.levels[obd, IS_NEAR],
    )
    _add_group(totals, _SELECTION, values)
    if obd != NONE:
        _add(totals, _row_of(setup, obd) + _AS_OBD, 100.0)
    if world.true_obd != NONE:
        _add_group(totals, _TRUE_OBD, (100.0 * carried,))
    if setup.criteria.boundaries.method != counted.CUTOFFS:
        _measure_passing(setup, arms, obd, totals)


@jitable_unless_off("method")
def _measure_passing(setup: Setup, arms: Arms, obd: int, totals: Floats) -> None:
    scores, null_passed = setup.world.levels, 0.0
    for arm in range(arms.count):
        level, passed = arms.level[arm], 1.0 * arms.acceptable[arm]
        _add_group(totals, _row_of(setup, level) + _PASSED, (100.0 * passed,))
        null_passed = max(null_passed, passed * scores[level, IS_NULL])
    _add_group(totals, _NULLS, (null_passed, scores[obd, IS_NULL]))


@jitable
def _of_arms(room: Room, ratio: Ratio | None) -> tuple[float, ...]:
    arms = room.arms
    most, fewest = 0, room.course.enrolled
    most_before, fewest_before = 0, room.course.enrolled
    for arm in range(arms.count):
        most, fewest = max(most, arms.patients[arm]), min(fewest, arms.patients[arm])
        before = _stage1_patients(room, arm)
        most_before, fewest_before = max(most_before, before), min(fewest_before, before)
    low, high = _stage1_patients(room, 0), _stage1_patients(room, arms.count - 1)
    if ratio is not None:
        return _gap(room, ratio, False), float(low), float(high), _gap(room, ratio, True)
    return float(most - fewest), float(low), float(high), float(most_before - fewest_before)


@jitable_apart
def _gap(room: Room, ratio: Ratio, after_stage1: bool) -> float:
    """Between the arms that are furthest over and under their share of the patients."""
    arms, total, most, fewest = room.arms, 0, 0.0, 0.0
    for arm in range(arms.count):
        total += _stage1_patients(room, arm) if after_stage1 else arms.patients[arm]
    for arm in range(arms.count):
        size = _stage1_patients(room, arm) if after_stage1 else arms.patients[arm]
        over = size - total * parts(ratio, arms.count, arm) / all_parts(ratio, arms.count)
        most, fewest = max(most, over), min(fewest, over)
    return most - fewest


@jitable
def _stage1_patients(room: Room, arm: int) -> int:
    randomized = room.arms.patients[arm] - room.arms.reused[arm]
    return room.course.treated[room.arms.level[arm]] - randomized


@jitable
def _bias(world: World, arms: Arms) -> tuple[float, ...]:
    dlt_low, response_low = _errors(world, arms, 0)
    dlt_high, response_high = _errors(world, arms, arms.count - 1)
    dlt = dlt_low, dlt_high, dlt_low - dlt_high
    return (*dlt, response_low, response_high, response_low - response_high)


@jitable
def _errors(world: World, arms: Arms, arm: int) -> tuple[float, float]:
    truth = world.levels[arms.level[arm]]
    dlt, response = arms.dlts[arm] / arms.evaluated[arm], arms.responses[arm] / arms.assessed[arm]
    return dlt - truth[DLT_RATE], response - truth[RESPONSE_RATE]


@jitable
def _imbalance(arms: Arms, factor: int, levels: int) -> float:
    """The largest gap between arms, in points, in the share of any of the factor's levels."""
    largest = 0.0
    for level in range(levels):
        highest, lowest = 0.0, 1.0
        for arm in range(arms.count):
            if arms.patients[arm] > 0:
                share = arms.balance[factor, level, arm] / arms.patients[arm]
                highest, lowest = max(highest, share), min(lowest, share)
        largest = max(largest, highest - lowest)
    return 100 * largest
