"""A whole trial as one JSON file, which can be checked with no database. Read for ever."""

import json
from collections.abc import Sequence
from datetime import datetime
from typing import Annotated, Any, Literal

from pydantic import Field, ValidationError

from app import __version__
from app.engine.base.faults import faults_from
from app.engine.base.values import WHOLE, Value
from app.errors import Invalid
from app.tables.text import decode
from app.trials.checking import verification
from app.trials.checking.verification import Remark, Verification
from app.trials.commands.ledger import View
from app.trials.record.integrity import Head

FORMAT = "bard-trial-archive"
VERSION = 1
Hash = Annotated[str, Field(pattern="^[0-9a-f]{64}$")]


class Archive(Value):
    format: Literal["bard-trial-archive"]
    version: Literal[1]
    exported_at: datetime
    bard_version: str
    code: str
    title: str
    practice: bool = Field(strict=True)
    sequence: Annotated[int, Field(strict=True), WHOLE] = Field(
        description="That of the last event"
    )
    hash: Hash = Field(description="That of the last event")
    randomization_key: Hash | None = Field(description="Null until the trial is closed")
    events: list[dict[str, Any]]


def write_archive(view: View, key: bytes | None) -> bytes:
    trial = view.trial
    archive = Archive(
        format="bard-trial-archive",
        version=1,
        exported_at=view.now,
        bard_version=__version__,
        code=trial.code,
        title=trial.title,
        practice=trial.practice,
        sequence=trial.sequence,
        hash=trial.head_hash,
        randomization_key=key.hex() if key else None,
        events=[event.document for event in trial.events],
    )
    # In ASCII, so that no editor's choice of encoding can change what was hashed.
    return json.dumps(archive.model_dump(mode="json"), indent=1).encode() + b"\n"


def read_archive(content: bytes) -> Archive:
    try:
        document = json.loads(decode(content), object_pairs_hook=_members)
    except json.JSONDecodeError as error:
        where = f"line {error.lineno}, column {error.colno}"
        raise _not_an_archive(f"it is not JSON at {where} ({error.msg})") from None
    except (Invalid, RecursionError):
        raise _not_an_archive("it is not JSON text") from None
    except ValueError as error:
        raise _not_an_archive(str(error)) from None
    if not isinstance(document, dict) or document.get("format") != FORMAT:
        raise _not_an_archive(f"its “format” is not “{FORMAT}”")
    if isinstance(version := document.get("version"), int) and version > VERSION:
        raise Invalid(f"The archive is of version {version}, so it needs a newer BARD.")
    try:
        return Archive.model_validate(document)
    except ValidationError as error:
        raise Invalid("The archive is damaged.", faults=faults_from(error)) from None


def _members(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    """Of two values under one name a person might read the first, while the last is checked."""
    members = dict(pairs)
    if len(members) < len(pairs):
        raise ValueError("a name occurs twice in one object")
    return members


def _not_an_archive(cause: str) -> Invalid:
    return Invalid(f"This is not a BARD trial archive: {cause}.")


def verify_archive(archive: Archive, kept: Sequence[Head] = ()) -> Verification:
    key = bytes.fromhex(archive.randomization_key) if archive.randomization_key else None
    result = verification.verify(
        archive.events, head=(archive.sequence, archive.hash), key=key, kept=kept
    )
    if result.ok:
        # No hash covers these, so they are held against the events that one does.
        facts = [event["payload"] for event in archive.events]
        for name in ("code", "title", "practice"):
            if getattr(archive, name) != facts[0][name]:
                text = f"The archive's “{name}” is not that of the trial's first event."
                result.failures.append(Remark(None, text))
        if key is None and any(fact["kind"] == "trial_closed" for fact in facts):
            text = "The trial is closed, but its randomization key has been removed."
            result.failures.append(Remark(None, text))
    if archive.practice:
        result.notes.insert(0, Remark(None, "This is a practice trial."))
    return result
