"""The examples in the OpenAPI document."""

from typing import Any

from app.notifications.kinds import AUDIENCES

_AT = "2026-12-21T09:30:00Z"
_HEAD = {"head_sequence": 42, "head_hash": "0123456789abcdef" * 4}
_PAGE = {"page": 1, "pages": 1, "total": 1}

NOTICE = {
    "id": 7,
    "trial": "SYN-101",
    "practice": False,
    "kind": "dlt",
    "title": "DLT recorded",
    "at": _AT,
    "read": False,
    "items": [{"text": "SYN-004 had a DLT at DL2 · 20 mg: Neutropenia, grade 4.", "event": 42}],
    **_HEAD,
}
NOTICES = {**_PAGE, "unread": 1, "notices": [NOTICE]}
CHOICES = {
    "mail_offered": True,
    "kinds": {
        topic: {"inbox": "coordinator" in each.inbox, "mail": "coordinator" in each.mail}
        for topic, each in AUDIENCES.items()
    },
}
WEBHOOK_REQUEST = {"url": "https://edc.example.org/bard", "kinds": ["dlt", "hold", "paused"]}
WEBHOOK = {"practice": False, **WEBHOOK_REQUEST, "secret": None}
NEW_WEBHOOK = {**WEBHOOK, "secret": "whsec_AnExampleThatSignsNothingAAAAAAAAAAAAAAAAAA="}
DELIVERY = {
    "id": 12,
    "notice": 7,
    "kind": "dlt",
    "channel": "webhook",
    "to": None,
    "state": "waiting",
    "attempts": 2,
    "changed_at": _AT,
    "problem": "edc.example.org answered with status 503.",
}
TEST = {**DELIVERY, "kind": "test", "attempts": 0, "problem": None}
DELIVERIES = {
    **_PAGE,
    "practice": False,
    "failing": 1,
    "worker_running": True,
    "deliveries": [DELIVERY],
}


def reply(example: Any, status: int = 200) -> dict[int | str, dict[str, Any]]:
    return {status: {"content": {"application/json": {"example": example}}}}
