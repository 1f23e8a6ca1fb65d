"""Which requests leave the web process, and that nobody waits behind another trial's lock."""

import threading
from concurrent.futures import ThreadPoolExecutor

import httpx2
import psutil
import pytest
from fastapi import Response
from sqlalchemy import text

from app.trials.storage import store
from tests.support.servers import PATIENCE, wait_until
from tests.support.trials import DESIGN, Scenario, days_ago, ladder_of

HANDED_OVER = 299
TRIAL = "/trials/SYN-TRIAL"


def patient(number):
    return {"subject_id": f"NEW-{number}", "enrolled_on": str(days_ago(60))}


@pytest.fixture
def handing_over(application):
    class Marker:
        def warm_up(self):
            pass

        async def serve(self, scope, body, receive, send):
            await Response(status_code=HANDED_OVER)(scope, receive, send)

    application.state.children = Marker()
    yield
    application.state.children = None


@pytest.mark.usefixtures("handing_over")
def test_heavy_routes_and_long_bodies_are_handed_over(api, client, session, user):
    Scenario(session, user)
    for path in ("/plans", f"{TRIAL}/exports/ledger.json", f"{TRIAL}/verification"):
        assert api.get(path).status_code == HANDED_OVER
    assert client.get("/runs/1/trial").status_code == HANDED_OVER
    assert api.post("/trials", json=[0] * 40_000).status_code == HANDED_OVER
    assert api.post("/trials", json={"method": "bop2_te"}).status_code == HANDED_OVER
    assert api.get("/openapi.json").status_code == HANDED_OVER
    assert client.get(f"{TRIAL}/committee").status_code == 200
    assert api.post("/runs/1/cancellation").status_code == 404


@pytest.mark.usefixtures("handing_over")
def test_a_large_trial_is_handed_over_before_any_change_but_not_to_enrol(
    api, client, session, user, monkeypatch
):
    trial = Scenario(session, user)
    subject_id = trial.enrol()
    monkeypatch.setattr(store, "_MANY_EVENTS", before := trial.state.sequence)
    assert api.get(TRIAL).status_code == 200
    assert api.post(f"{TRIAL}/patients", json=patient(1)).status_code == 201
    result = {"status": "no_dlt", "assessed_on": str(days_ago(1))}
    assert api.put(f"{TRIAL}/patients/{subject_id}/dlt", json=result).status_code == HANDED_OVER
    assert client.get(TRIAL).status_code == api.get("/trials").status_code == HANDED_OVER
    assert trial.state.sequence == before + 1
    assert api.post(f"{TRIAL}/patients", json=patient(2)).status_code == 201


@pytest.mark.usefixtures("handing_over")
def test_a_model_on_many_levels_is_heavy_but_is_started_only_once(api, client):
    design = ladder_of(list(range(10, 310, 10)), "blrm")
    new = {"code": "SYN-TRIAL", "title": "Synthetic", "design": design}
    assert api.post("/trials", json=new).status_code == 201
    assert client.get(f"{TRIAL}/committee").status_code == HANDED_OVER


def test_a_real_child_answers_as_the_web_process_would_and_ends_with_it(
    bard, api, session, user, make_token
):
    Scenario(session, user).play("NNN")
    server = bard.serve(BARD_HEAVY_PROCESSES=1)

    def children():
        found = psutil.Process(server.popen.pid).children()
        return [each for each in found if "app.processes.child" in each.cmdline()]

    headers = {"Authorization": f"Bearer {make_token(user)}"}
    with httpx2.Client(
        base_url=f"{server.url}/api/v1", headers=headers, trust_env=False, timeout=PATIENCE
    ) as real:
        assert real.get(TRIAL).status_code == 200
        question = {"design": DESIGN, "current_level": 1, "evaluated": [3, 0, 0, 0, 0]}
        refused = real.post("/calculator", json=question)
        assert refused.status_code == 422
        assert refused.json()["request_id"] == refused.headers["x-request-id"]
        question["dlts"] = [0] * 5
        answer = real.post("/calculator", json=question).json()
        assert answer == api.post("/calculator", json=question).json()
        assert real.get("/plans", headers={"Authorization": "Bearer none"}).status_code == 401
    (child,) = children()
    wait_until(lambda: "POST /api/v1/calculator 200" in server.output)
    assert server.output.count("POST /api/v1/calculator 200") == 1
    server.kill()
    wait_until(lambda: not child.is_running() or child.status() == psutil.STATUS_ZOMBIE)


def waiting_for_locks(database):
    query = "SELECT count(*) FROM pg_stat_activity WHERE wait_event_type = 'Lock'"
    with database.engine.connect() as connection:
        return connection.scalar(text(f"{query} AND datname = current_database()"))


def test_a_crowd_behind_one_lock_holds_up_no_other_trial(api, client, database, session, user):
    slow = Scenario(session, user, escalation={"cohort_size": 24, "max_patients": 48})
    Scenario(session, user, code="OTHER")
    sending = threading.Barrier(25)

    def enrol(number):
        sending.wait()
        return api.post(f"{TRIAL}/patients", json=patient(number)).status_code

    with ThreadPoolExecutor(24) as crowd:
        with store.transaction(session, slow.caller, slow.code):
            statuses = crowd.map(enrol, range(24))
            sending.wait()
            wait_until(lambda: waiting_for_locks(database) >= 2)
            assert client.get("/healthz").status_code == 200
            assert api.post("/trials/OTHER/patients", json=patient(0)).status_code == 201
            assert api.get(TRIAL).status_code == 200
            assert waiting_for_locks(database) == 2
        assert set(statuses) == {201}


@pytest.mark.parametrize(
    "change", [("LOCK_SECONDS", 0.05), ("_waiters", threading.Semaphore(0))], ids=lambda c: c[0]
)
def test_a_wait_for_a_lock_ends_with_an_error_to_retry(
    api, api_for, make_user, session, user, monkeypatch, change
):
    trial, outsider = Scenario(session, user), api_for(make_user())
    monkeypatch.setattr(store, *change)
    with store.transaction(session, trial.caller, trial.code):
        reply = api.post(f"{TRIAL}/patients", json=patient(1))
        assert outsider.post(f"{TRIAL}/patients", json=patient(1)).status_code == 404
    assert (reply.status_code, reply.json()["code"]) == (503, "trial_busy")
    assert reply.headers["Retry-After"]
    assert api.post(f"{TRIAL}/patients", json=patient(1)).status_code == 201
