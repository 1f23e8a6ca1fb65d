"""Running queued jobs, and giving back those that a crash or an outage left half done."""

import asyncio
import logging
import threading
from collections.abc import Awaitable, Callable, Mapping
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from typing import Any

import procrastinate
from procrastinate.exceptions import ConnectorException, UniqueViolation
from procrastinate.jobs import Job as QueuedJob
from procrastinate.jobs import Status
from procrastinate.worker import Worker

from app.database.connection import OUTAGE_ERRORS, Database
from app.database.queue import SILENCE_SECONDS, Job, Task, tasks
from app.dates import now
from app.settings import Settings

_PULSE_SECONDS = 2.0
_OUTAGES = (ConnectorException, *OUTAGE_ERRORS)
log = logging.getLogger(__name__)


def is_worth_logging(record: logging.LogRecord) -> bool:
    """`Workers` logs an outage once; the libraries would log every failed attempt in it."""
    is_outage = isinstance(record.exc_info, tuple) and isinstance(record.exc_info[1], _OUTAGES)
    is_repeat = is_outage and record.name.startswith(("procrastinate", "asyncio"))
    return not (is_repeat or record.name == "psycopg.pool")


class Workers:
    """A procrastinate worker for each queue in `threads`, with that many jobs at a time."""

    def __init__(self, database: Database, settings: Settings, threads: Mapping[str, int]) -> None:
        self._database, self._settings, self._threads = database, settings, threads
        self._stopping = threading.Event()
        self._is_cut_off = False
        self._workers: list[Worker] = []
        # Also those from before an outage.
        self._own_ids: set[int | None] = set()
        self._running: set[int | None] = set()

    def run(self, *, until_idle: bool = False) -> None:
        """Returns after `stop`, or with `until_idle` once nothing is due."""
        while not self._stopping.is_set():
            try:
                # psycopg cannot use the event loop that Windows has by default.
                with asyncio.Runner(loop_factory=asyncio.SelectorEventLoop) as runner:
                    runner.run(self._serve(until_idle))
            except Exception as error:
                if until_idle:
                    raise
                self._report(error)
            if until_idle:
                return
            self._stopping.wait(1)

    def stop(self) -> None:
        self._stopping.set()
        for worker in self._workers:
            worker.stop()

    def _report(self, error: Exception) -> None:
        """An outage is logged once, however long it lasts."""
        if not isinstance(error, _OUTAGES):
            log.error("The worker met an error, and starts again", exc_info=error)
        elif not self._is_cut_off:
            log.warning("The worker has lost the database, and will keep trying")
            self._is_cut_off = True

    async def _serve(self, until_idle: bool) -> None:
        executor = ThreadPoolExecutor(sum(self._threads.values()) + 1)
        asyncio.get_running_loop().set_default_executor(executor)
        connector = procrastinate.PsycopgConnector(
            conninfo=self._database.conninfo, min_size=1, max_size=4, timeout=3
        )
        queue = procrastinate.App(connector=connector)
        for task in tasks.values():
            self._register(queue, task, periodic=not until_idle)
        async with queue.open_async():
            self._workers = [self._worker(queue, name, until_idle) for name in self._threads]
            work = [asyncio.create_task(worker.run()) for worker in self._workers]
            try:
                if not until_idle:
                    await self._watch(queue, work)
            except Exception as error:
                # Now, because winding down without a database takes a while.
                self._report(error)
                raise
            finally:
                # Again and again, because a worker forgets a stop that came before it started.
                while not all(running.done() for running in work):
                    for worker in () if until_idle else self._workers:
                        worker.stop()
                    await asyncio.wait(work, timeout=0.1)
                await asyncio.gather(*work)

    def _register(self, queue: procrastinate.App, task: Task, *, periodic: bool) -> None:
        def run(context: procrastinate.JobContext, /, **arguments: Any) -> None:
            if task.cron:
                arguments.pop("timestamp", None)
            job = Job(self._database, self._settings, context.job.attempts, self._stopping)
            task.function(job, **arguments)

        registered: Any = queue.task(
            name=task.name, queue=task.queue, retry=task.retry or False, pass_context=True
        )(run)
        if task.cron and periodic:
            queue.periodic(cron=task.cron, lock=task.name, queueing_lock=task.name)(registered)

    def _worker(self, queue: procrastinate.App, name: str, until_idle: bool) -> Worker:
        return Worker(
            queue,
            queues=[name],
            name=name,
            concurrency=self._threads[name],
            wait=not until_idle,
            fetch_job_polling_interval=1,
            delete_jobs="always",
            install_signal_handlers=False,
            update_heartbeat_interval=_PULSE_SECONDS,
            worker_middleware=[self._track],
        )

    async def _track(
        self, run: Callable[[], Awaitable[Any]], context: procrastinate.JobContext, _worker: Worker
    ) -> Any:
        self._running.add(context.job.id)
        try:
            return await run()
        finally:
            self._running.discard(context.job.id)

    async def _watch(self, queue: procrastinate.App, work: list[asyncio.Task[None]]) -> None:
        """Requeues abandoned jobs, until a worker ends."""
        manager, suspects = queue.job_manager, set[tuple[int | None, int]]()
        while not self._stopping.is_set() and not any(running.done() for running in work):
            stalled = await manager.get_stalled_jobs(seconds_since_heartbeat=SILENCE_SECONDS)
            if self._is_cut_off:
                log.info("The worker has reached the database again")
                self._is_cut_off = False
            # An outage can swallow the news that one of our own jobs has ended.
            self._own_ids |= {worker.worker_id for worker in self._workers}
            taken = await manager.list_jobs_async(status=Status.DOING.value)
            lost = [
                job
                for job in taken
                if job.worker_id in self._own_ids and job.id not in self._running
            ]
            for job in [*stalled, *(job for job in lost if (job.id, job.attempts) in suspects)]:
                await _requeue(queue, job)
            suspects = {(job.id, job.attempts) for job in lost}
            await asyncio.wait(work, timeout=_PULSE_SECONDS, return_when=asyncio.FIRST_COMPLETED)


async def _requeue(queue: procrastinate.App, job: QueuedJob) -> None:
    log.info("Requeueing an abandoned %s job", job.task_name)
    # Another worker may have got there first.
    with suppress(ConnectorException):
        try:
            await queue.job_manager.retry_job(job, retry_at=now())
        except UniqueViolation:
            # A periodic job, whose next turn is already waiting.
            await queue.job_manager.finish_job(job, Status.FAILED, delete_job=True)
