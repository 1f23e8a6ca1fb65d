"""The form with results pending, BOIN12 and EffTox; EffTox's prior helper and its contour."""

import json
import re

import pytest
from playwright.sync_api import expect

from app.engine.design import Design
from app.engine.rules import RULES
from app.engine.rules.efftox import trade_off
from app.engine.rules.efftox_prior import PriorGuesses, beliefs, fit_prior
from app.engine.stage1.answers import StageOne, first_cohort
from app.plans.editor.comparators import with_comparator
from app.plans.editor.efftox_prior import FITTED, GUESSES
from app.plans.editor.revision import Edit
from app.reports.charts import trade_off_contour
from app.web.design_form import design_values, read_design, starting_design
from app.web.design_form.prior import fill_prior
from app.web.forms import Form
from tests.plans.editor.test_browser import labelled, press
from tests.support.browser import assert_accessible, screenshot
from tests.support.clients import text_of
from tests.support.plans import altered, paper_plan

THALL = Design(doses=GUESSES["doses"], escalation={"rule": RULES["efftox"].example})
MATCHPOINT = {
    "doses": [7.5, 15, 30, 45],
    "dlt_rates": [0.025, 0.05, 0.1, 0.25],
    "response_rates": [0.2, 0.3, 0.5, 0.6],
    "prior_size": 1.3,
}


@pytest.mark.parametrize(
    ("guesses", "means", "sds"),
    [
        (GUESSES, [-7.9593, 1.5482, 0.7367, 3.4181], [3.5487, 3.5018, 2.5423, 2.4406]),
        (MATCHPOINT, [-5.4317, 3.1761, -0.8442, 1.9857], [2.7643, 2.7703, 1.9786, 1.982]),
    ],
)
def test_the_helper_gives_the_published_priors(guesses, means, sds):
    prior = fit_prior(PriorGuesses(**guesses))
    assert prior.prior_means == pytest.approx([*means, 0, 0], abs=0.02)
    assert prior.prior_sds == pytest.approx([*sds, 0.2, 1], abs=0.02)
    assert not prior.warnings


@pytest.mark.parametrize(("doses", "rate"), [([5], 0.3), ([1e-9, 1, 1e15], 0.001), ([1, 2], 0.999)])
def test_extreme_guesses_give_a_prior_that_the_rule_accepts(doses, rate):
    rates = [rate] * len(doses)
    prior = fit_prior(PriorGuesses(doses=doses, dlt_rates=rates, response_rates=rates))
    rule = RULES["efftox"].example | prior.model_dump(include={"prior_means", "prior_sds"})
    assert Design(doses=doses, escalation={"rule": rule}).escalation.rule.prior_sds[5] == 1


def test_the_route_gives_its_example_and_names_a_fault(api):
    reply = api.post("/efftox-priors", json=GUESSES).json()
    assert reply == {name: pytest.approx(values, abs=0.001) for name, values in FITTED.items()}
    refused = api.post("/efftox-priors", json=GUESSES | {"dlt_rates": [0.1], "prior_size": 0})
    assert {error["field"] for error in refused.json()["errors"]} == {"dlt_rates", "prior_size"}


def test_falling_dlt_guesses_are_refused_and_a_poor_fit_says_so(api):
    def fit(**changes):
        return api.post("/efftox-priors", json=GUESSES | changes).json()

    [fault] = fit(dlt_rates=[0.4, 0.3, 0.2, 0.1, 0.05])["errors"]
    assert "must not fall, but 0.3 follows 0.4" in fault["message"]
    [missed] = fit(response_rates=[0.1, 0.4, 0.6, 0.4, 0.2])["warnings"]
    assert "misses a guessed response rate" in missed
    close = fit(doses=[100, 110, 120], dlt_rates=[0.05, 0.2, 0.5], response_rates=[0.1, 0.4, 0.7])
    assert "slope stopped at its limit of 20" in " ".join(close["warnings"])


def test_guesses_are_never_dropped_or_missed_in_silence(client):
    guessed = design_values(THALL) | {"prior_helper.response_rates": "0.1, 0.4, 0.6, 0.4, 0.2"}
    form = Form(guessed)
    assert read_design(form) is None
    assert "has not been fitted to these guesses" in form.errors[0].message
    form = Form(guessed)
    fill_prior(form, THALL.doses)
    assert read_design(form).escalation.rule.prior_means != THALL.escalation.rule.prior_means
    empty = {name: "" for name in guessed if name.startswith("escalation.rule.efftox.prior_")}
    for route, values in (("prior", guessed), ("preview", guessed | empty)):
        page = text_of(client.post(f"/design-form/{route}", data=Form(values).typed))
        assert "misses a guessed response rate" in page


def test_a_prior_is_not_kept_for_another_ladder_unasked():
    def faults(changes):
        form = Form(design_values(THALL) | changes)
        read_design(form)
        return [fault.field for fault in form.errors]

    assert faults({"doses.100": 20}) == faults({"doses.4": 12}) == ["keep_prior"]
    assert faults({"doses.100": 20, "keep_prior": True}) == []
    assert faults({f"doses.{key}": 1000 * dose for key, dose in enumerate(THALL.doses)}) == []
    empty = {f"escalation.rule.efftox.prior_sds.{place}": "" for place in range(6)}
    assert faults(empty) == ["escalation.rule.efftox.prior_sds"]


def test_another_designs_prior_follows_the_ladder_with_its_rates():
    first = paper_plan().designs[0]
    fitted = read_design(Form(design_values(first) | {"escalation.rule": "efftox", "name": "E"}))
    longer = altered(first, doses=[*first.doses, 400])
    revision = Edit(paper_plan(designs=[first, fitted]), 0, longer, range(6), range(3)).revision()
    assert "Prior means" in [change.label for change in revision.designs["E"]]
    before, after = (
        beliefs(each.doses, each.escalation.rule.prior_means, each.escalation.rule.prior_sds)
        for each in (fitted, revision.plan.designs[1])
    )
    for old, new in zip(before, after, strict=True):
        assert new.rates[:5] == pytest.approx(old.rates, abs=0.025)

    def miss(doses):
        plan = paper_plan(designs=[first, fitted])
        edit = Edit(plan, 0, altered(first, doses=doses), range(5), range(3))
        said = re.search(r"DLT rates by up to ([\d.]+)", edit.revision().warnings["E"])
        return said and float(said[1])

    assert miss([10, 20, 50, 100, 220]) < 2 < miss([10, 11, 12, 13, 2000])
    assert miss([1000 * dose for dose in first.doses]) is None


def test_every_line_of_the_contour_chart_has_its_score():
    chart = trade_off_contour(StageOne.from_patients(THALL, (), first_cohort(THALL)))
    rows = [row for row in json.loads(chart.source)["data"]["values"] if "score" in row]
    scores = [trade_off(THALL.escalation.rule.trade_off, row["x"], row["y"]) for row in rows]
    assert scores == pytest.approx([row["score"] for row in rows], abs=0.001)
    assert {0.0} < {row["score"] for row in rows}


def test_the_preview_passes_off_no_plain_table(client):
    def preview(changes):
        data = Form(design_values(starting_design()) | changes).typed
        return text_of(client.post("/design-form/preview", data=data))

    page = preview({"escalation.pending": True})
    assert "Decision table, with nobody pending" in page
    assert "Treated DLTs Pending Decision 3 0 0–1 Escalate 3 0 2–3 Wait" in page
    page = preview({"escalation.rule": "boin12"})
    assert "seeking the best dose" in page
    assert "Desirability after one cohort" in page
    assert "Decision table" not in page
    page = preview({"escalation.rule": "boin12", "escalation.pending": True})
    assert "Decide with results pending cannot go with the BOIN12 rule" in page


def test_a_three_plus_three_can_be_made_from_a_design_that_does_not_wait():
    design = altered(paper_plan().designs[0], escalation__pending={})
    plan = with_comparator(paper_plan(designs=[design]), design, "three_plus_three")
    assert plan.designs[1].escalation.pending is None


def test_choosing_efftox_fitting_its_prior_and_changing_the_ladder(page, saved, stored):
    page.goto(f"{saved.url}/designs/1")
    preview = page.get_by_role("region", name="What this design does")
    expect(labelled(page, "EffTox")).to_have_count(0)
    page.get_by_text("More settings of escalation", exact=True).first.click()
    expect(labelled(page, "Decide with results pending")).to_be_visible()
    page.get_by_text("More rules, and which to choose").click()
    labelled(page, "EffTox").check()
    expect(labelled(page, "Decide with results pending")).to_have_count(0)
    labelled(page, "Guessed DLT rates (optional)").fill("5%, 10%, 15%, 25%, 40%")
    press(page, "Fit the prior")
    expect(labelled(page, "Association").last).to_have_value("1")
    expect(preview).to_contain_text("The trade-off")
    screenshot(page, "design-efftox")
    assert_accessible(page)
    labelled(page, "Dose of level 5").fill("300")
    expect(preview).to_contain_text("The prior was made for other doses")
    expect(labelled(page, "Keep this prior for the new doses")).to_be_visible()
    press(page, "Fit the prior")
    expect(preview).to_contain_text("The trade-off")
    press(page, "Save")
    press(page, "Save with these changes")
    rates = [0.05, 0.1, 0.15, 0.25, 0.4]
    guesses = PriorGuesses(doses=[10, 20, 50, 100, 300], dlt_rates=rates, response_rates=rates)
    rule = stored().designs[0].escalation.rule
    assert rule.prior_means[:2] == fit_prior(guesses).prior_means[:2]
