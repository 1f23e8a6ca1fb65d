from concurrent.futures import ThreadPoolExecutor
from datetime import timedelta

import pytest
from sqlalchemy import select, update

from app.accounts import sign_ins
from app.accounts.models import LogEntry, PasswordAttempts, SignIn, User
from app.accounts.passwords import confirm_password
from app.dates import now
from app.errors import BardError, Invalid, Throttled
from app.web.cookies import SESSION_COOKIE
from tests.support.clients import PASSWORD, text_of


def sign_in(client, email, password=PASSWORD, **fields):
    data = {"email": email, "password": password, **fields}
    return client.post("/sign-in", data=data, follow_redirects=False)


def is_signed_in(client):
    return client.get("/account", follow_redirects=False).status_code == 200


def test_signing_in_returns_to_the_page_asked_for_with_a_new_secret(client_for, user):
    client = client_for(None)
    before = client.cookies[SESSION_COOKIE]
    assert 'name="next" value="/account/tokens?a=1"' in client.get("/account/tokens?a=1").text
    reply = sign_in(client, f" {user.email.upper()} ", next="/account/tokens?a=1")
    assert reply.headers["location"] == "/account/tokens?a=1"
    assert "HttpOnly" in reply.headers["set-cookie"]
    assert client.cookies[SESSION_COOKIE] != before
    assert is_signed_in(client)


def test_signing_in_never_leads_to_another_site(client_for, user):
    for target in ("//example.org", "https://example.org", "/\\example.org", "/\t/example.org"):
        assert sign_in(client_for(None), user.email, next=target).headers["location"] == "/"


def test_a_wrong_password_and_an_unknown_address_read_the_same(client_for, user):
    for email in (user.email, "nobody@example.org"):
        reply = sign_in(client_for(None), email, "not the right password")
        assert reply.status_code == 422
        assert "The email address or the password is not right." in text_of(reply)
        assert email in reply.text
        assert "not the right password" not in reply.text


def test_neither_password_nor_cookie_is_stored(client, user, session):
    assert session.get(User, user.id).password_hash.startswith("$argon2id$")
    assert session.scalar(select(SignIn.digest)) != client.cookies[SESSION_COOKIE]


def test_an_accented_password_works_from_any_keyboard(client_for, make_user):
    user = make_user(password="synthetic caf\u00e9 word")
    assert sign_in(client_for(None), user.email, "synthetic cafe\u0301 word").status_code == 303


def test_five_wrong_passwords_close_the_door_for_a_quarter_of_an_hour(client_for, user, session):
    client = client_for(None)
    for _ in range(5):
        assert "not right" in text_of(sign_in(client, user.email, "wrong"))
    assert "Try again in 15 minutes" in text_of(sign_in(client, user.email))
    session.execute(update(PasswordAttempts).values(since=now() - timedelta(minutes=16)))
    session.commit()
    assert sign_in(client, user.email).status_code == 303


def test_one_address_cannot_lock_a_person_out_but_many_are_limited(session, settings, user):
    def guess(address, times):
        for _ in range(times):
            with pytest.raises((Invalid, Throttled)):
                sign_ins.sign_in(session, settings, user.email, "wrong", address)

    guess("one", 30)
    assert sign_ins.sign_in(session, settings, user.email, PASSWORD, "home")
    for address in "abcde":
        guess(address, 5)
    with pytest.raises(Throttled):
        sign_ins.sign_in(session, settings, user.email, PASSWORD, "home")


def test_parallel_guesses_at_a_signature_get_five_tries_in_all(database, user, session):
    def guess(_):
        with database.session() as own, pytest.raises(BardError) as refusal:
            confirm_password(own, user, "wrong")
        return refusal.value.code

    confirm_password(session, user, PASSWORD)
    with ThreadPoolExecutor(8) as pool:
        assert sorted(pool.map(guess, range(12))) == ["throttled"] * 7 + ["wrong_password"] * 5
    with pytest.raises(Throttled):
        confirm_password(session, user, PASSWORD)
    assert session.scalars(select(LogEntry.action)).all().count("confirmation_failed") == 5


@pytest.mark.parametrize(
    ("column", "limit"), [("last_seen_at", timedelta(hours=1)), ("created_at", timedelta(hours=12))]
)
def test_a_sign_in_expires(client, session, column, limit):
    for minutes, expected in ((-1, True), (1, False)):
        session.execute(update(SignIn).values({column: now() - limit - timedelta(minutes=minutes)}))
        session.commit()
        assert is_signed_in(client) == expected


def test_polling_does_not_keep_a_sign_in_alive(client, session):
    earlier = now() - timedelta(minutes=30)
    session.execute(update(SignIn).values(last_seen_at=earlier))
    session.commit()
    client.get("/account", headers={"HX-Request": "true"})
    assert session.scalar(select(SignIn.last_seen_at)) == earlier
    client.get("/account")
    assert session.scalar(select(SignIn.last_seen_at)) > earlier


def test_signing_out_ends_the_sign_in_on_the_server(client):
    secret = client.cookies[SESSION_COOKIE]
    assert "You are signed out." in text_of(client.post("/sign-out"))
    client.cookies.set(SESSION_COOKIE, secret, domain="bard.test")
    assert not is_signed_in(client)


def test_changing_the_password_signs_out_every_other_browser(client, client_for, user):
    elsewhere = client_for(user)
    change = {"current": PASSWORD, "password": "a new long password"}
    change["repeated"] = change["password"]
    for fault, message in [
        ({"current": "wrong"}, "That password is not right."),
        ({"repeated": "something else"}, "The two passwords are not the same."),
        ({"password": "short", "repeated": "short"}, "New password must have at least 12"),
    ]:
        assert message in text_of(client.post("/account", data=change | fault))
    assert is_signed_in(elsewhere)
    assert "Your password is changed" in text_of(client.post("/account", data=change))
    assert is_signed_in(client)
    assert not is_signed_in(elsewhere)
    assert sign_in(elsewhere, user.email).status_code == 422
    assert sign_in(elsewhere, user.email, change["password"]).status_code == 303
