from functools import cache

import numpy as np
import pytest
from scipy.stats import binom, multivariate_normal, norm

from app.simulation import runner
from app.simulation.files import presets
from app.simulation.story import tell
from app.simulation.truth import truth_of
from tests.engine.builders import design
from tests.simulation.plans import FACTORS, MESSY, RISING, figures, plan


def near(figure, expected):
    return abs(figure.value - expected) <= 4 * figure.se


def exact_three_plus_three(rates):
    """The chance that each level, or 0 for none, is the MTD."""

    def chance(level, dlts):
        return binom.pmf(dlts, 3, rates[level - 1])

    @cache
    def settle(cleared):
        """Nothing higher is allowed. `cleared` has the patients at each level passed."""
        result = np.zeros(len(rates) + 1)
        level = len(cleared)
        holds = 1 if level == 0 or cleared[-1] == 6 else chance(level, 0) + chance(level, 1)
        result[level] = holds
        return result if holds == 1 else result + (1 - holds) * settle(cleared[:-1])

    def climb(cleared):
        level = len(cleared) + 1
        if level > len(rates):
            return settle(cleared)
        on_three, on_six = chance(level, 0), chance(level, 1) * chance(level, 0)
        passed = on_three * climb((*cleared, 3)) + on_six * climb((*cleared, 6))
        return passed + (1 - on_three - on_six) * settle(cleared)

    return climb(())


@pytest.mark.parametrize("pause", [True, False])
@pytest.mark.parametrize("rates", [RISING["dlt_rates"], [0.02, 0.05, 0.08, 0.11, 0.2]])
def test_the_three_plus_three_matches_its_exact_probabilities(rates, pause):
    chosen = design("three_plus_three", escalation={"pause_when_unsafe": pause})
    found = figures(plan(chosen, scenario=RISING | {"dlt_rates": rates}, trials=200_000))
    names = ["no_mtd_pct", *(f"mtd_pct_{level}" for level in range(1, 6))]
    for name, exact in zip(names, exact_three_plus_three(rates), strict=True):
        assert near(found[name], 100 * exact), name


def test_figures_do_not_depend_on_the_number_of_jobs_but_do_on_the_seed():
    paper = presets()["paper-three-doses"].model_copy(update={"trials": 10_500})
    alone = runner.simulate(paper, jobs=1)
    assert runner.simulate(paper, jobs=3) == alone
    totals = {chunk: runner.simulate_chunk(paper, chunk) for chunk in runner.chunks(paper)[::-1]}
    assert runner.summarise(paper, totals) == alone
    assert runner.simulate(paper.model_copy(update={"seed": 2})) != alone


def test_the_standard_error_is_the_spread_between_seeds():
    runs = [figures(plan(design(), trials=200, seed=seed))["dlts"] for seed in range(200)]
    spread = np.std([run.value for run in runs], ddof=1)
    assert np.mean([run.se for run in runs]) == pytest.approx(spread, rel=0.15)
    assert figures(plan(design(), trials=1))["dlts"].se is None


def test_designs_meet_the_same_patients():
    both = plan(
        design(name="A", factors=FACTORS), design("keyboard", name="B", factors=FACTORS[::-1])
    )
    first, second = ({p.day: p for p in tell(both, position, 0, 0).patients} for position in (0, 1))
    shared = [day for day in first if day in second and first[day].level == second[day].level]
    assert len(shared) >= 6
    for day in shared:
        for trait in ("factors", "dlt", "dlt_day", "response"):
            assert getattr(first[day], trait) == getattr(second[day], trait)


def test_patients_are_drawn_as_the_population_says():
    chosen = design(
        rule={"target": 0.6},
        escalation={"max_patients": 1500, "cohort_size": 1500},
        factors=FACTORS,
    )
    scenario = {"name": "Flat", "dlt_rates": [0.4] * 5, "response_rates": [0.3] * 5}
    population = MESSY | {"early_dlt_share": 0.8, "factors": {}}
    flat = plan(chosen.model_copy(update={"factors": ()}), scenario=scenario, population=population)
    patients = [patient for trial in range(4) for patient in tell(flat, 0, 0, trial).patients]
    evaluable = [patient for patient in patients if patient.dlt != "not_evaluable"]
    toxic = [patient for patient in evaluable if patient.dlt == "dlt"]

    def share(group, holds, expected):
        error = (expected * (1 - expected) / len(group)) ** 0.5
        return abs(np.mean([holds(patient) for patient in group]) - expected) < 4 * error

    both = multivariate_normal(cov=[[1, 0.4], [0.4, 1]]).cdf(norm.ppf([0.4, 0.3]))
    assert share(patients, lambda patient: patient.dlt == "not_evaluable", 0.15)
    assert share(evaluable, lambda patient: patient.dlt == "dlt", 0.4)
    assert share(toxic, lambda patient: patient.dlt_day - patient.day <= 14, 0.8)
    assert share(toxic, lambda patient: patient.response == "response", both / 0.4)
    assert share(patients, lambda patient: patient.stage2_eligible, 0.7)
    utility = 50 * both + 100 * (0.3 - both) + 30 * (0.3 + both)
    assert truth_of(flat, chosen, flat.scenarios[0]).utilities[0] == pytest.approx(
        utility, abs=0.01
    )


def test_the_overall_response_rate_is_the_one_given_whatever_the_factors():
    factors = [{"name": str(number), "cuts": list(range(19))} for number in range(10)]
    mix = {"shares": [0.05] * 20, "odds_ratios": [1 + level**2 / 40 for level in range(20)]}
    population = {"factors": {factor["name"]: mix for factor in factors}}
    scenario = {"name": "Flat", "dlt_rates": [0] * 5, "response_rates": [0.3] * 5}
    assert near(
        figures(plan(design(factors=factors), scenario=scenario, population=population))[
            "responses"
        ],
        9,
    )


def test_rates_of_zero_and_one():
    scenario = {"name": "Cliff", "dlt_rates": [0, 0, 1, 1, 1], "response_rates": [0, 1, 1, 1, 1]}
    found = figures(plan(design(randomization={}), scenario=scenario, trials=100))
    assert (found["mtd_pct_2"].value, found["correct_obd_utility_pct"].value) == (100, 100)
    assert found["dlts"].value == found["patients_above_mtd"].value == 3


def test_selecting_nothing_is_correct_where_there_is_no_true_obd():
    scenario = RISING | {"dlt_rates": [0.6, 0.7, 0.8, 0.9, 0.9]}
    found = figures(plan(design(randomization={}), scenario=scenario, trials=500))
    assert found["correct_obd_utility_pct"].value == found["no_obd_pct"].value > 90
    assert "obd_carried_forward_pct" not in found


def test_a_slow_committee_lengthens_the_trial_and_gives_backfill_more_time():
    quick, slow = (
        figures(plan(design(backfill={}), population={"committee_days": days}, trials=2000))
        for days in (0, 20)
    )
    assert slow["stage1_months"].value > quick["stage1_months"].value + 3
    assert slow["backfill_patients"].value > quick["backfill_patients"].value + 1


def test_the_papers_dlt_biases():
    paper = presets()["paper-boin"]
    found = runner.simulate(paper.model_copy(update={"designs": paper.designs[:1]}), jobs=2)
    # Table S7, but for scenarios 1 and 5, where it is not said how one-arm trials were counted.
    table = {"2": -0.021, "3": -0.021, "4": -0.015, "6": -0.021, "7": -0.02, "8": -0.015}
    high = {"2": -0.001, "3": 0, "4": 0.005, "6": -0.002, "7": 0.001, "8": 0.005}
    for metric, expected in (("bias_dlt_low", table), ("bias_dlt_high", high)):
        biases = {f.scenario: f.value for f in found if f.metric == metric and f.scenario in table}
        assert biases == pytest.approx(expected, abs=0.005)
