"""What a file says beside its values: in a heading's other words, and in the columns not read."""

import pytest

from tests.exchange.asking import answered, asked, dlts, doses, one, read, workbook
from tests.exchange.samples import accepted, refusals


def names(trial):
    return [patient.subject_id for patient in trial.view.patients]


def grouped(groups, headings, *rows):
    return workbook(Patients=f"{groups}\n{one(headings, *rows)}")


@pytest.mark.parametrize(
    "content",
    [
        one("Dose (mg),DLT (Y/N),Age (years),Response (RECIST 1.1)", "10,No,99,SD"),
        one("Study,Status,Dose,DLT evaluable,DLT,RecordActive", "A,On study,10,Yes,No,1"),
        one("Dose,Last dose,DLT,Smoking status,PK evaluable,Notes", "10,20,No,Never,No,Well"),
        one("Dose,Visit,DLT,Any DLT?", "10,Cycle 1 Day 28,No,N"),
        grouped(",,Treatment,Safety", "Dose,DLT", "10,No"),
    ],
    ids=range(5),
)
def test_harmless_words_and_columns_raise_no_question(content):
    trial, report = accepted(content)
    assert (dlts(trial), report.questions) == (["no_dlt"], [])


@pytest.mark.parametrize(
    ("heading", "yes", "no"),
    [("DLT evaluable", "Yes", "No"), ("EVALFL", "Y", "N"), ("Not evaluable", "0", "1")],
)
def test_an_unevaluable_patient_is_not_cleared(heading, yes, no):
    content = one(f"Dose,{heading},DLT", f"10,{yes},No", f"10,{no},No", f"10,{no},Yes")
    assert dlts(read(content, "Not evaluable")) == ["no_dlt", "not_evaluable", "dlt"]
    assert dlts(read(content, "Not known")) == ["no_dlt", "pending", "dlt"]


def test_a_later_file_may_say_only_that_a_patient_is_not_evaluable():
    trial = read(one("Dose,DLT", "10,No"))
    later = "Subject,DLT,DLT window completed\nS1,,No"
    assert dlts(read(later, "Not evaluable", trial=trial, reason="Review")) == ["not_evaluable"]


def test_an_unconfirmed_response_is_asked_about():
    trial = read(one("Dose,Response,Confirmed?", "10,PR,No", "10,PR,Yes", "10,SD,No"), "Not known")
    statuses = [patient.response.status for patient in trial.view.patients]
    assert statuses == ["pending", "response", "no_response"]


def test_an_event_that_is_no_dlt_does_not_clear_its_patient():
    content = one("Dose,AE term,Grade,DLT", "10,Nausea,1,No", "10,Rash,1,No") + "\nS2,,,ALT,4,Yes"
    assert dlts(read(content, "Only that")) == ["pending", "dlt"]


@pytest.mark.parametrize(
    ("headings", "cells"),
    [
        ("Visit,DLT", "Cycle 1 Day 8,No"),
        ("Visit,DLT", "C1D15,No"),
        ("Visit date,DLT", "2026-01-12,No"),
        ("DLT (week 2)", "No"),
    ],
)
def test_a_visit_within_the_window_does_not_clear_it(headings, cells):
    content = one(f"Dose,{headings}", f"10,{cells}")
    assert (dlts(read(content, "No")), dlts(read(content, "Yes"))) == (["pending"], ["no_dlt"])


def test_a_visit_after_the_window_does():
    content = one("Dose,Visit,DLT", "10,Day 8,No") + "\nS1,,,Day 29,No"
    assert dlts(read(content)) == ["no_dlt"]


@pytest.mark.parametrize(
    ("heading", "good", "bad"),
    [
        ("RecordActive", "1", "0"),
        ("Deleted?", "No", "Yes"),
        ("Form Status", "Submitted", "in_progress__v"),
        ("Participant Status", "Enrolled", "Archived"),
        ("Subject Status", "On treatment", "Screen Failure"),
    ],
)
def test_a_row_s_standing(heading, good, bad):
    content = one(f"Dose,DLT,{heading}", f"10,No,{good}", f"10,No,{bad}")
    trial, report = answered(content, "No")
    assert names(trial) == ["S1"]
    assert f"Left out, for “{bad}” under “{heading}”: S2." in report.notes
    assert dlts(read(content, "The patient")) == ["no_dlt", "pending"]


def test_an_answer_about_other_rows_passes_over_no_toxicity():
    content = one("Dose,DLT (week 4),DLT (week 5),Status", "10,No,No,Draft", "10,No,Yes,Draft")
    assert "S2 may have a toxicity" in asked(content)[1].text
    assert dlts(read(content, "The patient", "Yes")) == ["pending", "dlt"]


def test_another_study_s_rows():
    content = one("Protocol,Dose", "SYN-1,10", "SYN-2,10")
    assert names(read(content, "Those of “SYN-2”")) == ["S2"]
    assert names(read(content, "All")) == ["S1", "S2"]


@pytest.mark.parametrize("other", ["DLT (SRC adjudicated)", "Committee's DLT"])
def test_two_columns_that_disagree_about_a_dlt(other):
    content = one(f"Dose,DLT,{other}", "10,No,No", "10,No,Yes")
    trial, report = answered(content, f"“{other}”")
    assert (dlts(trial), report.columns["dlt"]) == (["no_dlt", "dlt"], other)
    assert dlts(read(content, columns={"dlt": other})) == ["no_dlt", "dlt"]


def test_a_further_sheet_s_columns_are_in_the_same_doubt():
    content = workbook(A=one("Dose", 10), B="Subject,DLT,DLT (SRC)\nS1,No,Yes")
    assert dlts(read(content, "Yes", "“DLT (SRC)”")) == ["dlt"]


@pytest.mark.parametrize(
    "content",
    [
        one("Dose,DLT (evaluable?),Any DLT?", "10,Y,N"),
        grouped(",,,Evaluable for,,Outcome", "Dose,DLT,Safety,Any DLT?", "10,Y,Y,N"),
    ],
    ids=["brackets", "above"],
)
def test_evaluable_for_a_dlt_is_not_a_dlt(content):
    assert dlts(read(content, "“Any DLT?”")) == ["no_dlt"]


@pytest.mark.parametrize(
    ("content", "key"),
    [
        (one("Dose,Best response (prior therapy)", "10,PR"), "response"),
        (grouped(",,,Last regimen,", "Dose,Drug,Best response", "10,X,PR"), "response"),
        (one("Dose,DLT (none observed)", "10,Yes"), "dlt"),
        (one("Dose,Age (months)", "10,96"), "factors.Age"),
        (one("Dose level,Dose (current)", "1,20"), "dose"),
        (one("Dose level,Dose (cycle 3)", "1,20"), "dose"),
    ],
    ids=range(6),
)
def test_a_heading_that_says_more_is_asked_about(content, key):
    assert key not in answered(content, "None")[1].columns


def test_another_drug_s_dose():
    assert doses(read(one("Dose (partner drug),ZX1 dose", "10,20"), "“ZX1")) == [20]


@pytest.mark.parametrize("code", ["-99", "999", "-9.0"])
def test_a_code_for_a_missing_number(code):
    trial = read(one("Dose,Age", f"10,{code}"), "Not known")
    assert trial.patient("S1").details.factors.get("Age") is None


def test_a_value_that_castor_marks_as_missing():
    assert dlts(read(one("Dose,DLT", "10,##USER_MISSING_99##"))) == ["pending"]


@pytest.mark.parametrize("row", ["Cohort 2 - 20 mg", "Total,,,0", "Checked by the monitor"])
def test_a_row_that_is_no_patient(row):
    content = one("Dose,DLT", "10,No", "10,No").replace("S2", f"{row}\nS2")
    assert names(read(content, "No")) == ["S1", "S2"]


def test_a_dose_that_was_reduced_at_a_later_visit():
    content = one("Visit,Dose", "Cycle 2,10") + "\nS1,,Cycle 1,20"
    assert doses(read(content, "20, at Cycle 1")) == [20]
    assert "does not agree" in refusals(content.replace("Cycle 2", "Cycle 1"))[0]


def test_one_number_at_two_sites():
    content = one("Site,Dose,DLT", "01,10,No", "02,10,Yes").replace("S2", "S1")
    trial = read(content, "Yes")
    assert (names(trial), dlts(trial)) == (["01-S1", "02-S1"], ["no_dlt", "dlt"])
    answers = {asked(content)[0].id: "each"}
    assert "needs a site" in refusals(content + "\nS1,,,,No", answers=answers)[0]


def test_an_undated_dlt_is_after_the_window_only_if_its_visit_is():
    trial = read(one("Dose,Visit,DLT", "10,Cycle 1,Yes", "10,Cycle 3,Yes"))
    late = [trial.state.is_after_window(each.details, each.dlt) for each in trial.view.patients]
    assert late == [False, True]
