"""With results pending, a new day can end a wait or make a result overdue. No event says so."""

from contextlib import suppress

from sqlalchemy import select
from sqlalchemy.orm import Session

from app import dates
from app.database.queue import NOTICES, Job, task
from app.errors import Refused
from app.notifications.models import FollowUpWatch
from app.notifications.news import news_of
from app.notifications.posting import post, watch_follow_up
from app.notifications.sending import whole_trial


@task("notifications.watch_follow_up", queue=NOTICES, cron="*/15 * * * *")
def watch_days(job: Job) -> None:
    has_ended = FollowUpWatch.day_ends_at <= dates.now()
    with job.database.session() as session:
        for trial_id in session.scalars(select(FollowUpWatch.trial_id).where(has_ended)).all():
            # A broken ledger must not silence the other trials.
            with suppress(Refused):
                _look_at(session, trial_id)
            session.commit()


def _look_at(session: Session, trial_id: str) -> None:
    # Whoever holds a watch changes it in the transaction that tells, so each is told once.
    if session.get(FollowUpWatch, trial_id, with_for_update=True):
        view = whole_trial(session, trial_id)
        post(session, view, news_of(view.trial, view, watch_follow_up(session, view)))
