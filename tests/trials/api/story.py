"""A trial from its start to its OBD over REST, with every trial route on the way.

The first exchange of each kind (operation, status and error code) is an example of the API page.
"""

from datetime import UTC, datetime, timedelta

from fastapi.routing import iter_route_contexts

from app.accounts import links
from app.accounts.users import find_user
from app.web.problems import API_PREFIX
from tests.exchange.samples import imported
from tests.support.clients import PASSWORD
from tests.support.trials import behind_the_back
from tests.trials.api.story_evidence import weigh
from tests.trials.api.story_week import ask_for_two, meet, name_toxicity, revise, screen

DESIGN = {
    "name": "BARD-BOIN",
    "doses": [10, 20, 50],
    "escalation": {"rule": {"method": "boin", "target": 0.25}, "max_patients": 9},
    "backfill": {"cap": 6},
    "factors": [{"name": "Prior therapy", "levels": ["no", "yes"]}],
    "randomization": {"patients_per_arm": 6, "monitoring": {"looks_at": [9]}},
}
NAMED_DESIGN = {
    "doses": [5, 10, 20, 40, 80],
    "level_names": ["DL-1", "DL1", "DL2", "DL3", "DL4"],
    "reserve_levels": [1],
    "escalation": {"rule": {"method": "boin", "target": 0.25}, "start_level": 2},
    "factors": DESIGN["factors"],
    "randomization": {"patients_per_arm": 12, "pause_when_unsafe": True},
}
TRIAL, PRACTICE = "/trials/SYN-101", "/trials/SYN-101-PRACTICE"


class Story:
    def __init__(self, application, api_for, make_user):
        self.routes = [r for r in iter_route_contexts(application.routes) if r.methods]
        self.api_for, self.database = api_for, application.state.database
        self.api = api_for(make_user("Demo Investigator", email="investigator@example.org"))
        self.monitor = api_for(make_user("Demo Monitor", email="monitor@example.org"))
        self.one_site = api_for(make_user("Demo Coordinator", email="coordinator@example.org"))
        self.second = api_for(make_user("Demo Second Investigator", email="second@example.org"))
        self.third = api_for(make_user("Demo Third Investigator", email="third@example.org"))
        self.outsider = api_for(make_user("Demo Outsider"))
        self.now = datetime(2026, 2, 2, 9, 30, tzinfo=UTC)
        self.trial, self.enrolled = TRIAL, 0
        self.examples, self.writes = {}, {}

    def operation(self, method, path):
        path = API_PREFIX + path.partition("?")[0]
        return next(r.name for r in self.routes if method in r.methods and r.path_regex.match(path))

    def send(self, client, method, path, body=None):
        response = client.request(method, path, json=body)
        reply = response.json() if "json" in response.headers["content-type"] else None
        operation = self.operation(method, path)
        example = {"operation": operation, "status": response.status_code}
        example |= {"request": body if response.is_success else None, "reply": reply}
        code = None if response.is_success else reply["code"]
        self.examples.setdefault((operation, response.status_code, code), example)
        return response

    def do(self, method, path, body=None, expect=None):
        """`path` is under the trial, unless it starts with a slash. `expect` is an error's code."""
        path = path if path.startswith("/") else f"{self.trial}/{path}".removesuffix("/")
        if self.trial == TRIAL and path.startswith(f"{TRIAL}/") and not expect:
            self.try_as_others(method, path, body)
        response = self.send(self.api, method, path, body)
        assert (None if response.is_success else response.json()["code"]) == expect, response.text
        return response.json() if "json" in response.headers["content-type"] else response.content

    def try_as_others(self, method, path, body):
        operation = self.operation(method, path)
        if operation in self.writes or (operation, 404, "not_found") in self.examples:
            return
        assert self.send(self.outsider, method, path, body).status_code == 404
        if method == "GET":
            self.send(self.one_site, method, path)
            return
        self.writes[operation] = method, path, body
        assert self.send(self.monitor, method, path, body).status_code == 403
        if body and "sequence" in body:
            stale = self.send(self.api, method, path, body | {"sequence": body["sequence"] - 1})
            assert stale.json()["code"] == "stale"

    def sign(self, path, expect=None, **fields):
        sequence = self.api.get(self.trial).json()["sequence"]
        reply = self.do("POST", path, {"sequence": sequence, **fields}, expect)
        return reply if reply.get("in_force", True) else self.sign_as(self.second, path, **fields)

    def sign_as(self, client, path, **fields):
        body = {"sequence": self.api.get(self.trial).json()["sequence"], **fields}
        response = self.send(client, "POST", f"{self.trial}/{path}", body)
        assert response.is_success, response.text
        return response.json()

    def reset(self, email):
        """That of the coordinator, whose token it revokes."""
        with self.database.session() as session:
            user = find_user(session, email)
            secret = links.password_link(session, None, user).path.rpartition("/")[2]
            self.one_site = self.api_for(links.set_password(session, secret, PASSWORD))
            return user.id

    @property
    def today(self):
        return str(self.now.date())

    def wait(self, days):
        self.now += timedelta(days=days)

    def enrolment(self, **fields):
        number = self.enrolled + 1
        factors = {"Prior therapy": "yes" if number % 2 else "no"}
        subject = {"subject_id": f"SYN-{number:03}", "enrolled_on": self.today}
        return subject | {"factors": factors, "site": "North"} | fields

    def enrol(self, path="patients", **fields):
        patient = self.do("POST", path, self.enrolment(**fields))
        self.enrolled += 1
        return patient

    def result(self, patient, name, status, expect=None, **fields):
        body = {"status": status, "assessed_on": self.today, **fields}
        return self.do("PUT", f"patients/{patient['subject_id']}/{name}", body, expect)

    def follow_up(self, patients, letters):
        """N: neither. R: a response. T: a DLT."""
        self.wait(28)
        for patient, letter in zip(patients, letters, strict=True):
            self.result(patient, "dlt", "dlt" if letter == "T" else "no_dlt")
            self.result(patient, "response", "response" if letter == "R" else "no_response")

    def treat(self, letters):
        patients = [self.enrol() for _ in letters]
        self.follow_up(patients, letters)
        return patients

    def tell(self):
        for chapter in (
            start,
            first_cohort,
            screen,
            meet,
            oversee,
            amend,
            weigh,
            stage_two,
            revise,
            rehearse,
            move_in,
            fail_verification,
        ):
            chapter(self)
        return sorted(self.examples.values(), key=lambda each: (each["operation"], each["status"]))


def start(story):
    new = {"code": "SYN-101", "title": "A synthetic dose-optimization trial", "design": DESIGN}
    story.do("POST", "/trials", new)
    story.do("POST", "/trials", new, "duplicate_trial")
    story.do("POST", "/trials", new | {"design": DESIGN | {"doses": [20, 10, 50]}}, "invalid")
    coordinator = {"email": "coordinator@example.org", "roles": ["coordinator"], "site": "North"}
    for member in (coordinator, {"email": "monitor@example.org", "roles": ["monitor"]}):
        assert story.send(story.api, "POST", f"{TRIAL}/members", member).status_code == 200
    story.do("POST", "members", coordinator)
    story.do("POST", "members", coordinator | {"email": "nobody@example.org"}, "no_account")
    leaving = {"email": "investigator@example.org", "roles": []}
    story.do("POST", "members", leaving, "last_statistician")
    story.do("GET", "members")
    story.do("GET", "/trials")
    token = story.do("POST", "tokens", {"label": "Demo EDC"})
    story.send(story.api_for(token["token"]), "POST", "/trials", new)
    story.do("GET", "tokens")
    story.do("POST", f"tokens/{token['id']}/review")
    assert story.do("DELETE", f"tokens/{token['id']}")["revoked_at"]


def first_cohort(story):
    enrolment = story.enrolment()
    assert story.do("POST", "enrolment-checks", enrolment)["dose_level"] == 1
    story.do("POST", "patients?offer=outdated", enrolment, "dose_changed")
    story.do("POST", "patients", story.enrolment(enrolled_on="2026-02-03"), "invalid")
    story.send(story.one_site, "POST", f"{TRIAL}/patients", story.enrolment(site="South"))
    first = story.enrol()
    assert story.do("POST", "patients", enrolment) == first
    story.do("POST", "patients", enrolment | {"site": "South"}, "duplicate_subject")
    story.do("POST", "enrolment-checks", enrolment, "duplicate_subject")
    for path in ("patients", "patients/SYN-001", "pending-results", "events?after=4&limit=1"):
        story.do("GET", path)
    second = story.enrol()
    on_paper = story.enrolment(dose_level=1, reason="Assigned on paper during an outage")
    third = story.enrol("paper-assignments", **on_paper)
    assert story.do("POST", "paper-assignments", on_paper) == third
    story.do("POST", "paper-assignments", on_paper | {"dose_level": 2}, "duplicate_subject")
    for path in ("patients", "enrolment-checks"):
        story.do("POST", path, story.enrolment(), "no_place")
    story.result(first, "dlt", "no_dlt", "window_open")
    story.sign("decisions", "no_decision_due")
    story.sign("randomization", "wrong_stage")
    story.sign("closure", "wrong_stage")
    story.do("GET", "selection", expect="wrong_stage")
    story.follow_up([first, second, third], "NNN")
    story.result(first, "dlt", "dlt", "reason_required")
    story.result(first, "response", "response", "reason_required")
    story.result(first, "grade2", "grade2")
    retraction = {"result": "grade2", "reason": "Entered for the wrong patient"}
    story.do("POST", "patients/SYN-001/retractions", retraction)
    correction = {"factors": {"Prior therapy": "no"}, "reason": "Checked against the notes"}
    story.do("PATCH", "patients/SYN-001", correction)
    story.do("GET", "audit?kind=details_corrected")
    assert story.do("GET", "")["recommendation"]["next_level"] == 2
    for path in ("/tasks", "levels", "choices", "look-ahead", "committee-report"):
        story.do("GET", path)
    story.sign("decisions", "level_forbidden", next_level=3, reason="To go faster")
    story.sign("decisions", "reason_required", next_level=1)
    sequence = story.sign("decisions")["event"]["sequence"]
    for path in ("decisions", f"decisions/{sequence}", f"decisions/{sequence}/report"):
        story.do("GET", path)


def oversee(story):
    assert story.sign("pause", reason="Drug supply is delayed")["paused"]
    story.sign("pause", "paused", reason="Drug supply is delayed")
    assert not story.sign("resumption", reason="The drug has arrived")["paused"]
    story.sign("resumption", "not_paused", reason="The drug has arrived")
    story.sign("level-closures", level=3, reason="Exposure is higher than expected")
    story.sign("level-closures", "level_closed", level=3, reason="As before")
    story.sign("level-reopenings", level=3, reason="The assay was repeated")
    story.sign("level-reopenings", "not_closed", level=3, reason="As before")
    story.sign("reinstatements", "not_reinstatable", reason="New results")


def amend(story):
    design = DESIGN | {"escalation": DESIGN["escalation"] | {"max_patients": 12}}
    proposal = {"design": design, "reason": "Protocol version 2 allows one more cohort"}
    story.do("POST", "amendment", proposal)
    story.do("POST", "amendment/withdrawal", {"reason": "The ethics committee has a question"})
    story.sign("amendment/signature", "no_amendment")
    story.do("POST", "amendment", proposal)
    assert "12" in story.do("GET", "amendment")["amendment"]["changes"][0]["after"]
    story.sign("amendment/signature")
    assert story.do("GET", "design-versions")["total"] == 2


def stage_two(story):
    story.treat("NRN")
    story.sign("decisions")
    story.treat("RNR")
    assert story.sign("stage1-end", reason="Exposure has reached a plateau")["mtd_level"] == 3
    story.sign("randomization", "reason_required", levels=[1, 2])
    assert story.sign("randomization")["arm_levels"] == [2, 3]
    story.sign("interim-looks", "no_look_due")
    story.do("POST", "patients", story.enrolment(factors={}), "missing_factor")
    story.do("POST", "patients", story.enrolment(stage2_eligible=False), "not_eligible")
    story.treat("RNR")
    story.sign("interim-looks")
    patient = story.enrol()
    address = f"patients/{patient['subject_id']}"
    story.do("PUT", f"{address}/dose-received", {"dose": 25, "reason": "Dispensed in error"})
    story.sign(f"{address}/dose-signature", level=2, reason="25 mg is nearest to 20 mg")
    story.sign("arm-closures", level=2, cause="activity", reason="Too few responses")
    story.sign("stage2-end", reason="Accrual has ended")
    story.sign("closure", "results_pending")
    withdrawal = {"withdrawn_on": story.today, "reason": "Withdrew consent"}
    story.do("PUT", f"{address}/withdrawal", withdrawal)
    assert story.do("GET", "selection")["binding_level"] == 3
    assert story.sign("closure")["obd_level"] == 3
    assert story.do("GET", "verification")["ok"]
    story.do("GET", "final-report")
    story.do("GET", "downloads")
    story.do("GET", "access-periods")
    account = story.reset("coordinator@example.org")
    story.sign(f"members/{account}/confirmation", reason="Asked by telephone")


def rehearse(story):
    story.do("POST", "practice-copies", {"code": "SYN-101-PRACTICE"})
    story.do("POST", "practice-copies", {"code": "SYN-101-PRACTICE"}, "duplicate_trial")
    story.sign("stop", "trial_closed", reason="The sponsor has ended the programme")
    for path, fields in {
        "stop": {},
        "fault-acceptances": {"faults": 1},
        "reinstatements": {},
        "arm-continuations": {"level": 2},
        "decision-confirmations": {"decision": 1},
        "flag-acknowledgements": {"decision": 1},
        "patients/SYN-001/dlt-signature": {},
    }.items():
        body = {"sequence": 1, "reason": "A reason", **fields}
        story.try_as_others("POST", f"{TRIAL}/{path}", body)
    sequence = story.do("GET", "")["sequence"]
    for method, path, body in story.writes.values():
        if path.split("/")[3] not in (
            "members",
            "tokens",
            "practice-copies",
            "meetings",
            "addenda",
            "fault-acceptances",
        ):
            signed = {"sequence": sequence} if "sequence" in body else {}
            story.send(story.api, method, path, body | signed)
    assert story.do("GET", "")["sequence"] == sequence
    story.trial, story.enrolled = PRACTICE, 0
    ask_for_two(story)
    story.treat("NNN")
    story.sign("decisions")
    patients = story.treat("TTT")
    story.sign("decisions")
    for patient in patients[:2]:
        story.result(patient, "dlt", "no_dlt", reason="Graded 2 on review")
    story.sign("reinstatements", reason="Two DLTs were recorded in error")
    assert story.sign("stop", reason="The sponsor has ended the programme")["stage"] == "stopped"


def move_in(story):
    """A trial with named doses, whose second cohort skipped a level before it came to BARD."""
    new = {"code": "SYN-102", "title": "A synthetic trial under way", "design": NAMED_DESIGN}
    story.do("POST", "/trials", new)
    story.trial, story.enrolled = "/trials/SYN-102", 6
    past = [{"subject_id": f"SYN-{number:03}"} for number in range(1, 7)]
    rows = ["Subject,Enrolled on,Dose,Prior therapy"]
    for patient, dose in zip(past, (10, 10, 10, 40, 40, 40), strict=True):
        rows.append(f"{patient['subject_id']},{story.today},{dose} mg,no")
    imported(story.api, "\n".join(rows), code="SYN-102")
    ask_for_two(story)
    (skipping,) = story.do("GET", "decisions")["decisions"]
    assert skipping["unconfirmed"]
    review = {"decision": skipping["sequence"], "reason": "As the minutes of the committee say"}
    story.sign("decision-confirmations", **review)
    story.sign("decision-confirmations", "nothing_to_confirm", **review)
    story.follow_up(past, "NNNNNN")

    decided = story.sign("decisions")["event"]["sequence"]
    story.result(past[-1], "dlt", "dlt", reason="Graded 3 on review")
    review = {"decision": decided, "reason": "The committee has reviewed the correction"}
    story.sign("flag-acknowledgements", **review)
    story.sign("flag-acknowledgements", "not_flagged", **review)
    story.wait(1)
    name_toxicity(story, past[-1])

    story.sign("stage1-end", reason="Exposure has reached a plateau")
    story.sign("randomization", levels=[4], reason="Only this dose is to be expanded")
    going_on = {"level": 4, "reason": "The DLTs were short and reversible"}
    story.sign("arm-continuations", "no_arm_held", **going_on)
    while not story.do("GET", "choices")["held_arms"]:
        story.result(story.enrol(), "dlt", "dlt")
    assert story.sign("arm-continuations", **going_on)["next_patient"]["assignment"]


def fail_verification(story):
    story.do("POST", "/trials", {"code": "SYN-103", "title": "A synthetic trial", "design": DESIGN})
    story.trial = "/trials/SYN-103"
    review = {"faults": 1, "reason": "A script added the row in error, and it has been removed"}
    story.sign("fault-acceptances", "no_fault", **review)
    with story.database.session() as session:
        add = "INSERT INTO trial_members SELECT id, 2, '{monitor}' FROM trials"
        behind_the_back(session, f"{add} WHERE folded_code = 'syn-103'")
    assert len(story.do("GET", "verification")["open_faults"]) == 1
    assert story.sign("fault-acceptances", **review, pause=False)["next_patient"]["assignment"]
    story.do("GET", "events?after=99", expect="feed_diverged")
