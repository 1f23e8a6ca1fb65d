"""A valid request for every route: its example over REST, and its own form filled in on a page."""

import json
import re
from urllib.parse import urlsplit

import httpx2
from lxml import html

from app.api_docs.operations import examples_of
from app.plans.api import examples
from app.web.design_form import design_values
from app.web.forms import Form
from tests.support.clients import PASSWORD
from tests.support.trials import DESIGN, RULES, days_ago, make_design

TODAY = str(days_ago(0))
# What is typed into an empty box, by its name.
_TYPED = {
    **dict.fromkeys(("password", "current", "repeated"), PASSWORD),
    **dict.fromkeys(("reason", "label", "title", "name", "term", "visit", "unit"), "Synthetic"),
    **dict.fromkeys(("enrolled_on", "onset_on", "started_on", "through"), TODAY),
    **dict.fromkeys(("subject_id", "code"), "SYN-NEW"),
    **dict.fromkeys(("factors.Age", "value"), "12"),
    "values": "9, 12",
}
_EVIDENCE = f"Subject,Term,Grade,Onset\nSYN-001,Nausea,2,{TODAY}\n"
# These tables go by the end of a route's path.
_FILES = {
    "/import|/import/preview|/imports|/imports/preview": f"Subject,Withdrawn on\nSYN-001,{TODAY}\n",
    "/import/evidence(/preview)?|/evidence-imports(/preview)?": _EVIDENCE,
    "/plans/import": json.dumps(examples.PLAN),
}


def _for(path, table):
    found = [value for end, value in table.items() if re.search(f"({end})$", path)]
    return found[-1] if found else None


class Bodies:
    def __init__(self, cast, schema):
        self.cast, self.world, self.schema, self.forms = cast, cast.world, schema, {}
        world, outsider = cast.world, {"email": cast.people["outsider"].email}
        self.queries = {
            "/charts/across|/charts/levels": {"metric": "patients"},
            "/rough": {"page": "0" * 32},
            "/protocol.docx": {"design": "BARD-BOIN"},
            "/single-sign-on/return": {"state": cast.visit},
        }
        # Where a form or an example cannot know what this installation holds.
        self.typed = {
            "/sign-in": outsider | {"password": PASSWORD},
            "/people/invite": {"email": "invited@example.org"},
            "/sharing(/remove)?": outsider,
            "/members": outsider | {"roles": "monitor"},
            "/skeleton": Form(design_values(make_design(escalation={"rule": RULES["crm"]}))).typed,
            "/design-form/prior": {"doses.0": "10", "escalation.rule.efftox.target": "0.3"},
            "/follow-up": {"covers": "adverse_events"},
            "/signatures": {"signatures": "2"},
            "/design/amend": {"name": "Another name", "dlt_window_days": "21"},
            "/redcap/connection": world.credentials,
            "/redcap/retries": {"record": "SYN-001"},
            "}/notices": {"url": world.redcap.url},
        }
        self.fields = {
            "/members|/shares": outsider,
            "/amendment": {"design": DESIGN | {"dlt_window_days": 21}},
            "/dlt|/response": {"reason": "Synthetic"},
        }
        self.whole = {"/redcap": world.credentials, "/redcap/mapping": world.mapping}

    def learn(self, sent, page):
        """Notes each form that a page has, by where it is sent. A preview is part of a form."""
        if sent.url.path.endswith("/preview") and page.strip():
            form = html.fromstring(f"<form>{page.decode()}</form>").xpath("//form")[0]
            self.forms[sent.url.path.removesuffix("/preview")] = form
        for form in html.fromstring(page.decode()).forms if b"<!doctype" in page[:40] else ():
            if form.method == "POST":
                self.forms.setdefault(urlsplit(form.action or sent.url.path).path, form)

    def request(self, method, path, *, elsewhere=False):
        address, sent = self.cast.address(path, elsewhere), {"params": _for(path, self.queries)}
        if method != "GET" and (content := _for(path, _FILES)):
            sent["files"] = {"file": ("synthetic.csv", content)}
        if path.startswith("/api/"):
            sent = self._example(method, path) | sent
        elif method == "POST":
            sent["data"] = _filled(self.forms.get(address)) | (_for(path, self.typed) or {})
            if path == "/account/second-factor":
                sent["data"] |= {"offered": self.cast.offered, "code": self.cast.code()}
        return httpx2.Request(method, f"http://bard.test{address}", **sent)

    def _example(self, method, path):
        operation = self.schema["paths"].get(path, {}).get(method.lower(), {})
        for media_type, body in operation.get("requestBody", {}).get("content", {}).items():
            example = examples_of(body)[0]
            if media_type == "multipart/form-data":
                return {"files": {"file": ("results.csv", example["file"])}}
            if media_type != "application/json":
                return {"data": self.world.trigger}
            example = json.loads(re.sub(r"\d{4}-\d\d-\d\d", TODAY, json.dumps(example)))
            example |= {"sequence": self.cast.sequence} if "sequence" in example else {}
            example |= _for(path, self.fields) or {}
            return {"json": _for(path, self.whole) or self.world.kept_here(example)}
        return {}


def _filled(form):
    if form is None:
        return {}
    data = {}
    for name, value in form.form_values():
        data.setdefault(name, []).append(value.lstrip("\n") or _TYPED.get(name, ""))
    for box in form.inputs:
        if box.get("type") == "radio":
            data.setdefault(box.name, [box.get("value")])
        elif box.name in _TYPED:
            data.setdefault(box.name, [_TYPED[box.name]])
    return {name: values for name, values in data.items() if name != "csrf_token"}


def faults_in(reply):
    """Why a request was not valid, for whoever must mend it."""
    if reply.startswith(b"{"):
        return json.loads(reply)["errors"]
    found = html.fromstring(reply.decode() or "<p>").xpath("//*[@class='error-summary']//li")
    return [each.text_content() for each in found]
