"""The date of the first dose, and enrolments that must wait."""

import pytest

from app.trials import commands
from tests.exchange.redcap.stand_in import field
from tests.support.follow_up import DESIGN, ESCALATION, one_pending
from tests.support.trials import SEEKING_RULES, days_ago

NO_DLT = {"tox": 1, "tox_date": days_ago(60)}


@pytest.fixture
def redcap(redcap):
    redcap.fields.append(field("c1d1", "visit_notes", "Date of first dose", validation="date_ymd"))
    return redcap


@pytest.fixture
def study(study_for):
    study = study_for(window_from="first_dose", escalation={"stagger": {}}).start()
    study.enrol("101")
    return study


def test_it_is_guessed_and_offered_only_where_the_design_uses_it(unconnected, client):
    study = unconnected.start()
    assert "first_dose_on" not in study.call("GET", "/mapping")["mapping"]["read"]
    assert "First dose on" not in client.get(f"{study.path}/mapping").text
    study.trial.amend(window_from="first_dose")
    assert "First dose on" in client.get(f"{study.path}/mapping").text


def test_it_is_entered_before_a_no_dlt_of_the_same_reading(study, redcap):
    redcap.save("101", "dlt_assessment", **NO_DLT)
    redcap.save("101", "visit_notes", c1d1=days_ago(98))
    study.poll()
    dated, result = (event.payload for event in study.trial.patient("101").history)
    assert (dated.adds_first_dose, result.new.status) == (True, "no_dlt")
    assert study.activity("failed") == []


@pytest.mark.parametrize("where", ["REDCap", "BARD"])
def test_a_no_dlt_that_waited_for_it_is_entered_once_it_comes(study, where):
    study.save("101", "dlt_assessment", **NO_DLT)
    study.poll()
    (told,) = study.activity("failed")
    assert "until the first dose" in told
    if where == "REDCap":
        study.save("101", "visit_notes", c1d1=days_ago(98))
    else:
        study.trial.note(commands.correct_patient, "101", first_dose_on=days_ago(98))
        study.poll()
    assert study.trial.patient("101").dlt.status == "no_dlt"
    assert study.record("101")["data_problems"] == []


def test_a_no_dlt_that_waited_replaces_no_dlt_recorded_meanwhile(study):
    study.save("101", "dlt_assessment", **NO_DLT)
    study.trial.dlt("101", "dlt")
    study.save("101", "visit_notes", c1d1=days_ago(98))
    assert study.trial.patient("101").dlt.status == "dlt"
    assert "“No DLT" in (problem := study.record("101")["data_problems"][0])
    assert "in REDCap but “DLT" in problem


def test_a_staggered_enrolment_says_when_and_is_tried_again_on_a_save(study, redcap):
    study.enrol("102", enrol_date=days_ago(95))
    assert "first dose" in redcap.value("102", "bard_message")
    study.save("101", "visit_notes", c1d1=days_ago(98))
    study.ask("102")
    message = redcap.value("102", "bard_message")
    assert message.startswith("Not enrolled.") and "the new date" in message
    assert f"{days_ago(91).day} {days_ago(91):%b %Y}" in message
    study.poll()
    assert study.enrolled == ["101"]
    study.save("102", "enrolment", enrol_date=days_ago(91))
    assert (study.enrolled, redcap.value("102", "bard_dose")) == (["101", "102"], "10")


def test_a_wait_for_pending_patients_goes_by_the_date_on_the_form(study_for, redcap):
    study = study_for(**DESIGN, escalation=ESCALATION, decisions="automatic").start()
    one_pending(study.trial, 20)
    study.enrol("101", enrol_date=days_ago(15))
    message = redcap.value("101", "bard_message")
    assert "followed for 25%" in message and "the new date" in message
    study.save("101", "enrolment", enrol_date=days_ago(10))
    assert redcap.value("101", "bard_dose") == "20"
    assert study.trial.state.decided_as_of == days_ago(10)


def test_a_response_from_redcap_ends_the_wait_for_it(study_for, redcap):
    escalation = {"rule": SEEKING_RULES["boin12"], "cohort_size": 1}
    study = study_for(escalation=escalation, backfill=None, decisions="automatic").start()
    study.enrol("101")
    study.trial.dlt("101", "no_dlt")
    study.enrol("102")
    assert "waits for the response of 1 patient" in redcap.value("102", "bard_message")
    study.save("101", "tumour_assessment", recist=4, scan_date=days_ago(20))
    study.ask("102")
    assert redcap.value("102", "bard_dose") == "20"


def test_a_held_enrolment_says_why_and_waits_for_a_person(study_for, redcap):
    study = study_for(escalation={"early_review": True}, backfill=None).start()
    study.trial.play("NNN").treat("TT")
    study.enrol("101")
    assert "in doubt" in redcap.value("101", "bard_message")
    study.trial.decide()
    study.poll()
    assert study.record("101")["state"] == "refused"
    study.ask("101")
    assert redcap.value("101", "bard_dose") == "10"
