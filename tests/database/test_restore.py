"""A restore is recorded, and nothing from before it can be taken for something else."""

from contextlib import closing

import pytest
from sqlalchemy import select

from app.accounts.models import LogEntry
from app.accounts.tokens import issue_personal_token
from app.database.backup import restore_backup, write_backup
from app.database.connection import open_database
from app.errors import Unavailable
from app.processes.backups import restore
from app.settings import Settings
from app.trials import commands
from app.trials.commands.integrity import record_restore
from app.trials.record import draws
from app.trials.record.integrity import Restored
from app.trials.storage import inspection
from tests.support.trials import Scenario, refused, verifies, why_no_place

TRIAL = "/trials/SYN-1"


@pytest.fixture
def restore_here(database, monkeypatch):
    def run(**options):
        monkeypatch.setenv("DATABASE_URL", database.conninfo)
        restore(already_done=True, **options)

    return run


def test_what_clients_saw_before_a_restore_means_nothing_after_it(
    application, database, postgres, session, user, api, api_for, client, tmp_path, monkeypatch
):
    trial = Scenario(session, user, code="SYN-1")
    trial.treat("NN")
    write_backup(database, tmp_path / "backup")
    backed_up = trial.state.sequence
    trial.treat("N")
    trial.act(commands.pause)
    trial.act(commands.resume)
    trial.act(commands.pause)
    trial.act(commands.resume)
    reviewed, feed = api.get(TRIAL).json(), api.get(f"{TRIAL}/events").json()
    assert reviewed["recommendation"]["next_level"] == 2 and feed["next_hash"] == reviewed["hash"]

    with postgres.database() as conninfo, closing(postgres.open(conninfo)) as copy:
        monkeypatch.setenv("DATABASE_URL", copy.conninfo)
        monkeypatch.setenv("BARD_OWNER_DATABASE_URL", conninfo)
        restore(tmp_path / "backup")
        # The same process, which remembers the lost events.
        application.state.database = copy
        with copy.session() as trial.session:
            assert api.get(TRIAL).status_code == 401
            assert "/sign-in" in client.get(TRIAL, follow_redirects=False).headers["location"]
            assert "restored" in trial.session.scalars(select(LogEntry.action)).all()
            assert why_no_place(trial) == ["paused"]
            api = api_for(issue_personal_token(trial.session, user, "New", actor_id=user.id))
            told = api.get("/notices").text
            assert f"after event {backed_up} is lost" in told

            old_place = {"after": feed["next_after"]}
            assert api.get(f"{TRIAL}/events", params=old_place).json()["code"] == "feed_diverged"
            trial.act(commands.resume)
            trial.treat("T")
            trial.response("SYN-003", "response", reason="A later scan")
            assert trial.state.sequence == reviewed["sequence"]

            # Sent before this token has read anything else, as a waiting client would.
            by_sequence = {"sequence": reviewed["sequence"]}
            for body in (by_sequence, by_sequence | {"hash": reviewed["hash"]}):
                assert api.post(f"{TRIAL}/decisions", json=body).json()["code"] == "stale"
            for place in (old_place, old_place | {"after_hash": feed["next_hash"]}):
                refusal = api.get(f"{TRIAL}/events", params=place).json()
                assert (refusal["code"], refusal["restored_at"]) == ("feed_diverged", backed_up + 1)
            assert api.post(f"{TRIAL}/decisions", json=by_sequence).json()["code"] == "stale"

            again = api.get(f"{TRIAL}/events", params={"after": backed_up}).json()
            assert again["events"][0]["payload"]["kind"] == "restored"
            assert api.get(f"{TRIAL}/events", params=old_place).json()["events"] == []
            assert api.post(f"{TRIAL}/decisions", json=by_sequence).status_code == 201
            assert [each.ok for each in inspection.verify_all(trial.session)] == [True]


def test_a_hash_is_enough_and_a_page_needs_one(session, user, api, client_for, restore_here):
    trial = Scenario(session, user, code="SYN-1")
    restore_here(keep_tokens=True)
    state, client = trial.state, client_for(user)
    assert f'name="hash" value="{state.head_hash}"' in client.get(f"{TRIAL}/resume").text
    signed = {"sequence": state.sequence, "reason": "Nothing was lost"}
    assert "has changed since you last looked" in client.post(f"{TRIAL}/resume", data=signed).text
    assert api.post(f"{TRIAL}/resumption", json=signed).json()["code"] == "stale"
    assert api.post(f"{TRIAL}/resumption", json=signed | {"hash": state.head_hash}).is_success


def test_a_feed_is_never_read_from_beyond_its_end(session, user, api):
    Scenario(session, user, code="SYN-1")
    assert [api.get(f"{TRIAL}/events?after={n}").status_code for n in (2, 3)] == [200, 409]


def test_a_draw_that_was_seen_does_not_come_again():
    trial = Scenario().run_to("randomization")
    seen = draws.next_draw(trial.ledger.key, trial.state)
    trial.do(record_restore, Restored(backup_sha256=None))
    trial.act(commands.resume)
    assert trial.patient(trial.enrol()).enrolment.draw not in (None, seen)
    assert verifies(trial)


@pytest.mark.parametrize("was_paused", [False, True])
def test_an_escalation_signed_before_lost_dlts_are_entered_again_doses_nobody(was_paused):
    trial = Scenario(backfill=None).play("NNN")
    first, second, _ = trial.treat("NNN")
    if was_paused:
        trial.act(commands.pause)
    trial.do(record_restore, Restored(backup_sha256=None))
    assert "restored" in trial.warnings

    trial.decide()
    for subject_id in (first, second):
        trial.dlt(subject_id, "dlt", reason="Entered again")
    refused("dose_in_doubt", trial.act, commands.resume)
    for sequence in trial.state.open_flags:
        trial.act(commands.acknowledge_flag, decision=sequence)
    refused("dose_in_doubt", trial.act, commands.resume)

    trial.decide(1, "Two DLTs", early=True)
    trial.act(commands.resume)
    assert trial.level_of(trial.enrol()) == 1
    assert "restored" not in trial.warnings
    assert verifies(trial)


def test_no_obd_is_signed_until_a_restored_trial_is_resumed():
    trial = Scenario().run_to("analysis")
    trial.do(record_restore, Restored(backup_sha256=None))
    refused("restored", trial.close)
    trial.act(commands.resume)
    trial.close()
    assert verifies(trial)


def test_nothing_starts_on_a_restore_that_is_not_recorded(
    database, postgres, tmp_path, monkeypatch
):
    write_backup(database, tmp_path / "backup")
    with postgres.database() as conninfo, closing(postgres.open(conninfo)) as copy:
        restore_backup(copy, tmp_path / "backup", to_be_recorded=True)
        monkeypatch.setenv("DATABASE_URL", conninfo)
        with pytest.raises(Unavailable, match="--already-done"), open_database(Settings()):
            pass
        restore(already_done=True)
        with open_database(Settings()) as opened, opened.session() as session:
            assert session.scalars(select(LogEntry.action)).all() == ["restored"]
