"""Planning in a real browser."""

import re
from xml.etree import ElementTree

from docx import Document
from playwright.sync_api import expect

from app.plans.calibration import SizeSearch
from app.plans.runs import cancel_run, start_run
from app.plans.saved import create_plan
from tests.support.browser import COMPILING_MS, assert_accessible, screenshot
from tests.support.clients import PASSWORD
from tests.support.plans import paper_plan


def look(page, name):
    expect(page.locator(".chart-pending")).to_have_count(0)
    assert_accessible(page)
    screenshot(page, name)


def press(page, label):
    page.get_by_role("button", name=label, exact=True).first.click()


def follow(page, label):
    page.get_by_role("link", name=label).first.click()


def saved_chart(page, kind):
    with page.expect_download() as download:
        press(page, f"Download {kind}")
    return download.value.path().read_bytes()


def test_from_a_blank_plan_to_a_downloaded_protocol(page, worker):
    page.goto("/plans")
    look(page, "plans-empty")
    follow(page, "New plan")
    page.get_by_label("Plan name").fill("SYN-101 planning")
    look(page, "plan-new")
    press(page, "Create the plan")

    page.get_by_label("Backfill cap", exact=True).fill("10")
    assert_accessible(page)
    press(page, "Save")
    follow(page, "Overview")
    page.get_by_label("Trials for each scenario").fill("1,000")
    look(page, "plan-overview")
    press(page, "Run the simulation")
    expect(page.get_by_text("In short")).to_be_visible(timeout=COMPILING_MS)
    look(page, "results-one-design")

    page.get_by_role("link", name="Protocol", exact=True).click()
    look(page, "plan-protocols")
    follow(page, "Read and print")
    look(page, "protocol")
    with page.expect_download() as download:
        follow(page, "Download as Word")
    text = " ".join(paragraph.text for paragraph in Document(download.value.path()).paragraphs)
    assert "1,000" in text
    assert re.search(r"\b10 patients", text)


def test_reading_results_stepping_through_a_trial_and_starting_one(page, finish):
    run = finish(paper_plan(2000, scenarios=(1, 2, 5)))
    page.goto(f"/runs/{run.id}")
    expect(page.locator(".verdict")).to_contain_text("Against BOIN-SR, BARD-BOIN on average uses")
    look(page, "results")
    assert "Toxic dose" in "".join(ElementTree.fromstring(saved_chart(page, "SVG")).itertext())
    assert saved_chart(page, "PNG").startswith(b"\x89PNG")
    follow(page, "Help")
    expect(page.locator("h2:target")).to_have_text("Reading the results")
    look(page, "manual")
    page.go_back()
    follow(page, "Scenario 2")
    look(page, "results-scenario")

    follow(page, "One simulated trial")
    expect(page.locator(".headline")).to_contain_text("Patient 1 joins the cohort at Level 1")
    page.get_by_role("link", name="Next", exact=True).click()
    expect(page.locator(".headline")).to_contain_text("Patient 2 joins")
    page.keyboard.press("Enter")
    expect(page.get_by_role("heading", name="Step 3 of")).to_be_visible()
    follow(page, "Next decision")
    expect(page.locator(".headline")).to_contain_text("The next cohort goes to")
    follow(page, "is randomized to")
    expect(page.locator(".headline")).to_contain_text("is randomized to")
    look(page, "results-trial")

    follow(page, "Summary")
    follow(page, "Start a trial of BARD-BOIN")
    page.get_by_label("Trial code").fill("SYN-101")
    page.get_by_label("Title").fill("A synthetic trial")
    look(page, "start")
    press(page, "Continue")
    page.get_by_label("Your password").fill(PASSWORD)
    look(page, "start-check")
    page.keyboard.press("Enter")
    expect(page).to_have_url(re.compile("/trials/SYN-101$"))


def test_waiting_sweeping_and_sizing(page, session, user, saved, run_jobs):
    page.goto(f"{saved.url}/calibration")
    page.get_by_label("Setting").select_option("factors")
    expect(page.get_by_label("Values")).to_have_value("2, 3, 4")
    look(page, "calibration")
    press(page, "Run the sweep")
    expect(page.get_by_text("Waiting for a worker")).to_be_visible()
    look(page, "run-waiting")

    search = SizeSearch(design="BARD-BOIN", wanted=0.75, smallest=10, largest=40, trials=1000)
    sizing = start_run(session, user, saved.id, search)
    run_jobs()
    expect(page.get_by_label("Measure")).to_have_value("balance")
    look(page, "sweep")
    page.goto(f"/runs/{sizing.id}")
    look(page, "sizing")


def test_a_run_that_has_ended_is_polled_no_more_while_its_page_loads(page, session, user):
    run = start_run(session, user, create_plan(session, user, paper_plan()).id)
    session.commit()
    page.goto(f"/runs/{run.id}")
    poller = page.locator(".run-progress [hx-get]")
    expect(poller).to_have_count(1)
    # With no content, the browser stays on the old page, as it does while a slow one loads.
    page.route(f"**/runs/{run.id}", lambda route: route.fulfill(status=204))
    cancel_run(session, user, run.id)
    session.commit()
    expect(poller).to_have_count(0)
