"""Named doses, two schedules of one amount, first doses, staggering and extra places."""

import re

import pytest

from app.dates import format_date
from app.trials import commands
from app.trials.commands import requests
from app.trials.pages.timeline import timeline
from tests.support.clients import PASSWORD, text_of
from tests.support.pages import crawl, forms_of, links_of, options_of, press, value_of
from tests.support.trials import Scenario, days_ago
from tests.trials.mishaps import SCHEDULES

TRIAL = "/trials/SYN-TRIAL"
ONCE, TWICE = "DL2a · 100 mg once daily", "DL2b · 50 mg twice daily"


def check(client, subject_id, path="/enrol", **typed):
    typed["stage2_eligible"] = "yes"
    return press(client, client.get(TRIAL + path), "Continue", subject_id=subject_id, **typed)


def test_two_schedules_of_one_amount_are_told_apart_on_the_forms(client, session, user):
    trial = Scenario(session, user, **SCHEDULES).play("NNN")
    paper = {"assignment": "escalation", "reason": "Outage", "enrolled_on": str(days_ago(0))}
    assert "must be chosen" in text_of(check(client, "P-1", "/paper", dose="100.0", **paper))
    page = press(client, check(client, "P-1", "/paper", dose="d2", **paper), "Confirm and record")
    assert f"Assigned dose {ONCE}" in text_of(page)

    address = links_of(page)["Open the patient"]
    form, button = client.get(f"{address}/dose"), "Save the dose"
    assert "only about the first dose" in text_of(form)
    assert "does not change where the patient counts" in text_of(form)
    page = press(client, form, button, dose="other", amount="100", reason="Pharmacy")
    assert "Amount is that of more than one level" in text_of(page)
    page = press(client, form, button, dose="d3", reason="Pharmacy")
    assert f"Assigned {ONCE}" in text_of(page) and f"Received {TWICE}" in text_of(page)
    press(client, client.get(f"{address}/sign-dose"), "Sign", reason="Seen", password=PASSWORD)
    assert trial.patient("P-1").treatment.counts_at_id == "d3"

    trial.act(commands.close_level, level=3)
    assert options_of(client.get(f"{TRIAL}/close-level"), "level") == ["1", "2", "4"]
    assert f"Closed {TWICE} Latest" in text_of(client.get(f"{TRIAL}/reopen-level"))


def test_no_page_gives_a_position_or_a_bare_amount_for_a_named_dose(client, session, user):
    changes = {"escalation": {"max_patients": 9}, "randomization": {"patients_per_arm": 4}}
    trial = Scenario(session, user, **SCHEDULES, **changes).play("NNN NRN RNR")
    trial.choose_arms()
    trial.treat("RR")
    trial.close()
    texts = {path: text_of(page) for path, page in crawl(client, TRIAL).items()}
    for path, text in texts.items():
        assert not re.search(r"[Ll]evel [1-9]|100 mg(?! once)", text) or "/design" in path, path
    assert "MTD 50 mg twice daily DL2b" in texts[TRIAL]
    assert f"Arms {ONCE} and {TWICE}" in texts[f"{TRIAL}/final-report"]
    assert TWICE.replace(" ", "\u00a0") in client.get(f"{TRIAL}/patients").text


def test_an_amendment_moves_no_name_and_its_faults_are_at_their_rows(client, session, user):
    trial = Scenario(session, user, **SCHEDULES).play("NNN")
    form = client.get(f"{TRIAL}/design/amend")
    # A row that is inserted comes first on the page, and has a key of its own.
    inserted = {"doses.100": "25", "dose_labels.100": "25 mg daily", "level_names.100": "DL-1"}
    sent = dict(forms_of(form)[-1].form_values())
    edits = {"dose_labels.0": "50 mg weekly", "level_names.0": "DL0", "reason": "Amendment"}
    page = client.post(form.url, data=inserted | sent | edits)
    for name, fault in (
        ("dose_labels", "must stay “50 mg daily”"),
        ("level_names", "must stay DL1"),
    ):
        assert re.search(f'href="#field-{name}-0">[^<]*{fault}', page.text)
    assert trial.state.proposal is None


def test_an_amendment_shows_its_signer_a_start_that_has_moved(client, trial):
    design = trial.state.design.model_dump() | {"doses": [5, 10, 20, 50, 100, 200]}
    trial.do(commands.propose_amendment, requests.Amendment(design=design, reason="Lower"))
    assert re.search("Starting dose [^:]*10 mg [^:]*5 mg", text_of(client.get(f"{TRIAL}/design")))


def test_the_first_dose_is_asked_for_only_where_the_design_uses_it(client, trial, patient_page):
    address = patient_page(trial.enrol())
    for path in (f"{TRIAL}/enrol", f"{TRIAL}/paper", address):
        assert "irst dose on" not in client.get(path).text
    assert client.get(f"{address}/first-dose").status_code == 409
    form, button = client.get(f"{address}/correct"), "Save the correction"
    page = press(client, form, button, first_dose_on=str(days_ago(99)), site="North")
    assert "Reason is required" in text_of(page)
    assert "First dose recorded" in text_of(press(client, page, button, site=""))
    page = press(client, client.get(form.url), button, first_dose_on=str(days_ago(98)))
    assert "Reason is required" in text_of(page)


def test_a_window_from_the_first_dose_waits_for_its_date(client, session, user):
    trial = Scenario(session, user, window_from="first_dose", factors=[])
    slip = press(client, check(client, "A", enrolled_on=str(days_ago(9))), "Confirm and enrol")
    assert "28 days, from the first dose" in text_of(slip)
    assert "A First dose not dated" in text_of(client.get(TRIAL))
    (lane,) = timeline(trial.view).lanes
    assert lane.start == lane.end
    page = client.get(links_of(client.get("/"))["Record"])
    page = press(client, page, "Save the date", first_dose_on=str(days_ago(10)))
    assert "First dose on must not be before" in text_of(page)
    assert value_of(page, "reason") is None
    page = press(client, page, "Save the date", first_dose_on=str(days_ago(7)))
    assert f"DLT window ends {format_date(days_ago(-21))}" in text_of(page)
    assert "Save the date" not in page.text
    assert "has changed since" not in text_of(client.get(slip.url))
    slip = press(client, check(client, "B", first_dose_on=str(days_ago(0))), "Confirm and enrol")
    assert f"ending on {format_date(days_ago(-28))}" in text_of(slip)


@pytest.mark.parametrize("dated", [True, False])
def test_the_overview_says_when_a_staggered_cohort_opens(client, session, user, dated):
    trial = Scenario(session, user, window_from="first_dose", escalation={"stagger": {}})
    assert "The first patient is a sentinel: the next waits 7 days" in text_of(client.get(TRIAL))
    trial.enrol(enrolled_on=days_ago(3), first_dose_on=days_ago(2) if dated else None)
    text, day = text_of(client.get(TRIAL)), format_date(days_ago(-5))
    assert (f"No place until {day}" in text) == (f"Free place From {day}" in text) == dated
    assert ("Free place Waits for a first dose" in text) != dated
    assert "when the last DLT window ends" not in text
    assert value_of(client.get(f"{TRIAL}/enrol"), "subject_id") is None


def test_an_extra_place_is_shown_and_can_be_entered_late(client, session, user):
    trial = Scenario(session, user, escalation={"max_cohort_size": 4})
    assert "it may take up to 1 more within 14 days" in text_of(client.get(TRIAL))
    for _ in range(3):
        trial.enrol(enrolled_on=days_ago(14))
    assert f"Extra place Until {format_date(days_ago(0))}" in text_of(client.get(TRIAL))
    trial.note(commands.correct_patient, "SYN-003", enrolled_on=days_ago(15))
    page = client.get(TRIAL)
    assert f"enrolled by {format_date(days_ago(1))} can still be entered" in text_of(page)
    assert "Enrol a patient" in links_of(page).keys() & links_of(client.get(f"{TRIAL}/patients"))
    assert "There is no place" in text_of(check(client, "LATE"))
    page = press(client, check(client, "LATE", enrolled_on=str(days_ago(1))), "Confirm and enrol")
    assert "Escalation, cohort 1" in text_of(page)
    assert "Enrol a patient" not in links_of(client.get(TRIAL))
