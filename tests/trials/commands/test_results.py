"""What a DLT was and when it came, and a response's later scans."""

import pytest

from app.trials import commands, queries
from app.trials.commands import requests
from app.trials.dosing import hindsight
from tests.support.trials import Scenario, days_ago, on_six_doses, refused, verifies, why_no_place

# Patients are enrolled 100 days ago, so their window ended 72 days ago.
NEUTROPENIA = {"onset_on": days_ago(90), "term": "Neutropenia", "grade": 4, "related": True}


def sign_late(trial, subject_id, **fields):
    return trial.sign(commands.count_late_dlt, requests.LateDlt, subject_id, reason="Why", **fields)


def test_details_are_added_with_no_reason_changed_with_one_and_never_wiped_by_silence():
    trial = on_six_doses()
    patient, day = trial.enrol(), {"assessed_on": days_ago(85)}
    trial.dlt(patient, "dlt", **day)
    trial.dlt(patient, "dlt", **day, **NEUTROPENIA)
    sequence = trial.state.sequence

    trial.dlt(patient, "dlt", **day)

    assert trial.state.sequence == sequence
    (case,) = queries.dlt_cases(trial.view)
    assert (case.dlt.term, case.study_day, case.after_window) == ("Neutropenia", 11, False)
    refused("reason_required", trial.dlt, patient, "dlt", **day, grade=3)
    refused("reason_required", trial.dlt, patient, "dlt", **day, term=None)
    assert trial.dlt(patient, "no_dlt", reason="Misread").dlt.term is None


@pytest.mark.parametrize(
    ("status", "fields", "at_fault"),
    [
        ("no_dlt", {"grade": 3}, "grade"),
        ("dlt", {"onset_on": days_ago(99)}, "onset_on"),
        ("dlt", {"onset_on": days_ago(80), "assessed_on": days_ago(81)}, "onset_on"),
    ],
)
def test_details_that_cannot_be_are_refused(status, fields, at_fault):
    trial = on_six_doses()
    patient = trial.enrol(first_dose_on=days_ago(98))
    assert refused("invalid", trial.dlt, patient, status, **fields).faults[0].field == at_fault


def test_a_dlt_assessed_on_day_90_counts_and_warns_until_its_onset_is_given():
    trial = on_six_doses()
    patient, day = trial.enrol(site="North"), {"assessed_on": days_ago(11)}
    trial.dlt(patient, "dlt", **day)
    assert queries.ladder(trial.state)[0].dlts == 1 and "dlt_after_window" in trial.warnings
    recorded = trial.patient(trial.enrol(site="South")).enrolment.warnings
    assert "dlt_after_window" in [each.code for each in recorded] and patient not in repr(recorded)

    refused("dlt_after_window", trial.dlt, patient, "dlt", **day, onset_on=days_ago(71))
    trial.dlt(patient, "dlt", **day, onset_on=days_ago(72))

    assert "dlt_after_window" not in trial.warnings


def test_a_late_onset_counts_only_once_an_investigator_signs_and_then_holds_the_dose():
    trial = on_six_doses()
    patients = trial.treat("NNN")
    trial.decide()
    late = {"onset_on": days_ago(40), "assessed_on": days_ago(39)}
    refused("dlt_after_window", trial.dlt, patients[0], "dlt", reason="Late", **late)
    refused("within_window", sign_late, trial, patients[0], **late | {"onset_on": days_ago(80)})

    for patient in patients:
        sign_late(trial, patient, **late)
    trial.dlt(patients[0], "dlt", assessed_on=days_ago(39), term="Pneumonitis")

    assert why_no_place(trial)[-1] == "cohort_held" and verifies(trial)
    assert "decision_flagged" in trial.warnings and "dlt_after_window" not in trial.warnings
    assert all(case.after_window and case.signed for case in queries.dlt_cases(trial.view))


def test_a_dlt_that_an_amendment_leaves_outside_the_window_still_counts_and_is_pointed_out():
    trial = on_six_doses()
    trial.dlt(trial.enrol(), "dlt", onset_on=days_ago(75))
    trial.amend(dlt_window_days=21)
    assert "dlt_after_window" in trial.warnings and queries.ladder(trial.state)[0].dlts == 1
    assert "count_late_dlt" in [task.act for task in queries.tasks(trial.view)]


def test_a_dlt_that_is_called_unrelated_counts_and_is_pointed_out():
    trial = on_six_doses()
    trial.dlt(trial.enrol(), "dlt", related=False)
    assert "dlt_unrelated" in trial.warnings and queries.ladder(trial.state)[0].dlts == 1


def test_a_response_falls_due_on_the_day_that_the_trial_sets():
    trial = on_six_doses()
    trial.enrol(enrolled_on=days_ago(58), first_dose_on=days_ago(56))
    trial.enrol(enrolled_on=days_ago(57))
    trial.enrol(enrolled_on=days_ago(55))
    due = [each.status for each in queries.pending_results(trial.view) if each.result == "response"]
    assert due == ["overdue", "due", "awaited"]


def test_a_later_scan_corrects_nothing_so_no_decision_is_flagged():
    trial = Scenario(randomization={"monitoring": {"looks_at": [12]}}).run_to("randomization")
    while not trial.view.can("sign_look"):
        patient = trial.enrol()
        trial.dlt(patient, "no_dlt")
        trial.response(patient, "no_response", assessed_on=days_ago(40))
    trial.sign(commands.sign_look, requests.LookOutcome)
    look = trial.state.sequence

    def changes_what_the_look_knew():
        steps = hindsight._looking_back(trial.state)
        return next(made.change_anyone(then) for then, at, made in steps if at.sequence == look)

    trial.response(patient, "no_response", assessed_on=days_ago(20))
    trial.response(patient, "response", assessed_on=days_ago(10))
    assert not changes_what_the_look_knew()

    refused("reason_required", trial.response, patient, "no_response")
    trial.response(patient, "response", assessed_on=days_ago(40), reason="The first was misread")
    assert changes_what_the_look_knew()


def test_a_signature_does_not_follow_a_rewritten_dlt_and_undoing_one_is_grave():
    trial = on_six_doses()
    signed, plain, _ = trial.treat("NTN")
    day = {"assessed_on": days_ago(39)}
    sign_late(trial, signed, onset_on=days_ago(40), term="Hepatitis", **day)

    trial.dlt(signed, "dlt", term="Headache", reason="Why", **day)
    assert "dlt_after_window" in trial.warnings and not queries.dlt_cases(trial.view)[0].signed
    trial.dlt(signed, "no_dlt", reason="Why"), trial.dlt(plain, "no_dlt", reason="Why")

    grave = {each.code: queries.is_grave(each, trial.state) for each in trial.overview.warnings}
    assert grave == {"signed_dlt_undone": True, "dlt_undone": False}
    trial.decide()
    assert trial.warnings == []


@pytest.mark.parametrize(
    ("ago", "related", "warns"), [(90, None, True), (90, False, False), (60, True, False)]
)
def test_a_death_within_the_window_is_never_no_dlt_in_silence(ago, related, warns):
    trial = on_six_doses()
    patient = trial.enrol()
    death = {"term": "Hepatic failure", "grade": 5, "onset_on": days_ago(ago), "related": related}
    trial.evidence(adverse_events=[death | {"subject_id": patient}])
    refused("has_results", trial.note, commands.record_dose, patient, dose=None)
    trial.dlt(patient, "no_dlt")
    assert ("death_without_dlt" in trial.warnings) == warns
