"""The home page, the trial page, the design, the audit trail and who may reach a trial."""

import re
from collections import OrderedDict

import pytest

from app.accounts.tokens import principal_of
from app.dates import format_date
from app.simulation.files import presets
from app.trials import commands
from app.trials.commands.callers import Caller
from app.trials.pages.timeline import timeline
from app.trials.storage import history, store
from tests.support.clients import PASSWORD, text_of
from tests.support.pages import crawl, forms_of, links_of, press, value_of
from tests.support.trials import Scenario, behind_the_back, days_ago

TRIAL = "/trials/SYN-TRIAL"


def test_with_no_trial_the_home_page_says_what_to_do(client):
    for address in ("/", "/trials"):
        assert {"/plans/new", "/new-trial"} <= set(links_of(client.get(address)).values())


def test_the_home_page_lists_what_waits_on_each_person(client_for, make_user, session, user, trial):
    trial.treat("NNN")
    other = Scenario(session, user, code="SYN 2?")
    other.enrol()
    coordinator = trial.add_member(make_user("Demo Coordinator"), "coordinator")
    page = client_for(user).get("/")
    assert "3 things are waiting on you" in text_of(page)
    assert "The response of SYN-001 is 44 days overdue" in text_of(page)
    assert "The DLT result of SYN-001 is 72 days overdue" in text_of(page)
    assert client_for(user).get(links_of(page)["SYN 2?"]).status_code == 200
    assert links_of(page)["Review"] == f"{TRIAL}/committee"
    text = text_of(client_for(coordinator).get("/"))
    assert "Nothing is waiting on you" in text
    assert "SYN 2" not in text
    assert "Planning" in text_of(page)
    assert "Planning" not in text


def test_a_new_trial_shows_no_empty_card_and_its_lowest_dose_first(client, trial):
    text = text_of(client.get(TRIAL))
    assert not re.search("Waiting on you|Timeline|Patients enrolled|Backfilled|MTD", text)
    assert re.findall(r"Level (\d) ·", text.partition("Dose ladder")[2]) == list("12345")


def test_a_signature_that_waits_is_a_task_that_leads_to_the_committee(client_for, make_user, trial):
    second = trial.add_member(make_user("Demo Investigator"), "investigator")
    trial.act(commands.set_signatures, signatures=2)
    trial.play("NNN")
    page = client_for(second).get("/")
    assert "1 thing is waiting on you" in text_of(page)
    assert "Your signature is awaited" in text_of(page)
    assert links_of(page)["Review"] == f"{TRIAL}/committee"


def test_with_no_place_the_trial_page_says_why_and_until_when(client, trial):
    for days in (10, 8, 5):
        trial.enrol(enrolled_on=days_ago(days))
    text = text_of(client.get(TRIAL))
    assert "No place now The cohort at level 1 (10 mg) is full" in text
    assert f"the earliest that this can change is {format_date(days_ago(-23))}" in text


def test_a_late_dlt_that_makes_a_level_unsafe_comes_first(client, trial):
    trial.play("NNN").enrol()
    for number in (1, 2, 3):
        trial.dlt(f"SYN-00{number}", "dlt", reason="Late report")
    text = text_of(client.get(TRIAL))
    assert text.index("is not safe on stage 1's results") < text.index("Next patient")


def test_the_timeline_places_windows_and_results():
    trial = Scenario()
    first, second = trial.enrol(enrolled_on=days_ago(76)), trial.enrol(enrolled_on=days_ago(10))
    trial.dlt(first, "dlt", assessed_on=days_ago(66))
    trial.note(commands.withdraw, second, withdrawn_on=days_ago(4))
    # With its margins, the axis is 100 days long.
    line = timeline(trial.view)
    assert [(lane.start, lane.reached, lane.end, lane.marks) for lane in line.lanes] == [
        (69, 75, 97, [("withdrawn", 75)]),
        (3, 31, 31, [("dlt", 13)]),
    ]
    assert line.today == 79
    trial.enrol(enrolled_on=days_ago(36_500))
    assert len(timeline(trial.view).ticks) <= 6


@pytest.mark.parametrize("role", ["monitor", "statistician", "investigator", "coordinator"])
def test_every_link_that_a_role_is_shown_works(client_for, make_user, trial, role):
    trial.treat("N")
    trial.note(commands.record_dose, trial.enrol(), dose=15)
    pages = crawl(client_for(trial.add_member(make_user("Demo Member"), role)), TRIAL)
    postings = {
        form.action.rsplit("/", 1)[1]
        for page in pages.values()
        for form in forms_of(page)
        if form.method == "POST" and (form.action or "").startswith(TRIAL)
    }
    for posting, holder in (
        ("amend", "statistician"),
        ("pause", "investigator"),
        ("dlt", "coordinator"),
    ):
        assert (posting in postings) == (role == holder)
    assert bool(postings) == (role != "monitor")


def test_a_coordinator_of_one_site_sees_no_other_patient(client_for, make_user, trial):
    trial.enrol("MINE-1", site="North")
    for number in (1, 2):
        trial.results(trial.enrol(f"THEIRS-{number}", site="South", factors={}), "N")
    trial.results("MINE-1", "N")
    trial.decide()
    trial.enrol("THEIRS-3", site="South")
    trial.dlt("THEIRS-1", "dlt", reason="Late report")
    client = client_for(trial.add_member(make_user("North Person"), "coordinator", site="North"))
    pages = crawl(client, TRIAL)
    assert "At another site" in pages[TRIAL].text
    assert not [address for address, page in pages.items() if re.search("THEIRS|South", page.text)]
    theirs = f"{TRIAL}/patients/{trial.patient('THEIRS-3').sequence}"
    assert client.post(f"{theirs}/dlt", data={"status": "dlt"}).status_code == 404
    for path in ("/committee", "/final-report", "/audit/verification"):
        assert client.get(TRIAL + path).status_code == 403


def test_a_closed_trial_offers_nothing_that_would_change_it(client, trial):
    patient = f"{TRIAL}/patients/{trial.run_to('closed').patient('SYN-001').sequence}"
    assert "The OBD is Level 3 · 50 mg" in text_of(client.get(TRIAL))
    for address in (patient, f"{TRIAL}/committee", f"{TRIAL}/design"):
        assert not re.search('/(dlt|correct|pause|amend)"', client.get(address).text)
    for address in (f"{patient}/dlt", f"{TRIAL}/pause", f"{TRIAL}/paper", f"{TRIAL}/design/amend"):
        assert client.get(address).status_code == client.post(address).status_code == 409


def test_starting_a_trial_from_a_preset(client, session, user):
    page = client.get("/new-trial", params={"preset": "paper-boin.1"})
    page = press(client, page, "Continue", title="A synthetic trial", **{"doses.1": "5"})
    assert page.status_code == 422
    assert "Trial code is required" in text_of(page)
    page = press(client, page, "Continue", code="SYN-9", **{"doses.1": "20"})
    page = press(client, press(client, page, "Change the answers"), "Continue")
    page = press(client, page, "Sign and start the trial", password="not the right one")
    assert page.status_code == 422
    assert "not the right one" not in page.text
    assert (
        press(client, page, "Sign and start the trial", password=PASSWORD).url.path
        == "/trials/SYN-9"
    )
    started = store.read(session, Caller.on_page(user), "SYN-9").trial
    assert started.design == presets()["paper-boin"].designs[0]
    assert started.events[0].signature.method == "password"
    assert client.get("/new-trial?preset=none").status_code == 404


def test_a_practice_trial_takes_no_password_and_no_code_in_use(client, trial):
    typed = {"code": "syn-trial", "title": "Rehearsal", "practice": "yes"}
    page = press(client, client.get("/new-trial"), "Continue", **typed)
    assert "Trial code is already the code of a trial" in text_of(page)
    page = press(client, press(client, page, "Continue", code="SYN-P"), "Start the trial")
    assert "Practice trial: not for the treatment of patients" in page.text


def test_a_practice_copy(client, trial):
    trial.enrol()
    page = press(client, client.get(f"{TRIAL}/practice-copy"), "Make the copy")
    assert page.url.path == f"{TRIAL}-PRACTICE"
    assert "Practice trial" in page.text
    assert "No patients yet" in client.get(f"{page.url}/patients").text


def test_an_amendment_is_proposed_shown_as_differences_and_signed(client, trial):
    trial.enrol()
    form, button = client.get(f"{TRIAL}/design/amend"), "Propose the amendment"
    assert "is the same as the present design" in text_of(press(client, form, button, reason="X"))
    page = press(client, form, button, reason="X", **{"doses.0": "5"})
    assert "must keep Level 1 · 10 mg" in text_of(page)
    assert 'href="#field-doses' in page.text

    page = press(client, form, button, reason="Amendment 1", **{"backfill.cap": "9"})
    assert re.search(r"Backfill cap 6\D*9", text_of(page))
    assert trial.state.design.backfill.cap == 6
    assert value_of(client.get(f"{TRIAL}/design/amend"), "backfill.cap") == "9"
    page = press(client, page, "Sign the amendment", password=PASSWORD)
    assert trial.state.design.backfill.cap == 9
    assert re.search(r"Version 2 .* Amendment 1 .*Backfill cap 6\D*9.*Signed by", text_of(page))
    assert "Superseded" in client.get(links_of(page)["All of version 1"]).text
    assert client.get(f"{TRIAL}/design/versions/3").status_code == 404


def test_a_proposal_that_has_been_replaced_cannot_be_signed_and_can_be_withdrawn(client, trial):
    form = client.get(f"{TRIAL}/design/amend")
    first, _ = (
        press(client, form, "Propose the amendment", reason="X", **{"backfill.cap": cap})
        for cap in "79"
    )
    page = press(client, first, "Sign the amendment", password=PASSWORD)
    assert "The trial has changed" in text_of(page)
    page = client.get(links_of(page)["Withdraw the amendment"])
    press(client, page, "Withdraw the amendment", reason="Not needed")
    assert (trial.state.proposal, len(trial.state.versions)) == (None, 1)


def test_the_audit_trail_is_filtered(client, make_user, trial):
    trial.play("NNN")
    other = trial.add_member(make_user("Demo Coordinator"), "coordinator")
    trial.response("SYN-002", "response", reason="Second reading", by=other)

    def shown(**filters):
        page = client.get(f"{TRIAL}/audit", params=filters)
        return [int(each) for each in re.findall(r'"row" class="number">(\d+)', page.text)]

    assert shown() == shown(since=days_ago(1), until=days_ago(-1)) == list(range(14, 0, -1))
    assert shown(event="7") == [7]
    assert shown(kind="signed") == [12, 1]
    assert shown(kind="explained") == shown(who=other.name) == [14]
    assert shown(kind="response_recorded", subject="syn-002") == [14, 9]
    assert shown(until=days_ago(1)) == shown(since=days_ago(-1)) == []
    text = text_of(client.get(f"{TRIAL}/audit?kind=explained"))
    assert re.search("Demo Coordinator Coordinator .* from No response.* to Response.*Second", text)
    assert "must be a real date" in client.get(f"{TRIAL}/audit?since=soon").text


def test_verification_passes_until_an_event_is_edited(client, session, trial, monkeypatch):
    trial.play("NNN")
    text = text_of(client.get(f"{TRIAL}/audit/verification"))
    assert "The record verifies" in text
    assert "Assignments derived again 3" in text
    edit = "UPDATE events SET body = replace(body, 'SYN-002', 'SYN-222')"
    behind_the_back(session, edit, restart=False)
    text = text_of(client.get(f"{TRIAL}/audit/verification"))
    assert "The record fails verification" in text
    assert "Event 4:" in text

    # As after a restart, when the events are read afresh.
    monkeypatch.setattr(history, "_kept", OrderedDict())
    page = client.get(TRIAL)
    assert "does not match its hashes" in page.text
    assert "Enrol a patient" not in links_of(page)
    assert client.get(f"{TRIAL}/pause").status_code == 409


def test_members_are_added_changed_and_removed(client, client_for, make_user, user, trial):
    person, page = make_user("Demo Coordinator"), client.get(f"{TRIAL}/members")
    assert "ask an administrator to invite them" in text_of(page)
    for email, fault in (("nobody@example.org", "no active account"), (user.email, "of a member")):
        assert fault in text_of(press(client, page, "Add the member", email=email, roles="monitor"))
    page = press(client, page, "Add the member", email=person.email, roles="coordinator", site="N")
    assert "coordinator at N" in text_of(page)

    address = f"{TRIAL}/members/{person.id}"
    page = press(client, client.get(address), "Save the roles", roles=["monitor", "investigator"])
    assert "Site is only for a coordinator" in text_of(page)
    assert "investigator, monitor" in text_of(press(client, page, "Save the roles", site=""))
    press(client, client.get(address), "Remove from the trial")
    assert client_for(person).get(TRIAL).status_code == 404
    page = press(client, client.get(f"{TRIAL}/members/{user.id}"), "Remove from the trial")
    assert "must keep a statistician" in text_of(page)


def test_a_token_is_shown_once_and_revoked(client, trial):
    page = client.get(f"{TRIAL}/tokens")
    assert press(client, page, "Create the token", label="EDC", password="no").status_code == 422
    page = press(client, page, "Create the token", label="EDC", password=PASSWORD)
    secret = re.search('id="secret">([^<]+)', page.text)[1]
    assert principal_of(trial.session, secret).trial_id == trial.state.id
    page = client.get(f"{TRIAL}/tokens")
    assert secret not in page.text
    assert "Revoked" in press(client, page, "Revoke").text
    assert principal_of(trial.session, secret) is None
