"""Notices and the record itself: telling of a fault, and the heads that notices have carried."""

from sqlalchemy import select
from sqlalchemy.orm import Session

from app.notifications.items import Item
from app.notifications.models import Notification
from app.notifications.posting import post
from app.trials.commands.ledger import View
from app.trials.dosing.assignment import RECORD_IN_DOUBT
from app.trials.record.integrity import Head


def tell_of_faults(session: Session, view: View) -> None:
    post(session, view, {"hold": [Item(text=RECORD_IN_DOUBT.text)]})


def heads_told(session: Session, trial_id: str) -> list[Head]:
    query = select(Notification.head_sequence, Notification.head_hash).filter_by(trial_id=trial_id)
    return [Head(*row) for row in session.execute(query.distinct())]
