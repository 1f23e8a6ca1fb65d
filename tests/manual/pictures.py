"""Does what docs/walkthrough.md says, and takes its pictures again. Needs pngquant.

Pytest runs it only when it is named: ./run test tests/manual/pictures.py -n0
"""

import itertools
import subprocess

from playwright.sync_api import expect

from tests.support.servers import PATIENCE, ROOT
from tests.support.trials import days_ago
from tests.trials.pages.steps import answer, choose, follow, press, sign

WIDTH, MARGIN = 1160, 8
NUMBERS = itertools.count(1)


def picture(page, name, *selectors):
    """Saves these elements alone, as they lie on the page, with a small palette."""
    parts = [page.locator(each).first for each in selectors]
    body, show = page.locator("body"), "(part, how) => part.style.visibility = how"
    body.evaluate(show, "hidden")
    for part in parts:
        part.evaluate(show, "visible")
    boxes = [part.bounding_box() for part in parts]
    left, top = (min(box[side] for box in boxes) - MARGIN for side in "xy")
    width = max(box["x"] + box["width"] for box in boxes) + MARGIN - left
    height = max(box["y"] + box["height"] for box in boxes) + MARGIN - top
    clip = {"x": left, "y": top, "width": width, "height": height}
    command = ["pngquant", "--nofs", "--speed=1", "--strip", "64", "-"]
    small = subprocess.check_output(command, input=page.screenshot(clip=clip, caret="initial"))
    (ROOT / "docs" / f"{name}.png").write_bytes(small)
    body.evaluate(show, "visible")


def card(heading):
    return f".card:has(:is(h2, h3, legend):has-text('{heading}'))"


def enrol(page, pictured=None):
    """Gives the address of the patient's page, and their dose."""
    number = next(NUMBERS)
    follow(page, "Overview")
    follow(page, "Enrol a patient")
    page.get_by_label("Subject identifier").fill(f"SYN-{number:03}")
    page.get_by_label("Enrolled on").fill(str(days_ago(28)))
    choose(page, "ECOG", "1" if number % 3 == 0 else "0")
    choose(page, "Eligible for stage 2", "Yes")
    press(page, "Continue")
    if pictured:
        picture(page, pictured, card("Check the answers"))
    press(page, "Confirm and enrol")
    dose = page.locator(".confirmation .answer").inner_text()
    follow(page, "Open the patient")
    page.wait_for_url(lambda url: not url.endswith("/confirmation"))
    return page.url, dose


def record(page, address, outcome, pictured=None):
    """The outcome is N for neither, R for a response or T for a DLT."""
    page.goto(address)
    choose(page, "DLT result", "DLT" if outcome == "T" else "No DLT")
    press(page, "Save the result")
    expect(page.get_by_role("link", name="orrect: DLT result")).to_be_visible()
    choose(page, "Response", "Response" if outcome == "R" else "No response")
    if pictured:
        picture(page, pictured, ".results")
    press(page, "Save the result")
    expect(page.get_by_role("link", name="Correct: Response")).to_be_visible()


def treat(page, outcomes):
    for outcome in outcomes:
        record(page, enrol(page)[0], outcome)


def decide(page, words, button="Sign the decision", pictured=None):
    follow(page, "Committee")
    answer(page).to_contain_text(words)
    if pictured:
        picture(page, pictured, ".finding", ".finding + .card", "#signing")
    sign(page, button)


def test_the_walkthrough(page, worker):
    page.set_viewport_size({"width": WIDTH, "height": 800})
    page.goto("/plans")
    follow(page, "New plan")
    page.get_by_label("Plan name").fill("SYN-101 planning")
    press(page, "Create the plan")
    page.get_by_label("Maximum sample size in escalation").fill("15")
    page.get_by_label("Name of factor 1").fill("ECOG")
    page.get_by_label("Levels of factor 1").fill("0, 1")
    page.get_by_label("Patients per arm", exact=True).fill("10")
    rough = page.get_by_role("region", name="Rough figures")
    expect(rough).to_contain_text("stage 2 of 20", timeout=1000 * PATIENCE)
    follow(page, "Escalation")
    picture(page, "design", card("Escalation"), card("Operating characteristics"))

    page.set_viewport_size({"width": WIDTH, "height": 1250})
    press(page, "Save and add comparators")
    press(page, "Add the conventional design")
    expect(page.get_by_role("heading", name="Conventional BOIN")).to_be_visible()
    press(page, "Run the simulation")
    page.locator(".first-chart svg").first.wait_for(timeout=1000 * PATIENCE)
    picture(page, "simulation", "h3.eyebrow", ".key-figures", ".first-chart", card("In short"))

    follow(page, "Start a trial of BARD")
    page.get_by_label("Trial code").fill("SYN-101")
    page.get_by_label("Title").fill("A synthetic trial: no real patients")
    page.get_by_label("This is a practice trial").check()
    press(page, "Continue")
    press(page, "Start the trial")

    record(page, enrol(page, pictured="enrolment")[0], "N", pictured="result")
    treat(page, "NN")
    decide(page, "escalate to Level 2", pictured="decision")
    treat(page, "RNN")
    decide(page, "escalate to Level 3")
    waiting = [enrol(page)[0] for _ in range(3)]
    follow(page, "Overview")
    answer(page).to_have_text("Level 2 · 20 mg Backfill")
    picture(page, "trial-page", ".trial-header", ".trial-tabs", ".lead-row")
    treat(page, "RNR")
    for address, outcome in zip(waiting, "RNN", strict=True):
        record(page, address, outcome)
    decide(page, "escalate to Level 4")
    treat(page, "TNT")
    decide(page, "de-escalate to Level 3")
    treat(page, "RTN")
    decide(page, "nd stage 1")
    decide(page, "Take Level 2 · 20 mg and Level 3 · 50 mg", "Sign and open stage 2", "arms")

    outcomes = {"20": itertools.cycle("RN"), "50": itertools.cycle("RTN")}
    for _ in range(10):
        address, dose = enrol(page)
        record(page, address, next(outcomes[dose.split()[-2]]))
    decide(page, "The recommended OBD is Level 2 · 20 mg", "Sign and close the trial")
    expect(page.locator(".signature")).to_contain_text("Signed by")
    cards = map(card, ("under each rule", "Results by arm", "The record"))
    picture(page, "obd", ".finding", *cards)
