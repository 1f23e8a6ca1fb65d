"""Running a trial in a real browser."""

import re

from docx import Document
from playwright.sync_api import expect

from app.trials.commands.callers import Caller
from app.trials.dosing import standing
from app.trials.storage import store
from tests.support import pages
from tests.support.browser import COMPILING_MS
from tests.support.clients import text_of
from tests.support.trials import days_ago
from tests.trials.pages.steps import answer, choose, follow, look, open_tab, press, sign

MARKUP = "<img src=x onerror=alert(1)>"


def test_a_coordinators_day(page_for, make_user, trial):
    trial.play("NRN")
    for days in (31, 28):
        trial.enrol(enrolled_on=days_ago(days), site="North")
    page = page_for(trial.add_member(make_user("Demo Coordinator"), "coordinator"))
    page.goto("/")
    expect(page.get_by_role("heading", name="2 things are waiting on you")).to_be_visible()
    look(page, "home")
    follow(page, "Record: The DLT result of SYN-004 is 3 days overdue")
    look(page, "patient")
    choose(page, "DLT result", "No DLT")
    press(page, "Save the result")
    follow(page, "Overview")
    answer(page).to_contain_text("Level 2 · 20 mg")
    look(page, "overview")
    follow(page, "Record the DLT result of SYN-005")
    choose(page, "DLT result", "DLT")
    press(page, "Save the result")

    follow(page, "Enrol a patient")
    page.get_by_label("Site").fill(MARKUP)
    press(page, "Continue")
    expect(page.locator(".error-summary")).to_be_focused()
    look(page, "enrol")
    follow(page, "Subject identifier is required.")
    page.keyboard.type(MARKUP)
    choose(page, "Prior therapy", "yes")
    choose(page, "Eligible for stage 2", "Yes")
    page.get_by_label("Age").first.fill("58")
    page.keyboard.press("Enter")
    answer(page).to_contain_text("Level 2 · 20 mg")
    trial.enrol(enrolled_on=days_ago(0))
    press(page, "Confirm and enrol")
    expect(page.get_by_text("The dose has changed")).to_be_visible()
    answer(page).to_contain_text("Level 1 · 10 mg Backfill")
    look(page, "check")
    page.get_by_role("button", name="Confirm and enrol").dblclick()
    expect(page.get_by_role("heading", name=f"Confirmation of enrolment: {MARKUP}")).to_be_visible()
    assert (len(trial.state.patients), trial.level_of(MARKUP)) == (7, 1)
    look(page, "confirmation")
    page.emulate_media(media="print")
    expect(page.get_by_role("link", name="Overview")).to_be_hidden()
    expect(page.get_by_text("Checked by")).to_be_visible()
    page.emulate_media(media="screen", color_scheme="dark")

    follow(page, "Open the patient")
    follow(page, "Record a withdrawal")
    page.get_by_label("Reason").fill(MARKUP)
    look(page, "withdrawal-dark")
    press(page, "Record the withdrawal")
    expect(page.get_by_text(f"Reason: {MARKUP}")).to_be_visible()
    for tab in ("Overview", "Patients", "Audit trail"):
        open_tab(page, tab)
        expect(page.get_by_role("link", name=MARKUP).first).to_be_visible()
        expect(page.locator("main img")).to_have_count(0)
        look(page, f"{tab}-dark")


def test_a_committee_meeting(page, trial):
    trial.play("NRN").treat("NNN")
    page.goto("/")
    page.get_by_role("link", name="Review: A dose decision is due").click()
    answer(page).to_have_text("0 of 3 had a DLT: escalate to Level 3 · 50 mg")
    look(page, "committee")

    # Backfill goes on while the committee meets.
    trial.enrol()
    sign(page, "Sign the decision")
    expect(page.locator(".error-summary")).to_contain_text("The trial has changed")
    choose(page, "Decision", "Stay at Level 2 · 20 mg")
    sign(page, "Sign the decision")
    expect(page.locator(".error-summary")).to_contain_text("Reason is required to override")
    look(page, "committee-faults")
    page.get_by_label("Reason").fill(MARKUP)
    sign(page, "Sign the decision")
    assert (trial.state.cohort_number, trial.state.cohort.dose) == (3, 20)

    page.emulate_media(color_scheme="dark")
    follow(page, "Dose decision 2")
    expect(page.locator(".signature")).to_contain_text("I approve this dose decision")
    expect(page.get_by_text(MARKUP)).to_be_visible()
    look(page, "decision-dark")
    page.emulate_media(color_scheme="light")
    follow(page, "Committee report")
    look(page, "report")
    with page.expect_download() as download:
        follow(page, "Download as Word")
    assert MARKUP in Document(download.value.path()).element.xpath("//w:t/text()")

    follow(page, "SYN-TRIAL")
    open_tab(page, "Design")
    follow(page, "Propose an amendment")
    press(page, "Insert before level 3")
    page.keyboard.type("35")
    page.get_by_label("Reason").fill("A step between 20 and 50 mg")
    press(page, "Propose the amendment")
    changes = ["10, 20, 35, 50, 100, 200 mg", "Level 2a · 35 mg; Level 3 · 50 mg"]
    expect(page.locator("ins")).to_contain_text(changes)
    look(page, "amendment")
    sign(page, "Sign the amendment")
    assert trial.state.design.doses == (10, 20, 35, 50, 100, 200)

    open_tab(page, "Audit trail")
    follow(page, "Verify the record")
    answer(page).to_have_text("The record verifies")
    look(page, "verification")


def test_the_committee_closes_an_arm_and_stops_the_trial(page, trial):
    trial.run_to("randomization")
    low, high = (
        trial.state.design.level_name(level) for level in standing.remaining_arms(trial.state)
    )
    page.goto("/trials/SYN-TRIAL/committee")
    follow(page, "Close an arm")
    choose(page, "Arm", low)
    page.get_by_label("Reason").fill("No responses")
    sign(page, "Sign and close the arm")
    expect(page.locator(".error-summary")).to_contain_text("Choose an option for “Cause”")
    page.get_by_label("Lack of activity").check()
    sign(page, "Sign and close the arm")
    look(page, "arm-closed")
    given = {trial.state.design.level_name(trial.level_of(each)) for each in trial.treat("NNN")}
    assert given == {high}

    follow(page, "Stop the trial")
    page.get_by_label("Reason").fill("The sponsor's decision")
    sign(page, "Sign and stop the trial")
    answer(page).to_have_text("The trial has stopped")
    expect(page.locator(".finding")).not_to_contain_text("Recommendation")
    look(page, "stopped")


def factors_of(subject_id):
    return {f"X{n + 1}": ("no", "yes")[int(subject_id[-2:]) >> n & 1] for n in range(3)}


def treat_quickly(client, subject_id, dlt, responds_at):
    """As `treat`, on the same forms, with no browser to draw them."""
    typed = {f"factors.{name}": value for name, value in factors_of(subject_id).items()}
    typed |= {"subject_id": subject_id, "enrolled_on": str(days_ago(40)), "stage2_eligible": "yes"}
    page = pages.press(client, client.get("/trials/SYN-101/enrol"), "Continue", **typed)
    page = pages.press(client, page, "Confirm and enrol")
    level = int(re.search(r"Assigned dose Level (\d)", text_of(page))[1])
    page = client.get(pages.links_of(page)["Open the patient"])
    response = "response" if level in responds_at else "no_response"
    for status in ({"DLT": "dlt", "No DLT": "no_dlt"}[dlt], response):
        page = pages.press(client, page, "Save the result", status=status)
        assert "The result is recorded." in text_of(page)
    return level


def treat(page, subject_id, dlt, responds_at=()):
    """Enrols a patient from the trial page and records both results. Gives the level."""
    follow(page, "Overview")
    follow(page, "Enrol a patient")
    page.get_by_label("Subject identifier").fill(subject_id)
    page.get_by_label("Enrolled on").fill(str(days_ago(40)))
    for factor, value in factors_of(subject_id).items():
        choose(page, factor, value)
    choose(page, "Eligible for stage 2", "Yes")
    press(page, "Continue")
    press(page, "Confirm and enrol")
    level = int(page.locator(".confirmation .answer").inner_text().split()[1])
    follow(page, "Open the patient")
    choose(page, "DLT result", dlt)
    press(page, "Save the result")
    expect(page.get_by_role("link", name="Correct: DLT result")).to_be_visible()
    choose(page, "Response", "Response" if level in responds_at else "No response")
    press(page, "Save the result")
    expect(page.get_by_role("link", name="Correct: Response")).to_be_visible()
    return level


def test_from_a_preset_to_its_simulation_and_through_a_trial_to_its_obd(
    page, client, worker, session, user
):
    page.goto("/")
    follow(page, "Plan a trial")
    page.get_by_label("BARD paper, BOIN designs").check()
    press(page, "Create the plan")
    # A smaller trial than the paper's, since every patient is entered on its pages.
    page.goto(f"{page.url}/designs/1")
    page.get_by_label("Maximum sample size in escalation").fill("9")
    page.get_by_label("Patients per arm", exact=True).fill("5")
    press(page, "Save and run")
    page.get_by_role("link", name="Start a trial of BARD-BOIN").click(timeout=COMPILING_MS)
    page.get_by_label("Trial code").fill("SYN-101")
    page.get_by_label("Title").fill("A synthetic trial")
    press(page, "Continue")
    sign(page, "Sign and start the trial")

    numbers = (f"SYN-{number:03}" for number in range(1, 100))

    def treat_group(size, dlt, in_browser):
        ways = [(treat, page)] * in_browser + [(treat_quickly, client)] * (size - in_browser)
        return [way(on, next(numbers), dlt, [2]) for way, on in ways]

    for level, dlt, move in (
        (1, "No DLT", "0 of 3 had a DLT: escalate to Level 2 · 20 mg"),
        (2, "No DLT", "0 of 3 had a DLT: escalate to Level 3 · 50 mg"),
        (3, "DLT", re.compile("end stage 1$", re.IGNORECASE)),
    ):
        assert treat_group(3, dlt, in_browser=level == 3) == [level] * 3
        follow(page, "Committee")
        answer(page).to_have_text(move)
        sign(page, "Sign the decision")
    answer(page).to_have_text("Take Level 1 · 10 mg and Level 2 · 20 mg into stage 2")
    look(page, "arms")
    sign(page, "Sign and open stage 2")
    assert set(treat_group(4, "No DLT", in_browser=1)) <= {1, 2}

    follow(page, "Home")
    page.get_by_role("link", name="Review: Sign the OBD").click()
    look(page, "obd")
    sign(page, "Sign and close the trial")
    answer(page).to_have_text("The OBD is Level 2 · 20 mg")
    expect(page.locator(".signature")).to_contain_text(f"Signed by {user.name}")
    trial = store.read(session, Caller.on_page(user), "SYN-101").trial
    assert (trial.is_closed, len(trial.patients)) == (True, 13)
    open_tab(page, "Design")
    page.get_by_role("link", name="Run 1 of").click()
    expect(page).to_have_url(re.compile(f"/runs/{trial.run.id}$"))
