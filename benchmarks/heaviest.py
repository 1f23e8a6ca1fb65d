"""The heaviest legal request of each kind, and the trials, plans and files that they need."""

import itertools
import json
from collections.abc import Callable, Iterator
from contextlib import contextmanager, nullcontext
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import httpx2

from app.database.connection import Database
from app.plans.runs import cancel_run, load_run, start_run
from app.plans.saved import changed, create_plan
from app.simulation.plan import Plan
from app.trials import commands
from app.trials.commands.callers import Caller
from app.trials.storage import store
from benchmarks import installation as made
from benchmarks.installation import API
from tests.support.clients import PASSWORD
from tests.support.plans import endless_plan
from tests.support.servers import Bard, wait_until
from tests.support.trials import Scenario, days_ago, ladder_of, make_design

DOSES = [10 * level for level in range(1, 31)]
MODEL = ladder_of(DOSES, "blrm", max_patients=300, start_level=30) | {
    "backfill": {"cap": 3, "require_response": False}
}
BOP2 = {"patients_per_arm": 200, "monitoring": {"method": "bop2_te"}}
BOP2["monitoring"]["looks_per_arm"] = [*range(10, 200, 10)]
Ask = Callable[[httpx2.Client], httpx2.Response]


@dataclass(frozen=True)
class Kind:
    ask: Ask
    statuses: tuple[int, ...] = (200,)
    crowd: int = 4
    during: Callable[[], Any] = nullcontext


def largest_plan(trials: int) -> Plan:
    design = make_design(doses=DOSES, escalation={"max_patients": 90}).model_dump()
    rates = ([(level + shift) / 100 for level in range(1, 31)] for shift in range(50))
    return Plan(
        designs=[design | {"name": f"Design {number}"} for number in range(10)],
        scenarios=[
            {"name": f"Scenario {number}", "dlt_rates": each, "response_rates": each}
            for number, each in enumerate(rates)
        ],
        trials=trials,
    )


class Heaviest:
    """Each thing is made when a kind first needs it."""

    def __init__(self, bard: Bard, database: Database, user: Any) -> None:
        self.bard = bard
        self.database, self.user, self.numbers = database, user, itertools.count()

    @cached_property
    def long(self) -> Scenario:
        """1,900 patients with a decision after each, and then a cohort with room for many."""
        with made.new_trial(self.database, self.user, "LONG", **made.ONE_AT_A_TIME) as trial:
            made.move_in(trial, 1900)
            trial.amend(escalation={"cohort_size": 90})
            trial.decide()
        return trial

    @cached_property
    def entries(self) -> Scenario:
        with made.new_trial(self.database, self.user, "ENTRIES", **made.RANDOMIZING) as trial:
            made.randomize(trial, 100)
            ids = itertools.cycle(list(trial.state.patients))
            event = {"grade": 2, "onset_on": days_ago(90)}
            rows = [
                event | {"subject_id": next(ids), "id": str(n), "term": f"Term {n % 149}"}
                for n in range(20_000)
            ]
            trial.evidence(adverse_events=rows)
        return trial

    @cached_property
    def model(self) -> Scenario:
        """BLRM on 30 doses, with results pending at each."""
        with made.new_trial(self.database, self.user, "MODEL", **MODEL) as trial:
            trial.past(commands.import_assignment, 30, assignment="escalation")
            for level in [*range(1, 30)] * 2:
                trial.past(commands.import_assignment, level, assignment="backfill")
        return trial

    @cached_property
    def usual(self) -> Scenario:
        """About the largest that the web process serves itself."""
        with made.new_trial(self.database, self.user, "USUAL", **made.RANDOMIZING) as trial:
            made.randomize(trial, 125)
        return trial

    def run_of(self, plan: Plan, *, finish: bool = True) -> str:
        with self.database.session() as session:
            run = start_run(session, self.user, create_plan(session, self.user, plan).id)
            if not finish:
                return f"/runs/{cancel_run(session, self.user, run.id).id}"
            worker = self.bard.start("worker")
            wait_until(lambda: not load_run(session, self.user, run.id).is_under_way, 900)
            worker.stop()
        return f"/runs/{run.id}"

    @cached_property
    def run(self) -> str:
        """As many trials as can be had in one file."""
        return self.run_of(largest_plan(400))

    def getting(self, path: str, *_: Scenario, status: int = 200) -> Kind:
        return Kind(lambda http: http.get(path), (status,))

    def new_code(self, http: httpx2.Client, design: Any) -> httpx2.Response:
        new = {"code": f"NEW-{next(self.numbers)}", "title": "Benchmark", "design": design}
        return http.post(f"{API}/trials", json=new)

    def starting(self, **design: Any) -> Kind:
        settings = make_design(**design).model_dump(mode="json")
        return Kind(lambda http: self.new_code(http, settings), (201,))

    def importing(self) -> Kind:
        files = {"file": ("patients.csv", made.patients_file(self.long))}
        design = self.long.state.versions[0].design.model_dump(mode="json")

        def ask(http: httpx2.Client) -> httpx2.Response:
            code = self.new_code(http, design).json()["code"]
            return http.post(f"{API}/trials/{code}/imports", files=files)

        return Kind(ask)

    def previewing(self) -> Kind:
        lines = made.adverse_events_file(self.entries, 19_999).splitlines()
        content = b"\n".join(line + b"," + b"Comment " * 58 for line in lines)
        path = f"{API}/trials/ENTRIES/evidence-imports/preview"
        return Kind(lambda http: http.post(path, files={"file": ("events.csv", content)}))

    def correcting(self) -> Kind:
        path = f"{API}/trials/LONG/patients/{next(iter(self.long.state.patients))}"
        why = {"reason": "From the source notes"}
        return Kind(lambda http: http.patch(path, json=why | {"site": f"S{next(self.numbers)}"}))

    def enrolling(self, trial: Scenario) -> Kind:
        path = f"{API}/trials/{trial.code}/patients"

        def ask(http: httpx2.Client) -> httpx2.Response:
            return http.post(path, json=made.new_patient(f"NEW-{next(self.numbers)}"))

        return Kind(ask, (201, 409))

    def behind_a_lock(self) -> Kind:
        @contextmanager
        def locked() -> Iterator[None]:
            with (
                self.database.session() as session,
                store.transaction(session, Caller.on_page(self.user), self.usual.code),
            ):
                yield

        return Kind(self.enrolling(self.usual).ask, (201, 409), 16, locked)

    def posting(self, path: str, body: Any, status: int) -> Kind:
        sent = {"content": json.dumps(body, separators=(",", ":"))}
        sent["headers"] = {"Content-Type": "application/json"}
        return Kind(lambda http: http.post(API + path, **sent), (status,))

    def calculating(self) -> Kind:
        design = make_design(**MODEL | {"randomization": BOP2}).model_dump(mode="json")
        counts = {"evaluated": [60] * 30, "dlts": [*range(30)], "responses": [0] * 30}
        return self.posting("/calculator", {"design": design, "current_level": 15, **counts}, 200)

    def model_protocol(self) -> Kind:
        design = make_design(**MODEL | ladder_of(DOSES, "blrm") | {"randomization": BOP2})
        plan = largest_plan(1)
        with self.database.session() as session:
            row = create_plan(session, self.user, changed(plan, designs=[design]))
        return self.getting(f"/plans/{row.id}/protocol/1/word")

    def signing_in(self) -> Kind:
        # A sign-in that succeeds would end the one that the client came with.
        def ask(http: httpx2.Client) -> httpx2.Response:
            form = {"email": f"nobody{next(self.numbers)}@example.org", "password": PASSWORD}
            return http.post("/sign-in", data=form)

        return Kind(ask, (422, 429))

    def kinds(self) -> dict[str, Callable[[], Kind]]:
        get, long = self.getting, f"{API}/trials/LONG"
        return {
            "Signing in": self.signing_in,
            "The OpenAPI document": lambda: get(f"{API}/openapi.json"),
            "A body of 1 MB": lambda: self.posting("/trials", [0] * 500_000, 422),
            "The longest light body": lambda: self.posting("/trials", [0] * 8000, 422),
            "Starting a trial: BLRM, 30 doses, BOP2": lambda: self.starting(
                **MODEL, randomization=BOP2
            ),
            "The committee's page, 125 patients": lambda: get(
                "/trials/USUAL/committee", self.usual
            ),
            "16 enrolments behind a lock": self.behind_a_lock,
            "Enrolling, 1,900 patients": lambda: self.enrolling(self.long),
            "A correction, 1,900 decisions": self.correcting,
            "The audit trail, filtered": lambda: get("/trials/LONG/audit?kind=decided", self.long),
            "Verification": lambda: get(f"{long}/verification", self.long),
            "The workbook of a trial": lambda: get(f"{long}/exports/trial.xlsx", self.long),
            "The committee's report in Word": lambda: get(f"{long}/committee-report", self.long),
            "Importing 1,900 patients": self.importing,
            "The committee's page, 20,000 entries": lambda: get(
                "/trials/ENTRIES/committee", self.entries
            ),
            "Previewing a file of 10 MB": self.previewing,
            "The look-ahead: BLRM, 58 pending": lambda: get("/trials/MODEL/committee", self.model),
            "Enrolling: BLRM, 58 pending": lambda: self.enrolling(self.model),
            "The calculator: BLRM, BOP2": self.calculating,
            "The protocol in Word: BLRM, BOP2": self.model_protocol,
            "Saving the largest plan": lambda: self.posting(
                "/plans", largest_plan(1_000_000).model_dump(mode="json"), 201
            ),
            "Its results, with charts": lambda: get(f"{self.run}/scenarios"),
            "Its figures in Excel": lambda: get(f"{self.run}/figures.xlsx"),
            "Its 200,000 trials as a file": lambda: get(f"{self.run}/trials.csv"),
            "One endless simulated trial": lambda: get(
                f"{self.run_of(endless_plan(), finish=False)}/trial", status=409
            ),
        }
