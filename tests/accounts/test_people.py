from concurrent.futures import ThreadPoolExecutor
from datetime import timedelta

import pytest
from sqlalchemy import select, text, update
from sqlalchemy.exc import DBAPIError

from app.accounts import links, users
from app.accounts.log import log_role_change
from app.accounts.models import LogEntry, OneTimeLink
from app.accounts.tokens import principal_of
from app.dates import now
from app.errors import Forbidden, NotFound
from tests.accounts.steps import link_in
from tests.accounts.test_sign_in import is_signed_in, sign_in
from tests.support.clients import PASSWORD, text_of
from tests.support.databases import as_owner

NEW = {"password": "chosen by its owner", "repeated": "chosen by its owner"}
INVITEE = {"name": "Test Invitee", "email": "invitee@example.org"}


def follow(client, link, **fields):
    return client.post(link, data=NEW | fields, follow_redirects=False)


def actions(session):
    found = session.scalars(select(LogEntry.action).order_by(LogEntry.id))
    return [action for action in found if action not in ("signed_in", "created")]


def test_the_first_link_makes_one_administrator(application, client_for, session):
    greeted = []
    application.state.on_first_account = lambda _, user: greeted.append(user.email)
    link, spare = (links.first_account_link(session).path for _ in range(2))
    client = client_for(None)
    assert "There are no accounts yet" in text_of(client.get("/sign-in"))
    assert "must look like name@example.org" in text_of(follow(client, link, name="A", email="a"))
    assert follow(client, link, **INVITEE).status_code == 303
    assert client.get("/people").status_code == 200
    assert greeted == [INVITEE["email"]]
    assert [client.get(path).status_code for path in (link, spare)] == [404, 404]
    assert links.first_account_link(session) is None


def test_two_people_racing_on_the_first_link_make_one_account(database, session):
    secret = links.first_account_link(session).path.rpartition("/")[2]

    def create(number):
        with database.session() as own:
            try:
                return links.create_first_account(
                    own, secret, f"{number}@example.org", "A", PASSWORD
                )
            except NotFound:
                return None

    with ThreadPoolExecutor(4) as pool:
        assert sum(user is not None for user in pool.map(create, range(4))) == 1


def test_an_invitation_works_once_and_survives_being_previewed(office, client_for, session):
    link = link_in(office.post("/people/invite", data=INVITEE))
    client = client_for(None)
    assert sign_in(client, INVITEE["email"], "anything at all").status_code == 422
    assert "Test Invitee" in text_of(client.get(link))
    assert follow(client, link, password="a" * 12, repeated="a" * 12).status_code == 422
    assert follow(client, link).status_code == 303
    assert is_signed_in(client)
    assert client.get("/people").status_code == 403
    assert "has been used or has expired" in text_of(follow(client_for(None), link))
    assert actions(session) == ["invited", "sign_in_failed", "password_set"]


def test_an_invitation_names_every_fault(office, admin):
    page = text_of(office.post("/people/invite", data={"name": " ", "email": "two words"}))
    assert "Full name must not be empty." in page
    assert "Email address must look like name@example.org." in page
    again = office.post("/people/invite", data={"name": "Again", "email": admin.email.upper()})
    assert "Email address already belongs to an account." in text_of(again)


def test_a_link_ends_when_it_expires_or_is_replaced(office, user, client_for, session):
    old, new = (link_in(office.post(f"/people/{user.id}/link")) for _ in range(2))
    client = client_for(None)
    assert [client.get(link).status_code for link in (old, new)] == [404, 200]
    life = session.scalar(select(OneTimeLink.expires_at)) - now()
    assert timedelta(hours=23) < life <= timedelta(hours=24)
    session.execute(update(OneTimeLink).values(expires_at=now()))
    session.commit()
    assert follow(client, new).status_code == 404


def test_a_reset_ends_old_sign_ins_and_lifts_the_throttle(office, user, client, client_for):
    other = client_for(None)
    for _ in range(6):
        sign_in(other, user.email, "forgotten")
    link = link_in(office.post(f"/people/{user.id}/link"))
    assert is_signed_in(client)
    follow(client_for(None), link)
    assert not is_signed_in(client)
    assert sign_in(other, user.email, NEW["password"]).status_code == 303


def test_deactivating_ends_every_way_in(office, user, client, make_token, session):
    token, link = make_token(user), link_in(office.post(f"/people/{user.id}/link"))
    office.post(f"/people/{user.id}/deactivate")
    assert not is_signed_in(client)
    assert sign_in(client, user.email).status_code == 422
    assert client.get(link).status_code == 404
    assert office.post(f"/people/{user.id}/link").status_code == 409
    office.post(f"/people/{user.id}/reactivate")
    assert principal_of(session, token) is None
    assert sign_in(client, user.email).status_code == 303


def test_an_administrator_always_remains(office, admin, make_user, session):
    assert office.post(f"/people/{admin.id}/deactivate").status_code == 409
    demotion = office.post(f"/people/{admin.id}", data={"name": admin.name, "email": admin.email})
    assert "cannot remove your own administrator role" in text_of(demotion)
    other = make_user(admin=True)
    users.set_active(session, admin, other.id, active=False)
    with pytest.raises(Forbidden):
        users.set_active(session, other, admin.id, active=False)


def test_only_an_administrator_manages_accounts(client, client_for, user):
    person = f"/people/{user.id}"
    requests = [("GET", path) for path in ("/people", "/people/log", "/people/invite", person)]
    requests += [("POST", person + end) for end in ("", "/link", "/deactivate", "/reactivate")]
    stranger = client_for(None)
    for method, path in [*requests, ("POST", "/people/invite")]:
        assert client.request(method, path).status_code == 403
        assert stranger.request(method, path).url.path == "/sign-in"


def test_a_person_who_does_not_exist_is_not_found(office):
    for name in ("999", "9" * 30, "someone"):
        assert office.get(f"/people/{name}").status_code == 404


def test_the_log_shows_old_and_new_values_and_can_be_filtered(office, admin, user, session):
    change = {"name": "Test Renamed", "email": user.email, "is_admin": "yes"}
    office.post(f"/people/{user.id}", data=change)
    roles = {"trial_code": "SYN-1", "before": [], "after": ["monitor"]}
    log_role_change(session, actor_id=admin.id, user_id=user.id, **roles)
    session.commit()
    assert actions(session) == ["details_changed", "admin_granted", "roles_changed"]
    renamed = f"From Test Statistician, {user.email} to Test Renamed, {user.email}"
    assert renamed in text_of(office.get("/people/log", params={"person": user.id}))
    filtered = text_of(office.get("/people/log", params={"action": "roles_changed", "page": 9}))
    assert "SYN-1: from no role to monitor" in filtered
    assert renamed not in filtered


def test_postgresql_refuses_to_change_the_log(user, session):
    for statement in ("UPDATE account_log SET detail = ''", "DELETE FROM", "TRUNCATE"):
        with pytest.raises(DBAPIError, match="append-only"), as_owner(session) as owner:
            owner.execute(text(statement + " account_log" * ("SET" not in statement)))
