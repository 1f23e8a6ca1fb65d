"""What a delivery, a workbook or an ODM file says against its own values is not passed over."""

import io
from datetime import date

import pytest
import xlsxwriter
from lxml import html

from tests.exchange.asking import answered, asked, dlts, read, workbook
from tests.exchange.deliveries import (
    delivered,
    domain,
    entries,
    ex,
    faults,
    open_questions,
    supplement,
)
from tests.exchange.evidence.test_evidence import enter, started
from tests.exchange.samples import accepted
from tests.support.trials import Scenario

FIRST = "101"
BASE = {
    "dm": domain("DM", "SUBJID", "101,101"),
    "ex": ex("101,SYN-1,10,mg,QD,2024-01-02,"),
}
CLEARED = BASE | {"dlts": "Subject,DLT\n101,No"}
EVENT = "AESEQ,AETERM,AETOXGR,AESTDTC"


def test_a_label_among_a_supplements_values_is_no_heading():
    files = BASE | {
        "ae": domain("AE", EVENT, "101,1,Neutropenia,4,2024-01-14"),
        "suppae": supplement("AE", "101,AESEQ,1,DLTFL,Dose Limiting Toxicity,Y"),
        "suppdm": supplement("DM", "101,,,COHORT,Cohort,A"),
    }
    trial, report = delivered(files, dlt_flag="DLTFL")
    assert dlts(trial) == ["dlt"]
    assert all(each.read for each in report.datasets)


@pytest.mark.parametrize(
    "table",
    [
        supplement("AE", "101,AESEQ,1,DLTFL,,Y"),
        domain("FA", "FATEST,FAORRES", "101,Dose-limiting toxicity,Y"),
        "Who,What\n101,Colitis",
    ],
)
def test_a_file_that_is_not_read_and_could_hold_a_dlt(table):
    assert list(open_questions(CLEARED | {"more": table})) == ["unread"]
    assert dlts(delivered(CLEARED | {"more": table}, unread="leave")[0]) == ["no_dlt"]


def test_a_hidden_sheet_of_a_delivery():
    book = workbook(hidden=["dlts"], **CLEARED)
    assert list(open_questions({"book": book})) == ["unread"]


def test_the_page_has_what_is_not_read_under_check(session, user, client):
    Scenario(session, user).enrol("S1", enrolled_on=date(2024, 1, 2))
    for route, content in (
        ("", "Subject,DLT,Comment\nS1,No,Well"),
        ("", "Subject,Site,Enrolled on,Comment\nS1,,Never,Well"),
        ("/evidence", "Subject,Term,Grade,Onset,Comment\nS1,Rash,1,2024-01-09,Mild"),
    ):
        address = f"/trials/SYN-TRIAL/import{route}/preview"
        page = html.fromstring(client.post(address, files={"file": ("file", content)}).text)
        assert page.xpath("//*[strong='Check']//li/text()")[0] == "Not read, and not kept: Comment."


def test_more_files_than_the_framework_takes(session, user, api):
    Scenario(session, user)
    reply = api.post("/trials/SYN-TRIAL/imports", files=[("file", ("a.csv", "a"))] * 1001)
    assert reply.status_code == 413
    assert "limit of 40 files" in reply.json()["detail"]


def test_a_delivery_that_agrees_with_itself_raises_nothing():
    files = CLEARED | {
        "dm": domain(
            "DM", "SUBJID,ARM,DTHFL,DTHDTC", "101,101,DL1 10 mg + 200 mg partner,Y,2024-06"
        ),
        "ex": ex("101,SYN-1,10,mg,QD,2024-01-02,,10", more=",EXDOSTOT"),
        "suppdm": supplement("DM", "101,,,EVALFL,,Y", "101,,,PKFL,PK evaluable,N"),
        "ds": domain("DS", "DSDECOD,DSSTDTC", "101,RANDOMIZED,2024-01-02", "101,DEATH,2024-06-03"),
        "vs": domain("VS", "VSTESTCD,VSORRES", "101,PULSE,70"),
        "ts": "STUDYID,DOMAIN,TSVAL\nSYN,TS,To find the rate of DLTs",
    }
    assert dlts(delivered(files)[0]) == ["no_dlt"]


@pytest.mark.parametrize("flag", ["EVALFL,Evaluable Population Flag,N", "POP,Evaluability,Partly"])
def test_any_evaluable_population(flag):
    files = CLEARED | {"suppdm": supplement("DM", f"101,,,{flag}")}
    assert list(open_questions(files)) == ["evaluable"]
    assert dlts(delivered(files, evaluable="not_evaluable")[0]) == ["not_evaluable"]


@pytest.mark.parametrize(
    "more",
    [
        {"dm": domain("DM", "SUBJID,DTHFL,DTHDTC", "101,101,Y,2024-01-17")},
        {"dm": domain("DM", "SUBJID,DTHFL", "101,101,Y")},
        {"ae": domain("AE", EVENT, "101,1,Sepsis,5,2024-01-14")},
        {"ds": domain("DS", "DSDECOD,DSSTDTC", "101,WITHDRAWAL BY SUBJECT,2024-01-09")},
    ],
)
def test_no_dlt_for_someone_who_died_or_left_within_the_window(more):
    assert list(open_questions(CLEARED | more)) == ["departure"]
    assert list(open_questions(BASE | more, delivered(CLEARED)[0])) == ["departure"]
    for answer, status in (("stands", "no_dlt"), ("not_evaluable", "not_evaluable")):
        assert dlts(delivered(CLEARED | more, departure=answer)[0]) == [status]


@pytest.mark.parametrize("arm", ["DL2 20 mg", "Cohort 2 (20mg QD)", "Dose level 2", "0.02 g"])
def test_an_arm_that_names_another_dose(arm):
    files = BASE | {"dm": domain("DM", "SUBJID,ARM", f"101,101,{arm}")}
    assert list(open_questions(files)) == ["planned_arm"]
    trial, _ = delivered(files, planned_arm="d2")
    assert (trial.level_of(FIRST), trial.patient(FIRST).treatment.received) == (2, 10)


def test_a_days_total_that_is_not_the_dose():
    files = BASE | {"ex": ex("101,SYN-1,10,mg,QD,2024-01-02,,20", more=",EXDOSTOT")}
    assert list(open_questions(files)) == ["daily_total"]
    levels = [delivered(files, daily_total=each)[0].level_of(FIRST) for each in ("dose", "total")]
    assert levels == [1, 2]
    assert "daily_total" not in open_questions(files | {"ex": files["ex"].replace("QD", "BID")})


@pytest.mark.parametrize(("answer", "status"), [("stands", "dlt"), ("no_dlt", "no_dlt")])
def test_a_mark_that_a_later_delivery_takes_back(answer, status):
    def marked(flag):
        return BASE | {"ae": domain("AE", f"{EVENT},AEDLT", f"101,1,Rash,3,2024-01-14,{flag}")}

    trial, _ = delivered(marked("Y"))
    assert list(open_questions(marked("N"), trial)) == ["dlt_stands"]
    assert dlts(delivered(marked("N"), trial, dlt_stands=answer)[0]) == [status]


def test_step_up_doses():
    rows = ["10,mg,ONCE,2024-01-02,", "50,mg,QW,2024-01-09,2024-01-16", "20,mg,QW,2024-01-23,"]
    files = BASE | {"ex": ex(*(f"101,SYN-1,{row}" for row in rows))}
    assert list(open_questions(files)) == ["step_up"]
    for answer, level, changes in (("target", 3, [20]), ("first", 1, [50, 20])):
        trial, _ = delivered(files, step_up=answer)
        assert trial.level_of(FIRST) == level
        assert trial.patient(FIRST).details.first_dose_on == date(2024, 1, 2)
        assert [each.dose for each in entries(trial, FIRST)] == changes


def test_single_doses_so_far_may_all_be_priming_doses():
    files = BASE | {"ex": ex("101,SYN-1,10,mg,ONCE,2024-01-02,")}
    assert list(open_questions(files)) == ["single_dose"]
    assert delivered(files, single_dose="yes")[0].level_of(FIRST) == 1
    assert "Dose is required for a new patient" in faults(files, single_dose="no")[0]


def test_a_priming_dose_alone_does_not_show_the_dose_assigned():
    files = BASE | {"ex": ex("101,SYN-1,10,mg,ONCE,2024-01-02,,PRIMING", more=",EXCAT")}
    assert "Dose is required for a new patient" in faults(files, step_up="target")[0]
    trial, _ = delivered(files | {"doses": "Subject,Dose\n101,50"}, step_up="target")
    assert (trial.level_of(FIRST), trial.patient(FIRST).treatment.received) == (3, 50)


@pytest.mark.parametrize(("heading", "mark", "other"), [("DLT", "Yes", "No"), ("Why", "DLT", "")])
def test_a_dlt_in_a_file_of_evidence(heading, mark, other):
    content = f"Subject,Term,Grade,Onset,{heading}\n007,Rash,4,2024-01-14,"
    assert enter(started(), content + other).problems == []
    (question,) = enter(started(), content + mark).questions
    assert question.answer is None
    report = enter(started(), content + mark, answers={question.id: "evidence"})
    assert (report.problems, report.added) == ([], 1)
    assert "marks a DLT of 007" in report.notes[0]


def struck(*columns, rich=False):
    """Of the second patient's row."""
    output = io.BytesIO()
    with xlsxwriter.Workbook(output, {"in_memory": True}) as book:
        sheet, style = book.add_worksheet(), book.add_format({"font_strikeout": True})
        sheet.write_row(0, 0, ["Subject", "Enrolled on", "Dose", "DLT"])
        sheet.write_row(1, 0, ["S1", "2024-01-02", 10, "No"])
        for column, cell in enumerate(["S2", "2024-01-03", 10, "No"]):
            if rich and column in columns:
                sheet.write_rich_string(2, column, style, cell[0], style, cell[1:])
            else:
                sheet.write(2, column, cell, style if column in columns else None)
    return output.getvalue()


def test_what_is_struck_through():
    assert [each.kind for each in asked(struck(0, 1, 2, 3))] == ["struck"]
    assert dlts(read(struck(0, 1, 2, 3), "Leave the row")) == ["no_dlt"]
    assert dlts(read(struck(0, 1, 2, 3), "Read it")) == ["no_dlt", "no_dlt"]
    for content in (struck(3), struck(3, rich=True)):
        assert dlts(read(content, "Leave those cells")) == ["no_dlt", "pending"]


def odm(subject="", event="", form="", group=""):
    """These are attributes of the second patient, and of what holds their result."""

    def one(key, subject="", event="", form="", group=""):
        return f"""<SubjectData SubjectKey="{key}" {subject}>
        <StudyEventData StudyEventOID="E1"><FormData FormOID="A"><ItemGroupData ItemGroupOID="A">
        <ItemData ItemOID="Enrolled on" Value="2024-01-02"/><ItemData ItemOID="Dose" Value="10"/>
        </ItemGroupData></FormData></StudyEventData>
        <StudyEventData StudyEventOID="E2" {event}><FormData FormOID="B" {form}>
        <ItemGroupData ItemGroupOID="B" {group}><ItemData ItemOID="DLT" Value="No"/>
        </ItemGroupData></FormData></StudyEventData></SubjectData>"""

    return f"""<ODM xmlns="http://www.cdisc.org/ns/odm/v1.3" xmlns:x="urn:example">
    <ClinicalData>{one("S1")}{one("S2", subject, event, form, group)}</ClinicalData></ODM>"""


@pytest.mark.parametrize(
    ("marks", "second"),
    [
        ({"subject": 'x:Status="removed"'}, []),
        ({"event": 'x:Status="auto-removed"'}, ["pending"]),
        ({"form": 'x:WorkflowStatus="data entry complete" x:Removed="Yes"'}, ["pending"]),
        ({"group": 'x:Removed="Yes"'}, ["pending"]),
        ({"form": 'x:Status="available" x:WorkflowStatus="initial data entry"'}, ["pending"]),
    ],
)
def test_removed_and_unfinished_records_in_odm(marks, second):
    trial, report = answered(odm(**marks))
    assert dlts(trial) == ["no_dlt", *second]
    assert any(note.startswith("Left out") and "S2" in note for note in report.notes)


def test_a_complete_form_that_is_not_removed():
    content = odm(form='x:WorkflowStatus="data entry complete" x:Removed="No"')
    assert dlts(accepted(content)[0]) == ["no_dlt", "no_dlt"]
