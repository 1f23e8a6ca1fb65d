"""Putting a notice in people's inboxes, and taking out what they may no longer read."""

from collections.abc import Iterable, Mapping

from sqlalchemy import select
from sqlalchemy.orm import Session

from app.accounts.models import User
from app.notifications.items import Item, seen_by, shown
from app.notifications.kinds import Kind
from app.notifications.models import InboxEntry, Notification
from app.trials.commands.ledger import View
from app.trials.commands.permissions import Access
from app.trials.record.events import Member
from app.trials.storage.models import MemberRow


def readers_of(session: Session, view: View) -> dict[int, View]:
    """The trial as each active member sees it."""
    query = select(MemberRow.user_id, MemberRow.roles, MemberRow.site).join(User)
    rows = session.execute(query.where(MemberRow.trial_id == view.trial.id, User.is_active))
    readers = {}
    for user, roles, site in rows:
        access = Access(Member(roles=roles, site=site))
        # A damaged ledger may not reach as far as its members, who must hear of it.
        if view.intact:
            access = access.within(view.trial.members.get(user, Member()))
        readers[user] = seen_by(view, access.member)
    return readers


def file(
    session: Session, view: View, kind: Kind, items: Iterable[Item], is_read: Mapping[int, bool]
) -> Notification:
    """`is_read` has a key for each person in whose inbox it goes."""
    notification = Notification(
        trial_id=view.trial.id,
        kind=kind,
        at=view.now,
        head_sequence=view.trial.sequence,
        head_hash=view.trial.head_hash,
        items=[item.model_dump(exclude_defaults=True) for item in items],
    )
    session.add(notification)
    session.add_all(
        InboxEntry(user_id=user, notification=notification, is_read=read)
        for user, read in is_read.items()
    )
    return notification


def withdraw_hidden(session: Session, view: View, user_ids: Iterable[int]) -> None:
    """Reading hides these in any case. This keeps them out of the counts as well."""
    readers = readers_of(session, view)
    query = select(InboxEntry).join(Notification).where(Notification.trial_id == view.trial.id)
    for entry in session.scalars(query.where(InboxEntry.user_id.in_(user_ids))).all():
        reader = readers.get(entry.user_id)
        if not (reader and shown(reader, entry.notification)):
            session.delete(entry)
