"""Tokens' limits and makers, and what a monitor sees of access to a trial."""

import csv
from datetime import timedelta

from app import dates
from app.accounts import models, tokens
from app.trials.commands.callers import Caller
from app.trials.storage import members
from tests.accounts.steps import TRIAL
from tests.support.clients import PASSWORD, text_of
from tests.support.pages import press
from tests.support.trials import days_ago, refused


def test_a_token_expires_and_makes_none_that_outlives_it(
    api_for, trial, user, session, monkeypatch
):
    last = str(days_ago(-1))
    limits = tokens.Limits(expires_on=days_ago(-1))
    api = api_for(tokens.issue_personal_token(session, user, "Brief", actor_id=None, limits=limits))

    def make(**limits):
        return api.post(f"{TRIAL}/tokens", json={"label": "EDC", **limits})

    assert "cannot be after" in make(expires_on=str(days_ago(-2))).text
    assert "in the past" in make(expires_on=str(days_ago(1))).text
    made = make().json()
    assert made["expires_on"] == last
    for days, status in ((1, 200), (2, 401)):
        monkeypatch.setattr(models, "now", lambda days=days: dates.now() + timedelta(days))
        assert api.get(TRIAL).status_code == api_for(made["token"]).get(TRIAL).status_code == status


def test_a_token_that_is_revoked_while_its_request_waits_records_nothing(session, trial):
    principal = tokens.principal_of(session, members.issue_token(session, trial.view, "EDC"))
    members.revoke_token(session, trial.view, principal.token_id)
    trial.caller = Caller.with_token(principal)
    assert "was revoked" in refused("forbidden", trial.enrol).message


def test_the_operator_can_turn_signing_by_token_off(api, trial, configure):
    body = {"sequence": trial.state.sequence, "reason": "Supply"}
    configure(token_signing=False)
    assert api.post(f"{TRIAL}/pause", json=body).json()["code"] == "token_cannot_sign"
    assert api.post(f"{TRIAL}/patients", json=trial.enrolment(enrolled_on="2026-01-05")).is_success


def test_limits_are_chosen_on_the_page(client, session, user):
    chosen = {"powers": "no_signing", "expires_on": "2099-01-31", "password": PASSWORD}
    page = press(client, client.get("/account/tokens"), "Create token", label="Script", **chosen)
    assert "Cannot sign · Until 31 Jan 2099" in text_of(page)


def test_an_integration_is_recorded_shown_as_one_and_reviewed_when_its_maker_leaves(
    api, api_for, client, office, trial, make_user, investigator
):
    maker = trial.add_member(make_user("Test Maker"), "statistician")
    made = api_for(maker).post(f"{TRIAL}/tokens", json={"label": investigator.name}).json()
    event = trial.state.events[-1]
    assert (event.payload.kind, event.actor.user_id) == ("token_issued", maker.id)
    api_for(made["token"]).post(f"{TRIAL}/patients", json=trial.enrolment(enrolled_on="2026-01-05"))
    for path in ("audit", f"patients/{trial.state.sequence}/confirmation"):
        assert "Test Investigator (integration)" in text_of(client.get(f"{TRIAL}/{path}"))

    def listed():
        (token,) = api.get(f"{TRIAL}/tokens").json()["tokens"]
        return token["made_by"], token["needs_review"]

    assert listed() == ("Test Maker", False)
    assert "listed for review" in text_of(office.post(f"/people/{maker.id}/deactivate"))
    assert listed() == ("Test Maker", True)
    office.post(f"/people/{maker.id}/reactivate")
    trial.add_member(maker)
    assert "Review the tokens" in text_of(client.get(f"{TRIAL}/members"))
    press(client, client.get(f"{TRIAL}/tokens"), "Keep")
    assert listed() == ("Test Maker", False)
    assert trial.state.events[-1].payload.kind == "token_kept"


def test_a_monitor_sees_who_had_access_and_who_exported_what(
    api_for, client_for, office, trial, make_user, user, investigator
):
    namesake = trial.add_member(make_user(user.name), "coordinator")
    monitor = trial.add_member(make_user(), "monitor")
    api_for(namesake).post(f"{TRIAL}/patients", json=trial.enrolment(enrolled_on="2026-01-05"))
    sequence = trial.state.sequence
    trail = client_for(namesake).get(f"{TRIAL}/export/audit-trail.csv").content.decode("utf-8-sig")
    assert trial.state.sequence == sequence
    actors = {(row["Who"], row["Account"]) for row in csv.DictReader(trail.splitlines(True))}
    assert actors == {(user.name, f"Account {each.id}") for each in (user, namesake)}
    trial.add_member(namesake)
    for change in ("deactivate", "reactivate"):
        office.post(f"/people/{investigator.id}/{change}")

    api = api_for(monitor)
    (download,) = api.get(f"{TRIAL}/downloads").json()["downloads"]
    assert (download["account"], download["sequence"]) == (f"Account {namesake.id}", sequence)
    periods = api.get(f"{TRIAL}/access-periods").json()["periods"]
    assert [(int(p["account"].split()[1]), p["until"] is None) for p in periods] == [
        *((each.id, True) for each in (investigator, monitor, user)),
        *((each.id, False) for each in (namesake, investigator)),
    ]
    assert "audit-trail.csv" in text_of(client_for(monitor).get(f"{TRIAL}/access"))


def test_another_sites_identifier_is_not_spelt_back(api_for, trial, make_user):
    trial.enrol(subject_id="Syn-McSecret", site="North")
    api = api_for(trial.add_member(make_user(), "coordinator", site="South"))
    body = trial.enrolment(subject_id="SYN-MCSECRET", enrolled_on="2026-01-05")
    paper = body | {"dose_level": 1, "reason": "Outage"}
    for path, sent in (
        ("enrolment-checks", body),
        ("patients", body),
        ("paper-assignments", paper),
    ):
        said = api.post(f"{TRIAL}/{path}", json=sent).text
        assert "SYN-MCSECRET is already enrolled" in said and "McSecret" not in said
