"""Every page and route of the application, against everyone who might ask. See access.txt."""

import json
import re
from pathlib import Path
from types import SimpleNamespace

from fastapi.routing import iter_route_contexts
from jinja2 import Template
from sqlalchemy import event
from sqlalchemy.orm import Session

from app.reports.word import writer
from app.trials.storage.models import DownloadRow
from tests.every_route.bodies import Bodies, faults_in
from tests.every_route.cast import (
    ACCOUNTS,
    EVERYONE,
    MEMBERS,
    PLANNERS,
    STAFF,
    SUBJECT,
    TOKENS,
    Cast,
)
from tests.every_route.direct import calling

API, TRIAL = "/api/v1", "/trials/{code}"
# Who may; and who else is told so (403). To the rest there is no such thing (404).
RULES = {
    "anyone": (EVERYONE, set()),
    "any account or token": (ACCOUNTS | TOKENS, set()),
    "any account": (ACCOUNTS, TOKENS),
    "the browser that left for the provider": ({"outsider"}, set()),
    "its owner": ({"outsider"}, set()),
    "administrator": ({"administrator"}, ACCOUNTS),
    "member": (MEMBERS, set()),
    "member at every site": (MEMBERS - {"one site"}, MEMBERS),
    "member but a monitor": (STAFF - {"monitor"} | {"one site"}, MEMBERS),
    "coordinator": ({"coordinator", "one site", "integration"}, MEMBERS),
    "coordinator or statistician": (
        {"coordinator", "one site", "integration", "statistician"},
        MEMBERS,
    ),
    "coordinator at every site": ({"coordinator", "integration"}, MEMBERS),
    "coordinator at every site, or statistician": (
        {"coordinator", "integration", "statistician"},
        MEMBERS,
    ),
    "coordinator or investigator": (
        {"coordinator", "one site", "integration", "investigator"},
        MEMBERS,
    ),
    "investigator": ({"investigator"}, MEMBERS),
    "investigator or statistician": ({"investigator", "statistician"}, MEMBERS),
    "statistician": ({"statistician"}, MEMBERS),
    "whoever started the search": ({"plan owner"}, TOKENS),
    "reader of the plan": (PLANNERS, TOKENS),
    "editor of the plan": ({"plan owner", "plan editor"}, PLANNERS | TOKENS),
    "owner of the plan": ({"plan owner"}, PLANNERS | TOKENS),
}
WITHOUT_SIGN_IN = ("anyone", "the browser that left for the provider")
# The rules whose routes take a signature; and the routes for which it is the other way.
SIGNERS = ("investigator", "member but a monitor")
EXCEPTIONS = (
    f"{API}{TRIAL}/waiting-act/withdrawal",
    f"{API}/trials",
    API + "/runs/{run_id}/trials",
)


def table():
    """(method, path, rule) for each entry."""
    for line in Path(__file__).with_name("access.txt").read_text("utf-8").splitlines():
        if line.startswith("["):
            rule = line.strip("[]")
        elif not line.startswith("#"):
            words = [re.sub("^A", API + TRIAL, re.sub("^T", TRIAL, word)) for word in line.split()]
            for method in (word for word in words if word.isalpha()):
                yield from ((method, path, rule) for path in words if not path.isalpha())


def test_the_table_lists_every_route_once(application):
    served = {
        (method, re.sub(r":\w+}", "}", route.path))
        for route in iter_route_contexts(application.routes)
        for method in route.methods or ["GET"]
    }
    listed = [(method, path) for method, path, _ in table()]
    assert sorted(served - set(listed)) == [], "Say in access.txt who may use these"
    assert sorted(listed) == sorted(served)


def askers(path, rule):
    """Everyone, but for those who to this route are just like another. One who may comes first."""
    # A visitor has less than one who brings a token to a page, or a cookie to a route.
    cast = EVERYONE - (set() if rule == "anyone" else {"visitor"})
    if TRIAL in path:
        # The administrator is an outsider too, who has a trial of their own.
        cast -= PLANNERS | {"outsider"}
    else:
        cast -= STAFF | {"one site"} | (set() if "plan" in rule or "search" in rule else PLANNERS)
    if not (TRIAL in path and path.startswith(API)):
        cast -= {"another trial's integration"}
    order = ["outsider", "plan owner", "statistician", "investigator", "coordinator"]
    first = next(who for who in (*order, *sorted(cast)) if who in cast & RULES[rule][0])
    return first, sorted(cast - {first})


def expected(who, path, rule):
    allowed, told = RULES[rule]
    is_nobody = who == "visitor" or (who in TOKENS and not path.startswith(API))
    if is_nobody and rule not in WITHOUT_SIGN_IN:
        return 401
    return "allowed" if who in allowed else 403 if who in told else 404


def outcome(status, headers):
    """One who is let in may still be refused in this state, but never for what they sent."""
    if headers.get("location", "").startswith("/sign-in?next="):
        return 401
    return "allowed" if status < 400 or status == 409 else status


def token_limits(method, path, rule):
    """The weakest token that will do; and each weaker one, with the code of its refusal."""
    if method == "GET" or path == f"{API}/calculator":
        return "read-only", {}
    refusals = {"read-only": "read_only_token"}
    if (rule in SIGNERS) != (path in EXCEPTIONS):
        return "full", refusals | {"no signing": "token_cannot_sign"}
    return "no signing", refusals


def test_every_route_admits_those_whom_the_table_names_and_nobody_else(
    world, application, session, user, make_user, api_for, monkeypatch, request
):
    cast = Cast(world, session, user, make_user, api_for, application)
    bodies, wrong, logged = Bodies(cast, application.openapi()), [], []
    # Nothing is kept, so that each request meets the same state.
    monkeypatch.setattr(Session, "commit", Session.flush)
    # Each reader's document is still put together. Laying it out knows nothing of who asks.
    monkeypatch.setattr(writer, "Writer", lambda *_: SimpleNamespace(write=bytes))
    listener = DownloadRow, "after_insert", lambda *row: logged.append(row)
    event.listen(*listener)
    request.addfinalizer(lambda: event.remove(*listener))

    def hold(wanted, who, sent, headers):
        logged.clear()
        status, headers, body = call(sent, headers[who])
        if (got := outcome(status, headers)) != wanted:
            why = faults_in(body) if status == 422 else ""
            wrong.append(f"{sent.method} {sent.url.path} {who}: {got}, not {wanted} {why}")
        if "/trials/" in sent.url.path and ("content-disposition" in headers) != bool(logged):
            wrong.append(f"{sent.url.path} {who}: the access log is wrong about this download")
        return body

    with calling(application) as call:
        # Pages and previews come first, since their forms are what is then sent.
        for method, path, rule in sorted(
            table(), key=lambda e: (e[0] != "GET", "preview" not in e[1])
        ):
            first, others = askers(path, rule)
            sent, sent_by = bodies.request(method, path), cast.cookies
            if path.startswith(API) and rule != "anyone":
                weakest, refusals = token_limits(method, path, rule)
                hold("allowed", first, sent, cast.tokens[weakest])
                for limits, code in refusals.items():
                    if json.loads(hold(403, first, sent, cast.tokens[limits])).get("code") != code:
                        wrong.append(f"{method} {path}: a {limits} token is not told {code}")
                hold(401, first, sent, cast.cookies)
                sent_by = cast.tokens["full"]
            else:
                bodies.learn(sent, hold("allowed", first, sent, sent_by))
            if path == "/account/second-factor" and method == "POST":
                # The secret that the form carries opens for one person only.
                others = [who for who in others if who not in ACCOUNTS]
            with monkeypatch.context() as patch:
                # Who may is settled before a page is drawn, and it has been drawn once.
                patch.setattr(Template, "render", lambda *_, **__: "")
                for who in others:
                    hold(expected(who, path, rule), who, sent, sent_by)
                if SUBJECT.search(path) and "one site" in RULES[rule][0]:
                    hold(404, "one site", bodies.request(method, path, elsewhere=True), sent_by)
    assert not wrong, "\n".join(wrong)
