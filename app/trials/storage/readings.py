"""After a restore a sequence may mean two things, so each token's own reading of it is kept.

A client that sends the hash needs none of this, and a trial that was never restored has no rows.
"""

from sqlalchemy import func, or_
from sqlalchemy.dialects.postgresql import insert
from sqlalchemy.orm import Session

from app.errors import Refused
from app.trials.commands.ledger import View
from app.trials.record.integrity import Head
from app.trials.storage.models import ReadingRow


def _token(view: View) -> int | None:
    return view.caller.actor.token_id if view.trial.restored_at else None


def _reading(session: Session, view: View) -> tuple[int, int]:
    row = session.get(ReadingRow, (view.trial.id, _token(view)), populate_existing=True)
    return (row.shown, row.fed) if row else (0, 0)


def shown(session: Session, view: View) -> int | None:
    """The sequence that this token was last given, where that matters."""
    return _reading(session, view)[0] if _token(view) else None


def note(session: Session, view: View, *, fed: int = 0) -> None:
    if token_id := _token(view):
        sequence = fed or view.trial.sequence
        new = insert(ReadingRow).values(
            trial_id=view.trial.id, token_id=token_id, shown=sequence, fed=fed
        )
        latest = {
            "shown": func.greatest(ReadingRow.shown, sequence),
            "fed": func.greatest(ReadingRow.fed, fed),
        }
        is_news = or_(ReadingRow.shown < sequence, ReadingRow.fed < fed)
        session.execute(new.on_conflict_do_update("pk_token_readings", set_=latest, where=is_news))
        session.commit()


def require_same_ledger(session: Session, view: View, after: int, after_hash: str | None) -> None:
    """That the events up to `after` which a client has are those that the ledger has."""
    trial = view.trial
    if after > trial.sequence:
        why = f"The ledger ends at event {trial.sequence}, before the one that you have."
    elif after_hash and after and not trial.has(Head(after, after_hash)):
        why = f"The ledger's event {after} is not the one that you have."
    elif (
        not after_hash
        and _token(view)
        and after >= (trial.restored_at or 0)
        and after > _reading(session, view)[1]
    ):
        why = f"Your event {after} may be one that is lost, unless you send its `after_hash`."
    else:
        return
    if restored_at := trial.restored_at:
        why += (
            f" The database was restored: drop your events from {restored_at} on, "
            f"and read again with `after={restored_at - 1}`."
        )
    details = {"sequence": trial.sequence, "restored_at": restored_at}
    raise Refused(why, code="feed_diverged", details=details)
