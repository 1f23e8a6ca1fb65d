"""An event: a fact, who recorded it and why, and the hash that ties it to the one before."""

import hashlib
import json
from collections.abc import Iterable, Mapping
from datetime import datetime
from typing import Any, Literal, Self

from pydantic import Field

from app.engine.base.values import Value
from app.trials.record.events import PatientFact, Payload, Role
from app.trials.record.meetings import MeetingLink
from app.trials.record.slots import SlotFact

NO_HASH = "0" * 64

Source = Literal["page", "personal_token", "integration_token", "import", "redcap", "server"]
SigningMethod = Literal["password", "token", "single_sign_on"]


class Actor(Value):
    """An integration has no `user_id`, and its label for a name."""

    user_id: int | None
    token_id: int | None
    name: str

    @property
    def is_integration(self) -> bool:
        return self.user_id is None and self.token_id is not None

    @property
    def shown(self) -> str:
        """Whatever its label, an integration cannot pass for a person."""
        return f"{self.name} (integration)" if self.is_integration else self.name

    @property
    def account(self) -> str | None:
        """What tells two of one name apart."""
        if self.is_integration:
            return f"Integration token {self.token_id}"
        return None if self.user_id is None else f"Account {self.user_id}"

    @property
    def in_full(self) -> str:
        return f"{self.name} ({self.account.lower()})" if self.account else self.name


BARD = Actor(user_id=None, token_id=None, name="BARD")


class Signature(Value):
    """The signer and the time are those of the event."""

    meaning: str
    method: SigningMethod
    content_hash: str
    meeting: MeetingLink | None = None


class Event(Value):
    sequence: int
    at: datetime
    actor: Actor
    role: Role
    source: Source
    reason: str | None
    signature: Signature | None
    payload: Payload
    previous_hash: str
    # All of the above as it was stored, and the hash of that.
    body: str = Field("", exclude=True, repr=False)
    hash: str = ""

    @classmethod
    def stored(cls, body: str, hash: str) -> Self:
        return cls.model_validate_json(body).model_copy(update={"body": body, "hash": hash})

    def sealed(self) -> Self:
        """Read back from its stored form, so that a command sees just what a replay will."""
        document = json.loads(self.model_dump_json(exclude={"hash"}))
        if self.signature:
            document["signature"]["content_hash"] = signed_content_hash(document)
        body = canonical(document)
        return self.stored(body, hash_of(body))

    @property
    def document(self) -> dict[str, Any]:
        """As it is exported and verified."""
        return {**json.loads(self.body), "hash": self.hash}

    @property
    def subject_id(self) -> str | None:
        """As it was then. It may be that of someone in screening."""
        fact = self.payload
        return fact.subject_id if isinstance(fact, PatientFact | SlotFact) else None


def canonical(document: Any) -> str:
    """The one text of a JSON value, however it has been laid out or stored since."""
    return json.dumps(_whole(document), sort_keys=True, separators=(",", ":"), allow_nan=False)


def _whole(value: Any) -> Any:
    """Other JSON tools do not keep 10.0 apart from 10."""
    if isinstance(value, dict):
        return {name: _whole(item) for name, item in value.items()}
    if isinstance(value, list):
        return [_whole(item) for item in value]
    return int(value) if isinstance(value, float) and value.is_integer() else value


def hash_of(text: str) -> str:
    return hashlib.sha256(text.encode()).hexdigest()


def digest_of(documents: Iterable[Mapping[str, Any]]) -> str:
    """Of events as they stand, whether or not they match their own hashes."""
    return hash_of("".join(hash_of(canonical(document)) for document in documents))


def signed_content_hash(document: Mapping[str, Any]) -> str:
    """What was signed, by whom and when and, through the previous hash, all that led to it."""
    content = {
        name: document[name] for name in ("actor", "at", "payload", "previous_hash", "reason")
    }
    if meeting := document["signature"].get("meeting"):
        content["meeting"] = meeting
    return hash_of(canonical(content | {"meaning": document["signature"]["meaning"]}))
