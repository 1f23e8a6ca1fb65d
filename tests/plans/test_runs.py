"""Runs through the queue: the figures, fairness, repeats, cancelling and failing."""

import threading

import pytest
from sqlalchemy import func, select, text

from app.database.queue import Job
from app.errors import Refused
from app.plans import compiling, tasks
from app.plans.models import ChunkTotals, Run
from app.plans.results import Results
from app.plans.runs import cancel_run, delete_run, load_run, progress_of, start_run
from app.plans.saved import changed, create_plan, delete_plan, save_plan
from app.plans.work import Work
from app.simulation.kernel import Loop
from app.simulation.runner import simulate
from tests.support.plans import paper_plan
from tests.support.servers import wait_until


@pytest.fixture
def start(session, user):
    return lambda plan: start_run(session, user, create_plan(session, user, plan).id)


@pytest.fixture
def turn(database, settings):
    """One job's work, done in this thread."""

    def take(run, position, attempts=0, stopping=None):
        job = Job(database, settings, attempts, stopping or threading.Event())
        tasks.advance_run.function(job, run_id=run.id, position=position)

    return take


def queued(session):
    query = (
        "SELECT (args->>'position')::int FROM procrastinate_jobs WHERE queue_name = 'simulations'"
    )
    return sorted(session.scalars(text(query)))


def figures_of(session, run):
    return [figure for _, figure in Results(session, run).figures()]


@pytest.mark.parametrize("trials", [1, 20_001])
def test_figures_are_those_of_the_simulator_to_the_last_bit(session, finish, monkeypatch, trials):
    monkeypatch.setattr(tasks, "LANES", 5)
    plan = paper_plan(trials)
    run = finish(plan)
    assert figures_of(session, run) == simulate(plan)
    assert session.scalar(select(func.count()).select_from(ChunkTotals)) == 0


def test_a_run_keeps_the_plan_as_it_was(session, user, saved, run_jobs):
    run = start_run(session, user, saved.id)
    save_plan(session, user, saved.id, changed(saved.plan, seed=2), saved.version)
    run_jobs()
    run = load_run(session, user, run.id)
    assert (run.plan.seed, run.engine_version) == (1, tasks.ENGINE_VERSION)
    assert figures_of(session, run) == simulate(saved.plan)


def test_a_double_click_starts_one_run_and_numbers_are_never_reused(session, user, saved):
    first = start_run(session, user, saved.id)
    assert start_run(session, user, saved.id).id == first.id
    delete_run(session, user, first.id)
    assert start_run(session, user, saved.id).number == 2


def test_a_small_run_overtakes_a_large_one(session, user, start, worker):
    large = start(paper_plan(1_000_000, scenarios=range(1, 9)))
    assert large.chunks == 1600
    assert len(queued(session)) <= tasks.LANES + 1
    wait_until(lambda: load_run(session, user, large.id).chunks_done)
    small = start(paper_plan())
    wait_until(lambda: load_run(session, user, small.id).status == "finished")
    large = load_run(session, user, large.id)
    assert large.status == "running"
    assert 0 < progress_of(session, large).share < 1

    cancel_run(session, user, large.id)
    wait_until(lambda: not queued(session))
    assert load_run(session, user, large.id).status == "cancelled"
    assert session.scalar(select(func.count()).select_from(ChunkTotals)) == 0


def test_long_runs_take_turns_however_far_ahead_one_is(session, start, turn, monkeypatch):
    monkeypatch.setattr(tasks, "_TURN_SECONDS", 0)
    plan = paper_plan(1_000_000, scenarios=range(1, 9))
    turn(start(plan), 1500)
    turn(start(plan), 600)
    later = "SELECT priority FROM procrastinate_jobs WHERE (args->>'position')::int > 600"
    ahead, behind = session.scalars(text(later))
    assert ahead == behind


def test_a_job_done_twice_counts_once_and_queues_its_lane_once(
    session, user, start, turn, run_jobs, monkeypatch
):
    monkeypatch.setattr(tasks, "LANES", 2)
    monkeypatch.setattr(tasks, "_TURN_SECONDS", 0)
    plan = paper_plan()
    run = start(plan)
    turn(run, 0)
    turn(run, 0)
    assert load_run(session, user, run.id).chunks_done == 1
    assert queued(session) == [0, 1, 2]
    run_jobs()
    assert figures_of(session, load_run(session, user, run.id)) == simulate(plan)


def test_a_worker_that_is_stopping_hands_its_chunk_back(session, user, start, turn):
    run, stopping = start(paper_plan()), threading.Event()
    stopping.set()
    turn(run, 3, stopping=stopping)
    assert queued(session) == [0, 1, 2, 3, 3]
    assert load_run(session, user, run.id).chunks_done == 0


def test_a_crash_after_the_last_chunk_still_finishes(session, user, start, turn, monkeypatch):
    run = start(paper_plan())
    with monkeypatch.context() as patch:
        patch.setattr(tasks, "_finish", lambda *_: None)
        for position in range(run.chunks):
            turn(run, position)
    assert load_run(session, user, run.id).is_under_way
    turn(run, run.chunks - 1, attempts=1)
    assert load_run(session, user, run.id).status == "finished"


def test_two_versions_of_the_simulator_are_never_mixed(session, user, start, turn, monkeypatch):
    run = start(paper_plan())
    turn(run, 0)
    monkeypatch.setattr(tasks, "SOURCE_HASH", "another")
    turn(run, 1)
    run = load_run(session, user, run.id)
    assert run.status == "failed"
    assert "upgraded" in run.failure


def test_an_error_or_endless_crashes_fail_the_run(session, user, start, turn, monkeypatch):
    crashing, erring = start(paper_plan()), start(paper_plan())
    turn(crashing, 0, attempts=10)
    monkeypatch.setattr(Work, "simulate", lambda *_: 1 / 0)
    turn(erring, 0)
    assert "kept stopping" in load_run(session, user, crashing.id).failure
    assert "worker's log" in load_run(session, user, erring.id).failure


def test_progress_says_what_a_run_waits_for(database, session, user, start, turn, monkeypatch):
    run, during = start(paper_plan()), []

    def waiting():
        return progress_of(session, load_run(session, user, run.id)).waiting_for

    def is_compiling(run_id):
        with database.session() as other:
            return other.get_one(Run, run_id).status == "compiling"

    def watched(*arguments, simulate=Work.simulate):
        during.append(waiting())
        return simulate(*arguments)

    assert waiting() == "worker"
    session.execute(text("INSERT INTO procrastinate_workers VALUES (DEFAULT, now() + '1 hour')"))
    session.commit()
    assert waiting() == "turn"
    # As in a new worker, which is slow to load its first loop.
    monkeypatch.setattr(compiling, "_prepared", {})
    monkeypatch.setattr(Loop, "prepare", lambda _: wait_until(lambda: is_compiling(run.id)))
    monkeypatch.setattr(Work, "simulate", watched)
    turn(run, 0)
    turn(run, 1)
    assert during == ["compiler", None]


def test_cancelling_takes_that_runs_jobs_out_of_the_queue(session, user):
    plans = [create_plan(session, user, paper_plan()) for _ in range(2)]
    cancelled, other = (start_run(session, user, plan.id).id for plan in plans)
    cancel_run(session, user, cancelled)
    queued = session.scalars(text("SELECT args -> 'run_id' FROM procrastinate_jobs"))
    assert set(queued) == {other}


def test_a_finished_run_cannot_be_cancelled(session, user, finish):
    with pytest.raises(Refused, match="already ended"):
        cancel_run(session, user, finish(paper_plan()).id)


def test_deleting_a_plan_in_mid_run_leaves_nothing(session, user, saved, turn, run_jobs):
    turn(start_run(session, user, saved.id), 0)
    delete_plan(session, user, saved.id)
    run_jobs()
    assert not queued(session)
    assert session.scalar(select(func.count()).select_from(ChunkTotals)) == 0
