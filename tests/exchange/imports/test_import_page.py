import io

import openpyxl
from lxml import html

from app.tables.writing import Sheet, write_excel
from tests.exchange.samples import RANDOMIZED, STAGE_1, imported
from tests.support.clients import text_of
from tests.support.trials import Scenario

PAGE = "/trials/SYN-TRIAL/import"


def post(client, content, after=None, path="/preview", **changes):
    """Sends the form as the reply `after` left it."""
    fields = {}
    for name, value in html.fromstring(f"<form>{after.text}</form>").form_values() if after else ():
        fields.setdefault(name, []).append(value)
    return client.post(PAGE + path, data=fields | changes, files={"file": ("file", content)})


def test_a_coordinator_names_the_arms_and_the_trial_waits(session, user, client_for, make_user):
    trial = Scenario(session, user)
    client = client_for(trial.add_member(make_user(), "coordinator"))
    content = STAGE_1 + RANDOMIZED.splitlines()[0]
    asked = post(client, content)
    assert "Which levels are the arms of stage 2?" in text_of(asked)
    shown = post(client, content, asked, arms=["1", "2"])
    assert "enrolment will be paused until an investigator" in text_of(shown)
    assert "password" not in text_of(shown)
    client.follow_redirects = False
    assert post(client, content, shown, "").headers["location"] == "/trials/SYN-TRIAL"
    assert (trial.state.arms, trial.state.paused) == ((10, 20), True)


def test_only_what_was_shown_is_imported(session, user, client):
    trial = Scenario(session, user)
    trial.enrol()
    shown = post(client, "Subject,DLT\nSYN-001,No")
    for earlier in (shown, None):
        reply = post(client, "Subject,DLT\nSYN-001,Yes", earlier, "")
        assert "would no longer do what its preview showed" in text_of(reply)
    assert trial.patient("SYN-001").dlt.status == "pending"


def test_the_order_of_dates_is_asked_again_for_another_file(session, user, client):
    Scenario(session, user)
    content = "Subject,Enrolled on,Dose\nA,01/02/2024,10"
    shown = post(client, content, post(client, content), date_order="day_first")
    assert "1 Feb 2024" in text_of(shown)
    assert "could be day first or month first" in text_of(post(client, content + " mg", shown))


def test_another_sheet_can_be_chosen(session, user, client):
    Scenario(session, user)
    headings = ["Subject", "Enrolled on", "Dose"]
    content = write_excel([Sheet(n, headings, [[f"{n}-1", "2024-01-02", 10]]) for n in "AB"])
    first = post(client, content)
    assert "A-1" in text_of(first)
    assert "B-1" in text_of(post(client, content, first, sheet="B"))


def test_what_cannot_be_read_is_said_on_the_page(session, user, client):
    Scenario(session, user)
    assert "This is a PDF" in text_of(post(client, b"%PDF-1.7"))
    assert "File is required" in text_of(client.post(PAGE + "/preview"))


def test_the_excel_template_filled_in(session, user, client, api):
    trial = Scenario(session, user)
    assert api.get("/trials/SYN-TRIAL/import-templates/template.csv").text.startswith(
        "\ufeffSubject"
    )
    book = openpyxl.load_workbook(io.BytesIO(client.get(PAGE + "/template.xlsx").content))
    sheet, output = book["Patients"], io.BytesIO()
    assert sheet.column_dimensions["A"].number_format == "@"
    row = {"Subject": "007", "Enrolled on": "2024-01-02", "Dose": 10, "Age": 61}
    sheet.append([row.get(heading.value) for heading in sheet[1]])
    book.save(output)
    report = imported(api, output.getvalue())
    assert list(report["columns"].values()) == report["headings"]
    assert trial.patient("007").details.factors == {"Age": 61}


def test_a_closed_trial_takes_no_import(session, user, client):
    Scenario(session, user).run_to("closed")
    assert "The trial is closed" in text_of(client.get(PAGE))
    assert post(client, STAGE_1, path="").status_code == 409
