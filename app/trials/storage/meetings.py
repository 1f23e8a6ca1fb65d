"""A meeting and its files, which are kept beside the ledger under their hashes."""

import hashlib
import re
from collections.abc import Sequence

from pydantic import TypeAdapter, ValidationError
from sqlalchemy import func, select
from sqlalchemy.dialects.postgresql import insert
from sqlalchemy.orm import Session

from app.engine.base.values import Line
from app.errors import Invalid, NotFound, Refused, TooLarge
from app.trials import commands
from app.trials.commands.callers import Caller
from app.trials.commands.ledger import View
from app.trials.commands.requests import Meeting
from app.trials.record.chain import Event
from app.trials.record.meetings import Attachment, MeetingRecorded
from app.trials.storage import store
from app.trials.storage.models import AttachmentRow

MAX_FILES = 10
MAX_TRIAL_BYTES = 500_000_000
_NAME: TypeAdapter[str] = TypeAdapter(Line)


def record_meeting(
    session: Session,
    caller: Caller,
    code: str,
    request: Meeting,
    files: Sequence[tuple[str, bytes]] = (),
) -> tuple[Event, View]:
    """`files` are names and contents. The size of one upload is limited before it gets here."""
    with store.transaction(session, caller, code) as ledger:
        ledger.require("record_meeting")
        if len(files) > MAX_FILES:
            raise Invalid.field("files", f"must be at most {MAX_FILES}")
        attachments = [_attachment(*each) for each in files]
        event = commands.record_meeting(ledger, request, attachments)
        trial_id = ledger.trial.id
        for attachment, (_, content) in zip(attachments, files, strict=True):
            values = {"trial_id": trial_id, "sha256": attachment.sha256, "content": content}
            session.execute(insert(AttachmentRow).values(values).on_conflict_do_nothing())
        stored = select(func.sum(func.length(AttachmentRow.content)))
        if (
            session.scalar(stored.where(AttachmentRow.trial_id == trial_id)) or 0
        ) > MAX_TRIAL_BYTES:
            limit = f"{MAX_TRIAL_BYTES // 1_000_000} MB"
            raise TooLarge(f"A trial's attached files may come to at most {limit}.")
    return event, View(ledger.trial, caller, ledger.access, ledger.now, ask_feeds=ledger.ask_feeds)


def _attachment(name: str, content: bytes) -> Attachment:
    try:
        # Some browsers send the whole path.
        name = _NAME.validate_python(re.split(r"[/\\]", name)[-1])
    except ValidationError:
        text = "must have names of 1 to 200 characters, with no control characters"
        raise Invalid.field("files", text) from None
    if not content:
        raise Invalid.field("files", f"must not be empty, as {name} is")
    return Attachment(name=name, size=len(content), sha256=hashlib.sha256(content).hexdigest())


def read_attachment(session: Session, view: View, sha256: str) -> tuple[Attachment, bytes]:
    view.access.require_all_sites()
    facts = (event.payload for event in view.trial.events)
    listed = (a for fact in facts if isinstance(fact, MeetingRecorded) for a in fact.attachments)
    if (attachment := next((each for each in listed if each.sha256 == sha256), None)) is None:
        raise NotFound("The trial has no such file.")
    row = session.get(AttachmentRow, (view.trial.id, sha256))
    if row is None or hashlib.sha256(row.content).hexdigest() != sha256:
        text = f"{attachment.name} is not the file that was attached. Ask for a backup."
        raise Refused(text, code="attachment_broken")
    return attachment, row.content
