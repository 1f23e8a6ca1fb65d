"""A stored run's truth, paired errors and files, and what a calibration may and must not change."""

import math
from unittest.mock import Mock

import pytest

from app.errors import Invalid
from app.plans import downloads
from app.plans.calibration import SizeSearch, Sweep, fitted, notes_of, usual_sizes, variants
from app.plans.models import FigureSet
from app.plans.results import CORRECT_OBD, Results, average, difference, is_clear, trials_behind
from app.plans.saved import changed
from app.plans.sizing import read_sizing
from app.plans.sweepable import ALL_SETTINGS, settings_of
from app.reports.charts import Measured
from app.simulation.pairing import differences_csv
from app.simulation.per_trial import trials_csv
from app.simulation.runner import simulate_differences
from app.simulation.truth import truth_of
from tests.engine.builders import RULES, SEEKING_RULES, design
from tests.simulation.plans import FACTORS, plan
from tests.support.plans import altered, paper_plan

BARD, CONVENTIONAL = paper_plan().designs
BOLDER = altered(BARD, name="Bolder", escalation__rule={"method": "boin", "target": 0.4})
MERIT = altered(BARD, selection__merit={"most_dlts": 6, "fewest_responses": 7})
WATCHED = altered(BARD, randomization__monitoring={"looks_at": [20, 30]})


def test_the_papers_gain_in_correct_selection_is_clear(results_of):
    results = results_of(paper_plan(2000, scenarios=range(1, 9)))
    gaps = results.gaps(CORRECT_OBD, 0, 1)
    gain = average(gaps)
    assert is_clear(gain) and gain.value > 0
    assert gain.se < min(gap.se for gap in gaps)
    assert difference(*(results.mean(CORRECT_OBD, one) for one in (0, 1))) == pytest.approx(gain)


def test_a_runs_files_are_those_of_the_command_line(api, finish, session, monkeypatch):
    paper = paper_plan(600)
    run, expected = finish(paper), simulate_differences(paper)
    assert [row for _, row in Results(session, run).differences()] == expected
    assert api.get(f"/runs/{run.id}/differences.csv").content == differences_csv(expected)
    assert api.get(f"/runs/{run.id}/differences").json()["differences"][0]["se"] == expected[0].se
    trials = api.get(f"/runs/{run.id}/trials.csv")
    assert trials.content == b"".join(trials_csv(paper))
    assert "trials.csv" in trials.headers["content-disposition"]
    monkeypatch.setattr(downloads, "MAX_TRIAL_ROWS", 2399)
    refusal = api.get(f"/runs/{run.id}/trials.csv").json()
    assert (refusal["code"], "--per-trial" in refusal["detail"]) == ("too_many_trials", True)


def test_a_handful_of_trials_hardly_moves_an_average(results_of):
    toxic = {"name": "Toxic", "dlt_rates": [0.45, 0.5, 0.6, 0.7, 0.8], "response_rates": [0.3] * 5}
    results = results_of(changed(paper_plan(1000), scenarios=[paper_plan().scenarios[0], toxic]))
    usual, rare = results.across("stage1_low_patients", 0)
    assert 1 < trials_behind(rare) < 30 and results.is_thin(rare) and not results.is_thin(usual)
    moved = (results.mean("stage1_low_patients", 0).value - usual.value) / (
        rare.value - usual.value
    )
    assert moved == pytest.approx(trials_behind(rare) / (100 + trials_behind(rare)))


def test_an_older_run_keeps_the_truth_that_each_design_was_scored_against(session, finish):
    run = finish(paper_plan(20, designs=[BARD, BOLDER]))
    new = Results(session, run)
    assert (new.truth(1, 0), new.lacks) == (new.truth(0, 0), ())
    assert [(aim.design, aim.level) for aim in new.aims(0)] == [("Bolder", 3)]
    for row in session.query(FigureSet):
        row.figures = {metric: stored[:2] for metric, stored in row.figures.items()}
    old = Results(session, run)
    assert [old.truth(one, 0).mtd_level for one in (0, 1)] == [2, 3]
    assert old.lacks and not old.aims(0)
    one, other = (old.figure("patients", each, 0) for each in (0, 1))
    assert difference(one, other).se == math.hypot(one.se, other.se)


def test_the_steps_of_a_sweep_are_paired_and_keep_the_plans_truth(results_of):
    sweep = Sweep(setting="escalation.rule.target", values=(0.25, 0.26, 0.4), trials=500)
    plain = altered(BARD, escalation__rule={"method": "boin", "target": 0.25})
    results = results_of(paper_plan(designs=[plain]), sweep)
    first, second, bold = (results.figure("correct_mtd_pct", 0, 0, at) for at in range(3))
    assert difference(second, first).se < math.hypot(first.se, second.se) / 2
    last = variants(results.plan, sweep)[-1]
    assert last.designs[0].escalation.rule.p_toxic == pytest.approx(1.4 * 0.4)
    assert truth_of(last, last.designs[0], last.scenarios[0]) == results.truth(0, 0)
    assert "scored against the true MTD" in results.notes[0]
    assert is_clear(difference(bold, first)) and bold.value < first.value


def test_every_number_can_be_swept():
    escalation = {"stagger": {}, "titration": {"up_to_level": 2}, "max_cohort_size": 5}
    stage2 = {"choose": "lowest_active", "min_new_per_arm": 1}
    looks = [{"looks_per_arm": [10], "method": method} for method in ("cutoffs", "bop2_te")]
    factors = [*FACTORS, *({"name": str(number), "cuts": [1]} for number in range(8))]
    designs = [design(method) for method in RULES | SEEKING_RULES] + [
        design(escalation={"pending": {}}),
        design(escalation=escalation, backfill={}, factors=factors, randomization=stage2),
        *(design(randomization={"monitoring": each}) for each in looks),
        design(randomization={"method": "stratified_blocks"}),
        design(factors=FACTORS, randomization={}, selection={"estimates": "adjusted"}),
        MERIT,
    ]
    swept = set()
    for one in designs:
        whole = plan(one)
        for name in settings_of(whole).keys() - swept - {"factors"}:
            path = ALL_SETTINGS[name].path
            if (now := number_at(whole, path)) is None:
                now = 0.05 if "offset" in path else 6
            step = 1 if isinstance(now, int) else 0.01
            values = (now - step, now) if now in (1.0, 100.0) and step < 1 else (now, now + step)
            plans = variants(whole, Sweep(setting=path, values=values))
            assert tuple(number_at(each, path) for each in plans) == values, path
            swept.add(name)
    assert ALL_SETTINGS.keys() - swept == {"factors", "selection.merit.correlation"}


def number_at(whole, path):
    holder = whole.model_dump() | whole.designs[0].model_dump()
    for part in path.split("."):
        holder = holder[int(part) if part.isdecimal() else part]
    return holder


def test_a_value_that_the_population_cannot_take_is_refused():
    with pytest.raises(Invalid) as refusal:
        variants(paper_plan(), Sweep(setting="population.committee_days", values=(1, 1.5)))
    assert refusal.value.faults[0].message == "cannot include 1.5: it must be a whole number"


def test_merits_boundaries_follow_the_arm_size_and_say_so():
    whole, sweep = (
        paper_plan(designs=[MERIT]),
        Sweep(setting="patients_per_arm", values=(1, 20, 40)),
    )
    counts = [each.designs[0].selection.merit for each in variants(whole, sweep)]
    assert [(one.most_dlts, one.fewest_responses) for one in counts] == [(0, 1), (6, 7), (12, 14)]
    assert "scaled in proportion" in notes_of(whole, sweep)[0]


def test_a_size_search_opens_with_sizes_that_the_design_accepts():
    large = altered(MERIT, randomization__patients_per_arm=90)
    assert [usual_sizes(one) for one in (BARD, WATCHED, large)] == [(5, 60), (16, 60), (45, 100)]
    whole = paper_plan(designs=[WATCHED])
    search = fitted(whole, SizeSearch(design=BARD.name, wanted=0.6, largest=18))
    assert (search.values, len(variants(whole, search))) == ((16, 17, 18), 3)


def sizing_of(curves, carried=100, **scenario):
    """Of rates from a size of 10 up, against a goal of 60%."""
    search = SizeSearch(design=BARD.name, wanted=0.6, smallest=10, largest=9 + len(curves[0]))
    whole = paper_plan()
    whole = changed(whole, scenarios=[each.model_dump() | scenario for each in whole.scenarios])
    results = Mock(plan=whole, designs=[0], scenarios=[*range(len(curves))], design=lambda _: BARD)
    results.truth = lambda _, at: truth_of(whole, BARD, whole.scenarios[at])
    results.figure = lambda metric, _, at, size: Measured(
        curves[at][size] if metric == CORRECT_OBD else carried, 0.1
    )
    return read_sizing(results, search)


def test_a_later_dip_under_the_goal_is_seen():
    found = sizing_of([[55, 61, 59, 62, 63]])
    assert (found.size, found.steady_size) == (11, 13)
    assert found.notes[-1] == "Every size tried from 13 on reaches the goal."
    none = sizing_of([[61, 59, 62], [50, 50, 50]])
    assert (none.size, none.scenarios[0].size, none.scenarios[0].steady_size) == (None, 10, 12)
    assert none.notes == ["“1” reaches the goal at 10 but falls short again at 11."]


@pytest.mark.parametrize(
    ("obd", "advice"),
    [
        (1, "a larger stage 1 would not help. More arms, or reaching down"),
        (4, "or a larger stage 1"),
        (5, "a larger stage 1 would not help. A higher target"),
    ],
)
def test_a_larger_stage_1_is_advised_only_where_it_leads_to_the_obd(obd, advice):
    rates = [0.02, 0.05, 0.1, 0.25, 0.45]
    found = sizing_of([[30, 30]], carried=40, dlt_rates=rates, true_obd_level=obd)
    assert advice in found.scenarios[0].cause
