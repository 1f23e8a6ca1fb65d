"""The editor and the calculator, used as a statistician would."""

import re

from playwright.sync_api import expect

from app.database.queue import worker_is_running
from app.plans.saved import changed, save_plan
from tests.support.browser import COMPILING_MS, assert_accessible, screenshot
from tests.support.servers import wait_until

MARKUP = "<img src=x onerror=alert(1)>"
# The first chart starts a process, which on a busy machine takes longer than the default 5 s.


def paste(cell, text):
    cell.focus()
    cell.evaluate(
        """(input, text) => {
            const clipboardData = new DataTransfer();
            clipboardData.setData("text/plain", text);
            const options = {clipboardData, bubbles: true, cancelable: true};
            input.dispatchEvent(new ClipboardEvent("paste", options));
        }""",
        text,
    )


def labelled(page, label):
    return page.get_by_label(label, exact=True).locator("visible=true")


def press(page, name):
    page.get_by_role("button", name=name, exact=True).click()


def test_the_preview_follows_the_typing_and_the_focus_stays(page, saved, stored):
    page.goto(f"{saved.url}/designs/1")
    preview = page.get_by_role("region", name="What this design does")
    expect(preview).to_contain_text("19.7% and 29.8%")
    screenshot(page, "design")
    assert_accessible(page)

    target = labelled(page, "Target DLT rate")
    target.fill("30%")
    expect(preview).to_contain_text("Stay on 1 DLT in 3 is only for targets from 0.20 to 0.279")
    expect(target).to_be_focused()
    preview.get_by_role("link").click()
    page.keyboard.press("Space")
    expect(preview).to_contain_text("23.6% and 35.9%")

    labelled(page, "CRM").check()
    expect(target).to_have_value("30%")
    expect(preview).to_contain_text("Before the first patient")
    labelled(page, "Guessed MTD").select_option(label="Level 2 · 20 mg")
    labelled(page, "Half-width").focus()
    page.keyboard.press("Enter")
    expect(labelled(page, "Skeleton (optional)")).to_have_value(re.compile(r"0\.204, 0\.3, 0\.40"))
    expect(preview.get_by_role("row", name="20 mg")).to_contain_text("30.0%")
    screenshot(page, "design-crm")

    labelled(page, "Cohort size").fill("three")
    expect(labelled(page, "Cohort size")).to_have_attribute("aria-invalid", "true")
    page.keyboard.press("Enter")
    expect(page.locator(".error-summary")).to_contain_text("Cohort size must be a whole number")
    expect(target).to_have_value("30%")
    screenshot(page, "design-errors")
    assert_accessible(page)

    labelled(page, "Cohort size").fill("2")
    page.keyboard.press("Enter")
    expect(page.locator("#notices")).to_contain_text("Saved BARD-BOIN")
    assert stored().designs[0].escalation.rule.skeleton[1] == 0.3


def test_the_figures_follow_the_form_and_merit_sizes_the_arms(page, session, saved, stored, worker):
    wait_until(lambda: worker_is_running(session))
    figures = page.get_by_role("region", name="Rough figures")
    page.goto(f"{saved.url}/designs/1")
    # The first figures may wait for the compiler.
    expect(figures).to_contain_text("For an inactive drug", timeout=COMPILING_MS)
    screenshot(page, "design-rough")

    page.get_by_role("link", name="Stage 2").click()
    expect(labelled(page, "Acceptable DLT rate")).to_have_count(0)
    labelled(page, "Size the arms by MERIT").check()
    labelled(page, "Acceptable DLT rate").focus()
    press(page, "Find the arm size")
    press(page, "Use the size and the boundaries")
    expect(labelled(page, "Patients per arm")).to_have_value("25")
    labelled(page, "Patients per arm").focus()
    preview = page.get_by_role("region", name="What this design does")
    expect(preview).to_contain_text(
        "With 25 patients, an arm fails with 7 or fewer responses, or with 8 or more DLTs"
    )
    expect(preview).to_contain_text("16.5%")
    expect(figures).not_to_contain_text(re.compile("For an inactive drug|Simulating"))
    expect(labelled(page, "Patients per arm")).to_be_focused()
    figures.get_by_text("By scenario", exact=True).click()
    screenshot(page, "design-merit")
    assert_accessible(page)
    press(page, "Save")
    expect(page.locator("#notices")).to_contain_text("Saved")
    assert stored().designs[0].selection.merit.most_dlts == 7


def test_a_new_dose_and_factor_reach_the_whole_plan_after_a_check(page, saved, stored):
    page.goto(f"{saved.url}/designs/1")
    press(page, "Insert before level 3")
    page.keyboard.type("30")
    labelled(page, "Dose of level 6").press("Enter")
    paste(labelled(page, "Dose of level 7"), "300\r\n400\r\n")
    press(page, "Remove level 1")
    press(page, "Add a factor")
    page.keyboard.type(MARKUP)
    labelled(page, "Cut points of factor 4").fill("50, 65")
    press(page, "Save and add comparators")

    expect(page.get_by_role("main")).to_contain_text("Level 1 · 10 mg is removed")
    screenshot(page, "review")
    assert_accessible(page)
    press(page, "Back to the design")
    expect(labelled(page, "Dose of level 2")).to_have_value("30")
    press(page, "Save and add comparators")
    press(page, "Save with these changes")
    press(page, "Add a 3+3")
    expect(page.get_by_role("heading", name="3+3")).to_be_visible()
    screenshot(page, "designs")
    assert_accessible(page)
    assert {design.doses for design in stored().designs} == {(20, 30, 50, 100, 200, 300, 400)}
    assert stored().scenarios[0].dlt_rates[:3] == (0.25, 0.335, 0.42)

    page.get_by_role("link", name="Population").click()
    labelled(page, f"Odds ratio of {MARKUP}: 65 or more").fill("0,5")
    labelled(page, "Days to the first dose").fill("3")
    screenshot(page, "population")
    assert_accessible(page)
    page.keyboard.press("Enter")
    expect(page.locator("#notices")).to_contain_text("Saved")
    assert stored().population.factors[MARKUP].odds_ratios == (1, 1, 0.5)
    assert stored().population.days_to_first_dose == 3


def test_bad_cells_are_marked_however_they_arrive(page, saved, stored):
    page.goto(f"{saved.url}/scenarios")
    screenshot(page, "scenarios")
    press(page, "Add a scenario")
    page.keyboard.type(MARKUP)
    for rate in ("5%", "0,1", "0.25", "0.4", "0.5", "0.1", "0.4", "0.4", "0.4", "0.4"):
        page.keyboard.press("Enter")
        page.keyboard.type(rate)
    row = page.locator(".scenario-grid tbody").nth(8)
    expect(row.locator(".scenario-truth td").nth(1)).to_have_text("54.2 OBD")
    expect(row.locator(".scenario-truth td").nth(2)).to_have_text("48.5 MTD")

    typed = labelled(page, "DLT rate at level 2 of scenario 9")
    typed.fill("12")
    expect(row).to_contain_text("DLT rate at level 2 must be between 0 and 1")
    expect(typed).to_have_attribute("aria-invalid", "true")
    expect(typed).to_be_focused()

    paste(typed, "0.1\t0.2\t0.3\t0.4\t0.5")
    expect(page.locator(".error-summary")).to_be_focused()
    expect(page.locator(".error-summary")).to_contain_text("Nothing was pasted")
    paste(labelled(page, "DLT rate at level 4 of scenario 1"), "0.5\thigh\n0.6\t0.7\n")
    pasted = labelled(page, "DLT rate at level 5 of scenario 1")
    expect(pasted).to_have_value("high")
    expect(labelled(page, "DLT rate at level 4 of scenario 1")).to_be_focused()
    expect(pasted).to_have_accessible_description(re.compile("must be a rate such as 0.25"))

    table = b"Scenario;Rate;1;2;3;4;5\nFile;DLT;0,1;0,2;#REF!;0,4;0,5\n;Response;0;0;0;0;0\n"
    file = {"name": "rates.csv", "mimeType": "text/csv", "buffer": table}
    labelled(page, "CSV or Excel file").set_input_files(file)
    press(page, "Read the file")
    uploaded = labelled(page, "DLT rate at level 3 of scenario 10")
    expect(uploaded).to_have_accessible_description(re.compile("row 2, column E"))
    expect(page.locator(".error-summary li")).to_have_count(3)
    screenshot(page, "scenarios-errors")
    assert_accessible(page)

    for cell, rate in ((typed, "0.12"), (pasted, "0.7"), (uploaded, "0.3")):
        cell.fill(rate)
        expect(cell).not_to_have_attribute("aria-invalid", "true")
    expect(row).not_to_contain_text("must be")
    press(page, "Remove scenario 2")
    press(page, "Save")
    expect(page.locator("#notices")).to_contain_text("Saved 9 scenarios")
    first, *_, mine, read = stored().scenarios
    assert first.response_rates[3:] == (0.6, 0.7)
    assert (mine.name, mine.dlt_rates) == (MARKUP, (0.05, 0.12, 0.25, 0.4, 0.5))
    assert read.dlt_rates == (0.1, 0.2, 0.3, 0.4, 0.5)


def test_leaving_with_unsaved_work_asks_first(page, saved):
    page.goto(f"{saved.url}/population")
    labelled(page, "Patients a month").press_sequentially("5")
    asked = []
    page.on("dialog", lambda dialog: (asked.append(dialog.type), dialog.dismiss()))
    page.get_by_role("link", name="Scenarios").click()
    assert asked == ["beforeunload"]


def test_the_calculator_answers_as_the_counts_are_typed(page, session, user, saved):
    save_plan(session, user, saved.id, changed(saved.plan, name=MARKUP), saved.version)
    page.goto("/calculator")
    answer = page.get_by_role("region", name="The answer")
    for level, counts in enumerate([(3, 0), (20, 2, 7, 1), (20, 7, 8, 2)], 1):
        for column, count in zip(
            ("patients evaluated", "DLTs", "responses", "both"), counts, strict=False
        ):
            labelled(page, f"The count of {column} at level {level}").fill(str(count))
    expect(answer).to_contain_text("choose the level of the latest cohort")
    labelled(page, "The latest cohort was at level 3").check()
    expect(answer).to_contain_text("De-escalate to level 2 · 20 mg")
    expect(answer).to_contain_text("The OBD, by the utility rule Level 2 · 20 mg")
    screenshot(page, "calculator")
    assert_accessible(page)

    labelled(page, "Or use another design").select_option(label=f"{MARKUP}: BOIN-SR")
    press(page, "Load")
    page.get_by_role("link", name="Change its doses and settings").click()
    press(page, "Insert before level 1")
    page.keyboard.type("5")
    expect(answer).to_contain_text("De-escalate to level 3 · 20 mg")
    expect(labelled(page, "The count of DLTs at level 4")).to_have_value("7")
    expect(labelled(page, "Dose of level 1")).to_be_focused()


def test_a_protocol_with_names_a_reserve_and_a_sentinel_is_typed_in(page, saved, stored):
    page.goto(f"{saved.url}/designs/1")
    start = labelled(page, "Starting dose").locator("option:checked")
    press(page, "Insert before level 1")
    page.keyboard.type("5")
    expect(start).to_have_text("Level 2 · 10 mg")
    paste(labelled(page, "Name of level 1"), "DL-1\nDL1\nDL2\nDL3\nDL4\nDL5")
    labelled(page, "Keep DL-1 in reserve").check()
    expect(start).to_have_text("DL1 · 10 mg")
    press(page, "Insert before DL3")
    page.keyboard.type("35")
    labelled(page, "Keep row 4 in reserve").check()
    expect(page.get_by_role("region", name="What this design does")).to_contain_text("DL2a (35 mg)")

    labelled(page, "Starting dose").select_option(label="DL4 · 100 mg")
    press(page, "Remove DL4")
    expect(start).to_have_text("Choose a dose")
    labelled(page, "Starting dose").select_option(label="DL1 · 10 mg")

    page.get_by_text("More settings of escalation").click()
    page.get_by_text("More settings of stage 2").click()
    extra, share = map(page.get_by_label, ("Extra places stay open", "Share of the best response"))
    expect(extra).to_be_hidden()
    expect(share).to_be_hidden()
    labelled(page, "Maximum cohort size (optional)").fill("4")
    extra.fill("10")
    labelled(page, "Sentinel dosing").check()
    labelled(page, "Doses to randomize").select_option("lowest_active")
    expect(share).to_be_visible()
    screenshot(page, "design-named")
    assert_accessible(page)
    press(page, "Save")
    screenshot(page, "review-named")
    press(page, "Save with these changes")
    expect(page.locator("#notices")).to_contain_text("Saved")
    design = stored().designs[0]
    assert (design.escalation.extra_days, design.escalation.stagger.sentinel_days) == (10, 7)
    assert design.names == ("DL-1", "DL1", "DL2", "DL2a", "DL3", "DL5")
    assert (design.reserve_levels, design.escalation.start_level) == ((1, 4), 2)
