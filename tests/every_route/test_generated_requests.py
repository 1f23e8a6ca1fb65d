"""Schemathesis over the whole API: no server error, and no reply off its schema.

For a longer search: GENERATED_REQUESTS=200 GENERATED_SEED=7 pytest THIS_FILE
"""

import os
from collections import defaultdict
from copy import deepcopy
from urllib.parse import quote

import requests
import schemathesis
from hypothesis import HealthCheck, Phase, given, seed, settings
from hypothesis import strategies as st
from schemathesis import GenerationMode
from schemathesis.checks import CHECKS, load_all_checks
from schemathesis.core.failures import FailureGroup

from tests.support.servers import PATIENCE
from tests.support.trials import Scenario, days_ago

REQUESTS = int(os.environ.get("GENERATED_REQUESTS", 4))
SEED = int(os.environ.get("GENERATED_SEED", 1))
CHECK_NAMES = (
    "not_a_server_error",
    "status_code_conformance",
    "content_type_conformance",
    "response_headers_conformance",
    "response_schema_conformance",
)
# After these there is less left to try the others on.
LAST = (
    "correct_identifier",
    *("pause_trial", "resume_trial", "end_stage1", "close_arm", "end_stage2", "close_trial"),
    *("stop_trial", "replace_redcap_trigger", "pause_redcap", "disconnect_redcap"),
    *("replace_plan", "delete_run", "delete_plan"),
)
# Generating each address from its schema took most of the time, and `aim` then replaced it.
AIMED = {"code", "subject_id", "sha256", "sequence", "token_id", "plan_id", "run_id", "secret"}
ODD_SEGMENTS = st.one_of(
    st.integers().map(str),
    st.text(st.characters(codec="utf-8", exclude_characters="/"), min_size=1),
).filter(lambda text: text.strip("."))


class Search:
    def __init__(self, world, trials, url, token):
        self.world, self.trials, self.url = world, trials, url
        self.client = requests.Session()
        self.client.trust_env = False
        self.client.headers["Authorization"] = self.bearer = f"Bearer {token}"
        self.statuses, self.failures = defaultdict(set), {}
        load_all_checks()
        self.checks = CHECKS.get_by_names(CHECK_NAMES)

    def aim(self, case, name, trial):
        """At things that exist, which random values would never name."""
        world = self.world
        trial = world.trial if "redcap" in name or "attachment" in name else trial
        real = {
            "code": trial.code,
            "subject_id": "SCREENED-1" if "slot" in name else "SYN-001",
            "sha256": world.sha256,
            "sequence": world.decision,
            "token_id": world.integration["id"],
            "plan_id": world.plan_id,
            "run_id": world.search_id if name in ("read_size", "delete_run") else world.run_id,
            "secret": world.trigger_secret,
        }
        for parameter in real.keys() & case.path_parameters.keys():
            case.path_parameters[parameter] = real[parameter]
        if isinstance(body := case.body, dict):
            if "sequence" in body:
                body["sequence"] = trial.state.sequence
            if "decision" in body:
                body["decision"] = min(trial.state.flags, default=world.decision)
            for day in {
                "enrolled_on",
                "first_dose_on",
                "assessed_on",
                "withdrawn_on",
            } & body.keys():
                body[day] = str(days_ago(10))

    def send(self, case, name, target):
        """`target` is a trial, or some text to put in the address."""
        if isinstance(target, str):
            case.path_parameters = dict.fromkeys(case.path_parameters, quote(target, safe=""))
        else:
            self.aim(case, name, target)
        if isinstance(case.body, dict):
            case.body = self.world.kept_here(case.body)
        headers = {"Authorization": self.bearer}
        response = case.call(
            self.url, self.client, headers, allow_redirects=False, timeout=PATIENCE
        )
        self.statuses[name].add(response.status_code)
        try:
            case.validate_response(response, checks=self.checks)
        except FailureGroup as group:
            sent = f"{response.request.url} {response.request.body!r:.600}"
            self.failures.setdefault(name, f"{group.exceptions[0]}\n{sent}")

    def run(self, operation, name):
        def tried(cases, targets, number):
            @seed(SEED)
            @settings(
                max_examples=number,
                phases=[Phase.generate],
                database=None,
                deadline=None,
                suppress_health_check=list(HealthCheck),
            )
            @given(cases, targets)
            def attempt(case, target):
                self.send(case, name, target)

            attempt()

        names = AIMED.intersection(each.name for each in operation.path_parameters)
        given_parts = {"path_parameters": dict.fromkeys(names, "1")} if names else {}
        trials = st.sampled_from(self.trials)
        anywhere = st.sampled_from([trials, trials, trials, ODD_SEGMENTS]).flatmap(lambda s: s)
        valid = operation.as_strategy(**given_parts)
        if operation.body and (examples := operation.get_strategies_from_examples(**given_parts)):
            tried(st.one_of(examples), trials, 2)
        tried(valid, anywhere, REQUESTS)
        if operation.body or operation.query:
            invalid = operation.as_strategy(GenerationMode.NEGATIVE, **given_parts)
            tried(invalid, anywhere, REQUESTS // 2)


def without_security(document):
    """Every request is given a real token, so none need be generated."""
    document = deepcopy(document)
    for operations in document["paths"].values():
        for operation in operations.values():
            operation.pop("security", None)
    return document


def test_generated_requests_get_documented_replies(
    world, application, live_server, session, user, make_token
):
    deciding = Scenario(session, user, code="DECIDING").play("NRN")
    deciding.treat("NTR")
    deciding.dlt("SYN-002", "dlt", reason="So that its decision is flagged")
    schedules = {"doses": [10, 20, 20, 100, 200], "dose_labels": [*"ABCDE"]}
    trials = [
        world.trial,
        deciding,
        Scenario(session, user, code="CHOOSING", practice=True, **schedules).run_to(
            "choosing_arms"
        ),
    ]
    search = Search(world, trials, live_server, make_token(user))
    schema = schemathesis.openapi.from_dict(without_security(application.openapi()))
    operations = {
        (operation := found.ok()).definition.raw["operationId"]: operation
        for found in schema.get_all_operations()
    }
    for name in [*(name for name in operations if name not in LAST), *LAST]:
        search.run(operations[name], name)

    assert not search.failures, "\n\n".join(map(": ".join, search.failures.items()))
    statuses = search.statuses
    assert [name for name in operations if not statuses[name] - {401, 404, 429}] == []
    succeeded = [name for name in operations if min(statuses[name]) < 300]
    assert len(succeeded) > 0.75 * len(operations), operations.keys() - succeeded
