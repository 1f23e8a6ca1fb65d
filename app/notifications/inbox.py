"""A person's notices, as their present roles let them read them."""

from collections.abc import Collection, Iterable
from dataclasses import dataclass

from sqlalchemy import Connection, Select, bindparam, func, select, update
from sqlalchemy.orm import Session

from app.accounts.models import User
from app.errors import NotFound, Refused
from app.notifications.items import Item, shown
from app.notifications.models import InboxEntry, Notification
from app.trials.commands.callers import Caller
from app.trials.commands.ledger import View
from app.trials.storage import store

LARGEST_ID = 2**63 - 1
_UNREAD = select(func.count()).where(InboxEntry.user_id == bindparam("user"), ~InboxEntry.is_read)


@dataclass(frozen=True)
class Reading:
    notification: Notification
    view: View
    items: list[Item]
    is_read: bool = True


def count_unread(connection: Connection | Session, user: User) -> int:
    return connection.scalar(_UNREAD, {"user": user.id}) or 0


def entries_of(user: User, *, unread: bool = False) -> Select[InboxEntry]:
    """The newest first. They are shown only through `readings`."""
    query = select(InboxEntry).filter_by(user_id=user.id)
    return (query.filter_by(is_read=False) if unread else query).order_by(
        InboxEntry.notification_id.desc()
    )


def readings(session: Session, user: User, entries: Iterable[InboxEntry]) -> list[Reading]:
    views: dict[str, View | None] = {}
    found = []
    for entry in entries:
        notification = entry.notification
        if notification.trial_id not in views:
            views[notification.trial_id] = _view(session, user, notification.trial_id)
        if (view := views[notification.trial_id]) and (items := shown(view, notification)):
            found.append(Reading(notification, view, items, entry.is_read))
    return found


def open_notice(session: Session, user: User, notification_id: int) -> Reading | None:
    """Marks it as read. One that came by mail alone is in no inbox, and opens too."""
    found = session.get(Notification, notification_id) if notification_id <= LARGEST_ID else None
    view = _view(session, user, found.trial_id) if found else None
    if not (found and view and (items := shown(view, found))):
        return None
    mark(session, user, [found.id])
    return Reading(found, view, items)


def mark(
    session: Session,
    user: User,
    ids: Collection[int] | None = None,
    *,
    up_to: int = LARGEST_ID,
    is_read: bool = True,
) -> None:
    """With no `ids`, all of them; but none that came after `up_to`."""
    which = InboxEntry.notification_id
    change = (
        update(InboxEntry).filter_by(user_id=user.id, is_read=not is_read).where(which <= up_to)
    )
    if ids is not None:
        change = change.where(which.in_(ids))
    session.execute(change.values(is_read=is_read))
    session.commit()


def _view(session: Session, user: User, trial_id: str) -> View | None:
    try:
        return store.read_for_notices(session, Caller.on_page(user), trial_id)
    except (NotFound, Refused):
        return None
