"""Stores what this version writes, for every later version to be tested on. Run it at a release:

./run test tests/database/make_release.py -n0

Its folder is named for `app.__version__`. The replies that it keeps must not turn on the date.
"""

import json
from datetime import UTC, datetime

from app import __version__, dates
from app.accounts.users import find_user
from app.database.backup import write_backup
from app.plans.api.examples import PLAN, SIZE_SEARCH, SWEEP
from app.settings import Settings
from app.trials.storage.inspection import verify_all
from tests.database.test_released_database import RELEASES, SECRET_KEY
from tests.exchange.redcap.conftest import Study
from tests.exchange.redcap.stand_in import running
from tests.support.follow_up import one_pending
from tests.support.names import client_names, public_names
from tests.support.trials import SEEKING_RULES, Scenario, make_design
from tests.trials.api.story import Story

# What the story's trials lack. Each is a trial, and a design of the second plan.
NEWER = {
    "SYN-PENDING": {"escalation": {"pending": {}}},
    "SYN-BOIN12": {"escalation": {"rule": SEEKING_RULES["boin12"]}, "backfill": None},
    "SYN-SITES": {"randomization": {"site_weight": 1}},
    "SYN-MERIT": {"selection": {"merit": {"most_dlts": 3, "fewest_responses": 3}}},
}
NAMED = {
    "level_names": ["DL-1", "DL1", "DL2", "DL3", "DL4"],
    "reserve_levels": [1],
    "escalation": {"start_level": 2},
}
READ = (
    "/trials/SYN-101/patients",
    "/trials/SYN-101/selection",
    "/trials/SYN-101/events",
    "/trials/SYN-101/members",
    "/trials/SYN-101-PRACTICE/events",
    "/trials/SYN-101/meetings",
    "/trials/SYN-101/addenda",
    "/trials/SYN-101/evidence",
    "/trials/SYN-102/levels",
    *(f"/trials/{code}/events" for code in ("SYN-102", "SYN-103", *NEWER)),
    "/trials/SYN-BOIN12/decisions",
    "/trials/SYN-MERIT/selection",
    "/notices",
    "/trials/SYN-OPEN/patients",
    "/trials/SYN-OPEN/redcap/mapping",
    "/trials/SYN-OPEN/redcap/records",
    "/plans/1",
    "/plans/1/shares",
    "/runs/1/plan",
    "/runs/1/figures",
    "/runs/2/figures",
    "/runs/3/size",
    "/plans/2",
    "/runs/4/plan",
    "/runs/4/figures",
    "/runs/4/differences",
)


def newer_plan():
    designs = [make_design(name=name, **each) for name, each in (NEWER | {"Named": NAMED}).items()]
    rates = {"dlt_rates": [0.02, 0.05, 0.12, 0.25, 0.45], "response_rates": [0.1, 0.2, *[0.4] * 3]}
    plan = {"name": "Newer designs", "scenarios": [{"name": "Plateau", **rates}], "trials": 100}
    return plan | {"designs": [design.model_dump(mode="json") for design in designs]}


def conduct_newer(session, user):
    pending, seeking, sites, merit = (
        Scenario(session, user, code=code, **changes) for code, changes in NEWER.items()
    )
    one_pending(pending, 14).decide()
    seeking.play("NRN RRN")
    sites.run_to("randomization").treat("RN")
    sites.hold("SCREENED-1", site="North")
    merit.run_to("closed")


def test_make_release(
    application, api_for, make_user, make_token, session, database, run_jobs, monkeypatch
):
    target = RELEASES / __version__
    assert not target.exists(), "A release is never edited: raise the version"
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
    api.post("/plans", json=newer_plan()).raise_for_status()
    api.post("/plans/2/runs").raise_for_status()
    run_jobs()
    monkeypatch.undo()
    conduct_newer(session, user)

    with running() as redcap:
        application.state.settings = settings = Settings(
            DATABASE_URL=database.conninfo, redcap_hosts=redcap.host, secret_key=SECRET_KEY
        )
        trial = Scenario(session, user, code="SYN-OPEN")
        study = Study(trial, redcap, api, api_for(None), database, settings).start()
        study.enrol("101")
        replies = {path: api.get(path).raise_for_status().json() for path in READ}

    replies["/trials/SYN-OPEN/redcap"] = {"trigger_url": study.trigger_url}
    assert study.enrolled == ["101"] and replies["/notices"]["notices"]
    # The story leaves one trial with a fault that has been signed for.
    verified = {each.code: each.ok for each in verify_all(session)}
    assert [code for code, ok in verified.items() if not ok] == ["SYN-103"]
    target.mkdir()
    stored = {"token": token, "replies": replies, "verified": verified}
    (target / "replies.json").write_text(json.dumps(stored))
    (target / "plan.json").write_text(json.dumps(replies["/runs/4/plan"], indent=2))
    archive = api.get("/trials/SYN-101/exports/archive.json").raise_for_status()
    (target / "archive.json").write_bytes(archive.content)
    write_backup(database, target / "database.dump")
    (target / "names.json").write_text(json.dumps(public_names()))
    (target / "client.json").write_text(json.dumps(client_names(application.openapi())))
