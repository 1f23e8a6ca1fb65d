"""API tokens. Each is shown once, when issued; only its digest is kept."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date, datetime, timedelta

from pydantic import ValidationError
from sqlalchemy import ColumnElement, bindparam, func, select
from sqlalchemy.orm import Session

from app.accounts import log
from app.accounts.models import ApiToken, User, digest_of
from app.dates import format_date, now
from app.engine.base.faults import faults_from
from app.engine.base.values import Identifier, Value
from app.errors import Invalid, NotFound, Refused
from app.web.cookies import new_secret

# A known start lets a secret scanner recognise a token that has leaked.
_PREFIX = "bard_"
_USE_PRECISION = timedelta(minutes=1)
_LIVE_TOKEN = (
    select(ApiToken, User)
    .outerjoin(User, User.id == ApiToken.user_id)
    .where(ApiToken.digest == bindparam("digest"), ApiToken.revoked_at.is_(None))
)


@dataclass(frozen=True)
class Principal:
    """Who a request acts as: a personal token's `user`, or an integration of one trial."""

    token_id: int
    label: str
    user: User | None
    trial_id: str | None
    read_only: bool = False
    can_sign: bool = True
    expires_on: date | None = None


@dataclass(frozen=True)
class Limits:
    """A token that only reads cannot sign either. `expires_on` is its last day, in UTC."""

    read_only: bool = False
    can_sign: bool = True
    expires_on: date | None = None


class _Label(Value):
    label: Identifier


def issue_personal_token(
    session: Session, user: User, label: str, *, actor_id: int | None, limits: Limits | None = None
) -> str:
    if not user.is_active:
        raise Refused("This account is deactivated.")
    token = ApiToken(user_id=user.id, created_by=actor_id)
    secret = add_token(session, token, label, limits or Limits())
    session.commit()
    return secret


def issue_integration_token(
    session: Session, *, actor_id: int, trial_id: str, trial_code: str, label: str
) -> str:
    """The caller has checked that the actor may. The trial's ledger is not told."""
    token = ApiToken(trial_id=trial_id, created_by=actor_id)
    secret = add_token(session, token, label, Limits(), trial_code)
    session.commit()
    return secret


def add_token(
    session: Session, token: ApiToken, label: str, limits: Limits, trial_code: str | None = None
) -> str:
    """Completes a token that has its owner and maker, and gives its secret. The caller commits."""
    try:
        token.label = _Label(label=label).label
    except ValidationError as error:
        raise Invalid.fields(faults_from(error)) from None
    token.read_only, token.expires_on = limits.read_only, limits.expires_on
    token.can_sign = limits.can_sign and not limits.read_only and token.user_id is not None
    if token.has_expired:
        raise Invalid.field("expires_on", "must not be in the past")
    secret = _PREFIX + new_secret()
    token.digest = digest_of(secret)
    session.add(token)
    notes = ", read-only" if token.read_only else ", cannot sign" * (not limits.can_sign)
    notes += f", until {format_date(token.expires_on)}" if token.expires_on else ""
    _log(session, "token_issued", token, token.created_by, trial_code, notes)
    session.flush()
    return secret


def _log(
    session: Session,
    action: str,
    token: ApiToken,
    actor_id: int | None,
    trial_code: str | None,
    notes: str = "",
) -> None:
    kind = f"{trial_code}: integration token" if trial_code else "Personal token"
    detail = f"{kind} “{token.label}”{notes}"
    log.record(session, action, actor_id=actor_id, subject_id=token.user_id, detail=detail)


def list_personal_tokens(session: Session, user: User) -> Sequence[ApiToken]:
    return _list(session, ApiToken.user_id == user.id)


def list_integration_tokens(session: Session, trial_id: str) -> Sequence[ApiToken]:
    return _list(session, ApiToken.trial_id == trial_id)


def integrations_of(session: Session, user: User) -> list[ApiToken]:
    """The integration tokens in use that this person answers for, in any trial."""
    theirs = func.coalesce(ApiToken.kept_by, ApiToken.created_by) == user.id
    return [each for each in _list(session, theirs & ApiToken.user_id.is_(None)) if each.is_live]


def _list(session: Session, owned: ColumnElement[bool]) -> Sequence[ApiToken]:
    """Those in use first, and the newest first."""
    order = ApiToken.revoked_at.is_not(None), ApiToken.id.desc()
    query = select(ApiToken).where(owned).order_by(*order)
    return session.scalars(query.execution_options(populate_existing=True)).all()


def find_token(tokens: Sequence[ApiToken], token_id: int) -> ApiToken:
    token = next((token for token in tokens if token.id == token_id), None)
    if token is None:
        raise NotFound("There is no such token.")
    return token


def revoke_personal_token(session: Session, user: User, token_id: int) -> None:
    end_token(session, find_token(list_personal_tokens(session, user), token_id), user.id)
    session.commit()


def revoke_integration_token(
    session: Session, *, actor_id: int, trial_id: str, trial_code: str, token_id: int
) -> None:
    token = find_token(list_integration_tokens(session, trial_id), token_id)
    end_token(session, token, actor_id, trial_code)
    session.commit()


def end_token(
    session: Session, token: ApiToken, actor_id: int | None, trial_code: str | None = None
) -> None:
    """The caller commits."""
    if token.revoked_at is None:
        token.revoked_at = now()
        _log(session, "token_revoked", token, actor_id, trial_code)


def end_personal_tokens(
    session: Session, user: User, actor_id: int | None, since: datetime | None = None
) -> None:
    """All, or those made since then. The caller commits."""
    for token in list_personal_tokens(session, user):
        if since is None or token.created_at >= since:
            end_token(session, token, actor_id)


def principal_of(session: Session, secret: str) -> Principal | None:
    row = session.execute(_LIVE_TOKEN, {"digest": digest_of(secret)}).first()
    if row is None:
        return None
    token, user = row
    if token.has_expired:
        return None
    if user is not None:
        if not user.is_active:
            return None
        session.expunge(user)
    if token.last_used_at is None or now() - token.last_used_at > _USE_PRECISION:
        token.last_used_at = now()
        session.commit()
    limits = token.read_only, token.can_sign, token.expires_on
    return Principal(token.id, token.label, user, token.trial_id, *limits)
