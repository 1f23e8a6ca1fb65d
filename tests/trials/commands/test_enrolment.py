from dataclasses import replace
from datetime import UTC, date, datetime

import pytest
from pydantic import ValidationError

from app.engine.base.faults import faults_from
from app.trials import commands, queries
from app.trials.commands import requests
from app.trials.dosing import assignment
from app.trials.record import draws
from tests.support.trials import Scenario, days_ago, refused


def fields(error):
    return [fault.field for fault in error.faults]


def test_the_cohort_fills_then_backfill_then_there_is_no_place():
    trial = Scenario().play("NRN")
    trial.treat("PPP")

    backfilled = [trial.patient(trial.enrol()).enrolment for _ in range(3)]

    assert {(given.assignment, given.dose) for given in backfilled} == {("backfill", 10)}
    error = refused("no_place", trial.enrol)
    assert [reason["code"] for reason in error.details["reasons"]] == [
        "cohort_full",
        "backfill_full",
    ]


def test_no_place_says_when_the_cohorts_last_window_ends():
    trial = Scenario()
    for days in (20, 3, 10):
        trial.enrol(enrolled_on=days_ago(days))
    assert trial.overview.place_expected_on == days_ago(3 - 28)

    trial.dlt("SYN-002", "dlt")
    assert trial.overview.place_expected_on == days_ago(10 - 28)


def test_a_repeat_gets_the_first_assignment_and_other_details_are_refused():
    trial = Scenario()
    sent = trial.enrolment("syn-a", site="North")
    first = trial.do(commands.enrol, requests.Enrolment(**sent))
    trial.treat("PP")
    trial.note(commands.correct_patient, "SYN-A", enrolled_on=days_ago(99))
    sequence = trial.state.sequence

    for again in (
        sent,
        sent | {"subject_id": " SYN-A ", "site": "north", "enrolled_on": days_ago(99)},
    ):
        repeat = trial.do(commands.enrol, requests.Enrolment(**again))
        assert (first.created, repeat.created, repeat.patient) == (True, False, first.patient)
    refused("duplicate_subject", trial.enrol, **sent | {"stage2_eligible": False})
    assert trial.state.sequence == sequence


def test_every_fault_in_an_enrolment_is_named():
    factors = {"Prior therapy": "maybe", "age": "old", "Height": 170}
    error = refused("invalid", Scenario().enrol, enrolled_on=days_ago(-1), factors=factors)
    assert fields(error) == [
        "enrolled_on",
        "factors.Prior therapy",
        "factors.age",
        "factors.Height",
    ]


@pytest.mark.parametrize("age", ["65", 65, 1e300, -0.0, 1e-300])
def test_factors_are_kept_in_the_designs_spelling(age):
    trial = Scenario()
    patient = trial.patient(trial.enrol(factors={"PRIOR THERAPY": " Yes ", "age": age}))
    assert patient.details.factors == {"Prior therapy": "yes", "Age": float(age)}


@pytest.mark.parametrize(
    ("field", "value"),
    [
        ("enrolled_on", 0),
        ("enrolled_on", "21/12/2026"),
        ("enrolled_on", "0026-12-21"),
        ("subject_id", "a\tb"),
        ("subject_id", "x" * 65),
        ("subject_id", ".."),
        ("dose_level", 2),
    ],
)
def test_a_malformed_enrolment_names_its_field(field, value):
    with pytest.raises(ValidationError) as caught:
        requests.Enrolment(**{"subject_id": "A", "enrolled_on": "2020-01-01", field: value})
    assert [fault.field for fault in faults_from(caught.value)] == [field]


def test_today_is_that_of_the_trials_time_zone():
    trial = Scenario()
    trial.ledger.now = datetime(2026, 3, 1, 20, tzinfo=UTC)
    refused("invalid", trial.enrol, enrolled_on=date(2026, 3, 2))

    trial.ledger.trial = replace(trial.state, time_zone="Asia/Tokyo")
    assert trial.enrol(enrolled_on=date(2026, 3, 2))


def test_a_dose_that_changed_since_the_check_is_not_given():
    trial = Scenario().play("NRN")
    trial.treat("PP")
    request = requests.Enrolment(**trial.enrolment("SYN-CHECKED"))
    shown = commands.check_enrolment(trial.view, request)
    trial.enrol()

    refused("dose_changed", trial.do, commands.enrol, request, shown.offer)

    again = commands.check_enrolment(trial.view, request)
    assert (shown.level, again.level) == (2, 1)
    assert trial.do(commands.enrol, request, again.offer).created


def test_an_automatic_decision_is_foreseen_and_then_recorded_by_the_enrolment():
    trial = Scenario(decisions="automatic")
    trial.treat("NNN")
    sequence = trial.state.sequence
    assert trial.overview.next_patient.level == 2
    assert (trial.state.sequence, trial.state.cohort.dose, queries.tasks(trial.view)) == (
        sequence,
        10,
        [],
    )

    assert trial.level_of(trial.enrol()) == 2
    decided = trial.state.events[sequence]
    assert (decided.payload.origin, decided.signature) == ("automatic", None)


def test_an_automatic_stop_is_kept_although_its_enrolment_is_refused(session, user):
    trial = Scenario(session, user, decisions="automatic")
    trial.treat("TTT")
    refused("invalid", trial.enrol, enrolled_on=days_ago(-2))
    assert trial.stage == "escalation"

    refused("no_place", trial.enrol)
    assert trial.stage == "stopped"


def test_backfill_goes_on_while_the_committee_decides():
    trial = Scenario().play("NRN")
    trial.treat("NNN")
    assert trial.overview.recommendation_text == "Escalate to Level 3 · 50 mg"
    assert trial.patient(trial.enrol()).enrolment.assignment == "backfill"


@pytest.mark.parametrize("pause", [True, False])
def test_a_late_backfill_dlt_makes_a_lower_level_unsafe(pause):
    trial = Scenario(escalation={"pause_when_unsafe": pause}, backfill={"cap": 9}).play("NNN NRN")
    cohort = trial.treat("PPP")
    backfilled = [trial.enrol() for _ in range(5)]
    trial.dlt(cohort[0], "not_evaluable")
    for subject_id in backfilled:
        trial.dlt(subject_id, "dlt")

    assert trial.warnings == ["level_unsafe", "dose_in_doubt"]
    if pause:
        refused("no_place", trial.enrol)
    else:
        cohort.append(trial.enrol())
        assert [w.code for w in trial.patient(cohort[-1]).enrolment.warnings] == [
            "level_unsafe",
            "dose_in_doubt",
            "doubtful_date",
        ]
    for subject_id in cohort[1:]:
        trial.dlt(subject_id, "no_dlt")
    decided = trial.decide().payload
    assert (decided.cohort.dose, decided.eliminated_from) == (10, 20)


def test_nothing_but_a_committed_enrolment_makes_a_draw(monkeypatch):
    backfill = Scenario(backfill={"assign": "random"}).play("NRN NNN")
    backfill.treat("PPP")
    stage2 = Scenario().run_to("randomization")
    asked = []
    monkeypatch.setattr(draws, "draw", lambda key, number: asked.append(number) or 0.9)

    for trial, levels in ((backfill, (1, 2)), (stage2, (2, 3))):
        request = requests.Enrolment(**trial.enrolment())
        place = commands.check_enrolment(trial.view, request)
        assert (place.level, place.levels) == (
            None,
            levels,
        ) and place == trial.overview.next_patient
        refused("dose_changed", trial.do, commands.enrol, request, "another offer")
    refused("missing_factor", stage2.enrol, factors={"Age": 50})
    refused("not_eligible", stage2.enrol, stage2_eligible=False)
    assert asked == []

    assert backfill.level_of(backfill.enrol()) == 2
    assert stage2.patient(stage2.enrol()).enrolment.draw == 0.9
    assert asked == [10, 13]


def test_the_ledger_does_not_show_the_places_left_in_a_block():
    trial = Scenario(randomization={"method": "blocks"}).run_to("randomization")
    given = trial.patient(trial.enrol()).enrolment
    assert (given.scores, given.chances) == ((), ())


def test_draws_are_uniform_and_differ_from_key_to_key():
    values = [draws.draw(b"one key", number) for number in range(1, 5001)]
    tenths = [sum(int(value * 10) == tenth for value in values) for tenth in range(10)]
    assert sum(tenths) == 5000 and all(420 < count < 580 for count in tenths)
    assert draws.draw(b"another key", 1) != values[0]


def test_the_limit_on_patients_is_named(monkeypatch):
    monkeypatch.setattr(assignment, "MAX_PATIENTS", 2)
    trial = Scenario()
    trial.treat("PP")
    assert "at most 2 patients" in refused("no_place", trial.enrol).message
    refused("patient_limit", trial.past, commands.record_paper_assignment, 1)
