"""Connecting a trial to REDCap, mapping it, and starting and stopping. Each command commits."""

import re
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Annotated

from pydantic import AfterValidator, Field, SecretStr
from sqlalchemy import delete, func, select, update
from sqlalchemy.orm import Session

from app import dates
from app.engine.base.faults import Fault
from app.engine.base.values import Line, Value
from app.errors import Invalid, Refused
from app.exchange.imports.report import ImportQuestion
from app.exchange.redcap import addresses, link, triggers
from app.exchange.redcap.checks import dictionary_questions, mapping_faults
from app.exchange.redcap.client import Client, RedcapError
from app.exchange.redcap.guesses import guess_mapping
from app.exchange.redcap.items import items_of
from app.exchange.redcap.link import Layout
from app.exchange.redcap.mapping import FieldMapping
from app.exchange.redcap.models import QUESTIONS, Activity, Connection, Record, activity
from app.exchange.redcap.project import Project, fetch_project, require_every_group
from app.exchange.redcap.reading import Reading, by_record, fields_to_export, read_record
from app.exchange.redcap.tasks import request_exchange
from app.settings import Settings
from app.trials.commands.ledger import View

NOT_CONNECTED = "This trial is not connected to REDCap."
NOT_MAPPED = "Save a mapping before starting."
IN_USE = "This project is connected to another trial. Disconnect that one first."
_ALREADY_COMPLETE = "Its enrolment form was already complete when the connection began or resumed."
_BLAMED = {
    "redcap_bad_token": "token",
    "redcap_token_in_group": "token",
    "redcap_host_not_allowed": "address",
    "redcap_redirect": "address",
    "redcap_not_api": "address",
    "redcap_unreachable": "address",
}


def _token(token: SecretStr) -> SecretStr:
    text = token.get_secret_value().strip()
    if not re.fullmatch("[0-9A-Fa-f]{32}", text):
        raise ValueError("must be the project's API token: 32 characters, each 0 to 9 or A to F")
    return SecretStr(text)


class Credentials(Value):
    """Always given together, so a stored token is never sent to a new address."""

    address: Annotated[Line, AfterValidator(addresses.api_address)]
    token: Annotated[SecretStr, AfterValidator(_token)] = Field(
        description="The project's API token. It is stored encrypted and never shown."
    )


def connected(session: Session, view: View, *, lock: bool = False) -> Connection:
    view.access.require_all_sites()
    connection = link.find_connection(session, trial_id=view.trial.id, lock=lock)
    if connection is None or connection.state == "disconnected":
        raise Refused(NOT_CONNECTED, code="redcap_not_connected")
    return connection


def project_of(session: Session, view: View) -> Project:
    return Project.model_validate(connected(session, view).project)


def mapping_of(session: Session, view: View) -> tuple[FieldMapping, bool]:
    """The saved mapping and True, or a guess and False."""
    if stored := connected(session, view).mapping:
        return FieldMapping.model_validate(stored), True
    project, trial = project_of(session, view), view.trial
    guess = guess_mapping(project, trial.design, trial.evidence_plan.measures)
    return link.with_labels(guess, project), False


def faults_of(view: View, mapping: FieldMapping, project: Project) -> list[Fault]:
    return mapping_faults(mapping, project, view.trial.design, view.trial.evidence_plan.measures)


def questions_of(session: Session, view: View, mapping: FieldMapping) -> list[ImportQuestion]:
    """Those that the dictionary raises, then those that records have, with these answers."""
    connection = connected(session, view)
    asked = dictionary_questions(mapping, project_of(session, view), view.trial.design)
    query = select(Record.seen[QUESTIONS]["asked"]).filter_by(connection_id=connection.id)
    for theirs in session.scalars(
        query.where(Record.seen.has_key(QUESTIONS)).order_by(Record.name)
    ):
        asked += map(ImportQuestion.model_validate, theirs)
    fields = {source.field for source in mapping.read.values()}
    return [
        question.model_copy(update={"answer": mapping.answers.get(key)})
        for key, question in {each.id: each for each in asked if each.where in fields}.items()
    ]


def connect(session: Session, settings: Settings, view: View, credentials: Credentials) -> None:
    """A new token for the same project changes nothing else. A new address pauses."""
    view.require("manage")
    address, token = credentials.address, credentials.token.get_secret_value()
    try:
        client = link.new_client(session, settings, address, token)
        require_every_group(client, project := fetch_project(client))
    except RedcapError as error:
        if error.code not in _BLAMED:
            raise
        raise Invalid.field(_BLAMED[error.code], error.message, code=error.code) from None
    link.require_suitable(view.trial, project)
    # Nothing else makes two people who connect at the same moment take turns.
    session.execute(select(func.pg_advisory_xact_lock(func.hashtext("redcap.connect"))))
    _require_unshared(session, view, address, project)
    connection = link.find_connection(session, trial_id=view.trial.id, lock=True)
    if connection is None:
        connection = Connection(trial_id=view.trial.id, revision=0)
        session.add(connection)
    elif (connection.address, connection.project["id"]) != (address, project.id):
        _forget_records(session, connection)
        # At a new address it may be the same project, moved. Starting checks the mapping again.
        if connection.project["id"] != project.id:
            connection.mapping, connection.sealed_trigger = {}, None
    if connection.state != "running":
        connection.state = "paused"
    connection.address = address
    link.keep_project(connection, project)
    link.keep_token(settings, connection, token)
    if triggers.trigger_path(settings, connection) is None:
        triggers.new_secret(settings, connection)
    session.flush()
    _note(session, view, connection, f"connected “{project.title}” at {address}")


def _require_unshared(session: Session, view: View, address: str, project: Project) -> None:
    query = select(Connection.id).where(
        Connection.trial_id != view.trial.id,
        Connection.state != "disconnected",
        Connection.address == address,
        Connection.project["id"].astext == project.id,
    )
    if session.scalar(query):
        session.rollback()
        raise Refused(IN_USE, code="redcap_project_in_use")


def _forget_records(session: Session, connection: Connection) -> None:
    """Another project's record 101 is another record."""
    session.execute(delete(Record).filter_by(connection_id=connection.id))
    earlier = update(Activity).filter_by(connection_id=connection.id)
    text = "Record " + Activity.record + " of an earlier connection: " + Activity.text
    session.execute(earlier.where(Activity.record.is_not(None)).values(record=None, text=text))
    connection.state, connection.triggered_at, connection.polled_at = "paused", None, None


def reload_project(session: Session, settings: Settings, view: View) -> Project:
    with _after_calling(session, settings, view) as (client, lock):
        require_every_group(client, project := fetch_project(client))
        link.keep_project(lock(), project)
        session.commit()
    return project


def save_mapping(session: Session, settings: Settings, view: View, mapping: FieldMapping) -> None:
    layout = Layout(reload_project(session, settings, view), mapping)
    faults = faults_of(view, mapping, layout.project)
    for question in questions_of(session, view, mapping):
        if question.answer and not question.chosen:
            values = ", ".join(choice.value for choice in question.choices)
            faults.append(Fault(f"answers.{question.id}", f"must be one of: {values}"))
    if faults:
        raise Invalid.fields(faults)
    with _after_calling(session, settings, view) as (client, lock):
        complete = _complete_records(client, layout, view)
        connection = lock()
        labelled = link.with_labels(mapping, layout.project)
        connection.mapping = labelled.model_dump(mode="json")
        if connection.state == "running":
            _hold(session, connection, complete)
        _note(session, view, connection, "saved the mapping")


def start(session: Session, settings: Settings, view: View) -> None:
    """Records that are complete already are held, for a person to release or to import."""
    view.require("manage")
    if not connected(session, view).mapping:
        raise Refused(NOT_MAPPED, code="redcap_not_mapped")
    if connected(session, view).state == "running":
        return
    link.require_suitable(view.trial, reload_project(session, settings, view))
    with _after_calling(session, settings, view) as (client, lock):
        layout = link.layout_of(connected(session, view))
        if faults_of(view, layout.mapping, layout.project):
            text = "The mapping no longer fits the project or the design. Review it and save it."
            raise Refused(text, code="redcap_mapping_outdated")
        complete = _complete_records(client, layout, view)
        connection = lock()
        # What was asked before the pause is not carried out after it.
        session.execute(update(Record).filter_by(connection_id=connection.id).values(prompt={}))
        _hold(session, connection, complete)
        connection.state = "running"
        _note(session, view, connection, "started the connection")


def _complete_records(client: Client, layout: Layout, view: View) -> list[Reading]:
    records = by_record(layout.project, client.export(fields_to_export(layout))).items()
    items = items_of(view.trial.design)
    readings = [read_record(layout, items, name, rows) for name, rows in records]
    return [reading for reading in readings if reading.is_offered(layout)]


def _hold(session: Session, connection: Connection, complete: list[Reading]) -> None:
    query = select(Record).filter_by(connection_id=connection.id)
    known = {r.name: r for r in session.scalars(query.execution_options(populate_existing=True))}
    for reading in complete:
        record = known.get(reading.name) or Record(connection_id=connection.id, name=reading.name)
        if reading.name not in known or (record.state == "waiting" and not record.prompt):
            record.state, record.reason = "held", _ALREADY_COMPLETE
            record.site = reading.value("site")
            session.add(record)
        # Nor is a change made meanwhile to a refused record a reason to enrol it now.
        record.entered = {}
    connection.polled_at = dates.now()


def pause(session: Session, view: View) -> None:
    view.require("manage")
    connection = connected(session, view, lock=True)
    if connection.state == "running":
        connection.state = "paused"
        _note(session, view, connection, "paused the connection")
    session.commit()


def disconnect(session: Session, view: View) -> None:
    """Erases the token and the trigger's secret. The mapping and the history stay."""
    view.require("manage")
    connection = connected(session, view, lock=True)
    connection.state = "disconnected"
    connection.sealed_token = connection.sealed_trigger = connection.trigger_hash = None
    connection.triggered_at = None
    _note(session, view, connection, "disconnected the project")


def replace_trigger(session: Session, settings: Settings, view: View) -> None:
    view.require("manage")
    connection = connected(session, view, lock=True)
    triggers.new_secret(settings, connection)
    connection.triggered_at = None
    _note(session, view, connection, "replaced the trigger's address")


def poll_now(session: Session, view: View) -> None:
    """No more than each minute's poll does, so any member who may change something can ask."""
    if not view.access.may("enrol"):
        view.require("manage")
    connection = connected(session, view, lock=True)
    if connection.state != "running":
        raise Refused(triggers.NOT_RUNNING, code="redcap_not_running")
    connection.poll_due, connection.polled_sequence = True, 0
    failed = update(Record).filter_by(connection_id=connection.id)
    session.execute(failed.where(Record.write_failures > 0).values(write_due_at=dates.now()))
    request_exchange(session, connection.id)


@contextmanager
def _after_calling(
    session: Session, settings: Settings, view: View
) -> Iterator[tuple[Client, Callable[[], Connection]]]:
    """A client, and a way to lock the connection afterwards if nobody has changed it since."""
    view.require("manage")
    connection = connected(session, view)
    revision = connection.revision

    def lock() -> Connection:
        if connected(session, view, lock=True).revision != revision:
            text = "Someone has just changed this connection. Look at it again."
            raise Refused(text, code="stale")
        return connection

    try:
        yield link.client_of(session, settings, connection), lock
    except BaseException:
        session.rollback()
        raise


def _note(session: Session, view: View, connection: Connection, act: str) -> None:
    """Commits a person's change. A round under way stops, and the next reads everything."""
    connection.revision += 1
    connection.problem, connection.poll_due, connection.polled_sequence = None, True, 0
    session.add(activity(connection, "setup", f"{view.caller.actor.name} {act}."))
    session.commit()
    if connection.state == "running":
        request_exchange(session, connection.id)
