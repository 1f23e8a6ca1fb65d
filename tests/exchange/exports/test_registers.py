"""Slots, evidence, meetings, signatures and addenda in the exports."""

import io

import openpyxl
import pytest

from app.exchange.exports.archive import read_archive, verify_archive, write_archive
from app.exchange.exports.files import export
from app.tables.reading import read_table
from app.trials import commands
from app.trials.commands import requests
from app.trials.record.meetings import Attachment
from tests.exchange.exports.test_export import ODM, assert_valid_odm, rows
from tests.exchange.samples import accepted
from tests.support.trials import Scenario, days_ago

MINUTES = "Agreed. " * 6000 + "The end."


@pytest.fixture(scope="module")
def trial():
    """The first patient was enrolled as B, which then passed to the second."""
    trial = Scenario()
    other = trial.as_another("investigator")
    trial.as_another("investigator", user_id=4)
    trial.hold("FAILS", site="South")
    trial.do(commands.release_slot, "FAILS", requests.SlotRelease(reason="Low platelets"))
    trial.hold("B", site="North")
    trial.enrol("B")
    rash = {"subject_id": "B", "term": "Rash", "grade": 1, "onset_on": days_ago(90)}
    trial.evidence(adverse_events=[rash, rash | {"term": "Cough"}])
    trial.evidence(
        adverse_events=[rash | {"grade": 2}, rash | {"term": "Cough", "remove": True}],
        reason="Slip",
    )
    trial.do(
        commands.correct_identifier,
        "B",
        requests.IdentifierCorrection(subject_id="A", reason="Slip"),
    )
    trial.enrol("B", site="South")
    trial.evidence(adverse_events=[rash | {"term": "Fever"}])
    trial.dlt("A", "dlt", term="Colitis", grade=3, related=True)
    trial.dlt("B", "no_dlt")
    trial.treat("N")
    trial.act(commands.set_signatures, signatures=2)
    held = requests.Meeting(held_on=days_ago(1), minutes=MINUTES)
    slides = [Attachment(name="slides.pdf", size=1, sha256="ab" * 32)]
    meeting = trial.do(commands.record_meeting, held, slides).sequence
    trial.decide(meeting=meeting)
    other.sign(commands.countersign, requests.Countersignature)
    return trial


def table(trial, name):
    return rows(export(None, trial.view, name)[0])


def test_the_tables(trial):
    first = table(trial, "patients.csv")[0]
    told = [first[key] for key in ("Subject", "DLT term", "DLT grade", "Earlier identifiers")]
    assert told == ["A", "Colitis", "3", "B"]
    slots = [(row["Subject"], row["Status"], row["Reason"]) for row in table(trial, "slots.csv")]
    assert slots == [("FAILS", "Screen failure", "Low platelets"), ("B", "Used", "")]
    (decision,), (meeting,) = table(trial, "decisions.csv"), table(trial, "meetings.csv")
    assert [line[:18] for line in decision["All signatures"].splitlines()] == [
        "Signed by Test Per",
        "Signed by Member 2",
    ]
    assert decision["Meeting's event"] == meeting["Event"]
    assert meeting["Files"] == f"slides.pdf (SHA-256 {'ab' * 32})"
    audit = table(trial, "audit-trail.csv")
    enrolled = [(r["Subject"], r["Subject now"]) for r in audit if r["Item"] == "Dose"]
    assert enrolled[:2] == [("B", "A"), ("B", "B")]
    assert verify_archive(read_archive(write_archive(trial.view, None))).ok


def test_the_workbook_has_the_sheets_in_use_and_all_of_long_minutes(trial):
    book = openpyxl.load_workbook(io.BytesIO(export(None, trial.view, "trial.xlsx")[0]))
    assert book.sheetnames[3:] == ["Adverse events", "Slots", "Meetings", "About"]
    assert "".join(cell.value for cell in book["Meetings"]["E"][1:]) == MINUTES


def test_a_site_exports_only_its_own(trial):
    south = trial.as_another("coordinator", site="South", user_id=3)
    assert [row["Term"] for row in table(south, "adverse-events.csv")] == ["Fever"]
    assert [row["Subject"] for row in table(south, "slots.csv")] == ["FAILS"]


def test_odm_keeps_two_holders_of_one_identifier_apart(trial):
    content = export(None, trial.view, "odm.xml")[0]
    document = assert_valid_odm(content)
    recorded = {int(text[6:]) for text in document.xpath("//o:SourceID/text()", namespaces=ODM)}
    assert recorded == set(range(1, trial.state.sequence + 1))
    read = read_table(content)
    terms = [n for n, text in read.header.cells.items() if text.startswith("Adverse events: Term")]
    held = {row.text(1): [row.text(n) for n in terms if row.text(n)] for row in read.rows}
    assert held == {"A": ["Rash"], "B": ["Fever"], "SYN-003": []}
    assert {patient.action for patient in accepted(content, trial)[1].patients} == {"unchanged"}


def test_an_addendum():
    trial = Scenario()
    trial.treat("N")
    trial.act(commands.stop)
    trial.close()
    revisions = [{"subject_id": "SYN-001", "response": "response"}]
    trial.act(commands.add_addendum, title="Central review", revisions=revisions)
    (row,) = table(trial, "addenda.csv")
    told = [row[key] for key in ("Addendum", "Subject", "Revised DLT", "Revised response")]
    assert told == ["Central review", "SYN-001", "", "Response"]
    assert_valid_odm(export(None, trial.view, "odm.xml")[0])
