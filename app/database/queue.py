"""Background jobs, queued in PostgreSQL by procrastinate and run by `bard worker`.

A job runs at least once: after a crash it runs again, so every task must be safe to repeat.
"""

import json
import threading
from collections.abc import Callable
from dataclasses import dataclass
from datetime import timedelta
from typing import Any

import procrastinate
from sqlalchemy import text
from sqlalchemy.orm import Session

from app.database.connection import Database
from app.settings import Settings

# Each queue has threads of its own in a worker, so neither a simulation nor a silent mail server
# delays another kind of job.
GENERAL = "general"
NOTICES = "notices"
PREVIEWS = "previews"
SIMULATIONS = "simulations"
# A worker that has been silent for this long is taken for dead.
SILENCE_SECONDS = 15

# Never opened: it only writes jobs, on the connection that it is handed.
_writer = procrastinate.App(connector=procrastinate.SyncPsycopgConnector())


@dataclass(frozen=True)
class Job:
    """What a task is given before its own arguments. `attempts` counts earlier tries."""

    database: Database
    settings: Settings
    attempts: int
    stopping: threading.Event


@dataclass(frozen=True)
class Task:
    name: str
    function: Callable[..., None]
    queue: str
    retry: procrastinate.RetryStrategy | None
    cron: str | None


tasks: dict[str, Task] = {}


def task(
    name: str,
    *,
    queue: str = GENERAL,
    retry: procrastinate.RetryStrategy | None = None,
    cron: str | None = None,
) -> Callable[[Callable[..., None]], Task]:
    """Registers `function(job, **arguments)`. Queued jobs hold the name, so never change it."""

    def register(function: Callable[..., None]) -> Task:
        tasks[name] = Task(name, function, queue, retry, cron)
        return tasks[name]

    return register


def enqueue(
    session: Session,
    task: Task,
    *jobs: dict[str, Any],
    priority: int = 0,
    lock: str | None = None,
    delay: timedelta | None = None,
) -> None:
    """Queues a job for each set of arguments, if and when the session commits.

    Higher priorities run first. Jobs with the same `lock` run one at a time, in order.
    """
    _writer.configure_task(
        task.name,
        queue=task.queue,
        priority=priority,
        lock=lock,
        schedule_in={"seconds": round(delay.total_seconds())} if delay else None,
        connection=session.connection().connection.driver_connection,
    ).batch_defer(*jobs)


def withdraw(session: Session, task: Task, **arguments: Any) -> None:
    """Takes out the jobs with these arguments that no worker has begun, if the session commits."""
    query = text("""
        DELETE FROM procrastinate_jobs WHERE id IN (
            SELECT id FROM procrastinate_jobs
            WHERE task_name = :name AND status = 'todo' AND args @> CAST(:arguments AS jsonb)
            FOR UPDATE SKIP LOCKED)
    """)
    session.execute(query, {"name": task.name, "arguments": json.dumps(arguments)})


def worker_is_running(session: Session) -> bool:
    query = text("""
        SELECT EXISTS (
            SELECT FROM procrastinate_workers
            WHERE last_heartbeat > now() - make_interval(secs => :seconds))
    """)
    return bool(session.scalar(query, {"seconds": SILENCE_SECONDS}))
