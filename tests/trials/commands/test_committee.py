"""The committee's acts in stage 1."""

from dataclasses import replace

import pytest

from app.trials import commands, queries
from app.trials.commands import requests
from tests.support.trials import RULES, Scenario, refused


def statuses(trial):
    return [rung.status for rung in queries.ladder(trial.state)]


def test_a_decision_is_signed_when_it_is_due_and_on_what_was_seen():
    trial = Scenario()
    trial.treat("NN")
    refused("no_decision_due", trial.decide)
    seen = requests.Decision(sequence=trial.state.sequence)
    trial.treat("N")
    refused("stale", trial.do, commands.decide, seen)
    unproved = replace(trial.ledger, caller=replace(trial.caller, signs_with=None))
    refused(
        "signature_required",
        commands.decide,
        unproved,
        requests.Decision(sequence=trial.state.sequence),
    )

    event = trial.decide(next_level=2)

    assert (event.role, event.signature.method, event.payload.overridden) == (
        "investigator",
        "password",
        False,
    )
    assert "Signed by Test Person on" in queries.describe(trial.state, event).signature


def test_an_override_needs_a_reason_and_a_level_that_safety_allows():
    trial = Scenario(escalation={"max_patients": 30}).play("NNN")
    trial.treat("NNN")
    assert queries.choices(trial.state).next_levels == [1, 2, 3]
    assert "too far above" in refused("level_forbidden", trial.decide, 4, "Bold").message
    refused("invalid", trial.decide, 6, "Bolder")
    refused("reason_required", trial.decide, 1)
    assert trial.decide(3).payload.cohort.dose == 50

    trial.treat("TTT")
    assert "safety rules" in refused("level_forbidden", trial.decide, 3, "Again").message
    decided = trial.decide(1, "Grade 3 rash at level 2").payload

    assert (decided.overridden, decided.recommended.dose, decided.eliminated_from) == (True, 20, 50)
    assert statuses(trial) == ["current", "tried", "eliminated", "eliminated", "eliminated"]


@pytest.mark.parametrize("rule", RULES)
def test_a_recommended_stop_cannot_be_overridden(rule):
    trial = Scenario(escalation={"rule": RULES[rule]}, backfill=None)
    trial.treat("TTT")
    refused("level_forbidden", trial.decide, 1, "Go on")
    refused("no_safe_dose", trial.act, commands.end_stage1)
    refused("no_place", trial.enrol)
    assert trial.decide().signature and trial.stage == "stopped"


def test_the_committee_may_pass_stop_at_but_not_max_patients():
    trial = Scenario(doses=[10], escalation={"stop_at": 3, "max_patients": 6})
    trial.treat("NNN")
    assert trial.overview.recommendation_text == "End stage 1"
    refused("reason_required", trial.decide, 1)
    trial.decide(1, "More data")
    trial.treat("NNN")
    assert queries.choices(trial.state).next_levels == []
    refused("max_patients", trial.decide, 1, "Yet more")

    trial.amend(escalation={"max_patients": 7})
    trial.decide(1, "Yet more")

    trial.enrol()
    refused("no_place", trial.enrol)


def test_stage_1_ends_early_and_the_mtd_waits_for_the_last_result():
    trial = Scenario().play("NNN")
    *_, pending = trial.treat("NP")
    trial.act(commands.end_stage1)
    assert (trial.stage, trial.overview.mtd_level) == ("follow_up", None)
    refused("no_place", trial.enrol)
    refused("wrong_stage", trial.choose_arms)

    trial.results(pending, "N")

    assert (trial.stage, trial.overview.mtd_level) == ("choosing_arms", 2)


def test_a_pause_holds_enrolment_and_automatic_decisions_but_not_results():
    trial = Scenario(decisions="automatic")
    *_, pending = trial.treat("NNP")
    trial.act(commands.pause)
    refused("paused", trial.act, commands.pause)
    trial.results(pending, "N")
    assert "paused" in refused("no_place", trial.enrol).message
    assert trial.state.cohort_number == 1

    trial.act(commands.resume)

    assert trial.level_of(trial.enrol()) == 2


def test_a_closed_level_takes_no_cohort_and_no_backfill_until_it_is_reopened():
    trial = Scenario().play("NRN")
    trial.treat("NNN")
    trial.act(commands.close_level, level=3, and_above=True)
    trial.act(commands.close_level, level=1)
    refused("no_place", trial.enrol)
    assert "closed it" in refused("level_forbidden", trial.decide, 3, "Why").message
    assert trial.decide().payload.cohort.dose == 20

    trial.act(commands.reopen_level, level=1)
    trial.act(commands.reopen_level, level=3)

    assert statuses(trial) == ["backfill", "current", "untried", "closed", "closed"]
    refused("not_closed", trial.act, commands.reopen_level, level=3)


def test_with_every_level_closed_the_trial_waits_for_the_committee():
    trial = Scenario(decisions="automatic")
    trial.treat("NNN")
    trial.act(commands.close_level, level=1, and_above=True)
    refused("no_place", trial.enrol)
    refused("no_open_level", trial.decide)
    assert [task.act for task in queries.tasks(trial.view)] == ["decide"]

    trial.act(commands.reopen_level, level=1)

    assert trial.level_of(trial.enrol()) == 1


@pytest.mark.parametrize("titration", [None, {}])
@pytest.mark.parametrize("rule", RULES)
def test_closing_a_level_that_nobody_has_had_never_leads_above_it(rule, titration):
    trial = Scenario(escalation={"rule": RULES[rule], "titration": titration}, backfill=None)
    trial.play("N" if titration is not None else "NNN")
    assert trial.state.cohort.dose == 20

    trial.act(commands.close_level, level=2)

    assert trial.overview.recommendation.next_level == 1


def test_a_stopped_trial_takes_results_until_it_is_closed():
    trial = Scenario()
    (patient,) = trial.treat("P")
    trial.act(commands.stop)
    refused("no_place", trial.enrol)
    refused("trial_stopped", trial.amend, dlt_window_days=21)
    refused("results_pending", trial.close)
    trial.results(patient, "T")

    closed = trial.close().payload

    assert (trial.stage, closed.mtd, closed.obd) == ("closed", None, None)
    refused("trial_closed", trial.dlt, patient, "no_dlt", reason="Too late")
