"""Who is told what, in the application."""

from datetime import timedelta

import pytest
from sqlalchemy import func, select, text, update

from app import dates
from app.database.queue import enqueue
from app.exchange.imports.commands import enter
from app.exchange.imports.mapping import recogniser
from app.exchange.imports.report import ImportRequest
from app.notifications import lapses, midnight
from app.notifications.models import Delivery, FollowUpWatch, Notification, SlotWatch
from app.tables.reading import read_table
from app.trials import commands
from app.trials.commands import requests
from app.trials.storage import store
from app.trials.storage.models import MemberRow
from tests.notifications.test_news import hold_slot
from tests.support.clients import text_of
from tests.support.follow_up import DESIGN, ESCALATION, one_pending
from tests.support.trials import days_ago


def mailed(session):
    found = session.scalars(select(Delivery).order_by(Delivery.id))
    return [(each.notification.kind, each.user.id) for each in found]


def test_each_role_and_site_gets_its_own(team, session):
    trial = team.trial
    team.dlt_at("North")
    trial.treat("NN")
    trial.sign(commands.decide, requests.Decision, by=team.investigator)
    everything = ["dlt", "decision_due", "decision_taken"]
    assert team.kinds(team.investigator) == team.kinds(team.statistician) == everything
    assert team.kinds(team.north) == team.kinds(team.monitor) == ["dlt", "decision_taken"]
    assert team.kinds(team.south) == ["decision_taken"]
    # What they did themselves is not new to them, and is not mailed.
    for person, read in ((team.investigator, "decision_taken"), (team.author, "dlt")):
        assert [each["kind"] for each in team.inbox(person)["notices"] if each["read"]] == [read]
        assert (read, person.id) not in mailed(session)
    assert ("decision_taken", team.author.id) in mailed(session)
    newest = team.inbox(team.south)["notices"][0]
    assert newest["head_hash"] == trial.state.events[newest["head_sequence"] - 1].hash


def test_a_further_signature_is_asked_of_the_committee(team):
    trial = team.trial
    trial.act(commands.set_signatures, signatures=2)
    trial.treat("NNN")
    trial.decide()
    asked = team.inbox(team.investigator)["notices"][0]["items"]
    assert [item["text"] for item in asked] == [
        "A further signature is needed: Next cohort at Level 4 · 100 mg."
    ]
    assert team.kinds(team.south) == ["decision_taken"]
    trial.sign(commands.countersign, requests.Countersignature, by=team.investigator)
    assert "by 2 investigators" in team.inbox(team.south)["notices"][0]["items"][0]["text"]


def test_what_a_change_of_role_or_site_hides_is_gone(team, session, client_for):
    subject_id = team.dlt_at("North")
    team.trial.add_member(team.investigator, "coordinator", site="South")
    team.trial.add_member(team.monitor)
    assert team.kinds(team.north) == ["dlt"]
    team.trial.note(commands.correct_patient, subject_id, site="South")
    for person in (team.investigator, team.monitor, team.north):
        inbox = team.inbox(person)
        assert (inbox["notices"], inbox["unread"], inbox["total"]) == ([], 0, 0)

    # Reading checks for itself, whatever is left in the inbox.
    elsewhere = update(MemberRow).values(roles=["coordinator"], site="North")
    session.execute(elsewhere.filter_by(user_id=team.statistician.id))
    session.commit()
    assert team.kinds(team.statistician) == []
    assert subject_id not in text_of(client_for(team.statistician).get("/notices"))


def test_nothing_is_told_of_what_was_not_committed(team, session):
    subject_id = team.trial.enrol()
    dlt = requests.DltResult(status="dlt", assessed_on=days_ago(0))

    def fail(*_):
        assert session.scalar(text("SELECT count(*) FROM procrastinate_jobs")) == 2
        raise OSError

    with pytest.MonkeyPatch.context() as patch, pytest.raises(OSError):
        patch.setattr(store, "ON_RECORDED", [*store.ON_RECORDED, fail])
        team.trial.do(commands.record_dlt, subject_id, dlt)
    assert session.scalar(select(func.count(Notification.id))) == 0
    assert session.scalar(text("SELECT count(*) FROM procrastinate_jobs")) == 0


def test_an_import_of_100_patients_makes_a_few_notices(make_team, session):
    team = make_team(escalation={"max_patients": 120}, factors=[], backfill=None)
    rows = [
        f"S{n},{days_ago(900 - n)},{'North' if n % 8 else 'South'},Escalation,{n // 3 + 1},10,"
        f"{'No' if n % 4 != 0 or n == 0 else 'Yes'}"
        for n in range(100)
    ]
    content = "\n".join(["Subject,Enrolled on,Site,Assignment,Cohort,Dose,DLT", *rows]).encode()
    with store.transaction(session, team.trial.caller, team.trial.code) as ledger:
        table = read_table(content, recognise=recogniser(ledger.trial.design))
        assert enter(ledger, ImportRequest(content, "file"), table).problems == []
    assert len(team.trial.state.patients) == 100
    assert team.kinds(team.investigator) == ["decision_taken", "dlt"]

    def dlts(person):
        [notice] = [each for each in team.inbox(person)["notices"] if each["kind"] == "dlt"]
        return [item["text"].split()[0] for item in notice["items"]]

    assert dlts(team.south) == [f"S{n}" for n in range(8, 100, 8)]
    assert dlts(team.north) == [f"S{n}" for n in range(4, 100, 8)]
    assert len(dlts(team.monitor)) == 24


def test_a_site_is_told_once_of_a_slot_that_lapses_and_the_ledger_is_left_alone(
    team, session, attempt, monkeypatch
):
    trial, start = team.trial, dates.now()
    for subject_id in ("SCR-1", "SCR-2", "SCR-3"):
        hold_slot(trial, subject_id, "North", days=10)
    trial.enrol("SCR-3", site="North")

    def told_on(day):
        monkeypatch.setattr(dates, "now", lambda: start + timedelta(days=day))
        head, known = trial.state.head_hash, len(team.kinds(team.north))
        for _ in range(2):
            enqueue(session, lapses.watch_slots, {})
            session.commit()
            attempt()
        assert trial.state.head_hash == head
        new = team.inbox(team.north)["notices"][::-1][known:]
        return [(each["kind"], item["text"].split()[3]) for each in new for item in each["items"]]

    assert told_on(6) == []
    assert told_on(7) == [("slot_lapsing", "SCR-1"), ("slot_lapsing", "SCR-2")]
    hold_slot(trial, "SCR-2", "North", days=13)
    assert told_on(10) == []
    assert told_on(11) == [("slot_lapsed", "SCR-1")]
    assert told_on(20) == [("slot_lapsing", "SCR-2")]
    # A command records this lapse before the job sees it.
    monkeypatch.setattr(dates, "now", lambda: start + timedelta(days=21))
    trial.enrol()
    assert told_on(21) == [("slot_lapsed", "SCR-2")]
    assert session.scalar(select(func.count()).select_from(SlotWatch)) == 0
    assert team.kinds(team.south) == team.kinds(team.investigator) == []
    assert {user for _, user in mailed(session)} == {team.north.id, team.author.id}


def test_a_new_day_that_ends_a_wait_is_told_once(make_team, session, attempt, monkeypatch):
    team, start = make_team(**DESIGN, escalation=ESCALATION), dates.now()
    trial = one_pending(team.trial, 8)

    def told_on(day, *, after_a_command=False):
        monkeypatch.setattr(dates, "now", lambda: start + timedelta(days=day))
        known = len(team.kinds(team.investigator))
        if after_a_command:
            trial.do(commands.record_meeting, requests.Meeting(held_on=days_ago(0)))
        for _ in range(2):
            enqueue(session, midnight.watch_days, {})
            session.commit()
            attempt()
        return team.kinds(team.investigator)[known:]

    assert told_on(1) == []
    assert told_on(2, after_a_command=True) == ["decision_due"]
    assert told_on(33) == ["hold"]
    trial.dlt("SYN-003", "no_dlt")
    assert session.scalar(select(func.count()).select_from(FollowUpWatch)) == 0


def test_marks_and_choices_are_each_persons_own(team, api_for, client_for):
    api, client = api_for(team.monitor), client_for(team.monitor)
    team.dlt_at("North", term="<b>Rash</b>")
    [first] = api.get("/notices").json()["notices"]
    assert "<b>Rash</b>" in text_of(client.get("/notices"))
    team.trial.act(commands.pause)
    client.post("/notices/marks", data={"up_to": first["id"]})
    assert [each["kind"] for each in api.get("/notices?unread=true").json()["notices"]] == [
        "paused"
    ]
    assert api.post("/notices/marks", json={}).json() == {"unread": 0}
    assert (
        api.post("/notices/marks", json={"ids": [first["id"]], "read": False}).json()["unread"] == 1
    )
    assert team.inbox(team.north)["unread"] == 2
    assert client.post("/notices/marks", data={"notice": "9" * 20}).status_code == 422
    assert "do not let you" in text_of(client.get(f"/notices/{'9' * 30}"))

    changes = {"resumed": {"inbox": False}, "decision_due": {"inbox": True}}
    chosen = api.patch("/notices/choices", json={"kinds": changes}).json()["kinds"]
    assert chosen["resumed"] == {"inbox": False, "mail": True}
    team.trial.act(commands.resume)
    team.trial.treat("NN")
    assert team.kinds(team.monitor) == ["dlt", "paused", "decision_due"]
    api.delete("/notices/choices")
    assert api.get("/notices/choices").json()["kinds"]["resumed"]["inbox"]
