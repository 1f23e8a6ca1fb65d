import threading
from urllib.parse import urlsplit

import httpx2
import pytest
from sqlalchemy import text

from app.database.queue import Job
from app.exchange.redcap import link, tasks
from app.exchange.redcap.client import Client, Interrupted
from app.settings import Settings
from tests.exchange.redcap.stand_in import TOKEN, StandIn, running
from tests.support.trials import Scenario, days_ago


@pytest.fixture
def redcap(request, monkeypatch):
    """Called directly, unless the test's module sets OVER_HTTP."""
    # Or a test would meet the limit on a quick machine only.
    monkeypatch.setattr(link, "REQUESTS_A_MINUTE", 100_000)
    if getattr(request.module, "OVER_HTTP", False):
        with running() as stand_in:
            yield stand_in
        return

    def post(client, fields):
        status, body, _ = stand_in.answer(fields | {"token": client.token})
        if not status or client.address != stand_in.url:
            raise httpx2.ConnectError("No answer")
        return status, body

    stand_in = StandIn()
    monkeypatch.setattr(Client, "_post", post)
    yield stand_in


@pytest.fixture
def settings(database, folder, redcap):
    return Settings(
        DATABASE_URL=database.conninfo, data_dir=folder / "data", redcap_hosts=redcap.host
    )


class Study:
    """A trial and its REDCap project, as their users see them."""

    def __init__(self, trial, redcap, api, outside, database, settings):
        self.trial, self.redcap, self.api, self.outside = trial, redcap, api, outside
        self.database, self.settings = database, settings
        self.path = f"/trials/{trial.code}/redcap"

    def call(self, method, path="", expect=(200, 202), **options):
        response = self.api.request(method, self.path + path, **options)
        assert response.status_code in expect, response.text
        return response.json() if response.content else None

    def connect(self, expect=(200,), **changes):
        body = {"address": self.redcap.url, "token": TOKEN} | changes
        return self.call("PUT", json=body, expect=expect)

    def start(self, adjust=lambda mapping: None):
        """With the mapping that BARD guesses."""
        self.connect()
        mapping = self.call("GET", "/mapping")["mapping"]
        adjust(mapping)
        self.call("PUT", "/mapping", json=mapping)
        self.trigger_url = self.call("POST", "/start")["trigger_url"]
        return self

    @property
    def status(self):
        return self.call("GET")

    def record(self, name):
        return next(r for r in self.call("GET", "/records")["records"] if r["name"] == name)

    def activity(self, kind):
        lines = reversed(self.call("GET", "/activity")["activity"])
        return [line["text"] for line in lines if line["kind"] == kind]

    @property
    def enrolled(self):
        return [patient.subject_id for patient in self.trial.view.patients]

    def fire(self, posted):
        path = urlsplit(self.trigger_url).path.removeprefix("/api/v1")
        return self.outside.post(path, data=posted)

    def fill_in(self, record, age=50, **values):
        """Completes the screening and enrolment forms, and gives the enrolment's trigger."""
        self.redcap.save(record, "screening", age=age, patient_name="Synthetic Name", group="north")
        values = {"enrol_date": days_ago(100), "prior_tx": 1} | values
        return self.redcap.save(record, "enrolment", **values)

    def tell(self, posted):
        """The trigger arrives, and its job runs."""
        assert self.fire(posted).status_code == 204
        self.work()

    def enrol(self, record, **values):
        self.tell(self.fill_in(record, **values))

    def save(self, record, form, **values):
        self.tell(self.redcap.save(record, form, **values))

    def ask(self, record):
        self.call("POST", "/retries", json={"record": record})
        self.work()

    def poll(self):
        tasks.poll.function(self._job())
        self.work()

    def work(self):
        """Runs each queued job once, here and now. The whole-trial test uses a real worker."""
        taken = "DELETE FROM procrastinate_jobs WHERE task_name = 'redcap.exchange' RETURNING args"
        for arguments in self.sql(taken):
            try:
                tasks.exchange.function(self._job(), **arguments)
            except Interrupted:
                assert self.status["problem"]

    def sql(self, statement):
        with self.database.engine.begin() as connection:
            result = connection.execute(text(statement))
            return result.scalars().all() if result.returns_rows else None

    def _job(self):
        return Job(self.database, self.settings, 0, threading.Event())


@pytest.fixture
def study_for(redcap, session, user, api, api_for, database, settings):
    def make(**options):
        trial = Scenario(session, user, **options)
        return Study(trial, redcap, api, api_for(None), database, settings)

    return make


@pytest.fixture
def unconnected(study_for):
    return study_for()


@pytest.fixture
def study(unconnected):
    unconnected.start().work()
    return unconnected
