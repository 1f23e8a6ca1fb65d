"""What a worker does with a side job. It stops as soon as the job's row has gone or ended."""

import logging
import time
from collections.abc import Callable, Iterable
from contextlib import suppress
from dataclasses import asdict
from typing import Any

from procrastinate import RetryStrategy
from sqlalchemy import update

from app.database.connection import OUTAGE_ERRORS
from app.database.queue import PREVIEWS, SIMULATIONS, Job, enqueue, task
from app.engine.boundaries import merit
from app.plans.compiling import preparing
from app.plans.models import UNDER_WAY
from app.plans.run_time import Speeds, Workload
from app.plans.side_jobs import limits, rough
from app.plans.side_jobs.models import SideJob
from app.simulation.plan import Plan
from app.simulation.runner import Chunk, cores, halting
from app.simulation.timing import measured_seconds

_CHECK_SECONDS = 0.1
_MOST_ATTEMPTS = 3
log = logging.getLogger(__name__)


class _StoppedError(Exception):
    pass


class _Turn:
    """One worker's hold on a side job."""

    def __init__(self, job: Job, side_job_id: int) -> None:
        self._job, self._id, self._checked_at = job, side_job_id, time.monotonic()

    def note(self, **values: Any) -> dict[str, Any] | None:
        """Stores these, and gives the question; or None, if its answer is no longer wanted."""
        wanted = update(SideJob).where(SideJob.id == self._id, SideJob.status.in_(UNDER_WAY))
        with self._job.database.session() as session:
            question = session.scalar(wanted.values(values).returning(SideJob.question))
            session.commit()
        self._checked_at = time.monotonic()
        return question

    def should_stop(self, **values: Any) -> bool:
        if self._job.stopping.is_set():
            return True
        is_due = time.monotonic() > self._checked_at + _CHECK_SECONDS
        return is_due and self.note(**{"status": "running"} | values) is None

    def is_unwanted(self) -> bool:
        """For a thread that has nobody to tell of an outage."""
        with suppress(*OUTAGE_ERRORS):
            return self.should_stop()
        return False


_Work = Callable[[_Turn, dict[str, Any]], dict[str, Any]]


@task("plans.rough_figures", queue=PREVIEWS, retry=RetryStrategy(wait=2))
def simulate_roughly(job: Job, side_job_id: int) -> None:
    if not _carry_out(job, side_job_id, _rough):
        _hand_back(job, side_job_id, simulate_roughly)


@task("plans.time_designs", queue=PREVIEWS, retry=RetryStrategy(wait=2))
def time_designs(job: Job, side_job_id: int) -> None:
    if not _carry_out(job, side_job_id, _timing):
        _hand_back(job, side_job_id, time_designs)


@task("plans.merit_search", queue=SIMULATIONS, retry=RetryStrategy(wait=2))
def search_merit(job: Job, side_job_id: int) -> None:
    if not _carry_out(job, side_job_id, _merit):
        _hand_back(job, side_job_id, search_merit)


def _carry_out(job: Job, side_job_id: int, work: _Work) -> bool:
    """False if the worker is stopping, and has left it unfinished."""
    turn = _Turn(job, side_job_id)
    try:
        status = "failed" if job.attempts >= _MOST_ATTEMPTS else "running"
        if (question := turn.note(status=status)) is not None and status == "running":
            turn.note(answer=work(turn, question), status="finished", progress=1.0)
    except _StoppedError:
        return not job.stopping.is_set()
    except OUTAGE_ERRORS:
        raise
    except Exception:
        log.exception("Side job %d failed", side_job_id)
        turn.note(status="failed")
    return True


def _hand_back(job: Job, side_job_id: int, own: Any) -> None:
    with job.database.session() as session:
        enqueue(session, own, {"side_job_id": side_job_id})
        session.commit()


def _await_simulator(turn: _Turn, plan: Plan, design: int) -> None:
    prepared = preparing([plan], Chunk(design, 0, 0, 0))
    while not prepared.wait(2 * _CHECK_SECONDS):
        if turn.should_stop(status="compiling"):
            raise _StoppedError


def _speeds(turn: _Turn, plan: Plan, designs: Iterable[int]) -> dict[str, Any]:
    seconds = {}
    for design in designs:
        _await_simulator(turn, plan, design)
        with halting(turn.is_unwanted):
            if (each := measured_seconds(plan, design, turn.should_stop)) is None:
                raise _StoppedError
        seconds[design] = each
    return {"speeds": Speeds(seconds=seconds, cores=cores()).model_dump(mode="json")}


def _timing(turn: _Turn, asked: dict[str, Any]) -> dict[str, Any]:
    plan = Plan.model_validate(asked)
    return _speeds(turn, plan, range(len(plan.designs)))


def _rough(turn: _Turn, asked: dict[str, Any]) -> dict[str, Any]:
    question = rough.Question.model_validate(asked)
    design = question.plan.designs[question.design]
    _await_simulator(turn, question.plan, question.design)
    with halting(turn.is_unwanted):
        figures = rough.simulate_roughly(question, turn.should_stop)
    if figures is None:
        raise _StoppedError
    answer = {"rough": figures.model_dump()}
    is_timed = question.is_saved_plan and Workload.of(question.plan).may_be_slow
    if limits.are_quick(design) and not is_timed:
        return answer
    if turn.note(answer=answer) is None:
        raise _StoppedError
    if is_timed:
        answer |= _speeds(turn, question.plan, [question.design])
    if limits.are_quick(design):
        return answer
    found = limits.limits_of(design)
    return answer | {"limits": found and found.model_dump()}


def _merit(turn: _Turn, asked: dict[str, Any]) -> dict[str, Any]:
    def on_size(size: int) -> None:
        if turn.should_stop(progress=(size - 1) / merit.MAX_SIZE):
            raise _StoppedError

    found = merit.search(merit.MeritGoal.model_validate(asked), on_size)
    return asdict(found) if found else {}
