import random
from collections import Counter

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.optimize import isotonic_regression

from app.engine.base.isotonic import make_non_decreasing
from app.engine.base.participants import Participant
from app.engine.stage2.answers import StageTwo
from tests.engine.builders import design

seeded = settings(derandomize=True, max_examples=200, deadline=None, database=None)
OUTCOMES = {
    "T": ("dlt", "no_response"),
    "N": ("no_dlt", "no_response"),
    "B": ("dlt", "response"),
    "R": ("no_dlt", "response"),
    "X": ("not_evaluable", "response"),
    "U": ("no_dlt", "not_evaluable"),
    "P": ("pending", "pending"),
}


def arms(*histories, closed=(), looks_taken=0, selection=None, **randomization):
    chosen = design(
        randomization={"arms": len(histories)} | randomization, selection=selection or {}
    )
    patients = [
        Participant(level, "randomized", False, *OUTCOMES[letter])
        for level, letters in enumerate(histories, 1)
        for letter in letters
    ]
    levels = range(1, len(histories) + 1)
    return StageTwo.from_patients(chosen, levels, patients, closed=closed, looks_taken=looks_taken)


@seeded
@given(
    st.integers(2, 5),
    st.lists(st.sampled_from([0, 0.1, 0.2, 0.3, 1, 2]), min_size=2, max_size=2),
    st.lists(st.tuples(st.integers(1, 5), st.integers(0, 2), st.integers(0, 2)), max_size=30),
    st.sets(st.integers(2, 5)),
)
def test_minimization_agrees_with_a_plain_statement(count, weights, earlier, closed):
    factors = [{"name": n, "cuts": [1, 2], "weight": w} for n, w in zip("AB", weights, strict=True)]
    chosen = design(factors=factors, randomization={"arms": count, "patients_per_arm": 40})
    patients = [Participant(level, "backfill", factors=rest) for level, *rest in earlier]
    stage = StageTwo.from_patients(chosen, range(1, count + 1), patients, closed=closed)
    levels = [level for level in range(1, count + 1) if level not in closed]

    def spread(joined, like):
        counts = Counter([joined, *(each.level for each in patients if like(each))])
        return max(counts[level] for level in levels) - min(counts[level] for level in levels)

    def score(level):
        if not any(weights):
            return spread(level, lambda _: True)
        ranges = [spread(level, lambda each, f=f: each.factors[f] == 1) for f in (0, 1)]
        return round(weights[0] * ranges[0] + weights[1] * ranges[1], 6)

    best = [level for level in levels if score(level) == min(map(score, levels))]
    expected = [0.0] * count
    for level in levels:
        share = 0.95 / len(best) if level in best else 0.05 / (len(levels) - len(best))
        expected[level - 1] = 1 / len(levels) if best == levels else share
    assert stage.draw((1, 1), 0.5).chances == pytest.approx(expected)
    assert {stage.draw((1, 1), draw).level for draw in (0.0, 0.5, 1 - 2**-53)} <= set(levels)


@pytest.mark.parametrize(("per_arm", "reused"), [(6, (0, 0)), (5, (0, 0, 0)), (9, (1, 6))])
def test_blocks_end_with_equal_arms(per_arm, reused):
    stage2 = {"method": "blocks", "arms": len(reused), "patients_per_arm": per_arm}
    chosen, levels, orders = design(randomization=stage2), range(1, len(reused) + 1), set()
    for seed in range(20):
        draws = random.Random(seed)
        patients = [Participant(j, "backfill") for j in levels for _ in range(reused[j - 1])]
        while (stage := StageTwo.from_patients(chosen, levels, patients)).places_left:
            patients.append(Participant(stage.draw((), draws.random()).level, "randomized"))
            sizes = stage.arms.patients[: len(reused)]
            assert any(reused) or max(sizes) - min(sizes) <= 2
        assert Counter(each.level for each in patients) == dict.fromkeys(levels, per_arm)
        orders.add(tuple(each.level for each in patients))
    assert len(orders) > 10


def test_the_total_is_over_the_open_arms_and_no_quota():
    assert arms("N" * 25, "N" * 10).places_left == 5
    assert arms("N" * 25, "N" * 10, closed=[1]).places_left == 10
    assert arms("N" * 25, "N" * 20).places_left == 0


def test_stage_one_patients_count_only_when_reused():
    patients = [Participant(1, "escalation"), Participant(3, "backfill")]
    for reuse, left in ((True, 39), (False, 40)):
        chosen = design(randomization={"reuse_stage1": reuse})
        assert StageTwo.from_patients(chosen, [1, 2], patients).places_left == left


def test_a_continuous_value_on_a_cut_is_in_the_upper_band():
    age = design(factors=[{"name": "Age", "cuts": [40, 65]}]).factors[0]
    assert [age.position_of(value) for value in (39.9, 40, "65", "Under 40")] == [0, 1, 2, 0]
    with pytest.raises(ValueError, match="number"):
        age.position_of("nan")


def test_the_margin_is_exact():
    # In floating point, 0.35 - 0.4 < -0.05.
    assert arms("R" * 7 + "N" * 13, "R" * 8 + "N" * 12).obd().margin_level == 1
    assert arms("R" * 7 + "N" * 13, "R" * 8 + "N" * 11).obd().margin_level == 2


def test_the_rule_named_is_the_binding_one():
    histories = "R" * 7 + "N" * 13, "R" * 8 + "N" * 12
    assert [arms(*histories, selection={"rule": r}).obd().level for r in ("margin", "utility")] == [
        1,
        2,
    ]


def test_who_counts_in_each_check():
    obd = arms("TNBRXUP", "R").obd()
    low = obd.arms[0]
    assert (low.patients, low.evaluated, low.dlts, low.assessed, low.responses) == (7, 5, 2, 6, 3)
    assert low.utility == pytest.approx((0 + 30 + 50 + 100 + 30 + 180 / 4) / 6)
    assert obd.provisional


def test_a_closed_or_empty_arm_is_not_the_obd():
    assert arms("RRNN", "RRRR", closed=[2]).obd().level == 1
    assert arms("NNR", "").obd().level == 1


def test_safety_is_made_non_decreasing_in_dose():
    stage = arms("T" * 12 + "R" * 8, "TR")
    assert [arm.safe for arm in stage.obd().arms] == [False, False]
    assert [flag.level for flag in stage.safety_flags()] == [1, 2]


@seeded
@given(st.lists(st.tuples(st.floats(0, 1), st.floats(0.1, 50)), min_size=1, max_size=8))
def test_isotonic_regression_agrees_with_scipy(points):
    values, weights = map(list, zip(*points, strict=True))
    expected = isotonic_regression(values, weights=weights).x
    make_non_decreasing(values, weights, len(values))
    assert values == pytest.approx(expected)


def test_a_look_closes_a_toxic_arm_with_those_above_and_an_inactive_one_alone():
    looks = {"monitoring": {"looks_at": [30, 50]}}
    toxic = arms("R" * 10, "B" * 19, "R", **looks).look()
    assert (toxic.close_levels, toxic.looks_taken) == ((2, 3), 1)
    assert arms("N" * 16, "R" * 7, "R" * 7, **looks).look().close_levels == (1,)
    assert arms("N" * 16, "R" * 7, "R" * 6 + "P", **looks).look() is None
    assert arms("N" * 16, "R" * 7, "R" * 7, looks_taken=1, **looks).look() is None


def test_an_early_look_needs_more_evidence():
    # Pr(rate > 0.3) is 0.93 for 3 in 5: over 0.9, but under 1 - 0.1 × 5/20.
    histories = "RRRRR", "BBBRR"
    assert arms(*histories, monitoring={"looks_at": [10]}).look().close_levels == ()
    assert arms(*histories, monitoring={"looks_at": [10], "gamma": 0}).look().close_levels == (2,)
