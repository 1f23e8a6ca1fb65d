"""Every page and route of the application, against everyone who might ask. See access.txt."""

import re
from pathlib import Path
from types import SimpleNamespace

import httpx2
from fastapi.routing import iter_route_contexts
from sqlalchemy.orm import Session

from app.accounts.links import password_link
from app.accounts.sign_ins import start_sign_in
from app.accounts.tokens import list_personal_tokens
from app.api_docs.operations import examples_of
from app.reports.word import writer
from app.trials import commands
from app.web.cookies import SESSION_COOKIE, csrf_token, new_secret
from tests.rest.direct import calling
from tests.support.trials import Scenario

API, TRIAL = "/api/v1", "/trials/{code}"
SUBJECT = re.compile("/(patients|slots)/{")
STAFF = {"statistician", "investigator", "coordinator", "monitor"}
MEMBERS = STAFF | {"one site", "integration"}
PLANNERS = {"plan owner", "plan editor", "plan viewer"}
ACCOUNTS = STAFF | PLANNERS | {"one site", "administrator", "outsider"}
TOKENS = {"integration", "another trial's integration"}
EVERYONE = ACCOUNTS | TOKENS | {"visitor"}
# Who may; and who else is told so (403). To the rest there is no such thing (404).
RULES = {
    "anyone": (EVERYONE, set()),
    "any account or token": (ACCOUNTS | TOKENS, set()),
    "any account": (ACCOUNTS, TOKENS),
    "the token's owner": ({"outsider"}, set()),
    "administrator": ({"administrator"}, ACCOUNTS),
    "member": (MEMBERS, set()),
    "member at every site": (MEMBERS - {"one site"}, MEMBERS),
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
NAMES = {
    "import": "template.csv",
    "import-templates": "template.csv",
    "export": "audit-trail.csv",
    "exports": "audit-trail.csv",
    "manual": "planning",
    "operations": "enrol_patient",
    "types": "Design",
}
# What else some routes need before they come to roles, by the end of their paths.
EXTRAS = {
    "/charts/across": {"params": {"metric": "patients"}},
    "/charts/levels": {"params": {"metric": "patients"}},
    "/rough": {"params": {"page": "0" * 32}},
    "/protocol.docx": {"params": {"design": "BARD-BOIN"}},
    "/redcap/retries": {"data": {"record": "SYN-001"}},
}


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


def expected(who, path, rule):
    allowed, told = RULES[rule]
    if rule != "anyone" and (who == "visitor" or (who in TOKENS and not path.startswith(API))):
        return 401
    return "allowed" if who in allowed else 403 if who in told else 404


def outcome(status, headers):
    """One who is let in may still find their request invalid, or refused in this state."""
    if headers.get("location", "").startswith("/sign-in?next="):
        return 401
    return "allowed" if status < 400 or status in (409, 422) else status


class Cast:
    """Everyone, with their headers for the pages and for the API; and what to send where."""

    def __init__(self, world, session, user, make_user, make_token, api_for, schema):
        self.world, self.schema, trial = world, schema, world.trial
        people = {who: make_user(who, admin=who == "administrator") for who in sorted(ACCOUNTS)}
        people["plan owner"] = user
        for who, access in (("plan viewer", "view"), ("plan editor", "edit")):
            share = {"email": people[who].email, "access": access}
            world.post(f"/plans/{world.plan_id}/shares", share)
        for role in STAFF:
            trial.add_member(people[role], role)
        trial.add_member(people["one site"], "coordinator", site="North")
        trial.note(commands.correct_patient, "SYN-001", site="North")
        trial.note(commands.correct_patient, "SYN-002", site="South")
        # The first of each is at North, and the second at South.
        self.subjects = {"patients": trial.view.patients, "slots": trial.state.held_slots}
        trial.add_member(user)
        Scenario(session, people["outsider"], code="OTHER")

        self.cookies, self.tokens = {}, {"visitor": {}}
        for who in EVERYONE:
            secret = start_sign_in(session, people[who]) if who in people else new_secret()
            cookie = f"{SESSION_COOKIE}={secret}"
            self.cookies[who] = {"Cookie": cookie, "X-CSRF-Token": csrf_token(secret)}
        for who, person in people.items():
            self.tokens[who] = {"Authorization": f"Bearer {make_token(person)}"}
        other = api_for(people["outsider"]).post("/trials/OTHER/tokens", json={"label": "Other"})
        for who, token in zip(sorted(TOKENS), (other.json(), world.integration), strict=True):
            self.tokens[who] = {"Authorization": f"Bearer {token['token']}"}
            self.cookies[who] |= self.tokens[who]
        self.personal_token = list_personal_tokens(session, people["outsider"])[0].id
        self.merit_search = world.post("/merit-searches", {})["id"]
        self.monitor = people["monitor"].id
        self.link = password_link(session, None, make_user()).path.rpartition("/")[2]

    def address(self, path, elsewhere):
        world, kind = self.world, SUBJECT.search(path)
        subject = self.subjects[kind[1] if kind else "patients"][elsewhere]
        return path.replace("/static", "/static/bard.css").format(
            code=world.trial.code,
            subject_id=subject.subject_id,
            sha256=world.sha256,
            number=subject.sequence if kind else 1,
            sequence=world.decision,
            meeting=world.meeting,
            user_id=self.monitor,
            token_id=self.personal_token if "/account" in path else world.integration["id"],
            plan_id=world.plan_id,
            run_id=world.search_id if path.endswith("/size") else world.run_id,
            search_id=self.merit_search,
            key=0,
            secret=self.link if "/welcome" in path else world.trigger_secret,
            name=NAMES.get(path.split("/")[-2]),
        )

    def body(self, method, path):
        """A route reads its body before it looks at roles, so each is sent its own example."""
        operation = self.schema["paths"].get(path, {}).get(method.lower(), {})
        for media_type, body in operation.get("requestBody", {}).get("content", {}).items():
            example = examples_of(body)[0]
            if media_type == "multipart/form-data":
                return {"files": {"file": ("results.csv", example["file"])}}
            if media_type != "application/json":
                return {"data": self.world.trigger}
            if "address" in example:
                return {"json": self.world.credentials}
            return {"json": self.world.kept_here(example)}
        return next((extra for end, extra in EXTRAS.items() if path.endswith(end)), {})

    def request(self, method, path, *, elsewhere=False):
        address = f"http://bard.test{self.address(path, elsewhere)}"
        return httpx2.Request(method, address, **self.body(method, path))


def test_every_route_admits_those_whom_the_table_names_and_nobody_else(
    world, application, session, user, make_user, make_token, api_for, monkeypatch
):
    cast = Cast(world, session, user, make_user, make_token, api_for, application.openapi())
    # Nothing is kept, so that each request meets the same state.
    monkeypatch.setattr(Session, "commit", Session.flush)
    # Each reader's document is still put together. Laying it out knows nothing of who asks.
    monkeypatch.setattr(writer, "Writer", lambda *_: SimpleNamespace(write=bytes))
    wrong = []

    def hold(wanted, who, request, sent_by):
        if (got := outcome(*call(request, sent_by[who]))) != wanted:
            wrong.append(f"{request.method} {request.url.path} {who}: {got}, not {wanted}")

    with calling(application) as call:
        for method, path, rule in table():
            request = cast.request(method, path)
            sent_by = cast.tokens if path.startswith(API) else cast.cookies
            # To a trial, those who share a plan are three more outsiders.
            for who in sorted(EVERYONE - PLANNERS if TRIAL in path else EVERYONE):
                hold(expected(who, path, rule), who, request, sent_by)
            if SUBJECT.search(path) and "one site" in RULES[rule][0]:
                hold(404, "one site", cast.request(method, path, elsewhere=True), sent_by)
            if path.startswith(API) and rule != "anyone":
                hold(401, "statistician", request, cast.cookies)
    assert not wrong, "\n".join(wrong)
