"""A protocol with DL-1, an optional step, a sentinel and cohorts of 3 to 4, run to its OBD."""

import re
from itertools import count

from playwright.sync_api import expect

from app.dates import format_date
from tests.support import pages
from tests.support.clients import text_of
from tests.support.trials import days_ago
from tests.trials.pages.steps import answer, choose, follow, look, press, sign

TRIAL = "/trials/SYN-202"
LADDER = {"DL-1": "5", "DL1": "10", "DL2": "20", "DL2a": "30", "DL3": "40"}
SETTINGS = {
    "escalation.max_cohort_size": "4",
    "escalation.max_patients": "12",
    "randomization.patients_per_arm": "4",
    "randomization.min_new_per_arm": "1",
}


def start(page):
    page.goto("/new-trial")
    page.get_by_label("Trial code").fill("SYN-202")
    page.get_by_label("Title").fill("A synthetic protocol")
    page.get_by_label("Time zone").select_option("UTC")
    page.locator("details").evaluate_all("all => all.forEach(each => each.open = true)")
    for row, (name, dose) in enumerate(LADDER.items()):
        page.locator(f"[name='level_names.{row}']").fill(name)
        page.locator(f"[name='doses.{row}']").fill(dose)
    for name in ("DL-1", "DL2a"):
        page.get_by_label(f"Keep {name} in reserve").check()
    page.locator("[name='escalation.start_level']").select_option(label="DL1 · 10 mg")
    page.get_by_label("Sentinel dosing").check()
    for name, value in SETTINGS.items():
        page.locator(f"[name='{name}']").fill(value)
    press(page, "Continue")
    sign(page, "Sign and start the trial")


def test_a_protocol_with_reserves_a_sentinel_and_a_range_of_sizes(page, client):
    numbers = count(1)

    def enter(ago):
        follow(page, "Overview")
        follow(page, "Enrol a patient")
        page.get_by_label("Subject identifier").fill(f"SYN-{next(numbers):03}")
        page.get_by_label("Enrolled on").fill(str(days_ago(ago)))
        choose(page, "Eligible for stage 2", "Yes")
        press(page, "Continue")

    def treat(dose, *days, dlt="no_dlt", response="no_response"):
        """On the same forms, with no browser to draw them."""
        addresses = []
        for ago in days:
            typed = {"subject_id": f"SYN-{next(numbers):03}", "enrolled_on": str(days_ago(ago))}
            typed["stage2_eligible"] = "yes"
            slip = pages.press(client, client.get(f"{TRIAL}/enrol"), "Continue", **typed)
            slip = pages.press(client, slip, "Confirm and enrol")
            assert re.search(f"Assigned dose {dose} · ", text_of(slip))
            addresses.append(pages.links_of(slip)["Open the patient"])
        for address in addresses:
            record(address, days[-1] - 29, dlt, response)

    def record(address, ago, *statuses):
        shown = client.get(address)
        for status in statuses:
            typed = {"status": status, "assessed_on": str(days_ago(ago))}
            shown = pages.press(client, shown, "Save the result", **typed)
            assert "The result is recorded." in text_of(shown)

    def decide(headline, button="Sign the decision", picture=None):
        follow(page, "Committee")
        answer(page).to_contain_text(headline, ignore_case=True)
        if picture:
            look(page, picture)
        sign(page, button)

    start(page)
    answer(page).to_contain_text("DL1 · 10 mg")
    enter(300)
    press(page, "Confirm and enrol")
    follow(page, "Open the patient")
    sentinel = page.evaluate("location.pathname")
    look(page, "first-dose")
    page.get_by_label("First dose on").fill(str(days_ago(298)))
    press(page, "Save the date")
    enter(292)
    wait = f"can be enrolled from {format_date(days_ago(291))}"
    expect(page.locator(".error-summary")).to_contain_text(wait)
    follow(page, "Overview")
    look(page, "sentinel")
    treat("DL1", 291, 290, 285)
    record(sentinel, 260, "no_dlt", "no_response")
    decide("Escalate to DL2 · 20 mg")
    treat("DL2", 250, 243, 242)
    decide("Escalate to DL3 · 40 mg")

    treat("DL3", 200, 193, dlt="dlt")
    follow(page, "Overview")
    expect(page.locator(".places")).to_contain_text("On hold")
    look(page, "held")
    decide("De-escalate to DL2a · 30 mg", picture="bolder")
    treat("DL2a", 150, 149, 148, response="response")
    decide("End stage 1")
    decide("Take DL2 · 20 mg and DL2a · 30 mg into stage 2", "Sign and open stage 2")
    treat("DL2a?", 100, 99)
    decide("The recommended OBD is DL2a · 30 mg", "Sign and close the trial")
    follow(page, "Final report")
    expect(page.locator("main")).not_to_contain_text(re.compile(r"[Ll]evel [1-9]"))
    look(page, "protocol-report")


def test_the_committee_decides_early_on_a_cohort_in_doubt(page, trial):
    trial.play("NNN").treat("TT")
    page.goto("/")
    page.get_by_role("link", name="Review: The cohort at").click()
    choose(page, "Decision", "De-escalate to Level 1 · 10 mg")
    page.get_by_text("Change the next cohort’s size").click()
    page.get_by_label("Patients in the next cohort").fill("2")
    page.get_by_label("Reason").fill("Two DLTs in two")
    look(page, "early")
    sign(page, "Sign the early decision")
    expect(page.locator(".finding")).to_contain_text("Level 1 · 10 mg, has 2 free places")
