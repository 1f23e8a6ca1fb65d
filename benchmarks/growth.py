"""How each page, route, export, command and import grows from 100 to 1,000 patients.

There are two pairs of trials: one with a decision after every patient, and one in stage 2. The
application runs in this process, on its embedded database. Each time is the best of three, or one
that is over a second. Every GET of a trial is found by itself, so a new one is measured too.

    .venv/bin/python benchmarks/growth.py [--only WORD] [--cpu] [--profile]
"""

import argparse
import cProfile
import gc
import itertools
import pstats
import re
import sys
import time
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from typing import Any, get_args

from anyio.from_thread import start_blocking_portal
from fastapi import FastAPI
from fastapi.routing import iter_route_contexts

sys.path.insert(0, str(Path(__file__).parents[1]))

from app.database.connection import Database, open_database
from app.exchange.exports.files import ExportName
from app.main import create_app
from app.processes.startup import loading
from app.settings import Settings
from app.trials.storage import history
from benchmarks import installation as made
from benchmarks.installation import API
from tests.support.clients import Client
from tests.support.databases import open_folder
from tests.support.trials import days_ago

SIZES, MOST_GROWTH = (100, 1000), 12
SHAPES = {
    "Stage 1": (made.ONE_AT_A_TIME, made.escalate),
    "Stage 2": (made.RANDOMIZING, made.randomize),
}
# Makes ready, and gives the request to time.
Work = Callable[[], Callable[[], Any]]


class Trial:
    def __init__(
        self, client: Client, database: Database, user: Any, shape: str, size: int
    ) -> None:
        design, fill = SHAPES[shape]
        self.client, self.code = client, f"GROWTH-{shape[-1]}-{size}"
        self.api, self.numbers = f"{API}/trials/{self.code}", itertools.count()
        with made.new_trial(database, user, self.code, **design) as trial:
            fill(trial, size)
            self.patients = made.patients_file(trial)
            self.adverse_events = made.adverse_events_file(trial, 5 * size)
            state = trial.state
        self.design = state.design.model_dump(mode="json")
        decided = [each.sequence for each in state.events if each.payload.kind == "decided"]
        first = next(iter(state.patients.values()))
        self.parts = {"code": self.code, "subject_id": first.subject_id, "sequence": decided[-1]}
        self.number = first.sequence

    def asking(self, method: str, path: str, **sent: Any) -> Callable[[], Any]:
        return lambda: self.client.request(method, path, **sent)

    def reads(self, application: FastAPI) -> Iterator[tuple[str, Work]]:
        for route in iter_route_contexts(application.routes):
            path = re.sub(r":\w+}", "}", route.path or "")
            if "GET" in (route.methods or ()) and "{code}" in path:
                is_export = path.endswith("/exports/{name}")
                for name in get_args(ExportName) if is_export else [None]:
                    parts = self.parts | {"number": self.number} | ({"name": name} if name else {})
                    if set(re.findall(r"{(\w+)}", path)) <= parts.keys():
                        label = path.replace("/trials/{code}", "/…").replace("{name}", name or "")
                        request = self.asking("GET", path.format(**parts))
                        yield f"GET {label}", lambda request=request: request
        yield "A first reading of the trial", self.forgotten

    def forgotten(self) -> Callable[[], Any]:
        history._kept.clear()
        return self.asking("GET", self.api)

    def writes(self) -> Iterator[tuple[str, Work]]:
        yield "Enrolling", lambda: self.enrolment()[1]
        yield "Recording a result", lambda: self.result(self.enrolled(), "no_dlt")
        yield "Signing a decision", self.decision
        yield "Correcting the first patient's result", self.correction
        yield "Correcting their details", self.details
        yield "Correcting an identifier", self.identifier
        yield "Previewing an import of every patient", lambda: self.moving_in("imports/preview")
        yield "Importing every patient", lambda: self.moving_in("imports")
        yield "Importing corrections to every result", self.corrections
        for label, path in (("Previewing", "/preview"), ("Importing", "")):
            yield f"{label} five adverse events a patient", partial(self.evidence, path)

    def settle(self) -> None:
        for each in self.client.get(f"{self.api}/pending-results").text.split('"'):
            if each.startswith("NEW-"):
                self.result(each, "no_dlt")()
        if (state := self.client.get(self.api).json())["recommendation"]:
            self.client.post(f"{self.api}/decisions", json={"sequence": state["sequence"]})

    def enrolment(self) -> tuple[str, Callable[[], Any]]:
        self.settle()
        patient = made.new_patient(f"NEW-{next(self.numbers)}")
        return patient["subject_id"], self.asking("POST", f"{self.api}/patients", json=patient)

    def enrolled(self) -> str:
        subject_id, request = self.enrolment()
        request().raise_for_status()
        return subject_id

    def result(self, subject_id: str, status: str, **more: str) -> Callable[[], Any]:
        result = {"status": status, "assessed_on": str(days_ago(0)), **more}
        return self.asking("PUT", f"{self.api}/patients/{subject_id}/dlt", json=result)

    def decision(self) -> Callable[[], Any]:
        self.result(self.enrolled(), "no_dlt")()
        signed = {"sequence": self.client.get(self.api).json()["sequence"]}
        return self.asking("POST", f"{self.api}/decisions", json=signed)

    def correction(self) -> Callable[[], Any]:
        subject_id = self.parts["subject_id"]
        self.result(subject_id, "no_dlt", reason="As it was")()
        return self.result(subject_id, "not_evaluable", reason="From the source notes")

    def details(self) -> Callable[[], Any]:
        change = {"site": f"Site {next(self.numbers)}", "reason": "From the source notes"}
        return self.asking("PATCH", f"{self.api}/patients/{self.parts['subject_id']}", json=change)

    def identifier(self) -> Callable[[], Any]:
        old = self.enrolled()
        change = {"subject_id": f"{old}-B", "reason": "A slip"}
        return self.asking("PUT", f"{self.api}/patients/{old}/identifier", json=change)

    def upload(self, path: str, content: bytes) -> Callable[[], Any]:
        return self.asking("POST", path, files={"file": ("a.csv", content)}, data={"reason": "Log"})

    def evidence(self, path: str) -> Callable[[], Any]:
        """New terms each time, since a repeat would change nothing."""
        content = self.adverse_events.replace(b",Term ", f",Term {next(self.numbers)}-".encode())
        return self.upload(f"{self.api}/evidence-imports{path}", content)

    def empty_copy(self) -> str:
        code = f"{self.code}-{next(self.numbers)}"
        new = {"code": code, "title": "Benchmark", "design": self.design}
        self.client.post(f"{API}/trials", json=new).raise_for_status()
        return f"{API}/trials/{code}"

    def moving_in(self, route: str) -> Callable[[], Any]:
        return self.upload(f"{self.empty_copy()}/{route}", self.patients)

    def corrections(self) -> Callable[[], Any]:
        self.upload(path := f"{self.empty_copy()}/imports", self.patients)().raise_for_status()
        return self.upload(path, made.with_corrections(self.patients))


def seconds_of(work: Work, options: argparse.Namespace) -> float | None:
    """None if the trial's state does not allow it."""
    clock, times = time.process_time if options.cpu else time.perf_counter, list[float]()
    while len(times) < 3 and sum(times) < 1:
        request = work()
        # The other trials in this process are no part of the cost.
        gc.freeze()
        started = clock()
        reply = request()
        times.append(clock() - started)
        if reply.status_code in (404, 409) or reply.is_redirect:
            return None
        if reply.is_error:
            raise SystemExit(f"{reply.request.url.path}: {reply.text[:2000]}")
    return min(times)


def profile(work: Work) -> None:
    """Of the threads in which the handlers run."""
    from anyio import to_thread

    request, profiler, usual = work(), cProfile.Profile(), to_thread.run_sync
    to_thread.run_sync = lambda *call, **how: usual(profiler.runcall, *call, **how)
    request()
    to_thread.run_sync = usual
    pstats.Stats(profiler).sort_stats("cumulative").print_stats("app/|templates/", 30)


def measure(client: Client, database: Database, user: Any, options: argparse.Namespace) -> bool:
    rows = []
    for shape in SHAPES:
        trials = [Trial(client, database, user, shape, size) for size in SIZES]
        small, large = (dict([*each.reads(client.app), *each.writes()]) for each in trials)
        for name in (name for name in small if re.search(options.only, name, re.IGNORECASE)):
            if (few := seconds_of(small[name], options)) and (
                many := seconds_of(large[name], options)
            ):
                rows.append((many / few, f"{shape}: {name}", few, many))
                print(f"{rows[-1][1]}: {few:.3f} s, {many:.3f} s", file=sys.stderr)
                if options.profile:
                    profile(large[name])
    made.print_headings("Work", "100 patients", "1,000 patients", "Growth")
    for growth, name, few, many in sorted(rows, reverse=True):
        made.print_row(name, f"{1000 * few:,.0f} ms", f"{1000 * many:,.0f} ms", f"{growth:.1f}")
    over = sum(row[0] > MOST_GROWTH for row in rows)
    print(f"\n{over} of {len(rows)} grew more than {MOST_GROWTH} times.")
    return not over


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__.partition("\n")[0])
    parser.add_argument("--only", default="", help="only the work whose name has this pattern")
    parser.add_argument("--cpu", action="store_true", help="this process's CPU time, if busy")
    parser.add_argument("--profile", action="store_true", help="where the time goes, at 1,000")
    options = parser.parse_args()
    with open_folder() as folder, start_blocking_portal() as Client.portal:
        settings = Settings(data_dir=folder / "data", DATABASE_URL=None, rate_limit=10_000)
        with open_database(settings) as database:
            with loading():
                application = create_app(settings, database)
            account = made.sign_in(database)
            client = Client(application, headers=account.headers, follow_redirects=False)
            return int(not measure(client, database, account.user, options))


if __name__ == "__main__":
    sys.exit(main())
