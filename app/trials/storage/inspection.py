"""Verifying the ledgers in the database, from what is stored and not from what is remembered."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import Any

from sqlalchemy import Row, func, select
from sqlalchemy.orm import Session

from app.accounts.models import LogEntry
from app.trials.checking.verification import Document, Remark, Verification, document_of, verify
from app.trials.commands.permissions import CREATOR
from app.trials.dosing import words
from app.trials.record.chain import hash_of
from app.trials.record.events import Member
from app.trials.record.integrity import Head
from app.trials.record.state import folded
from app.trials.storage.models import AttachmentRow, EventRow, MemberRow, TrialRow

# Each gives heads of a trial that another part of the database has noted.
WITNESSES: list[Callable[[Session, str], Iterable[Head]]] = []

_MEMBERS = (
    select(func.json_agg(func.json_build_array(MemberRow.user_id, MemberRow.roles, MemberRow.site)))
    .where(MemberRow.trial_id == TrialRow.id)
    .scalar_subquery()
)
# How the account log's entry for a trial's creator ends.
_STARTED = f": from no role to {', '.join(sorted(words.roles(CREATOR)))}"


def verify_all(session: Session) -> Iterator[Verification]:
    for trial_id in trial_ids(session):
        yield verify_stored(session, trial_id)
    yield from missing_trials(session)


def trial_ids(session: Session) -> Sequence[str]:
    return session.scalars(select(TrialRow.id).order_by(TrialRow.folded_code)).all()


def missing_trials(session: Session, kept: Iterable[str] = ()) -> Iterator[Verification]:
    """Those that are gone, of the codes that the account log has or that were `kept` elsewhere."""
    query = select(LogEntry.detail).where(LogEntry.detail.endswith(_STARTED))
    details = session.scalars(query.where(LogEntry.action == "roles_changed")).all()
    codes = {folded(code): code for code in (*kept, *(d.removesuffix(_STARTED) for d in details))}
    for key in sorted(codes.keys() - set(session.scalars(select(TrialRow.folded_code)))):
        yield Verification(codes[key], failures=[Remark(None, "The database has no such trial.")])


def verify_stored(session: Session, trial_id: str, kept: Sequence[Head] = ()) -> Verification:
    """`kept` are heads that the ledger has had."""
    witnessed = [head for witness in WITNESSES for head in witness(session, trial_id)]
    # One statement sees one moment, and no event up to its last changes afterwards.
    query = select(TrialRow, _MEMBERS).where(TrialRow.id == trial_id)
    trial, members = session.execute(query.execution_options(populate_existing=True)).one()
    stored = session.execute(
        select(EventRow.sequence, EventRow.body, EventRow.hash)
        .where(EventRow.trial_id == trial_id, EventRow.sequence <= trial.last_stored)
        .order_by(EventRow.sequence)
    ).all()
    documents = [document_of(row.body, row.hash) for row in stored]
    gone = set(witnessed) - {(row.sequence, row.hash) for row in stored}
    result = verify(
        documents,
        head=(trial.head_sequence, trial.head_hash),
        key=trial.randomization_key,
        kept=[*kept, *sorted(gone)[-1:]],
    )
    result.failures += _edits(stored, {each.sequence for each in result.failures})
    if result.members is not None:
        result.failures += _lost_files(session, trial_id, documents)
        result.failures += _other_members(result.members, members or ())
        if folded(result.code) != trial.folded_code:
            result.failures.append(Remark(1, "It is the ledger of a trial with another code."))
    result.add_earlier(trial.faults)
    result.code = result.code or trial.folded_code
    return result


def intact_hashes(session: Session, trial_id: str) -> Iterator[str]:
    """Of the meetings' files. The database works them out, so that none is brought into memory."""
    digest = func.encode(func.sha256(AttachmentRow.content), "hex")
    intact = (AttachmentRow.trial_id == trial_id) & (AttachmentRow.sha256 == digest)
    yield from session.scalars(select(AttachmentRow.sha256).where(intact))


def _edits(stored: Sequence[Row[int, str, str]], failed: set[int | None]) -> list[Remark]:
    """Those that leave an event meaning the same. After a gap, only the first is out of place."""
    moved = [place for place, row in enumerate(stored, 1) if row.sequence != place][:1]
    edited = [place for place, row in enumerate(stored, 1) if hash_of(row.body) != row.hash]
    places = sorted(place for place in {*moved, *edited} if place not in failed)
    return [Remark(place, "It has been edited since it was stored.") for place in places]


def _lost_files(session: Session, trial_id: str, documents: Sequence[Document]) -> Iterator[Remark]:
    intact = set(intact_hashes(session, trial_id))
    for sequence, document in enumerate(documents, 1):
        for each in document["payload"].get("attachments", ()):
            if each["sha256"] not in intact:
                yield Remark(sequence, f"Its file {each['name']} is missing, or has been changed.")


def _other_members(ledger: dict[int, Member], rows: Iterable[Any]) -> Iterator[Remark]:
    listed = {
        user: Member.model_construct(roles=tuple(roles), site=site) for user, roles, site in rows
    }
    for user in sorted({*ledger, *listed}):
        recorded, found = ledger.get(user, Member()), listed.get(user, Member())
        if (recorded.roles, recorded.site) != (found.roles, found.site):
            has, should = (", ".join(words.roles(each)) or "no role" for each in (found, recorded))
            text = f"The list of members has account {user} as {has}; the ledger gives it {should}."
            yield Remark(None, text)
