"""`bard worker`."""

import logging
import os
import threading
from contextlib import suppress
from typing import Annotated

import typer

import app.accounts.letters
import app.exchange.redcap.tasks
import app.notifications.lapses
import app.notifications.midnight
import app.plans.side_jobs.tasks
import app.plans.tasks
import app.trials.storage.holds  # noqa: F401 (importing a module registers its tasks)
from app.database.connection import open_database
from app.database.queue import GENERAL, NOTICES, PREVIEWS, SIMULATIONS
from app.database.workers import Workers, is_worth_logging
from app.errors import Terminated
from app.logs import configure_logging
from app.settings import load_settings
from app.simulation.runner import cores, warm_up

_GENERAL_THREADS = 4
_GRACE_SECONDS = 4
log = logging.getLogger(__name__)


def worker(
    jobs: Annotated[
        int | None,
        typer.Option(help="Cores to simulate on.", min=1, max=1024, show_default="all"),
    ] = None,
) -> None:
    """Run simulations, notices and other queued jobs, on any machine that reaches the database."""
    settings = load_settings()
    configure_logging(settings.log_level)
    for handler in logging.getLogger().handlers:
        handler.addFilter(is_worth_logging)
    threads = jobs or cores()
    with suppress(Terminated, KeyboardInterrupt), open_database(settings) as database:
        queues = {GENERAL: _GENERAL_THREADS, NOTICES: _GENERAL_THREADS, SIMULATIONS: threads}
        workers = Workers(database, settings, queues | {PREVIEWS: _GENERAL_THREADS})
        thread = threading.Thread(target=workers.run, daemon=True)
        thread.start()
        try:
            threading.Thread(target=warm_up, daemon=True).start()
            log.info("The worker is ready; cores for simulation: %d", threads)
            while True:
                threading.Event().wait(60)
        finally:
            workers.stop()
            thread.join(_GRACE_SECONDS)
    # The compiler cannot be interrupted, and a normal exit would wait for it.
    os._exit(0)
