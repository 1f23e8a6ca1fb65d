"""The evidence on the pages: naming a measure, a patient's forms, and who sees what."""

import pytest

from app.trials.queries.evidence import entries_of
from tests.support.browser import PHONE, assert_accessible, screenshot
from tests.support.clients import text_of
from tests.support.evidence import made_up, plan
from tests.support.pages import links_of, press, value_of
from tests.support.trials import Scenario
from tests.trials.evidence_rows import ONE, TWO, day, event, value

HOME = "/trials/SYN-TRIAL"


@pytest.fixture
def trial(session, user):
    trial = Scenario(session, user)
    trial.enrol(site="North"), trial.enrol(site="South")
    return trial


def follow(client, page, words):
    return client.get(next(to for text, to in links_of(page).items() if text.startswith(words)))


def patient_page(client, trial):
    return client.get(f"{HOME}/patients/{trial.patient(ONE).sequence}")


def entries(trial):
    return entries_of(trial.state, trial.patient(ONE))


def test_the_statistician_names_changes_and_removes_a_measure(trial, client):
    form = follow(client, client.get(f"{HOME}/evidence"), "Add a measure")
    form = press(
        client, form, "Save", name="<b>Pain & ache?", kind="score", visits="Week 4 = 28\nEnd"
    )
    assert "Severe from is required for a score" in text_of(form)
    page = press(client, form, "Save", severe_at="7")
    assert "<b>Pain & ache?. Score; severe at 7 or more" in text_of(page)
    form = follow(client, page, "Change <b>Pain")
    assert value_of(form, "visits") == "Week 4 = 28\nEnd"
    assert "whole number of days" in text_of(press(client, form, "Save", visits="Week 4 = soon"))
    page = press(client, press(client, form, "Save", severe_at=""), "Remove")
    assert trial.state.evidence_plan.measures == ()
    page = press(client, follow(client, page, "Change the cycle"), "Save", cycle_days="21")
    assert "A cycle is 21 days" in text_of(page)


def test_an_adverse_event_is_added_changed_and_removed(trial, client):
    assert "Adverse events" not in text_of(patient_page(client, trial))
    new = follow(client, client.get(f"{HOME}/evidence"), f"Add an adverse event for {ONE}")
    typed = {"term": "<i>Rash", "grade": "2", "serious": "no", "related": "unknown"}
    form = press(client, new, "Save", **typed, onset_on=str(day(0)))
    assert "Began on must not be before the enrolment" in text_of(form)
    page = press(client, form, "Save", onset_on=str(day(5)))
    assert "<i>Rash, grade 2" in text_of(page) and "<i>" not in page.text
    again = press(client, new, "Save", **typed | {"grade": "3"}, onset_on=str(day(5)))
    assert "This is recorded already" in text_of(again)

    stale = follow(client, page, "Change <i>Rash")
    form = press(client, stale, "Save", term="Pruritus")
    assert "Reason is required" in text_of(form)
    page = press(client, form, "Save", reason="Recoded")
    assert [(each.term, each.serious, each.related) for each in entries(trial)] == [
        ("Pruritus", False, None)
    ]
    assert "since you opened the page" in text_of(press(client, stale, "Remove", reason="Error"))
    press(client, follow(client, page, "Change Pruritus"), "Remove", reason="Wrong patient")
    assert entries(trial) == []


def test_a_dose_change_a_measurement_and_follow_up_are_entered(trial, client):
    plan(trial)
    page = patient_page(client, trial)
    typed = {"kind": "reduction", "started_on": str(day(15)), "for_adverse_event": "yes"}
    press(client, follow(client, page, "Add a change of dose"), "Save", **typed, dose="5")
    form = press(
        client, follow(client, page, "Add a measurement"), "Save", measure="AUC", visit="C1D1"
    )
    assert "Value is required" in text_of(form)
    press(client, form, "Save", value="412,5")
    form = follow(client, page, "Give the date")
    page = press(client, form, "Save", covers=["adverse_events", "dosing"], through=str(day(28)))
    assert "AUC, C1D1: 412.5 ng·h/mL" in text_of(page) and "None, as reported" in text_of(page)
    earlier = press(client, form, "Save", covers="dosing", through=str(day(20)))
    assert value_of(earlier, "reason") == ""
    for words in ("Change Reduction", "Change AUC", "Change the date"):
        assert "recorded already." in text_of(press(client, follow(client, page, words), "Save"))
    assert "Relative dose intensity, % 75 " in text_of(client.get(f"{HOME}/evidence"))


def test_one_site_sees_its_own_entries_and_no_summary(trial, make_user, client_for, api_for):
    plan(trial)
    trial.evidence(adverse_events=[event(), event(TWO)], measurements=[value("AUC", "C1D1", 4)])
    north = trial.add_member(make_user(), "coordinator", site="North")
    text = text_of(client_for(north).get(f"{HOME}/evidence"))
    assert ONE in text and TWO not in text and "Evidence by dose" not in text
    api = api_for(north)
    assert api.get(f"{HOME}/evidence", params={"subject_id": TWO}).status_code == 404
    listed = api.get(f"{HOME}/evidence").json()
    rows = {name: listed[name] for name in ("adverse_events", "measurements")}
    assert listed["total"] == api.post(f"{HOME}/evidence", json=rows).json()["unchanged"] == 2
    monitor = client_for(trial.add_member(make_user(), "monitor"))
    assert "Rash" in text_of(page := patient_page(monitor, trial))
    assert not [words for words in links_of(page) if words.startswith(("Add", "Change"))]


def test_the_pages_are_accessible_and_fit_a_phone(session, user, page):
    trial = Scenario(session, user).run_to("analysis")
    plan(trial)
    trial.evidence(**made_up(trial.view))
    patient = f"/patients/{trial.patient(ONE).sequence}"
    for name, path in {
        "evidence": "/evidence",
        "evidence-patient": patient,
        "evidence-event": f"{patient}/adverse-events",
        "evidence-measure": "/evidence/measures",
    }.items():
        page.goto(HOME + path)
        screenshot(page, name)
        page.set_viewport_size(PHONE)
        assert_accessible(page)
        assert page.evaluate("document.documentElement.scrollWidth") <= PHONE["width"]
