"""The results in words, on the page and in files."""

import io
from types import SimpleNamespace

import openpyxl
import pytest

from app.plans.key_figures import key_figures
from app.plans.pages import _standard_error
from app.plans.results import BALANCE, CORRECT_OBD, Results, average, difference
from app.plans.saved import changed, load_plan, save_plan
from app.plans.side_jobs import rough
from app.plans.stepping import moment_at, scenes_of
from app.plans.summary import compare, on_its_own, trade_offs
from app.reports.charts import Measured
from app.simulation.runner import simulate
from app.simulation.story import tell
from tests.support.clients import text_of
from tests.support.plans import altered, paper_plan

BARD, CONVENTIONAL = paper_plan().designs


class Invented(Results):
    """Each metric has the first design's (value, error) by scenario; the second's are 50 ± 0."""

    def __init__(self, **metrics):
        self.plan, self.calibration = paper_plan(scenarios=(1, 5, 6)), None
        self.designs, self.scenarios = [0, 1], list(range(len(next(iter(metrics.values())))))
        self._cells = {
            (0, design, scenario): {
                metric: (50, 0, 1000) if design else figures[scenario]
                for metric, figures in metrics.items()
            }
            for design in self.designs
            for scenario in self.scenarios
        }
        self.is_older = False

    def _noise(self, metric, cell):
        return None


def test_the_summary_names_gains_losses_and_what_is_only_noise():
    results = Invented(
        patients=[(40, 0.1), (38, 0.1)],
        duration_months=[(50.5, 0.5), (49.9, 0.5)],
        correct_obd_utility_pct=[(58, 0.5), (48, 0.5)],
        patients_above_mtd=[(50.9, 0.1), (50.1, 0.1)],
    )
    comparison = compare(results, 0, 1)
    correct = "selects the correct OBD in 53.0% of trials, against 50.0%"
    assert comparison.verdict == (
        f"uses 11.0 fewer patients, shows no clear difference in duration and {correct}"
    )
    assert comparison.gains == [
        "On average it uses 11.0 fewer patients; clear in every scenario.",
        f"On average it {correct}; clear in 1 of 2 scenarios.",
    ]
    worst = "scenario 5 it selects the correct OBD in 48.0% of trials, against 50.0%."
    assert comparison.losses == [
        f"In {worst}",
        "On average it treats 0.5 more patients above the true MTD; clear in 1 of 2 scenarios.",
    ]
    assert comparison.alike == ["duration"]
    assert comparison.exception == f"But in {worst}"
    assert compare(results, 1, 0).exception == ""
    assert "uses 11.0 more patients" in compare(results, 1, 0).verdict
    assert on_its_own(results, 0).endswith("lowest in scenario 5, at 48.0%.")


def test_the_largest_gap_is_not_passed_off_as_that_of_every_scenario():
    results = Invented(correct_obd_utility_pct=[(41, 0.5), (48, 0.5), (61, 0.5)])
    assert compare(results, 0, 1).losses == [
        "In scenario 1 it selects the correct OBD in 41.0% of trials, against 50.0%, "
        "the widest gap of 2 such scenarios."
    ]


def test_a_gain_in_correct_selection_hides_no_harm_and_a_loss_hides_no_benefit():
    results = Invented(
        correct_obd_utility_pct=[(60, 0.5), (60, 0.5), (60, 0.5)],
        toxic_obd_pct=[(44, 0.5), (44, 0.5), (62, 0.5)],
        false_obd_pct=[(44, 0.5), (70, 0.5), (62, 0.5)],
    )
    comparison = compare(results, 0, 1)
    assert comparison.verdict == "selects the correct OBD in 60.0% of trials, against 50.0%"
    assert comparison.riskier == [
        "In scenario 6 it recommends a toxic dose in 62.0% of trials, against 50.0%.",
        "In scenario 5 it recommends a toxic or inactive dose in 70.0% of trials, against 50.0%.",
    ]
    assert comparison.safer == [
        "In scenario 1 it recommends a toxic dose in 44.0% of trials, against 50.0%."
    ]
    assert len(compare(results, 1, 0).safer) == 2


def test_where_no_dose_is_acceptable_one_harm_is_told_once():
    results = Invented(
        correct_obd_utility_pct=[(30, 0.5), (80, 0.5)],
        toxic_obd_pct=[(70, 0.5), (50, 0.5)],
        none_randomized_pct=[(0, 0), (0, 0)],
    )
    first, *rest = results.plan.scenarios
    toxic = first.model_copy(update={"dlt_rates": (0.6,) * 5, "true_obd_level": None})
    results.plan = changed(results.plan, scenarios=[toxic, *rest])
    comparison = compare(results, 0, 1)
    harm = "In scenario 1 it recommends a toxic dose in 70.0% of trials, against 50.0%."
    assert (comparison.exception, comparison.riskier) == ("", [harm])
    assert comparison.losses[0].startswith("In scenario 1 it rightly names no OBD in 30.0%")
    warning = key_figures(results, 0, 1)[1].warning
    assert comparison.has_told(warning) and not compare(results, 1, 0).has_told(warning)

    for (_, design, scenario), cell in list(results._cells.items()):
        results._cells[1 - design, 0, scenario] = cell
    assert trade_offs(results, 0, 1, 0)[0] == [harm]


def test_a_handful_of_trials_make_no_sentence():
    assert compare(Invented(allocation_imbalance=[(60, 2, 3)]), 0, 1).losses == []
    assert compare(Invented(allocation_imbalance=[(60, 2, 300)]), 0, 1).losses


@pytest.mark.parametrize(
    ("error", "digits", "shown"),
    [
        (0.097, 1, "0.1"),
        (0.094, 1, "0.09"),
        (0.0097, 2, "0.01"),
        (0.001, 1, "0.0"),
        (0.5, 1, "0.5"),
    ],
)
def test_a_small_error_gets_one_more_digit(error, digits, shown):
    assert _standard_error(error, digits) == shown


def test_errors_are_combined_cautiously():
    assert difference(Measured(10, 3), Measured(4, 4)) == (6, 5)
    assert average([Measured(10, 3), None, Measured(4, 5)]) == (7, 4)
    assert average([Measured(1), Measured(3, 1)]) == (2, None)


def test_a_design_against_its_twin_shows_no_difference(results_of):
    results = results_of(paper_plan(designs=[BARD, altered(BARD, name="Twin")]))
    comparison = compare(results, 0, 1)
    assert (comparison.gains, comparison.losses, comparison.caveat) == ([], [], "")


def test_made_measures_follow_the_binding_rule_and_the_weighted_factors(results_of):
    by_margin = altered(
        BARD,
        name="Margin",
        selection__rule="margin",
        escalation__rule={"method": "boin", "target": 0.4},
    )
    results = results_of(paper_plan(designs=[BARD, by_margin]))
    assert results.figure(CORRECT_OBD, 0, 1) == results.figure("correct_obd_utility_pct", 0, 1)
    assert results.figure(CORRECT_OBD, 1, 1) == results.figure("correct_obd_margin_pct", 1, 1)
    first, second = (results.figure(f"imbalance_X{number}", 0, 0).value for number in (1, 2))
    assert results.figure(BALANCE, 0, 0).value == pytest.approx((first + second) / 2)
    assert "aim at different doses" in compare(results, 0, 1).caveat


def test_the_pages_show_the_simulators_figures_and_mark_the_truth(client, session, user, finish):
    plan = paper_plan(1000)
    run = finish(plan)
    figures = {(one.design, one.scenario, one.metric): one for one in simulate(plan)}

    def shown(*key):
        return f"{figures[key].value:.1f} ±{figures[key].se:.1f}"

    summary = text_of(client.get(f"/runs/{run.id}"))
    correct = shown("BARD-BOIN", "5", "correct_obd_utility_pct")
    assert f"Scenario 5 MTD 2 · OBD 1 BARD-BOIN {correct}" in summary
    assert "seed 1 · engine version" in summary
    page = text_of(client.get(f"/runs/{run.id}/scenarios?scenario=2"))
    assert "True OBD Level 1 10 mg True MTD Level 2 20 mg" in page
    assert f"BOIN-SR ✓ {shown('BOIN-SR', '5', 'obd_pct_1')}" in page
    assert f"✓ {shown('BOIN-SR', '5', 'mtd_pct_2')}" in page

    assert 'href="/plans" aria-current="page"' in client.get(f"/runs/{run.id}").text
    chart = client.get(f"/runs/{run.id}/charts/levels?metric=obd_pct&scenario=2").text
    assert f"no level {figures['BOIN-SR', '5', 'no_obd_pct'].value:.1f}." in chart

    assert "plan has changed" not in summary
    saved = load_plan(session, user, run.plan_id)
    save_plan(session, user, saved.id, changed(plan, designs=[BARD]), saved.version)
    assert "The plan has changed since this run" in text_of(client.get(f"/runs/{run.id}"))


def test_odd_plans_and_addresses_break_no_page_and_names_stay_text(client, finish):
    markup = "<b>=1+1</b>"
    plain = altered(BARD, name=markup, randomization=None, backfill=None)
    toxic = {"name": "=SUM(A1)", "dlt_rates": [1.0] * 5, "response_rates": [0.0] * 5}
    plan = changed(paper_plan(1), name=markup, designs=[plain, BARD], scenarios=[toxic])
    run = finish(plan)
    paths = ["", "/scenarios", "/trial", "/charts/across", "/charts/levels"]
    for path in paths:
        odd = "metric=patients&design=2&against=2&chart=x&scenario=x&page=-3&step=999"
        for query in ("metric=outcomes" if "across" in path else "metric=patients", odd):
            page = client.get(f"/runs/{run.id}{path}?{query}")
            assert page.status_code == 200
            assert "<b>" not in page.text
    assert "has no stage 2" in text_of(client.get(f"/runs/{run.id}"))
    assert "The trial stops: no dose is safe" in text_of(client.get(f"/runs/{run.id}/trial"))
    assert "must be from 1 to 1" in text_of(client.get(f"/runs/{run.id}/trial?trial=2"))
    assert client.get(f"/runs/{run.id}/charts/across?metric=nothing").status_code == 404

    workbook = openpyxl.load_workbook(
        io.BytesIO(client.get(f"/runs/{run.id}/figures.xlsx").content)
    )
    assert workbook.sheetnames == ["Summary", "All figures", "About"]
    scenario, design, patients = workbook["Summary"][2][:3]
    assert (scenario.value, scenario.data_type, design.value) == ("=SUM(A1)", "s", markup)
    assert patients.value == simulate(plan)[0].value
    assert workbook["All figures"].max_row == len(simulate(plan)) + 1


@pytest.mark.parametrize("design", [0, 1])
def test_stepping_tells_every_patient_and_result_once_and_nothing_early(design):
    plan = paper_plan()
    for trial in range(8):
        story, chosen = tell(plan, design, 0, trial), plan.designs[design]
        scenes = scenes_of(story, chosen)
        enrolments = [scene for scene in scenes if scene.step.kind == "enrolled"]
        assert len(enrolments) == len(story.patients)
        assert all(scene.step.reasons for scene in enrolments)
        assert sum(len(scene.news) for scene in scenes) == 2 * len(story.patients)
        for scene in scenes:
            known = sum(counts.dlts for counts in moment_at(story, chosen, scene).levels)
            happened = [p for p in story.patients if p.dlt == "dlt" and p.dlt_day <= scene.step.day]
            assert known == len(happened)


def test_key_figures_give_each_designs_own_worst_and_a_seldom_found_obd():
    def cells(*values):
        return [(value, 0.1) for value in values]

    results = Invented(
        correct_obd_utility_pct=cells(60, 4),
        toxic_obd_pct=cells(6, 1),
        none_randomized_pct=cells(0, 0),
    )
    results._cells[0, 1, 0]["toxic_obd_pct"] = (3, 0.1)
    results._cells[0, 1, 1]["toxic_obd_pct"] = (12, 0.1)
    correct, toxic, *_ = key_figures(results, 0, 1)
    assert (toxic.value, toxic.against) == ("6.0%", "12.0%")
    assert toxic.note == "At worst, in scenario 1; the other design's in scenario 5"
    assert correct.warning == "In scenario 5 it finds the true OBD in only 4.0% of trials."
    assert not key_figures(results, 1, 0)[0].warning


@pytest.mark.parametrize(
    ("changed", "warned"),
    [
        ({}, 0),
        ({"correct_obd_utility_pct": 9}, 1),
        ({"false_obd_pct": 21, "toxic_obd_pct": 21}, 1),
        ({"false_obd_pct": 24}, 1),
        ({"none_randomized_pct": 11}, 1),
        ({"randomized_patients": 9}, 1),
    ],
)
def test_the_form_and_the_results_find_the_same_figures_weak(changed, warned, monkeypatch):
    values = {"correct_obd_utility_pct": 10, "false_obd_pct": 20, "toxic_obd_pct": 12}
    values |= {"none_randomized_pct": 10, "randomized_patients": 10, "no_obd_pct": 80}
    values |= {"correct_mtd_pct": 50, "patients": 50, "duration_months": 20} | changed
    results = Invented(**{metric: [(value, 0.1)] * 2 for metric, value in values.items()})
    assert sum(bool(each.warning) for each in key_figures(results, 0)) == warned

    figures = [SimpleNamespace(metric=metric, value=value) for metric, value in values.items()]
    monkeypatch.setattr(rough, "rough_figures", lambda *_: figures)
    plan = paper_plan()
    inactive = plan.scenarios[0].model_copy(update={"name": "Inactive"})
    question = rough.Question(plan=plan, design=0, inactive=inactive, source="")
    assert len(rough.simulate_roughly(question).warnings) == warned
