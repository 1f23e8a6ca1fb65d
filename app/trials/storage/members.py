"""Who belongs to a trial: its people and its integration tokens."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date

from sqlalchemy import func, select
from sqlalchemy.orm import Session

from app.accounts import tokens
from app.accounts.log import log_role_change
from app.accounts.models import ApiToken, User
from app.accounts.users import find_user
from app.dates import format_date
from app.errors import Invalid, Refused
from app.trials.commands.callers import Caller
from app.trials.commands.ledger import Ledger, View
from app.trials.commands.permissions import ROLES
from app.trials.commands.requests import Membership
from app.trials.dosing import words
from app.trials.record.access import TokenIssued, TokenKept, TokenRevoked
from app.trials.record.events import Member, MemberChanged
from app.trials.storage import identity, store
from app.trials.storage.models import MemberRow


@dataclass(frozen=True)
class Person:
    user: User
    member: Member
    # The table that access is read from does not agree with the ledger.
    is_altered: bool = False


def list_members(session: Session, view: View) -> list[Person]:
    """As the ledger has them."""
    return [person for person in list_with_strays(session, view) if person.member.roles]


def list_with_strays(session: Session, view: View) -> list[Person]:
    """Also, with no roles, anyone whom only the table has, so that they can be removed."""
    trial = view.trial
    found = select(MemberRow).filter_by(trial_id=trial.id).execution_options(populate_existing=True)
    rows = {row.user_id: row for row in session.scalars(found)}
    recorded = {each: member for each, member in trial.members.items() if member.roles}
    query = select(User).where(User.id.in_([*recorded, *rows]))
    return [
        Person(user, member, not _agrees(rows.get(user.id), member))
        for user in session.scalars(query.order_by(func.lower(User.name), User.email))
        for member in [recorded.get(user.id, Member())]
    ]


def set_member(session: Session, caller: Caller, code: str, request: Membership) -> Person:
    """Adds a person, changes their roles or, with no roles, removes them.

    The trial takes up their account's present name.
    """
    with store.transaction(session, caller, code) as ledger:
        ledger.require("manage")
        user = find_user(session, request.email)
        if user is None or (request.roles and not user.is_active):
            text = "has no active account; an administrator can invite them"
            raise Invalid.field("email", text, code="no_account")
        if request.site and "coordinator" not in request.roles:
            raise Invalid.field("site", "is only for a coordinator")
        new = Member(roles=tuple(r for r in ROLES if r in request.roles), site=request.site)
        others = [p for p in list_members(session, ledger) if p.user.id != user.id]
        staying = [new, *(person.member for person in others if person.user.is_active)]
        if not any("statistician" in member.roles for member in staying):
            text = "A trial must keep a statistician. Give someone else that role first."
            raise Refused(text, code="last_statistician")
        change_member(session, ledger, user.id, user.name, new)
    return Person(user, new)


def change_member(session: Session, ledger: Ledger, user_id: int, name: str, new: Member) -> None:
    """In the ledger, the account log and the table that access is read from."""
    trial = ledger.trial
    row = session.get(MemberRow, (trial.id, user_id), populate_existing=True)
    old = trial.members.get(user_id, Member())
    # A row that the ledger does not show is put right here too.
    if new == old and _agrees(row, new) and (not new.roles or trial.names[user_id] == name):
        return
    ledger.append("manage", MemberChanged(user_id=user_id, name=name, old=old, new=new))
    log_role_change(
        session,
        actor_id=_manager_id(ledger),
        user_id=user_id,
        trial_code=trial.code,
        before=words.roles(old),
        after=words.roles(new),
    )
    if new.roles:
        roles = list(new.roles)
        session.merge(MemberRow(trial_id=trial.id, user_id=user_id, roles=roles, site=new.site))
    elif row:
        session.delete(row)
    if new.roles and not (old.roles and row):
        identity.carry_in(session, ledger, user_id)


def _agrees(row: MemberRow | None, member: Member) -> bool:
    if row is None:
        return not member.roles
    return bool(member.roles) and (tuple(row.roles), row.site) == (member.roles, member.site)


def list_tokens(session: Session, view: View) -> Sequence[ApiToken]:
    view.require("manage")
    return tokens.list_integration_tokens(session, view.trial.id)


def issue_token(
    session: Session,
    view: View,
    label: str,
    *,
    read_only: bool = False,
    expires_on: date | None = None,
) -> str:
    """The secret, which is never shown again."""
    last = view.caller.expires_on
    with store.transaction(session, view.caller, view.trial.code) as ledger:
        token = ApiToken(trial_id=ledger.trial.id, created_by=_manager_id(ledger))
        if last and expires_on and expires_on > last:
            text = f"cannot be after {format_date(last)}, when the token that you are using expires"
            raise Invalid.field("expires_on", text)
        limits = tokens.Limits(read_only, expires_on=expires_on or last)
        secret = tokens.add_token(session, token, label, limits, ledger.trial.code)
        issued = TokenIssued(
            token_id=token.id, label=token.label, read_only=read_only, expires_on=token.expires_on
        )
        ledger.append("manage", issued)
    return secret


def revoke_token(session: Session, view: View, token_id: int) -> None:
    with store.transaction(session, view.caller, view.trial.code) as ledger:
        token = tokens.find_token(list_tokens(session, ledger), token_id)
        if token.revoked_at is None:
            tokens.end_token(session, token, _manager_id(ledger), ledger.trial.code)
            ledger.append("manage", TokenRevoked(token_id=token.id, label=token.label))


def keep_token(session: Session, view: View, token_id: int) -> None:
    """The caller answers for it from now on, if it was to be reviewed."""
    with store.transaction(session, view.caller, view.trial.code) as ledger:
        token = tokens.find_token(list_tokens(session, ledger), token_id)
        if token in tokens_to_review(session, ledger):
            token.kept_by = _manager_id(ledger)
            ledger.append("manage", TokenKept(token_id=token.id, label=token.label))


def tokens_to_review(session: Session, view: View) -> list[ApiToken]:
    """Those in use for which no active member answers. Whoever left may still have the secret."""
    live = [each for each in tokens.list_integration_tokens(session, view.trial.id) if each.is_live]
    people = list_members(session, view) if live else []
    present = {each.user.id for each in people if each.user.is_active}
    return [each for each in live if (each.kept_by or each.created_by) not in present]


def token_makers(session: Session, view: View) -> dict[int, User]:
    """By token."""
    query = select(ApiToken.id, User).join(User, User.id == ApiToken.created_by)
    return dict(session.execute(query.where(ApiToken.trial_id == view.trial.id)).all())


def _manager_id(view: View) -> int:
    view.require("manage")
    assert view.caller.actor.user_id is not None
    return view.caller.actor.user_id
