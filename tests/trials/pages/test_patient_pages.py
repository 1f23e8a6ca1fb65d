"""Results, corrections and what else happens to a patient, through the pages."""

import re

from app.dates import format_date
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
    assert "Choose an option for “DLT result”" in text_of(page)
    page = press(client, page, "Save the result", status="no_dlt")
    assert page.url.path == TRIAL
    assert "72 days overdue" not in text_of(page)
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


def test_a_patient_with_a_result_cannot_be_recorded_as_never_dosed(client, trial, patient_page):
    address = patient_page(trial.enrol())
    trial.dlt("SYN-001", "not_evaluable")
    assert "Record as never dosed" in links_of(client.get(address))
    trial.response("SYN-001", "no_response")
    assert "Record as never dosed" not in links_of(client.get(address))
    assert client.get(f"{address}/never-dosed").status_code == 409


def test_a_dlts_details_are_added_with_no_reason_and_changed_with_one(client, trial, patient_page):
    address, button = patient_page(trial.enrol(enrolled_on=days_ago(9))), "Save the result"
    page = press(client, client.get(address), button, status="dlt", term="Colitis")
    left_open = client.get(links_of(page)["Correct"])
    press(client, left_open, button, grade="3", related="no")
    page = press(client, left_open, button, onset_on=str(days_ago(2)))
    assert f"Colitis, grade 3, from {format_date(days_ago(2))}, not related" in text_of(page)
    page = press(client, client.get(f"{address}/dlt"), button, grade="")
    assert "Reason is required" in text_of(page)
    page = press(client, page, button, grade="", reason="Not graded")
    dlt = trial.patient("SYN-001").dlt
    assert (dlt.grade, dlt.related) == (None, False)
    # The details are out of sight once another result is chosen.
    page = client.get(f"{address}/dlt")
    press(client, page, button, status="not_evaluable", term="Typed", reason="Wrong patient")
    dlt = trial.patient("SYN-001").dlt
    assert (dlt.status, dlt.term) == ("not_evaluable", None)


def test_a_late_onset_is_refused_until_an_investigator_signs(
    client, client_for, make_user, trial, patient_page
):
    address = patient_page(trial.enrol())
    late = {"term": "Pneumonitis", "grade": "3", "onset_on": str(days_ago(10))}
    site = client_for(trial.add_member(make_user("Demo Coordinator"), "coordinator"))
    page = press(site, site.get(address), "Save the result", status="dlt", **late)
    assert "Onset is after the DLT window" in text_of(page)
    assert site.get(links_of(page)["Record it as an adverse event"]).status_code == 200
    assert (value_of(page, "term"), trial.patient("SYN-001").dlt.status) == (
        late["term"],
        "pending",
    )
    assert "/late-dlt" not in page.text
    assert site.get(f"{address}/late-dlt").status_code == 403

    page = press(client, client.get(address), "Save the result", status="dlt", **late)
    page = client.get(links_of(page)["Sign that a late toxicity is a DLT"])
    page = press(client, page, "Sign that it counts", reason="Immune", password=PASSWORD, **late)
    assert "Pneumonitis, grade 3" in text_of(page)
    assert "counts by the signature of Test Statistician" in text_of(page)
    assert "/late-dlt" not in page.text


def test_a_dlt_that_a_corrected_date_puts_after_its_window_is_a_task(client, trial):
    subject_id = trial.enrol(enrolled_on=days_ago(20))
    trial.dlt(subject_id, "dlt", onset_on=days_ago(1), term="Rash", grade=3)
    trial.note(commands.correct_patient, subject_id, enrolled_on=days_ago(40))
    page = client.get(links_of(client.get("/"))["Review"])
    press(client, page, "Sign that it counts", grade="", reason="Seen", password=PASSWORD)
    patient = trial.patient(subject_id)
    assert (bool(patient.late_dlt_signed), patient.dlt.grade) == (True, 3)


def test_a_response_falls_due_and_a_later_scan_takes_no_reason(client, trial, patient_page):
    subject_id = trial.enrol(enrolled_on=days_ago(60))
    address = patient_page(subject_id)
    for page in (client.get(TRIAL), client.get(address)):
        assert f"{format_date(days_ago(4))} 4 days overdue" in text_of(page)
    trial.response(subject_id, "no_response", assessed_on=days_ago(5))
    form = client.get(links_of(client.get(address))["Record a later scan"])
    assert value_of(form, "reason") is value_of(form, "status") is None
    page = press(client, form, "Save the scan", status="response", assessed_on=str(days_ago(5)))
    assert "Assessed on must be after the last scan" in text_of(page)
    page = press(client, form, "Save the scan", status="response")
    assert "Further response assessment recorded" in text_of(page)
    assert "Record a later scan" not in links_of(page)


def test_a_corrected_identifier_keeps_its_history(client, trial, patient_page):
    address = patient_page(trial.enrol("TYPO-1"))
    trial.dlt("TYPO-1", "no_dlt")
    trial.enrol("TAKEN")
    form, button = client.get(f"{address}/identifier"), "Save the identifier"
    page = press(client, form, button, subject_id="taken", reason="Mistyped")
    assert "Right identifier is that of another patient" in text_of(page)
    page = press(client, form, button, subject_id="RIGHT-1", reason="Mistyped")
    assert page.url.path == address
    assert "First entered as TYPO-1" in text_of(page)
    assert re.findall(r'"row" class="number">(\d+)', page.text) == ["6", "4", "3"]
    assert "RIGHT-1 , corrected from TYPO-1" in text_of(client.get(f"{address}/confirmation"))

    # Someone else now has the old one.
    other = patient_page(trial.enrol("TYPO-1", site="North"))
    assert re.findall(r'"row" class="number">(\d+)', client.get(other).text) == ["7"]
    page = client.get(f"{TRIAL}/audit?subject=right")
    assert text_of(page).count("RIGHT-1 (then TYPO-1)") == 3
    assert other not in page.text
    links = links_of(client.get(f"{TRIAL}/audit?subject=typo"))
    assert (links["RIGHT-1"], links["TYPO-1"]) == (address, other)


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
