"""Doses go out and come back by identity, under the trial's own names."""

import io

import openpyxl
import pytest

from app.exchange.exports import sheets
from app.exchange.exports.odm import write_odm
from app.exchange.imports.template import template
from app.tables.odm import odm_table
from app.tables.writing import write_csv, write_excel
from app.trials import commands
from tests.exchange.exports.test_export import assert_valid_odm, rows
from tests.exchange.samples import accepted, facts, refusals
from tests.support.trials import Scenario, days_ago

PROTOCOL = ["DL-1", "DL1", "DL2", "DL3", "DL4"]
START = {"escalation": {"start_level": 2}}
NAMED, LABELLED = START | {"level_names": PROTOCOL}, START | {"dose_labels": PROTOCOL}
SCHEDULES = {"doses": [100, 100, 200], "dose_labels": ["100 mg QD", "50 mg BID", "100 mg BID"]}
either = pytest.mark.parametrize("ladder", [NAMED, LABELLED], ids=["named", "labelled"])


def patient(headings, cells):
    return f"Subject,Enrolled on,{headings}\nA,2024-01-02,{cells}"


def table(sheet):
    return rows(write_csv(sheet.headings, sheet.rows))


def exports(trial):
    sheet = sheets.patients(trial.view)
    return write_csv(sheet.headings, sheet.rows), write_excel([sheet]), write_odm(trial.view)


@either
@pytest.mark.parametrize(
    ("headings", "cells"),
    [
        *[(heading, "DL1") for heading in ("Dose", "Dose level", "Level name", "Dose (mg)")],
        *[("Dose", "DL1 · 20 mg"), ("Dose level", "20")],
        *[("Dose level,Dose", f"{level},20") for level in ("DL1", "1", "2")],
        ("Dose level,Dose name", "2,DL1"),
    ],
)
def test_a_patient_on_dl1_is_imported_on_dl1(ladder, headings, cells):
    assert accepted(patient(headings, cells), Scenario(**ladder))[0].level_of("A") == 2


@either
@pytest.mark.parametrize(
    ("headings", "cells", "cause"),
    [
        ("Dose level", "1", "“1” could be a place on the ladder or the number in a dose's name"),
        ("Dose level", "Level 1", "differ in this trial: write the name or label ("),
        ("Dose level,Dose", "DL1,10", "(Dose level): “DL1” does not agree with the dose, "),
        ("Dose level,Dose", "4,20", "(Dose level): “4” does not agree with the dose, "),
        ("Dose,Dose received", "DL1,DL9", "(Dose received): “DL9” must be one of the trial's"),
    ],
)
def test_a_number_that_the_names_contradict_is_refused(ladder, headings, cells, cause):
    (problem,) = refusals(patient(headings, cells), Scenario(**ladder))
    assert cause in problem


@either
def test_a_level_s_number_is_not_taken_for_the_amount_of_dl_minus_1(ladder):
    trial = Scenario(**ladder, doses=[1, 3, 10, 30, 100])
    assert refusals(patient("Dose level", "1"), trial) == [
        "“Dose level” could hold doses or levels. Say which."
    ]


def test_an_amendment_ends_the_use_of_bare_numbers():
    trial = Scenario()
    trial.amend(doses=[5, 10, 20, 50, 100, 200])
    assert (
        "label (Level −1 · 5 mg, Level 1 · 10 mg" in refusals(patient("Dose level", "1"), trial)[0]
    )
    assert accepted(patient("Dose level", "Level 1"), trial)[0].patient("A").enrolment.dose == 10


def test_an_amount_of_two_schedules_needs_a_name_beside_it():
    cause = "could be read as two of the doses, Level 1 · 100 mg QD or Level 2 · 50 mg BID"
    for headings, cells in (("Dose", "100"), ("Dose,Dose received", "100 mg QD,100")):
        (problem,) = refusals(patient(headings, cells), Scenario(**SCHEDULES))
        assert cause in problem
    content = patient("Dose,Dose label,Dose received", "100,100 mg QD,50 mg BID")
    trial, report = accepted(content, Scenario(**SCHEDULES))
    received = trial.patient("A").treatment.received_id
    assert (trial.level_of("A"), trial.state.level(received), report.unsigned) == (1, 2, ["A"])


def test_another_schedule_of_the_same_amount_is_another_dose():
    trial, _ = accepted(patient("Dose", "100 mg QD"), Scenario(**SCHEDULES))
    assert "is not what A was assigned" in refusals("Subject,Dose\nA,50 mg BID", trial)[0]
    two_rows = "Subject,Dose,Dose received\nA,,50 mg BID\nA,,100 mg QD"
    assert "(Dose received): “100 mg QD” does not agree with row 2" in refusals(two_rows, trial)[0]
    cohort = patient("Cohort,Dose", "1,100 mg QD\nB,2024-01-03,1,50 mg BID")
    assert "the rest of this cohort" in refusals(cohort, Scenario(**SCHEDULES))[0]


@pytest.mark.parametrize("received", ["Never dosed", "15", "10"])
def test_a_changed_amount_is_not_overruled_by_the_name_left_beside_it(received):
    content = patient("Dose,Dose received,Received level name", f"DL1,{received},DL1")
    (problem,) = refusals(content, Scenario(**NAMED))
    assert "(Received level name): “DL1” does not agree with the dose received, " in problem


def test_a_dose_received_that_could_be_a_name_or_an_amount_is_refused():
    for text in ("0", "2"):
        trial = Scenario(level_names=["0", "1", "2", "3", "4"])
        (problem,) = refusals(patient("Dose,Dose received", f"10,{text}"), trial)
        assert "could be an amount or a dose's name" in problem


def test_the_unit_of_a_heading_holds_for_a_power_of_ten_too():
    assert "must be a dose in mg" in refusals(patient("Dose (g)", "1 x 10^1"))[0]


def test_case_20_a_label_goes_wherever_its_amount_does():
    trial = Scenario(doses=[100, 200], dose_labels=["100 mg QD", "100 mg BID"]).play("NNN")
    trial.note(commands.record_dose, trial.enrol(first_dose_on=days_ago(99)), level=1)
    expected = {
        **{"Dose": "200", "Level name": "Level 2", "Dose name": "100 mg BID"},
        **{"Dose received": "100", "Received level name": "Level 1"},
        **{"Received dose name": "100 mg QD", "Counted at dose": "200"},
        **{"Counted at level name": "Level 2", "Counted at dose name": "100 mg BID"},
        **{"First dose on": str(days_ago(99)), "Dose waits for a signature": "Yes"},
    }
    as_csv, as_excel, as_odm = exports(trial)
    assert_valid_odm(as_odm)
    odm, cells = odm_table(as_odm), [*openpyxl.load_workbook(io.BytesIO(as_excel)).active.values]
    in_odm = {heading: odm.rows[-1].text(number) for number, heading in odm.header.cells.items()}
    in_excel = {k: str(v).removesuffix(" 00:00:00") for k, v in zip(*cells[::4], strict=True)}
    for row in (rows(as_csv)[-1], in_odm, in_excel):
        assert expected.items() <= row.items()
    (decision,) = table(sheets.decisions(trial.view))
    assert (decision["Level name"], decision["Dose name"]) == ("Level 2", "100 mg BID")
    guide = openpyxl.load_workbook(io.BytesIO(template(trial.state, "template.xlsx")[0]))
    assert "Level 2 · 100 mg BID" in dict(guide.worksheets[1].values)["Dose"]


def test_released_columns_keep_their_places():
    trial = Scenario(factors=[])
    shared = "Dose received,Eligible for stage 2,DLT,DLT assessed on,Response,Response assessed on"
    opening = "Subject,Enrolled on,Site,Assignment,Cohort,Dose"
    assert ",".join(sheets.patients(trial.view).headings).startswith(
        f"Trial,{opening},Dose level,{shared},Withdrawn on,Origin,Dose unit,Counted at dose,Why "
    )
    assert sheets.decisions(trial.view).headings.index("Later corrections") == 13
    empty = template(trial.state, "template.csv")[0].decode("utf-8-sig")
    details = "DLT onset,DLT term,DLT grade,DLT related"
    assert empty == f"{opening},{shared},Withdrawn on,First dose on,{details}\r\n"


def test_the_decisions_say_what_was_due_and_tell_two_schedules_apart():
    trial = Scenario(**SCHEDULES).play("NNN")
    trial.treat("TT")
    trial.decide(1, "Two DLTs", early=True, places=5)
    first, second = table(sheets.decisions(trial.view))
    keys = ("Dose name", "Cohort size", "Taken early", "Overridden")
    assert [first[key] for key in keys] == ["50 mg BID", "3", "No", "No"]
    assert [second[key] for key in keys] == ["100 mg QD", "5", "Yes", "No"]
    assert second["Recommended"] == "No decision was due"
    assert second["Data"] == (
        "Level 1 · 100 mg QD: DLT 0 of 3, response 0 of 3; "
        "Level 2 · 50 mg BID: DLT 2 of 2, response 0 of 2"
    )


def with_level_3a():
    trial = Scenario(escalation={"max_patients": 30}, backfill=None)
    trial.amend(doses=[10, 20, 50, 75, 100, 200])
    return trial


LADDERS = {
    "named": lambda: Scenario(**NAMED),
    "labelled": lambda: Scenario(**LABELLED),
    "named by numbers": lambda: Scenario(**START, doses=[1, 2, 3, 4], level_names=[*"0123"]),
    "labelled as levels": lambda: Scenario(**START, dose_labels=[f"Level {n}" for n in range(5)]),
    "two schedules": lambda: Scenario(**SCHEDULES),
    "cells": lambda: Scenario(doses=[1e7, 2.5e8, 1e9], dose_unit="cells"),
    "tiny": lambda: Scenario(doses=[3e-5, 1e-4, 0.001], dose_unit="mg/kg"),
    "Level 3a": with_level_3a,
}


@pytest.mark.parametrize("start", LADDERS.values(), ids=LADDERS)
def test_an_export_comes_back_whole(start):
    trial = start().play("NNN NNN NNN NNN" if start is with_level_3a else "NNN NNN")
    never, lower, off_ladder = (trial.enrol() for _ in "abc")
    trial.note(commands.record_dose, never, dose=None)
    trial.note(commands.record_dose, lower, level=2)
    trial.note(commands.record_dose, off_ladder, dose=trial.state.dose(1) / 2)
    for content in exports(trial):
        assert not accepted(content, trial)[1].changes_something
        copy, report = accepted(content, start())
        assert facts(copy.state) == facts(trial.state)
        assert (report.skips, report.unsigned) == ([], [lower, off_ladder])
        assert copy.overview.next_patient.levels == trial.overview.next_patient.levels


def test_an_export_still_fits_after_an_amendment_has_moved_the_positions():
    trial = Scenario().play("NNN NNN")
    before = exports(trial)
    trial.amend(doses=[5, 10, 15, 20, 50, 100, 200])
    for content in (*before, *exports(trial)):
        assert not accepted(content, trial)[1].changes_something
    last = table(sheets.patients(trial.view))[-1]
    assert (last["Dose level"], last["Level name"], last["Dose"]) == ("4", "Level 2", "20")
