"""The connector's jobs."""

from procrastinate import RetryStrategy
from sqlalchemy import text, update
from sqlalchemy.orm import Session

from app.database.connection import OUTAGE_ERRORS
from app.database.queue import Job, enqueue, task
from app.errors import BardError
from app.exchange.redcap.client import Interrupted
from app.exchange.redcap.exchange import Round, Superseded
from app.exchange.redcap.link import find_connection
from app.exchange.redcap.models import Connection, activity

_RECOVERED = "The connection is working again."
_UNEXPECTED = "BARD met an error of its own, which is in the worker's log."


# After these quick tries, each minute's poll is another, for as long as anything is due.
@task("redcap.exchange", retry=RetryStrategy(max_attempts=3, wait=5))
def exchange(job: Job, connection_id: int) -> None:
    with job.database.session() as session:
        connection = find_connection(session, id=connection_id)
        if connection is None or connection.state != "running":
            return
        try:
            if Round(session, job.settings, connection).run():
                _report(session, connection_id, None)
        except Superseded:
            return
        except OUTAGE_ERRORS:
            raise
        except Exception as error:
            expected = isinstance(error, BardError)
            _report(session, connection_id, str(error) if expected else _UNEXPECTED)
            if isinstance(error, Interrupted) or not expected:
                raise


@task("redcap.poll", cron="* * * * *")
def poll(job: Job) -> None:
    with job.database.session() as session:
        running = update(Connection).filter_by(state="running").values(poll_due=True)
        connection_ids = session.scalars(running.returning(Connection.id)).all()
        session.commit()
        for connection_id in connection_ids:
            request_exchange(session, connection_id)


def request_exchange(session: Session, connection_id: int) -> None:
    """Commits what is due first, so that a job which is already waiting is sure to see it."""
    session.commit()
    # One job at a time for a connection, so that an older reading never follows a newer one.
    lock = f"redcap-{connection_id}"
    waiting = text("SELECT 1 FROM procrastinate_jobs WHERE lock = :lock AND status = 'todo'")
    if not session.scalar(waiting, {"lock": lock}):
        enqueue(session, exchange, {"connection_id": connection_id}, lock=lock)
    session.commit()


def _report(session: Session, connection_id: int, problem: str | None) -> None:
    session.rollback()
    connection = find_connection(session, id=connection_id, lock=True)
    if connection and connection.problem != problem:
        connection.problem = problem
        session.add(activity(connection, "failed" if problem else "setup", problem or _RECOVERED))
    session.commit()
