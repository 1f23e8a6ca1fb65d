import re
import time

import pytest
from pydantic import ValidationError

from app.accounts import users
from app.accounts.tokens import principal_of
from app.settings import Settings
from tests.accounts.steps import NEW, TRIAL, confirm, enrol, link_in, pause, sign_in, take_over
from tests.support.clients import text_of
from tests.support.pages import links_of, press, value_of

pytestmark = pytest.mark.filterwarnings("ignore::DeprecationWarning")
REASON = "Supply\r\nis <short>"


def leave(client):
    return client.get("/single-sign-on?next=/trials", follow_redirects=False).headers["location"]


def arrive(client, provider, subject):
    return client.get(provider.authorize(leave(client), subject))


@pytest.fixture
def signer(client_for, provider, investigator, trial):
    provider.knows("one", investigator.email.upper())
    client = client_for(None)
    assert arrive(client, provider, "one").url.path == "/trials"
    return client


def ask_to_pause(signer, provider, subject="one"):
    """The page that sends the form again."""
    leaving = press(signer, signer.get(f"{TRIAL}/pause"), "Sign and pause", reason=REASON)
    return signer.get(provider.authorize(links_of(leaving)["Continue"], subject))


def test_an_account_is_found_by_a_verified_address_once_and_then_by_subject(
    client_for, provider, user
):
    def said(subject):
        return text_of(arrive(client_for(None), provider, subject))

    provider.knows("unverified", user.email, verified=False)
    provider.knows("stranger", "stranger@example.org")
    assert "no verified email address" in said("unverified")
    assert "no active BARD account" in said("stranger")
    assert "You did not sign in" in said(None)
    provider.knows("owner", user.email), provider.knows("heir", user.email)
    assert user.name in said("owner")
    assert "belongs to another identity" in said("heir")
    provider.knows("owner", "renamed@example.org", verified=False)
    assert user.name in said("owner")
    assert "no longer takes a password" in text_of(sign_in(client_for(None), user))


def test_an_answer_that_was_not_made_for_this_visit_is_refused(client_for, provider, user):
    provider.knows("owner", user.email)
    for claims in ({"nonce": "x"}, {"nonce": None}, {"aud": "x"}, {"iss": "x"}, {"exp": 1}):
        provider.claims = claims
        assert "ID token is not valid" in text_of(arrive(client_for(None), provider, "owner"))
    provider.claims, client = {}, client_for(None)
    back = provider.authorize(leave(client), "owner")
    assert client_for(None).get(back).status_code == 404
    assert [client.get(back).status_code for _ in "12"] == [200, 404]


def test_it_does_not_get_past_a_second_factor(client, client_for, provider, user):
    enrol(client), provider.knows("owner", user.email)
    assert arrive(client_for(None), provider, "owner").url.path == "/sign-in/code"


def test_the_first_sign_on_ends_what_an_administrator_could_have_left(
    office, client_for, provider, session, make_token, user
):
    invited = {"name": "Test Invitee", "email": "invitee@example.org"}
    holder = client_for(None)
    holder.post(link_in(office.post("/people/invite", data=invited)), data=NEW)
    enrol(holder)
    planted, own = make_token(users.find_user(session, invited["email"])), make_token(user)
    for email in (invited["email"], user.email):
        provider.knows(email, email)
        assert arrive(client_for(None), provider, email).url.path == "/trials"
    assert principal_of(session, planted) is None and principal_of(session, own)


def test_a_signature_takes_a_fresh_authentication_for_that_one_act(signer, provider, trial):
    assert pause(signer, trial).url.path.startswith("/single-sign-on/visits/")
    back = ask_to_pause(signer, provider)
    assert (provider.asked["prompt"], provider.asked["max_age"]) == ("login", "0")
    assert not trial.state.paused
    assert "Continue" in links_of(press(signer, back, "Continue", reason="Another reason"))
    press(signer, back, "Continue")
    event = trial.state.events[-1]
    assert (event.payload.kind, event.signature.method) == ("paused", "single_sign_on")
    assert event.reason.splitlines() == REASON.splitlines()
    assert "with single sign-on" in text_of(signer.get(f"{TRIAL}/audit"))

    leaving = press(signer, signer.get("/account/tokens"), "Create token", label="Script")
    back = signer.get(provider.authorize(links_of(leaving)["Continue"], "one"))
    assert ["bard_" in press(signer, back, "Continue").text for _ in "12"] == [True, False]


def test_a_signature_that_is_not_proved_keeps_what_was_typed(signer, provider, trial):
    for subject, claims, problem in (
        ("one", {"auth_time": int(time.time()) - 60}, "authenticated just now"),
        ("one", {"auth_time": None}, "authenticated just now"),
        ("two", {}, "Someone other than Test Investigator"),
        (None, {}, "You did not sign in"),
    ):
        provider.claims = claims
        page = press(signer, ask_to_pause(signer, provider, subject), "Continue")
        assert problem in text_of(page) and "is <short>" in value_of(page, "reason")
    assert not trial.state.paused


def test_a_form_with_a_file_is_proved_in_another_tab(signer, provider):
    def send(content):
        files = {"file": ("a.csv", content)}
        return signer.post("/account/tokens", data={"label": "Script"}, files=files).text

    asked = send(b"one")
    assert "One more step" in asked and "There is a problem" not in asked
    leaving = signer.get(re.search(r"/single-sign-on/visits/[\w-]+", asked)[0])
    back = signer.get(provider.authorize(links_of(leaving)["Continue"], "one"))
    assert "Close this tab" in text_of(back)
    assert "bard_" not in send(b"two") and "bard_" in send(b"one")


def test_an_administrator_cannot_bind_their_own_identity_unnoticed(
    office, client, client_for, provider, trial, investigator
):
    mine = {"name": investigator.name, "email": "mine@example.org"}
    office.post(f"/people/{investigator.id}", data=mine)
    confirm(client, trial, investigator)
    provider.knows("administrator", mine["email"])
    arrive(holder := client_for(None), provider, "administrator")
    assert trial.state.resets[investigator.id].latest.cause == "provider"
    assert pause(holder, trial).status_code == 403


def test_a_password_link_to_such_an_account_is_a_reset(
    signer, office, client_for, trial, investigator
):
    assert pause(take_over(office, client_for, investigator), trial).status_code == 403
    assert signer.get(TRIAL).url.path == "/sign-in"


def test_without_a_provider_there_is_no_sign_of_one(client_for):
    client = client_for(None)
    assert "Sign in with" not in text_of(client.get("/sign-in"))
    assert client.get("/single-sign-on").status_code == 404
    with pytest.raises(ValidationError, match="BARD_OIDC_CLIENT_ID and BARD_OIDC_CLIENT_SECRET"):
        Settings(oidc_issuer="https://login.example.org")
    with pytest.raises(ValidationError, match="must be the provider's issuer"):
        Settings(oidc_issuer="http://login.example.org")
