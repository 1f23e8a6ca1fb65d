"""What happens to patients after enrolment, and corrections to what was recorded."""

import pytest

from app.trials import commands, queries
from app.trials.commands import requests
from tests.support.trials import RULES, Scenario, days_ago, refused


def counts(trial, level):
    rung = queries.ladder(trial.state)[level - 1]
    return rung.dlts, rung.evaluated, rung.pending


def sign_dose(trial, subject_id, level):
    return trial.sign(
        commands.sign_dose, requests.DoseCounting, subject_id, level=level, reason="Why"
    )


def test_no_dlt_waits_for_the_window_and_a_dlt_does_not():
    trial = Scenario()
    first, second = trial.treat("PP")
    refused("window_open", trial.dlt, first, "no_dlt", assessed_on=days_ago(100 - 27))
    refused("invalid", trial.dlt, second, "dlt", assessed_on=days_ago(101))
    refused("invalid", trial.response, second, "response", assessed_on=days_ago(-1))
    refused("not_found", trial.dlt, "SYN-NOBODY", "dlt")

    trial.dlt(first, "no_dlt", assessed_on=days_ago(100 - 28))
    trial.dlt(second, "dlt", assessed_on=days_ago(100))
    assert counts(trial, 1) == (1, 2, 0)


def test_the_same_result_changes_nothing_and_another_needs_a_reason():
    trial = Scenario()
    (patient,) = trial.treat("T")
    sequence = trial.state.sequence
    trial.results(patient, "T")
    refused("reason_required", trial.dlt, patient, "no_dlt")
    refused("reason_required", trial.dlt, patient, "dlt", assessed_on=days_ago(1))
    refused("reason_required", trial.response, patient, "response", reason=" ")
    assert trial.state.sequence == sequence

    trial.note(commands.retract_result, patient, result="dlt")
    assert counts(trial, 1) == (0, 0, 1)


@pytest.mark.parametrize(
    "happen",
    [
        lambda trial, patient: trial.dlt(patient, "not_evaluable"),
        lambda trial, patient: trial.note(commands.withdraw, patient, withdrawn_on=days_ago(95)),
        lambda trial, patient: trial.note(commands.record_dose, patient, dose=None),
    ],
    ids=["not evaluable", "withdraws", "never dosed"],
)
def test_a_patient_who_gives_no_result_gives_the_place_back(happen):
    trial = Scenario()
    *_, patient = trial.treat("NNP")
    refused("no_place", trial.enrol)

    happen(trial, patient)

    assert (counts(trial, 1), trial.overview.recommendation) == ((0, 2, 0), None)
    assert trial.patient(trial.enrol()).enrolment.cohort == 1


def test_withdrawal_keeps_a_dlt_and_still_awaits_a_completed_window():
    trial = Scenario()
    toxic, completed = trial.treat("TP")
    trial.note(commands.withdraw, toxic, withdrawn_on=days_ago(95))
    trial.note(commands.withdraw, completed, withdrawn_on=days_ago(50))
    assert counts(trial, 1) == (1, 1, 1)
    assert trial.patient(completed).response.status == "not_evaluable"

    assert trial.note(commands.withdraw, toxic, withdrawn_on=None).withdrawn_on is None


def test_a_patient_cannot_both_have_results_and_never_have_been_dosed():
    trial = Scenario()
    toxic, undosed = trial.treat("TP")
    refused("has_results", trial.note, commands.record_dose, toxic, dose=None)
    trial.note(commands.record_dose, undosed, dose=None)
    refused("never_dosed", trial.dlt, undosed, "dlt")
    assert queries.pending_results(trial.view) == []

    trial.note(commands.record_dose, undosed, dose=10)
    assert (counts(trial, 1), trial.warnings) == ((1, 1, 1), ["dose_in_doubt"])


def test_another_dose_counts_there_and_frees_the_place_once_it_is_signed_for():
    trial = Scenario().play("NNN")
    *_, patient = trial.treat("NNT")

    trial.note(commands.record_dose, patient, dose=10)

    assert (counts(trial, 1), counts(trial, 2)) == ((0, 3, 0), (1, 3, 0))
    assert [task.act for task in queries.tasks(trial.view)] == ["decide", "sign_dose"]
    refused("dlt_must_count", sign_dose, trial, patient, None)
    refused("no_other_dose", sign_dose, trial, "SYN-001", 1)
    sign_dose(trial, patient, 1)
    assert (counts(trial, 1), counts(trial, 2)) == ((1, 4, 0), (0, 2, 0))
    assert (trial.level_of(patient), trial.overview.next_patient.level) == (2, 2)
    assert trial.warnings == []


@pytest.mark.parametrize(
    ("level", "at_one", "at_two", "due"),
    [
        (1, (0, 4, 0), (0, 2, 0), False),
        (2, (0, 3, 0), (0, 3, 0), True),
        (None, (0, 3, 0), (0, 2, 0), False),
    ],
)
def test_a_dose_off_the_ladder_is_pending_until_it_is_placed(level, at_one, at_two, due):
    trial = Scenario().play("NNN")
    *_, patient = trial.treat("NNN")
    trial.note(commands.record_dose, patient, dose=15)
    assert (counts(trial, 2), trial.view.can("decide")) == ((0, 2, 1), False)
    assert trial.warnings == ["other_dose"]

    sign_dose(trial, patient, level)

    assert (counts(trial, 1), counts(trial, 2), trial.view.can("decide")) == (at_one, at_two, due)


def test_a_corrected_date_must_agree_with_the_results():
    trial = Scenario()
    (patient,) = trial.treat("N")
    refused("invalid", trial.note, commands.correct_patient, patient, enrolled_on=days_ago(10))

    corrected = trial.note(
        commands.correct_patient, patient, enrolled_on=days_ago(28), factors={"age": 70}
    )

    assert corrected.details.enrolled_on == days_ago(28)
    assert corrected.details.factors == {"Prior therapy": "yes", "Age": 70}
    assert corrected.enrolment.details.enrolled_on == days_ago(100)


def test_a_correction_flags_the_decisions_that_it_would_have_changed():
    trial = Scenario().play("NNN NNN")
    later = trial.enrol()

    trial.dlt("SYN-004", "dlt", reason="Found at monitoring")

    first, second = queries.past_decisions(trial.state)
    assert (first.flag, trial.warnings, trial.level_of(later)) == (None, ["decision_flagged"], 3)
    assert second.flag == (
        "The rules said: Escalate to Level 3 · 50 mg. "
        "On the corrected data: De-escalate to Level 1 · 10 mg."
    )
    assert [(at.dose, at.dlts, at.evaluated) for at in second.counts] == [(10, 0, 3), (20, 0, 3)]
    trial.dlt("SYN-004", "no_dlt", reason="It was another patient")
    assert trial.warnings == ["dlt_undone"]


def test_a_result_that_came_later_flags_nothing_even_when_corrected():
    trial = Scenario().play("NRN")
    cohort = trial.treat("NNP")
    backfilled = trial.treat("PPP")
    trial.results(cohort[-1], "N")
    trial.decide()
    for subject_id in backfilled:
        trial.dlt(subject_id, "no_dlt")
        trial.dlt(subject_id, "dlt", reason="Found at monitoring")
    assert trial.state.flags == {}


def test_a_retraction_flags_a_decision_until_the_result_is_recorded_again():
    trial = Scenario().play("NNN")
    trial.note(commands.retract_result, "SYN-001", result="dlt")
    assert "only once the cohort is complete" in trial.overview.warnings[0].text
    trial.dlt("SYN-001", "no_dlt")
    assert trial.warnings == []


def test_an_elimination_that_rested_on_an_error_can_be_undone():
    trial = Scenario().play("NNN TTT")
    assert trial.state.eliminated_from == 20
    refused("not_reinstatable", trial.act, commands.reinstate)

    trial.dlt("SYN-004", "no_dlt", reason="Not related to the drug")
    assert trial.state.eliminated_from == 20
    trial.act(commands.reinstate)

    assert trial.state.eliminated_from is None
    assert trial.play("NNN").state.cohort.dose == 20
    refused("not_reinstatable", trial.act, commands.reinstate)


def test_new_results_never_undo_an_elimination():
    trial = Scenario(backfill=None).play("NNN")
    trial.treat("TTP")
    late = [trial.signed_paper(2, assignment="backfill") for _ in range(8)]
    trial.results("SYN-006", "T")
    trial.decide()
    for subject_id in late:
        trial.results(subject_id, "N")
    trial.dlt("SYN-001", "dlt", reason="A correction elsewhere")

    assert counts(trial, 2) == (3, 11, 0) and trial.state.flags
    refused("not_reinstatable", trial.act, commands.reinstate)


@pytest.mark.parametrize("rule", RULES)
def test_a_stop_for_toxicity_that_rested_on_errors_can_be_undone(rule):
    trial = Scenario(escalation={"rule": RULES[rule]}, backfill=None).play("TTT")
    assert trial.stage == "stopped"
    refused("not_reinstatable", trial.act, commands.reinstate)
    for subject_id in ("SYN-001", "SYN-002", "SYN-003"):
        trial.dlt(subject_id, "no_dlt", reason="Entered for the wrong trial")

    trial.act(commands.reinstate)

    assert trial.decide().payload.cohort.dose == 20


def test_the_second_grade_2_toxicity_ends_titration():
    trial = Scenario(escalation={"titration": {}})
    grade2 = requests.Grade2Result(status="grade2", assessed_on=days_ago(90))
    trial.do(commands.record_grade2, *trial.treat("N"), grade2)
    trial.decide()
    (second,) = trial.treat("N")
    assert trial.view.can("decide")

    trial.do(commands.record_grade2, second, grade2)

    assert [trial.level_of(subject_id) for subject_id in trial.treat("NN")] == [2, 2]
    assert trial.decide().payload.cohort.places == 3


def test_results_fall_due_at_the_end_of_the_window():
    trial = Scenario()
    for days in (27, 30, 28):
        trial.enrol(enrolled_on=days_ago(days))
    due = [
        (r.subject_id, r.status) for r in queries.pending_results(trial.view) if r.result == "dlt"
    ]
    assert due == [("SYN-002", "overdue"), ("SYN-003", "due"), ("SYN-001", "awaited")]
    assert [task.text for task in queries.tasks(trial.view)] == [
        "The DLT result of SYN-002 is 2 days overdue",
        "The DLT result of SYN-003 is due",
    ]
