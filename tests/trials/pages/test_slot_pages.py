"""The board of slots, its forms, and enrolling from a slot."""

import re

import pytest

from app.dates import format_date
from app.trials import commands
from app.trials.commands.ledger import View
from tests.support.clients import text_of
from tests.support.pages import links_of, press, value_of
from tests.support.trials import Scenario, days_ago

TRIAL = "/trials/SYN-TRIAL"
BOARD = f"{TRIAL}/slots"
ANSWERS = {"factors.Prior therapy": "yes", "factors.Age": "61", "stage2_eligible": "yes"}


@pytest.fixture
def north(client_for, make_user, trial):
    return client_for(trial.add_member(make_user("North Person"), "coordinator", site="North"))


def hold(client, subject_id, **typed):
    form = client.get(f"{BOARD}/hold")
    return press(client, form, "Hold the slot", subject_id=subject_id, **typed)


def test_a_trial_without_slots_has_one_way_in(client, trial):
    trial.treat("N")
    page = text_of(client.get(TRIAL)).partition("Next patient")[2]
    assert len(re.findall("(?i)slot|screen", page)) == page.count("Hold a slot") == 1


def test_a_slot_is_held_moved_released_and_screened_again(north, trial):
    page = hold(north, "N-1")
    assert "Free to hold 2 places in the cohort" in text_of(page)
    assert f"N-1 North Held in the cohort until {format_date(days_ago(-14))}" in text_of(page)
    assert not [address for address in links_of(page).values() if "N-1" in address]

    form = north.get(links_of(page)["Change the date"])
    refused = press(north, form, "Save the date", expires_on=str(days_ago(1)))
    assert "Hold until must be from today to" in text_of(refused)
    page = press(north, form, "Save the date", expires_on=str(days_ago(-2)))
    assert "2 days left" in text_of(page)
    assert links_of(north.get("/"))["Review"] == BOARD

    for answer, failures in (("no", "1 slot has ended"), ("yes", "1 was a screen failure")):
        release = north.get(links_of(page)["Release"])
        assert "Choose an option" in text_of(press(north, release, "Release the slot", reason="X"))
        page = press(north, release, "Release the slot", screen_failure=answer, reason="Platelets")
        assert failures in text_of(page)
        assert text_of(page).count("Screen again") == 1
        page = press(north, north.get(links_of(page)["Screen again"]), "Hold the slot")
        assert "Screen again" not in links_of(page)

    # Pages left open are about slots that have ended, not about the one that N-1 has now.
    before = trial.state.sequence
    for page in (
        press(north, release, "Release the slot", screen_failure="yes", reason="Again"),
        press(north, form, "Save the date"),
    ):
        assert "That slot has ended" in text_of(page)
    assert (trial.state.sequence, len(trial.state.held_slots)) == (before, 1)
    assert not trial.state.patients


def test_a_site_sees_that_another_holds_a_place_but_not_for_whom(north, trial):
    trial.hold("THEIRS-1", site="South")
    trial.note(commands.release_slot, "THEIRS-1")
    number = trial.hold("THEIRS-2", site="South").sequence
    board = north.get(BOARD)
    assert "Another site’s patient South Held in the cohort" in text_of(board)
    assert not {"Enrol", "Release", "Change the date", "Screen again"} & set(links_of(board))
    for path in ("", "/slots", "/slots/hold", "/enrol", "/audit"):
        assert not re.search("THEIRS|source notes", north.get(TRIAL + path).text)
    for path in (f"/slots/{number}/date", f"/slots/{number}/release"):
        assert north.get(TRIAL + path).status_code == north.post(TRIAL + path).status_code == 404
    for path in (f"/enrol?slot={number}", f"/slots/hold?again={number}"):
        assert north.get(TRIAL + path).status_code == 404


@pytest.mark.parametrize(("role", "offered"), [("monitor", set()), ("investigator", {"Release"})])
def test_only_a_coordinator_holds(client_for, make_user, trial, role, offered):
    trial.hold("N-1", site="North")
    client = client_for(trial.add_member(make_user("Demo Member"), role))
    links = set(links_of(client.get(BOARD)))
    assert links & {"Hold a slot", "Enrol", "Change the date", "Release"} == offered
    assert client.post(f"{BOARD}/hold").status_code == 403


def test_the_last_place_goes_to_its_holder_and_to_nobody_else(client, north, trial):
    trial.treat("PP")
    hold_form, enrol_form = north.get(f"{BOARD}/hold"), north.get(f"{TRIAL}/enrol")
    trial.hold("S-1", site="South")
    held = "The one free place in the cohort is held for screening."
    page = press(north, hold_form, "Hold the slot", subject_id="N-1")
    assert (text_of(page).count(held), value_of(page, "subject_id")) == (1, "N-1")
    assert held in text_of(press(north, enrol_form, "Continue", subject_id="N-1", **ANSWERS))
    overview = text_of(north.get(TRIAL))
    assert f"Next patient without a slot No place now {held}" in overview
    assert "Free place" not in overview
    assert "Enrol a patient" not in links_of(north.get(f"{TRIAL}/patients"))

    page = client.get(links_of(client.get(f"{TRIAL}/patients"))["Enrol a patient"])
    page = client.get(links_of(page)["Enrol"])
    assert "With this slot Level 1 · 10 mg" in text_of(page)
    page = press(client, page, "Continue", site="", **ANSWERS)
    assert "This uses the slot of S-1." in text_of(page)
    assert "Site South" in text_of(page)
    press(client, page, "Confirm and enrol")
    assert "S-1 South Enrolled" in text_of(client.get(BOARD))


def test_a_patient_without_a_slot_is_told_why_they_are_backfilled(north, trial):
    trial.play("NRN").treat("PP")
    trial.hold("S-1", site="South")
    page = press(north, north.get(f"{TRIAL}/enrol"), "Continue", subject_id="N-1", **ANSWERS)
    assert "Level 1 · 10 mg Backfill The one free place in the cohort is held" in text_of(page)


def test_a_slot_that_has_lost_its_place_says_so_and_can_take_another(client, trial):
    trial.play("NRN")
    trial.hold("N-1")
    trial.act(commands.pause)
    page = client.get(BOARD)
    assert "N-1 Has lost its place" in text_of(page)
    assert text_of(page).count("Enrolment is paused") == 1
    assert "Enrol" not in links_of(page)
    trial.act(commands.resume)
    assert "lost its place" not in client.get(BOARD).text

    trial.act(commands.close_level, level=2)
    page = client.get(BOARD)
    check = press(client, client.get(links_of(page)["Enrol"]), "Continue", **ANSWERS)
    assert "held in the cohort, and the place that there is now is in backfill" in text_of(check)
    page = press(client, page, "Hold a place in backfill")
    assert "N-1 Held in backfill" in text_of(page)


def test_a_slot_lapses_and_can_be_held_again(client, trial, monkeypatch):
    trial.hold("N-1", days=0)
    assert "Last day" in text_of(client.get(BOARD))
    monkeypatch.setattr(View, "today", days_ago(-1))
    page = client.get(BOARD)
    assert "3 places in the cohort" in text_of(page)
    assert "N-1 Lapsed" in text_of(page)
    press(client, client.get(links_of(page)["Screen again"]), "Hold the slot")
    assert "Slot lapsed · N-1" in text_of(client.get(f"{TRIAL}/audit"))


def test_a_place_that_staggering_has_not_opened_is_held_but_not_enrolled(client, session, user):
    Scenario(session, user, escalation={"stagger": {}}).enrol(enrolled_on=days_ago(0))
    form = client.get(links_of(client.get(TRIAL))["Hold a slot"])
    assert f"can be enrolled from {format_date(days_ago(-7))}" in text_of(form)
    page = press(client, form, "Hold the slot", subject_id="N-1")
    assert "Cannot be enrolled now." in text_of(page)
    assert "lost its place" not in page.text
    assert "Enrol" not in links_of(page)


def test_no_page_of_a_slot_gives_an_arm(client, trial):
    trial.run_to("randomization")
    board = hold(client, "N-1")
    form = client.get(links_of(board)["Enrol"])
    assert "Held in stage 2" in text_of(board)
    for page in (board, form, press(client, form, "Continue", **ANSWERS)):
        assert page.status_code == 200
        assert " mg" not in text_of(page)


def test_a_slot_that_lapses_before_its_place_opens_is_warned_of(client, session, user):
    Scenario(session, user, escalation={"stagger": {}}).enrol(enrolled_on=days_ago(0))
    board = hold(client, "N-1", expires_on=str(days_ago(-2)))
    form, warning = client.get(links_of(board)["Change the date"]), "Hold it until then or later."
    assert warning in text_of(board)
    assert warning in text_of(form)
    assert warning not in text_of(
        press(client, form, "Save the date", expires_on=str(days_ago(-7)))
    )


def test_the_free_place_is_drawn_where_its_number_says(client, trial):
    trial.enrol(), trial.hold("N-1")
    assert re.search("patient 2 of 3.*Free place N-1 In screening", text_of(client.get(TRIAL)))


def test_a_refusal_folds_away_why_each_lower_dose_takes_no_backfill(client, session, user):
    trial = Scenario(session, user, reserve_levels=[1], escalation={"start_level": 2})
    hold_form, enrol_form = client.get(f"{BOARD}/hold"), client.get(f"{TRIAL}/enrol")
    trial.treat("PPP")
    for page in (
        press(client, hold_form, "Hold the slot", subject_id="N-1"),
        press(client, enrol_form, "Continue", subject_id="N-1", **ANSWERS),
    ):
        in_sight, _, folded = text_of(page).partition("More reasons")
        assert re.search("There is no place for a patient now. The cohort .* is full", in_sight)
        assert ("reserve dose" in in_sight, "reserve dose" in folded) == (False, True)
