"""Rare runs of real events, each of which could give a wrong dose or a wrong answer."""

import pytest

from app.engine.advice.outlook import pending_outcomes
from app.trials import commands, queries
from app.trials.checking import verification
from app.trials.commands import requests
from app.trials.dosing import standing
from tests.support.trials import RULES, Scenario, days_ago, refused


def verifies(trial):
    return verification.verify([event.document for event in trial.state.events]).ok


@pytest.mark.parametrize("rule", ["boin", "keyboard", "blrm", "crm"])
def test_closing_the_level_of_an_unfinished_cohort_never_escalates(rule):
    gentle = {"blrm": {"reference_dose": 2000}}.get(rule, {})
    trial = Scenario(decisions="automatic", escalation={"rule": RULES[rule] | gentle}).play("NNN")
    trial.treat("N")
    trial.act(commands.close_level, level=2)

    assert "cohort_unfinished" in [reason.code for reason in trial.overview.recommendation.reasons]
    assert 3 in queries.choices(trial.state).next_levels
    assert trial.level_of(trial.enrol()) == 1
    assert verifies(trial)


def test_a_finished_cohort_still_escalates_from_a_level_that_has_closed():
    trial = Scenario().play("NNN")
    trial.treat("NNN")
    trial.act(commands.close_level, level=2)
    assert trial.overview.recommendation.next_level == 3


def test_a_stopped_trial_does_not_reopen_at_a_dose_that_the_model_forbids():
    trial = Scenario(escalation={"rule": RULES["blrm"], "pause_when_unsafe": False}).play("TTT")

    error = refused("invalid", trial.amend, doses=[9, 10, 20])

    assert "not admissible" in error.faults[0].message
    trial.amend(doses=[0.0001, 10, 20])
    assert trial.patient(trial.enrol(enrolled_on=days_ago(0))).enrolment.warnings == ()


def test_a_dose_that_waits_to_be_placed_undoes_no_elimination():
    trial = Scenario().play("NNN TTT")
    trial.note(commands.record_dose, "SYN-004", dose=29)
    refused("not_reinstatable", trial.act, commands.reinstate)

    trial.sign(commands.sign_dose, requests.DoseCounting, "SYN-004", level=None, reason="Why")

    assert trial.view.can("reinstate")


def test_placing_a_dose_is_a_new_result_and_undoes_no_elimination():
    trial = Scenario().play("NNN")
    late = [trial.past(commands.record_paper_assignment, 2, assignment="backfill") for _ in "1234"]
    for subject_id in late:
        trial.note(commands.record_dose, subject_id, dose=19)
        trial.results(subject_id, "N")
    trial.play("TTT")
    for subject_id in late:
        trial.sign(commands.sign_dose, requests.DoseCounting, subject_id, level=2, reason="Why")

    refused("not_reinstatable", trial.act, commands.reinstate)


@pytest.mark.parametrize(
    ("corrected_to", "expected"),
    [(None, ("pending", "pending")), (50, ("pending", "not_evaluable"))],
)
def test_a_corrected_withdrawal_gives_back_the_results_that_it_took(corrected_to, expected):
    trial = Scenario()
    subject_id = trial.treat("NNP")[2]
    trial.note(commands.withdraw, subject_id, withdrawn_on=days_ago(95))

    trial.note(commands.withdraw, subject_id, withdrawn_on=corrected_to and days_ago(corrected_to))

    patient = trial.patient(subject_id)
    assert (patient.dlt.status, patient.response.status) == expected
    refused("no_place", trial.enrol)


def test_a_corrected_withdrawal_leaves_a_result_that_a_person_recorded():
    trial = Scenario()
    subject_id = trial.enrol()
    trial.dlt(subject_id, "not_evaluable", assessed_on=days_ago(95))
    trial.note(commands.withdraw, subject_id, withdrawn_on=days_ago(95))
    trial.note(commands.withdraw, subject_id, withdrawn_on=None)
    assert trial.patient(subject_id).dlt.status == "not_evaluable"


def test_a_withdrawal_that_settles_a_retracted_result_updates_the_flag():
    trial = Scenario(escalation={"max_patients": 30}).play("NNN")
    extra = trial.past(commands.record_paper_assignment, 2)
    trial.treat("NN")
    trial.signed_paper(2)
    trial.results("SYN-007", "N")
    trial.results(extra, "N")
    trial.decide()
    trial.note(commands.retract_result, extra, result="dlt")
    assert trial.state.flags

    trial.note(commands.withdraw, extra, withdrawn_on=days_ago(95))

    assert not trial.state.flags


def test_paper_escalation_outside_the_cohort_counts_toward_the_most_patients():
    trial = Scenario(escalation={"max_patients": 6}, backfill=None)
    first = trial.treat("PPP")
    for _ in range(3):
        trial.past(commands.record_paper_assignment, 2)
    for subject_id in first:
        trial.results(subject_id, "N")

    assert trial.decide().payload.action == "end"


def test_the_stricter_stop_is_warned_of_while_a_higher_cohort_is_open():
    rule = RULES["boin"] | {"extra_safe_offset": 0.05}
    trial = Scenario(escalation={"rule": rule}).play("NNN")
    for _ in range(3):
        trial.dlt(trial.signed_paper(1, assignment="backfill"), "dlt")

    warning, *_ = trial.patient(trial.enrol()).enrolment.warnings

    assert warning.code == "level_unsafe" and "3 of 6" in warning.text


def monitored():
    """Arms at levels 2 and 3, with a look due that closes the higher one."""
    trial = Scenario(randomization={"patients_per_arm": 12, "monitoring": {"looks_at": [10]}})
    trial.run_to("randomization")
    for _ in range(4):
        trial.results(trial.past(commands.record_paper_assignment, 3), "B")
    assert trial.overview.look.close_levels == (3,)
    return trial


def test_nobody_is_randomized_while_a_look_that_closes_an_arm_is_unsigned():
    trial = monitored()
    assert "interim look" in refused("no_place", trial.enrol).message

    trial.sign(commands.sign_look, requests.LookOutcome)

    assert trial.level_of(trial.enrol()) == 2


def test_a_look_closes_a_toxic_arm_whose_level_is_closed_for_the_moment():
    trial = monitored()
    trial.act(commands.close_level, level=3)
    trial.sign(commands.sign_look, requests.LookOutcome)
    trial.act(commands.reopen_level, level=3)
    assert trial.overview.next_patient.levels == (2,)


def test_the_obd_is_not_signed_while_a_missing_factor_hides_a_patient():
    trial = Scenario().run_to("randomization")
    trial.note(commands.correct_patient, "SYN-007", factors={"Age": None})
    trial.act(commands.end_stage2)

    assert "SYN-007" in refused("missing_factor", trial.close).message

    trial.note(commands.correct_patient, "SYN-007", factors={"Age": 70})
    trial.close()


def test_a_randomized_patient_leaves_the_arm_only_once_another_dose_is_signed_for():
    trial = Scenario().run_to("randomization")
    trial.note(commands.record_dose, patient := trial.enrol(), dose=200)
    assert "count as pending at Level 2" in trial.overview.warnings[-1].text
    assert [arm.patients for arm in queries.selection_of(trial.state).arms] == [4, 3]
    trial.sign_dose(patient, 5)
    assert [arm.patients for arm in queries.selection_of(trial.state).arms] == [3, 3]


def test_a_pooled_chance_of_toxicity_is_called_pooled():
    trial = Scenario(randomization={"patients_per_arm": 20, "reuse_stage1": False})
    trial.run_to("randomization")
    for level, letters in ((2, "BBBB"), (3, "R" * 12)):
        for letter in letters:
            trial.results(trial.past(commands.record_paper_assignment, level), letter)

    low = standing.selection_of(trial.state).reasons[0]

    assert "4 of 4" in low.text and "99.8%" in low.text and "pooled" in low.text
    assert "arm_unsafe_alone" in trial.warnings


def test_the_look_ahead_fills_no_cohort_at_a_closed_level():
    trial = Scenario().play("NNN")
    trial.treat("P")
    trial.act(commands.close_level, level=2)
    outcomes = pending_outcomes(standing.stage_one(trial.state))
    assert [(o.results[0].patients, o.recommendation.next_level) for o in outcomes] == [(1, 1)] * 2
