"""Names, schedules and reserves: a dose is a named thing, and not an amount or a position."""

import pytest
from pydantic import ValidationError

from app.engine.advice.cautions import cautions
from app.engine.base.faults import faults_from
from app.engine.base.reasons import amount_words
from app.trials import commands, queries
from app.trials.checking import verification
from app.trials.dosing import standing
from tests.support.trials import DOSES, RULES, Scenario, make_design, on_six_doses, refused

NAMES = ["DL-1", "DL1", "DL2", "DL2a", "DL3", "DL4"]
PROTOCOL = {"level_names": NAMES, "reserve_levels": [1, 4]}
SCHEDULES = {
    "doses": [50, 100, 100, 200],
    "dose_labels": ["50 mg QD", "100 mg QD", "50 mg BID", "100 mg BID"],
    "factors": [],
}


def protocol(rule="boin", escalation=(), **changes):
    return on_six_doses(
        rule, escalation={"start_level": 2, **dict(escalation)}, **PROTOCOL | changes
    )


def faults(trial, **changes):
    return {each.field: each.message for each in refused("invalid", trial.amend, **changes).faults}


@pytest.mark.parametrize(
    ("amount", "written"),
    [(3e-5, "0.00003"), (1e-9, "0.000000001"), (12.5, "12.5"), (50, "50"), (1000, "1000"),
     (1e9, "1 × 10⁹"), (2.5e7, "2.5 × 10⁷"), (1e15, "1 × 10¹⁵")],
)  # fmt: skip
def test_amounts_read_as_a_pharmacist_writes_them(amount, written):
    assert amount_words(amount, "units") == f"{written} units"


@pytest.mark.parametrize(
    ("changes", "field", "cause"),
    [
        ({"doses": [10, 10, 20]}, "doses", "need dose labels"),
        (SCHEDULES | {"escalation": {"rule": RULES["blrm"]}}, "doses", "BLRM"),
        ({"level_names": ["a", "b"]}, "level_names", "5 values"),
        ({"level_names": ["DL-1", "dl−1", "c", "d", "e"]}, "level_names.1", "another level"),
        ({"reserve_levels": [1]}, "reserve_levels", "starting level"),
        ({"reserve_levels": [5]}, "reserve_levels", "top level"),
        ({"reserve_levels": [2, 2]}, "reserve_levels", "twice"),
        ({"reserve_levels": [9]}, "reserve_levels", "from 1 to 5"),
        (
            {"reserve_levels": [3], "escalation": {"titration": {"up_to_level": 3}}},
            "reserve_levels",
            "titration",
        ),
        ({"escalation": {"max_cohort_size": 2}}, "escalation.max_cohort_size", "less than"),
        (
            {
                "escalation": {"rule": RULES["three_plus_three"], "max_cohort_size": 6},
                "backfill": None,
            },
            "escalation.max_cohort_size",
            "3+3",
        ),
        (
            {"escalation": {"stagger": {"sentinel_days": 0}}},
            "escalation.stagger.sentinel_days",
            "0",
        ),
        ({"randomization": {"monitoring": {}}}, "randomization.monitoring.looks_at", "required"),
        (
            {"randomization": {"monitoring": {"looks_at": [4], "looks_per_arm": [2]}}},
            "randomization.monitoring.looks_per_arm",
            "one or the other",
        ),
        (
            {"randomization": {"monitoring": {"looks_per_arm": [8]}}},
            "randomization.monitoring.looks_per_arm",
            "before an arm is full",
        ),
        ({"randomization": {"min_new_per_arm": 1000}}, "randomization.min_new_per_arm", "2,000"),
    ],
)
def test_a_combination_that_makes_no_sense_is_refused_with_the_reason(changes, field, cause):
    with pytest.raises(ValidationError) as caught:
        make_design(**changes)
    (fault,) = faults_from(caught.value)
    assert fault.field == field and cause in fault.message


def test_an_inserted_dose_is_named_after_the_one_below_and_no_name_moves():
    trial = on_six_doses().play("NNN NNN NNN")
    trial.amend(doses=[2, 5, 10, 20, 40, 60, 80, 160, 240])
    trial.amend(doses=[2, 5, 10, 20, 40, 60, 70, 80, 160, 200])

    numbers = [name.removeprefix("Level ") for name in trial.state.design.names]
    assert numbers == ["−2", "−1", "1", "2", "3", "3a", "3b", "4", "5", "5a"]
    assert queries.past_decisions(trial.state)[-1].outcome == "Escalate to Level 4 · 80 mg"
    given = trial.patient(trial.enrol()).enrolment
    assert given.dose == 80 and "level 4 (80 mg)" in given.reasons[0].text


def test_an_amendment_that_gives_no_names_keeps_the_protocols():
    trial = protocol(reserve_levels=None).play("NNN")
    assert "the same" in faults(trial, level_names=None)["design"]
    trial.amend(doses=[10, 20, 30, *DOSES[2:]], level_names=None)
    assert trial.state.design.names == ("DL-1", "DL1", "DL1a", *NAMES[2:])


def test_a_used_dose_keeps_its_name_and_label_and_no_name_changes_hands():
    trial = Scenario(**SCHEDULES, level_names=["A", "B", "C", "D"]).play("NNN")
    labels = SCHEDULES["dose_labels"]

    assert "must stay" in faults(trial, dose_labels=["100 mg", *labels[1:]])["design.dose_labels.0"]
    assert "must stay" in faults(trial, level_names=["Z", "B", "C", "D"])["design.level_names.0"]
    assert "has meant D" in faults(trial, doses=[50, 100, 100, 150])["design.level_names.3"]
    swapped = [labels[0], labels[2], labels[1], labels[3]]
    assert "order" in faults(trial, dose_labels=swapped, level_names=None)["design.doses"]
    trial.amend(doses=[50, 100, 100, 150], level_names=["A", "B", "C", "E"])


def test_two_schedules_of_one_amount_are_two_doses_from_start_to_end():
    trial = Scenario(**SCHEDULES, backfill=None).play("NNN NRN")
    patient, *_ = trial.treat("RRN")
    error = refused("invalid", trial.note, commands.record_dose, patient, dose=100)
    assert "give the level" in error.faults[0].message
    refused("invalid", trial.note, commands.record_dose, patient, dose=50, level=2)
    trial.note(commands.record_dose, patient, level=2)
    trial.sign_dose(patient, 2)
    trial.play("R TTT")
    assert [rung.evaluated for rung in queries.ladder(trial.state)] == [3, 4, 3, 3]

    trial.choose_arms()
    trial.act(commands.close_arm, level=2, cause="activity")
    while trial.stage == "randomization":
        trial.treat("R")
    trial.close()

    assert trial.overview.obd_level == 3 and [
        rung.randomized for rung in queries.ladder(trial.state)
    ] == [0, 0, 5, 0]
    assert queries.past_decisions(trial.state)[-1].outcome == "The OBD is Level 3 · 50 mg BID"
    assert verification.verify([event.document for event in trial.state.events]).ok


@pytest.mark.parametrize("rule", ["boin", "keyboard", "blrm", "crm"])
def test_a_fallback_dose_takes_no_backfill_and_is_no_arm_until_a_cohort_has_had_it(rule):
    trial = protocol(rule, backfill={"require_response": False})
    members = trial.treat("PPP")
    assert "reserve" in refused("no_place", trial.enrol).message
    for patient in members:
        trial.results(patient, "N")
    trial.decide(2, "Three more")
    trial.treat("NNN")
    trial.act(commands.end_stage1)
    assert queries.choices(trial.state).default_arms == [2]


def test_without_the_reserve_every_way_to_that_dose_carries_a_caution():
    trial = protocol(reserve_levels=None, backfill={"require_response": False})
    assert "under_start_not_reserve" in [each.code for each in cautions(trial.state.design)]
    *_, backfilled = trial.treat("NNNP")
    assert [each.code for each in trial.patient(backfilled).enrolment.warnings] == [
        "backfill_untried"
    ]
    trial.note(commands.record_dose, backfilled, dose=None)
    trial.act(commands.end_stage1)

    assert [each.code for each in queries.choices(trial.state).warnings] == ["arm_untried"]
    trial.choose_arms()
    assert trial.warnings == ["arm_untried"] and queries.past_decisions(trial.state)[-1].warnings


def sent_to(trial):
    return [trial.state.design.names[trial.state.level(c.dose_id) - 1] for c in trial.state.cohorts]


@pytest.mark.parametrize(
    ("rule", "cohorts", "course"),
    [
        ("boin", "NNN NNN TTN NNN", "DL1 DL2 DL3 DL2a DL3"),
        ("keyboard", "NNN NNN TTN", "DL1 DL2 DL3 DL2a"),
        ("three_plus_three", "NNN NNN TTN NNN", "DL1 DL2 DL3 DL2a DL2a"),
        ("boin", "TTN", "DL1 DL-1"),
        ("crm", "NNN NNN", "DL1 DL2 DL3"),
    ],
)
def test_an_upward_move_passes_over_a_reserve_and_a_downward_one_lands_on_it(rule, cohorts, course):
    assert sent_to(protocol(rule).play(cohorts)) == course.split()


@pytest.mark.parametrize("toxic", ["TTN", "TTT"])
def test_the_reserve_is_taken_when_the_planned_dose_above_is_too_toxic(toxic):
    trial = protocol().play("NNN NNN")
    trial.treat(toxic)
    trial.decide(3, "Two steps down")
    assert sent_to(trial.play("NNN NNN") if toxic == "TTT" else trial.play("NNN"))[4] == "DL2a"


def test_the_reserve_is_taken_when_the_planned_dose_is_closed_or_above_a_models_best():
    trial = protocol().play("NNN")
    trial.act(commands.close_level, level=5)
    assert sent_to(trial.play("NNN"))[-1] == "DL2a"

    trial = protocol(escalation={"rule": {"method": "blrm", "reference_dose": 80}}).play("NNN")
    trial.treat("NNN")
    advice = trial.overview.recommendation
    (best,) = (reason.level for reason in advice.reasons if reason.code == "best_level")
    assert best == advice.next_level == 4


def test_the_committee_may_choose_a_reserve_or_pass_over_it():
    trial = protocol().play("NNN")
    trial.treat("NNN")
    assert queries.choices(trial.state).next_levels == [1, 2, 3, 4, 5]
    trial.decide(4, "A smaller step")
    trial.play("NNN")
    assert standing.stage_one(trial.state).counts.unused_reserves == 1 << 1


def test_titration_passes_over_a_reserve():
    assert sent_to(protocol(escalation={"titration": {}}).play("N N")) == ["DL1", "DL2", "DL3"]
