"""Kills the server, its children, the worker and the database under writers, and finds any loss.

Writers enrol, record results, sign, import and start runs, and send each request again until it is
answered. Afterwards all that they were told is held against the database. With --unsafe, PostgreSQL
acknowledges a commit before it has written it, so the check should fail.

    .venv/bin/python benchmarks/kills.py [--kills 300] [--seed 1] [--unsafe]
"""

import argparse
import itertools
import sys
import threading
import time
from collections import Counter
from collections.abc import Callable, Iterator
from contextlib import suppress
from pathlib import Path
from random import Random
from typing import Any

import httpx2
import psutil
from sqlalchemy import select

sys.path.insert(0, str(Path(__file__).parents[1]))

from app.database.connection import Database, open_database
from app.plans.models import UNDER_WAY, Run
from app.plans.saved import create_plan
from app.settings import Settings
from app.simulation.runner import simulate
from benchmarks import installation as made
from benchmarks.receipts import Receipts, run_faults, trial_faults
from tests.support.databases import Postgres, open_folder
from tests.support.plans import paper_plan
from tests.support.servers import Bard, free_port, wait_until
from tests.support.trials import days_ago, make_design

DESIGN = make_design(backfill=None, escalation={"max_patients": 60}).model_dump(mode="json")
PLAN = paper_plan(trials=50_000)
VICTIMS = {"the database": 5, "the server": 2, "the worker": 2, "the server's children": 1}
ENROLLERS, FILE_PATIENTS = 3, 45


class Stopping(Exception):
    pass


class Writers:
    def __init__(self, account: made.Account, url: str, plan_id: int, seed: int) -> None:
        self.trials: list[Receipts] = []
        self.runs, self.surprises = set[int](), list[str]()
        self.counts, self.in_flight, self.stop = Counter[str](), set[int](), threading.Event()
        self._http, self._plan_id = account.connect(url + made.API), plan_id
        works = [self._enrol] * ENROLLERS + [self._import, self._run]
        self.threads = [
            threading.Thread(target=self._repeat, args=(work, number, seed), daemon=True)
            for number, work in enumerate(works)
        ]

    def _repeat(self, work: Callable[[str, Random], None], number: int, seed: int) -> None:
        random = Random(f"{seed} {number}")
        for turn in itertools.count():
            try:
                work(f"KILL-{number}-{turn}", random)
            except Stopping:
                return
            except Exception as error:
                self.surprises.append(f"KILL-{number}-{turn}: {error!r}")
                self.stop.wait(1)

    def _send(self, method: str, path: str, may_repeat: str = "", **sent: Any) -> Any:
        """None if a repeat is refused with the code `may_repeat`: the first may have been saved."""
        for attempt in itertools.count():
            if self.stop.is_set():
                raise Stopping
            if method != "GET":
                self.in_flight.add(threading.get_ident())
            try:
                reply = self._http.request(method, path, **sent)
            except httpx2.TransportError:
                reply = None
            finally:
                self.in_flight.discard(threading.get_ident())
            if reply is not None and reply.is_success:
                self.counts["answered"] += method != "GET"
                return reply.json()
            if reply is not None and reply.status_code != 503:
                if attempt and reply.json()["code"] == may_repeat:
                    return None
                raise RuntimeError(f"{method} {path}: {reply.status_code} {reply.text[:300]}")
            self.counts["sent again"] += 1
            time.sleep(0.1)
        raise AssertionError

    def _start(self, code: str) -> Receipts:
        self.trials.append(receipts := Receipts(code))
        new = {"code": code, "title": "Synthetic", "design": DESIGN}
        self._send("POST", "/trials", "duplicate_trial", json=new)
        receipts.is_started = True
        return receipts

    def _enrol(self, code: str, random: Random) -> None:
        receipts, trial = self._start(code), f"/trials/{code}"
        while (state := self._send("GET", trial))["stage"] == "escalation":
            if state["recommendation"]:
                sequence = state["sequence"]
                receipts.decisions[sequence + 1] = False
                told = self._send(
                    "POST", f"{trial}/decisions", "stale", json={"sequence": sequence}
                )
                receipts.decisions[sequence + 1] = told is not None
                continue
            subject_id = f"SYN-{len(receipts.levels)}"
            enrolled = self._send("POST", f"{trial}/patients", json=made.new_patient(subject_id))
            level = receipts.levels[subject_id] = enrolled["dose_level"]
            status = "dlt" if random.random() < 0.1 * (level - 1) else "no_dlt"
            result = {"status": status, "assessed_on": str(days_ago(32))}
            self._send("PUT", f"{trial}/patients/{subject_id}/dlt", json=result)
            receipts.results[subject_id] = status
            # So that the processes which are starting again get a share of the machine.
            time.sleep(random.uniform(0, 0.2))

    def _import(self, code: str, _: Random) -> None:
        receipts = self._start(code)
        receipts.file = [f"SYN-{number}" for number in range(FILE_PATIENTS)]
        rows = (f"{each},{days_ago(60)},10,No,{days_ago(1)}" for each in receipts.file)
        content = "\n".join(["Subject,Enrolled on,Dose,DLT,DLT assessed on", *rows])
        self._send("POST", f"/trials/{code}/imports", files={"file": ("a.csv", content.encode())})
        receipts.is_imported = True
        self.counts["imports"] += 1
        self.stop.wait(0.3)

    def _run(self, *_: object) -> None:
        self.runs.add(run_id := self._send("POST", f"/plans/{self._plan_id}/runs")["id"])
        while self._send("GET", f"/runs/{run_id}")["status"] in UNDER_WAY:
            time.sleep(0.5)


def kill(*processes: psutil.Process) -> None:
    for each in processes:
        with suppress(psutil.NoSuchProcess):
            each.kill()

    def has_ended(process: psutil.Process) -> bool:
        with suppress(psutil.NoSuchProcess):
            return not process.is_running() or process.status() == psutil.STATUS_ZOMBIE
        return True

    wait_until(lambda: all(map(has_ended, processes)))


class Installation:
    def __init__(self, bard: Bard, database: Database) -> None:
        self._bard, self._embedded, self._port = bard, database.embedded, free_port()
        self.server, self._worker = self._serve(), bard.start("worker", "--jobs", 1)

    def _serve(self) -> Any:
        server = self._bard.serve(port=self._port, wait=False)
        wait_until(server.is_ready, 300)
        return server

    def is_up(self, victim: str) -> bool:
        if self._worker.popen.poll() is not None:
            # It will not start without its database. A service manager would try again.
            self._worker = self._bard.start("worker", "--jobs", 1)
        if victim == "the worker":
            return "The worker is ready" in self._worker.output
        return victim != "the server's children" or bool(self._children())

    def _children(self) -> list[psutil.Process]:
        found = []
        for each in psutil.Process(self.server.popen.pid).children():
            with suppress(psutil.Error):
                found += [each] * ("app.processes.child" in each.cmdline())
        return found

    def kill_and_restart(self, victim: str) -> None:
        if victim == "the database":
            postmaster = self._embedded.process()
            kill(postmaster, *postmaster.children(recursive=True))
            self._embedded.revive()
            wait_until(self.server.is_ready, 300)
        elif victim == "the server":
            self.server.kill()
            self.server = self._serve()
        elif victim == "the worker":
            self._worker.kill()
            self.is_up(victim)
        else:
            kill(*self._children())


def kill_repeatedly(
    installation: Installation, writers: Writers, kills: int, random: Random
) -> Counter[str]:
    victims = random.choices(list(VICTIMS), list(VICTIMS.values()), k=kills)
    for number, victim in enumerate(victims, 1):
        # Now and then the importer, who must wait for a child's start, is given its turn.
        awaited = "imports" if number % 10 == 1 else "answered"
        _await_moment(installation, writers, victim, awaited, random.uniform(0.1, 1))
        installation.kill_and_restart(victim)
        print(f"{number}: {victim}; {writers.counts['answered']:,} writes so far", file=sys.stderr)
    return Counter(victims)


def _await_moment(
    installation: Installation, writers: Writers, victim: str, awaited: str, seconds: float
) -> None:
    before = writers.counts[awaited]
    wait_until(lambda: installation.is_up(victim) and writers.counts[awaited] > before, 300)
    time.sleep(seconds)
    wait_until(lambda: len(writers.in_flight) > 1)


def faults_of(database: Database, writers: Writers, expected: Any) -> Iterator[tuple[str, str]]:
    with database.session() as session:
        for receipts in writers.trials:
            found = trial_faults(session, receipts)
            yield from ((kind, f"{receipts.code}: {what}") for kind, what in found)
        yield from run_faults(session, writers.runs, expected)
    yield from (("unexpected replies", each) for each in writers.surprises)


def endure(bard: Bard, database: Database, options: argparse.Namespace) -> bool:
    began, expected, account = time.monotonic(), simulate(PLAN), made.sign_in(database)
    with database.session() as session:
        plan_id = create_plan(session, account.user, PLAN).id
    if options.unsafe:
        changes = ("synchronous_commit = off", "wal_writer_delay = '10s'")
        statements = (f"ALTER SYSTEM SET {each}" for each in changes)
        Postgres(database.embedded.conninfo).execute(*statements, "SELECT pg_reload_conf()")
    installation = Installation(bard, database)
    writers = Writers(account, installation.server.url, plan_id, options.seed)
    for thread in writers.threads:
        thread.start()
    killed = kill_repeatedly(installation, writers, options.kills, Random(options.seed))
    writers.stop.set()
    for thread in writers.threads:
        thread.join()

    def runs_have_ended() -> bool:
        installation.is_up("the worker")
        with database.session() as session:
            return not session.scalars(select(Run.id).where(Run.status.in_(UNDER_WAY))).all()

    with suppress(AssertionError):
        wait_until(runs_have_ended, 180)
    faults = list(faults_of(database, writers, expected))
    for kind, what in faults[:50]:
        print(f"{kind}: {what}")
    made.print_headings(f"Seed {options.seed}, {(time.monotonic() - began) / 60:.0f} min", "Number")
    for victim in VICTIMS:
        made.print_row(f"Kills of {victim}", killed[victim])
    made.print_row("Acknowledged writes to trials", f"{sum(t.count for t in writers.trials):,}")
    made.print_row("Of them, imports", writers.counts["imports"])
    made.print_row("Runs started", len(writers.runs))
    made.print_row("Requests sent again", f"{writers.counts['sent again']:,}")
    made.print_row("Ledgers verified", len(writers.trials))
    for kind in ("lost", "doubled", "half written", "unverified", "unexpected replies"):
        made.print_row(kind.capitalize(), sum(each[0] == kind for each in faults))
    return not faults


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__.partition("\n")[0])
    parser.add_argument("--kills", type=int, default=300)
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--unsafe", action="store_true", help="to see the check fail")
    options = parser.parse_args()
    with open_folder() as folder:
        bard = Bard(folder, BARD_HEAVY_PROCESSES=1)
        with open_database(Settings(data_dir=folder / "data", DATABASE_URL=None)) as database:
            try:
                return int(not endure(bard, database, options))
            finally:
                bard.close()


if __name__ == "__main__":
    sys.exit(main())
