"""A site's week, on a phone."""

import os
from pathlib import Path

from playwright.sync_api import expect

from tests.support.browser import PHONE, assert_accessible
from tests.support.trials import days_ago
from tests.trials.pages.steps import answer, choose, follow, open_tab, press


def look(page, name):
    """Nothing scrolls sideways: not the page, a card or a table."""
    page.wait_for_load_state()
    if folder := os.environ.get("SCREENSHOTS"):
        page.screenshot(path=Path(folder, f"site-{name}.png"), full_page=True, caret="initial")
    assert_accessible(page)
    too_wide = "all => all.filter(e => e.scrollWidth > e.clientWidth).map(e => e.className)"
    assert page.locator("html, .card, .table-scroll").evaluate_all(too_wide) == []


def test_a_sites_week_on_a_phone(page_for, make_user, trial):
    for _ in range(3):
        trial.results(trial.enrol(site="North"), "N")
    trial.response("SYN-001", "no_response", assessed_on=days_ago(40), reason="The true date")
    trial.decide()
    trial.hold("SOUTH-1", site="South")
    coordinator = trial.add_member(make_user("Demo Coordinator"), "coordinator", site="North")
    page = page_for(coordinator, viewport=PHONE, has_touch=True, is_mobile=True)
    page.goto("/")
    follow(page, "SYN-TRIAL")
    tabs = page.get_by_role("navigation", name="Parts of the trial").bounding_box()
    assert tabs["y"] + tabs["height"] < PHONE["height"] / 5

    for subject_id in ("SYN-010", "SYN-011"):
        follow(page, "Hold a slot")
        page.get_by_label("Subject identifier").fill(subject_id)
        press(page, "Hold the slot")
    answer(page).to_have_text("No place is free")
    expect(page.locator("main")).not_to_contain_text("SOUTH-1")
    follow(page, "Release the slot of SYN-010")
    choose(page, "Was it a screen failure?", "Yes")
    page.get_by_label("Reason").fill("Platelets under the limit")
    look(page, "release")
    press(page, "Release the slot")
    expect(page.get_by_role("heading", name="1 slot has ended")).to_be_visible()
    look(page, "board")

    open_tab(page, "Overview")
    look(page, "overview")
    follow(page, "Enrol SYN-011")
    choose(page, "Prior therapy", "no")
    page.get_by_label("Age").first.fill("58")
    choose(page, "Eligible for stage 2", "Yes")
    press(page, "Continue")
    answer(page).to_contain_text("Level 2 · 20 mg")
    look(page, "check")
    press(page, "Confirm and enrol")

    follow(page, "Open the patient")
    expect(page.get_by_label("Toxicity")).to_be_hidden()
    choose(page, "DLT result", "DLT")
    page.get_by_label("Toxicity").fill("Febrile neutropenia")
    choose(page, "Grade", "4")
    page.get_by_label("Onset").fill(str(days_ago(0)))
    choose(page, "Related to the drug", "Yes")
    look(page, "dlt")
    press(page, "Save the result")
    expect(page.get_by_role("region", name="DLT result")).to_contain_text("neutropenia, grade 4")

    open_tab(page, "Patients")
    expect(page.get_by_role("cell", name="DLT", exact=True)).to_be_in_viewport(ratio=1)
    look(page, "patients")
    follow(page, "SYN-001")
    follow(page, "Record a later scan")
    choose(page, "Response", "Response")
    press(page, "Save the scan")
    expect(page.get_by_text("Further response assessment recorded")).to_be_visible()
    open_tab(page, "Audit trail")
    look(page, "audit")
    press(page, "Menu")
    expect(page.get_by_role("button", name="Sign out")).to_be_in_viewport()

    state = trial.state
    assert [slot.status for slot in state.past_slots] == ["screen_failure", "used"]
    dlt = trial.patient("SYN-011").dlt
    assert (dlt.grade, dlt.onset_on, dlt.related) == (4, days_ago(0), True)
    assert (len(state.patients), trial.patient("SYN-001").response.status) == (4, "response")
