from playwright.sync_api import expect

from tests.exchange.deliveries import DLTS, WHOLE
from tests.exchange.evidence.test_evidence import WORKBOOK, entries, started
from tests.exchange.samples import STAGE_1, dated
from tests.support.browser import assert_accessible, screenshot
from tests.support.clients import PASSWORD
from tests.support.trials import Scenario
from tests.tables.transport import from_csv, library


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
    page.get_by_label("(day first)").check()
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


def test_the_preview_leads_with_a_cohort_that_skips(session, user, page, tmp_path):
    names = ["DL-1", "DL1", "DL2", "DL3", "DL4"]
    Scenario(session, user, level_names=names, escalation={"start_level": 2}, factors=[])
    file = tmp_path / "tracker.csv"
    file.write_text(
        "Subject,Enrolled on,First dose date,Level name,Dose received,DLT\n"
        + "".join(f"SYN-{n},2024-01-0{n},2024-01-1{n},DL1,,No\n" for n in (1, 2, 3))
        + "SYN-4,2024-03-01,2024-03-04,DL3,,No\nSYN-5,2024-03-02,,DL3,DL2,\n"
    )
    page.goto("/trials/SYN-TRIAL/import")
    page.get_by_label("File", exact=True).set_input_files(file)
    expect(page.get_by_text("at DL3 · 100 mg, skips DL2 · 50 mg.")).to_have_count(1)
    expect(page.locator("dt:text('Dose waits for a signature') + dd")).to_have_text("SYN-5")
    page.get_by_text("Columns: 6 of 6 are read").click()
    expect(page.get_by_label("Level name", exact=True)).to_be_visible()
    expect(page.get_by_label("Dose name", exact=True)).to_have_count(0)
    screenshot(page, "import-skip")


def test_evidence_is_questioned_previewed_and_imported(session, user, page, tmp_path):
    trial, file = started(session, user), tmp_path / "listing.xlsx"
    file.write_bytes(WORKBOOK)
    page.goto("/trials/SYN-TRIAL/import")
    page.get_by_role("link", name="import evidence").click()
    page.get_by_label("File", exact=True).set_input_files(file)
    expect(page.get_by_text("Sheet “PK”: Measurements, 2 rows")).to_be_visible()
    screenshot(page, "evidence-import-preview")
    page.get_by_role("button", name="Import", exact=True).click()
    expect(page.get_by_text("Evidence imported: 8 added.")).to_be_visible()

    file = tmp_path / "pk.csv"
    file.write_text("Subject,Test,Conc,Units\n007,Cmax,14,ng/mL\n008,Tmax,2,h\n")
    page.goto("/trials/SYN-TRIAL/import/evidence")
    page.get_by_label("File", exact=True).set_input_files(file)
    page.get_by_label("The visit of every row").fill("C1D1")
    page.get_by_label("Value", exact=True).select_option(label="Conc")
    leave_out = page.get_by_label("Leave these rows out")
    expect(leave_out).to_be_visible()
    assert_accessible(page)
    screenshot(page, "evidence-import-questions")
    leave_out.check()
    page.get_by_label("Reason for the corrections").fill("Assayed again")
    screenshot(page, "evidence-import-correction")
    page.get_by_role("button", name="Import", exact=True).click()
    expect(page.get_by_text("Evidence imported: 1 changed.")).to_be_visible()
    assert entries(trial)[-1].value == 14
    page.goto("/trials/SYN-TRIAL/export")
    expect(page.get_by_role("link", name="Excel of evidence")).to_be_visible()
    screenshot(page, "export-evidence")


def test_an_sdtm_delivery_is_chosen_together_questioned_and_imported(session, user, page):
    trial = Scenario(session, user)
    files = {f"{name}.xpt": library(from_csv(name.upper(), text)) for name, text in WHOLE.items()}
    files |= {"dlts.csv": DLTS.encode(), "define.xml": b'<ODM xmlns:def="www.cdisc.org/ns/def/v2">'}
    page.goto("/trials/SYN-TRIAL/import")
    page.get_by_label("File", exact=True).set_input_files(
        [{"name": name, "mimeType": "", "buffer": content} for name, content in files.items()]
    )

    def answer(question, choice, then):
        page.get_by_role("group", name=question).get_by_label(choice).check()
        expect(page.get_by_role("heading", name=then)).to_be_visible()

    answer("Which identifier", "SUBJID, such as 101", "2 questions")
    answer("“PARTNER”", "No", "1 question")
    answer("“SYN-1”", "Yes", "2 questions")
    screenshot(page, "import-sdtm-questions")
    answer("several assessors", "Investigator", "1 question")
    answer("marks an adverse event", "AEDLT", "What will change")
    expect(page.get_by_text("Not read: define.xml.")).to_be_visible()
    assert_accessible(page)
    screenshot(page, "import-sdtm-preview")
    page.get_by_label("Your password").fill(PASSWORD)
    page.get_by_role("button", name="Sign and import").click()
    expect(page.get_by_text("4 patients added and 4 entries of evidence.")).to_be_visible()
    assert trial.patient("105").dlt.term == "Neutropenia"
