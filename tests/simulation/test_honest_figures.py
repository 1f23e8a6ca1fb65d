"""One truth, the measures of a design's weaknesses, and paired errors."""

from statistics import fmean

import numpy as np
import pytest

from app.engine.advice.limits import merit_figures
from app.simulation import runner
from app.simulation.pairing import Estimate, mean_of
from app.simulation.story import tell
from app.simulation.truth import Aim, other_aims, truth_of
from tests.engine.builders import design
from tests.simulation.plans import RISING, figures, plan
from tests.support.plans import paper_plan

GENTLE = RISING | {"dlt_rates": [0.04, 0.08, 0.14, 0.22, 0.32]}
TOXIC = RISING | {"name": "Toxic", "dlt_rates": [0.7, 0.8, 0.9, 0.9, 0.9]}
MERIT = {"merit": {"most_dlts": 7, "fewest_responses": 8, "correlation": 0}}


@pytest.mark.parametrize(("given", "level"), [(None, 5), (4, 4)])
def test_designs_that_aim_apart_are_scored_against_one_mtd(given, level):
    designs = design(rule={"target": 0.3}, name="BOIN"), design("blrm", name="BLRM")
    both = plan(*designs, scenario=GENTLE | {"true_mtd_level": given}, trials=100)
    found = {(f.design, f.metric): f.value for f in runner.simulate(both)}
    for one in designs:
        assert truth_of(both, one, both.scenarios[0]).mtd_level == level
        assert found[one.name, "correct_mtd_pct"] == found[one.name, f"mtd_pct_{level}"]
        above = found[one.name, "patients_5"] if level == 4 else 0
        assert found[one.name, "patients_above_mtd"] == above
    expected = Aim("BOIN", "MTD", 5, 4) if given else Aim("BLRM", "MTD", 4, 5)
    assert other_aims(both, both.scenarios[0]) == [expected]


def test_a_design_whose_null_is_the_true_obd_is_said_to_aim_elsewhere():
    flat = RISING | {"response_rates": [0.2] * 5}
    plain, strict = (
        plan(design(randomization={}, selection=s), scenario=flat) for s in ({}, MERIT)
    )
    assert other_aims(plain, plain.scenarios[0]) == []
    assert other_aims(strict, strict.scenarios[0]) == [Aim("Design", "OBD", None, 1)]


def test_the_further_measures_are_those_of_the_trials_themselves():
    rates = {"dlt_rates": [0.2, 0.22, 0.35, 0.4, 0.6], "response_rates": [0.15, 0.3, 0.5, 0.5, 0.5]}
    chosen = design(rule={"target": 0.3}, backfill={}, randomization={"patients_per_arm": 12})
    whole = plan(chosen, scenario=RISING | rates, trials=50)
    stories, found = [tell(whole, 0, 0, trial) for trial in range(50)], figures(whole)

    def measured(story):
        arms = next((len(step.levels) for step in story.steps if step.kind == "arms"), 0)
        new = sum(each.assignment == "randomized" for each in story.patients) * (arms > 1)
        obd = story.utility_level
        return {
            "randomized_patients": new,
            "none_randomized_pct": 100 * (obd is not None and new == 0),
            "single_arm_pct": 100 * (arms == 1),
            "false_obd_pct": 100 * (obd in (1, 3, 4, 5)),
            "toxic_obd_pct": 100 * (obd in (3, 4, 5)),
            "near_obd_pct": 100 * (obd == 2),
        }

    rows = [measured(story) for story in stories]
    for metric in rows[0]:
        assert 0 < found[metric].value == pytest.approx(fmean(row[metric] for row in rows)), metric
    sizes, days = sorted(len(s.patients) for s in stories), sorted(s.days for s in stories)
    for share, place in ((10, 4), (90, 44)):
        assert found[f"patients_p{share}"].value == sizes[place]
        assert found[f"duration_months_p{share}"].value == round(days[place]) / 30
        assert found[f"patients_p{share}"].se is None
    assert "null_obd_pct" not in found


def test_a_dose_is_nearly_as_good_within_five_points_unless_it_is_false():
    rates = {"dlt_rates": [0.1, 0.1, 0.1, 0.31, 0.6], "response_rates": [0.3, 0.35, 0.4, 0.55, 0.6]}
    whole = plan(design(randomization={}), scenario=RISING | rates)
    truth = truth_of(whole, whole.designs[0], whole.scenarios[0])
    assert abs(truth.utilities[3] - truth.utilities[2]) < 5
    assert [level for level in (None, 1, 2, 3, 4, 5) if truth.is_near(level)] == [2, 3]


@pytest.mark.parametrize("stage2", [None, {}])
def test_a_stopped_trial_lasts_until_its_last_response(stage2):
    slow = plan(
        design(randomization=stage2), scenario=TOXIC, population={"response_days": 84}, trials=5
    )
    stories = [tell(slow, 0, 0, trial) for trial in range(5)]
    assert not any(story.mtd_level for story in stories)
    last = fmean(story.patients[-1].response_day for story in stories)
    assert figures(slow)["duration_months"].value == pytest.approx(last / 30)


def test_a_percentile_of_a_very_long_trial_is_within_one_percent():
    slow = plan(design(), population={"accrual_per_month": 0.01}, trials=1)
    found = figures(slow)
    assert found["duration_months"].value > 1000
    assert found["duration_months_p90"].value == pytest.approx(found["duration_months"].value, 0.01)


def test_the_paired_error_is_the_spread_between_seeds():
    paper = paper_plan(1000)
    runs = [
        {(d.scenario, d.metric): d for d in runner.simulate_differences(seeded)}
        for seeded in (paper.model_copy(update={"seed": seed}) for seed in range(50))
    ]
    for scenario in ("1", "average"):
        for metric in ("patients", "correct_obd_utility_pct", "imbalance_X1"):
            gaps = [run[scenario, metric] for run in runs]
            spread = np.std([gap.value for gap in gaps], ddof=1)
            # The spread of 50 seeds is itself known only to 10%.
            assert fmean(gap.se for gap in gaps) == pytest.approx(spread, rel=0.3), metric


def test_differences_do_not_depend_on_jobs_or_on_where_chunks_end(monkeypatch):
    paper = paper_plan(1234)
    whole = runner.simulate_differences(paper)
    monkeypatch.setattr(runner, "CHUNK_TRIALS", 100)
    cut = runner.simulate_differences(paper)
    assert runner.simulate_differences(paper, jobs=3) == cut
    assert [d.se for d in cut] == pytest.approx([d.se for d in whole], abs=1e-6)


def test_a_figure_from_a_handful_of_trials_has_little_weight():
    many, handful = Estimate(1.0, 0.1, 5000), Estimate(52.0, 20.0, 2)
    assert mean_of([many, handful]).value == pytest.approx(2.0)
    assert mean_of([many, Estimate(3.0, 0.2, 300)]).value == 2.0
    assert mean_of([many, Estimate(52.0, None, 1)]) == many


def test_a_rough_preview_is_the_start_of_the_run_and_can_be_stopped():
    paper = paper_plan(50)
    second = [figure for figure in runner.simulate(paper) if figure.design == "BOIN-SR"]
    assert runner.rough_figures(paper_plan(10_000), 1, 50) == second
    assert runner.rough_figures(paper, 1, should_stop=lambda: True) is None


def fixed_arms(dlt, response, **parts):
    """Stage 1 is one patient, who is not reused, so that only chance opens the one arm."""
    escalation = {"cohort_size": 1, "max_patients": 1}
    parts["randomization"] |= {"reuse_stage1": False, "method": "blocks"}
    chosen = design(escalation=escalation | parts.pop("escalation", {}), **parts)
    rates = {"name": "Any", "dlt_rates": dlt, "response_rates": response}
    # Each result is in before the next patient, so that looks fall at their planned sizes.
    return plan(chosen, scenario=rates, trials=6000, population={"accrual_per_month": 0.01})


def agrees(figure, chance):
    return abs(figure.value - 100 * chance) <= 400 * (chance * (1 - chance) / figure.trials) ** 0.5


@pytest.mark.parametrize(
    ("method", "dlt", "response", "nominal"),
    [
        ("bop2", 0.0, 0.2, "error_inactive"),
        ("bop2_te", 0.2, 0.2, "error_inactive"),
        ("bop2_te", 0.4, 0.4, "error_toxic"),
        ("bop2_te", 0.2, 0.4, "power"),
    ],
)
def test_without_reuse_an_arm_passes_bop2_at_its_nominal_rate(method, dlt, response, nominal):
    looks = {"monitoring": {"method": method, "looks_per_arm": [10]}}
    whole = fixed_arms([dlt] * 5, [response] * 5, randomization=looks, dlt_window_days=1)
    found = figures(whole)
    assert agrees(found["arm_passed_pct_1"], getattr(whole.designs[0].randomization.bop2, nominal))
    null_named = 0 if nominal == "power" else found["obd_pct_1"].value
    assert found["null_obd_pct"].value == found["null_arm_passed_pct"].value == null_named


def test_without_reuse_the_arms_pass_merit_at_its_nominal_rates():
    def run(dlt, response):
        whole = fixed_arms(
            [*dlt, 1, 1, 1],
            [*response, 1, 1, 1],
            randomization={"patients_per_arm": 25},
            selection=MERIT,
            escalation={"start_level": 2},
        )
        return figures(whole), merit_figures(whole.designs[0])

    nulls = [(s, k) for s in range(3) for k in range(s, 3)]
    errors = []
    for safe, inactive in nulls:
        found, nominal = run(([0.2] * safe + [0.4] * 2)[:2], ([0.2] * inactive + [0.4] * 2)[:2])
        opened = found["arm_passed_pct_2"].trials
        errors.append(found["null_arm_passed_pct"].value * 6000 / opened)
        assert opened == found["arm_passed_pct_1"].trials
    assert max(errors) == pytest.approx(100 * nominal.error, abs=2.5)


def test_a_rule_with_a_best_dose_and_no_stage_two_is_said_to_aim_elsewhere():
    strict = design("boin12", name="Strict", selection={"toxicity_limit": 0.2})
    both = plan(design(randomization={}), strict)
    assert Aim("Strict", "OBD", 2, 3) in other_aims(both, both.scenarios[0])


def test_a_slow_rule_runs_in_smaller_chunks_that_cover_every_trial():
    both = plan(design(), design("efftox", name="Slow"), trials=1200)
    found = [(each.design, each.first, each.count) for each in runner.chunks(both)]
    assert found == [(0, 0, 1200), (1, 0, 500), (1, 500, 500), (1, 1000, 200)]
