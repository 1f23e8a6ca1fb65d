"""EX: the first dose, and the changes after it."""

import random
from datetime import date, timedelta

import pytest

from tests.exchange.deliveries import delivered, domain, entries, ex, faults, open_questions
from tests.support.trials import Scenario

FIRST = "SYN-01-101"


def course(*rows, more=""):
    """Each row is an amount, a unit, a frequency, and its first and last day in 2024."""
    split = (row.split(",") for row in rows)
    dated = ([f"2024-{c}" if n in (3, 4) and c else c for n, c in enumerate(r)] for r in split)
    return {"ex": ex(*(",".join(["101", "SYN-1", *cells]) for cells in dated), more=more)}


def changes(files, trial=None, **answers):
    found = entries(delivered(files, trial, **answers)[0], FIRST)
    return [
        (e.kind, f"{e.started_on:%m-%d}", e.dose or (e.ended_on and f"{e.ended_on:%m-%d}"))
        for e in found
    ]


def test_another_unit_is_a_question():
    files = course("10000,ug,QD,01-02,01-09", "5000,ug,QD,01-10,")
    assert list(open_questions(files)) == ["unit"]
    assert changes(files, unit="convert") == [("reduction", "01-10", 5)]
    by_weight = course("10,mg/kg,QD,01-02,")
    assert "convert" not in [each.value for each in open_questions(by_weight)["unit"].choices]
    assert "Give it in a file of patients" in faults(by_weight, unit="unread")[0]
    trial, _ = delivered(by_weight | {"doses": f"Subject,Dose\n{FIRST},10"}, unit="unread")
    assert trial.patient(FIRST).details.first_dose_on == date(2024, 1, 2)


def test_twice_a_day_is_never_taken_for_the_amount_alone():
    files = course("10,mg,BID,01-02,01-09", "10,mg,QD,01-10,01-19", "5,mg,TID,01-20,")
    assert list(open_questions(files)) == ["dose"]
    assert changes(files, dose="d2") == [("reduction", "01-10", 10), ("increase", "01-20", 15)]
    assert changes(files, dose="d1") == [("reduction", "01-10", 5), ("increase", "01-20", 7.5)]


def test_a_label_names_the_schedule():
    def labelled():
        return Scenario(
            factors=[], doses=[100, 200], dose_labels=["100 mg QD", "100 mg twice daily"]
        )

    assert delivered(course("100,mg,BID,01-02,"), labelled())[0].level_of(FIRST) == 2
    assert list(open_questions(course("100,mg,QOD,01-02,"), labelled())) == ["dose"]
    assert list(open_questions(course("200,mg,QD,01-02,"), labelled())) == ["dose"]


def test_two_schedules_that_ex_cannot_tell_apart_are_asked_for_each_arm():
    trial = Scenario(factors=[], doses=[10, 10], dose_labels=["10 mg QD 21/28", "10 mg QD"])
    files = {
        "dm": domain("DM", "ARM", "101,With rests", "102,Continuous"),
        "ex": ex("101,SYN-1,10,mg,QD,2024-01-02,", "102,SYN-1,10,mg,QD,2024-03-02,"),
    }
    delivered(files, trial, saying={"“With rests”": "d1", "“Continuous”": "d2"})
    assert [trial.level_of(each.subject_id) for each in trial.view.patients] == [1, 2]


def test_a_first_dose_off_the_ladder():
    files, trial = course("7.5,mg,QD,01-02,"), Scenario(factors=[])
    trial.enrol(FIRST, enrolled_on=date(2024, 1, 1))
    assert list(open_questions(files, trial)) == ["dose"]
    assert delivered(files, trial, dose="other")[0].patient(FIRST).treatment.received == 7.5


def test_a_planned_arm_that_was_not_received():
    files = course("20,mg,QD,01-02,") | {"dm": domain("DM", "ARM,ACTARM", "101,Low,High")}
    assert list(open_questions(files)) == ["planned_arm"]
    trial, _ = delivered(files, planned_arm="d1")
    assert (trial.level_of(FIRST), trial.patient(FIRST).treatment.received) == (1, 20)


def test_placebo_and_doses_not_taken_are_no_first_dose():
    files = course(
        "20,mg,QD,01-02,01-02,N", "0,mg,QD,01-03,01-03,", "10,mg,QD,01-04,,Y", more=",EXOCCUR"
    )
    files["ex"] += "\nSYN,EX,SYN-01-102,Placebo,10,mg,QD,2024-01-01,,"
    (patient,) = delivered(files, saying={"“SYN-1”": None})[0].view.patients
    assert (patient.treatment.received, patient.details.first_dose_on.day) == (10, 4)


def test_a_code_for_whether_a_dose_was_given_is_asked_about():
    files = course("20,mg,QD,01-02,01-02,2", "10,mg,QD,01-04,,Yes", more=",EXOCCUR")
    assert list(open_questions(files)) == ["code"]
    assert delivered(files, code="no")[0].level_of(FIRST) == 1


def test_records_of_one_day():
    files = course("10,mg,QD,01-02,01-09", "10,mg,QD,01-02,01-09")
    assert list(open_questions(files)) == ["same_day"]
    levels = [delivered(files, same_day=each)[0].level_of(FIRST) for each in ("sum", "each")]
    assert levels == [2, 1]
    unlike = course("10,mg,QD,01-02,01-09", "20,mg,QD,01-02,01-20")
    assert "begins on the day of the first dose too" in faults(unlike)[0]


def test_the_first_dose_is_never_dated_by_guesswork():
    partial, dm = course("10,mg,QD,01,"), domain("DM", "RFXSTDTC", "101,2024-01-05")
    assert "must be a whole date" in faults(partial)[0]
    assert delivered(partial | {"dm": dm})[0].patient(FIRST).details.first_dose_on.day == 5
    assert "must hold every exposure" in faults(course("10,mg,QD,02-01,") | {"dm": dm})[0]


@pytest.mark.parametrize(
    ("answer", "expected"),
    [
        ("inf", []),
        ("7", [("interruption", "02-26", "02-29")]),
        ("0", [("interruption", "01-22", "01-28"), ("interruption", "02-19", "02-29")]),
    ],
)
def test_gaps_may_be_the_schedule(answer, expected):
    files = course("10,mg,QD,01-01,01-21", "10,mg,QD,01-29,02-18", "10,mg,QD,03-01,")
    assert list(open_questions(files)) == ["gaps"]
    assert changes(files, gaps=answer) == expected


def test_infusions_on_time_are_no_gap():
    on_time = ["10,mg,Q3W,01-01,01-01", "10,mg,Q3W,01-22,"]
    assert changes(course(*on_time)) == []
    late = course(*on_time, "10,mg,Q3W,02-19,02-19")
    assert changes(late, gaps="0") == [("interruption", "02-12", "02-18")]


@pytest.mark.parametrize("later", ["5,mg,QD,02,", "5,mg,QD,01-05,01-06", "10,mg,PRN,01-10,"])
def test_a_history_that_cannot_be_told(later):
    files = course("10,mg,QD,01-02,01-09", later)
    assert list(open_questions(files)) == ["dose_history"]
    assert changes(files, dose_history="leave") == []


def test_the_changes_give_back_each_days_dose():
    draw, start = random.Random(13), date(2024, 1, 1)
    for _ in range(25):
        rows, daily = [], []
        for amount in [10, *draw.choices([10, 10, 5, 20, 0, None], k=draw.randint(1, 7)), 10]:
            first, days = start + timedelta(len(daily)), draw.randint(1, 9)
            daily += [amount or 0] * days
            if amount is not None:
                rows.append(f"{amount},mg,QD,{first:%m-%d},{first + timedelta(days - 1):%m-%d}")
        draw.shuffle(rows)
        found = entries(delivered(course(*rows), gaps="0")[0], FIRST)
        for number, amount in enumerate(daily):
            day = start + timedelta(number)
            begun = sorted((e for e in found if e.started_on <= day), key=lambda e: e.started_on)
            held = any(e.kind == "interruption" and day <= e.ended_on for e in begun)
            assert amount == (0 if held else [10, *(e.dose for e in begun if e.dose)][-1]), rows
