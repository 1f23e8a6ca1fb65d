"""`bard worker` as real processes."""

import csv
import io
import json
import signal
from contextlib import ExitStack

from psycopg.conninfo import conninfo_to_dict
from sqlalchemy import text

from app.plans.models import ChunkTotals
from app.plans.results import Results
from app.plans.runs import load_run, start_run
from app.plans.saved import create_plan
from app.simulation.files import write_plan
from app.simulation.runner import simulate
from tests.support.plans import paper_plan
from tests.support.servers import wait_until


def finished_figures(session, user, run):
    wait_until(lambda: not load_run(session, user, run.id).is_under_way)
    results = Results(session, load_run(session, user, run.id))
    return [vars(figure) for _, figure in results.figures()]


def workers(session):
    return set(session.scalars(text("SELECT id FROM procrastinate_workers")))


def take_for_dead(session, ids):
    """Spares the test the wait until a silent worker's jobs are taken over."""
    silent = "UPDATE procrastinate_workers SET last_heartbeat = '2000-01-01' WHERE id = ANY(:ids)"
    session.execute(text(silent), {"ids": list(ids)})
    session.commit()


def test_workers_give_the_command_lines_figures_even_if_one_is_killed(
    bard, folder, database, session, user, client
):
    plan = paper_plan(20_001)
    saved = create_plan(session, user, plan)
    (folder / "plan.json").write_text(write_plan(plan))
    survivor = bard.start("worker", "--jobs", 1)
    printed = bard.run("simulate", "plan.json", "--format", "json", "--jobs", 2).stdout
    expected = json.loads(printed)["figures"]

    alone = start_run(session, user, saved.id)
    assert finished_figures(session, user, alone) == expected
    download = client.get(f"/runs/{alone.id}/figures.csv").content.decode("utf-8-sig")
    rows = csv.DictReader(io.StringIO(download))
    assert [float(row["value"]) for row in rows] == [round(one["value"], 6) for one in expected]

    first = workers(session)
    victim = bard.start("worker", "--jobs", 1)
    second = list(wait_until(lambda: len(new := workers(session) - first) == len(first) and new))
    assert finished_figures(session, user, start_run(session, user, saved.id)) == expected

    # The victim works alone until it is held up by an unsaved row in the place of its sixth chunk.
    with ExitStack() as stack:
        for process in (survivor, victim):
            process.popen.send_signal(signal.SIGSTOP)
            stack.callback(process.popen.send_signal, signal.SIGCONT)
        run = start_run(session, user, saved.id)
        obstacle = stack.enter_context(database.session())
        obstacle.add(ChunkTotals(run_id=run.id, position=5, totals=b""))
        obstacle.flush()
        victim.popen.send_signal(signal.SIGCONT)
        held_up = text(
            "SELECT count(*) FROM pg_locks WHERE pg_backend_pid() = ANY(pg_blocking_pids(pid))"
        )
        wait_until(lambda: obstacle.scalar(held_up))
        victim.kill()
        assert load_run(session, user, run.id).chunks_done == 5
    take_for_dead(session, second)
    assert finished_figures(session, user, run) == expected
    assert survivor.stop() == 0


def test_a_run_survives_a_restart_and_an_outage(bard, postgres, database, session, user):
    plan = paper_plan(20_001)
    run = start_run(session, user, create_plan(session, user, plan).id)

    def let_go(chunks):
        """Later chunks are put off, so that the run cannot end too soon."""
        delay = """UPDATE procrastinate_jobs SET scheduled_at = CASE
            WHEN (args->>'position')::int >= :chunks THEN now() + '1 hour' END
            WHERE queue_name = 'simulations'"""
        session.execute(text(delay), {"chunks": chunks})
        session.commit()

    def done():
        return load_run(session, user, run.id).chunks_done

    let_go(3)
    worker = bard.start("worker", "--jobs", 1)
    wait_until(done)
    assert worker.stop() == 0
    assert not workers(session)

    let_go(9)
    worker = bard.start("worker", "--jobs", 1)
    wait_until(lambda: done() > 3)
    cut_off = workers(session)
    session.close()
    name = conninfo_to_dict(database.conninfo)["dbname"]
    postgres.execute(
        f"ALTER DATABASE {name} ALLOW_CONNECTIONS false",
        f"SELECT pg_terminate_backend(pid) FROM pg_stat_activity WHERE datname = '{name}'",
    )
    try:
        wait_until(lambda: "lost the database" in worker.output)
    finally:
        postgres.execute(f"ALTER DATABASE {name} ALLOW_CONNECTIONS true")
    assert load_run(session, user, run.id).is_under_way
    wait_until(lambda: "reached the database again" in worker.output)
    take_for_dead(session, cut_off)
    let_go(run.chunks)
    assert finished_figures(session, user, run) == [vars(figure) for figure in simulate(plan)]
    assert worker.output.count("lost the database") == 1
    assert "ERROR" not in worker.output
