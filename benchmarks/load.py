"""How long an enrolment takes while the heaviest request of each kind is under way.

On a real `bard serve`, each kind is sent over and over, first by one client and then by four, until
each has had an answer or 12 seconds have passed. Meanwhile another client enrols in a small trial.

    .venv/bin/python benchmarks/load.py [--only PATTERN]
"""

import argparse
import itertools
import re
import sys
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path

import httpx2
import psutil

sys.path.insert(0, str(Path(__file__).parents[1]))

from app.database.connection import Database, open_database
from app.settings import Settings
from benchmarks import installation as made
from benchmarks.heaviest import Heaviest, Kind
from benchmarks.installation import API
from tests.support.databases import open_folder
from tests.support.servers import Bard, wait_until
from tests.support.trials import make_design

MOST_MILLISECONDS, MOST_MEGABYTES = 150, 600
LEAST_SECONDS, MOST_SECONDS, LEAST_ENROLMENTS = 2, 12, 30
_COHORT = 50
_DESIGN = make_design(escalation={"cohort_size": _COHORT, "max_patients": _COHORT})


class Prober:
    """Enrols in trials of its own."""

    def __init__(self, http: httpx2.Client) -> None:
        self._http, self._numbers = http, itertools.count()

    def enrol(self) -> float:
        """Gives the milliseconds."""
        trial, number = divmod(next(self._numbers), _COHORT)
        if number == 0:
            new = {"code": f"PROBE-{trial}", "title": "Benchmark"}
            new["design"] = _DESIGN.model_dump(mode="json")
            self._http.post(f"{API}/trials", json=new).raise_for_status()
        started, patient = time.perf_counter(), made.new_patient(f"SYN-{number}")
        self._http.post(f"{API}/trials/PROBE-{trial}/patients", json=patient).raise_for_status()
        return 1000 * (time.perf_counter() - started)


@dataclass
class Observed:
    enrolments: list[float] = field(default_factory=list)
    answers: list[float] = field(default_factory=list)
    web: int = 0
    children: int = 0

    def weigh(self, server: psutil.Process) -> None:
        """The children include the converters of charts."""
        self.web, megabytes = max(self.web, server.memory_info().rss >> 20), 0
        for child in server.children(recursive=True):
            with suppress(psutil.Error):
                megabytes += child.memory_info().rss >> 20
        self.children = max(self.children, megabytes)


def observe(
    kind: Kind, clients: list[httpx2.Client], prober: Prober, server: psutil.Process
) -> Observed:
    seen, done, answered = Observed(), threading.Event(), set[int]()

    def load(http: httpx2.Client) -> None:
        while not done.is_set():
            started = time.perf_counter()
            reply = kind.ask(http)
            answered.add(id(http))
            if reply.status_code not in kind.statuses:
                raise SystemExit(f"{reply.url.path}: {reply.status_code} {reply.text[:1500]}")
            seen.answers.append(time.perf_counter() - started)

    def watch() -> None:
        while not done.wait(0.25):
            seen.weigh(server)

    with ThreadPoolExecutor(len(clients) + 1) as pool:
        with kind.during():
            began, is_locked = time.monotonic(), kind.crowd > 4
            work = [pool.submit(watch), *(pool.submit(load, each) for each in clients)]
            try:
                while (seconds := time.monotonic() - began) < MOST_SECONDS and (
                    seconds < LEAST_SECONDS
                    or len(seen.enrolments) < LEAST_ENROLMENTS
                    or not (is_locked or len(answered) == len(clients))
                ):
                    time.sleep(0.02)
                    seen.enrolments.append(prober.enrol())
            finally:
                done.set()
        for each in work:
            each.result()
    return seen


def measure(bard: Bard, database: Database, only: str) -> bool:
    server = bard.serve(wait=False)
    wait_until(server.is_ready, 300)
    account, process = made.sign_in(database), psutil.Process(server.popen.pid)
    # Each has a token of its own, so that nothing but the server's limits holds them back.
    clients = [made.sign_in(database, account.user).connect(server.url) for _ in range(16)]
    prober, met = Prober(account.connect(server.url)), True
    prober.enrol()
    wait_until(lambda: clients[0].get("/plans").is_success, 300)
    made.print_headings(
        *("Under way", "Its first answer", "Enrolment, p95: with one", "With four"),
        *("Web process", "Its children"),
    )
    idle = made.percentile_95([prober.enrol() for _ in range(100)])
    made.print_row("Nothing", "", f"{idle:.0f} ms", "", f"{process.memory_info().rss >> 20} MB", "")
    for name, make in Heaviest(bard, database, account.user).kinds().items():
        if re.search(only, name, re.IGNORECASE):
            kind = make()
            both = [observe(kind, clients[:count], prober, process) for count in (1, kind.crowd)]
            tails = [made.percentile_95(each.enrolments) for each in both]
            web, children = max(each.web for each in both), max(each.children for each in both)
            met &= max(tails) < MOST_MILLISECONDS and web < MOST_MEGABYTES
            times = f"{both[0].answers[0]:.1f} s", *(f"{tail:.0f} ms" for tail in tails)
            made.print_row(name, *times, f"{web} MB", f"{children:,} MB")
    print(f"\nUnder {MOST_MILLISECONDS} ms and {MOST_MEGABYTES} MB: {'met' if met else 'MISSED'}")
    return met


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__.partition("\n")[0])
    parser.add_argument("--only", default="", help="only the kinds whose name has this pattern")
    options = parser.parse_args()
    with open_folder() as folder:
        bard = Bard(folder, BARD_HEAVY_PROCESSES=None)
        with open_database(Settings(data_dir=folder / "data", DATABASE_URL=None)) as database:
            try:
                return int(not measure(bard, database, options.only))
            finally:
                bard.close()


if __name__ == "__main__":
    sys.exit(main())
