"""A size search beside one run of its largest size, each until its figures are stored.

    .venv/bin/python benchmarks/size_search.py

Each preset's first design is run in its 8 scenarios. One thread does the queue's jobs in turn.
"""

import sys
import threading
import time
from pathlib import Path
from statistics import median

from sqlalchemy import text

sys.path.insert(0, str(Path(__file__).parents[1]))

from app.accounts.users import create_user
from app.database.connection import open_database
from app.database.queue import Job
from app.plans import runs, saved, tasks
from app.plans.calibration import SizeSearch, with_arm_size
from app.settings import Settings
from app.simulation.files import presets
from tests.support.databases import open_folder

ROUNDS = 5
SMALLEST, LARGEST = 16, 40
TRIALS = 10_000
_NEXT_JOBS = text(
    "DELETE FROM procrastinate_jobs WHERE task_name = 'plans.advance_run' RETURNING args"
)


def compare(preset: str) -> None:
    paper = presets()[preset]
    design = with_arm_size(paper.designs[0], LARGEST)
    plan = paper.model_copy(update={"designs": (design,), "trials": TRIALS})
    search = SizeSearch(design=design.name, wanted=0.7, smallest=SMALLEST, largest=LARGEST)
    with open_folder() as folder:
        settings = Settings(data_dir=folder / "data")
        with open_database(settings) as database, database.session() as session:
            user = create_user(session, "benchmark@example.org", "Benchmark", None)
            plan_id = saved.create_plan(session, user, plan).id
            job = Job(database, settings, 0, threading.Event())

            def seconds(calibration: SizeSearch | None) -> float:
                started = time.perf_counter()
                run = runs.start_run(session, user, plan_id, calibration)
                while queued := session.scalars(_NEXT_JOBS).all():
                    session.commit()
                    for arguments in queued:
                        tasks.advance_run.function(job, **arguments)
                session.refresh(run)
                if run.status != "finished":
                    raise RuntimeError(run.failure)
                return time.perf_counter() - started

            seconds(None)
            rounds = [(seconds(search), seconds(None)) for _ in range(ROUNDS)]
    searches, singles = zip(*rounds, strict=True)
    print(f"{preset}, sizes {SMALLEST} to {LARGEST}: {median(searches):.2f} s")
    print(f"One run of {LARGEST} an arm: {median(singles):.2f} s")
    print(f"The search takes as long as {median(a / b for a, b in rounds):.2f} runs")


if __name__ == "__main__":
    for name in ("paper-boin", "recommended"):
        compare(name)
