"""The pages of results tell a design's weaknesses, and compare like with like."""

import csv
import io
import re

import pytest

from app.plans.calibration import SizeSearch, Sweep
from app.plans.editor.standard import standard_scenarios
from app.plans.key_figures import outcomes
from app.plans.nominal import error_control
from app.plans.published import published_for
from app.plans.results import CORRECT_OBD, Results
from app.plans.saved import changed, create_plan
from app.plans.sweepable import settings_of
from app.simulation.files import presets
from tests.support.clients import text_of
from tests.support.plans import altered, paper_plan

BARD, CONVENTIONAL = paper_plan().designs
STANDARD = {scenario.name: scenario for scenario in standard_scenarios([BARD])}
RISING, TOXIC, INACTIVE = (
    next(iter(STANDARD.values())),
    STANDARD["All toxic"],
    STANDARD["None active"],
)


def plan_of(designs, scenarios, trials=1000):
    return changed(paper_plan(trials), designs=designs, scenarios=scenarios)


def test_one_truth_heads_a_scenario_and_another_aim_is_named(client, finish):
    scenario = {"name": "Close", "dlt_rates": [0.08, 0.14, 0.22, 0.32, 0.45]}
    scenario["response_rates"] = [0.1, 0.2, 0.3, 0.4, 0.5]
    designs = [
        altered(BARD, name=name, escalation__rule={"method": "boin", "target": target})
        for name, target in (("High", 0.3), ("Low", 0.24))
    ]
    url = f"/runs/{finish(plan_of(designs, [scenario], 50)).id}"
    for focus in (1, 2):
        page = text_of(client.get(f"{url}?design={focus}"))
        assert "Close MTD 4 · OBD 3 Low aims at MTD 3" in page
        assert "All are scored against one true MTD and OBD" in page
    page = text_of(client.get(f"{url}/scenarios?design=2"))
    assert "Low aims at Level 3 as the MTD, but is scored against Level 4." in page
    assert "True MTD Level 4" in page


def test_false_obds_few_randomized_and_thin_figures_are_told(client, session, finish):
    stricter = altered(BARD, name="Stricter", selection__toxicity_cutoff=0.6)
    run = finish(plan_of([BARD, stricter], [RISING, TOXIC, INACTIVE]))
    results, page = Results(session, run), text_of(client.get(f"/runs/{run.id}"))

    def value(metric, scenario, design=0):
        return results.figure(metric, design, scenario).value

    inactive = value("false_obd_pct", 2) - value("toxic_obd_pct", 2)
    said = re.search(r"In “None active” it recommends an inactive dose in ([\d.]+)% of", page)
    assert float(said[1]) == pytest.approx(inactive, abs=0.5) and inactive > 40
    nobody = value("none_randomized_pct", 0)
    assert f"with nobody randomized in {nobody:.1f}% of trials" in page
    assert f"Patients randomized {results.mean('randomized_patients', 0).value:.1f}" in page
    assert f"{value('patients_p10', 0):.0f} to {value('patients_p90', 0):.0f}" in page

    own, other = (f"{value('toxic_obd_pct', 1, design):.1f}%" for design in (0, 1))
    told = "In “All toxic” it recommends a toxic dose in {} of trials, against {}."
    assert f"Riskier: {told.format(own, other)}" in page
    assert f"Safer: {told.format(other, own)}" in text_of(client.get(f"/runs/{run.id}?design=2"))

    thin = results.figure("allocation_imbalance", 0, 1)
    assert thin.trials < 100 and f"only {thin.trials} trial" in page
    assert "published figures" not in page

    for scenario in (0, 1, 2):
        correct, _, _, inactive, toxic = shares = outcomes(results, 0, scenario, "obd")
        assert sum(shares) == pytest.approx(100)
        metrics = CORRECT_OBD, "toxic_obd_pct", "false_obd_pct"
        assert (correct, toxic, toxic + inactive) == pytest.approx(
            [value(metric, scenario) for metric in metrics]
        )


def test_a_small_gain_of_the_papers_is_seen_and_its_figures_stand_beside_ours(client, finish):
    run = finish(changed(presets()["paper-boin"], name="Mine", trials=2000))
    page = text_of(client.get(f"/runs/{run.id}"))
    assert re.search(r"sooner and selects the correct OBD in [\d.]+% of trials, against", page)
    assert "from Tables 4 and S2 of Zhao, Liu, Lin and Yuan" in page
    assert re.search(r"Scenario 1 BARD-BOIN 39\.\d \(39\.4\) 17\.\d \(17\.8\)", page)


def test_only_the_papers_own_settings_get_its_figures():
    for name, plan in presets().items():
        published = published_for(changed(plan, name="Mine", trials=5, seed=9))
        assert bool(published) == name.startswith("paper")
        for design in plan.designs if published else ():
            assert all(
                (design.name, s.name, "patients") in published.figures for s in plan.scenarios
            )
    plan = paper_plan()
    for change in (
        {"designs": [altered(BARD, backfill__cap=6), CONVENTIONAL]},
        {"scenarios": [altered(plan.scenarios[0], dlt_rates=[0.1] * 5)]},
        {"population": altered(plan.population, accrual_per_month=2)},
    ):
        assert published_for(changed(plan, **change)) is None


def test_the_differences_and_each_trial_can_be_downloaded(client, finish):
    url = f"/runs/{finish(paper_plan(20)).id}"
    page, files = client.get(url).text, {}
    for name in ("differences", "trials"):
        assert f'href="{url}/{name}.csv"' in page
        text = client.get(f"{url}/{name}.csv").content.decode("utf-8-sig")
        files[name] = list(csv.DictReader(io.StringIO(text)))
    sign = {BARD.name: -1, CONVENTIONAL.name: 1}
    gap = sum(sign[row["design"]] * float(row["patients"]) for row in files["trials"]) / 40
    (row,) = (
        r for r in files["differences"] if (r["scenario"], r["metric"]) == ("average", "patients")
    )
    assert float(row["value"]) == pytest.approx(gap)


def test_nominal_errors_stand_beside_the_whole_trials(client, session, finish):
    looks = {"looks_per_arm": [10], "method": "bop2_te"}
    designs = [
        altered(BARD, name="Looks", randomization__monitoring=looks),
        altered(BARD, name="Counts", selection__merit={"most_dlts": 6, "fewest_responses": 7}),
        BARD,
    ]
    null = {"name": "Null", "dlt_rates": [0.05, 0.1, 0.4, 0.6, 0.7]}
    null["response_rates"] = [0.2, 0.2, 0.4, 0.4, 0.4]
    run = finish(plan_of(designs, [null]))
    results = Results(session, run)
    inactive, toxic, both, power, _ = error_control(results, 0).rows
    assert toxic.nominal == 100 * designs[0].randomization.bop2.error_toxic
    assert toxic.simulated == results.figure("arm_passed_pct_3", 0, 0)
    assert inactive.simulated and not both.simulated and not power.simulated
    page = text_of(client.get(f"/runs/{run.id}"))
    assert f"A toxic arm passes {toxic.nominal:.1f} Worse {toxic.simulated.value:.1f}" in page
    assert "Null, Level 3: DLT 40%, response 40%" in page
    assert error_control(results, 1).rows[0].simulated == results.figure(
        "null_arm_passed_pct", 1, 0
    )
    page = text_of(client.get(f"/runs/{run.id}?design=2"))
    assert "MERIT: nominal errors" in page
    per_arm = error_control(results, 1).rows[1]
    assert per_arm.simulated == results.figure("arm_passed_pct_3", 1, 0)
    assert f"inactive arm passes {per_arm.nominal:.1f} Worse {per_arm.simulated.value:.1f}" in page
    assert error_control(results, 2) is None


def test_a_sweep_pairs_its_errors_and_tells_both_sides_of_a_trade(client, session, finish):
    sweep = Sweep(setting="response_cutoff", values=(0.5, 0.95))
    weak = altered(RISING, name="Barely active", response_rates=[0.21] * 5)
    run = finish(plan_of([BARD], [weak, INACTIVE], 500), sweep)
    page = text_of(client.get(f"/runs/{run.id}"))
    assert "Worse: In “None active” it recommends a toxic or inactive dose in" in page
    assert "Better: In “Barely active” it selects the correct OBD in" in page
    assert "has no effect" not in page
    # The cutoff is read only at the end, so the same patients make the very same trials.
    assert "The change is 0.0 ±0.0" in text_of(client.get(f"/runs/{run.id}?metric=patients"))


def test_the_forms_offer_every_setting_and_sizes_that_the_design_accepts(
    client, session, user, run_jobs
):
    design = altered(BARD, randomization__monitoring={"looks_per_arm": [15]})
    saved = create_plan(session, user, plan_of([design], [INACTIVE]))
    form = client.get(f"{saved.url}/calibration")
    offered = set(re.findall(r'<option value="([^"]+)"', form.text))
    assert offered >= {*settings_of(saved.plan), "population.accrual_per_month"}
    assert "16 to 60 for BARD-BOIN" in text_of(form)
    answers = {"scenarios": INACTIVE.name, "trials": 5}
    search = answers | {"design": design.name, "wanted": "60%", "smallest": "", "largest": "18"}
    sized = client.post(f"{saved.url}/calibration/size", data=search).url.path
    sweep = answers | {"designs": design.name, "setting": "population.accrual_per_month"}
    swept = client.post(
        f"{saved.url}/calibration/sweep", data=sweep | {"values": "1,5; 3"}
    ).url.path
    run_jobs()
    assert "Toxic or inactive OBD at" in text_of(client.get(sized))
    assert "goes from 1.5 to 3." in text_of(client.get(swept))


def test_a_size_that_dips_under_the_goal_again_is_not_called_enough(client, finish):
    search = SizeSearch(design=BARD.name, wanted=0.4, smallest=14, largest=21)
    run = finish(plan_of([BARD], [INACTIVE], 300), search)
    assert "Dips again; steady from" in text_of(client.get(f"/runs/{run.id}"))


def test_a_sweep_that_changes_nothing_says_so(client, finish):
    sweep = Sweep(setting="response_cutoff", values=(0.95, 0.951))
    run = finish(plan_of([BARD], [RISING], 5), sweep)
    assert "has no effect in this run" in text_of(client.get(f"/runs/{run.id}"))
