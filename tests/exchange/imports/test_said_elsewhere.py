"""What a file says away from a cell is not passed over, and an answer lasts only while it fits."""

import pytest

from app.exchange.exports.files import export
from app.exchange.imports.report import Memory
from app.exchange.imports.template import _content
from app.tables.units import measures_in, units_in
from tests.exchange.asking import answered, asked, dlts, doses, one, read, workbook
from tests.exchange.samples import STAGE_1, entered
from tests.support.trials import Scenario

CLEAR = one("Dose,DLT", "10,No", "10,No")
ONES = one("Dose,DLT", "10,1", "10,1")
NUMBERED = "Subject,Enrolled on,Dose,DLT\n{},2026-01-05,10,No"


@pytest.mark.parametrize(
    ("patients", "log"),
    [
        (CLEAR, "Pt,Event,Grade\nS2,Neutropenia,4"),
        (CLEAR, "Subject,Event,Grade\nS2,Neutropenia,4"),
        (CLEAR, "S2,Neutropenia"),
        (CLEAR, "The committee found that s2 had one"),
        (NUMBERED.format("01-102"), "Who,Event\n102,Rash"),
        (NUMBERED.format("2"), "Pt,Event\n002,Rash"),
        (NUMBERED.format("2"), "Rash in patient 2"),
    ],
)
def test_a_sheet_that_names_a_patient_is_asked_about(patients, log):
    (question,) = asked(workbook(Patients=patients, Log=log))
    assert question.text.startswith("The sheet “Log” names patients")


def test_so_is_one_that_names_a_patient_of_an_earlier_file():
    content = workbook(Patients=NUMBERED.format("S9"), Log="Pt,Event\nS2,Rash")
    assert asked(content, read(CLEAR))[0].example == "S2"


@pytest.mark.parametrize(
    "other",
    [
        "Code,Label\n1,Male\n2,Female",
        "Level,Dose (mg)\n1,10\n2,20",
        "See the dose tab\nWeight is in kg and doses are in mg\n0 = No\n1 = Yes",
    ],
)
def test_a_harmless_sheet_raises_no_question(other):
    patients = "Subject,Enrolled on,Dose level,DLT,Cohort\n1,2026-01-05,1,0,Cohort 1 (10mg)"
    assert entered(workbook(Patients=patients, Other=other))[1].questions == []


def test_nor_do_the_sheets_of_an_export_or_the_template():
    content = export(None, read(STAGE_1).view, "trial.xlsx")[0]
    assert entered(content)[1].questions == []
    assert entered(_content(Scenario().state.design, "template.xlsx"))[1].questions == []


@pytest.mark.parametrize(("heading", "label"), [("DLT", "No"), ("Finding", "It changes no")])
def test_a_sheet_stays_left_out_only_while_it_is_the_same(heading, label):
    memory, sheet = Memory(), f"Subject,{heading}\nS1,No"
    read(workbook(Patients=CLEAR, SRC=sheet), label, memory=memory)
    read(workbook(Patients=CLEAR, SRC=sheet), memory=memory)
    assert asked(workbook(Patients=CLEAR, SRC=sheet + "\nS2,Yes"), memory=memory)


def test_a_sheet_that_was_read_is_read_again():
    memory, patients = Memory(), one("Dose,DLT", "10,", "10,")
    read(workbook(Patients=patients, SRC="Subject,DLT\nS1,No"), "Yes", memory=memory)
    later = workbook(Patients=patients, SRC="Subject,DLT\nS1,No\nS2,Yes")
    assert dlts(read(later, memory=memory)) == ["no_dlt", "dlt"]


def test_a_new_code_reopens_the_others():
    memory, recoded = Memory(), one("Dose,DLT", "10,0", "10,1")
    read(one("Dose,DLT", "10,1", "10,2"), "No DLT", "A DLT", memory=memory)
    assert dlts(read(ONES, memory=memory)) == ["no_dlt"] * 2
    assert dlts(read(recoded, "No DLT", "A DLT", memory=memory)) == ["no_dlt", "dlt"]
    assert dlts(read(ONES, memory=memory)) == ["dlt"] * 2


@pytest.mark.parametrize("cell", ["No*", "No†", "No¹", "see comment"])
def test_an_answer_about_a_footnote_is_for_one_patient_and_one_note(cell):
    def noted(*notes):
        return one("Dose,DLT,Comment", *(f"10,{cell},{note}" for note in notes))

    memory = Memory()
    read(noted("by phone"), "No DLT", memory=memory)
    (question,) = asked(noted("by phone", "missed 14 doses"), memory=memory)
    assert question.text.endswith("for S2?")
    assert asked(noted("missed 14 doses"), memory=memory)


TEN = one("Dose", 10)
UNITS = {
    "Rave": one("DOSE,DOSE_UN", "10,mg/kg"),
    "any name": one("Dose,Measured in", "10,mg/kg"),
    "merged title": workbook(A=",,Treatment (mg/kg)\n" + one("Site,Dose", "North,10")),
    "read me": workbook(A=TEN, Notes="All doses are in mg/kg"),
    "name and value": workbook(A=TEN, Notes="Study,SYN\nUnits,mg/kg"),
    "sheet's name": workbook(**{"Doses in mg per kg": TEN}),
}


@pytest.mark.parametrize("content", UNITS.values(), ids=UNITS)
def test_a_unit_counts_wherever_it_is_stated(content):
    assert [question.kind for question in asked(content)] == ["unit"]


@pytest.mark.parametrize(("per", "unit"), [("per kg", "mg/kg"), ("/m²", "mg/m2")])
def test_a_heading_may_say_only_what_a_dose_is_per(per, unit):
    content = one(f"Dose ({per})", 10)
    assert asked(content)[0].text.startswith("The file gives doses per ")
    assert answered(content, trial=Scenario(dose_unit=unit))[1].questions == []


def test_units_and_amounts_in_a_text():
    assert units_in("Dose (mg/kg)") == ["mg/kg"]
    assert units_in("Cohort 1, 10 mg/kg or 5mg/kg") == []
    assert measures_in("Cohort 1a (2.5mg/kg)") == [("2.5", "mg/kg")]


LEVEL = one("Dose level", 1)
OTHER_DOSES = {
    "table": workbook(A=LEVEL, Levels="Level,Dose (mg)\n-1,10\n1,20"),
    "table of names": workbook(A=one("Dose", "Level 1"), Levels="DL,Dose\nDL1,20"),
    "table of cohorts": workbook(A=one("Cohort,Dose", "1,10"), B="Cohort,Dose\n1,20 mg"),
    "prose": workbook(A=LEVEL, Notes="DL1 = 20 mg; DL2 = 50 mg"),
    "label": one("Dose level,Dose level label", "1,20 mg"),
    "cohort": one("Cohort,Dose", "Cohort 1 (20 mg),10"),
    "cohort in another unit": one("Cohort,Dose", "A (10 mg/kg),10"),
    "arm": one("Arm,Dose", "DL2,10"),
    "sheet's name": workbook(**{"20 mg": TEN}),
}


@pytest.mark.parametrize("content", OTHER_DOSES.values(), ids=OTHER_DOSES)
def test_a_dose_that_the_file_contradicts_is_asked_about(content):
    assert doses(read(content, "Level 2")) == [20]


@pytest.mark.parametrize(
    "content",
    [
        workbook(A=ONES, Legend="Yes/No fields\n1 = No\n2 = Yes"),
        workbook(A=ONES, Legend="Answer,Code\nNo,1\nYes,2"),
        "DLT column: 1 means no DLT and 2 means DLT\n" + ONES,
        "Under DLT 1 means tolerated\n" + ONES,
        one("Dose,DLT (N=Not seen yet; Y=Yes)", "10,N", "10,N"),
    ],
    ids=range(5),
)
def test_a_key_that_cannot_be_followed_is_asked_about(content):
    assert dlts(read(content, "Not known yet")) == ["pending"] * 2


@pytest.mark.parametrize("heading", ["DLT_DECODE", "dlt.factor", "DLT text"])
def test_a_column_that_spells_the_codes_out_is_followed(heading):
    trial, report = answered(one(f"Dose,DLT,{heading}", "10,1,No"))
    assert (dlts(trial), report.also_read) == (["no_dlt"], [heading])


def test_the_question_about_dates_offers_the_file_s_own():
    (question,) = asked("Subject,Enrolled on,Dose\nA,03/04/2026,10")
    labels = [choice.label for choice in question.choices]
    assert labels == ["3 April (day first)", "4 March (month first)"]
