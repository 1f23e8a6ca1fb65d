"""How quickly a real `bard serve`, with its embedded database and its worker, answers.

The clients run on the same machine, over loopback, and keep their connections open.

    .venv/bin/python benchmarks/server.py [--quick] [--beside PATH]

With `--beside`, only an enrolment, the trial page and a second start are timed, in turn with
another checkout of BARD, which runs on this one's libraries.
"""

import argparse
import re
import statistics
import sys
import time
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack
from itertools import islice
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
from tests.support.servers import ROOT, Bard, wait_until
from tests.support.trials import SEEKING_RULES, Scenario, days_ago

QUICK = "--quick" in sys.argv
STARTS = 3 if QUICK else 7
TRIALS, PAGE_VIEWS, CLIENTS = (1, 20, 16) if QUICK else (6, 100, 16)
PATIENTS_A_CLIENT = 20 if QUICK else 1000
PAPER = presets()["paper-boin"]
DESIGN = PAPER.designs[0]
EMAIL, PASSWORD = "benchmark@example.org", "only for timing a server"
# What was measured, its figure and its unit.
Figure = tuple[str, float, str]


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

    def start_trial(self, code: str, **stage2: int) -> None:
        # Without the defaults, among which are settings that an earlier release lacks.
        design = DESIGN.model_dump(mode="json", exclude_defaults=True)
        design["randomization"] |= stage2
        self.call("POST", "/trials", {"code": code, "title": "Benchmark", "design": design})

    def run_trial(self, code: str) -> list[float]:
        return list(islice(self.treating(code), PATIENTS_A_CLIENT))

    def treating(self, code: str) -> Iterator[float]:
        """Through both stages, with every result and signature. Gives each enrolment's seconds."""
        trial, number = f"/trials/{code}", 0
        while True:
            state = self.call("GET", trial)
            if self.sign_if_due(trial, state):
                continue
            if not state["next_patient"]["assignment"]:
                return
            yield self.treat(trial, number)
            number += 1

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
    yield f"Enrolment, p95 of {len(seconds)}", percentile_95(seconds), "ms"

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
    yield name, percentile_95(seconds), "ms"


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
        yield name, percentile_95(taken_by), "ms"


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
    yield f"Trial page at 100 patients, p95 of {PAGE_VIEWS}", small, "ms"
    yield f"Trial page at 1,000 patients, p95 of {PAGE_VIEWS}", large, "ms"


def write_figures(connect: Callable[[], Client]) -> Iterator[Figure]:
    """Any error ends the benchmark. An enrolment that finds no place is not counted as a write."""
    ways = (("writing", Client.write_trial), ("also reading", Client.run_trial))
    for way, (label, work) in enumerate(ways):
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
        yield name, writes / seconds, "a second"


def figures(bard: Bard, folder: Path) -> Iterator[Figure]:
    server = bard.serve(worker=True)
    with open_database(Settings(data_dir=folder / "data")) as database:
        with database.session() as session:
            user = create_user(session, EMAIL, "Benchmark", None)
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
    yield "A second start, until ready", time.perf_counter() - started, "s"


class Checkout:
    """A server of any release, reached only by its commands, routes and pages."""

    def __init__(self, path: Path, folder: Path) -> None:
        # An installation keeps its bytecode, and has children for heavy requests.
        unset = dict.fromkeys(["PYTHONDONTWRITEBYTECODE", "BARD_HEAVY_PROCESSES"])
        folder.mkdir(mode=0o711)
        self.bard = Bard(folder, PYTHONPATH=path.resolve(), **unset)

    def open(self) -> None:
        # With no worker, which might be compiling the simulator for the first minute.
        self.server = self.bard.serve(worker=False)
        self.bard.run("user", "create", EMAIL, "--name", "Benchmark", input=PASSWORD)
        self.client = Client(
            self.server.url, self.bard.run("token", "create", EMAIL).stdout.strip()
        )
        self.browser = httpx2.Client(base_url=self.server.url, trust_env=False, timeout=120)
        (token,) = re.findall(r'"csrf_token" value="(.+?)"', self.browser.get("/sign-in").text)
        form = {"email": EMAIL, "password": PASSWORD, "csrf_token": token}
        self.browser.post("/sign-in", data=form)

    def enrolments(self) -> Iterator[float]:
        """The paper's trials, each to its end."""
        for code in (f"TURN-{number}" for number in range(TRIALS)):
            self.client.start_trial(code)
            yield from self.client.treating(code)

    def page_views(self) -> Iterator[float]:
        self.client.start_trial("PAGE", patients_per_arm=600)
        list(islice(self.client.treating("PAGE"), 100))
        for _ in range(PAGE_VIEWS):
            started = time.perf_counter()
            self.browser.get("/trials/PAGE").raise_for_status()
            yield time.perf_counter() - started

    def starts(self) -> Iterator[float]:
        for _ in range(STARTS):
            started = time.perf_counter()
            server = self.bard.serve(worker=True)
            seconds = time.perf_counter() - started
            server.stop()
            yield seconds


def compare(name: str, ours: Iterator[float], theirs: Iterator[float]) -> None:
    pairs = list(zip(ours, theirs, strict=False))
    here, there = (1000 * statistics.median(each) for each in zip(*pairs, strict=True))
    ratio = statistics.median(one / other for one, other in pairs)
    print(f"{f'{name}, median of {len(pairs)}':<48}{here:9.1f}{there:9.1f}{ratio:9.2f}", flush=True)


def beside(other: Path, folder: Path) -> None:
    with ExitStack() as stack:
        both = Checkout(ROOT, folder / "here"), Checkout(other, folder / "there")
        for each in both:
            stack.callback(each.bard.close)
            each.open()
        print(f"{'Milliseconds':<48}{'Here':>9}{'Beside':>9}{'Ratio':>9}")
        compare("An enrolment", *map(Checkout.enrolments, both))
        compare("The trial page at 100 patients", *map(Checkout.page_views, both))
        for each in both:
            each.server.stop()
        compare("A second start, until ready", *map(Checkout.starts, both))


def alone(folder: Path) -> None:
    warm_up()  # Compiling happens once for an installation, and is not what is measured.
    bard = Bard(folder, BARD_HEAVY_PROCESSES=None)
    try:
        for name, figure, unit in figures(bard, folder):
            print(f"{name:<48}{figure:8.1f} {unit}", flush=True)
    finally:
        bard.close()


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.partition("\n")[0], allow_abbrev=False)
    parser.add_argument("--quick", action="store_true", help="Fewer of everything.")
    parser.add_argument("--beside", type=Path, metavar="PATH", help="Another checkout.")
    other = parser.parse_args().beside
    if other and not (other / "app" / "cli.py").exists():
        parser.error(f"{other} is not a checkout of BARD.")
    print(f"bard serve on {cores()} cores, shared with its clients")
    with open_folder() as folder:
        beside(other, folder) if other else alone(folder)


if __name__ == "__main__":
    main()
