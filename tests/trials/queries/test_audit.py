from typing import get_args

from app.trials import commands, queries
from app.trials.queries import Change
from app.trials.record import events
from tests.support.trials import Scenario, days_ago


def last(trial):
    return queries.describe(trial.state, trial.state.events[-1])


def test_every_kind_of_event_has_a_title():
    payloads = get_args(get_args(events.Payload)[0])
    assert {payload.model_fields["kind"].default for payload in payloads} == set(queries.TITLES)


def test_a_correction_shows_who_the_old_and_new_value_and_why():
    trial = Scenario()
    patient = trial.enrol(enrolled_on="2020-01-01")
    trial.dlt(patient, "no_dlt", assessed_on="2020-02-01")
    trial.dlt(patient, "dlt", assessed_on="2020-01-20", reason="Found at monitoring")

    said = last(trial)

    assert (said.title, said.subject_id) == ("DLT result corrected", patient)
    assert (said.who, said.role, said.reason) == (
        "Test Person",
        "Coordinator",
        "Found at monitoring",
    )
    assert said.changes == [Change("Result", "No DLT, 1 Feb 2020", "DLT, 20 Jan 2020")]


def test_corrected_details_show_only_what_changed():
    trial = Scenario()
    patient = trial.enrol(factors={"Age": 64.5})
    trial.note(
        commands.correct_patient,
        patient,
        enrolled_on=days_ago(100),
        factors={"Age": 65, "Prior therapy": "no"},
    )
    assert last(trial).changes == [
        Change("Factor Age", "64.5", "65"),
        Change("Factor Prior therapy", "Missing", "no"),
    ]


def test_a_decision_can_be_seen_again_as_it_stood():
    trial = Scenario().play("NNN NNN")
    decision = queries.past_decisions(trial.state)[0]
    then = queries.as_it_stood(trial.state, decision.event.sequence)
    assert [rung.evaluated for rung in queries.ladder(then)] == [3, 0, 0, 0, 0]
