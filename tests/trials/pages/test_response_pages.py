"""A trial under a rule that reads responses, through the pages and over REST."""

from app.trials import queries
from tests.support.clients import PASSWORD, text_of
from tests.support.pages import options_of, press
from tests.support.trials import SEEKING_RULES, Scenario
from tests.trials.api.driver import REASON, Driver, codes, names

TRIAL = "/trials/SYN-TRIAL"
COMMITTEE = f"{TRIAL}/committee"
UNGUARDED = SEEKING_RULES["efftox"] | {"guards": False}


def test_from_the_wait_for_a_response_to_the_best_dose(client, session, user):
    trial = Scenario(
        session,
        user,
        escalation={"rule": SEEKING_RULES["efftox"], "max_patients": 3},
        backfill=None,
    )
    last = trial.treat("RRP")[-1]
    trial.dlt(last, "no_dlt")
    for page in (TRIAL, COMMITTEE):
        text = text_of(client.get(page))
        assert f"decision waits for the response of {last}." in text and "1 patient in" not in text

    trial.response(last, "response")
    trial.decide()
    page = client.get(COMMITTEE)
    for part in ("Level 1 (10 mg) is the best dose", "How EffTox ranks", "Trade-off score"):
        assert part in text_of(page)
    press(client, page, "Sign and open stage 2", password=PASSWORD)
    assert queries.best_of(trial.state).level == 1
    assert "Best dose 10 mg" in text_of(client.get(TRIAL))


def test_the_committee_is_offered_futile_doses_with_a_warning(client, session, user):
    escalation = {"rule": SEEKING_RULES["boin12"]}
    trial = Scenario(
        session, user, doses=[10, 20], escalation=escalation, selection={"response_floor": 0.5}
    )
    trial.play("NNN").treat("NNN")
    page = client.get(COMMITTEE)
    assert options_of(page, "next_level") == ["accept", "2", "1"]
    assert "It is futile" in text_of(page) and "no dose is safe" not in text_of(page).lower()


def test_over_rest(api):
    trial = Driver(api, {"rule": SEEKING_RULES["boin12"]})
    last = trial.treat("RRP")[-1]
    trial.dlt(last, "dlt")
    assert "awaiting_responses" in codes(trial.get()["next_patient"], "reasons")
    (awaited,) = trial.get("pending-results")["results"]
    assert (awaited["subject_id"], awaited["holds_up"]) == (last["subject_id"], "decision")

    trial.put(last, "response", status="not_evaluable", assessed_on=trial.day())
    assert trial.get()["recommendation"]["futile"] is False
    assert trial.get("look-ahead")["look_ahead"][0]["header"][:2] == ["DLTs", "Responses"]
    ended = trial.sign("stage1-end", **REASON)
    assert (ended["best_level"], names(ended, "best_")) == (1, ("Level 1", "10 mg"))
    lowest = trial.get("levels")["levels"][0]
    assert (lowest["best"], lowest["complete"], lowest["complete_responses"]) == (True, 3, 2)
    assert lowest["prospect"]["response_estimate"] == 2 / 3
    assert trial.sign("closure")["event"]["payload"]["best"]["dose"] == 10


def test_a_real_trial_is_refused_without_the_guards(api):
    design = {"doses": [10, 20], "escalation": {"rule": UNGUARDED}}
    new = {"code": "SYN", "title": "Synthetic", "design": design}
    refusal = api.post("/trials", json=new)
    assert refusal.status_code == 422 and "design.escalation.rule.guards" in refusal.text
    assert codes(api.post("/trials", json=new | {"practice": True}).json()) == [
        "unfit_for_patients"
    ]
