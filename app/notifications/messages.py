"""What leaves BARD: the trial's code, the kind of notice and a link. No item's text is here."""

import json
from datetime import UTC
from typing import Any
from urllib.parse import quote

from app.notifications.kinds import TITLES
from app.notifications.models import Notification
from app.settings import Settings
from app.trials.record.state import Trial


def subject(trial: Trial, notification: Notification) -> str:
    return f"{'[Practice] ' * trial.practice}{trial.code}: {TITLES[notification.kind]}"


def mail_body(settings: Settings, trial: Trial, notification: Notification) -> str:
    notices = f"{settings.public_url}/notices"
    practice = "This is a practice trial, not for the treatment of patients.\n" * trial.practice
    return (
        f"{TITLES[notification.kind]}, in trial {trial.code}.\n{practice}\n"
        f"Read it in BARD:\n{notices}/{notification.id}\n\n"
        f"The trial's record then ended at event {notification.head_sequence}, with the hash\n"
        f"{notification.head_hash}\n\n"
        f"Choose which notices you get:\n{notices}/choices\n"
    )


def webhook_body(settings: Settings, trial: Trial, notification: Notification) -> bytes:
    page = settings.public_url and f"{settings.public_url}/trials/{quote(trial.code, safe='')}"
    data: dict[str, Any] = {
        "trial": trial.code,
        "practice": trial.practice,
        "title": TITLES[notification.kind],
        "url": page,
        "events": sorted({item["event"] for item in notification.items if "event" in item}),
        "head_sequence": notification.head_sequence,
        "head_hash": notification.head_hash,
    }
    at = notification.at.astimezone(UTC).isoformat().replace("+00:00", "Z")
    return json.dumps({"type": notification.kind, "timestamp": at, "data": data}).encode()
