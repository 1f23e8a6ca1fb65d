"""Several signatures, and a closed trial's addendum, through the pages."""

import pytest

from app.trials import commands, queries
from app.trials.commands import requests
from tests.support.clients import PASSWORD, text_of
from tests.support.pages import links_of, press, value_of

TRIAL = "/trials/SYN-TRIAL"
COMMITTEE = f"{TRIAL}/committee"


def sign(client, button, path=COMMITTEE, **typed):
    return press(client, client.get(path), button, password=PASSWORD, **typed)


@pytest.fixture
def colleague(trial, make_user):
    return trial.add_member(make_user("Second Investigator"), "investigator")


@pytest.fixture
def second(client_for, trial, colleague):
    """The other investigator's client, in a trial that takes both signatures."""
    trial.act(commands.set_signatures, signatures=2)
    return client_for(colleague)


def test_a_trial_asks_for_no_more_signatures_than_it_has_investigators(client, trial, colleague):
    address = links_of(client.get(f"{TRIAL}/members"))["Change the number of signatures"]
    page = sign(client, "Sign the change", address, signatures="3", reason="The charter")
    assert "cannot be more than the trial's 2 investigators" in text_of(page)
    page = press(client, page, "Sign the change", signatures="2", password=PASSWORD)
    assert "A decision takes the signatures of 2 investigators" in text_of(page)


def test_the_second_signer_sees_what_waits_and_puts_it_in_force(client, second, trial, user):
    trial.treat("NNN")
    sign(client, "Sign the decision"), sign(second, "Countersign")
    trial.treat("TTN")
    text = text_of(sign(client, "Sign the decision", next_level="3", reason="Not drug related"))
    assert "Nothing changes until it is signed by 1 more investigator" in text
    assert "The decision is signed" not in text and "Your password" not in text
    text = text_of(second.get(COMMITTEE))
    assert "Waiting for signatures Next cohort at Level 3 · 50 mg Bolder than the rules" in text
    assert "Not drug related" in text and f"Signed by {user.name}" in text
    assert "Waiting for signatures: Next cohort" in text_of(second.get(f"{COMMITTEE}/report"))
    assert "Second Investigator means: “I approve this dose decision.”" in text
    assert "If the next cohort is treated at Level 3" in text
    assert trial.state.cohort_level == 2

    page = sign(second, "Countersign", reason="Reviewed the notes")
    assert "now in force" in text_of(page) and trial.state.cohort_level == 3
    address = links_of(page)["Dose decision 2"]
    for shown in (address, f"{address}/report"):
        text = text_of(client.get(shown))
        for said in (user.name, "Second Investigator", "Not drug related", "Reviewed the notes"):
            assert said in text
        for event in queries.signatures_of(trial.state, trial.state.events[-1]):
            assert event.signature.content_hash in text


def test_going_down_is_within_reach_while_an_escalation_waits(client, second, trial):
    trial.treat("NNN")
    sign(client, "Sign the decision"), sign(second, "Countersign")
    trial.treat("NNN")
    sign(client, "Sign the decision")
    address = links_of(second.get(COMMITTEE))["Decide otherwise"]
    assert "voids what now waits: Next cohort at Level 3" in text_of(second.get(address))
    page = sign(second, "Sign the decision", address, next_level="1", reason="New toxicity")
    assert "The decision is signed" in text_of(page) and trial.state.cohort_level == 1


def test_a_change_of_data_voids_a_signature_and_so_does_withdrawing_it(client, second, trial):
    trial.treat("NNN")
    sign(client, "Sign the decision")
    opened = second.get(COMMITTEE)
    trial.response("SYN-001", "response", reason="Reread")
    assert press(second, opened, "Countersign", password=PASSWORD).status_code == 409
    assert "must be signed afresh" in text_of(second.get(COMMITTEE))

    page = sign(second, "Sign the decision")
    page = press(second, second.get(links_of(page)["Withdraw it"]), "Withdraw it", reason="Early")
    assert "Waiting for signatures" not in text_of(page) and trial.state.cohort_level == 1
    assert text_of(client.get(f"{TRIAL}/final-report")).count("never came into force") == 2


def test_an_amendment_that_waits_is_not_shown_as_signed(client, second, trial):
    design = trial.state.design.model_dump() | {"dlt_window_days": 21}
    trial.do(commands.propose_amendment, requests.Amendment(design=design, reason="Shorter"))
    text = text_of(sign(client, "Sign the amendment", f"{TRIAL}/design"))
    assert "now in force" not in text and "28 days → 21 days" in text
    assert "It has 1 of 2 signatures" in text_of(second.get(f"{TRIAL}/design"))
    sign(second, "Countersign")
    assert "Signed by Second Investigator" in text_of(client.get(f"{TRIAL}/design"))


def test_an_addendum_is_checked_then_signed_and_leaves_the_obd(
    client, client_for, trial, colleague
):
    trial.run_to("analysis").act(commands.set_signatures, signatures=2)
    trial.close(), trial.sign(commands.countersign, requests.Countersignature, by=colleague)
    responders = [
        p for p in trial.view.patients if p.dose_id == "d3" and p.response.status == "response"
    ]
    revised = {f"response.{each.sequence}": "no_response" for each in responders}
    page = client.get(links_of(client.get(COMMITTEE))["Add an addendum"])
    page = press(client, page, "Continue", title="Central review", **revised)
    assert "What it adds is required" in text_of(page)
    page = press(client, page, "Continue", reason="No response was confirmed.")
    verdict = "The signed OBD, Level 3 · 50 mg, stands, but the rules would now differ"
    assert verdict in text_of(page)
    page = press(client, page, "Change it")
    assert {value_of(page, name) for name in revised} == {"no_response"}
    page = press(client, press(client, page, "Continue"), "Sign the addendum", password="wrong")
    assert page.status_code == 422 and verdict in text_of(page)
    assert "It has 1 of 2" in text_of(press(client, page, "Sign the addendum", password=PASSWORD))

    assert verdict in text_of(sign(client_for(colleague), "Countersign"))
    for path in ("/addenda", "/final-report"):
        text = text_of(client.get(TRIAL + path))
        assert verdict in text and "The rules would now select Level 2" in text
        assert text.count("Response → No response") == len(responders)
    assert trial.overview.obd_level == 3
