"""Enrolling, and recording a paper assignment, through the pages."""

import re

from app.trials import commands
from app.trials.commands import requests
from app.trials.commands.enrolment import read_details
from app.trials.queries.slips import reminders
from tests.support.clients import text_of
from tests.support.pages import links_of, options_of, press, value_of
from tests.support.trials import RULES, Scenario, days_ago

TRIAL = "/trials/SYN-TRIAL"
FACTORS = {"factors.Prior therapy": "yes", "factors.Age": "61,5"}
ANSWERS = FACTORS | {"stage2_eligible": "yes"}


def check(client, subject_id="SYN-900", path="/enrol", **typed):
    page = client.get(TRIAL + path)
    return press(client, page, "Continue", subject_id=subject_id, **ANSWERS | typed)


def test_enter_check_confirm(client, trial):
    assert "A pseudonym" in text_of(client.get(f"{TRIAL}/enrol"))
    page = check(client, site="North")
    assert "This patient will get Level 1 · 10 mg Escalation" in text_of(page)
    assert "Site North Prior therapy yes Age 61.5" in text_of(page)
    assert not trial.state.patients

    page = press(client, page, "Confirm and enrol")
    patient = trial.patient("SYN-900")
    assert patient.details.factors == {"Prior therapy": "yes", "Age": 61.5}
    assert (patient.details.enrolled_on, patient.details.site) == (days_ago(0), "North")
    assert "Assigned dose Level 1 · 10 mg Escalation, cohort 1" in text_of(page)
    assert trial.state.head_hash in page.text
    assert "SYN-900" not in str(page.url)


def test_eligibility_is_asked_unanswered_and_only_where_there_is_a_stage_2(
    client, session, user, trial
):
    for path in ("/enrol", "/paper"):
        assert value_of(client.get(TRIAL + path), "stage2_eligible") is None
    assert "Choose an option for “Eligible for stage 2”" in text_of(
        check(client, stage2_eligible="")
    )
    Scenario(session, user, code="SYN-2", randomization=None)
    assert not options_of(client.get("/trials/SYN-2/enrol"), "stage2_eligible")


def test_a_backfill_offer_speaks_only_of_the_cohort_and_of_the_patients_dose(client, session, user):
    trial = Scenario(session, user, escalation={"rule": RULES["blrm"]}).play("NNN NRN")
    trial.treat("PPP")
    assert {reason.level for reason in trial.overview.next_patient.reasons} == {1, 2, 3, 4}
    checked = check(client)
    for page in (
        client.get(f"{TRIAL}/enrol"),
        checked,
        press(client, checked, "Confirm and enrol"),
    ):
        text = text_of(page)
        assert re.findall(r"[Ll]evel (\d) \(", text) == ["3", "2"]
        assert "is full, and waits for 3 DLT results." in text
    assert "it is not admissible" in client.get(links_of(page)["Open the patient"]).text


def test_changing_the_answers_keeps_them(client, trial):
    page = press(client, check(client, stage2_eligible="no"), "Change the answers")
    kept = [value_of(page, name) for name in ("subject_id", "stage2_eligible", *FACTORS)]
    assert kept == ["SYN-900", "no", "yes", "61,5"]
    assert not trial.state.patients


def test_faults_are_named_and_nothing_typed_is_lost(client, trial):
    page = check(client, "", **{"factors.Age": "old"})
    assert page.status_code == 422
    assert "Subject identifier is required. Age must be a number." in text_of(page)
    assert value_of(page, "factors.Age") == "old"
    page = check(client, enrolled_on=str(days_ago(-2)))
    assert "Enrolled on must not be in the future" in text_of(page)
    assert trial.enrol() == "SYN-001"
    assert "syn-001 is already enrolled" in text_of(check(client, " syn-001 ")).lower()


def test_a_double_click_enrols_once(client, trial):
    page = check(client)
    first, second = (press(client, page, "Confirm and enrol") for _ in range(2))
    assert first.url == second.url
    assert "was enrolled already" in text_of(second)
    assert len(trial.state.patients) == 1


def test_it_asks_again_if_the_dose_has_changed(client, trial):
    page = check(client)
    trial.play("NNN")
    page = press(client, page, "Confirm and enrol")
    assert "The dose has changed" in text_of(page)
    assert "This patient will get Level 2 · 20 mg" in text_of(page)
    assert len(trial.state.patients) == 3
    press(client, page, "Confirm and enrol")
    assert trial.level_of("SYN-900") == 2


def test_the_last_place_goes_while_the_answers_are_checked(client, trial):
    page = check(client)
    trial.treat("PPP")
    page = press(client, page, "Confirm and enrol")
    assert "has not been enrolled, and has no dose. There is no place" in text_of(page)
    assert value_of(page, "subject_id") == "SYN-900"
    assert value_of(client.get(f"{TRIAL}/enrol"), "subject_id") is None
    assert "Enrol a patient" not in links_of(client.get(TRIAL))


def test_a_missing_factor_is_a_warning_in_stage_1(client, trial):
    page = check(client, **{"factors.Age": ""})
    assert "SYN-900 has no value for Age" in text_of(page)
    assert "Age Missing" in text_of(press(client, page, "Confirm and enrol"))


def test_stage_2_needs_every_factor_and_hides_the_arm_until_confirmed(client, trial):
    trial.run_to("randomization")
    assert "Age is required" in text_of(check(client, **{"factors.Age": ""}))
    assert "only the eligible enter stage 2" in text_of(check(client, stage2_eligible="no"))

    page, other = check(client), check(client, **{"factors.Prior therapy": "no"})
    for each in (client.get(f"{TRIAL}/enrol"), page, other):
        assert "Randomized on enrolment" in text_of(each)
        assert " mg" not in text_of(each)
    assert value_of(page, "offer") == value_of(other, "offer")
    page = press(client, page, "Confirm and enrol")
    assert f"Assigned dose Level {trial.level_of('SYN-900')} " in text_of(page)


def test_an_automatic_decision_is_offered_and_taken_on_confirming(client, session, user):
    trial = Scenario(session, user, decisions="automatic")
    trial.treat("NNN")
    page = check(client)
    assert trial.state.cohort_number == 1
    press(client, page, "Confirm and enrol")
    assert trial.level_of("SYN-900") == 2
    decision = links_of(client.get(f"{TRIAL}/committee"))["Dose decision 1"]
    assert "Taken automatically" in text_of(client.get(decision))


def test_a_coordinator_of_one_site_enrols_there(client_for, make_user, trial):
    client = client_for(trial.add_member(make_user("North Person"), "coordinator", site="North"))
    assert not options_of(client.get(f"{TRIAL}/enrol"), "site")
    page = check(client)
    assert "Site North" in text_of(page)
    press(client, page, "Confirm and enrol")
    assert trial.patient("SYN-900").details.site == "North"


def test_an_identifier_with_slashes_has_its_pages(client, trial):
    page = press(client, check(client, "01/../dlt?#"), "Confirm and enrol")
    assert "01/../dlt?#" in text_of(client.get(links_of(page)["Open the patient"]))


def test_a_paper_assignment_is_checked_then_marked(client, trial):
    typed = {"dose": "20.0", "assignment": "escalation", "reason": "Outage"}
    assert "Enrolled on is required" in text_of(check(client, path="/paper", **typed))
    typed["enrolled_on"] = str(days_ago(2))
    assert "Choose an option for “Dose assigned”" in text_of(check(client, path="/paper"))
    page = check(client, path="/paper", **typed)
    assert "This departs from the design" in text_of(page)
    assert not trial.state.patients
    trial.amend(doses=[5, 10, 20, 50])
    page = press(client, page, "Confirm and record")
    assert "Level 2 · 20 mg Escalation · Assigned on paper" in text_of(page)
    assert trial.patient("SYN-900").enrolment.origin == "paper"


def test_the_confirmation_stays_as_it_was_made(client, trial, patient_page):
    subject_id = trial.enrol(site="North")
    trial.note(commands.correct_patient, subject_id, site="South")
    trial.amend(doses=[5, 10, 20, 50])
    text = text_of(client.get(f"{patient_page(subject_id)}/confirmation"))
    assert "Assigned dose Level 1 · 10 mg" in text
    assert "Site North" in text
    assert "record has changed since" in text


def test_the_check_page_points_out_likely_slips(client, trial):
    assert "Before you confirm" not in text_of(check(client, enrolled_on=str(days_ago(1))))
    page = text_of(check(client, enrolled_on=str(days_ago(365))))
    assert "The date of enrolment is 365 days ago, so the DLT window ended on" in page
    trial.enrol(site="North")
    assert "Before you confirm" not in text_of(check(client, site=" north"))
    assert "No site is given" in text_of(check(client))
    for typed in ("syn001", "SYN-1", "SYN 01"):
        assert f"Check that {typed} is another patient" in text_of(check(client, typed))
    assert "another patient" not in text_of(check(client, "SYN-010"))
    misspelt = "This is the first patient at Nroth. Check the spelling: others are at North."
    assert misspelt in text_of(check(client, site="Nroth"))
    paper = {"dose": "10.0", "assignment": "escalation", "reason": "An outage", "site": "Nroth"}
    assert misspelt in text_of(check(client, path="/paper", enrolled_on=str(days_ago(3)), **paper))


def test_a_correction_that_undermines_the_open_cohort_is_shown_to_whoever_enrols(client, trial):
    trial.play("NNN")
    trial.dlt("SYN-001", "dlt", reason="Regraded on review")
    flag = "A correction would have changed the decision"
    for page in (client.get("/"), client.get(f"{TRIAL}/enrol"), check(client)):
        assert flag in text_of(page)
    # The committee has since decided on the corrected data.
    trial.play("NNN")
    assert flag in text_of(client.get(TRIAL))
    assert flag not in text_of(client.get("/"))
    assert f"Before you confirm {flag}" in text_of(check(client))


def test_the_check_page_says_once_each_thing_that_a_route_would(client, trial):
    trial.play("NNN").treat("TT")
    typed = {"enrolled_on": days_ago(50), "factors": {"Prior therapy": "yes"}, "site": None}
    request = requests.Enrolment(subject_id="SYN-4", **typed)
    said = [
        *commands.enrolment_warnings(trial.view, request),
        *reminders(trial.view, read_details(trial.view, request)),
    ]
    codes = {"dose_in_doubt", "doubtful_date", "similar_subject", "missing_factor", "early_date"}
    assert {each.code for each in said} == codes
    text = text_of(check(client, "SYN-4", enrolled_on=str(days_ago(50)), **{"factors.Age": ""}))
    assert [text.count(each.text) for each in said] == [1] * len(said)
    paper = {"dose": "d2", "assignment": "escalation", "reason": "Outage"}
    page = check(client, "SYN-4", "/paper", enrolled_on=str(days_ago(0)), **paper)
    assert text_of(page).count("Check that SYN-4 is another patient") == 1
