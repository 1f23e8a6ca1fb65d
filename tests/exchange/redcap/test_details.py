"""A DLT's details, a corrected identifier and a held slot."""

import pytest

from app.trials import commands
from app.trials.commands import requests
from tests.exchange.redcap.stand_in import field
from tests.support.trials import days_ago

YES, PR = 2, 2
CAUSES = "1, Unrelated | 2, Unlikely | 3, Possible | 4, Definite"


def problems(study, name="101"):
    return " ".join(study.record(name)["data_problems"])


@pytest.fixture
def detailed(unconnected, redcap):
    redcap.fields += [
        field("dlt_onset", "dlt_assessment", "Onset", validation="date_ymd"),
        field("dlt_term", "dlt_assessment", "What was it?"),
        field("dlt_grade", "dlt_assessment", "Grade", validation="integer"),
        field("cause", "dlt_assessment", "DLT causality", "radio", choices=CAUSES),
    ]
    unconnected.start().enrol("101")
    return unconnected


def test_details_come_with_a_dlt_and_a_bad_one_does_not_hold_it_up(detailed):
    study, told = detailed, {"dlt_onset": days_ago(90), "dlt_term": "Colitis", "cause": 3}
    study.save("101", "dlt_assessment", tox=YES, tox_date=days_ago(60), dlt_grade=7, **told)
    dlt = study.trial.patient("101").dlt
    assert (dlt.onset_on, dlt.term, dlt.grade, dlt.related) == (days_ago(90), "Colitis", None, True)
    assert problems(study) == "DLT grade must be a grade from 1 to 5."
    study.save("101", "dlt_assessment", dlt_grade=3, cause=2)
    dlt = study.trial.patient("101").dlt
    assert (dlt.grade, dlt.related, problems(study)) == (3, False, "")


def test_a_late_onset_is_a_warning_until_it_is_put_right(detailed, redcap):
    study = detailed
    redcap.save("101", "tumour_assessment", recist=PR, scan_date=days_ago(40))
    study.save("101", "dlt_assessment", tox=YES, tox_date=days_ago(50), dlt_onset=days_ago(55))
    patient = study.trial.patient("101")
    assert (patient.dlt.status, patient.response.status) == ("pending", "response")
    assert problems(study).startswith("DLT was not recorded. Its onset is after the DLT window")
    assert "feed_disagrees" in study.trial.warnings
    redcap.save("101", "dlt_assessment", dlt_onset=days_ago(85))
    study.poll()
    assert (study.trial.patient("101").dlt.onset_on, problems(study)) == (days_ago(85), "")


def test_a_held_slot_is_used_and_details_entered_in_bard_are_kept(study):
    for name in ("101", "102", "103"):
        study.trial.hold(name, site="North Hospital")
    study.enrol("104")
    study.enrol("101")
    assert (study.enrolled, study.trial.state.past_slots[0].status) == (["101"], "used")
    study.trial.dlt("101", "dlt", assessed_on=days_ago(80), term="Colitis")
    study.save("101", "dlt_assessment", tox=YES, tox_date=days_ago(80))
    study.save("101", "dlt_assessment", tox_date=days_ago(81))
    dlt = study.trial.patient("101").dlt
    assert (dlt.assessed_on, dlt.term, problems(study)) == (days_ago(81), "Colitis", "")


def correct(study, old, new):
    request = requests.IdentifierCorrection(subject_id=new, reason="Typing")
    study.trial.do(commands.correct_identifier, old, request)


def rename(redcap, old, new):
    for stored in (redcap.records, redcap.group_of, redcap.modified):
        stored[new] = stored.pop(old)


def test_a_record_with_the_old_identifier_waits_until_redcap_is_corrected(study, redcap, client):
    study.enrol("102")
    correct(study, "102", "101")
    assert "feed_disagrees" in study.trial.warnings
    assert "make its subject 101 too" in client.get(study.path).text
    study.save("102", "dlt_assessment", tox=YES, tox_date=days_ago(80))
    redcap.save("102", "enrolment", enrol_date=days_ago(99))
    study.ask("102")
    assert (study.enrolled, study.trial.patient("101").dlt.status) == (["101"], "pending")
    assert redcap.value("102", "bard_message").startswith("102 was corrected to 101 in BARD")

    redcap.save("102", "enrolment", enrol_date=days_ago(100))
    rename(redcap, "102", "101")
    study.poll()
    assert study.trial.patient("101").dlt.status == "dlt"
    assert study.status["needing_attention"] == 0
    study.enrol("102", enrol_date=days_ago(70))
    assert (study.enrolled, study.trial.patient("102").dlt.status) == (["101", "102"], "pending")


def test_an_identifier_that_has_passed_to_another_patient_is_not_matched_to_them(study):
    study.trial.enrol("102")
    correct(study, "102", "101")
    study.enrol("102", enrol_date=days_ago(99))
    study.ask("102")
    assert study.enrolled == ["101"]
    study.trial.enrol("102", enrolled_on=days_ago(99))
    study.save("102", "dlt_assessment", tox=YES, tox_date=days_ago(80))
    assert [patient.dlt.status for patient in study.trial.view.patients] == ["pending"] * 2
    assert "Release it only if it is for the present 102" in study.record("102")["reason"]
    study.ask("102")
    assert [patient.dlt.status for patient in study.trial.view.patients] == ["pending", "dlt"]
