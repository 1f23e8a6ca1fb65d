"""The job queue, with real workers on PostgreSQL."""

import threading
from datetime import timedelta

import pytest
from procrastinate import RetryStrategy
from sqlalchemy import text

from app.database import queue
from app.database.queue import SIMULATIONS, enqueue, task, worker_is_running
from tests.support.servers import PATIENCE, wait_until


@pytest.fixture(autouse=True)
def _own_tasks():
    import app.processes.worker  # noqa: F401 (its tasks must not be removed with the test's)

    yield
    for name in [name for name in queue.tasks if name.startswith("test.")]:
        del queue.tasks[name]


@pytest.fixture
def seen():
    return []


@pytest.fixture
def note(seen):
    @task("test.note")
    def note(job, word):
        seen.append(word)

    return note


def test_a_job_is_queued_only_if_its_transaction_commits(session, note, seen, run_jobs):
    enqueue(session, note, {"word": "undone"})
    session.rollback()
    enqueue(session, note, {"word": "kept"}, delay=timedelta(hours=1))
    session.commit()
    run_jobs()
    assert seen == ["kept"]
    assert session.scalar(text("SELECT count(*) FROM procrastinate_jobs")) == 0


def test_a_failing_job_is_tried_again(session, seen, run_jobs):
    @task("test.flaky", retry=RetryStrategy(max_attempts=5, wait=3600))
    def flaky(job):
        seen.append(job.attempts)
        if job.attempts < 1:
            raise OSError

    enqueue(session, flaky, {})
    session.commit()
    run_jobs()
    assert seen == [0]
    run_jobs()
    run_jobs()
    assert seen == [0, 1]


def test_other_jobs_run_while_every_core_is_simulating(request, session, note, seen):
    release = threading.Event()

    @task("test.busy", queue=SIMULATIONS)
    def busy(job):
        seen.append("busy")
        release.wait(PATIENCE)

    @task("test.tick", cron="* * * * * *")
    def tick(job):
        seen.append("tick")

    assert not worker_is_running(session)
    request.getfixturevalue("worker")
    enqueue(session, busy, {}, {})
    session.commit()
    request.addfinalizer(release.set)
    wait_until(lambda: "busy" in seen)
    enqueue(session, note, {"word": "quick"})
    session.commit()
    wait_until(lambda: {"quick", "tick"} <= set(seen))
    assert seen.count("busy") == 1
    wait_until(lambda: worker_is_running(session))


def test_a_job_whose_end_was_never_recorded_is_run_again(request, session, note, seen):
    request.getfixturevalue("worker")
    worker_id = wait_until(
        lambda: session.scalar(text("SELECT min(id) FROM procrastinate_workers"))
    )
    enqueue(session, note, {"word": "again"})
    taken = text(
        "UPDATE procrastinate_jobs SET status = 'doing', worker_id = :id WHERE task_name = :name"
    )
    session.execute(taken, {"id": worker_id, "name": note.name})
    session.commit()
    wait_until(lambda: seen == ["again"])
