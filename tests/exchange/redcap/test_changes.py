"""A running connection whose project, or token, is not what it was."""

import pytest

from tests.exchange.redcap.stand_in import TOKEN
from tests.support.clients import text_of
from tests.support.trials import days_ago


@pytest.mark.parametrize("names_records", [True, False])
def test_a_token_in_one_access_group_fails_the_check(unconnected, redcap, names_records):
    redcap.token_group = "north"
    if not names_records:
        unconnected.fill_in("101")
        refusal = 400, '{"error": "Not valid"}', {}
        redcap.intercept = lambda request: "NextRecord" in request["content"] and refusal
    problem = unconnected.connect(expect=[422], token=TOKEN)
    assert (problem["code"], problem["errors"][0]["field"]) == ("redcap_token_in_group", "token")


def test_a_token_that_is_put_in_a_group_later_stops_the_reading(study, redcap):
    study.enrol("101", group="south")
    redcap.token_group = "north"
    study.enrol("102")
    study.poll()
    assert "in a data access group" in study.status["problem"]
    assert (study.enrolled, study.record("101")["state"]) == (["101"], "assigned")
    assert "feed_interrupted" in study.trial.warnings
    redcap.token_group = None
    study.poll()
    assert (study.trial.patient("102").details.site, study.status["problem"]) == (
        "North Hospital",
        None,
    )


def test_codes_that_change_places_are_noticed_in_and_out(study, redcap, client):
    # As a mapping was stored before it had labels.
    study.sql("UPDATE redcap_connections SET mapping = mapping #- '{read,dlt,labels}'")
    redcap.field("tox")["select_choices_or_calculations"] = "1, Yes | 2, No"
    kinds = "b, Escalation | e, Backfill | r, Randomised"
    redcap.field("bard_assignment")["select_choices_or_calculations"] = kinds
    study.enrol("101")
    assert redcap.value("101", "bard_assignment") == "b"
    study.save("101", "dlt_assessment", tox=1, tox_date=days_ago(72))
    assert study.trial.patient("101").dlt.status == "pending"
    assert "was “No” when it was mapped" in text_of(client.get(study.path + "/mapping"))
    mapping = study.call("GET", "/mapping")["mapping"]
    study.call("PUT", "/mapping", json=mapping, expect=[422])
    mapping["read"]["dlt"]["codes"] = {"1": "dlt", "2": "no_dlt"}
    study.call("PUT", "/mapping", json=mapping)
    study.work()
    assert study.trial.patient("101").dlt.status == "dlt"


def test_a_question_is_answered_over_rest_and_the_value_then_enters(study, redcap):
    study.enrol("101")
    redcap.field("given")["field_label"] = "Dose given (g)"
    study.save("101", "end_of_study", given=0.02)
    assert "is in g, not mg. It is held" in redcap.value("101", "bard_message")
    reply = study.call("GET", "/mapping")
    (question,) = reply["questions"]
    for answer, status in (("perhaps", 422), ("stated", 200)):
        mapping = reply["mapping"] | {"answers": {question["id"]: answer}}
        study.call("PUT", "/mapping", json=mapping, expect=[status])
    study.work()
    assert study.trial.patient("101").treatment.received == 20
    assert study.record("101")["data_problems"] == []


@pytest.mark.parametrize("known", ["SYN-007", "01-SYN-7"])
def test_a_likely_twin_of_a_patient_with_no_record_waits_for_a_person(study, known):
    study.trial.enrol(known)
    study.enrol("syn_7")
    assert f"BARD already has {known}, who may be the same" in study.record("syn_7")["reason"]
    assert study.enrolled == [known]
    study.ask("syn_7")
    assert study.enrolled == [known, "syn_7"]
