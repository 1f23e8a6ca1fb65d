"""Sweeps and size searches."""

import csv
import io
from unittest.mock import Mock

import pytest

from app.errors import Invalid
from app.plans.calibration import SETTINGS, SizeSearch, Sweep, variants
from app.plans.pages.calibration import parse_values
from app.plans.results import CORRECT_OBD
from app.plans.runs import start_run
from app.plans.saved import create_plan
from app.plans.sizing import read_sizing
from app.reports.charts import Measured
from app.simulation.files import presets
from app.simulation.runner import simulate
from tests.support.clients import text_of
from tests.support.plans import altered, paper_plan

BARD, CONVENTIONAL = paper_plan().designs


@pytest.mark.parametrize("name", SETTINGS)
def test_every_setting_takes_its_example_and_changes_the_design(name):
    plan = presets()["paper-blrm-24"] if name == "overdose_cutoff" else paper_plan()
    values = parse_values(SETTINGS[name].example)
    plans = variants(plan, Sweep(setting=name, values=values))
    assert len({one.designs[0] for one in plans}) == len(values)


def test_a_sweep_gives_the_figures_of_the_plan_edited_by_hand(results_of):
    results = results_of(
        paper_plan(), Sweep(setting="backfill_cap", values=(6, 9), scenarios=("5",), trials=300)
    )
    by_hand = simulate(paper_plan(300, [5], designs=[altered(BARD, backfill__cap=9), CONVENTIONAL]))
    swept = [figure for value, figure in results.figures() if value == 9]
    assert swept == [figure for figure in by_hand if figure.metric in results.metrics]
    assert results.figure("patients", 0, 1, 0) != results.figure("patients", 0, 1, 1)
    assert results.figure("patients", 1, 1, 0) == results.figure("patients", 1, 1, 1)


def test_the_number_of_factors_is_swept_by_weight_and_missing_ones_are_added():
    plans = variants(paper_plan(), Sweep(setting="factors", values=(0, 2, 4)))
    weights = [[factor.weight for factor in plan.designs[0].factors] for plan in plans]
    assert weights == [[0, 0, 0, 0], [1, 1, 0, 0], [1, 1, 1, 1]]
    assert plans[0].designs[0].factors[-1].name == "Added 1"
    assert plans[0].designs[1] == CONVENTIONAL


def test_the_papers_first_figure_can_be_made(client, session, user, run_jobs):
    """The imbalance in X1, less that of minimization over new patients alone."""
    full = altered(BARD, name="Full", randomization__reuse_stage1=False)
    saved = create_plan(session, user, paper_plan(3000, designs=[BARD, full]))
    answers = {"designs": ["BARD-BOIN", "Full"], "scenarios": ["1", "5"], "trials": "3000"}
    url = client.post(
        f"{saved.url}/calibration/sweep", data=answers | {"setting": "factors", "values": "2,3,4"}
    ).url.path
    run_jobs()
    rows = csv.DictReader(io.StringIO(client.get(f"{url}/figures.csv").content.decode("utf-8-sig")))
    x1 = {
        (row["factors"], row["design"]): float(row["value"])
        for row in rows
        if (row["scenario"], row["metric"]) == ("1", "imbalance_X1")
    }
    assert x1["2", "Full"] < x1["3", "Full"] < x1["4", "Full"]
    gaps = [x1[count, "BARD-BOIN"] - x1[count, "Full"] for count in "234"]
    page = text_of(client.get(f"{url}?metric=imbalance_X1&less=2"))
    assert "Imbalance in X1, points, minus Full" in page
    assert f"Scenario 1 BARD-BOIN {gaps[0]:.1f} ±" in page


@pytest.mark.parametrize(
    ("text", "values"),
    [
        ("6, 9, 12", [6, 9, 12]),
        ("12,6,9,", [6, 9, 12]),
        ("6,9, 12", [6, 9, 12]),
        ("20,30", [20, 30]),
        ("0.8,0.9", [0.8, 0.9]),
        ("0,8; 0,9", [0.8, 0.9]),
        ("1,5;3", [1.5, 3]),
        ("0,8, 0,9", [0.8, 0.9]),
        ("80% 90%\t90%", [0.8, 0.9]),
    ],
)
def test_values_are_read_as_people_type_them(text, values):
    assert parse_values(text) == values


@pytest.mark.parametrize(
    ("answers", "sentence"),
    [
        ({"values": "six"}, "Values must be numbers with commas between them"),
        ({"values": "6"}, "Values needs at least 2 values"),
        ({"values": "6, 7.5"}, "Values cannot include 7.5: it must be a whole number"),
        ({"setting": "probability", "values": "0.4, 0.9"}, "0.4: it must be more than 0.5"),
        ({"setting": "factors", "values": "2, 11"}, "11: it must be a whole number from 0 to 10"),
        ({"designs": "BOIN-SR"}, "Setting is not used by any of the chosen designs"),
        ({"scenarios": []}, "Scenarios must have at least one ticked"),
        ({"scenarios": "Gone"}, "names “Gone”, which is not in the plan"),
    ],
)
def test_a_bad_sweep_is_refused_in_words(client, saved, answers, sentence):
    usual = {"setting": "backfill_cap", "values": "6, 9", "designs": "BARD-BOIN", "trials": 10}
    page = client.post(f"{saved.url}/calibration/sweep", data=usual | {"scenarios": "1"} | answers)
    assert page.status_code == 422
    assert sentence in text_of(page)


def test_a_calibration_past_the_limits_is_refused_at_once(session, user):
    scenario = paper_plan().scenarios[0].model_dump()
    plan = paper_plan().model_copy(update={"designs": (BARD,)})
    many = [scenario | {"name": f"S{number}"} for number in range(50)]
    saved = create_plan(session, user, type(plan).model_validate(dict(plan) | {"scenarios": many}))
    with pytest.raises(Invalid, match="the limit is 3,000"):
        start_run(session, user, saved.id, SizeSearch(design=BARD.name, wanted=0.6, largest=100))
    with pytest.raises(Invalid) as refusal:
        start_run(session, user, saved.id, SizeSearch(design=BARD.name, wanted=0.6, trials=10**6))
    assert "500,000,000" in refusal.value.faults[0].message


def test_the_size_found_is_the_first_that_reaches_the_goal_in_every_scenario(results_of):
    def lowest_rate(size):
        design = altered(BARD, randomization__patients_per_arm=size)
        figures = simulate(paper_plan(500, (1, 2), designs=[design]))
        return min(one.value for one in figures if one.metric == "correct_obd_utility_pct")

    search = SizeSearch(design=BARD.name, wanted=0.5, smallest=15, largest=40, trials=500)
    results = results_of(paper_plan(scenarios=(1, 2)), search)
    sizing = read_sizing(results, search)
    assert search.smallest < sizing.size < search.largest
    assert sizing.size == next(size for size in search.values if lowest_rate(size) >= 50)
    assert not any(row.cause for row in sizing.scenarios)
    assert results.figure(CORRECT_OBD, 0, 0, sizing.size - 15) == sizing.scenarios[0].rate


@pytest.mark.parametrize(
    ("error", "ending"),
    [(0.5, ", so try larger sizes."), (2.2, ", which is within Monte Carlo error: more trials")],
)
def test_a_rise_lost_in_noise_is_not_called_a_plateau(error, ending):
    search = SizeSearch(design=BARD.name, wanted=0.6, smallest=10, largest=12)
    results = Mock(plan=paper_plan(), designs=[0], scenarios=[0], design=lambda _: BARD)
    results.truth.return_value.obd_level = None
    results.figure = lambda _metric, _design, _scenario, at: Measured(48 + 4 * at, error)
    cause = read_sizing(results, search).scenarios[0].cause
    assert f"The rate goes from 52.0% at 11 an arm to 56.0% at 12{ending}" in cause


def test_a_sure_plateau_and_arms_closed_early_are_named():
    search = SizeSearch(design=BARD.name, wanted=0.6, smallest=10, largest=12)
    results = Mock(plan=paper_plan(), designs=[0], scenarios=[0], design=lambda _: BARD)
    results.truth.return_value.obd_level = 2
    rates = {CORRECT_OBD: 43, "obd_carried_forward_pct": 65, "arm_closed_pct": 19}
    results.figure = lambda metric, *_: Measured(rates[metric], 0.2)
    cause = read_sizing(results, search).scenarios[0].cause
    assert "closed early or passed over by the utility rule; 19.0% of trials close an arm" in cause
    assert cause.endswith("43.0% at 12, so larger arms do little.")


def test_when_no_size_will_do_the_page_says_why(client, session, user, run_jobs):
    def scenario(name, dlts, responses, **more):
        return {"name": name, "dlt_rates": dlts, "response_rates": responses, **more}

    safe = [0.01, 0.02, 0.03, 0.04, 0.05]
    plan = paper_plan(300).model_dump() | {
        "scenarios": [
            scenario("Early plateau", safe, [0.5] * 5),
            scenario("Barely inactive", safe, [0.19] * 5),
            scenario("Close call", [0, 0, 0, 0, 0.01], [0.1, 0.1, 0.1, 0.4, 0.42]),
            scenario("Misnamed", [0] * 5, [0.1] * 5, true_obd_level=5),
        ]
    }
    saved = create_plan(session, user, type(paper_plan()).model_validate(plan))
    names = [one.name for one in saved.plan.scenarios]
    answers = {"design": BARD.name, "wanted": "80%", "smallest": 19, "largest": 21, "trials": 300}
    url = client.post(f"{saved.url}/calibration/size", data=answers | {"scenarios": names}).url.path
    run_jobs()
    page = text_of(client.get(url))
    assert "No size from 19 to 21 reaches 80%" in page
    assert "Early plateau. The true OBD, level 1, reaches stage 2 in only" in page
    assert "Barely inactive. No dose is acceptable here" in page
    assert "too often passed over by the utility rule" in page
    assert "Misnamed. Level 5 is named as the true OBD but breaks" in page


def test_a_search_that_repeats_stage_2_at_every_size_is_said_to_be_slow(client, saved, monkeypatch):
    monkeypatch.setattr("app.plans.run_time.cores", lambda: 1)

    def words(design):
        asked = {"design": design.name, "scenarios": [*"12345678"], "trials": 10_000}
        return client.post(f"{saved.url}/run-time?of=size", data=asked).text

    assert "A run will take" in words(CONVENTIONAL) and "A run will take" not in words(BARD)
    assert "run-time?of=size" in client.get(f"{saved.url}/calibration").text
