"""A record altered behind the application's back holds enrolment, until it is signed for."""

import threading

import pytest
import typer
from sqlalchemy import event, select

from app.database.queue import Job, tasks
from app.notifications.models import Delivery
from app.processes.verify import verify
from app.trials import commands
from app.trials.checking import verification
from app.trials.commands import requests
from app.trials.storage import history, holds, inspection
from tests.accounts.steps import take_over
from tests.support.browser import screenshot
from tests.support.clients import PASSWORD
from tests.support.trials import Scenario, behind_the_back, refused, why_no_place

EDIT = "UPDATE events SET body = replace(body, 'A synthetic trial', 'Another') WHERE sequence = 1"


@pytest.fixture
def trial(session, user, make_user):
    trial = Scenario(session, user, code="SYN-1", decisions="automatic")
    trial.monitor = trial.add_member(make_user(), "monitor")
    trial.play("NNN")
    return trial


@pytest.fixture
def scheduled(database, settings):
    assert tasks["trials.verify"].cron
    return lambda: tasks["trials.verify"].function(Job(database, settings, 0, threading.Event()))


@pytest.fixture
def run_verify(database, monkeypatch, capsys):
    def run(**options):
        monkeypatch.setenv("DATABASE_URL", database.conninfo)
        try:
            verify(**options)
        except typer.Exit:
            return capsys.readouterr().out
        assert "FAILED" not in capsys.readouterr().out
        return None

    return run


def accept(trial):
    return trial.act(commands.accept_faults, faults=len(trial.state.open_faults), pause=False)


def move_head(state):
    return f"UPDATE trials SET head_sequence = {state.sequence}, head_hash = '{state.head_hash}'"


def cut_after(state):
    return f"DELETE FROM events WHERE sequence > {state.sequence}"


def holds_told(api):
    return [n for n in api.get("/notices").json()["notices"] if n["kind"] == "hold"]


def test_a_row_in_the_members_table_gives_no_power(trial, session, make_user, api_for, scheduled):
    outsider = make_user()
    behind_the_back(
        session,
        f"INSERT INTO trial_members SELECT id, {outsider.id}, '{{investigator}}' FROM trials",
        "UPDATE trial_members SET roles = '{investigator,monitor}' WHERE roles = '{monitor}'",
    )
    pause = {"sequence": trial.state.sequence, "reason": "Why"}
    assert api_for(outsider).post("/trials/SYN-1/pause", json=pause).status_code == 404
    assert api_for(trial.monitor).post("/trials/SYN-1/pause", json=pause).status_code == 403
    scheduled()
    assert len(trial.state.open_faults) == 2 and not holds_told(api_for(outsider))
    trial.add_member(outsider)
    trial.add_member(trial.monitor, "monitor")
    accept(trial)
    scheduled()
    trial.enrol()


def test_a_hold_stops_every_way_to_a_dose_and_no_other_trial(trial, session, user, scheduled):
    behind_the_back(session, "UPDATE trial_members SET site = 'North' WHERE roles = '{monitor}'")
    other, sequence = Scenario(session, user, code="SYN-2"), trial.state.sequence
    scheduled()
    assert why_no_place(trial) == trial.warnings == ["record_in_doubt"]
    refused("no_place", trial.hold, "SYN-SLOT")
    for command in (commands.record_paper_assignment, commands.import_assignment):
        refused("record_in_doubt", trial.past, command, 1)
    assert trial.state.sequence == sequence
    other.enrol()
    trial.dlt("SYN-001", "dlt", reason="Results still come in")


def test_an_edit_under_a_running_server(trial, session, scheduled, api_for, run_verify):
    trial.enrol()
    behind_the_back(session, EDIT, restart=False)
    scheduled()
    scheduled()
    refused("ledger_broken", trial.enrol)
    assert trial.state.title == "Another", "the signer sees what is stored"
    (notice,) = holds_told(api_for(trial.monitor))
    assert notice["head_hash"] == trial.state.head_hash
    refused("forbidden", trial.act, commands.accept_faults, faults=1, by=trial.monitor)
    refused("stale", trial.act, commands.accept_faults, faults=9)

    signed = accept(trial)
    for _ in ("as it runs", "after a restart"):
        scheduled()
        trial.enrol()
        history._kept.clear()
    assert f"does not match its hash. (Signed for in event {signed.sequence}.)" in run_verify()
    assert not verification.verify([each.document for each in trial.state.events]).ok

    behind_the_back(session, "UPDATE events SET body = replace(body, 'Another', 'A third')")
    refused("ledger_broken", trial.enrol)
    assert "has changed since it was signed" in trial.state.open_faults[0]


@pytest.mark.parametrize("restart", [False, True])
@pytest.mark.parametrize("damage", [move_head, cut_after])
def test_a_head_out_of_place_is_noticed_at_once(trial, session, scheduled, damage, restart):
    before = trial.state
    trial.treat("TT")
    assert trial.state.sequence > before.sequence
    behind_the_back(session, damage(before), restart=restart)
    refused("ledger_broken", trial.enrol)
    assert len(trial.state.patients) == (5 if damage is move_head else 3)
    accept(trial)
    scheduled()
    # On past the old head. Each of these is refused unless the ledger is taken as whole.
    for command in (commands.pause, commands.resume) * 4:
        trial.act(command)
    scheduled()
    assert not trial.state.open_faults
    assert not inspection.verify_stored(session, before.id).ok


@pytest.mark.parametrize("witness", ["the server", "a notice", "the operator"])
def test_a_tail_deleted_with_its_head(trial, session, scheduled, run_verify, witness):
    before = trial.state
    trial.treat("TT")
    after = trial.state
    statements = [cut_after(before), move_head(before)]
    if witness != "a notice":
        statements.append("UPDATE notifications SET head_sequence = 1, head_hash = "
                          f"'{before.events[0].hash}'")  # fmt: skip
    behind_the_back(session, *statements, restart=witness != "the server")
    if witness == "a notice":
        scheduled()
    elif witness == "the operator":
        head = [f"syn-1:{after.sequence}:{after.head_hash}"]
        assert run_verify() is None
        assert "cut short" in run_verify(head=head) and not trial.state.open_faults
        run_verify(head=head, hold=True)
    assert why_no_place(trial) == ["record_in_doubt"]
    assert "cut short or rewritten" in trial.state.open_faults[0]
    accept(trial)
    scheduled()
    trial.enrol()


def test_a_deleted_trial_fails(trial, session, run_verify):
    head = [f"SYN-1:1:{trial.state.events[0].hash}"]
    assert run_verify(head=head) is None
    behind_the_back(session, "DELETE FROM trials")
    assert run_verify() == "SYN-1: FAILED\n  Failure: The database has no such trial.\n"
    behind_the_back(session, "DELETE FROM account_log")
    assert run_verify() is None and "no such trial" in run_verify(head=head)


@pytest.mark.parametrize("damage", ["UPDATE events SET body = 'gone'", "DELETE FROM events"])
def test_members_hear_of_a_ledger_that_only_a_restore_can_mend(trial, session, api_for, damage):
    sequence = trial.state.sequence
    behind_the_back(session, f"{damage} WHERE sequence = 4")
    refused("ledger_broken", trial.enrol)
    review = requests.FaultReview(sequence=sequence, faults=1, reason="Why")
    refused("ledger_broken", trial.do, commands.accept_faults, review)
    assert len(holds_told(api_for(trial.monitor))) == 1
    assert (
        session.scalars(select(Delivery).order_by(Delivery.id)).all()[-1].notification.kind
        == "hold"
    )


def test_where_two_must_sign_one_cannot_open_enrolment(trial, session, make_user):
    trial.add_member(make_user(), "investigator")
    trial.act(commands.set_signatures, signatures=2)
    behind_the_back(session, EDIT)
    accept(trial)
    assert why_no_place(trial) == ["paused"]


def test_watching_costs_a_sound_trial_no_query(trial, session, database):
    statements = []

    def count(_connection, _cursor, statement, *_):
        statements.append(statement.split()[0])

    holds.examine(session, trial.state.id)
    trial.enrol()
    request = requests.Enrolment(**trial.enrolment())
    event.listen(database.engine, "before_cursor_execute", count)
    trial.do(commands.enrol, request)
    event.remove(database.engine, "before_cursor_execute", count)
    # The trial with its member, and the event with the new head.
    assert statements == ["SELECT", "WITH"]


def test_an_investigator_reviews_the_faults_and_goes_on(trial, session, scheduled, page):
    before = trial.state
    trial.treat("TT")
    behind_the_back(session, move_head(before), EDIT)
    scheduled()
    page.goto("/trials/SYN-1")
    screenshot(page, "held-trial")
    assert page.get_by_role("link", name="Enrol a patient").count() == 0
    page.locator("a[href*='accept-faults']").first.click()
    assert "should end at event" in page.inner_text("main")
    screenshot(page, "held-trial-review")
    assert page.get_by_label("Keep enrolment paused").is_checked()
    page.get_by_label("Keep enrolment paused").uncheck()
    page.get_by_label("Reason").fill("A script was run in error. Each result matches its source.")
    page.get_by_label("Password").fill(PASSWORD)
    page.get_by_role("button", name="Sign and go on").click()
    page.get_by_text("Your review of the faults is signed").wait_for()
    page.goto("/trials/SYN-1/audit/verification")
    screenshot(page, "held-trial-verification")
    assert "none holds enrolment" in page.inner_text("main")
    trial.enrol()


def test_enrolment_can_stay_shut_while_the_data_is_corrected(trial, session):
    behind_the_back(session, EDIT)
    trial.act(commands.accept_faults, faults=len(trial.state.open_faults))
    assert why_no_place(trial) == ["paused"]
    trial.dlt("SYN-001", "dlt", reason="As the source has it")


def test_an_account_that_is_reset_meanwhile_cannot_sign_the_way_on(
    trial, session, user, make_user, client_for
):
    behind_the_back(session, EDIT)
    take_over(client_for(make_user(admin=True)), client_for, user)
    assert user.id in trial.state.resets
    refused("identity_unconfirmed", accept, trial)
