import csv
import io
from importlib.resources import files
from typing import get_args

import openpyxl
import pytest
from lxml import etree

from app.exchange.exports.files import ExportName
from app.trials import commands
from app.trials.commands import requests
from tests.exchange.samples import facts, imported, problems
from tests.support.trials import Scenario, days_ago

ODM = {"o": "http://www.cdisc.org/ns/odm/v1.3"}
HOSTILE = '=HYPERLINK("x")<b>&'


@pytest.fixture
def trial(session, user):
    """In stage 2, with a correction, a retraction, a withdrawal and a patient never dosed."""
    trial = Scenario(session, user)
    trial.do(commands.record_dose, trial.enrol(), requests.DoseGiven(dose=None, reason="Declined"))
    trial.run_to("randomization")
    trial.enrol(HOSTILE, site="@North")
    trial.dlt(HOSTILE, "dlt")
    trial.dlt(HOSTILE, "no_dlt", reason="+Regraded \uffff")
    trial.response(HOSTILE, "response")
    trial.do(
        commands.retract_result, HOSTILE, requests.Retraction(result="response", reason="Slip")
    )
    leaving = requests.Withdrawal(withdrawn_on=days_ago(90), reason="Moved away")
    trial.do(commands.withdraw, trial.enrol("007"), leaving)
    return trial


def get(api, name, code="SYN-TRIAL"):
    reply = api.get(f"/trials/{code}/exports/{name}")
    assert reply.status_code == 200, reply.text
    return reply.content


def rows(content):
    return list(csv.DictReader(io.StringIO(content.decode("utf-8-sig"))))


def assert_valid_odm(content):
    schema = etree.XMLSchema(file=str(files("odmlib") / "schemas/odm/1.3.2/ODM1-3-2.xsd"))
    document = etree.fromstring(content)
    schema.assertValid(document)
    # The schema does not check that what is referred to is defined.
    references = {v for e in document.iter() for k, v in e.items() if k[:-3] and k.endswith("OID")}
    assert references - set(document.xpath("//@OID")) == {document.get("FileOID")}
    return document


def test_the_three_tables_as_csv_and_excel(trial, api, client):
    patients = rows(get(api, "patients.csv"))
    assert [row["Dose"] for row in patients[:13:3]] == ["10", "10", "20", "50", "100"]
    assert patients[0]["Dose received"] == "Never dosed"
    last = patients[-2]
    assert (last["Subject"], last["Site"]) == ("'" + HOSTILE, "'@North")
    assert (last["DLT"], last["Response"], last["Origin"]) == (
        "No DLT",
        "Pending",
        "Assigned by BARD",
    )

    decisions = rows(get(api, "decisions.csv"))
    assert decisions[0]["Outcome"] == "Escalate to Level 2 · 20 mg"
    assert decisions[0]["Data"] == "Level 1 · 10 mg: DLT 0 of 3, response 0 of 3"
    assert decisions[-1]["Signature"].startswith("Signed by Test Statistician")

    audit = rows(get(api, "audit-trail.csv"))
    assert {int(row["Event"]) for row in audit} == set(range(1, trial.state.sequence + 1))
    assert audit[-1]["Hash"] == trial.state.head_hash
    change = next(row for row in audit if row["What"] == "DLT result corrected")
    assert (change["Old value"][:4], change["New value"][:6]) == ("DLT,", "No DLT")
    assert (change["Role"], change["Reason"][:10]) == ("Coordinator", "'+Regraded")

    book = openpyxl.load_workbook(io.BytesIO(get(api, "trial.xlsx")))
    assert book.sheetnames == ["Patients", "Decisions", "Audit trail", "About"]
    assert [s.max_row - 1 for s in book][:3] == [len(patients), len(decisions), len(audit)]
    assert [cell.value for cell in book["Patients"]["B"][-2:]] == [HOSTILE, "007"]
    assert not [cell for sheet in book for row in sheet for cell in row if cell.data_type == "f"]
    assert rows(client.get("/trials/SYN-TRIAL/export/patients.csv").content) == patients


def test_odm_is_valid_and_has_an_audit_record_for_each_change(trial, api):
    document = assert_valid_odm(get(api, "odm.xml"))
    assert not document.xpath("//o:ClinicalData//o:ItemData[not(o:AuditRecord)]", namespaces=ODM)
    recorded = {int(text[6:]) for text in document.xpath("//o:SourceID/text()", namespaces=ODM)}
    assert recorded == set(range(1, trial.state.sequence + 1))
    path = "//o:SubjectData[@SubjectKey=$key]//o:ItemData[@ItemOID='IT.DLT']"
    history = document.xpath(path, namespaces=ODM, key=HOSTILE)
    assert [(item.get("TransactionType"), item.get("Value")) for item in history] == [
        ("Insert", "Pending"),
        ("Update", "DLT"),
        ("Update", "No DLT"),
    ]
    assert history[-1].findtext(".//o:ReasonForChange", namespaces=ODM).startswith("+Regraded")
    signed = [event for event in trial.state.events if event.signature]
    assert len(document.xpath("//o:Signature", namespaces=ODM)) == len(signed)


def test_odm_is_valid_with_no_patients_and_after_an_amendment(session, user, api):
    trial = Scenario(session, user)
    assert_valid_odm(get(api, "odm.xml"))
    trial.play("NNN").amend(doses=[5, 10, 20, 50], factors=[{"name": "ECOG", "cuts": [1]}])
    trial.enrol()
    names = assert_valid_odm(get(api, "odm.xml")).xpath("//o:ItemDef/@Name", namespaces=ODM)
    assert {"Age", "ECOG"} <= set(names)


def test_an_export_imports_as_the_same_trial(trial, api, session, user):
    for number, name in enumerate(["patients.csv", "trial.xlsx", "odm.xml"]):
        content, copy = get(api, name), Scenario(session, user, code=f"COPY-{number}")
        assert {p["action"] for p in imported(api, content)["patients"]} == {"unchanged"}
        imported(api, content, code=copy.code, arms=[2, 3])
        assert facts(copy.state) == facts(trial.state)
        assert copy.overview.next_patient.levels == trial.overview.next_patient.levels
        assert (copy.stage, copy.overview.mtd_level) == ("randomization", 3)


def test_a_practice_trial_is_marked_in_every_export(session, user, api):
    Scenario(session, user, code="TRY", practice=True).play("NNN")
    for name in get_args(ExportName):
        reply = api.get(f"/trials/TRY/exports/{name}")
        assert 'filename="PRACTICE-TRY-' in reply.headers["content-disposition"]
        if name.endswith("xlsx"):
            sheets = openpyxl.load_workbook(io.BytesIO(reply.content))
            filled = [sheet for sheet in sheets if sheet.max_row > 1]
            assert all("TRY (practice)" in (s["A2"].value, s["B1"].value) for s in filled)
        elif reply.text.count("\n") > 1:
            assert ('"practice": true' if "json" in name else "TRY (practice)") in reply.text
    Scenario(session, user)
    assert "practice trial" in problems(api, get(api, "patients.csv", "TRY"))[0]


def test_who_may_export_what(trial, api_for, client_for, make_user):
    monitor = api_for(trial.add_member(make_user(), "monitor"))
    person = trial.add_member(make_user(), "coordinator", site="@north")
    north, outsider = api_for(person), api_for(make_user(admin=True))
    for name in get_args(ExportName):
        path = f"/trials/SYN-TRIAL/exports/{name}"
        statuses = [caller.get(path).status_code for caller in (monitor, north, outsider)]
        whole = name.startswith(
            ("decisions", "audit", "trial", "odm", "archive", "meet", "addenda")
        )
        assert statuses == [200, 403 if whole else 200, 404]
    assert [row["Subject"] for row in rows(get(north, "patients.csv"))] == ["'" + HOSTILE]
    page = client_for(person).get("/trials/SYN-TRIAL/export").text
    assert "patients.csv" in page
    assert "archive.json" not in page
