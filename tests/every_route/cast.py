"""Everyone who might ask, and something real behind each address that they ask for."""

import re

from pydantic import SecretStr

from app.accounts import links, second_factor, single_sign_on, tokens
from app.accounts.sign_ins import start_sign_in
from app.trials import commands
from app.web.cookies import SESSION_COOKIE, csrf_token, new_secret
from tests.accounts.steps import code_of
from tests.support.clients import PASSWORD
from tests.support.trials import Scenario, days_ago

SUBJECT = re.compile("/(patients|slots)/{")
STAFF = {"statistician", "investigator", "coordinator", "monitor"}
MEMBERS = STAFF | {"one site", "integration"}
PLANNERS = {"plan owner", "plan editor", "plan viewer"}
ACCOUNTS = STAFF | PLANNERS | {"one site", "administrator", "outsider"}
TOKENS = {"integration", "another trial's integration"}
EVERYONE = ACCOUNTS | TOKENS | {"visitor"}
LIMITS = {
    "full": tokens.Limits(),
    "read-only": tokens.Limits(read_only=True),
    "no signing": tokens.Limits(can_sign=False),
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


def _link(session, user):
    return links.password_link(session, None, user).path.rpartition("/")[2]


class Cast:
    """Everyone, with their headers for the pages and for the API; by a token's limits."""

    def __init__(self, world, session, user, make_user, api_for, application):
        self.world, trial = world, world.trial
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
        trial.response("SYN-001", "response", assessed_on=days_ago(1), reason="An earlier scan")
        measures = {"measures": [{"name": "AUC", "kind": "exposure", "unit": "ng·h/mL"}]}
        world.call("PUT", "/trials/SYN-TRIAL/evidence/settings", measures)
        # The first of each is at North, and the second at South.
        self.subjects = {"patients": trial.view.patients, "slots": trial.state.held_slots}
        self.people, self.reset = people, trial.add_member(make_user(), "investigator")
        links.set_password(session, _link(session, self.reset), PASSWORD)
        trial.add_member(user)
        Scenario(session, people["administrator"], code="OTHER")

        secrets = {who: start_sign_in(session, person) for who, person in people.items()}
        secrets |= {who: new_secret() for who in EVERYONE - ACCOUNTS}
        self.cookies = {
            who: {"Cookie": f"{SESSION_COOKIE}={secret}", "X-CSRF-Token": csrf_token(secret)}
            for who, secret in secrets.items()
        }
        self.tokens = {name: {"visitor": {}} for name in LIMITS}
        for name, limits in LIMITS.items():
            for who, person in people.items():
                made = tokens.issue_personal_token(
                    session, person, name, actor_id=None, limits=limits
                )
                self.tokens[name][who] = {"Authorization": f"Bearer {made}"}
        other = api_for(people["administrator"]).post(
            "/trials/OTHER/tokens", json={"label": "Other"}
        )
        for who, token in zip(sorted(TOKENS), (other.json(), world.integration), strict=True):
            self.tokens["full"][who] = {"Authorization": f"Bearer {token['token']}"}
            self.cookies[who] |= self.tokens["full"][who]
        self.personal_token = tokens.list_personal_tokens(session, people["outsider"])[0].id
        self.merit_search = world.post("/merit-searches", {})["id"]
        self.link = _link(session, make_user())
        self.sequence = api_for(people["monitor"]).get("/trials/SYN-TRIAL").json()["sequence"]

        # The stand-in for REDCap is no provider, but it is the only address that a test may call.
        provider = {"oidc_issuer": f"http://{world.redcap.host}", "oidc_client_id": "bard"}
        provider["oidc_client_secret"] = SecretStr("unused")
        settings = application.state.settings.model_copy(update=provider)
        application.state.settings = settings
        self.visit = single_sign_on.begin(session, secrets["outsider"], "/").state
        self.offered = second_factor.offer(settings, people["outsider"])
        self.key = second_factor.offered_secret(settings, people["outsider"], self.offered)

    def code(self):
        return code_of(self.key)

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
            user_id=(self.reset if "/confirm" in path else self.people["monitor"]).id,
            state=self.visit,
            token_id=self.personal_token if "/account" in path else world.integration["id"],
            plan_id=world.plan_id,
            run_id=world.search_id if path.endswith("/size") else world.run_id,
            search_id=self.merit_search,
            key=0,
            secret=self.link if "/welcome" in path else world.trigger_secret,
            name=NAMES.get(path.split("/")[-2]),
        )
