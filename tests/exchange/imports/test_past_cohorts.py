"""Imported cohorts: their sizes, their first doses, and those that skip a level."""

from datetime import date

import pytest

from app.exchange.exports import sheets
from app.trials import commands
from tests.exchange.samples import accepted, escalation, imported, refusals
from tests.support.trials import Scenario

SKIPPING = [*["A,10,No"] * 3, *["B,50,No"] * 3]
FOLLOWING = [*SKIPPING, *["C,50,No"] * 2, "D,100,"]


def cohorts(trial):
    return [patient.enrolment.cohort for patient in trial.view.patients]


def confirm(trial, number):
    trial.act(commands.confirm_decision, decision=trial.state.cohorts[number - 1].sequence)


def test_the_report_says_which_cohort_skips_and_what_follows(session, user, api):
    trial, content = Scenario(session, user, backfill=None), escalation(*FOLLOWING)
    report = imported(api, content)
    assert cohorts(trial) == [1, 1, 1, 2, 2, 2, 3, 3, 4]
    assert report["skips"][:3] == [
        "Cohort 2 (S4, S5 and S6), at Level 3 · 50 mg, skips Level 2 · 20 mg.",
        "Cohort 3 (S7 and S8), at Level 3 · 50 mg, follows on from cohort 2.",
        "Cohort 4 (S9), at Level 4 · 100 mg, follows on from cohort 2.",
    ]
    assert report["skips"][3].endswith("goes on from cohort 1, at Level 1 · 10 mg.")
    assert report["warnings"][:5] == report["skips"]
    assert report["next_patient"].endswith("The recommendation is: Escalate to Level 2 · 20 mg.")
    assert report["decisions"][0].endswith("this skips a level, and is not confirmed")
    exported = sheets.decisions(trial.view)
    assert [row[exported.headings.index("Unconfirmed skip")] for row in exported.rows] == [True] * 3

    confirm(trial, 2)
    report = imported(api, content)
    assert (report["skips"], report["next_patient"]) == ([], "Escalation: Level 4 · 100 mg.")


def test_a_later_file_goes_on_from_a_skipping_cohort():
    trial, _ = accepted(escalation(*SKIPPING[:4]))
    accepted(escalation(*FOLLOWING), trial)
    assert cohorts(trial) == [1, 1, 1, 2, 2, 2, 3, 3, 4]
    forgotten = "Subject,Enrolled on,Assignment,Dose\nS0,2024-01-01,Escalation,200"
    assert "is before a later cohort began" in refusals(forgotten, trial)[0]


def test_a_skip_is_told_even_when_the_file_comes_back_from_it():
    _, report = accepted(escalation(*SKIPPING, "C,20,"))
    assert report.skips[0].startswith("Cohort 2 (S4, S5 and S6), at Level 3 · 50 mg, skips")
    assert report.next_patient == "Escalation: Level 2 · 20 mg."


def test_stage_two_after_a_skip_is_refused_with_the_way_that_works():
    stage1 = escalation(*SKIPPING)
    whole = stage1 + "\nR1,2024-03-01,Randomized,,10,\nR2,2024-03-02,Randomized,,50,"
    (problem,) = refusals(whole, Scenario(factors=[]))
    assert "Cohort 2 (S4, S5 and S6), at Level 3 · 50 mg, skips Level 2 · 20 mg." in problem
    assert "without its randomized patients, have an investigator confirm" in problem
    trial, _ = accepted(stage1, Scenario(factors=[]))
    confirm(trial, 2)
    assert accepted(whole, trial)[1].stage == "randomization"
    assert trial.state.arm_levels == [1, 3]


def test_passing_over_a_reserve_is_no_skip():
    trial, report = accepted(escalation(*FOLLOWING), Scenario(reserve_levels=[2]))
    assert (report.skips, trial.state.cohort_number) == ([], 4)
    assert report.decisions[0] == "Escalate to Level 3 · 50 mg"
    assert report.next_patient == "Escalation: Level 4 · 100 mg."


def test_cohorts_of_three_to_six_and_short_ones_are_kept():
    design = {"escalation": {"max_cohort_size": 6, "max_patients": 30}}
    sizes = {"A,10,No": 5, "B,20,No": 2, "C,20,No": 3, "D,50,No": 7, "E,100,": 1}
    content = escalation(*(row for row, size in sizes.items() for _ in range(size)))
    trial, report = accepted(content, Scenario(**design))
    assert [cohorts(trial).count(number) for number in range(1, 6)] == [*sizes.values()]
    assert [note for note in report.notes if note.startswith("Cohort")] == [
        "Cohort 4 has 7 patients, where the design has 3 to 6."
    ]
    assert report.decisions[:2] == [
        "Escalate to Level 2 · 20 mg",
        "Stay at Level 2 · 20 mg (taken before a decision was due)",
    ]
    trial, _ = accepted(escalation(*[",10,No"] * 7), Scenario(**design))
    assert cohorts(trial) == [1] * 6 + [2]


def test_a_rise_from_a_short_cohort_against_its_results_is_pointed_out():
    _, report = accepted(escalation("A,10,No", "A,10,No", "B,20,Yes", "B,20,Yes", "C,50,"))
    assert ["higher than the rules" in each for each in report.decisions] == [False, True]


def awaiting_first_dose():
    return accepted(
        "Subject,Enrolled on,Dose\nA,2024-01-02,10", Scenario(window_from="first_dose")
    )[0]


def test_a_first_dose_is_no_correction_and_comes_before_the_result():
    results = "Subject,DLT,DLT assessed on,{}\nA,No,2024-02-10,{}"
    assert refusals(results.format("Note", ""), awaiting_first_dose()) == [
        "Row 2, column B (DLT): “No” cannot be “no DLT” until the first dose, from which the "
        "window counts, is dated."
    ]
    late = refusals(results.format("First dose on", "2024-01-20"), awaiting_first_dose())
    assert "must be 17 Feb 2024 or later" in late[0]
    trial, report = accepted(results.format("C1D1", "2024-01-09"), awaiting_first_dose())
    details = trial.patient("A").details
    assert (details.enrolled_on, details.first_dose_on) == (date(2024, 1, 2), date(2024, 1, 9))
    assert (report.patients[0].action, trial.patient("A").dlt.status) == ("updated", "no_dlt")


def test_dates_are_corrected_together_in_either_direction():
    trial = awaiting_first_dose()
    headings = "Subject,Enrolled on,First dose on,DLT,DLT assessed on\nA,"
    for days in (
        "2024-01-05,2024-01-09,No,2024-02-10",
        "2024-01-05,2024-02-09,No,2024-03-10",
        "2024-01-05,2024-01-06,No,2024-02-04",
    ):
        _, report = accepted(headings + days, trial, reason="Source check")
        patient = trial.patient("A")
        assert report.patients[0].action == "corrected"
        assert f"{patient.details.first_dose_on},No,{patient.dlt.assessed_on}" in days


@pytest.mark.parametrize(
    ("design", "first_dose"), [({}, None), ({"window_from": "first_dose"}, date(2024, 1, 9))]
)
def test_a_file_whose_only_date_is_the_first_dose(design, first_dose):
    trial, _ = accepted("Subject,Date of first dose,Dose\nA,2024-01-09,10", Scenario(**design))
    details = trial.patient("A").details
    assert (details.enrolled_on, details.first_dose_on) == (date(2024, 1, 9), first_dose)


def test_a_first_dose_before_the_enrolment_is_named():
    (problem,) = refusals("Subject,Enrolled on,First dose date,Dose\nA,2024-01-09,2024-01-02,10")
    assert "column C (First dose date): “2024-01-02” must not be before the enrolment" in problem
