"""Deciding with results pending. The published tables are in `bard validate`."""

import random

import numpy as np
import pytest
from scipy.stats import beta

from app.engine.stage1.answers import StageOne
from app.engine.stage1.follow_up import Followed
from tests.engine.builders import codes, design, stage
from tests.support.trials import SEEKING_RULES, WITH_BACKFILL

ANY_PATIENT = {"require_response": False}


def timed(method="boin", rule=None, pending=None, **escalation):
    escalation["pending"] = pending or {}
    return design(method, rule, escalation, dlt_window_days=100, backfill=ANY_PATIENT)


def weighed(chosen, history, *days, **more):
    """The days are those of the history's pending patients, in order."""
    found, groups = stage(chosen, history, **more), history.split()
    last = max(index for index, word in enumerate(groups) if "b" not in word)
    pending = [
        (int(word[0]), index == last, "b" not in word)
        for index, word in enumerate(groups)
        for _ in range(word.count("P"))
    ]
    return found.weigh(Followed(p[0], d, *p[1:]) for p, d in zip(pending, days, strict=True))


def awaited(found):
    return [reason.code for reason in found.awaited()]


def any_counts(draws, most_pending=3):
    current = draws.randint(1, 5)
    evaluated = [draws.randint(0, 7) * (level <= current + 1) for level in range(1, 6)]
    dlts = [sum(draws.random() < 0.25 for _ in range(each)) for each in evaluated]
    days = [
        [draws.randint(0, 105) for _ in range(draws.randint(0, most_pending) * (level <= current))]
        for level in range(1, 6)
    ]
    evaluated[current - 1] += not evaluated[current - 1] and not days[current - 1]
    return current, evaluated, dlts, days


def stated(rule, current, n, y, days):
    """The method as it is written, with no code of the engine's but the plain zones."""
    target, m = rule.target, [len(each) for each in days]
    followed = [sum(min(1, day / 100) for day in each) for each in days]

    def zone(levels, weights):
        if rule.method == "keyboard":
            x, size = (sum(y[j] for j in levels), sum(n[j] + weights[j] for j in levels))
        else:
            odds = [(y[j] + target / 2) / (n[j] - y[j] + 1 - target / 2) for j in range(5)]
            x = sum(y[j] + odds[j] * (m[j] - weights[j]) for j in levels)
            size = sum(n[j] + m[j] for j in levels)
        return int(rule.zones(np.array([x]), np.array([size]))[0]) if size else 0

    def move(weights):
        c = current - 1
        own = zone([c], weights)
        if rule.method == "boin" and own < 0 and y[c] / (n[c] + m[c]) < target:
            own = 0
        moves = [current + own]
        for b in (b for b in range(c) if n[b] + weights[b]):
            if zone([b], weights) < max(own, 0):
                pooled = [zone(range(b, j + 1), weights) for j in range(b, c + 1)]
                tolerated = max(
                    (b + k + 1 for k, each in enumerate(pooled) if each >= 0), default=b
                )
                moves.append(tolerated if pooled[-1] < 0 else current + pooled[-1])
        return min(moves)

    treated = np.add(n, m)
    unsafe = (treated >= 3) & (beta.sf(target, np.add(y, 1), treated - y + 1) > 0.95)
    highest = int(unsafe.argmax()) if unsafe.any() else 5
    wanted, here = min(move(followed), move(m)), days[current - 1]
    level = max(1, min(wanted, highest))
    if highest == 0:
        return "stop"
    if wanted < 1 and m[0]:
        return "wait"
    timely = [sum(day / 100 for day in each if day <= 100) for each in days]
    if min(move(timely), highest) <= current < level:
        return "wait"
    if not here or max(1, min(move(m), highest)) < current:
        return level
    if n[current - 1] / treated[current - 1] < 0.51:
        return "wait"
    return "wait" if level > current and not 25 <= min(here) <= max(here) <= 100 else level


def answer(found):
    return found.recommendation().next_level or "stop" if found.decision_due else "wait"


@pytest.mark.parametrize("method", ["boin", "keyboard"])
def test_the_interval_rules_agree_with_the_plain_statement(method):
    draws, seen = random.Random(method), set()
    designs = [timed(method, {"target": target}) for target in (0.2, 0.3)]
    for _ in range(400):
        chosen, (current, evaluated, dlts, days) = draws.choice(designs), any_counts(draws)
        found = answer(StageOne.from_counts(chosen, current, evaluated, dlts, pending_days=days))
        assert found == stated(chosen.escalation.rule, current, evaluated, dlts, days)
        seen.add(found if isinstance(found, str) else np.sign(found - current))
    assert seen == {"stop", "wait", -1, 0, 1}


@pytest.mark.parametrize("method", WITH_BACKFILL)
def test_with_nobody_pending_every_answer_is_the_plain_rules(method):
    draws, designs = random.Random(method), (timed(method), design(method, backfill=ANY_PATIENT))
    for _ in range(10):
        current, evaluated, dlts, days = any_counts(draws, 0)
        first, second = (
            (
                each.decision_due,
                each.recommendation(),
                each.place(0.5),
                each.mtd(),
                each.estimates(),
            )
            for each in (
                StageOne.from_counts(chosen, current, evaluated, dlts, pending_days=days)
                for chosen in designs
            )
        )
        assert first == second


@pytest.mark.parametrize(("method", "cases"), [("boin", 200), ("keyboard", 200), ("crm", 40)])
def test_a_pending_patients_dlt_never_raises_the_move(method, cases):
    draws, chosen = random.Random(method), timed(method)
    for _ in range(cases):
        current, evaluated, dlts, days = any_counts(draws)
        if not any(days):
            continue
        before = StageOne.from_counts(chosen, current, evaluated, dlts, pending_days=days)
        at = draws.choice([level for level in range(5) if days[level]])
        days[at], evaluated[at], dlts[at] = days[at][1:], evaluated[at] + 1, dlts[at] + 1
        after = StageOne.from_counts(chosen, current, evaluated, dlts, pending_days=days)
        if before.decision_due and after.decision_due:
            moves = [each.recommendation().next_level or 0 for each in (before, after)]
            assert moves[1] <= moves[0]


def test_until_the_pending_are_weighed_it_waits_for_every_result():
    assert not stage(timed(), "1NNP").decision_due
    assert weighed(timed(), "1NNP", 25).decision_due


def test_a_wait_says_what_it_is_for_and_offers_backfill():
    found = weighed(timed(), "1NNN 2NNP", 24)
    assert awaited(found) == ["awaiting_follow_up"]
    assert (found.place(0).assignment, found.place(0).level) == ("backfill", 1)
    assert "awaiting_follow_up" in codes(found.place(0))
    assert awaited(weighed(timed(), "1NNN 2NNP", 101)) == ["awaiting_overdue"]
    assert awaited(weighed(timed(), "1NNN 2NPP", 90, 90)) == ["awaiting_results"]
    assert awaited(weighed(timed(), "1NTP", 90)) == ["awaiting_lowest_level"]


def test_an_earlier_patient_at_the_level_holds_an_escalation_too():
    assert awaited(weighed(timed(), "1NNN 1bP 1NNN", 5)) == ["awaiting_follow_up"]


def test_an_overdue_result_at_a_lower_dose_holds_a_rise_that_rests_on_it():
    """On its results, level 2 says to stay. Only the silence of three patients says to rise."""
    history = "1NNN 2NNT 2bTNPPP 3NNN"
    assert weighed(timed(), history, 100, 100, 100).recommendation().next_level == 4
    late = weighed(timed(), history, 131, 131, 131)
    assert (awaited(late), len(late.too_soon_to_rise())) == (["awaiting_overdue"], 1)
    assert weighed(timed(), "1NNN 2NNN 2bPPP 3NNN", 131, 131, 131).decision_due


def test_a_model_waits_at_a_lowest_dose_with_two_dlts_though_it_is_admissible():
    found = weighed(timed("crm"), "1TTP", 90)
    assert (found.safe_up_to().level, awaited(found)) == (1, ["awaiting_lowest_level"])
    assert weighed(timed("crm"), "1NTP", 90).decision_due


def test_titration_waits_for_each_result():
    chosen = timed(titration={}, pending={"min_complete": 0.25, "min_follow_up": 0})
    assert weighed(chosen, "1N 2P", 99, places=1, titration=True).counts.weighed == 0
    assert weighed(chosen, "1N 2TNP", 99, places=1, titration=True).decision_due


def test_the_last_decision_waits_for_every_escalation_patient_and_no_other():
    chosen = timed(max_patients=6)
    assert awaited(weighed(chosen, "1NNP 2NNN", 90)) == ["awaiting_last_results"]
    assert weighed(chosen, "1NNN 1bP 2NNN", 1).recommendation().action == "end"
    assert weighed(chosen, "1NNN 1bP 2NNN", 1).decision_due


def test_the_early_stopping_size_counts_the_pending():
    found = weighed(timed(stop_at=6), "1NNN 2NTN 2NPP", 30, 30)
    assert (found.decision_due, found.recommendation().action) == (True, "end")


def test_a_cohort_is_held_while_its_level_is_unsafe_on_the_follow_up_so_far():
    """3 DLTs in 3, and three patients dosed this week: only the best case calls that safe."""
    history = "1NNN 2bTTTPP 2P"
    found = weighed(timed(), history, 3, 2, 1)
    assert found.safe_up_to().level == 5
    assert found.place(0).assignment != "escalation"
    assert "unsafe_so_far" in codes(found.place(0))
    assert (found.recommendation().next_level, found.recommendation().eliminated_from) == (1, None)
    assert weighed(timed(), history, 100, 100, 100).place(0).assignment == "escalation"


def test_not_even_an_override_rises_on_too_little():
    assert weighed(timed(), "1NNN 2TPP", 5, 5).decision_due
    assert len(weighed(timed(), "1NNN 2TPP", 5, 5).too_soon_to_rise()) == 2
    assert weighed(timed(), "1NNN 2NNP", 25).too_soon_to_rise() == []


def test_the_crm_weighs_its_last_cohort():
    chosen, history = timed("crm", {"target": 0.35}), "1NNNNNNNNN 2NTP"
    assert "cohort_too_toxic" in codes(weighed(chosen, history, 50).recommendation())
    assert weighed(chosen, history, 90).recommendation().next_level == 3


def test_a_posterior_is_remembered_by_its_weights_too():
    chosen = timed("blrm")
    assert weighed(chosen, "1NTP", 1).safe_up_to().level is None
    assert weighed(chosen, "1NTP", 100).safe_up_to().level == 1


def test_extra_places_close_once_the_decision_is_due():
    def room(days):
        found = weighed(timed(max_cohort_size=6), "1NNP", days)
        found.counts.extra_before = 1
        return found.extra_places

    assert (room(24), room(25)) == (3, 0)


@pytest.mark.parametrize("method", ["three_plus_three", *SEEKING_RULES])
def test_a_rule_that_must_wait_refuses_it(method):
    with pytest.raises(
        ValueError, match=r"escalation.pending\s.*cannot go with the .* which needs"
    ):
        design(method, escalation={"pending": {}})
