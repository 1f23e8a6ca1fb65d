"""Counts that the rules' authors did not have in mind."""

import pytest

from app.engine.advice.calculator import Question, answer


def calculated(rule, doses, current, evaluated, dlts):
    design = {"doses": doses, "escalation": {"rule": rule}}
    return answer(Question(design=design, current_level=current, evaluated=evaluated, dlts=dlts))


@pytest.mark.parametrize(
    ("rule", "doses", "evaluated"),
    [
        ({"reference_dose": 200}, [10, 20, 50, 100, 200], [3, 3, 3, 3, 60]),
        (
            {"reference_dose": 56, "prior_means": [1.33, 1.49], "prior_sds": [1.35, 0.1565]},
            [1, 2, 4, 56],
            [6, 6, 3, 0],
        ),
    ],
)
def test_the_blrm_does_not_go_down_for_want_of_dlts(rule, doses, evaluated):
    current = max(level for level, patients in enumerate(evaluated, 1) if patients)
    mtd = max(level for level, patients in enumerate(evaluated, 1) if patients >= 6)
    reply = calculated({"method": "blrm"} | rule, doses, current, evaluated, [0] * len(doses))
    assert (reply.next_level, reply.mtd_level) == (current, mtd)


@pytest.mark.parametrize(
    ("current", "evaluated", "dlts", "move", "mtd"),
    [
        (3, [14, 8, 8], [2, 2, 5], 2, 1),
        (1, [12, 0, 0], [2, 0, 0], 2, 1),
        (1, [11, 0, 0], [2, 0, 0], 1, None),
        (2, [6, 9, 0], [0, 3, 0], 1, 1),
        (1, [6, 0, 0], [2, 0, 0], None, None),
    ],
)
def test_the_three_plus_three_past_six(current, evaluated, dlts, move, mtd):
    reply = calculated({"method": "three_plus_three"}, [1, 2, 3], current, evaluated, dlts)
    assert (reply.next_level, reply.mtd_level) == (move, mtd)
