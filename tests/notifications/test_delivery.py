"""Mail and webhooks, from the event to the receiver."""

import json
import re

import pytest
import standardwebhooks
from sqlalchemy import select, text

from app.database.backup import restore_backup, write_backup
from app.notifications import models
from app.trials import commands
from tests.database.test_backup import contents, empty_database
from tests.notifications.test_news import hold_slot
from tests.plans.test_workers import take_for_dead, workers
from tests.support.clients import text_of
from tests.support.servers import wait_until

TRIAL = "/trials/SYN-TRIAL"


@pytest.fixture
def secret(team, api, receiver):
    return api.put(f"{TRIAL}/webhook", json={"url": receiver.url}).json()["secret"]


def deliveries(api, channel):
    listed = api.get(f"{TRIAL}/deliveries").json()["deliveries"]
    return [each for each in listed if each["channel"] == channel]


def states(api, channel):
    return [each["state"] for each in deliveries(api, channel)]


def test_a_dlt_is_mailed_and_posted_with_the_head_and_nothing_about_the_patient(
    team, secret, mailbox, receiver, run_jobs, client_for
):
    subject_id = team.dlt_at("North", term="Neutropenia", grade=4)
    state = team.trial.state
    with mailbox.running():
        run_jobs()
    assert sorted(each["To"] for each in mailbox.messages) == [
        team.statistician.email,
        team.investigator.email,
    ]
    assert mailbox.subjects(team.investigator) == ["SYN-TRIAL: DLT recorded"]
    body = mailbox.messages[0].get_content()
    assert f"event {state.sequence}," in body and state.head_hash in body
    link = re.search(r"http://bard.test(/notices/\d+)", body)[1]
    assert subject_id in text_of(client_for(team.investigator).get(link))
    assert team.inbox(team.investigator)["unread"] == 0
    elsewhere = text_of(client_for(team.south).get(link))
    assert "do not let you" in elsewhere and subject_id not in elsewhere

    [(posted, headers)] = receiver.calls
    call = standardwebhooks.Webhook(secret).verify(posted, headers)
    assert (call["type"], call["data"]) == (
        "dlt",
        {
            "trial": "SYN-TRIAL",
            "practice": False,
            "title": "DLT recorded",
            "url": f"http://bard.test{TRIAL}",
            "events": [state.sequence],
            "head_sequence": state.sequence,
            "head_hash": state.head_hash,
        },
    )
    sent = body + mailbox.messages[0].raw.decode()
    assert not re.search(f"{subject_id}|North|Neutropenia|mg", sent)


def test_mail_follows_choices_and_roles_as_they_are_at_sending(
    make_team, api_for, api, mailbox, attempt
):
    team = make_team(practice=True, escalation={"start_level": 3})
    api_for(team.north).patch("/notices/choices", json={"kinds": {"dlt": {"mail": True}}})
    api_for(team.south).patch("/notices/choices", json={"kinds": {"dlt": {"mail": True}}})
    api_for(team.statistician).patch("/notices/choices", json={"kinds": {"dlt": {"mail": False}}})
    team.dlt_at("North")
    team.trial.add_member(team.investigator, "coordinator", site="South")
    with mailbox.running():
        attempt()
    assert mailbox.subjects(team.north) == ["[Practice] SYN-TRIAL: DLT recorded"]
    assert len(mailbox.messages) == 1
    outcomes = {each["to"]: each["state"] for each in deliveries(api, "mail")}
    assert outcomes == {team.north.email: "sent", team.investigator.email: "withheld"}


def test_mail_outlasts_an_outage_and_a_failure_is_shown_and_can_be_sent_again(
    team, api, client, mailbox, attempt, session
):
    team.dlt_at("North")
    attempt()
    wait = "SELECT min(scheduled_at - now()) > '50 seconds' FROM procrastinate_jobs"
    assert session.scalar(text(wait))
    assert "could not reach the mail server" in text_of(client.get(f"{TRIAL}/notices"))
    with mailbox.running():
        attempt()
    assert len(mailbox.messages) == 2 and states(api, "mail") == ["sent", "sent"]
    assert attempt() == 0 and team.kinds(team.statistician) == ["dlt"]

    team.trial.act(commands.pause)
    for _ in range(3):
        attempt()
    assert team.kinds(team.statistician) == ["dlt", "paused", "delivery_failed"]
    assert team.kinds(team.investigator) == ["dlt", "paused"]
    assert [attempt() for _ in range(7)] == [5] * 6 + [0]
    assert states(api, "mail") == ["failed"] * 5 + ["sent"] * 2
    assert team.kinds(team.statistician).count("delivery_failed") == 1
    assert "5 deliveries have not got through" in text_of(client.get(f"{TRIAL}/notices"))
    # Asked for twice, and sent once.
    assert api.post(f"{TRIAL}/deliveries/retries", json={}).json() == {"count": 5}
    client.post(f"{TRIAL}/notices/retries")
    with mailbox.running():
        attempt()
    assert len(mailbox.messages) == 7 and set(states(api, "mail")) == {"sent"}


def test_a_refused_address_fails_at_once_and_can_be_given_up(team, api, client, mailbox, attempt):
    team.dlt_at("North")
    mailbox.refusal = "550 No such user"
    with mailbox.running():
        attempt()
    assert attempt() == 0 and "550 No such user" in deliveries(api, "mail")[0]["problem"]
    assert team.kinds(team.statistician) == ["dlt", "delivery_failed"]
    api.post(f"{TRIAL}/deliveries/cancellations", json={"ids": [deliveries(api, "mail")[0]["id"]]})
    assert states(api, "mail") == ["failed", "withheld"]
    assert "not got through" not in text_of(client.post(f"{TRIAL}/notices/give-up"))


def test_notices_survive_a_worker_that_is_killed_while_sending(
    team, secret, api, bard, session, settings, operator_sets, mailbox, receiver, request
):
    team.dlt_at("North")
    variables = {f"BARD_{name.upper()}": value for name, value in operator_sets.items()}
    with mailbox.running():
        mailbox.gate.clear()
        receiver.gate.clear()
        victim = bard.start("worker", "--jobs", 1, **variables)
        wait_until(lambda: len(mailbox.messages) == 2 and receiver.calls)
        victim.kill()
        mailbox.gate.set()
        receiver.gate.set()
        assert states(api, "mail") + states(api, "webhook") == ["waiting"] * 3
        take_for_dead(session, workers(session))
        request.getfixturevalue("worker")
        wait_until(lambda: states(api, "mail") + states(api, "webhook") == ["sent"] * 3)
    # Each came twice, and its receiver can tell that it is the same.
    assert len(mailbox.messages) == 4
    assert len({each["Message-ID"] for each in mailbox.messages}) == 2
    first, second = (headers["webhook-id"] for _, headers in receiver.calls)
    assert first == second and standardwebhooks.Webhook(secret).verify(*receiver.calls[1])


def test_a_backup_carries_notices_and_what_has_yet_to_be_sent(
    team, secret, api, database, postgres, settings, receiver, attempt, tmp_path
):
    api.patch("/notices/choices", json={"kinds": {"dlt": {"mail": False}}})
    hold_slot(team.trial, "SCR-1", "North")
    team.dlt_at("North")
    write_backup(database, tmp_path / "backup")
    with empty_database(postgres) as copy:
        restore_backup(copy, tmp_path / "backup")
        restored = contents(copy)
        assert restored == contents(database)
        ours = (models.InboxEntry, models.Choice, models.SlotWatch)
        assert all(restored[each.__tablename__] for each in ours)
        attempt(settings.model_copy(update={"smtp_host": None}), copy)
    assert standardwebhooks.Webhook(secret).verify(*receiver.calls[0])["type"] == "dlt"


def test_with_no_mail_server_the_rest_works_and_no_page_offers_mail(
    team, secret, application, settings, client, api, receiver, attempt
):
    application.state.settings = without = settings.model_copy(update={"smtp_host": None})
    team.dlt_at("North")
    attempt(without)
    assert attempt(without) == 0 and len(receiver.calls) == 1
    assert team.kinds(team.statistician) == ["dlt"] and states(api, "mail") == []
    client.post("/notices/choices", data={"inbox": ["hold"]})
    for path in ("/notices", "/notices/choices", f"{TRIAL}/notices"):
        assert "mail" not in text_of(client.get(path)).lower()
    choices = api.get("/notices/choices").json()
    assert not choices["mail_offered"] and choices["kinds"]["dlt"] == {"inbox": False, "mail": True}


@pytest.mark.parametrize(("status", "state"), [(503, "waiting"), (307, "failed"), (410, "failed")])
def test_only_a_success_counts_and_no_redirect_is_followed(
    status, state, secret, api, receiver, attempt
):
    receiver.status = status
    assert api.post(f"{TRIAL}/webhook/tests").status_code == 202
    attempt()
    assert len(receiver.calls) == 1 and states(api, "webhook") == [state]
    receiver.status = 200
    api.post(f"{TRIAL}/deliveries/retries", json={"ids": [deliveries(api, "webhook")[0]["id"]]})
    attempt()
    assert len(receiver.calls) == 2 and states(api, "webhook") == ["sent"]


def test_a_webhook_is_only_for_an_allowed_host_and_its_secret_is_sealed(
    team, secret, api, session, settings, receiver, mailbox, attempt
):
    path = f"{TRIAL}/webhook"
    for url in (
        f"http://127.0.0.1:{mailbox.port}/",
        f"http://a:b@{receiver.host}/",
        "ftp://x",
        " ",
    ):
        refused = api.put(path, json={"url": url})
        assert (refused.status_code, refused.json()["errors"][0]["field"]) == (422, "url")
    kept = api.put(path, json={"url": receiver.url, "kinds": ["resumed"]}).json()
    assert kept == api.get(path).json() and kept["secret"] is None
    assert secret[6:].encode() not in session.scalar(select(models.Webhook.sealed_secret))

    team.trial.act(commands.pause)
    team.trial.act(commands.resume)
    attempt(settings.model_copy(update={"webhook_hosts": ()}))
    assert "BARD_WEBHOOK_HOSTS" in deliveries(api, "webhook")[0]["problem"] and not receiver.calls
    replaced = api.post(f"{path}/secret").json()["secret"]
    api.post(f"{TRIAL}/deliveries/retries", json={})
    attempt()
    [call] = receiver.calls
    assert standardwebhooks.Webhook(replaced).verify(*call)["type"] == "resumed"
    with pytest.raises(standardwebhooks.WebhookVerificationError):
        standardwebhooks.Webhook(secret).verify(*call)

    api.post(f"{path}/tests")
    assert api.delete(path).status_code == 204
    attempt()
    assert states(api, "webhook") == ["withheld", "sent"]
    assert api.post(f"{path}/tests").json()["code"] == "no_webhook"
    assert json.loads(call[0])["timestamp"].endswith("Z")
