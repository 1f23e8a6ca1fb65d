"""How quickly a real `bard serve`, with its embedded database and its worker, answers.

The clients run on the same machine, over loopback, and keep their connections open.

    .venv/bin/python benchmarks/server.py [--quick]
"""

import statistics
import sys
import time
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import Any

import httpx2

sys.path.insert(0, str(Path(__file__).parents[1]))

from app.accounts.models import User
from app.accounts.sign_ins import start_sign_in
from app.accounts.tokens import issue_personal_token
from app.accounts.users import create_user
from app.database.connection import Database, open_database
from app.settings import Settings
from app.simulation.files import presets
from app.simulation.runner import cores, warm_up
from app.trials.storage import store
from app.web.cookies import SESSION_COOKIE
from tests.support.databases import open_folder
from tests.support.servers import Bard, wait_until
from tests.support.trials import SEEKING_RULES, Scenario, days_ago

QUICK = "--quick" in sys.argv
TRIALS, PAGE_VIEWS, CLIENTS = (1, 20, 16) if QUICK else (6, 100, 16)
PATIENTS_A_CLIENT = 20 if QUICK else 1000
PAPER = presets()["paper-boin"]
DESIGN = PAPER.designs[0]
# What was measured, its figure and unit, and the least or the most that it should be.
Figure = tuple[str, float, str, str, float]


def percentile_95(seconds: list[float]) -> float:
    """In milliseconds."""
    return 1000 * statistics.quantiles(seconds, n=20, method="inclusive")[-1]


class Client:
    def __init__(self, url: str, token: str) -> None:
        headers = {"Authorization": f"Bearer {token}"}
        self.http = httpx2.Client(base_url=url, headers=headers, trust_env=False, timeout=120)
        self.writes = 0

    def call(self, method: str, path: str, body: Any = None) -> Any:
        reply = self.http.request(method, f"/api/v1{path}", json=body).raise_for_status()
        self.writes += method != "GET"
        return reply.json()

    def start_trial(self, code: str) -> None:
        design = DESIGN.model_dump(mode="json")
        self.call("POST", "/trials", {"code": code, "title": "Benchmark", "design": design})

    def run_trial(self, code: str) -> list[float]:
        """Through both stages, with every result and signature. Gives each enrolment's seconds."""
        trial, seconds = f"/trials/{code}", list[float]()
        while len(seconds) < PATIENTS_A_CLIENT:
            state = self.call("GET", trial)
            if self.sign_if_due(trial, state):
                continue
            if not state["next_patient"]["assignment"]:
                break
            seconds.append(self.treat(trial, len(seconds)))
        return seconds

    def write_trial(self, code: str) -> None:
        """As an EDC system would: it enrols, and reads the trial only when there is no place."""
        trial, number = f"/trials/{code}", 0
        while number < PATIENTS_A_CLIENT:
            try:
                self.treat(trial, number)
                number += 1
            except httpx2.HTTPStatusError as refusal:
                if refusal.response.json()["code"] != "no_place":
                    raise
                if not self.sign_if_due(trial, self.call("GET", trial)):
                    return

    def sign_if_due(self, trial: str, state: dict[str, Any]) -> bool:
        act = "decisions" if state["recommendation"] else "randomization"
        if due := bool(state["recommendation"]) or state["stage"] == "choosing_arms":
            self.call("POST", f"{trial}/{act}", {"sequence": state["sequence"]})
        return due

    def treat(self, trial: str, number: int) -> float:
        factors = {
            factor.name: factor.level_names[(number >> position) % len(factor.level_names)]
            for position, factor in enumerate(DESIGN.factors)
        }
        patient = {"subject_id": f"SYN-{number}", "enrolled_on": str(days_ago(60))}
        started = time.perf_counter()
        enrolled = self.call("POST", f"{trial}/patients", patient | {"factors": factors})
        seconds = time.perf_counter() - started
        toxic = enrolled["dose_level"] > 3 and number % 2
        for name, found in (("dlt", toxic), ("response", number % 3 == 0)):
            result = {"status": name if found else f"no_{name}", "assessed_on": str(days_ago(1))}
            self.call("PUT", f"{trial}/patients/SYN-{number}/{name}", result)
        return seconds


def enrolments(client: Client, label: str) -> list[float]:
    seconds = []
    for code in (f"{label}-{number}" for number in range(TRIALS)):
        client.start_trial(code)
        seconds += client.run_trial(code)
    return seconds


def enrolment_figures(client: Client) -> Iterator[Figure]:
    seconds = enrolments(client, "IDLE")
    yield f"Enrolment, p95 of {len(seconds)}", percentile_95(seconds), "ms", "at most", 50

    scenarios = [
        scenario.model_copy(update={"name": f"{scenario.name}, {copy}"})
        for scenario in PAPER.scenarios
        for copy in range(5)
    ]
    large = PAPER.model_copy(update={"scenarios": tuple(scenarios), "trials": 1_000_000})
    plan = client.call("POST", "/plans", large.model_dump(mode="json"))
    run = "/runs/{id}".format(**client.call("POST", f"/plans/{plan['id']}/runs"))
    wait_until(lambda: client.call("GET", run)["progress"] > 0, 300)
    seconds = enrolments(client, "BUSY")
    if client.call("GET", run)["status"] != "running":
        raise SystemExit("The simulation ended before the enrolments did. Make it larger.")
    client.call("POST", f"{run}/cancellation")
    name = f"Enrolment during a simulation, p95 of {len(seconds)}"
    yield name, percentile_95(seconds), "ms", "at most", 150


def efftox_figures(client: Client) -> Iterator[Figure]:
    """From the 31st patient of stage 1 to the 50th. Each comes after a new result, so a new fit."""
    design = {
        "doses": DESIGN.doses,
        "escalation": {"rule": SEEKING_RULES["efftox"], "max_patients": 60},
        "backfill": {"cap": 40, "require_response": False},
        # So that no lower dose is futile, and closed to backfill.
        "selection": {"response_floor": 0.01},
    }
    seconds: dict[str, list[float]] = {"with an automatic decision": [], "with backfill": []}
    for code in (f"EFFTOX-{number}" for number in range(TRIALS)):
        new = {"code": code, "title": "Benchmark", "design": design, "decisions": "automatic"}
        client.call("POST", "/trials", new)
        waiting = list[dict[str, Any]]()
        for number in range(50):
            patient = {"subject_id": f"SYN-{number}", "enrolled_on": str(days_ago(60))}
            started = time.perf_counter()
            enrolled = client.call("POST", f"/trials/{code}/patients", patient)
            taken, backfilled = time.perf_counter() - started, enrolled["assignment"] == "backfill"
            if number >= 30 and (backfilled or not waiting):
                seconds["with backfill" if backfilled else "with an automatic decision"] += [taken]
            waiting.append(enrolled)
            # A full cohort has its results in two lots, with a backfill patient between them.
            lower = enrolled["dose_level"] > 1
            if len(waiting) == 3 or backfilled:
                for each in waiting[2:] if backfilled else waiting[: 2 if lower else 3]:
                    _efftox_results(client, code, each)
                waiting = waiting if lower and not backfilled else []
    for kind, taken_by in seconds.items():
        name = f"EffTox {kind}, p95 of {len(taken_by)}"
        yield name, percentile_95(taken_by), "ms", "at most", 150


def _efftox_results(client: Client, code: str, patient: dict[str, Any]) -> None:
    """Responses rise with the dose, and the two highest have some DLTs."""
    number, level = int(patient["subject_id"].removeprefix("SYN-")), patient["dose_level"]
    for name, found in (
        ("dlt", level > 3 and number % 7 == 0),
        ("response", number % 6 < level),
    ):
        result = {"status": name if found else f"no_{name}", "assessed_on": str(days_ago(1))}
        client.call("PUT", f"/trials/{code}/patients/{patient['subject_id']}/{name}", result)


def large_trial(database: Database, user: User, patients: int) -> str:
    """In stage 2, with all results in. One transaction makes it, as an import would."""
    with database.session() as session:
        code = f"PAGE-{patients}"
        trial = Scenario(session, user, code=code, randomization={"patients_per_arm": 600})
        with store.transaction(session, trial.caller, code) as trial.ledger:
            trial.session = None
            trial.run_to("randomization")
            while len(trial.state.patients) < patients:
                trial.treat("NRNRT"[len(trial.state.patients) % 5])
    return code


def page_figures(url: str, cookie: str, codes: list[str]) -> Iterator[Figure]:
    def percentile_of(code: str) -> float:
        seconds = []
        for _ in range(PAGE_VIEWS):
            started = time.perf_counter()
            browser.get(f"/trials/{code}").raise_for_status()
            seconds.append(time.perf_counter() - started)
        return percentile_95(seconds)

    with httpx2.Client(base_url=url, cookies={SESSION_COOKIE: cookie}, trust_env=False) as browser:
        small, large = map(percentile_of, codes)
    yield f"Trial page at 100 patients, p95 of {PAGE_VIEWS}", small, "ms", "at most", 300
    yield f"Trial page at 1,000 patients, p95 of {PAGE_VIEWS}", large, "ms", "at most", 10 * small


def write_figures(connect: Callable[[], Client]) -> Iterator[Figure]:
    """Any error ends the benchmark. An enrolment that finds no place is not counted as a write."""
    ways = (("writing", Client.write_trial, 100), ("also reading", Client.run_trial, 0))
    for way, (label, work, goal) in enumerate(ways):
        clients = {f"MANY-{way}-{number}": connect() for number in range(CLIENTS)}
        for code, client in clients.items():
            client.start_trial(code)
            client.writes = 0
        started = time.perf_counter()
        with ThreadPoolExecutor(CLIENTS) as pool:
            list(pool.map(work, clients.values(), clients))
        seconds = time.perf_counter() - started
        writes = sum(each.writes for each in clients.values())
        name = f"{CLIENTS} clients {label}, {writes:,} writes"
        yield name, writes / seconds, "a second", "at least", goal


def figures(bard: Bard, folder: Path) -> Iterator[Figure]:
    server = bard.serve(worker=True)
    with open_database(Settings(data_dir=folder / "data")) as database:
        with database.session() as session:
            user = create_user(session, "benchmark@example.org", "Benchmark", None)
            token = issue_personal_token(session, user, "Benchmark", actor_id=None)
            cookie = start_sign_in(session, user)
        codes = [large_trial(database, user, patients) for patients in (100, 1000)]
    wait_until(lambda: "The worker is ready" in server.output, 300)
    yield from page_figures(server.url, cookie, codes)
    yield from write_figures(lambda: Client(server.url, token))
    yield from efftox_figures(Client(server.url, token))
    yield from enrolment_figures(Client(server.url, token))
    server.stop()
    started = time.perf_counter()
    bard.serve(worker=True)
    yield "A second start, until ready", time.perf_counter() - started, "s", "at most", 5


def main() -> int:
    warm_up()  # Compiling happens once for an installation, and is not what is measured.
    print(f"bard serve on {cores()} cores, shared with its clients")
    missed = False
    with open_folder() as folder:
        bard = Bard(folder, BARD_HEAVY_PROCESSES=None)
        try:
            for name, figure, unit, bound, goal in figures(bard, folder):
                met = figure <= goal if bound == "at most" else figure >= goal
                missed |= not met
                verdict = f"{'met' if met else 'MISSED'}: {bound} {goal:,.0f}" if goal else ""
                print(f"{name:<48}{figure:8.1f} {unit:<10}{verdict}", flush=True)
        finally:
            bard.close()
    return int(missed)


if __name__ == "__main__":
    sys.exit(main())
