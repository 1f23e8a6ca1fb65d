"""What a trial has sent, as its statistician sees it, and sending again."""

from collections.abc import Collection, Sequence

from sqlalchemy import Select, and_, func, or_, select
from sqlalchemy.orm import Session

from app.notifications import filing, sending, webhooks
from app.notifications.models import Delivery, Notification
from app.settings import Settings
from app.trials.commands.ledger import View

_IS_FAILING = or_(
    Delivery.state == "failed", and_(Delivery.state == "waiting", Delivery.attempts > 0)
)


def _of_trial(settings: Settings, view: View) -> Select[Delivery]:
    view.require("manage")
    query = select(Delivery).join(Notification).where(Notification.trial_id == view.trial.id)
    return query if settings.smtp_host else query.where(Delivery.user_id.is_(None))


def deliveries_of(settings: Settings, view: View) -> Select[Delivery]:
    """Those that are failing, then the rest; the newest first."""
    return _of_trial(settings, view).order_by(_IS_FAILING.desc(), Delivery.id.desc())


def count_failing(session: Session, settings: Settings, view: View) -> int:
    failing = _of_trial(settings, view).where(_IS_FAILING)
    return session.scalar(select(func.count()).select_from(failing.subquery())) or 0


def _take_failing(
    session: Session, settings: Settings, view: View, ids: Collection[int] | None
) -> Sequence[Delivery]:
    """All of them, or the named ones among them."""
    query = _of_trial(settings, view).where(_IS_FAILING)
    if ids is not None:
        query = query.where(Delivery.id.in_(ids))
    # One that is locked is being tried at this moment.
    return session.scalars(query.with_for_update(of=Delivery, skip_locked=True)).all()


def send_again(
    session: Session, settings: Settings, view: View, ids: Collection[int] | None = None
) -> int:
    """Tries now those that are failing. Gives their number."""
    failing = _take_failing(session, settings, view, ids)
    for delivery in failing:
        delivery.state = "waiting"
    sending.queue(session, failing)
    session.commit()
    return len(failing)


def give_up(
    session: Session, settings: Settings, view: View, ids: Collection[int] | None = None
) -> int:
    """So that a failure which nobody can mend does not hide the next one."""
    failing = _take_failing(session, settings, view, ids)
    for delivery in failing:
        delivery.state, delivery.changed_at = "withheld", view.now
        delivery.problem = f"{view.caller.actor.name} gave it up. {delivery.problem}"
    session.commit()
    return len(failing)


def send_test(session: Session, view: View) -> Delivery:
    if webhooks.webhook_of(session, view) is None:
        raise webhooks.no_webhook()
    delivery = Delivery(notification=filing.file(session, view, "test", [], {}))
    sending.queue(session, [delivery])
    session.commit()
    return delivery
