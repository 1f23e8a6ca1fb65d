"""Editing, adding and removing a plan's designs, and what follows from a change to one."""

import re

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from app.plans.editor.comparators import with_comparator
from app.plans.editor.revision import Edit
from app.plans.editor.standard import standard_scenarios
from app.plans.models import Share
from app.plans.saved import changed, save_plan
from app.simulation.files import presets
from app.simulation.truth import truth_of
from app.web.design_form import design_values, read_design
from app.web.design_form.translation import dose_keys, factor_keys
from app.web.forms import Form
from tests.support.clients import text_of

PAPER = presets()["paper-boin"]


def posting(design, changes=None, *, doses=None, version=1):
    """`doses` are the ladder's rows, by key and in the order of the page."""
    values = design_values(design)
    if doses:
        values = {name: value for name, value in values.items() if not name.startswith("doses.")}
        values |= {f"doses.{key}": dose for key, dose in doses.items()}
    return Form(values | {"version": version, "editing": design.name} | (changes or {}))


def revised(plan, changes=None, *, doses=None, **options):
    form = posting(plan.designs[0], changes, doses=doses)
    design = read_design(form)
    assert design, form.errors
    return Edit(plan, 0, design, dose_keys(form), factor_keys(form)).revision(**options)


def with_second(plan, changes):
    return changed(plan, designs=[plan.designs[0], read_design(posting(plan.designs[1], changes))])


def test_a_setting_is_saved_with_no_further_step(client, saved, stored):
    form = posting(PAPER.designs[0], {"backfill.cap": "9", "name": "Mine"})
    assert "Saved Mine" in text_of(client.post(f"{saved.url}/designs/1", data=form.typed))
    assert stored().designs[0].backfill.cap == 9
    assert stored().designs[1] == PAPER.designs[1]


def test_save_and_run_runs_what_was_typed(client, saved, stored):
    form = posting(PAPER.designs[0], {"backfill.cap": "9", "then": "run"})
    reply = client.post(f"{saved.url}/designs/1", data=form.typed, follow_redirects=False)
    assert reply.headers["location"].startswith("/runs/")
    assert stored().designs[0].backfill.cap == 9


def test_a_name_that_is_taken_is_refused_beside_the_name(client, saved):
    form = posting(PAPER.designs[0], {"name": "boin-sr"})
    reply = client.post(f"{saved.url}/designs/1", data=form.typed)
    assert '<a href="#field-name">Name is the name of another design.' in reply.text


def test_a_fault_is_shown_at_its_field_and_not_again_at_the_group(client, saved):
    faults = {"escalation.rule.boin.target": "30", "randomization.probability": "0.4"}
    reply = client.post(f"{saved.url}/designs/1", data=posting(PAPER.designs[0], faults).typed)
    assert re.findall(r'class="field-error" id="field-(.*?)-error"', reply.text) == [
        name.replace(".", "-") for name in faults
    ]


def test_nothing_is_saved_until_the_consequences_are_accepted(client, saved, stored):
    form = posting(PAPER.designs[0], {"doses.4": "150"})
    page = text_of(client.post(f"{saved.url}/designs/1", data=form.typed))
    assert "The design BOIN-SR" in page
    assert stored() == PAPER
    client.post(f"{saved.url}/designs/1", data=form.typed | {"step": "alone"})
    assert [design.doses[4] for design in stored().designs] == [150, 200]


def test_a_stale_page_keeps_its_typing_and_hits_no_other_design(
    client, session, user, saved, stored
):
    save_plan(session, user, saved.id, changed(PAPER, designs=PAPER.designs[1:]), 1)
    form = posting(PAPER.designs[0], {"backfill.cap": "17"})
    reply = client.post(f"{saved.url}/designs/1", data=form.typed)
    assert "after you opened this page" in text_of(reply)
    assert 'value="17"' in reply.text
    assert 'name="version" value="2"' in reply.text
    client.post(f"{saved.url}/designs/1", data=form.typed | {"version": "2"})
    assert [design.name for design in stored().designs] == ["BOIN-SR", "BARD-BOIN"]


def test_a_viewer_reads_but_cannot_save_and_an_outsider_finds_nothing(
    client_for, make_user, session, saved
):
    viewer = make_user()
    session.add(Share(plan_id=saved.id, user_id=viewer.id, can_edit=False))
    session.commit()
    outsider, viewer = client_for(make_user()), client_for(viewer)
    for part in ("designs", "designs/1", "scenarios", "population"):
        url = f"{saved.url}/{part}"
        assert "Copy to my plans" in viewer.get(url).text
        assert viewer.post(url, data={"version": "1"}).status_code == 403
        assert (outsider.get(url).status_code, outsider.post(url).status_code) == (404, 404)


def test_designs_are_added_copied_and_removed(client, saved, stored):
    def act(action, design):
        data = {"action": action, "design": design}
        return text_of(client.post(f"{saved.url}/designs", data=data))

    assert "has that design already: it is BOIN-SR" in act("conventional", "BARD-BOIN")
    act("remove", "BOIN-SR")
    assert "only one cannot be removed" in act("remove", "BARD-BOIN")
    assert "renamed or removed" in act("copy", "BOIN-SR")
    for action in ("conventional", "benchmark", "three_plus_three", "copy"):
        act(action, "BARD-BOIN")
    _, conventional, benchmark, traditional, copy = stored().designs
    assert conventional.model_copy(update={"name": "BOIN-SR"}) == PAPER.designs[1]
    stage2 = benchmark.randomization
    assert (stage2.method, stage2.reuse_stage1, stage2.probability) == ("minimization", False, 0.85)
    assert (traditional.escalation.rule.label, traditional.escalation.max_patients) == ("3+3", 30)
    assert (conventional.name, benchmark.name) == ("Conventional BOIN", "Benchmark BOIN")
    assert copy.name == "BARD-BOIN (2)"


def test_a_dose_inserted_by_typing_over_the_rows_is_still_an_insertion():
    revision = revised(PAPER, doses={0: 10, 1: 20, 2: 30, 3: 50, 4: 100, 100: 200})
    scenario = revision.plan.scenarios[1]
    assert scenario.dlt_rates == (0.04, 0.12, 0.185, 0.25, 0.43, 0.63)
    assert scenario.true_obd_level == 4
    assert revision.scenarios[0].startswith("Level 3 · 30 mg is new")


def test_new_amounts_in_the_same_rows_leave_the_scenarios_alone():
    plan = presets()["paper-blrm-24"]
    revision = revised(plan, doses={0: 1, 1: 2, 2: 5, 3: 10, 4: 20})
    assert revision.plan.scenarios == plan.scenarios
    assert revision.plan.designs[1].escalation.rule.reference_dose == 5


def test_removing_a_dose_says_what_is_lost_and_moves_the_levels_of_other_designs():
    changes = {"escalation.rule": "crm", "escalation.start_level": 3, "doses.4": 300}
    plan = with_second(PAPER, changes | {"escalation.rule.crm.skeleton": ".1, .2, .3, .4, .5"})
    revision = revised(plan, doses={0: 10, 2: 50, 3: 100, 4: 200})
    other = revision.plan.designs[1]
    assert (other.doses, other.escalation.start_level) == ((10, 50, 100, 300), 2)
    assert other.escalation.rule.skeleton == (0.1, 0.3, 0.4, 0.5)
    assert "Skeleton" in [change.label for change in revision.designs["BOIN-SR"]]
    assert "Level 2 · 20 mg is removed" in revision.scenarios[0]
    assert "In “1”, the level that was set as the true OBD is removed" in revision.scenarios[1]


def test_an_untouched_standard_set_follows_the_ladder_and_the_target_by_itself():
    plan = changed(PAPER, designs=PAPER.designs[:1], scenarios=standard_scenarios(PAPER.designs))
    revision = revised(plan, doses={0: 1, 1: 2, 2: 3})
    assert not revision.reaches_further
    assert list(revision.plan.scenarios) == standard_scenarios(revision.plan.designs)
    retargeted = revised(plan, {"escalation.rule.boin.target": 0.2}).plan
    assert retargeted.scenarios[0].dlt_rates[1] == 0.2


def test_the_population_follows_a_factor_that_is_renamed_reordered_resized_or_removed():
    revision = revised(PAPER, {"factors.0.name": "ECOG", "factors.1.levels": "yes, no"})
    mixes = revision.plan.population.factors
    assert (mixes["ECOG"].odds_ratios, mixes["X2"].odds_ratios) == ((1, 5.4739), (0.2231, 1))
    assert not revision.population
    gone = {"factors.2.name": "", "factors.2.levels": ""}
    revision = revised(PAPER, {"factors.0.levels": "no, maybe, yes", **gone})
    assert revision.plan.population.factors["X1"].odds_ratios == (1, 1, 5.4739)
    assert "No design records X3" in revision.population[0]
    assert "X1 goes from 2 levels to 3" in revision.population[1]


def test_a_design_that_follows_new_factors_keeps_its_own_weights():
    plan = with_second(PAPER, {"factors.0.weight": 0})
    other = revised(plan, {"factors.0.name": "ECOG", "factors.1.weight": 2}).plan.designs[1]
    assert [(factor.name, factor.weight) for factor in other.factors[:2]] == [
        ("ECOG", 0),
        ("X2", 2),
    ]


VARIED = with_comparator(
    with_second(
        PAPER,
        {
            "escalation.rule": "crm",
            "doses.0": 19,
            "escalation.start_level": 2,
            "escalation.titration": True,
            "escalation.titration.up_to_level": 4,
        },
    ),
    PAPER.designs[0],
    "three_plus_three",
)


@settings(derandomize=True, deadline=None, max_examples=60, database=None)
@given(
    st.sets(st.integers(1, 600) | st.sampled_from(PAPER.designs[0].doses), min_size=1, max_size=30)
)
def test_any_new_ladder_leaves_a_valid_plan_with_the_rates_of_the_doses_that_stay(doses):
    old = PAPER.designs[0].doses
    rows = {old.index(d) if d in old else 100 + at: d for at, d in enumerate(sorted(doses))}
    plan = revised(VARIED, doses=rows).plan
    for level, dose in enumerate(plan.designs[0].doses):
        if dose in old:
            rate = PAPER.scenarios[1].dlt_rates[old.index(dose)]
            assert plan.scenarios[1].dlt_rates[level] == rate


@pytest.mark.parametrize("levels", [1, 2, 3, 5, 8, 30])
@pytest.mark.parametrize("target", [0.1, 0.25, 0.3])
def test_each_standard_scenario_is_what_its_name_says(levels, target):
    changes = {
        "escalation.rule.boin.target": target,
        "escalation.rule.boin.stay_on_one_of_three": "",
    }
    doses = {100 + level: level + 1 for level in range(levels)}
    plan = revised(PAPER, changes, doses=doses, standard=True).plan
    truths = {item.name: truth_of(plan, plan.designs[0], item) for item in plan.scenarios}
    toxic, inactive = truths.pop("All toxic"), truths.pop("None active")
    assert (toxic.mtd_level, toxic.obd_level, inactive.obd_level) == (None, None, None)
    assert inactive.mtd_level
    assert any(name.startswith("Early plateau") for name in truths) == (levels > 2)
    for name, truth in truths.items():
        level = int(name.split()[-1])
        if name.startswith("Early plateau"):
            assert truth.mtd_level == levels >= level + 2
        else:
            assert truth.mtd_level == level + name.startswith("Plateau"), name
        assert truth.obd_level == level or (name.startswith("Rising") and target < 0.25), name


def test_the_preview_gives_the_table_or_the_prior_and_the_cautions(client):
    def preview(changes):
        form = posting(PAPER.designs[0], changes)
        return text_of(client.post("/design-form/preview", data=form.typed))

    assert "3 ≤ 0 ≥ 2 ≥ 3 6 ≤ 1 ≥ 2 ≥ 4 9 ≤ 1 ≥ 3 ≥ 5" in preview({})
    assert "boundaries" not in preview({"escalation.rule": "keyboard"})
    wary = preview({"escalation.rule": "blrm", "escalation.rule.blrm.prior_means.0": "3"})
    assert "The prior alone rules out the first dose" in wary
    assert "Before the first patient" in wary
