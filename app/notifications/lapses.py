"""Slots lapse by the clock and not by an event, so a job looks for them. It writes no event."""

from collections import defaultdict
from contextlib import suppress
from datetime import timedelta

from sqlalchemy import select
from sqlalchemy.orm import Session

from app import dates
from app.database.queue import NOTICES, Job, task
from app.errors import Refused
from app.notifications.models import SlotWatch
from app.notifications.news import News, slot_item
from app.notifications.posting import post
from app.notifications.sending import whole_trial
from app.trials.queries.waiting import SLOT_NOTICE_DAYS
from app.trials.record.state import folded

_WARNING = timedelta(days=SLOT_NOTICE_DAYS)


@task("notifications.watch_slots", queue=NOTICES, cron="*/15 * * * *")
def watch_slots(job: Job) -> None:
    # A day more, for a trial whose time zone is ahead.
    is_near = SlotWatch.expires_on <= dates.now().date() + _WARNING + timedelta(days=1)
    with job.database.session() as session:
        trial_ids = session.scalars(select(SlotWatch.trial_id).where(is_near).distinct()).all()
        for trial_id in trial_ids:
            # A broken ledger must not silence the other trials.
            with suppress(Refused):
                _look_at(session, trial_id)
            session.commit()


def _look_at(session: Session, trial_id: str) -> None:
    # Whoever holds a watch changes it in the transaction that tells, so each is told once.
    query = select(SlotWatch).filter_by(trial_id=trial_id).order_by(SlotWatch.sequence)
    watches = session.scalars(query.with_for_update(skip_locked=True)).all()
    view = whole_trial(session, trial_id)
    trial = view.trial
    slots = {slot.sequence: slot for slot in (*trial.past_slots, *trial.slots.values())}
    news: News = defaultdict(list)
    for watch in watches:
        slot = slots[watch.sequence]
        day = dates.format_date(slot.expires_on)
        if slot.status == "held" and view.today <= slot.expires_on:
            if not watch.is_warned and slot.expires_on <= view.today + _WARNING:
                watch.is_warned = True
                news["slot_lapsing"].append(slot_item(slot, f"is held until the end of {day}"))
            continue
        session.delete(watch)
        is_mended = trial.slot_of(slot.subject_id) or folded(slot.subject_id) in trial.patients
        if slot.status in ("held", "lapsed") and not (is_mended or trial.is_closed):
            news["slot_lapsed"].append(slot_item(slot, f"lapsed after {day}"))
    post(session, view, news)
