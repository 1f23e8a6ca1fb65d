"""Records whose patient has had their identifier corrected in BARD.

Such a record is let go of, and matched afresh by its identifier. Read on, it could pass to another
person in REDCap, whose results would then be entered for the first.
"""

from sqlalchemy import delete, select
from sqlalchemy.orm import Session

from app.exchange.identifiers import earlier_holders
from app.exchange.redcap.link import find_connection
from app.exchange.redcap.models import Record, activity
from app.trials.commands.ledger import View
from app.trials.record.state import Patient, Trial, folded

_RELEASED = "Its patient is now read from record {}. Release it only if it is another patient's."


def follow_corrections(session: Session, before: Trial, after: View) -> None:
    """In the transaction of the correction, so that no record ever names the wrong patient."""
    trial = after.trial
    if not any(e.payload.kind == "identifier_corrected" for e in trial.events[before.sequence :]):
        return
    if (connection := find_connection(session, trial_id=trial.id, lock=True)) is None:
        return
    query = select(Record).filter_by(connection_id=connection.id)
    for record in session.scalars(query.where(Record.subject_id.is_not(None))).all():
        old = record.subject_id or ""
        record.subject_id = new = trial.patient_then(old, before.sequence + 1).subject_id
        if folded(new) != folded(old) and record.state != "missing":
            text = (
                f"{old} was corrected to {new} in BARD, so this record's results are not read. "
                f"In REDCap, make its subject {new} too, or rename the record."
            )
            record.state, record.reason, record.changed_at = "held", text, after.now
            record.seen = {"subject_id": {"value": None, "problem": text}}
            session.add(activity(record, "failed", text))


def is_let_go(record: Record) -> bool:
    return record.state != "assigned" and "subject_id" in record.seen


def without_a_record(
    session: Session, record: Record, trial: Trial, subject_id: str
) -> Patient | None:
    """An earlier holder of this identifier whom no other record stands for, so that this may."""
    linked = select(Record.name).filter_by(connection_id=record.connection_id, state="assigned")
    for patient in earlier_holders(trial, subject_id):
        if not session.scalar(linked.filter_by(subject_id=patient.subject_id)):
            return patient
    return None


def take_over(session: Session, record: Record, patient: Patient) -> None:
    """The patient's earlier records ask for no more attention."""
    earlier = (
        (Record.connection_id == record.connection_id)
        & (Record.subject_id == patient.subject_id)
        & (Record.name != record.name)
    )
    session.execute(delete(Record).where(earlier, Record.state == "missing"))
    for other in session.scalars(select(Record).where(earlier)):
        other.subject_id, other.seen = None, {}
        other.state, other.reason = "held", _RELEASED.format(record.name)
