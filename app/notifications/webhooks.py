"""A trial's webhook: setting it up, and one call to it, signed as Standard Webhooks says."""

import base64
import secrets
from typing import Annotated

import httpx2
import standardwebhooks
from pydantic import AfterValidator, Field
from sqlalchemy import delete
from sqlalchemy.dialects.postgresql import insert
from sqlalchemy.orm import Session

from app import dates, outbound
from app.engine.base.values import Value
from app.errors import Invalid, Refused, Undelivered
from app.notifications.kinds import TOPICS, Topic
from app.notifications.models import Webhook
from app.sealing import seal, unseal
from app.settings import Settings
from app.trials.commands.ledger import View

_TIMEOUT_SECONDS = 15


def _callable(typed: str) -> str:
    url = outbound.web_address(typed.strip())
    if url is None:
        raise ValueError("must be an address such as https://edc.example.org/bard, with no login")
    if outbound.is_in_the_clear(url):
        raise ValueError("must start with https://")
    return str(url)


class WebhookRequest(Value):
    url: Annotated[str, Field(min_length=1, max_length=2000), AfterValidator(_callable)]
    kinds: Annotated[tuple[Topic, ...], Field(min_length=1, max_length=100)] = TOPICS


def no_webhook() -> Refused:
    return Refused("This trial has no webhook.", code="no_webhook")


def webhook_of(session: Session, view: View) -> Webhook | None:
    """Its address may hold a secret of the receiver's, so only a statistician reads it."""
    view.require("manage")
    return session.get(Webhook, view.trial.id, populate_existing=True)


def set_webhook(
    session: Session, settings: Settings, view: View, request: WebhookRequest
) -> str | None:
    """A new address gets a new secret, which is given here and never shown again."""
    old, url = webhook_of(session, view), request.url
    if not outbound.is_allowed(url, settings.webhook_hosts):
        raise Invalid.field("url", _not_allowed(url), code="webhook_host_not_allowed")
    topics = [topic for topic in TOPICS if topic in request.kinds]
    if old is None or old.url != url:
        return _store(session, settings, view.trial.id, url, topics)
    old.topics = topics
    session.commit()
    return None


def replace_secret(session: Session, settings: Settings, view: View) -> str:
    if (old := webhook_of(session, view)) is None:
        raise no_webhook()
    return _store(session, settings, old.trial_id, old.url, old.topics)


def remove_webhook(session: Session, view: View) -> None:
    view.require("manage")
    session.execute(delete(Webhook).filter_by(trial_id=view.trial.id))
    session.commit()


def _store(
    session: Session, settings: Settings, trial_id: str, url: str, topics: list[Topic]
) -> str:
    secret = f"whsec_{base64.b64encode(secrets.token_bytes(32)).decode()}"
    sealed = seal(settings, secret, _purpose(trial_id, url))
    values = {"url": url, "topics": topics, "sealed_secret": sealed}
    new = insert(Webhook).values(trial_id=trial_id, **values)
    session.execute(new.on_conflict_do_update("pk_webhooks", set_=values))
    session.commit()
    return secret


def _purpose(trial_id: str, url: str) -> str:
    return f"webhook {trial_id} {url}"


def _not_allowed(url: str) -> str:
    text = f"BARD is not allowed to call {outbound.host_of(url)} at this address."
    return f"{text} Whoever runs BARD can add it to BARD_WEBHOOK_HOSTS."


def call(settings: Settings, webhook: Webhook, key: str, body: bytes) -> None:
    """Raises `Undelivered`. The reply's body is never read, so it cannot be shown to anyone."""
    url, now = webhook.url, dates.now()
    # Checked each time, since the operator may have withdrawn the host.
    if not outbound.is_allowed(url, settings.webhook_hosts):
        raise Undelivered(_not_allowed(url), is_final=True)
    secret = unseal(settings, webhook.sealed_secret, _purpose(webhook.trial_id, url))
    if secret is None:
        text = "The webhook's secret cannot be read, as BARD's secret key has changed. Replace it."
        raise Undelivered(text, is_final=True)
    headers = {
        "content-type": "application/json",
        "webhook-id": key,
        "webhook-timestamp": str(int(now.timestamp())),
        "webhook-signature": standardwebhooks.Webhook(secret).sign(key, now, body.decode()),
    }
    host = outbound.host_of(url)
    try:
        with outbound.post(url, content=body, headers=headers, timeout=_TIMEOUT_SECONDS) as reply:
            status = reply.status_code
    except httpx2.TimeoutException:
        raise Undelivered(f"{host} did not answer within {_TIMEOUT_SECONDS} seconds.") from None
    except (httpx2.HTTPError, httpx2.InvalidURL, UnicodeError) as error:
        raise Undelivered(outbound.why_unreached(host, error)) from None
    if 300 <= status < 400:
        text = f"{host} answered with a redirect, which BARD does not follow."
        raise Undelivered(f"{text} Give the final address.", is_final=True)
    if status >= 400:
        raise Undelivered(f"{host} answered with status {status}.", is_final=status == 410)
