"""One patient in several places: at visits, on sheets and forms, and under two identifiers."""

import pytest

from tests.exchange.asking import answered, asked, dlts, one, read, sample, workbook
from tests.exchange.samples import refusals
from tests.tables.test_odm import event, item, odm, subject

ENROLLED = "Subject,Visit,Enrolled on,Dose,Response,Response date\nS1,Day 1,2026-01-05,10,,\n"


def scans(*results):
    """A scan on the first of each month from February."""
    rows = (f"S1,Month {n},,,{each},2026-{n:02}-01\n" for n, each in enumerate(results, 2))
    return ENROLLED + "".join(rows)


def response(trial):
    (patient,) = trial.view.patients
    return patient.response.status, str(patient.response.assessed_on)


def visit(oid, result, day):
    return event(item("Response", result) + (item("Scan date", day) if day else ""), oid)


START = event(item("Enrolled on", "2026-01-05") + item("Dose", "10"), "E.0")
SEVERAL = {
    "REDCap": sample("visits.csv"),
    "Excel": workbook(Visits=sample("visits.csv").decode()),
    "ODM": odm(
        subject("1", START, visit("E.1", "SD", "2026-03-02"), visit("E.2", "PR", "2026-04-27"))
    ),
    "ODM, one date": odm(
        subject("1", START, visit("E.1", "SD", ""), visit("E.2", "PR", "2026-04-27"))
    ),
    "side by side": one(
        "Dose,Response (week 8),Response date (week 8),Response (week 16),Response date (week 16)",
        "10,SD,2026-03-02,PR,2026-04-27",
    ),
}


@pytest.mark.parametrize("content", SEVERAL.values(), ids=SEVERAL)
def test_the_best_of_several_assessments_counts(content):
    assert response(read(content)) == ("response", "2026-04-27")


@pytest.mark.parametrize(
    ("results", "status", "day"),
    [
        (["SD", "PR", "CR", "PD"], "response", "2026-03-01"),
        (["NE", "SD", "Not done", "PD"], "no_response", "2026-03-01"),
        (["NE", "NE"], "not_evaluable", "2026-03-01"),
        (["PR", "PD", "PR"], "response", "2026-02-01"),
    ],
)
def test_which_is_best(results, status, day):
    assert response(read(scans(*results))) == (status, day)


def test_two_readers_are_not_two_visits():
    content = one("Dose,Response (investigator),Response (central)", "10,PR,SD")
    assert "Choose one" in refusals(content)[0]
    assert "does not agree with row 3" in refusals(scans("SD") + "S1,Month 2,,,PR,2026-02-01")[0]


def test_a_response_after_progression_is_asked_about():
    assert response(read(scans("PD", "PR"), "No")) == ("no_response", "2026-02-01")
    assert response(read(scans("PD", "PR"), "Yes")) == ("response", "2026-03-01")
    assert asked(ENROLLED + "S1,Week 8,,,PD,\nS1,Week 16,,,PR,")[0].kind == "assessment"


def test_a_scan_before_the_first_dose_does_not_count():
    assert response(read(scans("SD") + "S1,Screening,,,PD,2026-01-02")) == (
        "no_response",
        "2026-02-01",
    )
    content = one("Dose,First dose on,Response,Response date", "10,2026-01-09,PR,2026-01-07")
    assert "before the treatment began" in asked(content)[0].text
    assert response(read(content, "No"))[0] == "pending"


def test_an_export_that_gains_visits_corrects_nothing():
    trial = read(scans("SD"))
    for content, action in ((scans("SD", "SD"), "unchanged"), (scans("SD", "SD", "PR"), "updated")):
        assert answered(content, trial=trial)[1].patients[0].action == action
    later = ENROLLED + "S1,Month 9,,,PD,2026-09-01"
    assert response(read(later, "Yes", trial=trial)) == ("response", "2026-04-01")


def test_an_undated_response_after_none_is_a_further_scan():
    trial, report = answered("Subject,Response\nS1,PR", trial=read(scans("SD")))
    assert report.patients[0].action == "updated"
    assert trial.patient("S1").history[-1].payload.further


def test_a_dlt_is_not_undone_by_a_later_visit_and_keeps_its_own_details():
    content = (
        "Subject,Enrolled on,Dose,DLT,DLT date,DLT term\nS1,2026-01-05,10,No,2026-01-12,\n"
        "S1,,,Yes,2026-01-19,Rash\nS1,,,No,2026-02-09,\nS1,,,Yes,2026-01-26,Fever"
    )
    dlt = read(content).patient("S1").dlt
    assert (dlt.status, str(dlt.assessed_on), dlt.term) == ("dlt", "2026-01-19", "Rash")


def test_a_sheet_for_each_site():
    content = sample("sheet-per-site.xlsx")
    assert "“South” also holds patients" in asked(content)[0].text
    trial, report = answered(content, "Yes")
    assert dlts(trial) == ["no_dlt", "no_dlt", "dlt"]
    assert [patient.row for patient in report.patients] == [2, 3, 2]
    assert trial.patient("S1").history[-1].reason.endswith("sheet “South”, row 2.")
    assert dlts(read(content, "No")) == dlts(read(content, sheet="North")) == ["no_dlt"] * 2


def test_a_hidden_sheet_of_results_is_read_by_its_own_headings():
    results = [["Patient ID", "DLT (1=No, 2=Yes)"], ["S1", 1], ["S2", 2]]
    content = workbook(["Safety"], Patients=one("Dose", 10, 10), Notes="Read me", Safety=results)
    assert "The hidden sheet “Safety”" in asked(content)[0].text
    assert dlts(read(content, "Yes")) == ["no_dlt", "dlt"]


def test_a_code_on_one_sheet_puts_another_sheet_s_in_doubt():
    content = workbook(A=one("Dose,DLT", "10,1"), B=one("Dose,DLT", "10,2").replace("S1", "S2"))
    assert dlts(read(content, "Yes", "No DLT", "A DLT")) == ["no_dlt", "dlt"]


def test_a_dlt_on_one_sheet_and_none_on_another_is_a_problem():
    first = one("Dose,DLT,DLT date", "10,No,2026-02-05")
    content = workbook(A=first, B="Subject,DLT,DLT date\nS1,Yes,2026-01-20")
    (problem,) = refusals(content, answers={asked(content)[0].id: "read"})
    assert problem.startswith(
        "Sheet “B”, row 2, column B (DLT): “Yes” does not agree with sheet “A”"
    )


def test_a_result_waits_for_its_form_as_in_the_connector():
    trial, report = answered(sample("redcap-raw.csv"))
    assert (dlts(trial), trial.patient("1").details.site) == (["pending"], "north")
    assert "Left out until its form is complete: 1: DLT and DLT assessed on." in report.notes
    taken = read(sample("redcap-raw.csv"), answers={report.questions[0].id: "take"})
    assert dlts(taken) == ["no_dlt"]


@pytest.mark.parametrize(
    ("headings", "cells", "status"),
    [
        ("dlt,dlt_form_complete", "0,0.0", "pending"),
        ("DLT,Dlt Form Complete", "0,1", "pending"),
        ("dlt_form_complete,dlt", "0,0", "pending"),
        ("dlt,dlt_form_complete", "0,2", "no_dlt"),
        ("DLT,treatment_complete", "No,0", "no_dlt"),
    ],
)
def test_what_is_a_form_s_status(headings, cells, status):
    assert dlts(read(one(f"Dose,{headings}", f"10,{cells}"))) == [status]


def test_unfinished_forms_in_a_label_export():
    content = one(
        "Dose,Complete?,DLT,Complete?",
        *("10,Complete,No,Unverified", "10,Complete,Yes,Incomplete", "10,Incomplete,,Incomplete"),
    )
    assert "S2 may have a toxicity" in asked(content)[0].text
    assert dlts(read(content, "Yes", "No")) == ["pending", "dlt"]


@pytest.mark.parametrize(
    ("status", "attribute"),
    [(item("F_complete", "0"), ""), ("", 'x:Status="initial data entry"')],
    ids=["REDCap", "OpenClinica"],
)
def test_unfinished_forms_in_odm(status, attribute):
    form = event(item("DLT", "No") + status).replace('FormOID="F"', f'FormOID="F" {attribute}')
    assert dlts(read(odm(subject("1", START, form)))) == ["pending"]


def names(trial):
    return [patient.subject_id for patient in trial.view.patients]


@pytest.mark.parametrize("files", [("subjid", "usubjid"), ("usubjid", "subjid")])
def test_a_likely_twin_is_asked_about(files):
    first, second = (sample(f"{name}.csv") for name in files)
    assert len(names(read(second, "Yes", trial=read(first)))) == 1
    assert len(names(read(second, "No", trial=read(first)))) == 2


def test_an_identifier_that_has_gained_a_decimal_is_a_likely_twin():
    trial = read("Subject,DLT\n1015.0,No", "Yes", trial=read(sample("subjid.csv")))
    assert dlts(trial) == ["no_dlt"]


def test_patients_of_two_sites_with_one_number_are_no_twins():
    content = "Subject,Enrolled on,Dose\n01-001,2026-01-05,10"
    assert len(names(read(content.replace("01-001", "02-001"), trial=read(content)))) == 2


def test_two_rows_cannot_both_be_one_patient():
    trial, content = read(sample("subjid.csv")), "Subject,DLT\n701-1015,No\n702-1015,Yes"
    answers = {each.id: each.choices[0].value for each in asked(content, trial)}
    assert "cannot be 1015 as well" in refusals(content, trial, answers=answers)[0]


def test_the_identifier_that_people_see_is_taken():
    content = sample("odm-openclinica-id.xml")
    assert names(read(content)) == ["01-001"]
    by_key = read(content, columns={"subject_id": "Subject key"})
    assert names(read(content, "Yes", trial=by_key)) == ["SS_01001"]


@pytest.mark.parametrize(
    ("value", "shown_as", "text"),
    [
        (7, "#000", "007"),
        (7, "000_)", "007"),
        (7, '"S-"General', "S-7"),
        (1.002, "00.000", "01.002"),
    ],
)
def test_other_formats_of_an_identifier(value, shown_as, text):
    rows = [["Subject", "Enrolled on", "Dose"], [(value, shown_as), "2026-01-05", 10]]
    assert names(read(workbook(Patients=rows))) == [text]
