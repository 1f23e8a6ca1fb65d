"""A cohort in doubt, deciding early, and what the record says of both."""

import pytest

from app.trials import commands, queries
from app.trials.commands import requests
from tests.support.trials import (
    ANY_PATIENT,
    DOSES,
    EVERY_RULE,
    WITH_BACKFILL,
    on_six_doses,
    refused,
    verifies,
    why_no_place,
)


@pytest.mark.parametrize("early_review", [False, True])
@pytest.mark.parametrize("rule", EVERY_RULE)
def test_two_dlts_in_two_put_the_cohort_in_doubt(rule, early_review):
    held = {"early_review": early_review, "pause_when_unsafe": False}
    trial = on_six_doses(rule, escalation=held).play("NNN")
    trial.treat("T")
    assert trial.warnings == []
    trial.treat("T")

    assert "dose_in_doubt" in trial.warnings
    tasks = [task.act for task in queries.tasks(trial.view)]
    if early_review:
        assert tasks == ["decide"] and "cohort_held" in why_no_place(trial)
        assert trial.overview.recommendation.next_level in (None, 1)
    else:
        assert tasks == ["decide_early"]
        warned = trial.patient(trial.enrol()).enrolment.warnings
        assert "dose_in_doubt" in [warning.code for warning in warned]


def with_backfill_pending(rule, **more):
    trial = on_six_doses(rule, backfill=ANY_PATIENT | {"assign": "lowest"}, **more).play("NNN")
    trial.treat("NNN")
    backfilled = trial.treat("PPP")
    assert trial.decide().payload.cohort.dose == 40
    return trial, backfilled


@pytest.mark.parametrize("rule", WITH_BACKFILL)
def test_late_backfill_dlts_put_an_empty_cohort_in_doubt(rule):
    trial, backfilled = with_backfill_pending(rule, escalation={"early_review": True})
    for patient in backfilled:
        trial.dlt(patient, "dlt")

    assert "dose_in_doubt" in trial.warnings and trial.overview.next_patient.level in (None, 1, 2)
    assert (trial.overview.recommendation.next_level or 0) < 3


def test_one_late_dlt_that_would_have_lowered_the_decision_warns():
    trial = on_six_doses(backfill=ANY_PATIENT | {"cap": 9}, escalation={"early_review": True})
    trial.play("NNT NNN")
    trial.treat("NNN")
    (late,) = trial.treat("P")
    trial.decide()

    trial.dlt(late, "dlt")

    (warning,) = trial.overview.warnings
    assert warning.code == "dose_in_doubt" and "Stay at Level 2 · 20 mg" in warning.text
    assert trial.overview.next_patient.level == 3


def test_a_late_dlt_that_would_have_changed_nothing_does_not_warn():
    trial = on_six_doses(backfill=ANY_PATIENT).play("NNN")
    trial.treat("NNN")
    *_, late = trial.treat("NNP")
    trial.decide()
    trial.dlt(late, "dlt")
    assert trial.warnings == []


def test_two_dlts_at_the_lowest_dose_warn_though_there_is_no_lower():
    trial = on_six_doses()
    trial.treat("TT")
    assert trial.warnings == ["dose_in_doubt"]


@pytest.mark.parametrize("rule", EVERY_RULE)
def test_the_committee_can_go_down_before_a_decision_is_due(rule):
    trial = on_six_doses(rule).play("NNN")
    members = trial.treat("TP")
    refused("no_decision_due", trial.decide, 1, "Why")
    refused("reason_required", trial.decide, 1, early=True)
    refused("invalid", trial.decide, None, "Why", early=True)
    refused("level_forbidden", trial.decide, 3, "Why", early=True)

    decided = trial.decide(1, "A grade 4 event", early=True).payload

    assert (decided.early, decided.overridden, decided.recommended.action) == (True, False, "wait")
    assert trial.level_of(trial.enrol()) == 1
    trial.dlt(members[1], "no_dlt")
    assert queries.ladder(trial.state)[1].evaluated == 2 and verifies(trial)


@pytest.mark.parametrize("rule", EVERY_RULE)
@pytest.mark.parametrize(
    ("members", "may"), [("", False), ("X", False), ("NP", False), ("TT", False), ("NNX", True)]
)
def test_going_up_early_needs_results_that_allow_it(rule, members, may):
    trial = on_six_doses(rule, escalation={"pause_when_unsafe": False}).play("NNN")
    trial.treat(members)
    if may:
        trial.decide(3, "Two are enough", early=True)
        assert "fewer_results" in trial.warnings and trial.level_of(trial.enrol()) == 3
    else:
        refused("level_forbidden", trial.decide, 3, "Why", early=True)


def test_the_committee_can_go_down_to_a_dose_inserted_after_the_decision():
    trial = on_six_doses().play("NNN")
    trial.amend(doses=[10, 15, *DOSES[1:]])
    assert trial.warnings == ["level_skipped"]
    trial.decide(2, "A smaller step", early=True)
    assert trial.patient(trial.enrol()).enrolment.dose == 15


def test_ending_stage_1_when_nothing_is_due_overrides_nothing():
    trial = on_six_doses().play("NNN TTN")
    event = trial.act(commands.end_stage1)

    decision = queries.past_decisions(trial.state)[-1]
    assert (decision.overridden, decision.recommended) == (False, "No decision was due")
    assert "Overrides" not in [each.label for each in queries.describe(trial.state, event).changes]


def test_a_flag_is_nobodys_act_until_an_investigator_acknowledges_it():
    trial = on_six_doses().play("NNN")
    decision = trial.state.sequence
    trial.dlt("SYN-001", "dlt", reason="From the source notes")
    told = queries.describe(trial.state, trial.state.events[-1])
    assert (told.who, told.title) == ("BARD", "Decision flagged after a correction")
    refused("invalid", trial.act, commands.acknowledge_flag, decision=1)

    trial.act(commands.acknowledge_flag, decision=decision)

    assert trial.warnings == [] and queries.past_decisions(trial.state)[0].flag
    for patient in ("SYN-002", "SYN-003"):
        trial.dlt(patient, "dlt", reason="From the source notes")
    assert "decision_flagged" in trial.warnings


def test_a_request_to_decide_early_when_a_decision_is_due_is_an_ordinary_one():
    trial = on_six_doses()
    trial.treat("NNN")
    assert not trial.sign(commands.decide, requests.Decision, early=True).payload.early


def test_a_late_dlt_under_a_titration_cohort_does_not_fill_it():
    trial = on_six_doses(escalation={"titration": {}}).play("N N")
    third = trial.enrol()
    trial.dlt("SYN-002", "dlt", reason="From the source notes")

    assert why_no_place(trial)[:2] == ["dose_in_doubt", "cohort_held"]
    trial.results(third, "N")
    assert trial.decide().payload.cohort.dose == 10


def test_staying_against_the_rules_warns_for_as_long_as_they_would_go_down():
    trial = on_six_doses().play("NNN")
    trial.treat("TT")
    trial.decide(2, "Both were unrelated", early=True, places=6)
    trial.treat("NNNN")
    assert trial.warnings == ["rules_would_go_down"]
    trial.treat("N")
    assert trial.warnings == []


def test_a_decision_that_a_hold_has_made_due_cannot_go_up():
    trial = on_six_doses(escalation={"early_review": True}).play("NNN")
    trial.treat("TT")
    refused("level_forbidden", trial.decide, 3, "Why not")


def test_no_automatic_rise_leaves_an_earlier_cohorts_members_pending():
    trial = on_six_doses(decisions="automatic").play("NNN")
    earlier = trial.treat("PP")
    trial.decide(2, "One more", early=True, places=1)
    trial.treat("N")

    assert why_no_place(trial) == ["decision_due"] and trial.warnings == ["results_awaited"]
    assert queries.tasks(trial.view)[0].act == "decide"
    for patient in earlier:
        trial.results(patient, "N")
    assert trial.level_of(trial.enrol()) == 3
