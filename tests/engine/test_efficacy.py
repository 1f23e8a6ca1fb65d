"""BOIN12 and EffTox. The published decisions and posteriors are in `bard validate`."""

import random

import numpy as np
import pytest
from scipy.special import betaincc

from app.engine.base import vectors
from app.engine.base.beta import beta_above
from app.engine.base.participants import Participant
from app.engine.rules import efftox, efftox_posterior
from app.engine.rules.efftox_settings import EffTox
from app.engine.stage1.answers import Cohort, StageOne
from tests.engine.builders import DOSES, codes, design
from tests.support.trials import SEEKING_RULES

THALL = {key: EffTox.example[key] for key in ("prior_means", "prior_sds")}
# In lower case, the response is pending.
_LETTERS = {
    "N": ("no_dlt", "no_response"),
    "E": ("no_dlt", "response"),
    "T": ("dlt", "no_response"),
    "B": ("dlt", "response"),
    "U": ("no_dlt", "not_evaluable"),
    "X": ("not_evaluable", "response"),
    "n": ("no_dlt", "pending"),
    "t": ("dlt", "pending"),
}
each_rule = pytest.mark.parametrize("method", SEEKING_RULES)


def after(chosen, history, **more):
    """The last cohort is the open one. A group that ends in "!" had its dose in error."""
    groups = history.split()
    last = max(index for index, word in enumerate(groups) if not word.endswith("!"))
    patients = [
        Participant(
            int(word[0]),
            None if word.endswith("!") else "escalation",
            index == last,
            *_LETTERS[letter],
        )
        for index, word in enumerate(groups)
        for letter in word[1:].removesuffix("!")
    ]
    return StageOne.from_patients(chosen, patients, Cohort(int(groups[last][0]), 3), **more)


def move(*arguments, **more):
    return after(*arguments, **more).recommendation().next_level


@each_rule
def test_a_decision_waits_for_the_cohorts_responses_and_no_others(method):
    chosen = design(method)
    assert [each.code for each in after(chosen, "1NEn").awaited()] == ["awaiting_responses"]
    assert not after(chosen, "1NEn").decision_due
    assert after(chosen, "1nn 1NEU").decision_due
    assert after(chosen, "1NEX").free_places == 1
    assert after(chosen, "1NEX").counts.complete_responses[1] == 1


@each_rule
def test_no_response_is_awaited_at_a_level_that_is_lost(method):
    assert after(design(method), "1NEE 2ttt").decision_due
    assert not after(
        design(method, escalation={"pause_when_unsafe": False}), "1NEE 2ttt"
    ).decision_due


@each_rule
def test_a_stop_for_futility_is_told_from_one_for_toxicity_and_bars_no_choice(method):
    chosen = design(method, doses=[10, 20], selection={"response_floor": 0.5})
    futile, toxic = after(chosen, "1NNNNNN 2NNN 2NNN"), after(chosen, "1TTT")
    assert [each.recommendation().action for each in (futile, toxic)] == ["stop", "stop"]
    assert [each.recommendation().futile for each in (futile, toxic)] == [True, False]
    assert "no_safe_dose" not in codes(futile.recommendation())
    assert (futile.allowed_cohort_levels(), toxic.allowed_cohort_levels()) == ([1, 2], [])
    assert [each.level for each in futile.futility([1, 2])] == [1, 2]
    assert futile.best_dose().level is None


@each_rule
def test_a_closure_makes_the_committee_act_and_does_not_stop_the_trial(method):
    found = after(design(method), "1NEE 2TTT", closed=[1]).recommendation()
    assert (found.action, found.eliminated_from) == ("wait", 2)


@each_rule
def test_a_reserve_is_passed_over_and_no_other_untried_level_is(method):
    assert move(design(method, reserve_levels=[2]), "1NNN") == 3
    assert move(design(method), "1NNE", closed=[2]) == 1
    assert move(design(method, escalation={"start_level": 3}), "3EEE 1NNN") <= 2


@each_rule
def test_good_results_at_a_dose_given_in_error_give_no_permission(method):
    found = after(design(method, randomization={}), "1NNE 4EEE!")
    assert found.recommendation().next_level <= 2
    assert (found.best_dose().level, found.default_arms()) == (1, [1])


def test_the_arms_are_the_best_candidates_and_need_not_be_neighbours():
    found = after(design("boin12", randomization={}), "1EEN 2NNE 3EEE 4NNT")
    assert (found.best_dose().level, found.mtd().level, found.default_arms()) == (3, 4, [1, 3])


def test_a_futile_level_takes_no_backfill():
    chosen = design("boin12", backfill={}, selection={"response_floor": 0.5})
    assert after(chosen, "1EEN 2NNN 3nnn").backfill_levels() == [1]


def test_a_cohort_is_in_doubt_by_boins_move():
    found = after(design("efftox", THALL), "1NNN 2tt")
    found.counts.new_dlts = 2
    assert [each.code for each in found.doubts()] == ["dose_in_doubt"]


def test_efftox_leaves_two_dlts_in_two_and_warns_of_two_in_three():
    chosen = design("efftox", THALL)
    assert move(chosen, "1N 2TT") == 1
    stays = after(chosen, "1NNN 2BBE").recommendation()
    assert (stays.next_level, codes(stays)[-1]) == (2, "deescalation_zone")


def test_an_overdosed_level_is_not_the_mtd():
    found = after(design("efftox"), "1TT")
    assert (found.recommendation().action, found.mtd().level) == ("stop", None)


def test_a_best_dose_that_is_toxic_or_has_no_response_says_so():
    toxic = after(design("boin12"), "1EEENNN 2BBBEEE").best_dose()
    assert (toxic.level, codes(toxic)[-1]) == (2, "best_rate_high")
    assert codes(after(design("boin12"), "1NNN").best_dose())[-1] == "best_without_response"


def test_without_guards_efftox_escalates_after_three_dlts_in_three_and_is_unfit():
    bold, guarded = design("efftox", THALL | {"guards": False}), design("efftox", THALL)
    assert (move(bold, "1TTT"), move(guarded, "1TTT")) == (2, None)
    assert [len(list(each.escalation.rule.unfit_for_patients())) for each in (bold, guarded)] == [
        1,
        0,
    ]


@pytest.mark.parametrize(("method", "trials"), [("boin12", 150), ("efftox", 12)])
def test_no_course_skips_a_level_or_passes_a_toxic_one(method, trials):
    draws, chosen = random.Random(method), design(method, THALL if method == "efftox" else {})
    boundary = chosen.escalation.rule.boin.boundaries[1]
    for _ in range(trials):
        level, history, weights = 1, [], [draws.random() + 0.5, draws.random(), 0.3, 0.2]
        while level and len(history) < 8:
            history.append(f"{level}{''.join(draws.choices('NETB', weights, k=3))}")
            found = after(chosen, " ".join(history))
            counts, before, level = found.counts, level, found.recommendation().next_level or 0
            assert level <= (found.safe_up_to().level or 0)
            for passed in range(before, level):
                assert 0 < counts.evaluated[passed] >= counts.dlts[passed] / boundary
            assert (found.best_dose().level or 0) <= (found.mtd().level or 0)


@pytest.mark.parametrize(
    ("method", "settings", "words"),
    [
        ("boin12", {"escalation": {"titration": {}}}, "cannot go with BOIN12"),
        ("efftox", {"randomization": {"choose": "lowest_active"}}, "own ranking"),
        ("efftox", {"doses": [1, 1], "dose_labels": ["a", "b"]}, "must all differ"),
        ("efftox", {"rule": {"contour": [0.7, 0.65, 0.5, 0.25]}}, "first response rate"),
        ("efftox", {"rule": {"contour": [0.5, 0.25, 0.7, 0.65]}}, "second DLT rate"),
    ],
)
def test_what_makes_no_sense_is_refused(method, settings, words):
    with pytest.raises(ValueError, match=words):
        design(method, **settings)


def test_the_contour_passes_through_its_three_points():
    draws = random.Random(1)
    for _ in range(50):
        (r0, r), (t, t1) = (
            sorted(draws.random() ** draws.choice([1, 6]) for _ in "ab") for _ in "ab"
        )
        contour = design("efftox", {"contour": [r0, t1, r, t]}).escalation.rule.trade_off
        scores = [efftox.trade_off(contour, *point) for point in ((r0, 0), (1, t1), (r, t), (1, 0))]
        assert scores == pytest.approx([0, 0, 0, 1], abs=1e-6)


def test_the_beta_tail_is_scipys():
    draws = np.random.default_rng(1)
    for x, a, b in zip(draws.random(300), *(1 + 2000 * draws.random((2, 300)) ** 6), strict=True):
        assert beta_above(x, a, b) == pytest.approx(betaincc(a, b, x), abs=1e-11)


def test_the_compiled_logistic_curve_is_the_plain_one():
    logits = np.linspace(-35, 35, 141)
    compiled = [vectors._expit_by_squaring(each) for each in logits]
    assert compiled == pytest.approx(vectors.expit(logits), rel=1e-10)


def test_efftoxs_posterior_agrees_with_plain_sampling_from_the_prior():
    chosen = design("efftox")
    found, rule = after(chosen, "1NEn 2EBt 3TNE"), chosen.escalation.rule
    a = np.random.default_rng(1).normal(rule.prior_means, rule.prior_sds, (400_000, 6)).T
    z = (np.log(DOSES) - np.log(DOSES).mean())[:, None]
    t, e = vectors.expit(a[0] + a[1] * z), vectors.expit(a[2] + a[3] * z + a[4] * z * z)
    k = t * (1 - t) * e * (1 - e) * np.tanh(a[5] / 2)
    neither, response = (1 - t) * (1 - e) + k, (1 - t) * e - k
    weights = neither[0] * response[0] * (1 - t[0]) * response[1] * (t * e + k)[1] * t[1]
    weights *= (t * (1 - e) - k)[2] * neither[2] * response[2]
    sampled = [each @ weights / weights.sum() for each in (t, t > 0.3, e, e < 0.2)]
    rows = zip(found.estimates(), found.prospects(), strict=True)
    ours = [(x.estimate, x.p_overdose, y.response_estimate, y.p_futile) for x, y in rows]
    assert np.abs(np.transpose(ours) - sampled).max() < 0.01


def test_efftoxs_posterior_survives_the_largest_trial_and_results_that_no_curve_fits():
    found = after(design("efftox", THALL), f"1{'B' * 600} 2{'N' * 600} 3{'T' * 600} 4NE")
    fit = np.zeros((efftox_posterior.ROWS, 6))
    efftox_posterior.integrate(found.rule.posterior, found.counts, fit)
    assert fit[efftox_posterior.DLT_RATE, 1:4] == pytest.approx(2 / 3, abs=0.1)
    assert fit[efftox_posterior.RESPONSE_RATE, 1] > 0.95
