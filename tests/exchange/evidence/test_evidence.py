"""Evidence from spreadsheets. What is read is checked against entries written out by hand."""

import io
import json
from datetime import date

import openpyxl
import pytest

from app.exchange.evidence import commands as importing
from app.exchange.evidence.report import EvidenceImport, SheetAnswers
from app.exchange.exports.files import export
from app.exchange.imports.template import template
from app.tables.writing import Sheet, write_excel
from app.trials import commands
from app.trials.commands.evidence_requests import EvidenceSettings
from app.trials.record.evidence import (
    AdverseEvent,
    DoseChange,
    FollowUp,
    Measurement,
    present_entries,
)
from tests.support.trials import Scenario

MEASURES = [
    {"name": "AUC", "kind": "exposure", "unit": "ng·h/mL"},
    {"name": "Cmax", "kind": "exposure", "unit": "ng/mL"},
    {"name": "Fatigue", "kind": "score", "severe_at": 3},
]
EVENTS = "Subject,Term,Grade,Onset,Ended on,Serious,Related\n"
LONG = "Subject,Measure,Visit,Value,Unit\n"
WORKBOOK = write_excel(
    [
        Sheet(
            "AE",
            ["USUBJID", "AESEQ", "AETERM", "AEDECOD", "AESER", "AEREL", "AETOXGR", "AESTDTC"],
            [["007", 1, "felt sick", "Nausea", "N", "POSSIBLY RELATED", 2, "2024-01-09T08:30"]],
        ),
        Sheet(
            "Dosing",
            ["Patient", "Action", "Start date", "End date", "New dose (mg)", "Due to AE"],
            [
                ["007", "DRUG INTERRUPTED", date(2024, 1, 10), date(2024, 1, 12), None, "Y"],
                ["007", "Dose reduced", date(2024, 1, 13), None, 9.375, None],
            ],
        ),
        Sheet(
            "PK",
            ["Subject", "Visit", "AUC (h*ng/ml)", "Cmax", "Cmax unit", "Fatigue"],
            [["008", "C1D1", 1250.5, "Not done", "ng/mL", 0], ["007", "C1D1", None, 12, "ng/mL"]],
        ),
        Sheet("Review", ["Subject", "AEs reported through"], [["008", date(2024, 3, 1)]]),
        Sheet("Notes", ["Made by", "When"], [["Data management", "March"]]),
    ]
)


def started(*database, **options):
    trial = Scenario(*database, **options)
    trial.do(commands.plan_evidence, EvidenceSettings(measures=MEASURES))
    for subject_id, site in (("007", "North"), ("008", "South")):
        trial.enrol(subject_id, enrolled_on=date(2024, 1, 2), site=site)
    return trial


@pytest.fixture
def trial():
    return started()


def enter(trial, content, **answers):
    content = content.encode() if isinstance(content, str) else content
    tables = importing.tables_in(trial.ledger, content)
    return importing.enter(trial.ledger, EvidenceImport(content, "file", **answers), tables)


def problems(trial, content, **answers):
    return [problem.message for problem in enter(trial, content, **answers).problems]


def entries(trial, subject_id="007"):
    return list(present_entries(trial.patient(subject_id).evidence).values())


def test_a_workbook_with_a_sheet_of_each(trial):
    report = enter(trial, WORKBOOK)
    assert (report.problems, report.added, report.needs_reason) == ([], 8, False)
    assert report.notes == [
        "Rows and measurements with no value (2) are left out.",
        "Sheets that are not read: “Notes”.",
    ]
    assert "Cmax unit" in report.sheets[2].checked
    assert entries(trial) == [
        AdverseEvent(
            term="Nausea", grade=2, onset_on=date(2024, 1, 9), serious=False, related=True, id="1"
        ),
        DoseChange(
            kind="interruption",
            started_on=date(2024, 1, 10),
            ended_on=date(2024, 1, 12),
            for_adverse_event=True,
        ),
        DoseChange(kind="reduction", started_on=date(2024, 1, 13), dose=9.375),
        Measurement(measure="Cmax", visit="C1D1", value=12),
    ]
    assert entries(trial, "008") == [
        Measurement(measure="AUC", visit="C1D1", value=1250.5),
        Measurement(measure="Cmax", visit="C1D1", value=None),
        Measurement(measure="Fatigue", visit="C1D1", value=0),
        FollowUp(covers="adverse_events", through=date(2024, 3, 1)),
    ]
    again = enter(trial, WORKBOOK)
    assert (again.changes_something, again.unchanged) == (False, 8)


def test_sdtm_pp_is_read_with_the_unit_of_the_result_that_is_taken(trial):
    pp = (
        "USUBJID,PPTESTCD,PPTEST,PPORRES,PPORRESU,PPSTRESC,PPSTRESN,PPSTRESU,PPSTAT\n"
        "007,CMAX,Max Conc,0.012,ug/mL,12,12,ng/mL,\n"
        "008,CMAX,Max Conc,,,,,,NOT DONE\n"
        "007,TMAX,Time of CMAX,2,h,2,2,h,\n"
    )
    assert [problem.field for problem in enter(trial, pp).problems] == ["visit"]
    answers = {"sheets": {"": SheetAnswers(visit="Day 1")}}
    assert "no such measure: TMAX" in problems(started(), pp, **answers)[0]
    assert problems(trial, pp, skip_other_measures=True, **answers) == []
    assert [entries(trial, each)[0].value for each in ("007", "008")] == [12, None]


@pytest.mark.parametrize(
    ("content", "place"),
    [
        (LONG + "007,Cmax,D1,5,µg/mL", "Row 2, column E (Unit)"),
        (LONG + "007,Cmax,D1,5 µg/mL,ng/mL", "Row 2, column D (Value)"),
        (LONG + "007,Cmax (µg/mL),D1,5,ng/mL", "Row 2, column B (Measure)"),
        ("Subject,Measure,Visit,Value [µg/mL],Unit\n007,Cmax,D1,5,ng/mL", "Row 1, column D"),
        ("Subject,Visit,Cmax (µg/mL)\n007,D1,5\n008,D1,6", "Row 1, column C"),
        ("Subject,Visit,Cmax µg/mL\n007,D1,5 ng/mL", "Row 1, column C"),
        ("Subject,Visit,Cmax (ng/mL),Cmax units\n007,D1,5,µg/mL", "Row 2, column D"),
        ("Subject,Visit,Fatigue (µg/mL)\n007,D1,2", "Row 1, column C"),
        ("Subject,Change,Date,New dose (µg/mL)\n007,Reduction,2024-02-01,5", "Row 1, column D"),
        ("Subject,Change,Date,New dose\n007,Reduction,2024-02-01,5 µg/mL", "Row 2, column D"),
    ],
)
def test_another_unit_is_refused_wherever_it_stands(trial, content, place):
    (problem,) = problems(trial, content)
    assert problem.startswith(place) and "µg/mL" in problem.partition(": The unit of")[2]


def test_a_unit_in_a_title_is_checked(trial):
    table = ",,,,\n" + LONG + "007,Cmax,D1,5,ng/mL"
    assert "not the trial's, ug/mL" in problems(trial, "All in ug/mL." + table)[0]
    assert problems(trial, "PK/PD to 01/02/2024 (ng/ml)" + table) == []


def test_a_unit_is_required_and_cannot_be_left_unread(trial):
    assert "Say that Cmax is in ng/mL" in problems(trial, "Subject,Visit,Cmax\n007,D1,5")[0]
    unread = {"": SheetAnswers(columns={"unit": None})}
    assert "not mg/L" in problems(trial, LONG + "007,Cmax,D1,5 ng/mL,mg/L", sheets=unread)[0]


@pytest.mark.parametrize("text", ["BLQ", "<0.5", "< LLOQ", "≤1", ">5000", "bql", "ND", "#N/A"])
def test_a_result_that_is_no_number_is_neither_a_number_nor_missing(trial, text):
    for content in (
        LONG + f"007,Cmax,D1,{text},ng/mL",
        f"Subject,Visit,Cmax (ng/mL)\n007,D1,{text}",
        f"USUBJID,PPTESTCD,VISIT,PPORRES,PPSTRESN,PPSTRESU\n007,CMAX,D1,{text},,ng/mL",
    ):
        (problem,) = problems(trial, content)
        assert problem.startswith("Row 2, column ") and f"“{text}”" in problem


def test_two_analytes_are_not_taken_for_one(trial):
    pp = "USUBJID,PPTESTCD,PPCAT,VISIT,PPSTRESN,PPSTRESU\n"
    pp += "007,CMAX,Parent,D1,5,ng/mL\n008,CMAX,Metabolite,D1,1,ng/mL"
    assert problems(trial, pp)[0].startswith("Row 3, column C (PPCAT): “Metabolite” is not what")


def test_each_fault_is_named_by_sheet_row_and_column(trial):
    rows = [
        ["999", "Rash", 1, "2024-02-01"],
        ["007", "Rash", 1, "2023-12-01"],
        ["007", "Rash", "Severe", "2024-02"],
        ["007", "Rash", 1, "2024-02-02", None, None, 2],
    ]
    found = problems(trial, write_excel([Sheet("Events", EVENTS.strip().split(","), rows)]))
    assert [problem.partition(": ")[0] for problem in found] == [
        f"Sheet “Events”, row {place}"
        for place in (
            *("2, column A (Subject)", "3, column D (Onset)", "4, column C (Grade)"),
            *("4, column D (Onset)", "5, column G (Related)"),
        )
    ]
    assert "not a patient of this trial" in found[0] and "before the enrolment" in found[1]


def test_a_key_in_a_heading_is_followed(trial):
    content = "Subject;Term;Grade;Onset;Serious (1=No, 2=Yes);Related [1 = Unlikely 2 = Probable]\n"
    assert problems(trial, content + "007;Rash;G3;2024-02-01;1;2") == []
    assert (entries(trial)[0].serious, entries(trial)[0].related) == (False, True)
    assert "heading's codes: 1 and 2" in problems(trial, content + "007;Rash;3;2024-02-01;0;2")[0]


def test_what_is_in_doubt_is_asked(trial):
    rash = EVENTS + "007,Rash,1,02/03/2024,,,"
    assert [problem.field for problem in enter(trial, rash).problems] == ["date_order"]
    known = Sheet("AE", ["Subject", "Term", "Grade", "Onset"], [["007", "Rash", 1, "2024-02-01"]])
    book = write_excel([known, Sheet("Site 2", ["Subject", "Tox", "G"], [["008", "Rash", 4]])])
    assert [(p.sheet, p.field) for p in enter(trial, book).problems] == [("Site 2", "holds")]
    assert problems(trial, book, sheets={"Site 2": SheetAnswers(holds="nothing")}) == []


def test_an_empty_cell_removes_nothing_and_only_a_correction_needs_a_reason(trial):
    enter(trial, EVENTS + "007,Rash,1,2024-02-01,Ongoing,No,Unlikely")
    filled = enter(trial, EVENTS + "007,RASH,1,2024-02-01,2024-02-05,,")
    assert (filled.changed, filled.needs_reason) == (1, False)
    assert (entries(trial)[0].term, entries(trial)[0].related) == ("Rash", False)
    assert enter(trial, EVENTS + "007,Rash,2,2024-02-01,,,").needs_reason
    removal = enter(trial, "Subject,Term,Grade,Onset,Remove\n007,Rash,2,2024-02-01,Yes")
    assert (removal.removed, removal.needs_reason, entries(trial)) == (1, True, [])


def test_a_corrected_identifier_never_puts_evidence_on_another_patient(trial):
    trial.do(
        commands.correct_identifier,
        "007",
        commands.requests.IdentifierCorrection(subject_id="070", reason="Typing"),
    )
    rash = EVENTS + "007,Rash,1,2024-02-01,,,"
    assert "007 was corrected to 070" in problems(trial, rash)[0]
    trial.enrol("007", enrolled_on=date(2024, 1, 5))
    assert "007 was once the identifier of the patient who is now 070" in problems(trial, rash)[0]
    assert problems(trial, rash.replace("Rash", "Cough"), reused_ids=("007",)) == []
    assert entries(trial, "070") == []


def test_an_export_imports_again_with_no_change_and_into_a_copy(trial):
    enter(trial, WORKBOOK)
    awkward = {"subject_id": "008", "visit": "NA", "measure": "cmax", "unit": "ng/ml"}
    term = {"subject_id": "008", "term": "=Dry\u00a0 eye", "grade": 1, "onset_on": date(2024, 2, 1)}
    trial.evidence(measurements=[awkward | {"value": 0.1 + 0.2}], adverse_events=[term])
    for name, count in (("evidence.xlsx", 10), ("trial.xlsx", 10), ("measurements.csv", 5)):
        report = enter(trial, export(None, trial.view, name)[0])
        assert (report.problems, report.changes, report.unchanged) == ([], [], count)
    copy = started()
    enter(copy, export(None, trial.view, "evidence.xlsx")[0])
    assert entries(copy) == entries(trial)
    practice = started(practice=True)
    enter(practice, WORKBOOK)
    assert "practice trial" in problems(copy, export(None, practice.view, "evidence.xlsx")[0])[0]


def test_the_template_filled_in(trial):
    book = openpyxl.load_workbook(io.BytesIO(template(trial.state, "evidence.xlsx")[0]))
    book["Measurements"].append(["007", "AUC", "C1D1", 80, "ng·h/mL"])
    book.save(saved := io.BytesIO())
    report = enter(trial, saved.getvalue())
    assert (report.problems, report.added) == ([], 1)


def test_over_rest_it_is_all_or_nothing_within_the_callers_site(
    session, user, api, api_for, make_user
):
    trial = started(session, user)

    def send(content, path="", by=api, **fields):
        address = f"/trials/SYN-TRIAL/evidence-imports{path}"
        return by.post(address, files={"file": ("ae.csv", content)}, data=fields)

    rash, before = EVENTS + "007,Rash,1,2024-02-01,,,\n", trial.state.sequence
    north = api_for(trial.add_member(make_user(), "coordinator", site="North"))
    refusal = send(rash + "008,Rash,1,2024-02-01,,,", by=north).json()
    assert (refusal["code"], refusal["problems"][0]["row"]) == ("import_problems", 3)
    assert send(rash, sheets='{"AE": {}}').status_code == 422
    assert send(rash, sheets=json.dumps({"": {"columns": {"x": "Term"}}})).status_code == 422
    shown = send(rash, "/preview").json()
    assert trial.state.sequence == before + 1
    assert send(rash.replace(",1,", ",2,"), fingerprint=shown["fingerprint"]).status_code == 409
    assert send(rash, fingerprint=shown["fingerprint"]).json() == shown
    assert send(rash.replace(",1,", ",2,")).json()["code"] == "reason_required"
    assert send(rash.replace(",1,", ",2,"), reason="Regraded").json()["changed"] == 1
    event = trial.state.events[-1]
    assert event.source == "import" and event.reason.startswith("Regraded\nImported from ae.csv")
