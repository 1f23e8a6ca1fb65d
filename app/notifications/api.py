"""Notices, choices, webhooks and deliveries over REST."""

from datetime import datetime
from typing import Annotated, Literal

from fastapi import Body, Query
from pydantic import BaseModel, Field
from sqlalchemy.orm import Session

from app.accounts.dependencies import BearerUser
from app.accounts.models import User
from app.database.queue import worker_is_running
from app.engine.base.values import WHOLE, Flag, Value
from app.notifications import choices, deliveries, examples, inbox, webhooks
from app.notifications.examples import reply
from app.notifications.kinds import CHANNELS, TITLES, TOPICS, Kind, Topic
from app.notifications.models import Delivery, DeliveryState
from app.settings import Settings
from app.trials.api.frame import TRIAL, Marked, TheTrial
from app.trials.commands.ledger import View
from app.web.dependencies import AppSettings, DatabaseSession
from app.web.listing import Paged, PageNumber, paged
from app.web.paging import page_of_query
from app.web.problems import problem_responses
from app.web.routing import Router

router = Router(tags=["Notices"], responses=problem_responses(403))
_NO_WEBHOOK = problem_responses(webhooks.no_webhook())
# JSON's own numbers are exact only this far.
_Id = Annotated[int, Field(strict=True, ge=1, le=2**53), WHOLE]
_Ids = Annotated[tuple[_Id, ...], Field(max_length=1000)]


class NoticeItem(BaseModel):
    text: str
    event: int | None = Field(description="The sequence of the event that it is about, if any.")


class InboxNotice(Marked):
    id: int
    trial: str
    kind: Kind
    title: str
    at: datetime
    read: bool
    items: list[NoticeItem]
    head_sequence: int = Field(description="The ledger's last event when the notice was made.")
    head_hash: str


class UnreadNotices(BaseModel):
    unread: int


class InboxNotices(Paged, UnreadNotices):
    notices: list[InboxNotice]


class NoticeMarks(Value):
    ids: _Ids | None = Field(None, description="If left out, all of them.")
    read: Flag = True


class ChannelChoice(Value):
    inbox: Flag | None = None
    mail: Flag | None = None


class NoticeChoiceChanges(Value):
    kinds: dict[Topic, ChannelChoice]


class NoticeChoices(NoticeChoiceChanges):
    mail_offered: bool = Field(description="False if the operator has set no mail server.")


class TrialWebhook(Marked):
    url: str | None = Field(description="Null if the trial has no webhook.")
    kinds: list[Topic]
    secret: str | None = Field(description="Given once, in the reply that makes it.")


class NoticeDelivery(BaseModel):
    id: int
    notice: int
    kind: Kind
    channel: Literal["mail", "webhook"]
    to: str | None = Field(description="The address, for mail.")
    state: DeliveryState
    attempts: int
    changed_at: datetime
    problem: str | None


class NoticeDeliveries(Marked, Paged):
    failing: int = Field(description="Those that have failed, or are waiting to be tried again.")
    worker_running: bool
    deliveries: list[NoticeDelivery]


class FailingDeliveries(Value):
    ids: _Ids | None = Field(None, description="If left out, all that are failing.")


class DeliveryCount(BaseModel):
    count: int


_Failing = Annotated[FailingDeliveries, Body(examples=[{"ids": [12]}])]


@router.get("/notices", responses=reply(examples.NOTICES))
def list_notices(
    session: DatabaseSession,
    user: BearerUser,
    page: PageNumber = 1,
    unread: Annotated[bool, Query(description="Only those not yet read.")] = False,
) -> InboxNotices:
    """The inbox of the token's owner, the newest first. Reading it marks nothing."""
    entries, place = paged(
        page_of_query(session, inbox.entries_of(user, unread=unread), page), page
    )
    notices = [*map(_notice, inbox.readings(session, user, entries))]
    return InboxNotices(notices=notices, unread=inbox.count_unread(session, user), **place)


def _notice(reading: inbox.Reading) -> InboxNotice:
    notification, trial = reading.notification, reading.view.trial
    return InboxNotice(
        id=notification.id,
        trial=trial.code,
        practice=trial.practice,
        kind=notification.kind,
        title=TITLES[notification.kind],
        at=notification.at,
        read=reading.is_read,
        items=[NoticeItem(text=item.text, event=item.event) for item in reading.items],
        head_sequence=notification.head_sequence,
        head_hash=notification.head_hash,
    )


@router.post("/notices/marks", responses=reply({"unread": 0}))
def mark_notices(
    session: DatabaseSession,
    user: BearerUser,
    marks: Annotated[NoticeMarks, Body(examples=[{"ids": [7], "read": True}])],
) -> UnreadNotices:
    """Marks notices as read or as unread. One that is not in the owner's inbox is passed over."""
    inbox.mark(session, user, marks.ids, is_read=marks.read)
    return UnreadNotices(unread=inbox.count_unread(session, user))


def _choices(session: Session, settings: Settings, user: User) -> NoticeChoices:
    gets = choices.in_effect(session, user, CHANNELS)
    kinds = {t: ChannelChoice(inbox=gets[t, "inbox"], mail=gets[t, "mail"]) for t in TOPICS}
    return NoticeChoices(kinds=kinds, mail_offered=bool(settings.smtp_host))


@router.get("/notices/choices", responses=reply(examples.CHOICES))
def read_notice_choices(
    session: DatabaseSession, settings: AppSettings, user: BearerUser
) -> NoticeChoices:
    """What the token's owner gets: by their choice, or by their roles in any of their trials."""
    return _choices(session, settings, user)


@router.patch("/notices/choices", responses=reply(examples.CHOICES))
def change_notice_choices(
    session: DatabaseSession,
    settings: AppSettings,
    user: BearerUser,
    changes: Annotated[NoticeChoiceChanges, Body(examples=[{"kinds": {"dlt": {"mail": False}}}])],
) -> NoticeChoices:
    """Chooses for all the owner's trials. What is left out stays as it is."""
    chosen = {
        (topic, channel): wanted
        for topic, choice in changes.kinds.items()
        for channel in CHANNELS
        if (wanted := getattr(choice, channel)) is not None
    }
    choices.choose(session, user, chosen)
    return _choices(session, settings, user)


@router.delete("/notices/choices", status_code=204)
def reset_notice_choices(session: DatabaseSession, user: BearerUser) -> None:
    """Forgets the owner's choices, so that their roles decide again."""
    choices.follow_roles(session, user)


def _webhook(session: Session, view: View, secret: str | None = None) -> TrialWebhook:
    webhook = webhooks.webhook_of(session, view)
    url, kinds = (webhook.url, webhook.topics) if webhook else (None, [])
    return TrialWebhook(practice=view.trial.practice, url=url, kinds=kinds, secret=secret)


@router.get(TRIAL + "/webhook", responses=reply(examples.WEBHOOK))
def read_webhook(session: DatabaseSession, trial: TheTrial) -> TrialWebhook:
    """Where the trial's notices are posted. This and the next routes are for a statistician."""
    return _webhook(session, trial.read())


@router.put(TRIAL + "/webhook", responses=reply(examples.NEW_WEBHOOK))
def set_webhook(
    session: DatabaseSession,
    settings: AppSettings,
    trial: TheTrial,
    request: Annotated[webhooks.WebhookRequest, Body(examples=[examples.WEBHOOK_REQUEST])],
) -> TrialWebhook:
    """The operator must have allowed the host. A new `url` gets a new `secret`.

    Calls are signed as Standard Webhooks specifies, and hold nothing about a patient.
    """
    view = trial.read()
    return _webhook(session, view, webhooks.set_webhook(session, settings, view, request))


@router.delete(TRIAL + "/webhook", status_code=204)
def remove_webhook(session: DatabaseSession, trial: TheTrial) -> None:
    """Erases the address and its secret. Calls that are waiting are not made."""
    webhooks.remove_webhook(session, trial.read())


@router.post(TRIAL + "/webhook/secret", responses=reply(examples.NEW_WEBHOOK) | _NO_WEBHOOK)
def replace_webhook_secret(
    session: DatabaseSession, settings: AppSettings, trial: TheTrial
) -> TrialWebhook:
    """Every attempt from now on is signed with the new secret."""
    view = trial.read()
    return _webhook(session, view, webhooks.replace_secret(session, settings, view))


@router.post(
    TRIAL + "/webhook/tests", status_code=202, responses=reply(examples.TEST, 202) | _NO_WEBHOOK
)
def send_webhook_test(session: DatabaseSession, trial: TheTrial) -> NoticeDelivery:
    """Queues a call of the type `test`. Its outcome is among the deliveries."""
    return _delivery(deliveries.send_test(session, trial.read()))


def _delivery(delivery: Delivery) -> NoticeDelivery:
    return NoticeDelivery(
        id=delivery.id,
        notice=delivery.notification_id,
        kind=delivery.notification.kind,
        channel="mail" if delivery.user else "webhook",
        to=delivery.user.email if delivery.user else None,
        state=delivery.state,
        attempts=delivery.attempts,
        changed_at=delivery.changed_at,
        problem=delivery.problem,
    )


@router.get(TRIAL + "/deliveries", responses=reply(examples.DELIVERIES))
def list_deliveries(
    session: DatabaseSession, settings: AppSettings, trial: TheTrial, page: PageNumber = 1
) -> NoticeDeliveries:
    """Each mail and each call to the webhook: those that are failing, then the newest."""
    view = trial.read()
    found, place = paged(
        page_of_query(session, deliveries.deliveries_of(settings, view), page), page
    )
    return NoticeDeliveries(
        practice=view.trial.practice,
        failing=deliveries.count_failing(session, settings, view),
        worker_running=worker_is_running(session),
        deliveries=[*map(_delivery, found)],
        **place,
    )


@router.post(TRIAL + "/deliveries/retries", status_code=202, responses=reply({"count": 1}, 202))
def retry_deliveries(
    session: DatabaseSession,
    settings: AppSettings,
    trial: TheTrial,
    which: _Failing,
) -> DeliveryCount:
    """Tries failing deliveries again now. One that is not failing is passed over."""
    return DeliveryCount(count=deliveries.send_again(session, settings, trial.read(), which.ids))


@router.post(TRIAL + "/deliveries/cancellations", responses=reply({"count": 1}))
def cancel_deliveries(
    session: DatabaseSession, settings: AppSettings, trial: TheTrial, which: _Failing
) -> DeliveryCount:
    """Gives up failing deliveries for good. They stay in the list, as `withheld`."""
    return DeliveryCount(count=deliveries.give_up(session, settings, trial.read(), which.ids))
