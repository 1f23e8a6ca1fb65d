"""The interval rules against a plain statement of the method, on generated counts."""

from math import log

from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.stats import beta

from app.engine.stage1.answers import StageOne
from tests.engine.builders import design

seeded = settings(derandomize=True, max_examples=400, deadline=None, database=None)
level_counts = st.integers(0, 15).flatmap(
    lambda n: st.tuples(st.just(n), st.integers(0, n) | st.integers(0, n // 3))
)
ladders = st.lists(level_counts, min_size=5, max_size=5)
OPTIONS = [
    {"target": 0.25},
    {"target": 0.25, "stay_on_one_of_three": True},
    {"target": 0.2, "stay_on_one_of_three": True, "extra_safe_offset": 0.05},
    {"target": 0.3, "deescalate_on_two_of_six": True},
    {"target": 0.4},
]


def move(chosen, current, counts):
    evaluated, dlts = zip(*counts, strict=True)
    return StageOne.from_counts(chosen, current, evaluated, dlts).recommendation().next_level or 0


def plain_boin_move(rule, current, counts):
    target = rule["target"]
    safe, toxic = 0.6 * target, 1.4 * target
    escalate = log((1 - safe) / (1 - target)) / log(target * (1 - safe) / (safe * (1 - target)))
    deescalate = log((1 - target) / (1 - toxic)) / log(
        toxic * (1 - target) / (target * (1 - toxic))
    )

    def zone(low, high):
        n, y = (sum(column) for column in zip(*counts[low - 1 : high], strict=True))
        return "S" if n == 0 else "E" if y / n <= escalate else "D" if y / n > deescalate else "S"

    def over(level, cutoff):
        n, y = counts[level - 1]
        return n >= 3 and beta.sf(target, y + 1, n - y + 1) > cutoff

    highest = next((level - 1 for level in range(1, 6) if over(level, 0.95)), 5)
    if highest == 0 or over(1, 0.95 - rule.get("extra_safe_offset", 0)):
        return 0
    special = {(3, 1): "S"} if rule.get("stay_on_one_of_three") else {}
    special |= {(6, 2): "D", (6, 1): "E"} if rule.get("deescalate_on_two_of_six") else {}
    own = special.get(counts[current - 1], zone(current, current))
    step = {"E": 1, "S": 0, "D": -1}
    moves = [current + step[own]]
    for low in range(1, current):
        alone = zone(low, low)
        if counts[low - 1][0] and ("ESD".index(alone) > "ESD".index(own) or alone == "D"):
            if zone(low, current) == "D":
                tolerated = [j for j in range(low, current) if zone(low, j) != "D"]
                moves.append(max(tolerated, default=low - 1))
            else:
                moves.append(current + step[zone(low, current)])
    return max(1, min(*moves, highest))


@seeded
@given(st.sampled_from(OPTIONS), st.integers(1, 5), ladders)
def test_boin_agrees_with_the_plain_statement(rule, current, counts):
    assert move(design(rule=rule), current, counts) == plain_boin_move(rule, current, counts)


@seeded
@given(st.sampled_from(["boin", "keyboard"]), st.sampled_from(OPTIONS), st.integers(1, 5), ladders)
def test_one_more_dlt_never_raises_the_move(method, rule, current, counts):
    chosen = design(method, rule)
    before = move(chosen, current, counts)
    assert before <= current + 1
    for level, (n, y) in enumerate(counts):
        if y < n:
            assert (
                move(chosen, current, [*counts[:level], (n, y + 1), *counts[level + 1 :]]) <= before
            )
