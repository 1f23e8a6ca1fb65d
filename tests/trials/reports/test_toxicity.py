"""Each DLT, and each screen failure, as both reports name them."""

import pytest

from app.dates import format_date
from app.trials import commands, reports
from app.trials.commands import requests
from tests.reports.samples import opened, rows_of, table_in, text_in, word_table
from tests.support.trials import Scenario, days_ago


@pytest.mark.parametrize("report", [reports.committee_report, reports.final_report])
def test_each_dlt_is_named_and_a_late_one_is_marked(report):
    trial = Scenario()
    described, bare, late = (trial.enrol(enrolled_on=days_ago(100)) for _ in range(3))
    trial.dlt(described, "dlt", onset_on=days_ago(92), term="Neutropenia", grade=4, related=True)
    trial.dlt(bare, "dlt", assessed_on=days_ago(10))
    fields = {"onset_on": days_ago(60), "assessed_on": days_ago(59), "related": False}
    trial.sign(commands.count_late_dlt, requests.LateDlt, late, reason="Cumulative", **fields)
    first, second, third = word_table(opened(report(trial.view)), "Each DLT")[1:]
    onset = f"{format_date(days_ago(92))}, day 9"
    assert first == [described, "Level 1 · 10 mg", "Neutropenia\nGrade 4, related", onset]
    assert second[2] == "Term, grade and relation not given"
    assert second[3].startswith("Not given") and "nobody has signed" in second[3]
    assert (
        third[2] == "Term not given\nGrade not given, not related"
        and "day 41\nAfter the window" in third[3]
    )
    assert f"Test Person signed on {format_date(days_ago(0))} that it counts" in third[3]


def test_a_past_report_names_only_the_dlts_known_then_and_added_details_are_no_correction():
    trial = Scenario()
    trial.treat("NNN")
    first = trial.decide().sequence
    (subject_id,) = trial.treat("T")
    trial.dlt(subject_id, "dlt", term="Rash", grade=3)
    assert "Each DLT" not in text_in(reports.committee_report(trial.view, first))
    text = text_in(reports.committee_report(trial.view))
    assert "Rash" in text and "no corrections" in text


def test_screen_failures_stand_apart_from_the_patients():
    trial = Scenario()
    assert "Screen failures" not in text_in(reports.final_report(trial.view))
    for subject_id, failed in (("SCR-1", True), ("SCR-2", False)):
        trial.hold(subject_id, site="North")
        trial.note(commands.release_slot, subject_id, screen_failure=failed)
    trial.enrol()
    document = reports.final_report(trial.view)
    assert [row[:2] for row in rows_of(table_in(document, "Screen fail"))] == [["SCR-1", "North"]]
    assert [row[0] for row in rows_of(table_in(document, "Patients, in"))] == ["SYN-001"]
