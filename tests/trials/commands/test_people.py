from dataclasses import replace
from typing import get_args

import pytest
from sqlalchemy import select

from app.accounts.models import LogEntry
from app.accounts.tokens import principal_of
from app.trials import commands, queries
from app.trials.commands import requests
from app.trials.commands.callers import Caller
from app.trials.commands.permissions import Access, Act
from app.trials.record.events import Member
from app.trials.storage import creation, members, store
from tests.support.clients import PASSWORD
from tests.support.trials import Scenario, make_design, refused

ENTRIES = {"enrol", "record", "hold_slot", "record_evidence"}
SETTING_UP = {"propose_amendment", "manage", "plan_evidence"}
MAY = {
    "coordinator": ENTRIES | {"release_slot", "confirm_identity"},
    "statistician": SETTING_UP
    | {"withdraw_amendment", "record_meeting", "record_evidence", "confirm_identity"},
    "investigator": set(get_args(Act)) - ENTRIES - SETTING_UP,
    "monitor": set(),
}


@pytest.mark.parametrize("role", MAY)
def test_what_each_role_may_do(role):
    access = Access(Member(roles=(role,)))
    assert {act for act in get_args(Act) if access.may(act)} == MAY[role]


@pytest.mark.parametrize("name", [name for name in commands.__all__ if name.islower()])
def test_every_command_refuses_a_monitor_before_it_reads_its_request(name):
    trial, command = Scenario(), getattr(commands, name)
    ledger = replace(trial.ledger, access=Access(Member(roles=("monitor",))))
    subject_id = [trial.enrol()] if "subject_id" in command.__annotations__ else []
    refused("forbidden", command, ledger, *subject_id, requests.Signing(sequence=0))


def test_a_trial_does_not_exist_for_an_outsider_or_a_former_member(session, user, make_user):
    trial, administrator = Scenario(session, user), make_user(admin=True)
    caller = Caller.on_page(administrator)
    unknown = refused("not_found", store.read, session, caller, "NO-SUCH")
    assert refused("not_found", store.read, session, caller, trial.code).message == unknown.message
    trial.add_member(administrator, "monitor")
    assert store.read(session, caller, " syn-trial ").access.roles == ("monitor",)

    trial.add_member(administrator)

    refused("not_found", trial.enrol, by=administrator)
    assert store.read_all(session, caller) == []
    logged = session.scalars(
        select(LogEntry.detail).where(LogEntry.action == "roles_changed")
    ).all()
    assert "SYN-TRIAL: from monitor to no role" in logged
    assert trial.state.events[-1].payload.old.roles == ("monitor",)


def test_a_trial_always_keeps_a_statistician(session, user, make_user):
    trial = Scenario(session, user)
    refused("last_statistician", trial.add_member, user, "investigator")
    trial.add_member(make_user(), "statistician")
    trial.add_member(user, "investigator")
    refused("forbidden", trial.add_member, user, "statistician")


def test_a_coordinator_at_one_site_has_only_its_patients(session, user, make_user):
    trial = Scenario(session, user)
    local = trial.add_member(make_user(), "coordinator", site="North")
    theirs, other = trial.enrol(by=local), trial.enrol(site="South", factors={})

    refused("other_site", trial.enrol, site="South", by=local)
    refused("not_found", trial.dlt, other, "dlt", by=local)
    move = requests.Correction(site="South", reason="Moved")
    refused("other_site", trial.do, commands.correct_patient, theirs, move, by=local)
    view = store.read(session, Caller.on_page(local), trial.code)
    assert [(p.subject_id, p.details.site) for p in view.patients] == [(theirs, "North")]
    seen = view.events, queries.overview(view), queries.tasks(view), queries.pending_results(view)
    assert theirs in repr(seen) and other not in repr(seen)
    refused("forbidden", view.access.require_all_sites)


def test_an_integration_token_is_a_coordinator_of_its_own_trial(session, user):
    trial, other = Scenario(session, user), Scenario(session, user, code="SYN-OTHER")
    secret = members.issue_token(session, trial.view, "EDC")
    caller = Caller.with_token(principal_of(session, secret))

    request = requests.Enrolment(**trial.enrolment())
    _, view = store.perform(session, caller, trial.code, commands.enrol, request)

    event = view.events[-1]
    assert (event.actor.name, event.role, event.source) == (
        "EDC",
        "coordinator",
        "integration_token",
    )
    assert not view.can("pause")
    refused("not_found", store.read, session, caller, other.code)
    assert [view.trial.code for view in store.read_all(session, caller)] == [trial.code]
    members.revoke_token(session, trial.view, members.list_tokens(session, trial.view)[0].id)
    assert principal_of(session, secret) is None


def test_starting_a_trial_takes_a_signature_and_a_free_code(session, user):
    request = requests.NewTrial(code="SYN-1", title="Synthetic", design=make_design())
    refused("signature_required", creation.create_trial, session, Caller.on_page(user), request)
    refused("wrong_password", Caller.signing, session, user, "not the password")
    signer = Caller.signing(session, user, PASSWORD)

    view = creation.create_trial(session, signer, request)

    assert view.access.roles == ("statistician", "investigator", "coordinator")
    again = request.model_copy(update={"code": "syn-1"})
    refused("duplicate_trial", creation.create_trial, session, signer, again)


def test_a_practice_copy_has_the_present_design_and_nothing_else(session, user):
    real = Scenario(session, user)
    real.enrol()
    real.amend(dlt_window_days=21)

    request = requests.PracticeCopy(code="SYN-PRACTICE")
    copy = creation.copy_for_practice(session, Caller.on_page(user), real.code, request).trial

    assert (copy.practice, copy.design, copy.patients) == (True, real.state.design, {})
    assert copy.key_hash != real.state.key_hash
