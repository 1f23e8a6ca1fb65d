"""API tokens. Each is shown once, when issued; only its digest is kept."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import timedelta

from pydantic import ValidationError
from sqlalchemy import ColumnElement, bindparam, select
from sqlalchemy.orm import Session

from app.accounts import log
from app.accounts.models import ApiToken, User, digest_of
from app.dates import now
from app.engine.base.faults import faults_from
from app.engine.base.values import Identifier, Value
from app.errors import Invalid, NotFound, Refused
from app.web.cookies import new_secret

# A known start lets a secret scanner recognise a token that has leaked.
_PREFIX = "bard_"
_USE_PRECISION = timedelta(minutes=1)
_LIVE_TOKEN = (
    select(ApiToken, User)
    .outerjoin(User)
    .where(ApiToken.digest == bindparam("digest"), ApiToken.revoked_at.is_(None))
)


@dataclass(frozen=True)
class Principal:
    """Who a request acts as: a personal token's `user`, or an integration of one trial."""

    token_id: int
    label: str
    user: User | None
    trial_id: str | None


class _Label(Value):
    label: Identifier


def issue_personal_token(session: Session, user: User, label: str, *, actor_id: int | None) -> str:
    if not user.is_active:
        raise Refused("This account is deactivated.")
    return _issue(session, ApiToken(user_id=user.id), label, actor_id, "Personal token")


def issue_integration_token(
    session: Session, *, actor_id: int, trial_id: str, trial_code: str, label: str
) -> str:
    """The caller has checked that the actor may."""
    kind = f"{trial_code}: integration token"
    return _issue(session, ApiToken(trial_id=trial_id), label, actor_id, kind)


def _issue(session: Session, token: ApiToken, label: str, actor_id: int | None, kind: str) -> str:
    try:
        token.label = _Label(label=label).label
    except ValidationError as error:
        raise Invalid.fields(faults_from(error)) from None
    secret = _PREFIX + new_secret()
    token.digest = digest_of(secret)
    session.add(token)
    detail = f"{kind} “{token.label}”"
    log.record(session, "token_issued", actor_id=actor_id, subject_id=token.user_id, detail=detail)
    session.commit()
    return secret


def list_personal_tokens(session: Session, user: User) -> Sequence[ApiToken]:
    return _list(session, ApiToken.user_id == user.id)


def list_integration_tokens(session: Session, trial_id: str) -> Sequence[ApiToken]:
    return _list(session, ApiToken.trial_id == trial_id)


def _list(session: Session, owned: ColumnElement[bool]) -> Sequence[ApiToken]:
    """Those in use first, and the newest first."""
    order = ApiToken.revoked_at.is_not(None), ApiToken.id.desc()
    return session.scalars(select(ApiToken).where(owned).order_by(*order)).all()


def revoke_personal_token(session: Session, user: User, token_id: int) -> None:
    _revoke(session, list_personal_tokens(session, user), token_id, user.id, "Personal token")


def revoke_integration_token(
    session: Session, *, actor_id: int, trial_id: str, trial_code: str, token_id: int
) -> None:
    tokens = list_integration_tokens(session, trial_id)
    _revoke(session, tokens, token_id, actor_id, f"{trial_code}: integration token")


def _revoke(
    session: Session, tokens: Sequence[ApiToken], token_id: int, actor_id: int, kind: str
) -> None:
    token = next((token for token in tokens if token.id == token_id), None)
    if token is None:
        raise NotFound("There is no such token.")
    if token.revoked_at is None:
        token.revoked_at = now()
        detail = f"{kind} “{token.label}”"
        log.record(
            session, "token_revoked", actor_id=actor_id, subject_id=token.user_id, detail=detail
        )
    session.commit()


def principal_of(session: Session, secret: str) -> Principal | None:
    row = session.execute(_LIVE_TOKEN, {"digest": digest_of(secret)}).first()
    if row is None:
        return None
    token, user = row
    if user is not None:
        if not user.is_active:
            return None
        session.expunge(user)
    if token.last_used_at is None or now() - token.last_used_at > _USE_PRECISION:
        token.last_used_at = now()
        session.commit()
    return Principal(token.id, token.label, user, token.trial_id)
