"""What every page and route gets for free, tried on a few made for the purpose."""

import logging
import re
import socket
from typing import Annotated

import pytest
from fastapi import APIRouter, Body, Request, UploadFile
from fastapi.testclient import TestClient
from playwright.sync_api import expect
from sqlalchemy import text

from app import main
from app.accounts import routes
from app.accounts.dependencies import Bearer, BearerUser, SignedIn
from app.accounts.rate_limit import RateLimiter
from app.accounts.tokens import issue_integration_token
from app.engine.base.values import Rate, Value
from app.errors import Refused
from app.logs import PrivateFormatter
from app.web.dependencies import DatabaseSession
from app.web.forms import PostedForm
from app.web.middleware import MEGABYTE
from app.web.templating import redirect
from tests.support.clients import text_of
from tests.support.servers import PATIENCE

JSON = {"Content-Type": "application/json"}
api_router, page_router = APIRouter(), APIRouter()


class Probe(Value):
    note: str = ""
    rates: tuple[Rate, ...] = ()


NULLS = {"nulls": {"value": {"note": None}}}


@api_router.post("/probe", responses={200: {"content": {"application/json": {"examples": NULLS}}}})
def accept(body: Annotated[Probe, Body(openapi_examples=NULLS)], _principal: Bearer):
    return {"note": body.note}


@api_router.get("/probe")
def refuse(_user: BearerUser):
    raise Refused("There is no place.", code="no_place", details={"earliest": "2026-12-21"})


@api_router.get("/probe/{subject}")
def fail(subject: str, session: DatabaseSession):
    session.execute(text("SELECT CAST(:subject AS integer)"), {"subject": subject})


@api_router.post("/upload")
def measure(file: UploadFile):
    return file.size


@page_router.post("/probe")
def upload(request: Request, form: PostedForm, _user: SignedIn):
    sizes = [len(file.content) for file in form.uploads.values()]
    return redirect(request, "/account", f"Got {len(form.typed)} fields and {sizes}.")


@pytest.fixture(scope="module")
def _shared_application():
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(routes, "api_routers", [api_router])
        patch.setattr(routes, "page_routers", [*routes.page_routers, page_router])
        for feature in (main.trials, main.plans, main.exchange):
            patch.setattr(feature, "api_routers", [])
            patch.setattr(feature, "page_routers", [])
        return main.create_app(None, None)


def problem(reply, status, code):
    assert (reply.status_code, reply.headers["content-type"]) == (
        status,
        "application/problem+json",
    )
    document = reply.json()
    assert (document["status"], document["code"]) == (status, code)
    assert document["request_id"] == reply.headers["x-request-id"]
    return document


def test_every_field_at_fault_is_named(api):
    reply = api.post("/probe", json={"rates": [0.1, 1.5, "x"], "colour": 1})
    assert problem(reply, 422, "invalid")["errors"] == [
        {"field": "rates.1", "message": "must be at most 1"},
        {"field": "rates.2", "message": "must be a number"},
        {"field": "colour", "message": "is not a known field"},
    ]


def test_refusals_are_problem_documents(api):
    assert problem(api.get("/probe"), 409, "no_place")["earliest"] == "2026-12-21"
    problem(api.get("/nowhere"), 404, "not_found")
    problem(api.get("/probe/a%00b"), 404, "not_found")
    problem(reply := api.delete("/probe"), 405, "method_not_allowed")
    assert reply.headers["allow"] == "GET, POST"


def test_a_body_that_is_not_json_says_so(api):
    detail = problem(api.post("/probe", content="{,", headers=JSON), 400, "malformed_json")[
        "detail"
    ]
    assert "at character 1" in detail
    for content in (b"\xff\xfe{", b"[" * 100_000, b"9" * 5000):
        assert api.post("/probe", content=content, headers=JSON).status_code == 400
    as_form = api.post("/probe", data={"note": "a"})
    assert "Content-Type: application/json" in problem(as_form, 422, "invalid")["detail"]


def test_text_that_cannot_be_stored_is_refused_by_field(api, client):
    for content in (rb'{"note": "a\u0000"}', rb'{"note": "\ud800"}', b'{"note": "\xed\xa0\x80"}'):
        errors = problem(api.post("/probe", content=content, headers=JSON), 422, "invalid")[
            "errors"
        ]
        assert [error["field"] for error in errors] == ["note"]
    problem(api.post("/probe", content=rb'{"\udfff": 1}', headers=JSON), 422, "invalid")
    problem(api.get("/probe", params={"after": "\0"}), 422, "invalid")
    assert "Note must not contain control" in text_of(client.post("/probe", data={"note": "a\0"}))
    assert api.post("/probe", content=rb'{"note": "\ud83d\ude00"}', headers=JSON).json() == {
        "note": "😀"
    }


def test_a_route_takes_a_token_and_not_a_cookie(api_for, client, user, session):
    for reply in (
        api_for(None).get("/probe"),
        api_for("bard_unknown").get("/probe"),
        client.get("/api/v1/probe"),
    ):
        problem(reply, 401, "unauthenticated")
        assert reply.headers["www-authenticate"] == "Bearer"
    trial = {"trial_id": "1", "trial_code": "SYN-1", "label": "EDC"}
    integration = api_for(issue_integration_token(session, actor_id=user.id, **trial))
    assert integration.post("/probe", json={}).status_code == 200
    problem(integration.get("/probe"), 403, "forbidden")


def test_past_the_rate_limit_the_answer_says_when_to_retry(application, settings, api):
    application.state.settings = settings.model_copy(update={"rate_limit": 2})
    application.state.rate_limiter = RateLimiter(lambda: 0.0)
    *admitted, refused = (api.post("/probe", json={}) for _ in range(3))
    assert [reply.status_code for reply in admitted] == [200, 200]
    assert "2 requests a second" in problem(refused, 429, "rate_limited")["detail"]
    assert refused.headers["retry-after"] == "1"


def test_the_limits_on_a_body_are_exact_and_named(api, client):
    assert api.post("/probe", content=b"{}".ljust(MEGABYTE), headers=JSON).status_code == 200
    reply = api.post("/probe", content=b"{}".ljust(MEGABYTE + 1), headers=JSON)
    assert "1 MB" in problem(reply, 413, "too_large")["detail"]
    reply = client.post("/probe", files={"file": ("a.csv", bytes(10 * MEGABYTE))})
    assert f"[{10 * MEGABYTE}]" in text_of(reply)
    assert api.post("/upload", files={"file": bytes(2 * MEGABYTE)}).json() == 2 * MEGABYTE
    reply = client.post("/probe", files={"file": ("a.csv", bytes(11 * MEGABYTE))})
    assert (reply.status_code, "limit of 10 MB" in text_of(reply)) == (413, True)


def test_a_form_may_hold_the_largest_grid(client):
    reply = client.post("/probe", data={f"cell.{number}": "0.1" for number in range(6000)})
    assert "Got 6000 fields" in text_of(reply)


def test_an_oversized_body_is_refused_before_it_has_all_been_sent(live_server):
    address = "127.0.0.1", int(live_server.rpartition(":")[2])
    head = b"POST /api/v1/probe HTTP/1.1\r\nHost: bard.test\r\nContent-Type: application/json\r\n"
    chunk = b"%x\r\n%b\r\n" % (MEGABYTE + 1, bytes(MEGABYTE + 1))
    for rest in (
        b"Content-Length: 999999999\r\n\r\n",
        b"Transfer-Encoding: chunked\r\n\r\n" + chunk,
    ):
        with socket.create_connection(address, timeout=PATIENCE) as connection:
            connection.sendall(head + rest)
            assert connection.recv(12) == b"HTTP/1.1 413"


def test_a_post_needs_this_browsers_own_token(application, client, client_for, user):
    def token_of(browser):
        return re.search(r'name="csrf_token" value="(\w+)"', browser.get("/account").text)[1]

    bare = TestClient(application, base_url="http://bard.test", cookies=client.cookies)
    for token in ("", "é", token_of(client_for(user))):
        assert bare.post("/probe", data={"csrf_token": token}).status_code == 403
    good = {"csrf_token": token_of(client)}
    assert (
        bare.post("/probe", data=good, headers={"Sec-Fetch-Site": "cross-site"}).status_code == 403
    )
    assert bare.post("/probe", data=good).status_code == 200
    bare.cookies.clear()
    reply = bare.post("/sign-in", data=good)
    assert (reply.status_code, "set-cookie" in reply.headers) == (403, False)


def test_a_message_is_shown_once(client):
    assert "Got 0 fields" in text_of(client.post("/probe"))
    assert "Got 0 fields" not in text_of(client.get("/account"))


def test_every_reply_has_the_security_headers(client):
    for path in ("/account", "/nowhere", "/api/v1/probe/x", "/static/bard.css"):
        headers = client.get(path).headers
        assert "default-src 'none'" in headers["content-security-policy"]
        assert "unsafe" not in headers["content-security-policy"]
        assert headers["x-content-type-options"] == "nosniff"


def test_a_crash_is_logged_by_request_id_without_the_data_that_caused_it(api, caplog):
    caplog.set_level(logging.INFO, "app")
    caplog.handler.setFormatter(PrivateFormatter())
    reply = api.get("/probe/SYN-001?site=Hidden")
    problem(reply, 500, "internal_error")
    assert (
        f"request={reply.headers['x-request-id']} GET /api/v1/probe/{{subject}} 500" in caplog.text
    )
    assert "InvalidTextRepresentation" in caplog.text
    assert "in fail" in caplog.text
    for private in ("SYN-001", "Hidden", api.headers["authorization"][7:]):
        assert private not in caplog.text + reply.text


def test_the_schema_describes_problems_and_tokens_but_no_page(api):
    schema = api.get("/openapi.json").json()
    operation = schema["paths"]["/api/v1/probe"]["post"]
    for part in (operation["requestBody"], operation["responses"]["200"]):
        assert part["content"]["application/json"]["examples"] == NULLS
    assert operation["security"] == [{"token": []}]
    assert list(operation["responses"]["422"]["content"]) == ["application/problem+json"]
    assert {"Problem", "FieldFault"} <= set(schema["components"]["schemas"])
    assert all(path.startswith("/api/v1/") for path in schema["paths"])


def test_htmx_sends_the_token_and_shows_what_is_refused(page):
    page.goto("/account")
    send = "values => { htmx.ajax('POST', '/probe', {target: '.card', values}) }"
    page.evaluate(send, {"note": "a\0"})
    expect(page.locator("#notices")).to_contain_text("Note must not contain control characters")
    expect(page.locator(".card")).to_contain_text("Change your password")
    page.evaluate(send, {"note": "a"})
    expect(page.locator("#notices")).to_contain_text("Got 1 fields")
