"""The ledger in PostgreSQL: races, transactions, and changes behind the application's back."""

import threading
from collections import Counter
from concurrent.futures import ThreadPoolExecutor

import pytest
from sqlalchemy import exc, text

from app.errors import Refused
from app.trials import commands
from app.trials.commands import requests
from app.trials.storage import inspection, store
from tests.support.databases import as_owner
from tests.support.servers import PATIENCE
from tests.support.trials import Scenario, behind_the_back, refused


def race(database, trial, command, bodies):
    start = threading.Barrier(len(bodies))

    def send(body):
        with database.session() as session:
            start.wait()
            try:
                answer, _ = store.perform(session, trial.caller, trial.code, command, body)
            except Refused as error:
                return error.code
            return "created" if getattr(answer, "created", True) else "repeat"

    with ThreadPoolExecutor(len(bodies)) as pool:
        return Counter(pool.map(send, bodies))


def test_24_enrolments_race_for_3_places(database, session, user, monkeypatch):
    # On a busy machine, the last in the queue would be told to try again.
    monkeypatch.setattr(store, "_BRIEF_SECONDS", PATIENCE)
    trial = Scenario(session, user)
    bodies = [requests.Enrolment(**trial.enrolment(f"SYN-{number}")) for number in range(24)]
    assert race(database, trial, commands.enrol, bodies) == {"created": 3, "no_place": 21}
    assert len(trial.state.patients) == 3
    assert inspection.verify_stored(session, trial.state.id).ok


def test_a_double_click_enrols_once_and_signs_once(database, session, user):
    trial = Scenario(session, user)
    trial.treat("NN")
    body = requests.Enrolment(**trial.enrolment())
    assert race(database, trial, commands.enrol, [body] * 4) == {"created": 1, "repeat": 3}
    trial.results(body.subject_id, "N")
    decision = requests.Decision(sequence=trial.state.sequence)
    assert race(database, trial, commands.decide, [decision] * 4) == {"created": 1, "stale": 3}


def test_a_transaction_is_all_or_nothing(session, user):
    trial = Scenario(session, user)

    def enrol(count, preview=False):
        with store.transaction(session, trial.caller, trial.code, preview=preview) as ledger:
            for number in range(count):
                request = requests.Enrolment(subject_id=f"SYN-{number}", enrolled_on="2020-01-01")
                commands.enrol(ledger, request)
        return len(ledger.patients)

    refused("no_place", enrol, 4)
    assert (enrol(3, preview=True), len(trial.state.patients)) == (3, 0)
    assert (enrol(3), len(trial.state.patients)) == (3, 3)


def test_neither_a_preview_nor_an_open_trial_gives_away_a_draw(session, user):
    trial = Scenario(session, user).run_to("randomization")
    request = requests.Enrolment(**trial.enrolment())
    with store.transaction(session, trial.caller, trial.code, preview=True) as ledger:
        refused("no_draw_in_preview", commands.enrol, ledger, request)
    trial.act(commands.stop)
    assert store.released_key(session, trial.view) is None


@pytest.mark.parametrize(
    "statement",
    [
        "UPDATE events SET hash = ''",
        "DELETE FROM events",
        "TRUNCATE events",
        "TRUNCATE trials CASCADE",
        "DELETE FROM trials",
        "UPDATE trials SET head_sequence = 1",
        "UPDATE trials SET head_hash = ''",
    ],
)
def test_postgresql_refuses_to_change_events(statement, session, user):
    Scenario(session, user)
    with pytest.raises(exc.DBAPIError, match="append-only"), as_owner(session) as owner:
        owner.execute(text(statement))


@pytest.mark.parametrize(
    "statement",
    [
        """UPDATE events SET body = replace(body, '"dlt"', '"no_dlt"')""",
        "UPDATE events SET body = body || ' ' WHERE sequence = 3",
        "UPDATE events SET body = 'gone' WHERE sequence = 3",
        "UPDATE events SET hash = repeat('0', 64) WHERE sequence = 4",
        "DELETE FROM events WHERE sequence = 4",
        "DELETE FROM events WHERE sequence = (SELECT max(sequence) FROM events)",
        "DELETE FROM events",
    ],
)
def test_a_changed_ledger_fails_verification_and_doses_nobody(statement, session, user):
    trial = Scenario(session, user)
    trial.treat("NT")
    request = requests.Enrolment(**trial.enrolment())

    behind_the_back(session, statement)

    (result,) = inspection.verify_all(session)
    assert not result.ok and result.code.upper() == trial.code
    refused("ledger_broken", trial.do, commands.enrol, request)


def test_a_changed_ledger_that_can_still_be_read_says_so(session, user):
    trial = Scenario(session, user)
    behind_the_back(session, "UPDATE events SET body = replace(body, 'synthetic', 'real')")
    assert trial.warnings == ["ledger_broken"]


def test_a_changed_key_fails_verification_and_draws_nothing(session, user):
    trial = Scenario(session, user).run_to("randomization")
    behind_the_back(session, "UPDATE trials SET randomization_key = 'another'")
    assert "key" in str(inspection.verify_stored(session, trial.state.id).failures[0])
    refused("ledger_broken", trial.enrol)
