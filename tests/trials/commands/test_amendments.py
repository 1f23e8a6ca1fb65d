import pytest
from pydantic import ValidationError

from app.trials import commands, queries
from app.trials.commands import requests
from tests.support.trials import RULES, Scenario, make_design, refused


def propose(trial, **changes):
    trial.do(
        commands.propose_amendment, requests.Amendment(design=make_design(**changes), reason="Why")
    )


def test_an_amendment_applies_once_signed_and_every_version_is_kept():
    trial = Scenario()
    propose(trial, escalation={"max_patients": 15})
    assert trial.state.design.escalation.max_patients == 12
    assert [task.act for task in queries.tasks(trial.view)] == ["sign_amendment"]

    event = trial.sign(commands.sign_amendment, requests.Signing)

    versions = trial.state.versions
    assert [version.design.escalation.max_patients for version in versions] == [12, 15]
    assert all(version.event.signature for version in versions)
    (change,) = queries.describe(trial.state, event).changes
    assert ("Maximum sample size" in change.label, change.old, change.new) == (
        True,
        "12 patients",
        "15 patients",
    )


def test_a_proposal_can_be_withdrawn_and_is_checked_again_when_signed():
    trial = Scenario().play("NNN")
    refused("invalid", propose, trial)
    propose(trial, dlt_window_days=21)
    trial.do(commands.withdraw_amendment, requests.Explained(reason="Not approved"))
    refused("no_amendment", trial.sign, commands.sign_amendment, requests.Signing)

    propose(trial, doses=[10, 20, 40])
    trial.play("NNN")

    refused("amendment_outdated", trial.sign, commands.sign_amendment, requests.Signing)


def test_an_inserted_level_moves_nobody():
    trial = Scenario().play("NNN")
    (patient,) = trial.treat("T")
    trial.amend(doses=[5, 10, 15, 20, 50, 100, 200])

    assert [(rung.dose, rung.dlts, rung.evaluated) for rung in queries.ladder(trial.state)[:4]] == [
        (5, 0, 0), (10, 0, 3), (15, 0, 0), (20, 1, 1),
    ]  # fmt: skip
    assert trial.level_of(patient) == trial.level_of(trial.enrol()) == 4
    assert queries.past_decisions(trial.state)[0].outcome == "Escalate to Level 2 · 20 mg"


def test_a_level_inserted_below_an_eliminated_one_is_reached_and_one_above_is_not():
    trial = Scenario().play("NNN TTT")
    trial.amend(doses=[10, 15, 20, 30, 50])
    statuses = [rung.status for rung in queries.ladder(trial.state)]
    assert statuses == ["current", "untried", "eliminated", "eliminated", "eliminated"]
    assert trial.play("NNN").state.cohort.dose == 15


def test_a_level_inserted_among_those_closed_with_all_above_is_closed():
    trial = Scenario()
    trial.act(commands.close_level, level=4, and_above=True)
    trial.amend(doses=[10, 20, 50, 70, 100, 150])
    assert sorted(trial.state.closed) == [100, 150]


@pytest.mark.parametrize("rule", ["boin", "three_plus_three"])
def test_a_level_under_an_eliminated_first_level_reopens_the_trial_there(rule):
    trial = Scenario(escalation={"rule": RULES[rule]}, backfill=None).play("TTT")
    trial.amend(dlt_window_days=21)
    assert trial.stage == "stopped"

    trial.amend(doses=[5, 10, 20])

    assert trial.play("NNN").state.cohort.dose == 5
    assert trial.state.eliminated_from == 10


def test_a_limit_lowered_below_the_count_admits_nobody_more():
    trial = Scenario().play("NNN")
    trial.treat("NN")
    trial.amend(escalation={"max_patients": 4})
    refused("no_place", trial.enrol)
    assert trial.decide().payload.action == "end"


def test_the_start_can_change_only_before_the_first_patient():
    trial = Scenario()
    trial.amend(doses=[1, 2, 3], dose_unit="mg/kg", escalation={"start_level": 2})
    assert trial.patient(trial.enrol()).enrolment.dose == 2

    trial.amend(escalation={"start_level": 1})
    assert trial.patient(trial.enrol()).enrolment.dose == 2
    error = refused("invalid", trial.amend, doses=[1, 3], dose_unit="mg")
    assert [fault.field for fault in error.faults] == ["design.dose_unit", "design.doses"]


def test_a_new_crm_level_needs_the_whole_skeleton():
    trial = Scenario(escalation={"rule": RULES["crm"]})
    with pytest.raises(ValidationError, match="skeleton"):
        trial.amend(doses=[5, 10, 20, 50, 100, 200])


def test_a_factor_added_in_stage_1_is_missing_for_earlier_patients():
    trial = Scenario()
    trial.enrol()
    trial.amend(factors=[{"name": "Sex", "levels": ["f", "m"]}])
    assert trial.warnings == ["missing_factor"]


def test_stage_2_fixes_the_ladder_and_the_factors_but_not_its_size():
    trial = Scenario().run_to("analysis")
    error = refused("invalid", trial.amend, doses=[10, 20, 50], factors=[], randomization=None)
    fields = [fault.field for fault in error.faults]
    assert fields == ["design.doses", "design.factors", "design.randomization"]

    trial.amend(randomization={"patients_per_arm": 9})

    assert trial.stage == "randomization"
