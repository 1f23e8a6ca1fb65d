"""Deciding early, a cohort's size, the first dose and staggering, over HTTP."""

import pytest

from tests.support.trials import RULES
from tests.trials.api.driver import REASON, Driver, codes

SKELETON = {"skeleton": [0.05, 0.12, 0.25, 0.4, 0.55, 0.65]}


@pytest.mark.parametrize("rule", RULES)
def test_the_committee_can_go_down_before_a_decision_is_due(api, rule):
    settings = RULES[rule] | (SKELETON if rule == "crm" else {})
    trial = Driver(api, {"rule": settings}).play("NNN")
    trial.treat("NN")
    trial.sign("decisions", "no_decision_due", next_level=1, **REASON)
    choices = trial.get("choices")
    assert ("decide_early" in choices["acts"], choices["early_levels"][0]) == (True, 1)
    trial.sign("decisions", "reason_required", early=True, next_level=1)
    trial.sign("decisions", early=True, next_level=1, **REASON)
    assert trial.enrol()["dose"] == 10
    decision = trial.get("decisions")["decisions"][-1]
    assert (decision["early"], decision["overridden"]) == (True, False)


def test_a_cohort_in_doubt_warns_before_the_dose_and_can_be_moved(api):
    trial = Driver(api).play("NNN")
    trial.treat("TT")
    assert "dose_in_doubt" in codes(trial.check())
    assert [task["act"] for task in api.get("/tasks").json()["tasks"]] == ["decide_early"]
    assert codes(trial.sign("decisions", early=True, next_level=1, **REASON)) == []


def test_going_up_on_two_results_warns_once_and_stays_with_the_decision(api):
    trial = Driver(api)
    trial.treat("NN")
    signed = trial.sign("decisions", early=True, next_level=2, places=2, **REASON)
    decision = trial.get(f"decisions/{signed['sequence']}")
    assert codes(signed) == codes(decision) == codes(trial.check()) == ["fewer_results"]
    assert decision["places"] == 2
    trial.treat("PP")
    trial.enrol(expect="no_place")


def test_a_dose_inserted_after_the_decision_can_be_chosen(api):
    trial = Driver(api).play("NNN")
    trial.amend(doses=[10, 15, 20, 40, 80, 160, 240])
    trial.sign("decisions", early=True, next_level=2, **REASON)
    assert trial.enrol()["dose_name"] == "15 mg"


def test_ending_stage_1_after_a_de_escalation_overrides_nothing(api):
    trial = Driver(api).play("NNN TTN")
    trial.sign("stage1-end", **REASON)
    ended = trial.get("decisions")["decisions"][-1]
    assert (ended["overridden"], ended["recommended"]) == (False, "No decision was due")
    assert ended["level_name"] is ended["places"] is None


def test_the_window_and_the_stagger_wait_for_the_first_dose(api):
    trial = Driver(api, {"stagger": {"sentinel_days": 7}}, window_from="first_dose")
    sentinel = trial.enrol()
    assert sentinel["first_dose_on"] is sentinel["window_ends_on"] is None
    assert trial.get("pending-results")["results"][0]["due_on"] is None
    trial.dlt(sentinel, "no_dlt", "window_open", assessed_on=trial.day(60))
    undated = trial.enrol(expect="no_place", enrolled_on=trial.day(60))
    assert "staggered" in codes(undated, "reasons") and "place_expected_on" not in undated

    dated = trial.call("PATCH", "patients/SYN-1", {"first_dose_on": trial.day(2)})
    assert (dated["first_dose_on"], dated["window_ends_on"]) == (trial.day(2), trial.day(30))
    trial.call("PATCH", "patients/SYN-1", {"first_dose_on": trial.day(3)}, "reason_required")
    for send in (trial.check, trial.enrol):
        refused = send(expect="no_place", enrolled_on=trial.day(8))
        assert refused["place_expected_on"] == trial.day(9)
    second = trial.enrol(enrolled_on=trial.day(9), first_dose_on=trial.day(10))
    assert (second["first_dose_on"], second["window_ends_on"]) == (trial.day(10), trial.day(38))
