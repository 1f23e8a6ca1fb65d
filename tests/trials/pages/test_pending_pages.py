"""Deciding with results pending, on the pages and over REST."""

from datetime import timedelta

import pytest

from app import dates
from app.dates import format_date
from app.exchange.exports import sheets
from app.trials import commands
from tests.support.clients import PASSWORD, text_of
from tests.support.follow_up import stored_with_one_pending
from tests.support.pages import press, value_of
from tests.support.trials import days_ago

TRIAL = "/trials/SYN-TRIAL"
COMMITTEE = f"{TRIAL}/committee"
CONFIRMED = {"password": PASSWORD, "follow_up_confirmed": "yes"}


@pytest.fixture
def followed_for(session, user):
    return lambda days, **options: stored_with_one_pending(session, user, days, **options)


def test_a_wait_says_what_is_awaited_and_when_it_ends(client, api, followed_for):
    followed_for(7)
    for address in (TRIAL, COMMITTEE, f"{COMMITTEE}/report"):
        said = text_of(client.get(address))
        assert said.count("followed for 25% of the DLT window") == 1, address
        assert f"the wait ends on {format_date(days_ago(-3))}" in said
    assert "7 of 40" in said and "Sign the decision" not in text_of(client.get(COMMITTEE))

    read, ends_on = api.get(TRIAL).json(), str(days_ago(-3))
    assert (read["recommendation"], read["as_of"]) == (None, str(days_ago(0)))
    assert read["wait"]["ends_on"] == read["place_expected_on"] == ends_on
    assert [(each["subject_id"], each["days"]) for each in read["follow_up"]] == [("SYN-003", 7)]
    patient = {"subject_id": "SYN-004", "enrolled_on": str(days_ago(0))}
    assert api.post(f"{TRIAL}/patients", json=patient).json()["place_expected_on"] == ends_on


def test_a_signer_confirms_the_days_and_signs_the_date_shown(client, followed_for):
    trial = followed_for(14)
    assert value_of(client.get(COMMITTEE), "as_of") == str(days_ago(0))
    assert "must not be in the future" in text_of(client.get(f"{COMMITTEE}?as_of={days_ago(-1)}"))
    assert "The decision waits" in text_of(client.get(f"{COMMITTEE}?as_of={days_ago(5)}"))
    page = client.get(f"{COMMITTEE}?as_of={days_ago(2)}")
    page = press(client, page, "Sign the decision", password=PASSWORD)
    assert "Tick the box" in text_of(page) and "SYN-003: 12 days" in text_of(page)
    press(client, page, "Sign the decision", **CONFIRMED)
    decided = trial.state.events[-1]
    assert decided.payload.as_of == days_ago(2)
    for path in ("", "/report"):
        said = text_of(client.get(f"{TRIAL}/decisions/{decided.sequence}{path}"))
        assert "12 of 40" in said and f"follow-up as of {format_date(days_ago(2))}" in said
    table = sheets.decisions(trial.view)
    assert table.rows[0][table.headings.index("As of")] == days_ago(2)


def test_a_further_signer_sees_the_days_of_the_first(client_for, make_user, api, followed_for):
    trial = followed_for(14)
    second = client_for(trial.add_member(make_user("Second Signer"), "investigator"))
    trial.act(commands.set_signatures, signatures=2)
    trial.decide(as_of=days_ago(3))
    assert api.get(TRIAL).json()["waiting_act"]["follow_up"][0]["days"] == 11
    page = second.get(COMMITTEE)
    assert "SYN-003: 11 days" in text_of(page) and "11 of 40" in text_of(page)
    assert "Tick the box" in text_of(press(second, page, "Countersign", password=PASSWORD))
    press(second, page, "Countersign", **CONFIRMED)
    assert (trial.state.cohort_level, trial.state.decided_as_of) == (2, days_ago(3))


def test_over_rest_a_decision_needs_its_date(api, api_for, make_user, followed_for, monkeypatch):
    trial = followed_for(14)
    elsewhere = api_for(trial.add_member(make_user("Elsewhere"), "coordinator", site="South"))
    assert elsewhere.get(TRIAL).json()["follow_up"] == []
    body = {"sequence": trial.state.sequence}
    assert api.get(TRIAL, params={"as_of": str(days_ago(5))}).json()["recommendation"] is None
    assert api.get(TRIAL, params={"as_of": str(days_ago(-1))}).status_code == 422
    assert api.post(f"{TRIAL}/decisions", json=body).status_code == 422
    signed = api.post(f"{TRIAL}/decisions", json=body | {"as_of": str(days_ago(1))}).json()
    assert signed["event"]["payload"]["as_of"] == str(days_ago(1))
    patient = {"subject_id": "SYN-004", "enrolled_on": str(days_ago(9))}
    assert "count as follow-up" in api.post(f"{TRIAL}/enrolment-checks", json=patient).text
    assert api.post(f"{TRIAL}/patients", json=patient).json()["as_of"] == str(days_ago(1))

    address = f"{TRIAL}/decisions/{signed['sequence']}"
    then, later = api.get(address).json(), dates.now() + timedelta(days=50)
    assert then["follow_up"][0]["days"] == 13
    monkeypatch.setattr(dates, "now", lambda: later)
    assert api.get(address).json() == then
    assert "dlt_overdue" in [each["code"] for each in api.get(TRIAL).json()["warnings"]]


def test_a_design_that_waits_for_results_shows_none_of_it(client, api, trial):
    trial.treat("NNN")
    assert not {"as_of", "follow_up", "wait"} & set(api.get(TRIAL).json())
    assert "as_of" not in client.get(COMMITTEE).text
