"""What 5,000 entries of evidence cost the committee's page and an enrolment.

Three trials of 100 patients on one `bard serve` are timed in turn: one with no evidence, one whose
entries came in one request, and one where each entry is an event of its own.

    .venv/bin/python benchmarks/evidence.py
"""

import statistics
import sys
import time
from collections.abc import Callable
from datetime import timedelta
from functools import partial
from pathlib import Path
from typing import Any

import httpx2
import psutil

sys.path.insert(0, str(Path(__file__).parents[1]))

from app.accounts.models import User
from app.accounts.sign_ins import start_sign_in
from app.accounts.tokens import issue_personal_token
from app.accounts.users import create_user
from app.database.connection import Database, open_database
from app.settings import Settings
from app.trials.storage import store
from app.web.cookies import SESSION_COOKIE
from tests.support.databases import open_folder
from tests.support.evidence import made_up, plan
from tests.support.servers import Bard
from tests.support.trials import Scenario, days_ago

PATIENTS, ENTRIES, TERMS, PAGE_VIEWS, ENROLMENTS = 100, 5000, 149, 20, 100
CODES = WITHOUT, BULK, SINGLY = "NONE", "BULK", "SINGLY"


def entries_for(trial: Scenario) -> dict[str, list[dict[str, Any]]]:
    """Follow-up, changes of dose and measurements; adverse events make up the rest."""
    rows: dict[str, list[dict[str, Any]]] = made_up(trial.view)
    patients = trial.view.patients
    for number in range(ENTRIES - sum(map(len, rows.values()))):
        onset = days_ago(100 - number % 47)
        event = {"id": str(number), "term": f"Term {number % TERMS}", "onset_on": onset}
        event |= {"grade": 1 + number % 7 // 3, "ended_on": onset + timedelta(days=number % 19)}
        event |= {"subject_id": patients[number % PATIENTS].subject_id, "related": number % 3 > 0}
        rows["adverse_events"].append(event)
    return rows


def make_trial(database: Database, user: User, code: str) -> None:
    with database.session() as session:
        trial = Scenario(session, user, code=code, randomization={"patients_per_arm": 600})
        with store.transaction(session, trial.caller, code) as trial.ledger:
            trial.session = None
            trial.run_to("randomization")
            while len(trial.state.patients) < PATIENTS:
                trial.treat("NRNRT"[len(trial.state.patients) % 5])
            if code != WITHOUT:
                plan(trial)
                rows = entries_for(trial)
                singly = [{name: [row]} for name, theirs in rows.items() for row in theirs]
                for request in singly if code == SINGLY else [rows]:
                    trial.evidence(**request)
                assert trial.state.evidence_changes == ENTRIES


def in_turn(
    server: psutil.Process, name: str, rounds: int, ask: Callable[[str, int], httpx2.Response]
) -> list[float]:
    """Prints each trial's times, and gives the 95th percentiles in milliseconds."""
    times: dict[str, list[float]] = {code: [] for code in CODES}
    # The server's own work, which other programs on the machine disturb far less.
    work = dict.fromkeys(CODES, 0.0)
    for number in range(rounds):
        for code in CODES[number % 3 :] + CODES[: number % 3]:
            used, started = sum(server.cpu_times()[:2]), time.perf_counter()
            ask(code, number).raise_for_status()
            times[code].append(1000 * (time.perf_counter() - started))
            work[code] += 1000 * (sum(server.cpu_times()[:2]) - used) / rounds
    tails = {c: statistics.quantiles(times[c], n=20, method="inclusive")[-1] for c in CODES}
    cells = (f"{statistics.median(times[c]):10.0f}{tails[c]:6.0f}{work[c]:6.1f}" for c in CODES)
    print(f"{f'{name}, {rounds} times':<36}{''.join(cells)}", flush=True)
    return list(tails.values())


def measure(server: psutil.Process, browser: httpx2.Client, api: httpx2.Client) -> bool:
    def view(path: str, code: str, _: int) -> httpx2.Response:
        return browser.get(f"/trials/{code}{path}")

    def enrol(code: str, number: int) -> httpx2.Response:
        factors = {"Prior therapy": ("no", "yes")[number % 2], "Age": 40 + number % 40}
        patient = {"subject_id": f"NEW-{number}", "enrolled_on": str(days_ago(1))}
        return api.post(f"/api/v1/trials/{code}/patients", json=patient | {"factors": factors})

    for code in CODES:
        # A server's first reading of a trial replays it, and the first chart starts the converter.
        started = time.perf_counter()
        page = view("/committee", code, 0).raise_for_status()
        print(f"First view of {code}: {time.perf_counter() - started:.2f} s")
        if ("Evidence by dose" in page.text) != (code != WITHOUT):
            raise SystemExit("The committee's page does not show what it should.")
    print(f"{'Median, p95 and mean CPU, in ms':<36}{''.join(f'{code:>22}' for code in CODES)}")
    slowest = max(in_turn(server, "Committee's page", PAGE_VIEWS, partial(view, "/committee")))
    for name, path in (
        ("Evidence page", "/evidence"),
        ("Overview", ""),
        ("Audit trail", "/audit"),
        ("Audit trail as CSV", "/export/audit-trail.csv"),
    ):
        in_turn(server, name, 3, partial(view, path))
    in_turn(server, "Enrolment", ENROLMENTS, enrol)
    return slowest < 1000


def main() -> int:
    with open_folder() as folder:
        bard = Bard(folder, BARD_HEAVY_PROCESSES=None)
        try:
            server = bard.serve()
            with open_database(Settings(data_dir=folder / "data")) as database:
                with database.session() as session:
                    user = create_user(session, "benchmark@example.org", "Benchmark", None)
                    token = issue_personal_token(session, user, "Benchmark", actor_id=None)
                    cookies = {SESSION_COOKIE: start_sign_in(session, user)}
                for code in CODES:
                    make_trial(database, user, code)
            connect = partial(httpx2.Client, base_url=server.url, trust_env=False, timeout=120)
            headers = {"Authorization": f"Bearer {token}"}
            with connect(cookies=cookies) as browser, connect(headers=headers) as api:
                met = measure(psutil.Process(server.popen.pid), browser, api)
        finally:
            bard.close()
    print(f"The committee's page in under a second: {'met' if met else 'MISSED'}")
    return int(not met)


if __name__ == "__main__":
    sys.exit(main())
