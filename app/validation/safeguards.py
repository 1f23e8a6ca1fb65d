"""Known answers of the rules that are BARD's own. Each case says how its answer is reached."""

from collections.abc import Iterator
from typing import Any

from app.engine.advice.calculator import Answer, Question, answer
from app.engine.base.participants import Participant
from app.engine.design import Design
from app.engine.stage1.answers import Cohort, StageOne
from app.validation.checks import WORKED, Check, Suite, exactly, within

# It escalates at 19.7% or less, and de-escalates above 29.8%.
_BOIN = {"rule": {"method": "boin", "target": 0.25}}


def _ask(counts: str, current: int, design: dict[str, Any], **more: Any) -> Answer:
    """`counts` has each level's DLTs and patients: "0/3 1/6"."""
    dlts, evaluated = zip(*(map(int, pair.split("/")) for pair in counts.split()), strict=True)
    whole = {"doses": list(range(1, len(dlts) + 1)), "escalation": _BOIN} | design
    question = {"design": whole, "current_level": current, "evaluated": evaluated, "dlts": dlts}
    return answer(Question.model_validate(question | more))


def _move_and_mtd(
    why: str, counts: str, current: int, design: dict[str, Any], expected: object
) -> Check:
    found = _ask(counts, current, design)
    case = f"{counts} at level {current} ({why}): next level and MTD"
    return exactly(case, expected, (found.next_level, found.mtd_level))


def _past_six() -> Iterator[Check]:
    design = {"escalation": {"rule": {"method": "three_plus_three"}}}
    for why, counts, current, expected in (
        ("2 in 12 is a sixth", "0/6 2/12 0/0", 2, (3, 2)),
        ("2 in 11 is over a sixth", "0/6 2/11 0/0", 2, (2, 1)),
        ("3 in 10 is under a third", "0/6 3/10 0/0", 2, (2, 1)),
        ("3 in 9 is a third", "0/6 3/9 0/0", 2, (1, 1)),
        ("under a sixth, in between, over a third", "2/14 2/8 5/8", 3, (2, 1)),
    ):
        yield _move_and_mtd(why, counts, current, design, expected)


def _far_from_target() -> Iterator[Check]:
    rule = {"method": "blrm", "reference_dose": 200}
    flat = {"doses": [10, 20, 50, 100, 200], "escalation": {"rule": rule}}
    prior = {"reference_dose": 56, "prior_means": [1.33, 1.49], "prior_sds": [1.35, 0.1565]}
    steep = {"doses": [1, 2, 4, 56], "escalation": {"rule": rule | prior}}
    why = "no admissible level has a 1% chance of being on target, so the highest is best"
    for design, counts, current, expected in (
        (flat, "0/3 0/3 0/3 0/3 0/60", 5, (5, 5)),
        (steep, "0/6 0/6 0/3 0/0", 3, (3, 2)),
    ):
        yield _move_and_mtd(why, counts, current, design, expected)


def _reserves() -> Iterator[Check]:
    design = {"reserve_levels": [1, 4], "escalation": _BOIN | {"start_level": 2}}
    for why, counts, current, expected in (
        ("an unused one is passed over", "0/0 0/3 0/3 0/0 0/0", 3, 5),
        ("the planned level is eliminated", "0/0 0/3 0/6 0/0 3/3", 3, 4),
        ("2 in 6 at the planned level is over 29.8%", "0/0 0/3 0/6 0/0 2/6", 3, 4),
        ("1 in 4 at the planned level is not", "0/0 0/3 0/6 0/0 1/4", 3, 5),
        ("a used one is not passed over", "0/0 0/3 0/6 1/3 0/0", 3, 4),
        ("a move down lands on one", "0/0 2/3 0/0 0/0 0/0", 2, 1),
    ):
        case = f"{counts} at level {current}, reserves 1 and 4 ({why}): next level"
        yield exactly(case, expected, _ask(counts, current, design).next_level)


def _doubt() -> Iterator[Check]:
    for why, size, dlts, early_review, expected in (
        ("at best 2 in 3, over 29.8%", 3, 2, False, (True, 2)),
        ("the same, with early review", 3, 2, True, (True, None)),
        ("one DLT is too few, with early review", 3, 1, True, (False, 2)),
        ("at best 2 in 7, under 29.8%, with early review", 7, 2, True, (False, 2)),
    ):
        escalation = _BOIN | {"cohort_size": size, "early_review": early_review}
        design = Design.model_validate({"doses": [1, 2, 3], "escalation": escalation})
        patients = [Participant(1, "escalation", False, "no_dlt")] * size
        patients += [Participant(2, "escalation", True, "dlt", new_dlt=True)] * dlts
        stage = StageOne.from_patients(design, patients, Cohort(2, size))
        case = f"{dlts}/{dlts} in a cohort of {size} at level 2 ({why}): in doubt, and next dose"
        yield exactly(case, expected, (bool(stage.doubts()), stage.place(0.0).level))


def _safe_alone() -> Iterator[Check]:
    # Under a uniform prior, the chances of a rate over 0.3 after 4 in 4, and after 0 in 12.
    low, high = 1 - 0.3**5, 0.7**13
    pooled = (4 * low + 12 * high) / 16
    arms = {"responses": [4, 3], "both": [4, 0], "arm_levels": [1, 2]}
    for safe_alone, chances, expected in (
        (False, [pooled, pooled], (1, True)),
        (True, [low, pooled], (2, False)),
    ):
        obd = _ask("4/4 0/12", 2, {"selection": {"safe_alone": safe_alone}}, **arms).obd
        assert obd is not None
        case = f"4/4 0/12, utilities 49 and 47.3, {'each safe alone' if safe_alone else 'pooled'}"
        found = [arm.p_toxic for arm in obd.arms]
        yield within(f"{case}: chances of a DLT rate over 30%", chances, found, 1e-9)
        yield exactly(f"{case}: OBD, and a warning", expected, (obd.level, bool(obd.warnings)))


def _lowest_active() -> Iterator[Check]:
    counts = "0/3 0/12 0/20 2/20 5/20"
    for why, responses, count, expected in (
        ("35% is just 0.7 of 50%", [0, 0, 7, 10, 10], 2, [3, 5]),
        ("30% is less", [0, 0, 6, 10, 10], 2, [4, 5]),
        ("2 in 3 and 2 in 12 pool to 27%", [2, 2, 8, 10, 10], 2, [3, 5]),
        ("the middle arm rounds down", [0, 5, 9, 10, 10], 3, [2, 3, 5]),
        ("no level is active", [0, 0, 0, 0, 0], 2, [4, 5]),
    ):
        design = {"randomization": {"choose": "lowest_active", "arms": count}}
        obd = _ask(counts, 5, design, responses=responses, both=[0] * 5).obd
        case = f"{counts}, responses {' '.join(map(str, responses))} ({why}): arms"
        yield exactly(case, expected, obd and [arm.level for arm in obd.arms])


SUITES = (
    Suite("The 3+3 past six patients", WORKED, _past_six),
    Suite("BLRM with no level near the target", WORKED, _far_from_target),
    Suite("Reserve doses", WORKED, _reserves),
    Suite("A cohort in doubt", WORKED, _doubt),
    Suite("An arm that is safe alone", WORKED, _safe_alone),
    Suite("Arms chosen by activity", WORKED, _lowest_active),
)
