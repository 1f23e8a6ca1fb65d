"""REDCap's Data Entry Trigger, and a person's request to read a record again.

A trigger is only a hint to look. No value in it is entered, and no address in it is called.
"""

import hashlib
import secrets

from pydantic import BaseModel, Field
from sqlalchemy.orm import Session

from app import dates
from app.engine.base.values import Line
from app.errors import Forbidden, NotFound, Refused
from app.exchange.redcap.link import find_connection, layout_of
from app.exchange.redcap.models import Connection, Record, activity
from app.exchange.redcap.project import form_label
from app.exchange.redcap.prompts import Prompt, Save
from app.exchange.redcap.reading import forms_read
from app.exchange.redcap.tasks import request_exchange
from app.sealing import seal, unseal
from app.settings import Settings
from app.trials.commands.ledger import View
from app.web.problems import API_PREFIX

TRIGGER_PATH = "/redcap/triggers"
NOT_RUNNING = "The connection to REDCap is not running."
OTHER_PROJECT = "This address belongs to another REDCap project."


class Trigger(BaseModel):
    """What REDCap posts. Its other fields are ignored."""

    project_id: Line
    record: Line
    instrument: Line
    username: str = Field("", max_length=255)
    redcap_event_name: str = Field("", max_length=255)


def _hashed(secret: str) -> str:
    return hashlib.sha256(secret.encode()).hexdigest()


def _purpose(connection: Connection) -> str:
    return f"trigger {connection.trial_id}"


def new_secret(settings: Settings, connection: Connection) -> None:
    secret = secrets.token_urlsafe(32)
    connection.trigger_hash = _hashed(secret)
    connection.sealed_trigger = seal(settings, secret, _purpose(connection))


def trigger_path(settings: Settings, connection: Connection) -> str | None:
    secret = unseal(settings, connection.sealed_trigger, _purpose(connection))
    return secret and f"{API_PREFIX}{TRIGGER_PATH}/{secret}"


def receive(session: Session, secret: str, trigger: Trigger) -> None:
    """Notes the save and queues its reading. REDCap keeps its user waiting until this returns."""
    connection = find_connection(session, trigger_hash=_hashed(secret), lock=True)
    if connection is None:
        raise NotFound("There is nothing at this address.")
    if trigger.project_id != connection.project["id"]:
        # Copying a project copies its trigger.
        text = f"A trigger from project {trigger.project_id} was refused, as it is another's."
        session.add(activity(connection, "failed", text))
        session.commit()
        raise Forbidden(OTHER_PROJECT, code="redcap_other_project")
    connection.triggered_at = now = dates.now()
    if connection.state != "running" or not _matters(connection, trigger):
        session.commit()
        return
    record = session.get(Record, (connection.id, trigger.record), populate_existing=True)
    if record is None:
        session.add(record := Record(connection_id=connection.id, name=trigger.record, prompt={}))
    prompt = Prompt.model_validate(record.prompt)
    user = "".join(filter(str.isprintable, trigger.username)).strip()[:100]
    saves = prompt.saves | {trigger.instrument: Save(at=now, by=user)}
    record.prompt = Prompt(saves=saves, asked=prompt.asked).model_dump(mode="json")
    record.triggered_at = now
    text = f"{form_label(trigger.instrument)} was saved{f' by {user}' if user else ''}."
    session.add(activity(record, "received", text))
    request_exchange(session, connection.id)


def _matters(connection: Connection, trigger: Trigger) -> bool:
    layout = layout_of(connection)
    mapping = layout.mapping
    if trigger.instrument == mapping.enrolment_form:
        # The same form at another visit is not a new request to enrol. The poll will read it.
        return mapping.enrolment_event in (None, trigger.redcap_event_name)
    return trigger.instrument in forms_read(layout)


def ask_again(session: Session, view: View, name: str) -> None:
    """Enrols a refused or held record if it can be; for an assigned one, takes REDCap's values."""
    view.require("enrol")
    view.access.require_all_sites()
    connection = find_connection(session, trial_id=view.trial.id, lock=True)
    if connection is None or connection.state != "running":
        raise Refused(NOT_RUNNING, code="redcap_not_running")
    record = session.get(Record, (connection.id, name), populate_existing=True)
    if record is None:
        raise NotFound("BARD has seen no such record.")
    view.access.require_site(record.site)
    asked = Save(at=dates.now(), by=view.caller.actor.shown)
    saves = Prompt.model_validate(record.prompt).saves
    record.prompt = Prompt(saves=saves, asked=asked).model_dump(mode="json")
    session.add(activity(record, "received", f"{asked.by} asked for it to be read again."))
    request_exchange(session, connection.id)
