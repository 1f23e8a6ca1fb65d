"""Who and what may reach a trial: its members and its integration tokens."""

from collections.abc import Iterable
from datetime import date, datetime
from typing import Annotated

from fastapi import Path
from pydantic import BaseModel, Field
from sqlalchemy.orm import Session

from app.accounts.models import ApiToken, digest_of
from app.accounts.tokens import find_token
from app.engine.base.values import Flag, Identifier, Value
from app.trials.api.examples import ExampledRouter
from app.trials.api.frame import PAGE_SIZE, TRIAL, Marked, TheTrial, one_page
from app.trials.api.standing import Recorded, recorded
from app.trials.commands import requests
from app.trials.commands.ledger import View
from app.trials.record.events import Role
from app.trials.storage import access_log, identity, members
from app.web.listing import Paged, PageNumber, paged
from app.web.paging import page_of_query

router = ExampledRouter(tags=["Members and tokens"])


class TrialMember(Marked):
    email: str
    name: str
    active: bool = Field(description="False if an administrator has deactivated the account.")
    roles: list[Role]
    site: str | None
    account: int | None = Field(None, description="Its number, as events give it in `user_id`.")
    unconfirmed: bool = Field(False, description="The account was reset, and so cannot sign.")


class MemberList(Marked, Paged):
    members: list[TrialMember]


class NewToken(Value):
    label: Identifier = Field(description="The audit trail gives it as the actor's name.")
    read_only: Flag = False
    expires_on: requests.Day | None = Field(
        None, description="Its last day, in UTC. No later than that of the token which makes it."
    )


class IntegrationToken(Marked):
    id: int
    label: str
    created_at: datetime
    last_used_at: datetime | None = Field(description="To the minute.")
    revoked_at: datetime | None
    read_only: bool = False
    expires_on: date | None = None
    made_by: str | None = None
    needs_review: bool = Field(False, description="It works, and whoever answered for it has left.")


class IssuedToken(IntegrationToken):
    token: str = Field(description="The secret. It is never shown again.")


class TokenList(Marked, Paged):
    tokens: list[IntegrationToken]


class Holder(BaseModel):
    who: str
    account: str | None = Field(description="Tells two of one name apart.")


class AccessPeriod(Holder):
    roles: str
    given_by: str | None
    since: datetime
    until: datetime | None = Field(description="Null while it lasts.")


class AccessPeriodList(Marked, Paged):
    periods: list[AccessPeriod]


class Download(Holder):
    at: datetime
    file: str
    sequence: int = Field(description="The trial's latest event then.")


class DownloadList(Marked, Paged):
    downloads: list[Download]


def _member(view: View, person: members.Person) -> TrialMember:
    return TrialMember(
        practice=view.trial.practice,
        email=person.user.email,
        name=person.user.name,
        active=person.user.is_active,
        roles=list(person.member.roles),
        site=person.member.site,
        account=person.user.id,
        unconfirmed=person.user.id in view.trial.resets,
    )


def _tokens(session: Session, view: View, tokens: Iterable[ApiToken]) -> list[IntegrationToken]:
    makers, doubtful = members.token_makers(session, view), members.tokens_to_review(session, view)
    stored = IntegrationToken.model_fields.keys() - {"practice", "made_by", "needs_review"}
    return [
        IntegrationToken(
            practice=view.trial.practice,
            made_by=makers[token.id].name if token.id in makers else None,
            needs_review=token in doubtful,
            **{name: getattr(token, name) for name in stored},
        )
        for token in tokens
    ]


def _token(session: Session, view: View, token_id: int) -> IntegrationToken:
    return _tokens(session, view, [find_token(members.list_tokens(session, view), token_id)])[0]


@router.get(TRIAL + "/members")
def list_members(trial: TheTrial, page: PageNumber = 1) -> MemberList:
    """In order of name."""
    view = trial.read()
    people, place = one_page(members.list_members(trial.session, view), page)
    shown = [_member(view, person) for person in people]
    return MemberList(practice=view.trial.practice, members=shown, **place)


@router.post(TRIAL + "/members")
def set_member(trial: TheTrial, body: requests.Membership) -> TrialMember:
    """For a statistician. Adds a person, changes their roles or, with no roles, removes them."""
    view = trial.read()
    return _member(view, members.set_member(trial.session, trial.caller, trial.code, body))


@router.post(TRIAL + "/tokens", status_code=201)
def issue_integration_token(trial: TheTrial, body: NewToken) -> IssuedToken:
    """For a statistician. The token acts as a coordinator of this trial, and of no other."""
    view = trial.read()
    secret = members.issue_token(
        trial.session, view, body.label, read_only=body.read_only, expires_on=body.expires_on
    )
    tokens = members.list_tokens(trial.session, view)
    issued = next(token for token in tokens if token.digest == digest_of(secret))
    return IssuedToken(**dict(_token(trial.session, view, issued.id)), token=secret)


@router.get(TRIAL + "/tokens")
def list_integration_tokens(trial: TheTrial, page: PageNumber = 1) -> TokenList:
    """For a statistician. Those in use first, and the newest first."""
    view = trial.read()
    tokens, place = one_page(members.list_tokens(trial.session, view), page)
    shown = _tokens(trial.session, view, tokens)
    return TokenList(practice=view.trial.practice, tokens=shown, **place)


@router.delete(TRIAL + "/tokens/{token_id}")
def revoke_integration_token(
    trial: TheTrial, token_id: Annotated[int, Path(examples=[5])]
) -> IntegrationToken:
    """For a statistician. It stops working at once, and stays in the list."""
    view = trial.read()
    members.revoke_token(trial.session, view, token_id)
    return _token(trial.session, view, token_id)


@router.post(TRIAL + "/tokens/{token_id}/review")
def keep_integration_token(
    trial: TheTrial, token_id: Annotated[int, Path(examples=[5])]
) -> IntegrationToken:
    """For a statistician. Keeps a token that `needs_review`, and answers for it from now on."""
    view = trial.read()
    members.keep_token(trial.session, view, token_id)
    return _token(trial.session, view, token_id)


@router.post(TRIAL + "/members/{user_id}/confirmation", status_code=201)
def confirm_account(
    trial: TheTrial,
    user_id: Annotated[int, Path(description="The member's `account`.", examples=[4])],
    body: requests.SignedAct,
) -> Recorded:
    """For another member, but not a monitor. Signs that an account which was reset is its owner's.

    Ask the person yourself, and give how as the `reason`.
    """
    event = identity.confirm(trial.session, trial.caller, trial.code, user_id, body)
    return recorded(event, trial.read())


@router.get(TRIAL + "/access-periods")
def list_access_periods(trial: TheTrial, page: PageNumber = 1) -> AccessPeriodList:
    """Every person and integration that has had access. Those that still have it come first."""
    view = trial.read()
    found, place = one_page(access_log.periods(trial.session, view), page)
    shown = [
        AccessPeriod(who=each.holder.shown, account=each.holder.account, **vars(each))
        for each in found
    ]
    return AccessPeriodList(practice=view.trial.practice, periods=shown, **place)


@router.get(TRIAL + "/downloads")
def list_downloads(trial: TheTrial, page: PageNumber = 1) -> DownloadList:
    """Each export, report and other file that has left the trial, the newest first."""
    view = trial.read()
    found = page_of_query(trial.session, access_log.downloads(view), page, PAGE_SIZE)
    rows, place = paged(found, page)
    shown = [
        Download(who=by.shown, account=by.account, at=row.at, file=row.file, sequence=row.sequence)
        for row, by in zip(rows, map(access_log.downloader, rows), strict=True)
    ]
    return DownloadList(practice=view.trial.practice, downloads=shown, **place)
