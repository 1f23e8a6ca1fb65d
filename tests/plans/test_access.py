"""Every page and route of a plan or a run, against everyone who might ask."""

import re

import pytest
from fastapi.routing import iter_route_contexts

from app.plans.api import examples
from app.plans.sharing import share_plan
from tests.support.plans import paper_plan

# The least access that each needs. Those that destroy something come last.
NEEDS = {
    "GET /plans/{}": "view",
    "GET /plans/{}/file": "view",
    "GET /plans/{}/results": "view",
    "GET /plans/{}/runs": "view",
    "GET /plans/{}/calibration": "view",
    "GET /plans/{}/sharing": "view",
    "GET /plans/{}/protocol": "view",
    "GET /plans/{}/protocol/{}": "view",
    "GET /plans/{}/protocol/{}/word": "view",
    "GET /plans/{}/start/{}": "view",
    "POST /plans/{}/start/{}": "view",
    "POST /plans/{}/copy": "view",
    "GET /runs/{}": "view",
    "GET /runs/{}/progress": "view",
    "GET /runs/{}/file": "view",
    "GET /runs/{}/figures.csv": "view",
    "GET /runs/{}/figures.xlsx": "view",
    "GET /runs/{}/differences.csv": "view",
    "GET /runs/{}/trials.csv": "view",
    "GET /runs/{}/scenarios": "view",
    "GET /runs/{}/trial": "view",
    "GET /runs/{}/charts/across": "view",
    "GET /runs/{}/charts/levels": "view",
    "GET /runs/{}/protocol/{}": "view",
    "GET /runs/{}/protocol/{}/word": "view",
    "GET /runs/{}/start/{}": "view",
    "POST /runs/{}/start/{}": "view",
    "GET /api/v1/plans/{}": "view",
    "GET /api/v1/plans/{}/shares": "view",
    "GET /api/v1/plans/{}/runs": "view",
    "GET /api/v1/runs/{}": "view",
    "GET /api/v1/runs/{}/plan": "view",
    "GET /api/v1/runs/{}/figures": "view",
    "GET /api/v1/runs/{}/figures.csv": "view",
    "GET /api/v1/runs/{}/figures.xlsx": "view",
    "GET /api/v1/runs/{}/differences": "view",
    "GET /api/v1/runs/{}/differences.csv": "view",
    "GET /api/v1/runs/{}/trials.csv": "view",
    "GET /api/v1/runs/{}/size": "view",
    "GET /api/v1/runs/{}/protocol.docx": "view",
    "POST /api/v1/runs/{}/trials": "view",
    "POST /plans/{}": "edit",
    "POST /plans/{}/runs": "edit",
    "POST /plans/{}/calibration/sweep": "edit",
    "POST /plans/{}/calibration/size": "edit",
    "POST /runs/{}/cancel": "edit",
    "PUT /api/v1/plans/{}": "edit",
    "POST /api/v1/plans/{}/runs": "edit",
    "POST /api/v1/plans/{}/sweeps": "edit",
    "POST /api/v1/plans/{}/size-searches": "edit",
    "POST /api/v1/runs/{}/cancellation": "edit",
    "GET /plans/{}/delete": "own",
    "POST /plans/{}/sharing": "own",
    "POST /plans/{}/sharing/remove": "own",
    "POST /api/v1/plans/{}/shares": "own",
    "POST /plans/{}/delete": "own",
    "DELETE /api/v1/plans/{}": "own",
    "POST /runs/{}/delete": "edit",
    "DELETE /api/v1/runs/{}": "edit",
}
BODIES = {
    "PUT /api/v1/plans/{}": {"version": 9, "plan": examples.PLAN},
    "POST /api/v1/plans/{}/sweeps": examples.SWEEP,
    "POST /api/v1/plans/{}/size-searches": examples.SIZE_SEARCH,
    "POST /api/v1/plans/{}/shares": {"email": "nobody@example.org", "access": "none"},
    "POST /api/v1/runs/{}/trials": examples.TRIAL | {"practice": True},
}
RANKS = [None, "view", "edit", "own"]


def test_the_table_lists_every_route(application):
    routes = {
        method + " " + re.sub("{[^}]*}", "{}", route.path)
        for route in iter_route_contexts(application.routes)
        if getattr(route.endpoint, "__module__", "").startswith(
            ("app.plans.pages", "app.plans.api")
        )
        for method in route.methods
    }
    assert {route for route in routes if "{}" in route} == set(NEEDS)


@pytest.mark.parametrize("access", [None, "view", "edit"])
def test_what_a_colleague_is_refused(session, user, make_user, client_for, api_for, finish, access):
    run, colleague = finish(paper_plan(20)), make_user(admin=True)
    assert (run.id, run.plan_id) == (1, 1)
    if access:
        share_plan(session, user, 1, colleague.email, can_edit=access == "edit")
    pages, api = client_for(colleague), api_for(colleague)
    for route, need in NEEDS.items():
        method, path = route.replace("{}", "1").split()
        # Drawing is slow, and those who may are tested elsewhere.
        if access and re.search("protocol[/.]|charts", path):
            continue
        if path.startswith("/api/v1"):
            query = {"design": "BARD-BOIN"}
            reply = api.request(method, path[7:], params=query, json=BODIES.get(route))
        else:
            reply = pages.request(method, path, follow_redirects=False)
        if access is None:
            assert reply.status_code == 404, route
            assert "not been shared with you" in reply.text, route
        else:
            assert reply.status_code < 500, route
            assert (reply.status_code == 403) == (RANKS.index(access) < RANKS.index(need)), route


def test_nothing_is_open_without_a_sign_in(client_for, api_for, saved):
    pages, api = client_for(None), api_for(None)
    lists = ["GET /plans", "POST /plans/new", "POST /plans/import", "GET /api/v1/presets"]
    for route in [*NEEDS, *lists, "GET /api/v1/plans", "POST /api/v1/plans"]:
        method, path = route.replace("{}", "1").split()
        if path.startswith("/api/v1"):
            assert api.request(method, path[7:]).status_code == 401, route
        else:
            reply = pages.request(method, path, follow_redirects=False)
            assert reply.headers["location"].startswith("/sign-in"), route
