"""How a connection stands: what came in, what went back, and what failed and why."""

from datetime import datetime, timedelta

from pydantic import BaseModel, ConfigDict, Field
from sqlalchemy import ColumnElement, Select, func, literal_column, or_, select
from sqlalchemy.orm import Session

from app import dates
from app.database.queue import worker_is_running
from app.exchange.redcap.link import find_connection
from app.exchange.redcap.models import (
    Activity,
    ActivityKind,
    Connection,
    ConnectionState,
    Record,
    RecordState,
)
from app.exchange.redcap.triggers import trigger_path
from app.settings import Settings
from app.trials.api.frame import Marked
from app.trials.commands.ledger import View

HAS_DATA_PROBLEM = func.jsonb_path_exists(
    Record.seen, literal_column("'$.*.problem ? (@ != null)'")
)


class RedcapStatus(Marked):
    state: ConnectionState = "disconnected"
    address: str | None = None
    project_id: str | None = None
    project_title: str | None = None
    mapped: bool = False
    trigger_url: str | None = Field(None, description="A secret. Only statisticians are given it.")
    triggered_at: datetime | None = Field(None, description="When the last trigger came.")
    polled_at: datetime | None = None
    problem: str | None = Field(None, description="Why the last exchange with REDCap failed.")
    worker_running: bool = Field(description="Without a worker, nothing is read or written.")
    assigned: int = 0
    awaiting_write: int = 0
    needing_attention: int = 0


class RedcapRecord(BaseModel):
    model_config = ConfigDict(from_attributes=True)

    name: str = Field(description="The record's identifier in REDCap.")
    state: RecordState
    reason: str | None = Field(description="Why it is not assigned.")
    subject_id: str | None
    site: str | None
    data_problems: list[str] = Field(description="Values that were not recorded, and why.")
    written_at: datetime | None
    write_due_at: datetime | None = Field(description="Null if REDCap is up to date.")
    write_problem: str | None
    changed_at: datetime


class RedcapActivity(BaseModel):
    model_config = ConfigDict(from_attributes=True)

    at: datetime
    kind: ActivityKind
    record: str | None
    text: str


def _needs_attention() -> ColumnElement[bool]:
    return or_(
        # A patient who was turned away for good must not keep the page in alarm for ever.
        Record.state.in_(("held", "refused"))
        & (Record.changed_at > dates.now() - timedelta(days=7)),
        Record.state == "missing",
        Record.write_problem.is_not(None),
        HAS_DATA_PROBLEM,
    )


def status_of(session: Session, settings: Settings, view: View, origin: str) -> RedcapStatus:
    """`origin` is the address at which REDCap can reach BARD."""
    view.access.require_all_sites()
    connection, working = (
        find_connection(session, trial_id=view.trial.id),
        worker_is_running(session),
    )
    if connection is None:
        return RedcapStatus(practice=view.trial.practice, worker_running=working)
    path = trigger_path(settings, connection) if view.access.may("manage") else None
    counts = select(
        func.count().filter(Record.state == "assigned"),
        func.count().filter(Record.write_due_at.is_not(None)),
        func.count().filter(_needs_attention()),
    ).where(Record.connection_id == connection.id)
    assigned, awaiting_write, needing_attention = session.execute(counts).one()
    return RedcapStatus(
        practice=view.trial.practice,
        state=connection.state,
        address=connection.address,
        project_id=connection.project["id"],
        project_title=connection.project["title"],
        mapped=bool(connection.mapping),
        trigger_url=path and origin + path,
        triggered_at=connection.triggered_at,
        polled_at=connection.polled_at,
        problem=connection.problem,
        worker_running=working,
        assigned=assigned,
        awaiting_write=awaiting_write,
        needing_attention=needing_attention,
    )


def records_of(view: View) -> Select[Record]:
    """Those that need attention first, then the last changed."""
    view.access.require_all_sites()
    query = select(Record).join(Connection).where(Connection.trial_id == view.trial.id)
    return query.order_by(_needs_attention().desc(), Record.changed_at.desc(), Record.name)


def activity_of(view: View, record: str | None = None) -> Select[Activity]:
    """The latest first."""
    view.access.require_all_sites()
    query = select(Activity).join(Connection).where(Connection.trial_id == view.trial.id)
    return (query.where(Activity.record == record) if record else query).order_by(
        Activity.id.desc()
    )
