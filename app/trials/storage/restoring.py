"""Writing a restore into every ledger."""

from sqlalchemy import select
from sqlalchemy.orm import Session

from app import dates
from app.errors import Refused
from app.trials.commands.callers import Caller
from app.trials.commands.integrity import record_restore
from app.trials.commands.ledger import Ledger
from app.trials.commands.permissions import Access
from app.trials.record.chain import BARD
from app.trials.record.events import Member
from app.trials.record.integrity import Restored
from app.trials.storage import history, store
from app.trials.storage.models import TrialRow


def record_in_every_trial(session: Session, restored: Restored) -> list[str]:
    """Gives the codes of those too damaged to take an event. The caller commits."""
    damaged = []
    query = select(TrialRow).order_by(TrialRow.id).with_for_update(key_share=True)
    for row in session.scalars(query.execution_options(populate_existing=True)).all():
        try:
            trial, _ = history.load(session, row)
        except Refused:
            trial = None
        if trial is None or trial.has_gaps:
            damaged.append(row.folded_code)
            continue
        before = trial.copied()
        ledger = Ledger(trial, Caller(BARD, "server"), Access(Member()), dates.now(), None)
        record_restore(ledger, restored)
        store.add_events(session, row, trial.events[before.sequence :])
        for listener in store.ON_RECORDED:
            listener(session, before, ledger)
    return damaged
