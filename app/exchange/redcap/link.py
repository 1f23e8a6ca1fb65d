"""A stored connection, made ready for use."""

from dataclasses import dataclass
from functools import cache, partial

from sqlalchemy import Executable, bindparam, case, func, select
from sqlalchemy.dialects.postgresql import insert
from sqlalchemy.orm import Session

from app.errors import Refused
from app.exchange.redcap.client import Client, Interrupted, Rejected
from app.exchange.redcap.mapping import FieldMapping
from app.exchange.redcap.models import Connection, RequestCount
from app.exchange.redcap.project import Project
from app.sealing import seal, unseal
from app.settings import Settings
from app.trials.record.state import Trial

# REDCap bans an address at 600 a minute. Even across two minutes' boundary this stays under.
REQUESTS_A_MINUTE = 200


@dataclass(frozen=True)
class Layout:
    """Where things are in one project."""

    project: Project
    mapping: FieldMapping


def layout_of(connection: Connection) -> Layout:
    project = Project.model_validate(connection.project)
    return Layout(project, FieldMapping.model_validate(connection.mapping))


def with_labels(mapping: FieldMapping, project: Project) -> FieldMapping:
    """With the label that each code has in this project, where the mapping has none for it."""
    read = {}
    for key, source in mapping.read.items():
        choices = getattr(project.named.get(source.field), "coded", ())
        labels = {choice.code: choice.label for choice in choices} | source.labels
        labels = {code: labels[code] for code in source.codes if code in labels}
        read[key] = source.model_copy(update={"labels": labels})
    return mapping.model_copy(update={"read": read})


def keep_project(connection: Connection, project: Project) -> None:
    """A mapping that was saved without labels first takes those that it was made from."""
    if connection.mapping:
        layout = layout_of(connection)
        connection.mapping = with_labels(layout.mapping, layout.project).model_dump(mode="json")
    connection.project = project.model_dump(mode="json")


def find_connection(session: Session, *, lock: bool = False, **by: object) -> Connection | None:
    """Whoever changes a connection or its records locks it first, and never while calling out."""
    query = select(Connection).filter_by(**by).execution_options(populate_existing=True)
    return session.scalar(query.with_for_update(key_share=True) if lock else query)


def require_suitable(trial: Trial, project: Project) -> None:
    if trial.practice and project.in_production:
        text = "A practice trial must not write doses to a project in production. Use a copy of "
        raise Refused(f"{text}the project in development.", code="redcap_practice_in_production")


def _token_purpose(connection: Connection) -> str:
    """Sealed with its address, a token cannot be sent to any other."""
    return f"token {connection.trial_id} {connection.address}"


def keep_token(settings: Settings, connection: Connection, token: str) -> None:
    connection.sealed_token = seal(settings, token, _token_purpose(connection))


def client_of(session: Session, settings: Settings, connection: Connection) -> Client:
    token = unseal(settings, connection.sealed_token, _token_purpose(connection))
    if token is None:
        text = "The stored token cannot be read, as BARD's secret key is not the one that "
        raise Rejected(f"{text}encrypted it. Enter the token again.", code="redcap_token_lost")
    return new_client(session, settings, connection.address, token)


def new_client(session: Session, settings: Settings, address: str, token: str) -> Client:
    """Each request commits the session first, so no lock is ever held while REDCap answers."""
    return Client(address, token, settings.redcap_hosts, partial(_count_request, session))


@cache
def _counting() -> Executable:
    """Built once: making it took longer than running it."""
    minute = func.date_trunc("minute", func.clock_timestamp())
    first = insert(RequestCount).values(host=bindparam("host"), minute=minute, requests=1)
    same = RequestCount.minute == first.excluded.minute
    counted = first.on_conflict_do_update(
        index_elements=[RequestCount.host],
        set_={
            "minute": first.excluded.minute,
            "requests": case((same, RequestCount.requests + 1), else_=1),
        },
    )
    return counted.returning(RequestCount.requests)


def _count_request(session: Session, host: str) -> None:
    session.flush()
    requests = session.connection().execute(_counting(), {"host": host}).scalar_one()
    session.commit()
    if requests > REQUESTS_A_MINUTE:
        text = "BARD is waiting a minute, to stay under REDCap's limit on requests."
        raise Interrupted(text, code="redcap_request_limit")
