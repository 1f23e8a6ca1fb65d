"""Verifying the ledgers in the database, from what is stored and not from what is remembered."""

from collections.abc import Iterator, Sequence

from sqlalchemy import select
from sqlalchemy.orm import Session

from app.trials.dosing.verification import Document, Remark, Verification, document_of, verify
from app.trials.record.chain import hash_of
from app.trials.record.state import folded
from app.trials.storage.meetings import intact_hashes
from app.trials.storage.models import EventRow, TrialRow


def verify_all(session: Session) -> Iterator[Verification]:
    for trial_id in session.scalars(select(TrialRow.id).order_by(TrialRow.folded_code)).all():
        yield verify_stored(session, trial_id)


def verify_stored(session: Session, trial_id: str) -> Verification:
    # One statement sees one moment, even while the trial is being written to.
    rows = session.execute(
        select(TrialRow, EventRow.sequence, EventRow.body, EventRow.hash)
        .outerjoin(EventRow)
        .where(TrialRow.id == trial_id)
        .order_by(EventRow.sequence)
        .execution_options(populate_existing=True)
    ).all()
    trial, stored = rows[0][0], [row for row in rows if row.body is not None]
    documents = [document_of(row.body, row.hash) for row in stored]
    result = verify(
        documents,
        head=(trial.head_sequence, trial.head_hash),
        key=trial.randomization_key,
    )
    if result.ok:
        for sequence, row in enumerate(stored, 1):
            if row.sequence != sequence or hash_of(row.body) != row.hash:
                result.failures.append(Remark(sequence, "It has been edited since it was stored."))
        result.failures += _lost_files(session, trial_id, documents)
        if folded(result.code) != trial.folded_code:
            result.failures.append(Remark(1, "It is the ledger of a trial with another code."))
    result.code = result.code or trial.folded_code
    return result


def _lost_files(session: Session, trial_id: str, documents: Sequence[Document]) -> Iterator[Remark]:
    intact = set(intact_hashes(session, trial_id))
    for sequence, document in enumerate(documents, 1):
        for each in document["payload"].get("attachments", ()):
            if each["sha256"] not in intact:
                yield Remark(sequence, f"Its file {each['name']} is missing, or has been changed.")
