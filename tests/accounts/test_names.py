"""A trial shows its members as its ledger has them, and tells namesakes apart."""

from sqlalchemy import text

from tests.accounts.steps import TRIAL, pause
from tests.support.clients import text_of


def test_a_renamed_account_cannot_pass_for_a_colleague(
    office, client, client_for, api_for, trial, user, investigator
):
    office.post(f"/people/{investigator.id}", data={"name": user.name, "email": investigator.email})
    pause(client_for(investigator), trial)
    said = text_of(client.get(f"{TRIAL}/audit"))
    assert "Signed by Test Investigator on" in said and "(account" not in said
    assert f"is now called {user.name}" in text_of(client.get(f"{TRIAL}/members"))

    trial.session.expire_all()
    trial.add_member(investigator, "investigator")
    body = {"sequence": trial.state.sequence, "reason": "Supply"}
    assert api_for(investigator).post(f"{TRIAL}/resumption", json=body).is_success
    said = text_of(client.get(f"{TRIAL}/audit"))
    assert f"Name of account {investigator.id}" in said
    for each in (user, investigator):
        assert f"Signed by {user.name} (account {each.id})" in said
    theirs = text_of(client.get(f"{TRIAL}/audit", params={"who": f"Account {investigator.id}"}))
    assert f"2 of {trial.state.sequence} events" in theirs
    assert f"Signed by {user.name} (account {user.id})" in text_of(client.get(f"{TRIAL}/design"))


def test_members_have_the_ledgers_roles(client, api_for, session, trial, user, admin, investigator):
    session.execute(
        text("UPDATE trial_members SET roles = '{monitor}' WHERE roles = '{investigator}'")
    )
    session.execute(
        text(f"INSERT INTO trial_members SELECT id, {admin.id}, '{{monitor}}' FROM trials")
    )
    session.commit()
    listed = api_for(user).get(f"{TRIAL}/members").json()["members"]
    assert [each["account"] for each in listed] == [investigator.id, user.id]
    assert listed[0]["roles"] == ["investigator"]
    assert text_of(client.get(f"{TRIAL}/members")).count("Altered outside BARD") == 2
    trial.add_member(investigator, "investigator")
    assert "Altered" not in text_of(
        client.post(f"{TRIAL}/members/{admin.id}", data={"remove": "yes"})
    )
