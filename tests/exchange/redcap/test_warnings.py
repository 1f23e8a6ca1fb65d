"""Whoever enrols or signs is told when REDCap may hold data that BARD lacks."""

import pytest

from tests.support.clients import text_of
from tests.support.pages import links_of, press
from tests.support.trials import days_ago

TRIAL = "/trials/SYN-TRIAL"
DLT = 2


@pytest.fixture
def study(study):
    # Its heartbeat must outlast the test, however slow the machine.
    study.sql("INSERT INTO procrastinate_workers (last_heartbeat) VALUES (now() + '1 hour')")
    study.enrol("101")
    return study


def warnings(study):
    return {each["code"]: each["text"] for each in study.api.get(TRIAL).json()["warnings"]}


def test_a_refused_dlt_is_on_every_page_that_doses_or_signs_until_it_is_put_right(study, client):
    assert not warnings(study)
    study.save("101", "dlt_assessment", tox=DLT, tox_date=days_ago(200))
    text = warnings(study)["feed_disagrees"]
    assert study.api.get(TRIAL).json()["warnings"][0]["subject_id"] == "101"
    assert text.startswith("From REDCap, for 101: DLT was not recorded.")
    pages = [client.get(TRIAL + path) for path in ("", "/committee", "/end-stage-1", "/enrol")]
    typed = {"subject_id": "102", "stage2_eligible": "yes"}
    pages += [press(client, pages[-1], "Continue", **typed), client.get("/")]
    assert "Check the answers" in text_of(pages[-2])
    for page in pages:
        assert text in text_of(page), page.url
        assert links_of(page)["See the REDCap status"] == f"{TRIAL}/redcap"
    assert text in text_of(client.get(f"{TRIAL}/committee/report"))

    study.save("101", "dlt_assessment", tox=DLT, tox_date=days_ago(90))
    assert list(warnings(study)) == ["dose_in_doubt"], "which the DLT, now entered, gives"


def test_another_site_is_warned_but_not_told_of_the_patient(study, client_for, make_user):
    study.save("101", "dlt_assessment", tox=DLT, tox_date=days_ago(200))
    coordinator = study.trial.add_member(make_user(), "coordinator", site="South")
    page = text_of(client_for(coordinator).get(f"{TRIAL}/enrol"))
    assert "REDCap and BARD disagree about a patient at another site" in page
    assert "101" not in page and "REDCap status" not in page


def test_each_cause_of_silence_is_named_until_it_ends(study, redcap):
    token, redcap.token = redcap.token, "revoked"
    study.poll()
    assert "because the connection is failing. It was last" in warnings(study)["feed_interrupted"]
    redcap.token = token
    study.poll()
    assert not warnings(study)
    study.sql("DELETE FROM procrastinate_workers")
    assert "because no BARD worker is running" in warnings(study)["feed_interrupted"]
    study.call("POST", "/pause")
    assert "because the connection is paused" in warnings(study)["feed_interrupted"]
    study.call("DELETE", expect=(200, 204))
    assert not warnings(study)


def test_a_connection_that_is_being_set_up_gives_no_warning(unconnected):
    unconnected.connect()
    assert not warnings(unconnected)
