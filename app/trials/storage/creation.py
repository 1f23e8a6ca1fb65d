"""Starting a trial."""

import uuid
from datetime import datetime

from sqlalchemy import select
from sqlalchemy.dialects.postgresql import insert
from sqlalchemy.orm import Session

from app import dates
from app.engine.base.faults import Fault
from app.engine.stage1.answers import first_cohort
from app.errors import Forbidden, Refused
from app.trials.commands.callers import Caller
from app.trials.commands.ledger import Ledger, View, new_event
from app.trials.commands.permissions import CREATOR, RIGHTS, Access
from app.trials.commands.requests import NewTrial, PracticeCopy
from app.trials.dosing.deciding import planned
from app.trials.record import draws, events
from app.trials.record.chain import NO_HASH
from app.trials.record.ladder import Ladder
from app.trials.record.replay import replay
from app.trials.record.state import folded
from app.trials.storage import identity, store
from app.trials.storage.members import change_member
from app.trials.storage.models import TrialRow


def create_trial(session: Session, caller: Caller, request: NewTrial) -> View:
    """The creator signs the first version of the design; a practice trial needs no signature."""
    user_id = caller.actor.user_id
    if user_id is None:
        raise Forbidden("Only a person can start a trial. An integration serves its own.")
    if not request.practice:
        identity.require_settled(session, user_id)
    key = draws.new_key()
    ledger = new_ledger(caller, request, key, dates.now())
    trial = ledger.trial
    is_new = session.scalar(
        insert(TrialRow)
        .values(id=trial.id, folded_code=folded(trial.code), randomization_key=key)
        .values(head_sequence=0, head_hash=NO_HASH)
        .on_conflict_do_nothing()
        .returning(TrialRow.id)
    )
    if not is_new:
        session.rollback()
        raise _code_in_use()
    change_member(session, ledger, user_id, caller.actor.name, CREATOR)
    store.add_events(session, session.get_one(TrialRow, trial.id), trial.events)
    session.commit()
    return View(trial, caller, ledger.access, ledger.now)


def check_code_is_free(session: Session, code: str) -> None:
    """So that nobody types a password only to hear this. Starting the trial checks again."""
    if session.scalar(select(TrialRow.id).where(TrialRow.folded_code == folded(code))):
        raise _code_in_use()


def _code_in_use() -> Refused:
    fault = Fault("code", "is already the code of a trial")
    return Refused("A trial already has that code.", code="duplicate_trial", faults=[fault])


def copy_for_practice(session: Session, caller: Caller, code: str, request: PracticeCopy) -> View:
    """A new trial with this one's present design, and none of its patients or members."""
    view = store.read(session, caller, code)
    view.require("manage")
    trial = view.trial
    copy = NewTrial(
        code=request.code,
        title=trial.title,
        design=trial.design.with_names_written_out(),
        decisions=trial.decisions,
        time_zone=trial.time_zone,
        practice=True,
    )
    return create_trial(session, caller, copy)


def new_ledger(caller: Caller, request: NewTrial, key: bytes, now: datetime) -> Ledger:
    design, run = request.design, request.run
    ladder = Ladder.first(design)
    created = events.TrialCreated(
        trial_id=str(uuid.uuid4()),
        code=request.code,
        title=request.title,
        design=design,
        decisions=request.decisions,
        time_zone=request.time_zone,
        practice=request.practice,
        run=events.SupportingRun(id=run.id, label=run.label) if run else None,
        key_hash=draws.key_hash(key),
        cohort=planned(ladder, first_cohort(design)),
        dose_ids=ladder.ids,
    )
    meaning = None if request.practice else RIGHTS["sign_amendment"].meaning
    first = new_event(caller, "investigator", now, None, created, None, meaning)
    return Ledger(replay([first]), caller, Access(CREATOR), now, key)
