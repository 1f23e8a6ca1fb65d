"""What the routes add to the commands: addresses, statuses, paging, and what they keep back."""

import json
import re
from urllib.parse import quote

import httpx2
import pytest
from fastapi.routing import iter_route_contexts

from app.accounts.rate_limit import RateLimiter
from app.trials.api import frame, routers
from app.trials.checking import verification
from app.trials.record import draws
from tests.support.servers import PATIENCE
from tests.support.trials import DESIGN, Scenario, days_ago

TRIAL = "/trials/SYN-TRIAL"


def enrolment(subject_id, **fields):
    return {"subject_id": subject_id, "enrolled_on": str(days_ago(40)), **fields}


@pytest.fixture
def over_http(api, live_server):
    """The in-process client decodes an address twice."""
    options = {"headers": api.headers, "trust_env": False, "timeout": PATIENCE}
    with httpx2.Client(base_url=f"{live_server}/api/v1", **options) as client:
        yield client


def test_any_identifier_can_be_enrolled_found_and_given_results(over_http):
    api = over_http
    odd = ["01/007", "A/dlt", "A", "/a//b/", "50% ?#&+", "a%2Fb", "../x", "Ünï 患者", "<b>\\'\""]
    design = DESIGN | {"escalation": DESIGN["escalation"] | {"cohort_size": len(odd)}}
    started = api.post("/trials", json={"code": "Ö 1?%", "title": "Odd", "design": design})
    trial = started.headers["Location"].removeprefix("/api/v1")
    dlt = {"status": "no_dlt", "assessed_on": str(days_ago(1))}
    for subject_id in odd:
        enrolled = api.post(f"{trial}/patients", json=enrolment(subject_id))
        address = f"{trial}/patients/{quote(subject_id, safe='')}"
        assert (enrolled.status_code, enrolled.headers["Location"]) == (201, f"/api/v1{address}")
        assert api.get(address).json() == enrolled.json()
        result = api.put(f"{address}/dlt", json=dlt).json()
        assert (result["subject_id"], result["dlt"]) == (subject_id, dlt)
    assert [each["subject_id"] for each in api.get(f"{trial}/patients").json()["patients"]] == odd


def test_repeats_change_nothing(api, session, user):
    trial = Scenario(session, user)
    first = api.post(f"{TRIAL}/patients", json=enrolment("syn-1"))
    again = api.post("/trials/syn-trial/patients", json=enrolment(" SYN-1 "))
    assert (first.status_code, again.status_code, again.json()) == (201, 200, first.json())
    day, reason = str(days_ago(1)), {"reason": "From the notes"}
    for method, path, body in [
        ("PUT", "/dlt", {"status": "no_dlt", "assessed_on": day}),
        ("PUT", "/response", {"status": "response", "assessed_on": day}),
        ("PUT", "/grade2", {"status": "grade2", "assessed_on": day}),
        ("POST", "/retractions", {"result": "grade2", **reason}),
        ("PATCH", "", {"site": "North", **reason}),
        ("PUT", "/dose-received", {"dose": 20, **reason}),
        ("PUT", "/withdrawal", {"withdrawn_on": day, **reason}),
        ("PUT", "/withdrawal", {"withdrawn_on": None, **reason}),
    ]:
        before = trial.state.sequence
        replies = [api.request(method, f"{TRIAL}/patients/SYN-1{path}", json=body) for _ in "12"]
        assert [reply.status_code for reply in replies] == [200, 200]
        assert replies[0].json() == replies[1].json()
        assert trial.state.sequence == before + 1


def test_an_enrolment_names_no_dose_and_a_trial_claims_no_run(api, session, user):
    Scenario(session, user)
    refused = api.post(f"{TRIAL}/patients", json=enrolment("A", dose_level=2, enrolled_on="3/4"))
    assert refused.status_code == 422
    assert {fault["field"] for fault in refused.json()["errors"]} == {"dose_level", "enrolled_on"}
    new = {"code": "B", "title": "B", "design": DESIGN, "run": {"id": "1", "label": "Made up"}}
    assert [fault["field"] for fault in api.post("/trials", json=new).json()["errors"]] == ["run"]


def test_an_offer_holds_only_while_the_dose_does(api, session, user):
    trial = Scenario(session, user)
    offer = api.post(f"{TRIAL}/enrolment-checks", json=enrolment("A")).json()["offer"]
    assert not trial.state.patients
    held = api.post(f"{TRIAL}/patients", params={"offer": offer}, json=enrolment("A"))
    assert held.status_code == 201
    trial.results("A", "N")
    trial.play("NN")
    late = api.post(f"{TRIAL}/patients", params={"offer": offer}, json=enrolment("B"))
    assert (late.status_code, late.json()["code"]) == (409, "dose_changed")


def test_an_automatic_decision_is_kept_when_the_answer_is_no_place(api, session, user):
    Scenario(session, user, decisions="automatic").treat("TTT")
    refused = api.post(f"{TRIAL}/patients", json=enrolment("A"))
    assert (refused.status_code, refused.json()["code"]) == (409, "no_place")
    assert api.get(TRIAL).json()["stage"] == "stopped"
    selection = api.get(f"{TRIAL}/selection").json()
    assert (selection["margin_level"], selection["utility_level"]) == (None, None)


def readable(api, trial=TRIAL):
    """The reply of every route that reads a trial as JSON and needs no more than its code."""
    paths = [route.path for router in routers for route in router.routes if "GET" in route.methods]
    paths = [path.replace(frame.TRIAL, trial) for path in paths if path.startswith(frame.TRIAL)]
    return {path: api.get(path) for path in paths if "{" not in path and "report" not in path}


@pytest.mark.parametrize("method", ["minimization", "blocks"])
def test_no_reply_depends_on_the_next_draw(api, session, user, monkeypatch, method):
    trial = Scenario(session, user, randomization={"method": method}).run_to("randomization")
    trial.enrol()
    draw, following = draws.draw, len(trial.state.patients) + 1
    body = json.loads(json.dumps(trial.enrolment(), default=str))

    def past_draws_only(key, number):
        assert number < following
        return draw(key, number)

    monkeypatch.setattr(draws, "draw", past_draws_only)
    slot = {"subject_id": body["subject_id"], "expires_on": str(days_ago(-7))}
    held = api.post(f"{TRIAL}/slots", json=slot).json()
    assert held["assignment"] == "randomized"
    replies = readable(api)
    assert {reply.status_code for reply in replies.values()} == {200}
    *_, last, event = (each["payload"] for each in replies[f"{TRIAL}/events"].json()["events"])
    assert not re.search(
        "dose|level|arm", json.dumps([held, event, replies[f"{TRIAL}/slots"].text])
    )
    checked = api.post(f"{TRIAL}/enrolment-checks", json=body).json()
    for place in (checked, replies[TRIAL].json()["next_patient"]):
        assert (place["assignment"], place["possible_levels"]) == ("randomized", [2, 3])
        assert place["dose_level"] is place["dose"] is None
    assert bool(last["scores"]) == (method == "minimization")
    assert replies[f"{TRIAL}/selection"].json()["provisional"]


def test_a_practice_trial_is_marked_in_every_reply(api, session, user, application):
    Scenario(session, user, practice=True).run_to("randomization")
    assert all(reply.json()["practice"] is True for reply in readable(api).values())
    assert api.get("/trials").json()["trials"][0]["practice"] is True
    ours = {route.name for router in routers for route in router.routes}
    replies = {
        route.name: route.response_model
        for route in iter_route_contexts(application.routes)
        if route.name in ours
        and route.response_model
        and route.path not in ("/api/v1/trials", "/api/v1/tasks")
    }
    assert "enrol_patient" in replies
    for name, reply in replies.items():
        assert reply.model_fields["practice"].is_required(), name


def test_a_coordinator_at_one_site_reads_nothing_of_another(api_for, session, user, make_user):
    trial = Scenario(session, user)
    api = api_for(trial.add_member(make_user(), "coordinator", site="North"))
    trial.enrol("OWN", site="North")
    trial.enrol("ELSEWHERE", site="South", factors={})
    trial.dlt("ELSEWHERE", "dlt", term="Rash ELSEWHERE")
    trial.hold("SCREENED ELSEWHERE", site="South")
    replies = [*readable(api).values(), api.get("/tasks"), api.get(f"{TRIAL}/patients/ELSEWHERE")]
    assert not any("ELSEWHERE" in reply.text for reply in replies)
    assert replies[-1].status_code == 404
    assert api.get(f"{TRIAL}/patients").json()["total"] == 1
    assert api.get(f"{TRIAL}/events").json()["next_after"] == trial.state.sequence


def test_pages_and_the_feed_give_everything_once(api, session, user, monkeypatch):
    trial = Scenario(session, user).play("NNN NTN")
    monkeypatch.setattr(frame, "PAGE_SIZE", 4)
    pages = [api.get(f"{TRIAL}/patients", params={"page": page}).json() for page in (1, 2, 3)]
    assert [(len(page["patients"]), page["pages"], page["total"]) for page in pages] == [
        (4, 2, 6),
        (2, 2, 6),
        (0, 2, 6),
    ]
    events, feed = [], {"next_after": 0, "more": True}
    while feed["more"]:
        feed = api.get(f"{TRIAL}/events", params={"after": feed["next_after"], "limit": 11}).json()
        assert feed["events"]
        events += feed["events"]
    state = api.get(TRIAL).json()
    assert verification.verify(events, head=(state["sequence"], state["hash"])).ok
    trial.enrol()
    later = api.get(f"{TRIAL}/events", params={"after": feed["next_after"]}).json()["events"]
    assert [event["payload"]["subject_id"] for event in later] == ["SYN-007"]


def test_the_audit_trail_is_filtered(api, session, user):
    Scenario(session, user).play("NNN")

    def total(**filters):
        return api.get(f"{TRIAL}/audit", params=filters).json()["total"]

    assert (total(), total(kind="signed"), total(subject="syn-002")) == (12, 2, 3)
    assert (total(who=user.name, since=str(days_ago(1))), total(who="Nobody")) == (12, 0)
    assert total(until=str(days_ago(2))) == 0


def test_past_its_limit_a_token_gets_429_and_writes_nothing(
    api, api_for, application, settings, session, user
):
    trial, clock = Scenario(session, user), [0.0]
    application.state.settings = settings.model_copy(update={"rate_limit": 2})
    application.state.rate_limiter = RateLimiter(lambda: clock[0])
    replies = [api.post(f"{TRIAL}/patients", json=enrolment(name)) for name in "ABC"]
    assert [reply.status_code for reply in replies] == [201, 201, 429]
    assert (replies[-1].json()["code"], len(trial.state.patients)) == ("rate_limited", 2)
    assert api_for(user).get(TRIAL).status_code == 200
    clock[0] += int(replies[-1].headers["Retry-After"])
    assert api.post(f"{TRIAL}/patients", json=enrolment("C")).status_code == 201
