"""A live trial that decides with results pending: its dates, its waits, and careless entries."""

import csv
from datetime import timedelta
from pathlib import Path

import pytest

from app import dates
from app.trials import commands, queries
from app.trials.checking.verification import verify
from app.trials.commands import requests
from app.trials.dosing import pending, waits
from app.trials.reports.follow_up import weighed
from tests.support.follow_up import Clocked
from tests.support.trials import WITH_BACKFILL, Scenario, refused, verifies, why_no_place
from tests.trials.checking.test_verification import rechained

FIRST, THIRD = "SYN-001", "SYN-003"


def days(trial):
    return [each.days for each in weighed(trial.state)]


def awaited(trial):
    wait = waits.wait(trial.state)
    return ([reason.code for reason in wait.reasons], wait.ends_on) if wait else None


@pytest.mark.parametrize("decisions", ["automatic", "committee"])
def test_the_published_trial_gets_its_doses(decisions):
    """BE-BOIN's example, by way of simFastBOIN, which reconstructed its days."""
    rows = list(csv.DictReader((Path(__file__).parent / "pending-trial.csv").open()))
    trial = Clocked(
        escalation={"max_patients": 21},
        dlt_window_days=60,
        backfill={"cap": 12},
        decisions=decisions,
    )
    to_come = []

    def record_results(until):
        for entry in sorted(each for each in to_come if each[0] <= until):
            to_come.remove(entry)
            day, subject_id, status = entry
            (trial.response if status == "response" else trial.dlt)(
                subject_id, status, assessed_on=trial.day(day)
            )

    for row in rows:
        trial.go_to(day := int(row["day"]))
        record_results(day)
        if decisions == "committee" and trial.overview.recommendation:
            trial.decide()
        if row["assignment"] == "no_place":
            assert "awaiting_results" in why_no_place(trial)
            continue
        subject_id = trial.enrol()
        given = trial.patient(subject_id).enrolment
        assert (given.assignment, trial.level_of(subject_id), given.as_of) == (
            row["assignment"], int(row["level"]), trial.day(day)
        )  # fmt: skip
        dlt, response = row["days_to_dlt"], row["days_to_response"]
        to_come.append((day + int(dlt or 60), subject_id, "dlt" if dlt else "no_dlt"))
        to_come += [(day + int(response), subject_id, "response")] if response else []
    assert awaited(trial) == (["awaiting_last_results"], None)
    trial.go_to(500)
    record_results(500)
    assert trial.decide().payload.action == "end"
    assert trial.overview.mtd_level == 3
    assert verifies(trial)


@pytest.mark.parametrize("method", WITH_BACKFILL)
def test_a_wait_ends_on_the_day_foretold_with_no_event(method):
    trial = Clocked(method).with_one_pending()
    codes, ends_on = awaited(trial)
    assert (codes, ends_on) == (["awaiting_follow_up"], trial.day(45))
    assert trial.go_to(44).overview.recommendation is None
    assert "followed for 25%" in refused("no_decision_due", trial.decide).message
    assert awaited(trial.go_to(45)) is None
    assert "decide" in [task.act for task in queries.tasks(trial.view)]
    decided = trial.decide().payload
    assert (decided.as_of, decided.cohort.dose, decided.warnings) == (trial.day(45), 20, ())
    assert verifies(trial)


@pytest.mark.parametrize("window", [28, 45, 60, 90, 365])
def test_the_day_foretold_is_the_first_whenever_it_is_asked(window):
    trial = Clocked(dlt_window_days=window)
    for subject_id in [trial.enrol(enrolled_on=trial.day(-window)) for _ in range(2)]:
        trial.dlt(subject_id, "no_dlt")
    trial.enrol()
    assert {awaited(trial.go_to(day))[1] for day in range(7)} == {trial.day(-(-window // 4))}


def test_a_wait_offers_no_way_up_but_allows_staying():
    trial = Clocked().with_one_pending()
    refused("no_decision_due", trial.decide, 2, "Why")
    refused("level_forbidden", trial.decide, 2, "Why", early=True)
    assert queries.choices(trial.state).early_levels == [1]
    assert trial.decide(1, "Why", early=True).payload.as_of == trial.day(40)
    assert verifies(trial)


def test_no_override_rises_on_too_little_follow_up():
    trial = Clocked(escalation={"cohort_size": 4, "start_level": 2})
    early = [trial.enrol() for _ in range(3)]
    trial.go_to(40).enrol()
    for subject_id, status in zip(early, ["dlt", "no_dlt", "no_dlt"], strict=True):
        trial.dlt(subject_id, status)
    assert trial.overview.recommendation.next_level <= 2
    refused("level_forbidden", trial.decide, 3, "Why")
    decided = trial.go_to(50).decide(3, "Why").payload
    assert "results_awaited" in [each.code for each in decided.warnings]
    assert verifies(trial)


def test_a_committee_gives_its_date():
    trial = Clocked().with_one_pending().go_to(50)
    for as_of in (None, trial.day(51)):
        assert refused("invalid", trial.decide, as_of=as_of).faults[0].field == "as_of"
    refused("no_decision_due", trial.decide, as_of=trial.day(44))
    assert trial.decide(as_of=trial.day(46)).payload.as_of == trial.day(46)
    assert trial.decide(1, "Why", early=True, as_of=trial.day(3)).payload.as_of == trial.day(46)
    assert trial.act(commands.end_stage1).payload.as_of == trial.day(50)
    assert verifies(trial)


def test_an_automatic_decision_takes_the_date_of_the_enrolment():
    trial = Clocked(decisions="automatic").with_one_pending().go_to(50)
    assert "late_entry_is_bolder" in trial.warnings
    refused("invalid", trial.enrol, enrolled_on=trial.day(51))
    refused("no_place", trial.enrol, enrolled_on=trial.day(44))
    assert queries.next_patient(trial.state, trial.day(44)).assignment is None
    assert trial.level_of(trial.enrol(enrolled_on=trial.day(46))) == 2
    assert [event.payload.as_of for event in trial.state.events[-2:]] == [trial.day(46)] * 2
    assert verifies(trial)


def test_a_date_before_the_last_decision_buys_no_follow_up():
    trial = Clocked().with_one_pending().go_to(45)
    trial.decide()
    trial.go_to(47)
    given = trial.patient(trial.enrol(enrolled_on=trial.day(17))).enrolment
    assert given.as_of == trial.day(45) and "doubtful_date" in [w.code for w in given.warnings]
    corrected = trial.enrol()
    trial.note(commands.correct_patient, corrected, enrolled_on=trial.day(20))
    # What was done on paper has happened.
    trial.signed_paper(2, enrolled_on=trial.day(43))
    assert days(trial) == [12, 2, 2, 4]
    assert verifies(trial)


def test_an_overdue_patient_is_named_and_bars_a_rise():
    trial = Clocked().with_one_pending().go_to(75)
    assert trial.overview.recommendation.next_level == 2 and trial.warnings == []
    (warning,) = trial.go_to(76).overview.warnings
    assert (warning.code, warning.subject_id) == ("dlt_overdue", THIRD)
    assert awaited(trial) == (["awaiting_overdue"], None)
    elsewhere = trial.as_another("coordinator", site="Another site")
    assert elsewhere.warnings == []


def test_an_unknown_start_or_a_dose_in_question_counts_no_days():
    trial = Clocked(window_from="first_dose").with_one_pending().go_to(60)
    assert (days(trial), awaited(trial)) == ([0], (["awaiting_follow_up"], None))
    trial.do(commands.correct_patient, THIRD, requests.Correction(first_dose_on=trial.day(38)))
    assert days(trial) == [22]
    trial.note(commands.record_dose, THIRD, dose=12.5)
    assert days(trial) == [0] and trial.overview.recommendation is None
    trial.sign_dose(THIRD, 1)
    assert days(trial) == [22]
    trial.note(commands.record_dose, THIRD, level=3)
    trial.sign_dose(THIRD, 3)
    assert days(trial) == [0]


def test_follow_up_ends_at_a_withdrawal():
    trial = Clocked().with_one_pending().go_to(60)
    trial.note(commands.withdraw, THIRD, withdrawn_on=trial.day(38))
    trial.note(commands.retract_result, THIRD, result="dlt")
    assert (days(trial), awaited(trial)) == ([3], (["awaiting_follow_up"], None))


def test_titration_waits_for_every_result():
    trial = Clocked(escalation={"titration": {}})
    trial.enrol()
    assert trial.go_to(39).overview.recommendation is None and awaited(trial) is None


def test_extra_places_close_when_the_decision_is_due():
    trial = Clocked(escalation={"max_cohort_size": 5, "extra_days": 30}).with_one_pending()
    assert trial.go_to(44).overview.next_patient.assignment == "escalation"
    assert trial.go_to(45).overview.next_patient.assignment is None


def test_an_amendment_turns_it_on_and_off_and_moves_the_window():
    trial = Clocked(escalation={"pending": None}).with_one_pending().go_to(45)
    assert trial.overview.recommendation is None
    trial.amend(escalation={"pending": {}}, dlt_window_days=80)
    assert awaited(trial) == (["awaiting_follow_up"], trial.day(55))
    trial.go_to(55).decide()
    trial.amend(escalation={"pending": None})
    assert trial.patient(trial.enrol()).enrolment.as_of is None
    assert verifies(trial)


def test_a_second_signature_keeps_the_date_of_the_first():
    trial = Clocked().with_one_pending().go_to(45)
    trial.as_another("investigator"), trial.as_another("investigator", user_id=3)
    trial.act(commands.set_signatures, signatures=2)
    trial.decide()
    second = trial.go_to(60).as_another("investigator")
    decided = second.sign(commands.countersign, requests.Countersignature).payload
    assert (decided.kind, decided.as_of) == ("decided", trial.day(45))
    assert verifies(trial)


def test_hindsight_and_verification_use_the_recorded_date(monkeypatch):
    trial = Clocked().with_one_pending().go_to(90)
    sequence = trial.decide(as_of=trial.day(45)).sequence
    later = dates.now() + timedelta(days=900)
    monkeypatch.setattr(dates, "now", lambda: later)
    trial.go_to(900).note(commands.correct_patient, FIRST, site="North")
    assert trial.state.flags == {}
    then = queries.as_it_stood(trial.state, sequence)
    assert [each.days for each in pending.follow_up(then)] == [10]
    trial.note(commands.correct_patient, THIRD, enrolled_on=trial.day(36))
    assert "corrected data: Wait" in trial.state.flags[sequence]
    assert verifies(trial)


def test_a_late_dlt_or_a_first_dose_dated_later_is_no_correction():
    trial = Clocked(escalation={"pending": {"min_follow_up": 0}}, window_from="first_dose")
    trial.with_one_pending().go_to(90).decide()
    trial.do(commands.correct_patient, THIRD, requests.Correction(first_dose_on=trial.day(35)))
    trial.dlt(THIRD, "dlt")
    trial.note(commands.correct_patient, FIRST, site="North")
    assert (trial.state.flags, trial.state.cohort_level) == ({}, 2)
    assert "dose_in_doubt" in trial.warnings


def test_imported_cohorts_are_dated_by_their_patients():
    trial = Clocked().go_to(100)
    for level, day in [(1, 0), (1, 1), (1, 2), (2, 50), (2, 30)]:
        trial.past(commands.import_assignment, level, enrolled_on=trial.day(day))
    dated = [e.payload.as_of for e in trial.state.events if hasattr(e.payload, "as_of")]
    assert dated == [trial.day(day) for day in (0, 1, 2, 50, 50, 50)]
    assert verifies(trial)


@pytest.mark.parametrize(
    ("index", "day"), [(-2, 44), (-2, 51), (-2, None), (-1, 45), (-1, 51), (-1, None)]
)
def test_a_forged_date_fails_verification(index, day):
    trial = Clocked().with_one_pending().go_to(50)
    trial.decide(as_of=trial.day(45))
    trial.enrol()
    documents = [event.document for event in trial.state.events]
    documents[index]["payload"]["as_of"] = day and trial.day(day).isoformat()
    assert verify(rechained(documents)).failures[0].sequence == documents[index]["sequence"]


def test_a_design_that_waits_records_no_date():
    trial = Scenario()
    trial.treat("NNN")
    trial.decide(as_of=trial.view.today)
    documents = [event.document for event in trial.state.events]
    assert not any("as_of" in each["payload"] for each in documents)
    documents[-1]["payload"]["as_of"] = trial.view.today.isoformat()
    assert not verify(rechained(documents)).ok
