"""Later saves: results, corrections, and what is reported rather than overwritten."""

from datetime import timedelta

import pytest

from app import dates
from tests.support.trials import days_ago

NO, YES, PENDING = 1, 2, 4
PR, SD, PD = 2, 3, 4


@pytest.fixture
def study(study):
    study.enrol("101")
    return study


def assess(study, code, day=days_ago(60), **options):  # noqa: B008
    study.save("101", "dlt_assessment", tox=code, tox_date=day, **options)
    return study.trial.patient("101").dlt


def problems(study):
    return " ".join(study.record("101")["data_problems"])


def test_a_result_counts_once_its_form_is_complete_and_a_change_is_a_correction(study):
    assert assess(study, YES, status=0).status == "pending"
    assert assess(study, "").status == "pending"
    assert assess(study, PENDING).status == "pending"
    assert assess(study, NO).status == "no_dlt"
    assert assess(study, YES, days_ago(90)).assessed_on == days_ago(90)
    event = study.trial.state.events[-1]
    assert (event.payload.old.status, event.payload.new.status) == ("no_dlt", "dlt")
    assert event.reason == "REDCap project 17, record 101, form DLT assessment, event Cycle 1."
    assert (event.source, event.actor.name) == ("redcap", "REDCap user demo_coordinator")


def test_the_best_of_repeated_assessments_counts(study):
    seen = []
    for instance, code in enumerate([SD, SD, PR, PD], 1):
        day = days_ago(60 - instance)
        study.save("101", "tumour_assessment", instance=instance, recist=code, scan_date=day)
        response = study.trial.patient("101").response
        seen.append((response.status, response.assessed_on))
    assert seen == [("no_response", days_ago(59))] * 2 + [("response", days_ago(57))] * 2
    assert study.trial.state.events[-1].reason.endswith("event Follow up, repeat 3.")


def test_details_a_dose_and_a_withdrawal(study):
    study.save("101", "enrolment", prior_tx=2, enrol_date=days_ago(99), group="south")
    study.save("101", "end_of_study", given=10)
    assert study.trial.patient("101").treatment.status == "as_assigned"
    study.save("101", "end_of_study", given=20, left_on=days_ago(95))
    patient = study.trial.patient("101")
    assert (patient.details.site, patient.details.enrolled_on) == ("South Clinic", days_ago(99))
    assert patient.details.factors == {"Prior therapy": "yes", "Age": 50}
    assert (patient.enrolment.dose, patient.treatment.received) == (10, 20)
    assert (patient.withdrawn_on, patient.dlt.status) == (days_ago(95), "not_evaluable")
    study.poll()
    assert problems(study) == ""
    assert assess(study, YES, days_ago(96)).status == "dlt"


def test_a_date_of_enrolment_and_a_result_can_be_corrected_together(study, redcap):
    assess(study, NO)
    redcap.save("101", "enrolment", enrol_date=days_ago(50))
    redcap.save("101", "dlt_assessment", tox_date=days_ago(10))
    study.poll()
    patient = study.trial.patient("101")
    assert (patient.details.enrolled_on, patient.dlt.assessed_on) == (days_ago(50), days_ago(10))
    assert problems(study) == ""


def test_no_dlt_needs_a_date_after_the_window_and_a_dlt_needs_none(study, redcap):
    assert assess(study, NO, days_ago(95)).status == "pending"
    assert "the DLT window ends then" in problems(study)
    assert "DLT was not recorded." in redcap.value("101", "bard_message")
    assert assess(study, NO, "").status == "pending"
    assert "Its date is required" in problems(study)
    assert assess(study, YES, "").status == "dlt"
    assert problems(study) == ""
    assert redcap.value("101", "bard_message") == "Assigned Level 1 · 10 mg (escalation)."


def test_no_dlt_entered_ahead_of_time_does_not_come_true_by_waiting(study, monkeypatch):
    assess(study, NO, days_ago(-2))
    now = dates.now
    monkeypatch.setattr(dates, "now", lambda: now() + timedelta(days=3))
    study.call("POST", "/polls")
    study.work()
    assert study.trial.patient("101").dlt.status == "pending"
    study.save("101", "dlt_assessment")
    assert study.trial.patient("101").dlt.status == "no_dlt"


def test_a_correction_made_in_bard_is_reported_and_not_undone(study):
    assess(study, NO)
    study.trial.dlt("101", "dlt", reason="The committee's review")
    study.poll()
    assert assess(study, NO).status == "dlt"
    assert problems(study).startswith("DLT is “No DLT, ")
    assert (study.status["needing_attention"], len(study.activity("failed"))) == (1, 1)
    study.ask("101")
    assert (study.trial.patient("101").dlt.status, problems(study)) == ("no_dlt", "")


def test_an_emptied_field_removes_no_result(study):
    assess(study, YES)
    assert assess(study, "").status == "dlt"
    assert "BARD keeps “DLT, " in problems(study)
    assert assess(study, YES).status == "dlt"
    assert problems(study) == ""


def test_a_new_code_is_reported_and_never_guessed(study):
    assert assess(study, 8).status == "pending"
    assert "DLT has the code “8”" in problems(study)
