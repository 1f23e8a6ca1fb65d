"""An administrator alone is never enough to sign as someone."""

import json
from dataclasses import replace
from functools import partial

import pytest
from sqlalchemy import text
from typer.testing import CliRunner

from app import user_cli
from app.accounts import users
from app.accounts.tokens import principal_of
from app.trials.checking import verification
from app.trials.commands.ledger import new_event
from app.trials.record import access, events
from tests.accounts.steps import (
    NEW,
    TRIAL,
    code_of,
    confirm,
    enrol,
    link_in,
    pause,
    sign_in,
    take_over,
)
from tests.support.clients import text_of
from tests.support.pages import links_of
from tests.support.trials import Scenario, refused


def kinds(trial):
    return [event.payload.kind for event in trial.state.events]


def invite(office, session, name):
    email = f"{name}@example.org"
    link = link_in(office.post("/people/invite", data={"name": f"Test {name}", "email": email}))
    return users.find_user(session, email), link


def test_a_reset_bars_signing_until_another_member_confirms_it(
    office, client, client_for, api_for, make_token, trial, investigator, session, user
):
    other = Scenario(session, user, code="SYN-OTHER")
    other.add_member(investigator, "investigator")
    before = api_for(investigator)
    start_another = partial(Scenario, session, investigator, code="SYN-NEW")
    holder = take_over(office, client_for, investigator)
    meanwhile = make_token(investigator)

    assert before.get(TRIAL).status_code == 401
    assert kinds(trial)[-1] == kinds(other)[-1] == "account_reset"
    assert "by a link from Test Administrator" in text_of(holder.get("/account/log"))
    assert "The account of Test Investigator was reset" in text_of(client.get("/notices"))
    assert "confirm that it is theirs" in text_of(client.get(TRIAL))
    assert "See who can confirm it" in links_of(holder.get(TRIAL))
    assert pause(holder, trial).status_code == 403
    body = {"sequence": trial.state.sequence, "reason": "Supply"}
    barred = api_for(meanwhile).post(f"{TRIAL}/pause", json=body)
    assert barred.json()["code"] == "identity_unconfirmed"
    assert confirm(holder, trial, investigator).status_code == 403
    refused("identity_unconfirmed", start_another)

    assert "is confirmed" in text_of(confirm(client, trial, investigator))
    assert principal_of(session, meanwhile) is None
    pause(holder, trial)
    assert trial.state.paused and pause(holder, other).status_code == 403
    refused("identity_unconfirmed", start_another)
    confirm(client, other, investigator)
    assert start_another().state.resets == {}
    assert api_for(user).get(f"{TRIAL}/verification").json()["ok"]


@pytest.mark.parametrize("cause", ["email", "reactivation", "second_factor"])
def test_each_other_way_into_an_account_is_a_reset(office, client_for, trial, investigator, cause):
    own, here = client_for(investigator), f"/people/{investigator.id}"
    if cause == "email":
        office.post(here, data={"name": investigator.name, "email": "other@example.org"})
    elif cause == "reactivation":
        office.post(f"{here}/deactivate"), office.post(f"{here}/reactivate")
    else:
        enrol(own), office.post(f"{here}/remove-second-factor")
    assert trial.state.resets[investigator.id].latest.cause == cause
    assert own.get(TRIAL).url.path == "/sign-in"
    assert pause(client_for(investigator), trial).status_code == 403


def test_an_invitation_taken_up_by_a_member_needs_confirming(office, client_for, trial, session):
    late, link = invite(office, session, "late")
    trial.add_member(late, "investigator")
    client_for(None).post(link, data=NEW)
    early, link = invite(office, session, "early")
    client_for(None).post(link, data=NEW)
    trial.add_member(early, "investigator")
    assert set(trial.state.resets) == {late.id}
    said = text_of(client_for(late).get(TRIAL))
    assert "Your account is new" in said and "until another member has" in said


def test_a_reset_follows_a_person_into_a_trial_that_they_join(office, client_for, trial, make_user):
    newcomer = make_user()
    holder = take_over(office, client_for, newcomer)
    # Nor does a second factor count for being older than their place in the trial.
    key, _ = enrol(holder)
    trial.add_member(newcomer, "investigator")
    sign_in(holder, newcomer, code_of(key, 1))
    assert pause(holder, trial).status_code == 403


def test_only_the_second_factor_that_they_had_before_confirms(
    office, client_for, trial, investigator
):
    key, codes = enrol(client_for(investigator))
    link, holder = link_in(office.post(f"/people/{investigator.id}/link")), client_for(None)
    assert "Code is required" in text_of(holder.post(link, data=NEW))
    assert "not right" in text_of(holder.post(link, data=NEW | {"code": "12345"}))
    assert "account_reset" not in kinds(trial)
    holder.post(link, data=NEW | {"code": codes[0]})
    assert kinds(trial)[-2:] == ["account_reset", "identity_confirmed"]
    assert "was reset" not in text_of(holder.get("/account"))

    office.post(f"/people/{investigator.id}/remove-second-factor")
    holder = take_over(office, client_for, investigator)
    key, _ = enrol(holder)
    assert sign_in(holder, investigator, code_of(key, 1)).url.path == "/"
    assert pause(holder, trial).status_code == 403


def test_no_account_in_the_administrators_hands_can_confirm(
    admin, office, client_for, session, investigator, user
):
    trial = Scenario(session, admin)
    trial.add_member(investigator, "investigator"), trial.add_member(user, "statistician")
    puppet, link = invite(office, session, "puppet")
    client_for(None).post(link, data=NEW)
    trial.add_member(puppet, "statistician")
    office.post(f"/people/{puppet.id}", data={**vars(puppet), "is_admin": "yes"})
    # The reset is made from the second account, so that the first looks like a bystander.
    take_over(client_for(puppet), client_for, investigator)
    statistician = take_over(office, client_for, user)

    for each in (office, client_for(puppet), statistician):
        assert confirm(each, trial, investigator).status_code == 403
    added = statistician.post(f"{TRIAL}/members", data={"email": "a@example.org"})
    assert added.status_code == 403
    assert "bard user confirm" in text_of(office.get(f"{TRIAL}/members"))


@pytest.fixture
def puppet(office, client_for, session):
    person, link = invite(office, session, "puppet")
    client_for(None).post(link, data=NEW)
    return person


def test_a_creator_whom_the_administrator_invited_cannot_confirm(
    office, client_for, session, investigator, puppet
):
    second, link = invite(office, session, "second")
    client_for(None).post(link, data=NEW)
    take_over(office, client_for, investigator)
    trial = Scenario(session, puppet)
    trial.add_member(second, "investigator"), trial.add_member(investigator, "investigator")
    for each in (puppet, second):
        assert confirm(client_for(each), trial, investigator).status_code == 403


@pytest.mark.parametrize("practice", [True, False])
def test_only_an_independent_member_of_a_real_trial_speaks_for_later_trials(
    office, client_for, session, user, investigator, puppet, practice
):
    first = Scenario(session, user, practice=practice)
    first.add_member(puppet, "statistician"), first.add_member(investigator, "investigator")
    holder = take_over(office, client_for, investigator)
    confirm(client_for(user if practice else puppet), first, investigator)
    assert first.state.resets == {}
    refused("identity_unconfirmed", partial(Scenario, session, investigator, code="SYN-NEW"))
    later = Scenario(session, user, code="SYN-LATER")
    later.add_member(investigator, "investigator")
    assert pause(holder, later).status_code == 403
    confirm(client_for(user), later, investigator)
    assert Scenario(session, investigator, code="SYN-NEW").state.resets == {}


def test_whoever_confirms_sees_every_cause(office, client, client_for, trial, investigator):
    office.post(f"/people/{investigator.id}", data={"name": "Test", "email": "mine@example.org"})
    take_over(office, client_for, investigator)
    for page in ("members", f"members/{investigator.id}/confirm"):
        said = text_of(client.get(f"{TRIAL}/{page}"))
        assert "from investigator@example.org to mine@example.org" in said
        assert "A new password was set by a link" in said


def test_the_operator_confirms_where_no_member_can(
    office, client_for, session, user, database, monkeypatch
):
    trial, holder = Scenario(session, user), take_over(office, client_for, user)
    assert "until the server’s operator has" in text_of(pause(holder, trial))
    monkeypatch.setenv("DATABASE_URL", database.conninfo)
    command = ["confirm", user.email, "--reason", "Seen in person"]
    assert "recorded that in SYN-TRIAL" in CliRunner().invoke(user_cli.user, command).output
    assert "does not wait" in str(CliRunner().invoke(user_cli.user, command).exception)
    pause(holder, trial)
    assert trial.state.paused
    said = text_of(holder.get(f"{TRIAL}/audit"))
    assert "Confirmed by the server’s operator" in said and "Seen in person" in said


def test_a_reset_that_cannot_reach_a_trial_changes_nothing(
    office, client_for, trial, investigator, database, api_for
):
    link, api = link_in(office.post(f"/people/{investigator.id}/link")), api_for(investigator)
    with database.engine.begin() as writer:
        writer.execute(text("SELECT FROM trials FOR NO KEY UPDATE"))
        assert client_for(None).post(link, data=NEW).status_code == 503
    assert api.get(TRIAL).is_success and office.get(link).is_success


def test_verification_holds_the_ledger_to_the_same_bar():
    trial = Scenario()
    other, person = trial.as_another("investigator"), {"user_id": 2, "name": "Member 2"}
    reset = access.AccountReset(**person, cause="email", by_id=7, by_name="Admin", confirmers=())
    trial.ledger.announce(reset)
    trial.ledger.append("manage", access.TokenIssued(token_id=3, label="EDC", read_only=True))
    edc = replace(trial.caller, actor=trial.caller.actor.model_copy(update={"token_id": 3}))
    history = trial.state.events

    def failures(caller, fact, meaning):
        forged = new_event(
            caller, "investigator", history[-1].at, history[-1], fact, "Why", meaning
        )
        documents = json.loads(json.dumps([each.document for each in (*history, forged)]))
        return " ".join(each.text for each in verification.verify(documents).failures)

    pausing = events.Paused(), "I approve the pause in enrolment"
    assert failures(trial.caller, *pausing) == ""
    assert "nobody had confirmed it" in failures(other.caller, *pausing)
    assert "could only read" in failures(edc, *pausing)
    for how in ("member", "operator"):
        confirmed = access.IdentityConfirmed(**person, how=how)
        assert "could not confirm" in failures(trial.caller, confirmed, "I have asked")
