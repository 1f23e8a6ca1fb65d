import re

import pytest
from sqlalchemy import select

from app.accounts import tokens
from app.accounts.models import ApiToken, LogEntry
from app.accounts.passwords import password_matches
from app.accounts.rate_limit import RateLimiter
from app.errors import NotFound, Throttled
from tests.support.clients import PASSWORD, text_of


def test_a_personal_token_is_shown_once_and_can_be_revoked(client, user, session):
    reply = client.post("/account/tokens", data={"label": "R script", "password": PASSWORD})
    secret = re.search(r'id="secret">([^<]+)', reply.text)[1]
    assert reply.headers["cache-control"] == "no-store"
    assert secret not in client.get("/account/tokens").text
    assert secret not in str(session.execute(select(ApiToken.__table__)).all())
    principal = tokens.principal_of(session, secret)
    assert (principal.user.id, principal.label, principal.trial_id) == (user.id, "R script", None)
    assert "Revoked" in text_of(client.post(f"/account/tokens/{principal.token_id}/revoke"))
    assert tokens.principal_of(session, secret) is None


def test_creating_a_token_takes_the_password(client, session):
    reply = client.post("/account/tokens", data={"label": "R script", "password": "wrong"})
    assert "That password is not right." in text_of(reply)
    assert session.scalar(select(ApiToken)) is None


def test_nobody_revokes_the_token_of_another(client, make_user, make_token, session):
    secret = make_token(make_user())
    token_id = tokens.principal_of(session, secret).token_id
    assert client.post(f"/account/tokens/{token_id}/revoke").status_code == 404
    assert tokens.principal_of(session, secret)


def test_an_integration_token_belongs_to_one_trial(session, user):
    ours = {"actor_id": user.id, "trial_id": "1", "trial_code": "SYN-1"}
    secret = tokens.issue_integration_token(session, label="EDC", **ours)
    principal = tokens.principal_of(session, secret)
    assert (principal.user, principal.trial_id) == (None, "1")
    assert not tokens.list_integration_tokens(session, "2")
    with pytest.raises(NotFound):
        other = ours | {"trial_id": "2"}
        tokens.revoke_integration_token(session, token_id=principal.token_id, **other)
    tokens.revoke_integration_token(session, token_id=principal.token_id, **ours)
    assert tokens.principal_of(session, secret) is None
    logged = session.scalars(select(LogEntry.detail).where(LogEntry.action.like("token%"))).all()
    assert logged == ["SYN-1: integration token “EDC”"] * 2


def test_the_rate_limit_is_for_each_token_and_refills_with_time():
    clock = [0.0]
    limiter = RateLimiter(lambda: clock[0])

    def admitted(token_id):
        for count in range(100):
            try:
                limiter.admit(token_id, 8)
            except Throttled:
                return count
        return None

    assert (admitted(1), admitted(2)) == (8, 8)
    clock[0] = 0.5
    assert admitted(1) == 4
    clock[0] = 60
    assert admitted(1) == 8


def test_the_command_line_makes_an_account_and_its_token(bard, session):
    create = "user", "create", "operator@example.org", "--name", "Test Operator", "--admin"
    refused = bard.run(*create, input="short\n")
    assert refused.returncode == 1
    assert "password: must have at least 12 characters" in refused.stderr
    assert bard.run(*create, input=f"{PASSWORD}\r\n").returncode == 0
    issued = bard.run("token", "create", "Operator@example.org")
    assert re.fullmatch(r"bard_\S+\n", issued.stdout)
    user = tokens.principal_of(session, issued.stdout.strip()).user
    assert user.is_admin
    assert password_matches(user, PASSWORD)


def test_the_command_line_resets_a_password(bard, user, client_for):
    reset = bard.run("user", "reset", user.email, BARD_PUBLIC_URL="http://bard.test/")
    assert user.name in text_of(client_for(None).get(reset.stdout.strip()))
    unknown = bard.run("user", "reset", "nobody@example.org")
    assert unknown.stderr == "bard: No account has the address nobody@example.org.\n"
    assert (unknown.returncode, unknown.stdout) == (1, "")
