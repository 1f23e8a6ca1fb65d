"""What the load benchmarks share: an account, large synthetic trials, and the files of them."""

import statistics
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from random import Random
from typing import Any

import httpx2

from app.accounts.models import User
from app.accounts.sign_ins import start_sign_in
from app.accounts.tokens import issue_personal_token
from app.accounts.users import create_user
from app.database.connection import Database
from app.exchange.exports.files import export
from app.trials import commands
from app.trials.storage import store
from app.web.cookies import SESSION_COOKIE, csrf_token
from tests.support.clients import PASSWORD
from tests.support.trials import Scenario, days_ago

API = "/api/v1"
ONE_AT_A_TIME = {"escalation": {"cohort_size": 1, "max_patients": 2000}}
ONE_AT_A_TIME |= {"backfill": None, "randomization": None}
RANDOMIZING = {"randomization": {"patients_per_arm": 970}}


@dataclass
class Account:
    user: User
    # They serve for pages and routes alike.
    headers: dict[str, str]

    def connect(self, url: str, timeout: float = 200) -> httpx2.Client:
        return httpx2.Client(base_url=url, headers=self.headers, trust_env=False, timeout=timeout)


def sign_in(database: Database, user: User | None = None) -> Account:
    """A new sign-in and token, of a new account unless one is given."""
    with database.session() as session:
        user = user or create_user(session, "benchmark@example.org", "Benchmark", PASSWORD)
        token = issue_personal_token(session, user, "Benchmark", actor_id=None)
        secret = start_sign_in(session, user)
    headers = {"Authorization": f"Bearer {token}", "Cookie": f"{SESSION_COOKIE}={secret}"}
    return Account(user, headers | {"X-CSRF-Token": csrf_token(secret)})


@contextmanager
def new_trial(database: Database, user: User, code: str, **design: Any) -> Iterator[Scenario]:
    """What is done to it is saved in one transaction, as an import would be."""
    with database.session() as session:
        trial = Scenario(session, user, code=code, **design)
        with store.transaction(session, trial.caller, code) as trial.ledger:
            trial.session = None
            yield trial


def escalate(trial: Scenario, patients: int) -> None:
    """Cohorts of one, each with its signed decision: as many decisions as a trial can have."""
    random = Random(1)
    while len(trial.state.patients) < patients:
        subject_id = trial.enrol()
        chance = (0, 0.05, 0.15, 0.3, 0.45)[trial.level_of(subject_id) - 1]
        trial.results(subject_id, "T" if random.random() < chance else "R")
        trial.decide()


def move_in(trial: Scenario, patients: int) -> None:
    """The same, far quicker, as imported assignments."""
    for number in range(patients):
        subject_id = trial.past(commands.import_assignment, 1 + (number > 2) + number % 20 // 15)
        trial.results(subject_id, "RRRRT"[number % 5])


def randomize(trial: Scenario, patients: int) -> None:
    trial.run_to("randomization")
    while len(trial.state.patients) < patients:
        trial.treat("NRNRNRT"[len(trial.state.patients) % 7])


def patients_file(trial: Scenario) -> bytes:
    return export(None, trial.view, "patients.csv")[0]


def with_corrections(patients: bytes) -> bytes:
    """The same file, in which every day of assessment was a day out."""
    return patients.replace(str(days_ago(0)).encode(), str(days_ago(1)).encode())


def adverse_events_file(trial: Scenario, rows: int) -> bytes:
    subject_ids = [each.subject_id for each in trial.view.patients]
    lines = (
        f"{subject_ids[row % len(subject_ids)]},Term {row // len(subject_ids) + row % 7 * 50},"
        f"{1 + row % 3},{days_ago(100 - row % 47)}"
        for row in range(rows)
    )
    return "\n".join(["Subject,Term,Grade,Onset", *lines]).encode()


def new_patient(subject_id: str) -> dict[str, Any]:
    factors = {"Prior therapy": "no", "Age": 50}
    return {"subject_id": subject_id, "enrolled_on": str(days_ago(60)), "factors": factors}


def percentile_95(values: Sequence[float]) -> float:
    return statistics.quantiles(values, n=20, method="inclusive")[-1] if values[1:] else values[0]


def print_row(*cells: object) -> None:
    print(f"| {' | '.join(map(str, cells))} |", flush=True)


def print_headings(*headings: str) -> None:
    print_row(*headings)
    print(f"|{'---|' * len(headings)}")
