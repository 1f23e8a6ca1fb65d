"""What the rest of a trial's pages must say when REDCap may hold data that BARD lacks."""

from collections.abc import Iterator

from sqlalchemy import bindparam, select
from sqlalchemy.orm import Session

from app.database.queue import worker_is_running
from app.dates import format_time
from app.exchange.redcap.models import Connection, Record
from app.exchange.redcap.status import HAS_DATA_PROBLEM
from app.trials.commands.ledger import Notice, View

_ELSEWHERE = (
    "REDCap and BARD disagree about a patient at another site, which could change the next dose. "
    "Ask the trial’s investigator before you enrol."
)
_CONNECTION = select(Connection).filter_by(trial_id=bindparam("trial"))


def feed_warnings(session: Session, view: View) -> Iterator[Notice]:
    connection = session.scalar(_CONNECTION, {"trial": view.trial.id}) if view.has_feed else None
    if connection is None or connection.state == "disconnected":
        return
    if cause := _why_not_reading(session, connection, view):
        text = f"Results saved in REDCap may be missing here, because {cause}."
        if connection.polled_at:
            text += f" It was last checked on {format_time(connection.polled_at)}."
        yield Notice("feed_interrupted", text)
    query = select(Record).filter_by(connection_id=connection.id).where(HAS_DATA_PROBLEM)
    records = session.scalars(query.order_by(Record.name)).all()
    seen = [record for record in records if view.sees(record.subject_id)]
    for record in seen:
        text = f"From REDCap, for {record.subject_id or record.name}: "
        text += " ".join(record.data_problems)
        yield Notice("feed_disagrees", text, subject_id=record.subject_id)
    if len(seen) < len(records):
        yield Notice("feed_disagrees", _ELSEWHERE)


def _why_not_reading(session: Session, connection: Connection, view: View) -> str | None:
    if connection.state == "paused":
        # One that has never run is being set up, and nobody relies on it yet.
        return "the connection is paused" if connection.polled_at else None
    if connection.problem:
        return "the connection is failing"
    # The connector's own enrolments are made by a worker, whatever its last heartbeat says.
    working = view.caller.source == "redcap" or worker_is_running(session)
    return None if working else "no BARD worker is running"
