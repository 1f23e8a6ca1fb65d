"""Real servers over HTTP: requests that race, and processes that are killed while they write."""

import itertools
import threading
import time
from collections import Counter
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager, suppress

import httpx2
import psutil
import psycopg
import pytest

from app.accounts.tokens import issue_personal_token
from app.accounts.users import create_user
from app.database.connection import open_database
from app.database.embedded import EmbeddedServer
from app.settings import Settings
from tests.support.servers import PATIENCE, wait_until
from tests.support.trials import Scenario, days_ago

ENROLLED_ON, LATELY, NEXT_WEEK = (str(days_ago(days)) for days in (40, 1, -7))
# It stops the writes to two trials between their events and the trial's new head.
GATE = """
CREATE FUNCTION gate() RETURNS trigger LANGUAGE plpgsql AS
    'BEGIN PERFORM pg_advisory_xact_lock_shared(4242); RETURN NEW; END';
CREATE TRIGGER gate BEFORE UPDATE ON trials FOR EACH ROW
    WHEN (NEW.folded_code IN ('kill-0', 'kill-1')) EXECUTE FUNCTION gate();
"""
AT_THE_GATE = "SELECT count(*) FROM pg_locks WHERE objid = 4242 AND NOT granted"


def client_of(token):
    headers = {"Authorization": f"Bearer {token}"}
    return httpx2.Client(headers=headers, trust_env=False, timeout=PATIENCE)


def at_once(client, urls, path, bodies):
    """The requests are dealt out among the servers."""
    start = threading.Barrier(len(bodies))

    def post(url, body):
        start.wait()
        return client.post(f"{url}/api/v1{path}", json=body)

    with ThreadPoolExecutor(len(bodies)) as pool:
        return list(pool.map(post, itertools.cycle(urls), bodies))


def outcomes(replies):
    return Counter(r.status_code if r.is_success else r.json()["code"] for r in replies)


def race(client, urls, trial):
    path = f"/trials/{trial.code}"
    crowd = [{"subject_id": f"SYN-{number}", "enrolled_on": ENROLLED_ON} for number in range(24)]
    replies = at_once(client, urls, f"{path}/patients", crowd)
    assert outcomes(replies) == {201: 3, "no_place": 21}
    admitted = {reply.json()["subject_id"] for reply in replies if reply.is_success}
    assert {patient.subject_id for patient in trial.view.patients} == admitted

    stale = {"sequence": trial.state.sequence}
    for subject_id in admitted:
        trial.results(subject_id, "N")
    assert outcomes(at_once(client, urls, f"{path}/decisions", [stale] * 2)) == {"stale": 2}
    current = {"sequence": trial.state.sequence}
    replies = at_once(client, urls, f"{path}/decisions", [current] * 8)
    assert outcomes(replies) == {201: 1, "stale": 7}

    double_click = {"subject_id": "SYN-99", "enrolled_on": ENROLLED_ON}
    replies = at_once(client, urls, f"{path}/patients", [double_click] * 8)
    assert outcomes(replies) == {201: 1, 200: 7}
    assert len({reply.text for reply in replies}) == 1
    assert len(trial.state.patients) == 4

    trial.hold("SCREENED-0")
    sites = [
        {"subject_id": f"SCREENED-{number}", "site": f"Site {number}", "expires_on": NEXT_WEEK}
        for number in range(1, 13)
    ]
    replies = at_once(client, urls, f"{path}/slots", sites)
    assert outcomes(replies) == {201: 1, "no_place": 11}
    (winner,) = (reply.json()["subject_id"] for reply in replies if reply.is_success)
    assert [slot.subject_id for slot in trial.state.held_slots] == ["SCREENED-0", winner]
    today = str(days_ago(0))
    arrivals = [{"subject_id": site["subject_id"], "enrolled_on": today} for site in sites]
    replies = at_once(client, urls, f"{path}/patients", arrivals)
    assert outcomes(replies) == {201: 1, "no_place": 11}
    assert trial.view.patients[-1].subject_id == winner
    assert client.get(f"{urls[0]}/api/v1{path}/verification").json()["ok"]


def test_requests_race_in_one_server(live_server, session, user, make_token):
    with client_of(make_token(user)) as client:
        race(client, [live_server], Scenario(session, user))


class Writers:
    """Four clients, each busy with a trial of its own. Like an EDC system, each repeats a request
    until it is answered. An enrolment may record a decision too, and a withdrawal a result."""

    def __init__(self, client, url):
        self.client, self.url = client, url
        self.acknowledged = {f"KILL-{number}": [] for number in range(4)}
        self.interrupted = set()
        self.finish, self.give_up = threading.Event(), threading.Event()

    def send(self, code, method, path, body=None):
        while not self.give_up.is_set():
            with suppress(httpx2.TransportError):
                reply = self.client.request(method, f"{self.url}/api/v1/trials{path}", json=body)
                if reply.status_code != 503:
                    assert reply.is_success, reply.text
                    return reply.json()
                assert reply.json()["code"] == "database_unavailable"
            self.interrupted.add(code)
            time.sleep(0.1)
        pytest.fail("The server did not come back")

    def write(self, code):
        rule = {"method": "boin", "target": 0.25}
        design = {"doses": [10, 20], "escalation": {"rule": rule, "max_patients": 900}}
        new = {"code": code, "title": "Synthetic", "decisions": "automatic", "design": design}
        self.send(code, "POST", "", new)
        patients = self.acknowledged[code]
        while not self.finish.is_set():
            subject_id = f"SYN-{len(patients)}"
            path = f"/{code}/patients/{subject_id}"
            enrolment = {"subject_id": subject_id, "enrolled_on": ENROLLED_ON}
            first = self.send(code, "POST", f"/{code}/patients", enrolment)
            self.send(code, "PUT", f"{path}/dlt", {"status": "no_dlt", "assessed_on": LATELY})
            leaving = {"withdrawn_on": LATELY, "reason": "Moved away"}
            last = self.send(code, "PUT", f"{path}/withdrawal", leaving)
            assert (last["sequence"], last["dose"]) == (first["sequence"], first["dose"])
            assert last["response"]["status"] == "not_evaluable"
            patients.append(last)

    def go_on_for(self, patients):
        goals = {code: len(done) + patients for code, done in self.acknowledged.items()}
        wait_until(
            lambda: (
                [task.result() for task in self.tasks if task.done()]
                or all(len(self.acknowledged[code]) >= goal for code, goal in goals.items())
            )
        )

    @contextmanager
    def in_mid_write(self, conninfo):
        """The block kills something. Afterwards the trials must be just as they were answered."""
        with ThreadPoolExecutor(4) as pool:
            self.tasks = [pool.submit(self.write, code) for code in self.acknowledged]
            try:
                self.go_on_for(4)
                with psycopg.connect(conninfo, autocommit=True) as gate:
                    gate.execute(GATE)
                    gate.execute("SELECT pg_advisory_lock(4242)")
                    wait_until(lambda: gate.execute(AT_THE_GATE).fetchone() == (2,))
                    yield
                self.go_on_for(2)
                self.finish.set()
                for task in self.tasks:
                    task.result(PATIENCE)
            except BaseException:
                self.give_up.set()
                raise
        assert self.interrupted >= {"KILL-0", "KILL-1"}
        for code, patients in self.acknowledged.items():
            assert self.send(code, "GET", f"/{code}/patients")["patients"] == patients
            checked = self.send(code, "GET", f"/{code}/verification")
            assert checked["ok"] and checked["assignments_derived"] == len(patients)


def test_requests_race_across_two_servers_and_one_is_killed_in_mid_write(
    bard, database, session, user, make_token
):
    servers = [bard.serve(wait=False) for _ in range(2)]
    wait_until(lambda: all(server.is_ready() for server in servers))
    with client_of(make_token(user)) as client:
        race(client, [server.url for server in servers], Scenario(session, user))
        writers = Writers(client, servers[0].url)
        with writers.in_mid_write(database.owner.conninfo):
            servers[0].kill()
            writers.url = servers[1].url
    assert "Traceback" not in servers[1].output


def test_the_database_is_killed_in_mid_write(bard_alone, folder):
    server = bard_alone.serve()
    with open_database(Settings(data_dir=folder / "data")) as database, database.session() as db:
        user = create_user(db, "writer@example.org", "Test Writer", None)
        token, conninfo = (
            issue_personal_token(db, user, "Test", actor_id=None),
            database.owner.conninfo,
        )
    with psycopg.connect(conninfo) as connection:
        # A kill cannot show what a power cut would lose.
        for setting in ("fsync", "synchronous_commit"):
            assert connection.execute(f"SHOW {setting}").fetchone() == ("on",)

    with client_of(token) as client, Writers(client, server.url).in_mid_write(conninfo):
        postmaster = EmbeddedServer(folder / "data").process()
        for process in [postmaster, *postmaster.children()]:
            with suppress(psutil.NoSuchProcess):
                process.kill()
    assert bard_alone.run("verify").returncode == 0
