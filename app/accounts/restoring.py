"""A backup cannot know what was revoked after it, so a restore revokes everything."""

from sqlalchemy import delete, update
from sqlalchemy.orm import Session

from app import dates
from app.accounts import log
from app.accounts.models import ApiToken, OneTimeLink, SignIn


def end_all_access(session: Session, backup_sha256: str | None, *, keep_tokens: bool) -> None:
    """The caller commits."""
    session.execute(delete(SignIn))
    session.execute(delete(OneTimeLink))
    if not keep_tokens:
        live = ApiToken.revoked_at.is_(None)
        session.execute(update(ApiToken).where(live).values(revoked_at=dates.now()))
    source = f"From the backup with SHA-256 {backup_sha256}" if backup_sha256 else "By other means"
    detail = f"{source}. Sign-ins and links ended; tokens {'kept' if keep_tokens else 'revoked'}."
    log.record(session, "restored", actor_id=None, subject_id=None, detail=detail)
