"""From a transaction's news to inbox entries and queued deliveries, in that same transaction."""

from collections.abc import Sequence
from datetime import datetime, time, timedelta
from zoneinfo import ZoneInfo

from sqlalchemy.dialects.postgresql import insert
from sqlalchemy.orm import Session

from app.notifications import filing, sending
from app.notifications.choices import choices_of, wants
from app.notifications.items import readable
from app.notifications.models import Delivery, FollowUpWatch, SlotWatch, Webhook
from app.notifications.news import News, news_of
from app.trials.commands.ledger import View
from app.trials.dosing import pending
from app.trials.record import events
from app.trials.record.chain import Event
from app.trials.record.slots import SlotHeld
from app.trials.record.state import Trial

# These follow from an act, so they may be news even to the person who did it.
_CONSEQUENCES = ("hold", "decision_due", "slot_displaced")


def on_recorded(session: Session, before: Trial, after: View) -> None:
    added = after.trial.events[before.sequence :]
    _withdraw_hidden(session, after, added)
    _watch_slots(session, after.trial, added)
    weighs = before.design.escalation.pending or after.trial.design.escalation.pending
    told_at = watch_follow_up(session, after) if weighs else None
    post(session, after, news_of(before, after, told_at), author=after.caller.actor.user_id)


def watch_follow_up(session: Session, view: View) -> datetime:
    """For as long as anyone is pending. Gives the moment up to which the trial's news was told."""
    trial = view.trial
    watch = session.get(FollowUpWatch, trial.id, with_for_update=True)
    told_at = watch.told_at if watch else view.now
    if pending.follow_up(trial):
        ends_at = datetime.combine(view.today + timedelta(1), time(), ZoneInfo(trial.time_zone))
        session.merge(FollowUpWatch(trial_id=trial.id, told_at=view.now, day_ends_at=ends_at))
    elif watch:
        session.delete(watch)
    return told_at


def post(session: Session, view: View, news: News, *, author: int | None = None) -> None:
    """The author gets no mail, and finds what they did already marked as read."""
    if not news:
        return
    readers = filing.readers_of(session, view)
    choices, webhook = choices_of(session, readers), session.get(Webhook, view.trial.id)
    deliveries: list[Delivery] = []
    for topic, items in news.items():
        roles = {user: own.access.roles for user, own in readers.items() if readable(own, items)}
        is_read = {
            user: user == author and topic not in _CONSEQUENCES
            for user in roles
            if wants(choices[user], roles[user], topic, "inbox")
        }
        notification = filing.file(session, view, topic, items, is_read)
        deliveries += (
            Delivery(notification=notification, user_id=user)
            for user in roles
            if user != author and wants(choices[user], roles[user], topic, "mail")
        )
        if webhook and topic in webhook.topics:
            deliveries.append(Delivery(notification=notification))
    sending.queue(session, deliveries)


def _withdraw_hidden(session: Session, view: View, added: Sequence[Event]) -> None:
    """After a change of roles, or of a patient's site."""
    people = set[int]()
    for fact in (event.payload for event in added):
        if isinstance(fact, events.MemberChanged) and fact.old.roles:
            people.add(fact.user_id)
        elif isinstance(fact, events.DetailsCorrected) and fact.old.site != fact.new.site:
            people.update(user for user, member in view.trial.members.items() if member.site)
    if people:
        filing.withdraw_hidden(session, view, people)


def _watch_slots(session: Session, trial: Trial, added: Sequence[Event]) -> None:
    for fact in (event.payload for event in added):
        if isinstance(fact, SlotHeld) and (slot := trial.slot_of(fact.subject_id)):
            afresh = {"expires_on": slot.expires_on, "is_warned": False}
            new = insert(SlotWatch).values(trial_id=trial.id, sequence=slot.sequence, **afresh)
            session.execute(new.on_conflict_do_update("pk_slot_watches", set_=afresh))
