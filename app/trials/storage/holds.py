"""Keeping what verification finds, so that it holds enrolment, and telling the members."""

import logging
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress

from sqlalchemy.dialects.postgresql import insert
from sqlalchemy.orm import Session

from app import dates
from app.accounts import log as account_log
from app.database.connection import OUTAGE_ERRORS
from app.database.queue import Job, task
from app.errors import Refused
from app.trials.checking.verification import Remark, Verification
from app.trials.commands.callers import Caller
from app.trials.commands.ledger import View
from app.trials.commands.permissions import Access
from app.trials.record.chain import BARD, hash_of
from app.trials.record.events import Member
from app.trials.record.integrity import Head
from app.trials.storage import history
from app.trials.storage.inspection import missing_trials, trial_ids, verify_stored
from app.trials.storage.models import FaultRow, TrialRow

# Called before the commit of new faults.
ON_FAULTS: list[Callable[[Session, View], None]] = []
_ADD = insert(FaultRow).on_conflict_do_nothing().returning(FaultRow.digest)
log = logging.getLogger(__name__)


def examine(session: Session, trial_id: str, kept: Sequence[Head] = ()) -> Verification:
    """Verifies a trial. A new fault is committed, and holds its enrolment."""
    result, now = verify_stored(session, trial_id, kept), dates.now()
    faults = [
        {"trial_id": trial_id, "digest": hash_of(text), "text": text, "found_at": now}
        for text in dict.fromkeys(map(str, result.unaccepted))
    ]
    if faults and session.scalars(_ADD, faults).all():
        # The faults themselves may name a patient.
        log.error("Trial %s has failed verification, and its enrolment is held", trial_id)
        account_log.record(
            session, "verification_failed", actor_id=None, subject_id=None, detail=result.code
        )
        with suppress(Refused):
            trial = history.readable_part(session, session.get_one(TrialRow, trial_id))
            view = View(trial, Caller(BARD, "server"), Access(Member()), now, intact=False)
            for listener in ON_FAULTS:
                listener(session, view)
    session.commit()
    return result


def examine_all(session: Session) -> Iterator[Verification]:
    for trial_id in trial_ids(session):
        try:
            yield examine(session, trial_id)
        except OUTAGE_ERRORS:
            raise
        except Exception:
            # One trial must not leave the others unchecked.
            log.exception("Trial %s could not be verified", trial_id)
            session.rollback()
            code = session.get_one(TrialRow, trial_id).folded_code
            yield Verification(code, failures=[Remark(None, "BARD met an error of its own.")])
    for missing in missing_trials(session):
        log.error("A trial that the account log names is not in the database")
        yield missing


@task("trials.verify", cron="17 * * * *")
def verify_every_trial(job: Job) -> None:
    with job.database.session() as session:
        for _ in examine_all(session):
            if job.stopping.is_set():
                return
