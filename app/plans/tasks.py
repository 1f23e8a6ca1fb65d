"""The job that simulates a run.

A run is dealt out into lanes: lane 0 has steps 0, 64, 128 and so on. A job works along its lane
for a moment, stores what it found and queues the rest, so no run has more than 64 jobs in the
queue. Priority falls along a lane, so that a new run overtakes a long one, and then levels off, so
that long runs take turns.
"""

import logging
import time
from collections.abc import Callable
from contextlib import suppress
from functools import lru_cache
from threading import Event

import numpy as np
from procrastinate import RetryStrategy
from sqlalchemy import delete, select, update
from sqlalchemy.dialects.postgresql import insert
from sqlalchemy.orm import Session, defer

from app.database.connection import OUTAGE_ERRORS, Database
from app.database.queue import SIMULATIONS, Job, enqueue, task
from app.dates import now
from app.engine.base.compiled import Floats
from app.engine.version import ENGINE_VERSION, source_hash
from app.plans.calibration import read_calibration
from app.plans.compiling import preparing
from app.plans.models import NOISE_TYPE, UNDER_WAY, ChunkTotals, FigureNoise, FigureSet, Run, Status
from app.plans.work import Work
from app.simulation.runner import halting

LANES = 64
_HEAD_START_CHUNKS = 512
_TURN_SECONDS = 0.3
_MOST_ATTEMPTS = 10
_DOUBLES = "<f8"
# Read now: an upgrade replaces the files under a worker that is still running the old code.
SOURCE_HASH = source_hash("engine", "simulation")
log = logging.getLogger(__name__)


def queue_run(session: Session, run: Run, steps: int | None = None) -> None:
    count = min(LANES, steps or run.chunks)
    lanes = ({"run_id": run.id, "position": lane} for lane in range(count))
    # Among runs that have only just begun, the smallest goes first.
    enqueue(session, advance_run, *lanes, priority=-count)


@task("plans.advance_run", queue=SIMULATIONS, retry=RetryStrategy(wait=2))
def advance_run(job: Job, run_id: int, position: int) -> None:
    try:
        if job.attempts >= _MOST_ATTEMPTS:
            _fail(job.database, run_id, "Workers kept stopping while they worked on this run.")
        elif _begin(job.database, run_id):
            _take_turn(job, run_id, position)
    except OUTAGE_ERRORS:
        raise
    except Exception:
        log.exception("Run %d failed", run_id)
        _fail(job.database, run_id, "The simulator met an error, which is in the worker's log.")


def _under_way(session: Session, run_id: int, *, lock: bool = False) -> Run | None:
    query = select(Run).where(Run.id == run_id, Run.status.in_(UNDER_WAY))
    query = query.options(defer(Run.content))
    return session.scalar(query.with_for_update(key_share=True) if lock else query)


def _begin(database: Database, run_id: int) -> bool:
    """Whether this worker should go on with the run."""
    with database.session() as session:
        run = _under_way(session, run_id)
        if run and run.source_hash is None:
            session.execute(
                update(Run)
                .where(Run.id == run_id, Run.status == "queued")
                .values(status="running", started_at=now(), source_hash=SOURCE_HASH)
            )
            session.commit()
            session.expire_all()
            run = _under_way(session, run_id)
        if run is None:
            return False
        if (run.engine_version, run.source_hash) == (ENGINE_VERSION, SOURCE_HASH):
            return True
    _fail(
        database,
        run_id,
        "BARD was upgraded during this run, or a worker has another version of it. "
        "Figures from two versions are never mixed.",
    )
    return False


@lru_cache(maxsize=8)
def _work_of(database: Database, run_id: int) -> Work:
    with database.session() as session:
        run = session.get_one(Run, run_id)
        return Work(run.plan, read_calibration(run.calibration))


def _take_turn(job: Job, run_id: int, position: int) -> None:
    work, found = _work_of(job.database, run_id), dict[int, Floats]()
    until = time.monotonic() + _TURN_SECONDS
    with halting(lambda: job.stopping.is_set() or _has_ended(job.database, run_id)) as is_halted:
        while position < work.steps and not (found and time.monotonic() > until):
            prepared = preparing(*work.step(position))
            if not _await_simulator(job.database, run_id, prepared, is_halted):
                break
            totals = work.simulate(position, job.stopping.is_set)
            if totals is None:
                break
            found |= totals
            position += LANES
    with job.database.session() as session:
        if _store(session, run_id, found, position, work.steps):
            _finish(session, run_id, work)


def _has_ended(database: Database, run_id: int) -> bool:
    with suppress(*OUTAGE_ERRORS), database.session() as session:
        return _under_way(session, run_id) is None
    return False


def _await_simulator(
    database: Database, run_id: int, prepared: Event, is_halted: Callable[[], bool]
) -> bool:
    """False if halted first."""
    if not prepared.is_set():
        _mark_compiling(database, run_id)
        while not prepared.wait(0.1):
            if is_halted():
                return False
    return True


def _mark_compiling(database: Database, run_id: int) -> None:
    with database.session() as session:
        running = update(Run).where(Run.id == run_id, Run.status == "running")
        session.execute(running.values(status="compiling"))
        session.commit()


def _store(
    session: Session, run_id: int, found: dict[int, Floats], position: int, steps: int
) -> bool:
    """Keeps the chunks and queues the rest of the lane. True when the run has every chunk."""
    run = _under_way(session, run_id, lock=True)
    if run is None:
        return False
    if found:
        rows = [
            {"run_id": run_id, "position": key, "totals": totals.astype(_DOUBLES).tobytes()}
            for key, totals in found.items()
        ]
        # Two workers can hold the same job; only what is new counts.
        new = insert(ChunkTotals).values(rows).on_conflict_do_nothing()
        stored = session.scalars(new.returning(ChunkTotals.position)).all()
        run.chunks_done, run.status = run.chunks_done + len(stored), "running"
        if max(found) not in stored:
            # Whoever stored that chunk has queued what follows it.
            position = steps
    if position < steps:
        rest = {"run_id": run_id, "position": position}
        enqueue(session, advance_run, rest, priority=-min(position, _HEAD_START_CHUNKS))
    session.commit()
    return run.chunks_done == run.chunks


def _finish(session: Session, run_id: int, work: Work) -> None:
    """A design and scenario at a time, so that memory does not grow with the run."""
    run = _under_way(session, run_id, lock=True)
    if run is None:
        return
    rows = []
    for (variant, design, scenario), members in work.cells():
        stored = session.execute(
            select(ChunkTotals.position, ChunkTotals.totals).where(
                ChunkTotals.run_id == run_id, ChunkTotals.position.between(members[0], members[-1])
            )
        )
        found = work.estimates({key: np.frombuffer(data, _DOUBLES) for key, data in stored})
        cell = {"run_id": run_id, "variant": variant, "design": design, "scenario": scenario}
        values = {metric: [one.value, one.se, one.trials] for metric, one in found.items()}
        rows.append({**cell, "figures": values})
        noises = [
            {**cell, "metric": metric, "noise": one.noise.astype(NOISE_TYPE).tobytes()}
            for metric, one in found.items()
            if one.noise is not None
        ]
        if noises:
            session.execute(insert(FigureNoise), noises)
    session.execute(insert(FigureSet), rows)
    end_run(session, run, "finished")


def _fail(database: Database, run_id: int, cause: str) -> None:
    with database.session() as session:
        if run := _under_way(session, run_id, lock=True):
            run.failure = cause
            end_run(session, run, "failed")


def end_run(session: Session, run: Run, status: Status) -> None:
    """The run's row must be locked. Its queued jobs will find nothing to do."""
    run.status, run.ended_at = status, now()
    session.execute(delete(ChunkTotals).where(ChunkTotals.run_id == run.id))
    session.commit()
