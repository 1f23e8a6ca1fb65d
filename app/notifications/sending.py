"""The job that makes one attempt at one delivery, and queues the next if it fails."""

import logging
from collections.abc import Sequence
from datetime import timedelta

from procrastinate import RetryStrategy
from sqlalchemy import func, select
from sqlalchemy.orm import Session

from app import dates
from app.database.connection import OUTAGE_ERRORS
from app.database.queue import NOTICES, Job, enqueue, task
from app.errors import Undelivered
from app.mail import send_mail
from app.notifications import filing, messages, webhooks
from app.notifications.items import Item, shown
from app.notifications.models import Delivery, InboxEntry, Notification, Webhook
from app.settings import Settings
from app.trials.commands.callers import Caller
from app.trials.commands.ledger import View
from app.trials.record.chain import BARD
from app.trials.storage import store

# The wait after each failure: nine attempts in about two days.
_WAITS = [timedelta(minutes=each) for each in (1, 4, 15, 40, 120, 360, 720, 1440)]
# The failure, five minutes in, at which the trial's statisticians are told.
_TELL_AT = 3
_UNEXPECTED = "BARD met an error of its own, which is in the worker's log."
log = logging.getLogger(__name__)


def queue(session: Session, deliveries: Sequence[Delivery], delay: timedelta | None = None) -> None:
    if deliveries:
        session.add_all(deliveries)
        session.flush()
        jobs = ({"delivery_id": each.id, "attempts": each.attempts} for each in deliveries)
        enqueue(session, deliver, *jobs, delay=delay)


def whole_trial(session: Session, trial_id: str) -> View:
    """For a job, which acts for nobody."""
    caller = Caller(BARD, "page", trial_id=trial_id)
    return store.read(session, caller, store.code_of(session, trial_id))


# The queue's own retries are for an outage of the database, in which nothing can be recorded.
@task(
    "notifications.deliver",
    queue=NOTICES,
    retry=RetryStrategy(wait=30, retry_exceptions=OUTAGE_ERRORS),
)
def deliver(job: Job, delivery_id: int, attempts: int) -> None:
    with job.database.session() as session:
        # Held while sending, so that a second job for this attempt finds it done.
        due = select(Delivery).filter_by(id=delivery_id, state="waiting", attempts=attempts)
        delivery = session.scalar(due.with_for_update())
        if delivery is None:
            return
        view = None
        try:
            if delivery.user and not job.settings.smtp_host:
                withheld: str | None = "No mail server was set."
            else:
                trial_id = delivery.notification.trial_id
                caller = Caller(BARD, "server", trial_id=trial_id)
                view = store.read_for_notices(session, caller, trial_id)
                withheld = _send(session, job.settings, view, delivery)
            delivery.state, delivery.problem = "withheld" if withheld else "sent", withheld
            delivery.attempts += not withheld
        except Undelivered as error:
            _note_failure(session, view, delivery, error)
        except OUTAGE_ERRORS:
            raise
        except Exception:
            log.exception("Delivery %d met an error", delivery.id)
            _note_failure(session, view, delivery, Undelivered(_UNEXPECTED))
        delivery.changed_at = dates.now()
        session.commit()


def _send(session: Session, settings: Settings, view: View, delivery: Delivery) -> str | None:
    """Gives the reason if it is no longer to be sent."""
    trial, notification, key = view.trial, delivery.notification, delivery.key.hex
    if delivery.user is None:
        if (webhook := session.get(Webhook, trial.id)) is None:
            return "The webhook was removed."
        webhooks.call(settings, webhook, key, messages.webhook_body(settings, trial, notification))
        return None
    reader = filing.readers_of(session, view).get(delivery.user.id)
    if not (reader and shown(reader, notification)):
        return "The person may no longer read it."
    send_mail(
        settings,
        to=delivery.user.email,
        subject=messages.subject(trial, notification),
        body=messages.mail_body(settings, trial, notification),
        key=key,
    )
    return None


def _note_failure(
    session: Session, view: View | None, delivery: Delivery, error: Undelivered
) -> None:
    delivery.attempts += 1
    delivery.problem = error.message
    channel = "Mail" if delivery.user else "A call to the webhook"
    # The cause may quote an address, so it is on the page and not in the log.
    log.warning("%s failed: delivery %d, attempt %d", channel, delivery.id, delivery.attempts)
    if error.is_final or delivery.attempts > len(_WAITS):
        delivery.state = "failed"
    else:
        queue(session, [delivery], _WAITS[delivery.attempts - 1])
    if view and (delivery.state == "failed" or delivery.attempts == _TELL_AT):
        _tell_statisticians(session, view, f"{channel} has failed. {error.message}")


def _tell_statisticians(session: Session, view: View, text: str) -> None:
    """Once, however many fail, until they have read it."""
    session.execute(select(func.pg_advisory_xact_lock(func.hashtext(view.trial.id))))
    unread = select(InboxEntry.user_id).filter_by(is_read=False).join(Notification)
    told = session.scalars(unread.filter_by(trial_id=view.trial.id, kind="delivery_failed")).all()
    readers = filing.readers_of(session, view).items()
    untold = [user for user, own in readers if own.access.may("manage") and user not in told]
    if untold:
        item = Item(text=text, path="/notices", for_role="statistician")
        filing.file(session, view, "delivery_failed", [item], dict.fromkeys(untold, False))
