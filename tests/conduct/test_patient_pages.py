"""Results, corrections and what else happens to a patient, through the pages."""

from app.trials import commands
from tests.support.clients import PASSWORD, text_of
from tests.support.pages import links_of, options_of, press, value_of
from tests.support.trials import Scenario, days_ago

TRIAL = "/trials/SYN-TRIAL"


def test_a_result_is_recorded_from_the_trial_page_and_returns_there(client, trial):
    subject_id = trial.enrol()
    assert "72 days overdue" in text_of(client.get(TRIAL))
    form = client.get(f"{TRIAL}/patients/{trial.patient(subject_id).sequence}/dlt?from=overview")
    page = press(client, form, "Save the result")
    assert "DLT result must be chosen" in text_of(page)
    page = press(client, page, "Save the result", status="no_dlt")
    assert page.url.path == TRIAL
    assert "overdue" not in text_of(page)
    assert trial.patient(subject_id).dlt.status == "no_dlt"
    page = press(client, client.get(form.url), "Save the result", reason="The same")
    assert "nothing has changed" in text_of(page)


def test_a_page_left_open_does_not_overwrite_a_colleagues_result(client, trial, patient_page):
    subject_id = trial.enrol()
    page = client.get(patient_page(subject_id))
    trial.dlt(subject_id, "dlt")
    page = press(client, page, "Save the result", status="not_evaluable", reason="Missed doses")
    assert "recorded since you opened the page" in text_of(page)
    assert trial.patient(subject_id).dlt.status == "dlt"
    press(client, page, "Save the result")
    assert trial.patient(subject_id).dlt.status == "not_evaluable"


def test_no_dlt_waits_for_the_window_and_not_evaluable_frees_the_place(client, trial, patient_page):
    page = client.get(patient_page(trial.enrol(enrolled_on=days_ago(3))))
    page = press(client, page, "Save the result", status="no_dlt")
    assert page.status_code == 422
    assert "the DLT window ends then" in text_of(page)
    press(client, page, "Save the result", status="not_evaluable", reason="Missed doses")
    assert text_of(client.get(TRIAL)).count("Free place") == 3
    assert trial.state.events[-1].reason == "Missed doses"


def test_a_correction_takes_a_reason_and_flags_the_decision(client, trial, patient_page):
    trial.play("NNN")
    page = client.get(f"{patient_page('SYN-001')}/dlt")
    assert value_of(page, "status") == "no_dlt"
    page = press(client, page, "Save the result", status="dlt")
    assert "Reason is required" in text_of(page)
    page = press(client, page, "Save the result", reason="Source review")
    assert "would have changed a past decision" in text_of(page)
    assert "DLT result corrected" in text_of(page)
    decision = client.get(links_of(client.get(TRIAL))["See the decision"])
    assert "A later correction would have changed this" in text_of(decision)
    assert "0 of 3 (0%)" in text_of(decision)


def test_retracting_a_result(client, trial, patient_page):
    subject_id = trial.enrol()
    assert "Retract a result" not in links_of(client.get(patient_page(subject_id)))
    trial.response(subject_id, "response")
    page = client.get(links_of(client.get(patient_page(subject_id)))["Retract a result"])
    assert options_of(page, "result") == ["response"]
    press(client, page, "Retract the result", result="response", reason="Wrong patient")
    assert trial.patient(subject_id).response.status == "pending"


def test_grade_2_is_asked_only_where_the_design_titrates(client, session, user, trial):
    number = trial.patient(trial.enrol()).sequence
    assert "Grade 2" not in client.get(f"{TRIAL}/patients/{number}").text
    assert client.get(f"{TRIAL}/patients/{number}/grade2").status_code == 409

    titrated = Scenario(session, user, code="SYN-2", escalation={"titration": {}})
    address = f"/trials/SYN-2/patients/{titrated.patient(titrated.enrol()).sequence}"
    assert "No grade 2 toxicity" in client.get(address).text
    press(client, client.get(f"{address}/grade2"), "Save the result", status="grade2")
    assert titrated.patient("SYN-001").grade2.status == "grade2"


def test_a_correction_changes_only_what_was_edited(client, trial, patient_page):
    subject_id = trial.enrol(site="North", factors={"Age": "under 65"})
    page = client.get(f"{patient_page(subject_id)}/correct")
    trial.note(commands.correct_patient, subject_id, site="South")
    edits = {"factors.Prior therapy": "yes", "stage2_eligible": "no"}
    page = press(client, page, "Save the correction", **edits)
    press(client, page, "Save the correction", reason="Source review")
    details = trial.patient(subject_id).details
    assert (details.site, details.stage2_eligible) == ("South", False)
    assert details.factors == {"Age": "under 65", "Prior therapy": "yes"}

    edits = {"site": "", "factors.Prior therapy": "", "enrolled_on": str(days_ago(90))}
    page = client.get(f"{patient_page(subject_id)}/correct")
    press(client, page, "Save the correction", reason="Again", **edits)
    details = trial.patient(subject_id).details
    assert (details.site, details.enrolled_on) == (None, days_ago(90))
    assert (details.factors, details.stage2_eligible) == ({"Age": "under 65"}, False)


def test_a_withdrawal_and_its_undoing(client, trial, patient_page):
    subject_id = trial.enrol(enrolled_on=days_ago(5))
    page = client.get(f"{patient_page(subject_id)}/withdraw")
    page = press(client, page, "Record the withdrawal", reason="Consent")
    patient = trial.patient(subject_id)
    assert (patient.withdrawn_on, patient.dlt.status) == (days_ago(0), "not_evaluable")
    assert "Record a withdrawal" not in links_of(page)
    page = client.get(links_of(page)["Undo the withdrawal"])
    press(client, page, "Undo the withdrawal", reason="Wrong patient")
    patient = trial.patient(subject_id)
    assert (patient.withdrawn_on, patient.dlt.status) == (None, "pending")


def test_never_dosed(client, trial, patient_page):
    address = patient_page(trial.enrol())
    page = press(client, client.get(f"{address}/never-dosed"), "Record as never dosed", reason="X")
    assert "Save the result" not in page.text
    assert trial.patient("SYN-001").treatment.status == "never_dosed"
    assert "Never dosed" in text_of(client.get(TRIAL))
    press(client, client.get(f"{address}/dose"), "Save the dose", dose="10.0", reason="Dosed")
    assert trial.patient("SYN-001").treatment.status == "as_assigned"


def test_another_dose_on_the_ladder(client, trial, patient_page):
    page = client.get(f"{patient_page(trial.enrol())}/dose")
    refused = press(client, page, "Save the dose", dose="20.0", amount="15", reason="Pharmacy")
    assert "Amount must be left empty when a level is chosen" in text_of(refused)
    press(client, page, "Save the dose", dose="20.0", reason="Pharmacy")
    page = client.get(links_of(client.get("/"))["Review"])
    assert options_of(page, "level") == ["2", "none", "rejected"]
    page = press(client, page, "Sign", reason="Seen", password=PASSWORD)
    assert not trial.patient("SYN-001").dose_unsigned
    assert "Sign for another dose" not in links_of(page)


def test_a_dose_off_the_ladder_is_left_out_or_placed(client, trial, patient_page):
    address = patient_page(trial.enrol())
    page = press(client, client.get(f"{address}/dose"), "Save the dose", dose="other", reason="X")
    assert "Amount must be more than 0" in text_of(page)
    press(client, page, "Save the dose", amount="12,5")
    for level, counts_at in (("none", None), ("1", 10)):
        page = client.get(f"{address}/sign-dose")
        assert "by Test Statistician Why " in text_of(page)
        press(client, page, "Sign", level=level, reason="Agreed", password=PASSWORD)
        treatment = trial.patient("SYN-001").treatment
        assert (treatment.received, treatment.counts_at) == (12.5, counts_at)


def test_finding_a_patient(client, trial):
    trial.enrol("AB-1", site="North"), trial.enrol("CD-2", site="South")
    for wanted, found in (("ab", {"AB-1"}), ("SOUTH", {"CD-2"}), ("", {"AB-1", "CD-2"})):
        links = links_of(client.get(f"{TRIAL}/patients", params={"find": wanted}))
        assert links.keys() & {"AB-1", "CD-2"} == found
    assert "No patient matches" in client.get(f"{TRIAL}/patients?find=zz").text
    assert client.get(f"{TRIAL}/patients/1").status_code == 404
