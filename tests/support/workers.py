"""Workers inside the test's own process."""

import threading
from concurrent.futures import ThreadPoolExecutor

import pytest
from sqlalchemy import text

from app.database.queue import GENERAL, NOTICES, PREVIEWS, SIMULATIONS
from tests.support.servers import PATIENCE


def _workers(database, settings, simulations):
    import app.processes.worker  # noqa: F401 (registers every task)
    from app.database.workers import Workers

    queues = {GENERAL: 2, NOTICES: 2, PREVIEWS: 1, SIMULATIONS: simulations}
    return Workers(database, settings, queues)


@pytest.fixture
def worker(database, settings):
    """Runs jobs in the background as they come."""
    workers = _workers(database, settings, 1)
    thread = threading.Thread(target=workers.run, daemon=True)
    thread.start()
    yield workers
    workers.stop()
    thread.join(PATIENCE)


@pytest.fixture
def run_jobs(database, settings):
    """Runs what is queued, without waiting for delays, and returns. Fires no periodic task."""

    def run(settings=settings):
        due = "SELECT id FROM procrastinate_jobs WHERE status = 'todo'"
        due += " AND (scheduled_at IS NULL OR scheduled_at <= now()) ORDER BY id"
        with database.engine.begin() as connection:
            connection.execute(text("UPDATE procrastinate_jobs SET scheduled_at = NULL"))
        before = None
        while True:
            # In a thread of its own, because Playwright may hold this one's event loop.
            with ThreadPoolExecutor() as pool:
                pool.submit(_workers(database, settings, 1).run, until_idle=True).result()
            # A job may queue another after the worker has last looked.
            with database.engine.connect() as connection:
                if (left := connection.scalars(text(due)).all()) in ([], before):
                    return
            before = left

    return run
