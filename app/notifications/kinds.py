"""What a notice can be about, and who gets it unless they choose otherwise."""

from dataclasses import dataclass
from typing import Literal

from app.trials.commands.permissions import ROLES
from app.trials.record.events import Role

# Those that a person or a webhook can choose.
Topic = Literal[
    "dlt",
    "hold",
    "decision_due",
    "decision_taken",
    "response_awaited",
    "paused",
    "resumed",
    "stopped",
    "slot_lapsing",
    "slot_lapsed",
    "slot_displaced",
    "account_reset",
]
Kind = Literal[Topic, "delivery_failed", "test"]
Channel = Literal["inbox", "mail"]
CHANNELS: tuple[Channel, ...] = ("inbox", "mail")

TITLES: dict[Kind, str] = {
    "dlt": "DLT recorded",
    "hold": "Safety hold or doubt",
    "decision_due": "Decision due",
    "decision_taken": "Decision taken",
    "response_awaited": "Response awaited",
    "paused": "Enrolment paused",
    "resumed": "Enrolment resumed",
    "stopped": "Trial stopped",
    "slot_lapsing": "Slot about to lapse",
    "slot_lapsed": "Slot lapsed",
    "slot_displaced": "Slot has lost its place",
    "account_reset": "A member’s account was reset",
    "delivery_failed": "Notices are not getting through",
    "test": "Test",
}


@dataclass(frozen=True)
class Audience:
    inbox: tuple[Role, ...]
    mail: tuple[Role, ...]


_COMMITTEE: tuple[Role, ...] = ("statistician", "investigator")
_TEAM: tuple[Role, ...] = (*_COMMITTEE, "coordinator")
_SITE = Audience(("coordinator",), ("coordinator",))
AUDIENCES: dict[Topic, Audience] = {
    "dlt": Audience(ROLES, _COMMITTEE),
    "hold": Audience(ROLES, _TEAM),
    "decision_due": Audience(_COMMITTEE, _COMMITTEE),
    "decision_taken": Audience(ROLES, _TEAM),
    "response_awaited": Audience(_TEAM, ("coordinator",)),
    "paused": Audience(ROLES, ROLES),
    "resumed": Audience(ROLES, ROLES),
    "stopped": Audience(ROLES, ROLES),
    "slot_lapsing": _SITE,
    "slot_lapsed": _SITE,
    "slot_displaced": _SITE,
    "account_reset": Audience(ROLES, _COMMITTEE),
}
TOPICS = tuple(AUDIENCES)
