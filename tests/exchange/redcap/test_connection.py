"""Connecting: the token, its address, and who may do what."""

import logging

from pydantic import SecretStr

from app.trials.storage import members
from tests.exchange.redcap.stand_in import TOKEN, running
from tests.support.clients import text_of

OVER_HTTP = True
OTHER_TOKEN = "F" * 32


def use(study, application, **changes):
    study.settings = application.state.settings = study.settings.model_copy(update=changes)


def test_what_is_wrong_is_tied_to_its_field(unconnected, redcap, application):
    def refusal(**changes):
        problem = unconnected.connect(expect=[422], **changes)
        return problem["code"], problem["errors"][0]["field"]

    assert refusal(token=OTHER_TOKEN) == ("redcap_bad_token", "token")
    assert refusal(token="short") == ("invalid", "token")
    assert refusal(address=redcap.url.replace("api", "other")) == ("redcap_not_api", "address")
    use(unconnected, application, redcap_hosts=())
    redcap.requests.clear()
    assert refusal() == ("redcap_host_not_allowed", "address")
    assert (redcap.requests, unconnected.status["state"]) == ([], "disconnected")


def test_a_token_that_may_not_list_groups_or_events_still_connects(unconnected, redcap):
    barred = ("dag", "event", "repeatingFormsEvents")
    redcap.intercept = lambda request: request["content"] in barred and (403, "No rights", {})
    site = {"site": {"field": "redcap_data_access_group"}}
    unconnected.start(lambda mapping: mapping["read"].update(site)).enrol("101")
    assert unconnected.trial.patient("101").details.site == "north"


def test_no_secret_is_stored_in_the_clear_shown_or_logged(unconnected, redcap, client, caplog):
    caplog.set_level(logging.INFO, "app")
    study = unconnected.start()
    study.enrol("101")
    redcap.intercept = lambda request: (500, f'{{"error": "Bad {request["token"]}"}}', {})
    study.poll()
    shown = [study.api.get(study.path + p).text for p in ("", "/mapping", "/activity")]
    shown += [client.get(study.path + p).text for p in ("", "/connection", "/activity")]
    typed = {"address": redcap.url, "token": TOKEN}
    shown += [client.post(study.path + "/connection", data=typed).text]
    assert "Bad (token)" in shown[0]
    assert "Bad (token)" in shown[-1]
    assert TOKEN not in "".join(shown)
    stored = "".join(study.sql("SELECT c::text FROM redcap_connections c"))
    assert "/redcap/triggers/{secret} 204" in caplog.text
    for secret in (TOKEN, study.trigger_url.rpartition("/")[2]):
        assert secret not in stored + caplog.text
        assert secret.encode().hex() not in stored


def test_the_token_never_follows_a_changed_address(study, application):
    use(study, application, redcap_hosts=("127.0.0.1",))
    with running() as other:
        study.call("PUT", json={"address": other.url}, expect=[422])
        study.sql(f"UPDATE redcap_connections SET address = '{other.url}'")
        study.poll()
        assert "Enter the token again" in study.status["problem"]
        assert other.requests == []


def test_a_host_that_the_operator_withdraws_is_no_longer_called(study, redcap, application):
    use(study, application, redcap_hosts=())
    redcap.requests.clear()
    study.enrol("101")
    assert (redcap.requests, study.enrolled) == ([], [])
    assert "BARD_REDCAP_HOSTS" in study.status["problem"]


def test_after_the_key_is_lost_the_token_is_all_that_is_needed(study, application, client):
    use(study, application, secret_key=SecretStr("another key, of thirty-two letters"))
    study.enrol("101")
    assert "Enter the token again" in text_of(client.get(study.path))
    assert study.connect()["state"] == "running"
    study.work()
    assert study.enrolled == ["101"]


def test_disconnecting_erases_the_secrets_and_keeps_the_rest(study, redcap):
    study.enrol("101")
    study.call("DELETE", expect=[204])
    assert study.sql("SELECT sealed_token FROM redcap_connections") == [None]
    assert study.fire(study.fill_in("102")).status_code == 404
    status = study.connect()
    assert (status["state"], status["mapped"], status["assigned"]) == ("paused", True, 1)
    redcap.project_id = 18
    status = study.connect()
    assert (status["mapped"], status["assigned"], study.enrolled) == (False, 0, ["101"])
    assert study.call("POST", "/start", expect=[409])["code"] == "redcap_not_mapped"


def test_another_servers_project_of_the_same_number_is_another_project(study, application):
    study.enrol("101")
    use(study, application, redcap_hosts=("127.0.0.1",))
    with running() as other:
        status = study.connect(address=other.url)
    assert (status["state"], status["assigned"]) == ("paused", 0)


def test_a_project_serves_one_trial_and_no_practice_in_production(study, study_for, redcap):
    practice = study_for(code="SYN-PRACTICE", practice=True)
    assert practice.connect(expect=[409])["code"] == "redcap_project_in_use"
    study.call("DELETE", expect=[204])
    practice.start().enrol("101")
    assert redcap.value("101", "bard_message").startswith("PRACTICE TRIAL. Assigned")
    redcap.in_production = True
    assert practice.connect(expect=[409])["code"] == "redcap_practice_in_production"
    # Moved to production with the rehearsal still running.
    practice.enrol("102")
    assert (practice.enrolled, redcap.value("102", "bard_dose")) == (["101"], "")
    assert "production" in practice.status["problem"]


def test_pages_and_routes_take_the_same_roles(study, make_user, api_for, client_for):
    study.enrol("101", enrol_date="")
    # Last comes the one who disconnects.
    for role, site, may in [
        (None, None, set()),
        ("monitor", None, {"read"}),
        ("coordinator", "North Hospital", set()),
        ("coordinator", None, {"read", "retry", "poll"}),
        ("statistician", None, {"read", "manage", "poll"}),
    ]:
        person = make_user()
        if role:
            study.trial.add_member(person, role, site=site)
        try_everything(study, api_for(person), client_for(person), role, may)


def try_everything(study, api, client, role, may):
    mapping = study.call("GET", "/mapping")["mapping"]
    credentials = {"address": study.redcap.url, "token": TOKEN}
    # The page shows the trigger's address until the first trigger has come.
    secret = study.call("POST", "/trigger-url")["trigger_url"].rpartition("/")[2]
    for text in (api.get(study.path).text, client.get(study.path).text):
        assert (secret in text) == ("manage" in may)
    for act, route, page, body in [
        ("read", "GET ", "GET ", None),
        ("read", "GET /records", "GET ", None),
        ("read", "GET /activity", "GET /activity", None),
        ("read", "GET /dictionary", "GET /mapping", None),
        ("read", "GET /mapping", "GET /mapping", None),
        ("retry", "POST /retries", "POST /retries", {"record": "101"}),
        ("poll", "POST /polls", "POST /polls", None),
        ("manage", "PUT ", "POST /connection", credentials),
        ("manage", "POST /dictionary", "GET /connection", None),
        ("manage", "PUT /mapping", "POST /mapping", mapping),
        ("manage", "POST /pause", "POST /pause", None),
        ("manage", "POST /start", "POST /start", None),
        ("manage", "POST /trigger-url", "POST /trigger-url", None),
        ("manage", "DELETE ", "POST /disconnect", None),
    ]:
        method, path = route.split(" ")
        by_route = api.request(method, study.path + path, json=body).status_code
        method, path = page.split(" ")
        data = {"action": "show"} if body is mapping else body
        by_page = client.request(method, study.path + path, data=data, follow_redirects=False)
        if act in may:
            assert by_route < 300, route
            assert by_page.status_code in (200, 303) or page == "POST /disconnect", page
        else:
            assert by_route == by_page.status_code == (403 if role else 404), route


def test_an_integration_token_cannot_change_the_connection(study, session, api_for):
    api = api_for(members.issue_token(session, study.trial.view, "Another system"))
    assert api.get(study.path).json()["trigger_url"] is None
    assert api.post(study.path + "/pause").status_code == 403
