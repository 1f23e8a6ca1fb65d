"""How soon a worker with one core is free after a run, a calibration or a search is cancelled.

It is free when none of that work's jobs is under way or waiting.

    .venv/bin/python benchmarks/cancelling.py
"""

import sys
import time
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import httpx2
from sqlalchemy import text

sys.path.insert(0, str(Path(__file__).parents[1]))

from app.database.connection import Database, open_database
from app.plans.saved import changed
from app.settings import Settings
from app.simulation.plan import Plan
from app.simulation.runner import warm_up
from benchmarks import installation as made
from benchmarks.heaviest import DOSES, largest_plan
from tests.support.databases import open_folder
from tests.support.plans import endless_plan
from tests.support.servers import Bard, wait_until
from tests.support.trials import ladder_of

MOST_SECONDS = 2
_CLOSE = {"toxicity_target": 0.27, "response_null": 0.3, "response_target": 0.43}
MERIT = {"arms": 5, "alpha": 0.05, "power": 0.9, "hypotheses": _CLOSE}
_JOBS = "SELECT status::text FROM procrastinate_jobs WHERE queue_name = 'simulations'"


def starts(http: httpx2.Client) -> Iterator[tuple[str, Callable[[], str]]]:
    """Each starts some work, and gives its address."""

    def run(plan: Plan, route: str = "runs", body: Any = None) -> str:
        saved = http.post("/plans", json=plan.model_dump(mode="json")).raise_for_status().json()
        started = http.post(f"/plans/{saved['id']}/{route}", json=body).raise_for_status()
        return f"/runs/{started.json()['id']}"

    def search() -> str:
        started = http.post("/merit-searches", json=MERIT).raise_for_status()
        return f"/merit-searches/{started.json()['id']}"

    large = largest_plan(1_000_000)
    model = ladder_of(DOSES, "blrm", cohort_size=1, max_patients=2000)
    slow = changed(large, designs=[model], scenarios=large.scenarios[:1])
    sweep = {"setting": "max_patients", "values": [1900, 2000]}
    yield "The largest plan", lambda: run(large)
    yield "BLRM, 30 doses, 2,000 cohorts", lambda: run(slow)
    yield "A sweep of trials that turn millions away", lambda: run(endless_plan(), "sweeps", sweep)
    yield "A MERIT search with five arms", search


def seconds_to_free(http: httpx2.Client, database: Database, start: Callable[[], str]) -> float:
    def jobs() -> list[str]:
        with database.session() as session:
            return list(session.scalars(text(_JOBS)))

    address = start()
    wait_until(lambda: "doing" in jobs())
    time.sleep(1.5)
    http.post(f"{address}/cancellation").raise_for_status()
    cancelled = time.perf_counter()
    wait_until(lambda: not jobs(), 300)
    return time.perf_counter() - cancelled


def measure(bard: Bard, database: Database, url: str, folder: Path) -> bool:
    http, times = made.sign_in(database).connect(url + made.API), list[float]()
    made.print_headings("Cancelled", "The worker is free after")
    # The first worker finds nothing compiled.
    for cache in ({"BARD_CACHE_DIR": folder / "cache"}, {}):
        worker = bard.start("worker", "--jobs", 1, **cache)
        wait_until(lambda worker=worker: "The worker is ready" in worker.output)
        for name, start in list(starts(http))[: 1 if cache else None]:
            times.append(seconds_to_free(http, database, start))
            made.print_row(name + ", while compiling" * bool(cache), f"{times[-1]:.1f} s")
        worker.stop()
    return max(times) < MOST_SECONDS


def main() -> int:
    warm_up()
    with open_folder() as folder:
        bard = Bard(folder)
        with open_database(Settings(data_dir=folder / "data", DATABASE_URL=None)) as database:
            try:
                return int(not measure(bard, database, bard.serve().url, folder))
            finally:
                bard.close()


if __name__ == "__main__":
    sys.exit(main())
