"""Blocks of random size are what they say, and harder to foretell."""

import random
from collections import Counter
from itertools import permutations

import pytest

from app.engine.base.participants import Participant
from app.engine.stage2.answers import StageTwo
from tests.engine.builders import design


def blocks(arms, per_arm, at_random=True):
    stage2 = {"method": "blocks", "arms": arms, "patients_per_arm": per_arm}
    return design(randomization=stage2 | {"random_block_sizes": at_random})


def chances(chosen, order, reused=(), closed=()):
    """Of the next patient's arm; None once stage 2 is full."""
    patients = [Participant(level, "backfill") for level in reused]
    patients += [Participant(level, "randomized") for level in order]
    levels = range(1, chosen.randomization.arms + 1)
    stage = StageTwo.from_patients(chosen, levels, patients, closed=closed)
    return stage.draw((), 0.5).chances if stage.places_left else None


def orders(chosen, order=(), chance=1.0):
    if (next_arm := chances(chosen, order)) is None:
        yield order, chance
    for level, each in enumerate(next_arm or (), 1):
        if each:
            yield from orders(chosen, (*order, level), chance * each)


def by_drawing_sizes(arms, left):
    found = Counter({(): 1.0} if left == 0 else {})
    for size in (1, 2, 3) if left else ():
        shuffled = set(permutations([*range(1, arms + 1)] * min(size, left)))
        for rest, chance in by_drawing_sizes(arms, max(0, left - size)).items():
            found.update({block + rest: chance / 3 / len(shuffled) for block in shuffled})
    return found


@pytest.mark.parametrize(("arms", "per_arm"), [(2, 5), (3, 2)])
def test_every_order_is_as_likely_as_if_each_size_were_drawn(arms, per_arm):
    expected = by_drawing_sizes(arms, per_arm)
    assert dict(orders(blocks(arms, per_arm))) == pytest.approx(dict(expected))


def test_random_sizes_leave_fewer_arms_certain():
    def certain(chosen):
        draws, count = random.Random(1), 0
        for _ in range(10):
            order = []
            while next_arm := chances(chosen, order):
                count += min(next_arm) == 0
                order += draws.choices([1, 2], next_arm)
        return count / 600

    assert certain(blocks(2, 30, at_random=False)) == pytest.approx(1 / 3, abs=0.04)
    assert certain(blocks(2, 30)) < 0.08


@pytest.mark.parametrize("seed", range(20))
def test_the_open_arms_end_equal_after_reuse_a_dosing_error_and_a_closure(seed):
    draws, chosen, closed = random.Random(seed), blocks(3, 9), []
    reused, order = draws.choices([1, 2, 3], k=4), draws.choices([1, 2, 3], k=5)
    while next_arm := chances(chosen, order, reused, closed):
        assert sum(next_arm) == pytest.approx(1) and not (closed and next_arm[2])
        order += draws.choices([1, 2, 3], next_arm)
        closed = [3] * (len(order) > 8)
    sizes = Counter([*reused, *order])
    assert (sizes[1], sizes[2]) == (9, 9)
