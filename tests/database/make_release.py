"""Stores what this version writes, for every later version to be tested on. Run it at a release:

./run test tests/database/make_release.py -n0
"""

import json
from datetime import UTC, datetime

from app import __version__, dates
from app.accounts.users import find_user
from app.database.backup import write_backup
from app.plans.api.examples import PLAN, SIZE_SEARCH, SWEEP
from app.settings import Settings
from tests.database.test_released_database import RELEASES, SECRET_KEY
from tests.exchange.redcap.conftest import Study
from tests.exchange.redcap.stand_in import running
from tests.support.names import client_names, public_names
from tests.support.trials import Scenario
from tests.trials.api.story import Story

READ = (
    "/trials/SYN-101/patients",
    "/trials/SYN-101/selection",
    "/trials/SYN-101/events",
    "/trials/SYN-101/members",
    "/trials/SYN-101-PRACTICE/events",
    "/trials/SYN-OPEN/patients",
    "/trials/SYN-OPEN/redcap/mapping",
    "/trials/SYN-OPEN/redcap/records",
    "/plans/1",
    "/plans/1/shares",
    "/runs/1/plan",
    "/runs/1/figures",
    "/runs/2/figures",
    "/runs/3/size",
)


def test_make_release(
    application, api_for, make_user, make_token, session, database, run_jobs, monkeypatch
):
    target = RELEASES / __version__
    target.mkdir(parents=True)
    story = Story(application, api_for, make_user)
    monkeypatch.setattr(dates, "now", lambda: story.now)
    story.tell()
    story.now = datetime.now(UTC)
    user = find_user(session, "investigator@example.org")
    api = api_for(token := make_token(user))

    api.post("/plans", json=PLAN).raise_for_status()
    share = {"email": "monitor@example.org", "access": "view"}
    for path, body in (
        ("shares", share),
        ("runs", None),
        ("sweeps", SWEEP),
        ("size-searches", SIZE_SEARCH),
    ):
        api.post(f"/plans/1/{path}", json=body).raise_for_status()
    run_jobs()
    monkeypatch.undo()

    with running() as redcap:
        application.state.settings = settings = Settings(
            DATABASE_URL=database.conninfo, redcap_hosts=redcap.host, secret_key=SECRET_KEY
        )
        trial = Scenario(session, user, code="SYN-OPEN")
        study = Study(trial, redcap, api, api_for(None), database, settings).start()
        study.enrol("101")
        replies = {path: api.get(path).raise_for_status().json() for path in READ}

    replies["/trials/SYN-OPEN/redcap"] = {"trigger_url": study.trigger_url}
    (target / "replies.json").write_text(json.dumps({"token": token, "replies": replies}))
    (target / "plan.json").write_text(json.dumps(replies["/runs/1/plan"], indent=2))
    archive = api.get("/trials/SYN-101/exports/archive.json").raise_for_status()
    (target / "archive.json").write_bytes(archive.content)
    write_backup(database, target / "database.dump")
    (target / "names.json").write_text(json.dumps(public_names()))
    (target / "client.json").write_text(json.dumps(client_names(application.openapi())))
    assert study.enrolled == ["101"]
