from playwright.sync_api import expect

from tests.exchange.asking import dlts, workbook
from tests.support.browser import assert_accessible, screenshot
from tests.support.trials import Scenario


def test_a_workbook_s_questions_are_answered_on_the_page(session, user, page, tmp_path):
    trial, file = Scenario(session, user), tmp_path / "sites.xlsx"
    headings = "Subject,Enrolled on,Dose (µg),DLT\n"
    north, south = "N1,2026-01-05,10000,1\nN2,2026-01-06,10000,1", "S1,2026-01-07,10000,2"
    file.write_bytes(workbook(North=headings + north, South=headings + south))
    page.goto("/trials/SYN-TRIAL/import")
    page.get_by_label("File", exact=True).set_input_files(file)
    page.get_by_label("Yes, read it too").check()
    expect(page.get_by_role("heading", name="3 questions to answer")).to_be_visible()
    assert_accessible(page)
    screenshot(page, "import-questions")

    page.get_by_label("In μg: convert them").check()
    expect(page.get_by_role("heading", name="2 questions to answer")).to_be_visible()
    page.get_by_role("group", name="What does “1” mean").get_by_label("No DLT").check()
    expect(page.get_by_role("heading", name="1 question to answer")).to_be_visible()
    page.get_by_role("group", name="What does “2” mean").get_by_label("A DLT").check()
    page.get_by_role("button", name="Import", exact=True).click()
    expect(page.get_by_text("Imported: 3 patients added.")).to_be_visible()
    assert dlts(trial) == ["no_dlt", "no_dlt", "dlt"]
