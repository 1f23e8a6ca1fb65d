"""Runs whose trials are very long: cancelling them, and stepping through one."""

import threading

import pytest

from app.database.queue import Job
from app.plans import compiling, stepping, tasks
from app.plans.runs import cancel_run, load_run, start_run
from app.plans.saved import create_plan
from app.simulation import runner
from tests.support.clients import text_of
from tests.support.plans import endless_plan, paper_plan
from tests.support.servers import PATIENCE, wait_until


@pytest.fixture(autouse=True)
def _asking_often(monkeypatch):
    monkeypatch.setattr(runner, "_SECONDS_A_QUESTION", 0.01)


@pytest.fixture
def run(session, user):
    return start_run(session, user, create_plan(session, user, endless_plan()).id)


@pytest.mark.parametrize("is_compiled", [True, False])
def test_cancelling_ends_the_job_in_the_middle_of_its_chunk_or_of_compiling(
    database, settings, session, user, run, monkeypatch, is_compiled
):
    if is_compiled:
        compiling.preparing([run.plan], runner.Chunk(0, 0, 0, 0)).wait()
    else:
        monkeypatch.setattr(tasks, "preparing", lambda *_: threading.Event())
    job = Job(database, settings, 0, threading.Event())
    turn = threading.Thread(target=tasks.advance_run.function, args=(job, run.id, 0), daemon=True)
    turn.start()
    status = "running" if is_compiled else "compiling"
    wait_until(lambda: load_run(session, user, run.id).status == status)
    cancel_run(session, user, run.id)
    turn.join(PATIENCE)
    job.stopping.set()
    assert not turn.is_alive()
    assert load_run(session, user, run.id).chunks_done == 0


def test_a_halted_chunk_gives_no_figures_and_spoils_no_later_one():
    plan, chunk = paper_plan(), runner.Chunk(0, 0, 0, 50)
    totals = runner.simulate_chunk(plan, chunk)
    with runner.halting(lambda: True) as is_halted:
        wait_until(is_halted)
        assert runner.simulate_chunk(endless_plan(), chunk) is None
    assert runner.simulate_chunk(plan, chunk) == totals


def test_a_trial_with_too_many_arrivals_is_refused_by_its_limit(client, run, monkeypatch):
    monkeypatch.setattr(stepping, "MOST_ARRIVALS", 1000)
    page = client.get(f"/runs/{run.id}/trial")
    assert page.status_code == 409
    assert "More than 1,000 patients arrive during this trial" in text_of(page)
