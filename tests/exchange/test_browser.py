from playwright.sync_api import expect

from tests.exchange.samples import STAGE_1, dated
from tests.support.browser import assert_accessible, screenshot
from tests.support.clients import PASSWORD
from tests.support.trials import Scenario


def test_a_trial_moves_in_is_corrected_and_is_exported(session, user, page, tmp_path):
    trial, file = Scenario(session, user), tmp_path / "tracker.csv"
    saved = dated("%d/%m/%Y").replace("DLT,", "<b>Tox</b>,")
    file.write_text(saved.replace(",50,no", ",55,no"), encoding="cp1252")
    page.goto("/trials/SYN-TRIAL/import")
    screenshot(page, "import-start")
    page.get_by_label("File", exact=True).set_input_files(file)
    expect(page.get_by_text("Row 10, column F (Dose): “55” must be one of")).to_be_visible()
    expect(page.get_by_text("Not read, and not kept: <b>Tox</b>.")).to_be_visible()
    assert_accessible(page)
    screenshot(page, "import-problems")

    file.write_text(saved, encoding="cp1252")
    page.get_by_label("DLT", exact=True).select_option(label="<b>Tox</b>")
    expect(page.get_by_text("Columns: 12 of 12 are read")).to_be_visible()
    page.get_by_label("File", exact=True).set_input_files(file)
    expect(page.get_by_text("in the file", exact=False).and_(page.locator("h2"))).to_have_count(0)
    page.get_by_label("1 February (day first)").check()
    expect(page.get_by_text("Escalation: Level 3 · 50 mg.")).to_be_visible()
    assert not trial.view.patients
    screenshot(page, "import-preview")
    page.get_by_label("Your password").fill("not the password")
    page.get_by_role("button", name="Sign and import").click()
    expect(page.locator(".error-summary")).to_be_focused()
    assert_accessible(page)
    page.get_by_label("Your password").fill(PASSWORD)
    page.get_by_role("button", name="Sign and import").click()
    expect(page.get_by_text("Imported: 9 patients added.")).to_be_visible()
    assert trial.patient("014").dlt.status == "dlt"
    assert str(trial.patient("007").details.enrolled_on) == "2024-01-02"
    assert not trial.state.paused

    file.write_text(STAGE_1.replace("70,Yes", "70,NE").replace("57,,", "57,No,"), "utf-8")
    page.goto("/trials/SYN-TRIAL/import")
    page.get_by_label("File", exact=True).set_input_files(file)
    page.get_by_role("button", name="Import", exact=True).click()
    expect(page.locator(".error-summary")).to_contain_text("Reason for the corrections is required")
    screenshot(page, "import-correction")
    page.get_by_label("Reason for the corrections").fill("Missed most doses")
    page.get_by_role("button", name="Import", exact=True).click()
    expect(page.get_by_text("1 patient updated and 1 patient corrected.")).to_be_visible()

    page.goto("/trials/SYN-TRIAL/export")
    assert_accessible(page)
    screenshot(page, "export")
    with page.expect_download() as download:
        page.get_by_role("link", name="Excel of patients").click()
    download.value.save_as(tmp_path / "export.xlsx")
    page.goto("/trials/SYN-TRIAL/import")
    page.get_by_label("File", exact=True).set_input_files(tmp_path / "export.xlsx")
    expect(page.get_by_text("Nothing to import")).to_be_visible()
