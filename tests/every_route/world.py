"""An installation with something real behind every address."""

from urllib.parse import urlsplit

import pytest

from app.plans.api import examples
from tests.exchange.redcap.stand_in import TOKEN, running
from tests.support.trials import Scenario


class World:
    """`user` has a plan with a finished run and size search, and a trial connected to REDCap."""

    def __init__(self, api, session, user, run_jobs, redcap):
        self.api, self.redcap = api, redcap
        self.plan_id = self.post("/plans", examples.PLAN | {"trials": 20})["id"]
        self.run_id = self.post(f"/plans/{self.plan_id}/runs")["id"]
        search = examples.SIZE_SEARCH | {"smallest": 19, "trials": 100}
        self.search_id = self.post(f"/plans/{self.plan_id}/size-searches", search)["id"]
        run_jobs()

        self.trial = Scenario(session, user).run_to("randomization")
        self.decision = self.get("/trials/SYN-TRIAL/decisions")["decisions"][0]["sequence"]
        self.trial.hold("SCREENED-1", site="North")
        self.trial.hold("SCREENED-2", site="South")
        slides = {"files": ("Slides.pdf", b"Slides")}
        held = api.post("/trials/SYN-TRIAL/meetings", data={"held_on": "2026-01-05"}, files=slides)
        self.meeting, self.sha256 = held.json()["sequence"], held.json()["attachments"][0]["sha256"]
        self.integration = self.post("/trials/SYN-TRIAL/tokens", {"label": "Test EDC"})

        # The only address that a test may give BARD to call.
        self.credentials = {"address": redcap.url, "token": TOKEN}
        path = "/trials/SYN-TRIAL/redcap"
        self.call("PUT", path, self.credentials)
        self.mapping = self.get(f"{path}/mapping")["mapping"]
        self.call("PUT", f"{path}/mapping", self.mapping)
        trigger_url = self.post(f"{path}/start")["trigger_url"]
        self.trigger_secret = urlsplit(trigger_url).path.rpartition("/")[2]
        self.trigger = redcap.save("SYN-001", "enrolment", prior_tx=1)
        assert api.post(f"/redcap/triggers/{self.trigger_secret}", data=self.trigger).is_success

    def call(self, method, path, body=None):
        response = self.api.request(method, path, json=body)
        assert response.is_success, response.text
        return response.json()

    def kept_here(self, body):
        """Whatever address a body gives BARD to call, it becomes the stand-in's."""
        return body | dict.fromkeys(body.keys() & {"address", "url"}, self.redcap.url)

    def get(self, path):
        return self.call("GET", path)

    def post(self, path, body=None):
        return self.call("POST", path, body)


@pytest.fixture
def world(application, settings, api, session, user, run_jobs):
    with running() as redcap:
        changes = {
            "redcap_hosts": (redcap.host,),
            "webhook_hosts": (redcap.host,),
            "rate_limit": 100_000,
        }
        application.state.settings = settings.model_copy(update=changes)
        yield World(api, session, user, run_jobs, redcap)
