"""What a protocol needs before it is filed: its size, its reasons, its counts and its analyses."""

import csv
import io
import re

import docx
import pytest

from app.engine.base.participants import Participant
from app.engine.stage2.answers import StageTwo
from app.reports.document import Document
from app.reports.protocol import protocol
from app.reports.protocol.sample_size import SizesTried, most_patients
from app.reports.word import word_file
from app.simulation.metrics import Figure
from app.simulation.per_trial import trials_csv
from app.simulation.plan import Plan
from tests.reports.samples import design_with, rows_of, table_in, text_in
from tests.reports.test_protocol import changed, prose, run_of

ANY_LEVEL = {"cap": 5, "require_response": False}
MERIT = {
    "randomization": {"patients_per_arm": 25},
    "selection": {"merit": {"most_dlts": 7, "fewest_responses": 8}},
}


def monitored(method, **more):
    looks = {"method": method, "looks_per_arm": [10]}
    return design_with(randomization={"monitoring": looks, **more})


def stated_maximum(design):
    (stated,) = set(re.findall(r"aximum sample size (?:is|\|) (\d+)", text_in(protocol(design))))
    return int(stated)


def test_no_simulated_trial_passes_the_maximum_and_some_reach_it():
    looks = {"looks_per_arm": [1, 2, 3], "gamma": 0}
    small = {"patients_per_arm": 4, "pause_when_unsafe": True, "monitoring": looks}
    parts = {
        "backfill": {"backfill": ANY_LEVEL | {"total_cap": 6}},
        "blocks": {"randomization": small | {"method": "blocks", "arms": 3}},
        "closing": {"randomization": small | {"probability": 0.51, "reuse_stage1": False}},
        "topped up": {"backfill": ANY_LEVEL, "randomization": small | {"min_new_per_arm": 6}},
    }
    escalation = {"max_patients": 11, "max_cohort_size": 5, "start_level": 3}
    selection = {"response_cutoff": 0.3}
    designs = [
        design_with(name=name, escalation=escalation, selection=selection, **fields)
        for name, fields in parts.items()
    ]
    scenario = {"name": "Mild", "dlt_rates": [0.1] * 5, "response_rates": [0.3] * 5}
    population = {"accrual_per_month": 3, "stage2_eligible_share": 0.3, "response_days": 10}
    plan = Plan(designs=designs, scenarios=[scenario], population=population, trials=2000)
    trials = list(csv.DictReader(io.StringIO(b"".join(trials_csv(plan)).decode())))
    largest = {
        name: max(float(row["patients"]) for row in trials if row["design"] == name)
        for name in parts
    }
    assert all(largest[design.name] <= stated_maximum(design) for design in designs)
    assert (largest["backfill"], largest["blocks"]) == (11 + 6, 11 + 12)
    # Without the allowance for closed arms, the maximum would be false.
    assert largest["closing"] > 11 + 8


@pytest.mark.parametrize("method", ["minimization", "blocks"])
def test_the_worst_draws_and_closures_give_just_the_maximum(method):
    design = design_with(randomization={"method": method, "arms": 3, "patients_per_arm": 4})
    patients, closed = [], []
    while len(closed) < 3:
        stage = StageTwo.from_patients(design, [1, 2, 3], patients, closed=closed)
        if stage.places_left:
            patients.append(Participant(stage.draw((), 0.0).level, "randomized"))
        else:
            closed.append(len(closed) + 1)
    assert 30 + len(patients) == stated_maximum(design) == most_patients(design)


def test_fault_5_looks_at_totals_are_not_promised_to_fewer_arms():
    design = design_with(randomization={"arms": 3, "monitoring": {"looks_at": [30, 45]}})
    document = protocol(design)
    assert rows_of(table_in(document, "Interim looks, by")) == [
        ["3 arms", "60", "At 30 and 45"],
        ["2 arms", "40", "At 30"],
        ["1 arm", "20", "None"],
    ]
    assert "Up to 2 interim looks are planned" in text_in(document)


@pytest.mark.parametrize(
    "design",
    [*map(monitored, ["cutoffs", "bop2", "bop2_te"]), design_with(**MERIT)],
    ids=["cutoffs", "bop2", "bop2_te", "merit"],
)
def test_the_printed_counts_are_where_an_arm_begins_to_fail(design):
    def passes(at_look, size, dlts, responses):
        patients = [
            Participant(
                1,
                "randomized",
                dlt="dlt" if at < dlts else "no_dlt",
                response="response" if at < responses else "no_response",
            )
            for at in range(size)
        ]
        stage = StageTwo.from_patients(design, [1], patients)
        if at_look:
            return not stage.look().close_levels
        stage.tested_at([10], [10])
        return stage.obd().level == 1

    for name, *counts in rows_of(table_in(protocol(design), "an arm of the planned size")):
        at_look, (size, most, fewest) = name != "Final analysis", map(int, counts)
        assert passes(at_look, size, most, fewest)
        assert not passes(at_look, size, most + 1, fewest)
        assert fewest == 0 or not passes(at_look, size, most, fewest - 1)


def test_the_reason_for_the_arm_size_is_never_invented():
    design, marked = design_with(randomization={}), "[Sponsor to complete: reason for the size"
    assert marked in prose(design)
    simulated = text_in(protocol(design, *run_of(design)[:2]))
    assert marked not in simulated
    assert "With 20 patients per arm, the conclusion about the OBD was correct in" in simulated
    for rates, said, is_marked in (
        ((55, 61, 70), "The size adopted, 20, is the smallest tried that met it", False),
        ((60, 61, 70), "was 19; the size adopted also met it", False),
        ((50, 55, 70), "was 21; the size adopted did not", True),
        ((50, 55, 59), "No size tried met it", True),
    ):
        correct = {size: [90, rate] for size, rate in enumerate(rates, 19)}
        text = text_in(protocol(design, sizes_tried=SizesTried(0.6, 500, ["1", "2"], correct)))
        assert said in text
        assert f"the lowest rate was {rates[1]}%" in text
        assert (marked in text) == is_marked


@pytest.mark.parametrize(
    ("design", "settings"),
    [
        (design_with(**MERIT), {"most_dlts": 6, "fewest_responses": 9, "correlation": 0}),
        (monitored("bop2_te"), {"alpha_inactive": 0.2, "alpha_toxic": 0.2, "alpha_both": 0.05}),
    ],
    ids=["merit", "bop2_te"],
)
def test_every_setting_of_merit_and_bop2_is_stated(design, settings):
    part = "selection.merit" if design.selection.merit else "randomization.monitoring"
    values = {f"{part}.{name}": value for name, value in settings.items()}
    for name, rate in design.randomization.hypotheses:
        values[f"randomization.hypotheses.{name}"] = round(rate + 0.01, 2)
    usual = prose(design)
    for path, value in values.items():
        assert prose(changed(design, path, value)) != usual, path


def test_nominal_errors_stand_beside_the_whole_trials():
    design = monitored("bop2_te")
    plan, figures, _ = run_of(design)
    passed = {4: (17.0, 900), 5: (99.0, 40)}
    figures += [
        Figure(design.name, "Rising", f"arm_passed_pct_{level}", value, 1.0, trials)
        for level, (value, trials) in passed.items()
    ]
    document = protocol(design, plan, figures)
    table = table_in(document, "those of the whole simulated trial")
    nominal = f"{100 * design.randomization.bop2.error_both:.1f}"
    assert rows_of(table) == [
        ["Rising"],
        ["Level 4", "42.5", "17.5", "Toxic and inactive", nominal, "17.0 (1.00)"],
    ]
    assert table.cells[1][-1].strong
    assert "those same patients then help it to pass" in text_in(document)
    assert "help it to pass" not in prose(monitored("bop2_te", reuse_stage1=False))


def test_fault_1_every_design_is_scored_against_the_first_ones_truth():
    rates = {"dlt_rates": [0.04, 0.08, 0.14, 0.22, 0.32], "response_rates": [0.3] * 5}
    boin, blrm = design_with(settings={"target": 0.3}), design_with("blrm", name="BLRM")
    plan = Plan(designs=[boin, blrm], scenarios=[{"name": "Rising", **rates}])
    text = text_in(protocol(blrm, plan, run_of(boin, blrm)[1]))
    assert "Rising: true MTD level 5" in text
    assert "whose DLT rate is nearest to 30%" in text
    assert "under “Rising”, level 4 as the MTD" in text


def test_a_run_stored_by_the_release_says_what_it_lacks():
    design = design_with(randomization={})
    plan, figures, _ = run_of(design, design_with(name="Other"))
    new = re.compile("_p[19]0|randomized|single_arm|(false|toxic|near|null)_")
    text = text_in(protocol(design, plan, [f for f in figures if not new.search(f.metric)]))
    assert "lack percentiles of size and duration, the number randomized" in text
    assert "scored against its own true MTD" in text
    assert not re.search("9 trials in 10|nobody randomized|90th|inactive dose as the OBD", text)
    assert "incomplete" not in text_in(protocol(design, plan, figures))


def test_the_bias_is_given_in_points_and_the_sponsors_places_are_marked():
    design = design_with(randomization={})
    plan, figures, _ = run_of(design)
    figures.append(Figure(design.name, "Rising", "bias_dlt_low", -0.0312, 0.002))
    document = protocol(design, plan, figures)
    assert rows_of(table_in(document, "Bias of the observed"))[0][1] == "−3.1 (0.20)"
    assert re.findall(r"\[Sponsor to complete: definition of an? (.*)\]", text_in(document)) == [
        "DLT",
        "response",
        "evaluable patient",
    ]
    assert "open-label" in text_in(document)


@pytest.mark.parametrize(("paper", "size"), [("a4", (210, 297)), ("letter", (216, 279))])
def test_either_paper(paper, size):
    document = Document("Title", "", [])
    (section,) = docx.Document(io.BytesIO(word_file(document, paper))).sections
    assert (round(section.page_width.mm), round(section.page_height.mm)) == size


def test_a_search_is_cited_whole_and_only_where_it_is_the_reason():
    search = SizesTried(0.6, 500, ["1"], {20: [61], 21: [59], 22: [62], 25: [70]}, ["Flat"])
    text = text_in(protocol(design_with(randomization={}), sizes_tried=search))
    assert "The search left out “Flat”." in text
    assert "fell short again, the last of them 21." in text
    raised = design_with(randomization={"min_new_per_arm": 30})
    for design in (design_with(**MERIT), monitored("bop2"), raised):
        text = text_in(protocol(design, sizes_tried=search))
        assert "Arm sizes from" not in text
    assert "Why 30 patients per arm will suffice" in text


def test_rightly_naming_no_obd_is_not_counted_as_finding_one():
    design = design_with(randomization={})
    plan, figures, values = run_of(design)
    found, none = (values[design.name, s.name, "correct_obd_utility_pct"] for s in plan.scenarios)
    said = f"correct in {found:.1f}% of simulated trials where there was a true OBD, and in {none}%"
    assert text_in(protocol(design, plan, figures)).count(said) == 2


@pytest.mark.parametrize(("most", "alone"), [(13, True), (13, False), (7, True)])
def test_of_two_dlt_boundaries_the_one_that_binds_is_named(most, alone):
    selection = {"merit": {"most_dlts": most, "fewest_responses": 8}, "safe_alone": alone}
    document = protocol(design_with(**MERIT | {"selection": selection}))
    printed, text = rows_of(table_in(document, "an arm of the planned"))[-1][2], text_in(document)
    binds = int(printed) < most
    assert binds == (alone and most == 13)
    assert (f"own results allows at most {printed}. The stricter" in text) == binds
    assert ("That power is too high" in text) == binds
    assert ("own DLTs are over MERIT’s boundary" in text) == alone


def test_a_look_may_come_before_randomization_only_with_reuse():
    for reuse in (True, False):
        text = prose(monitored("bop2_te", reuse_stage1=reuse))
        assert ("before anybody is randomized" in text) == reuse
