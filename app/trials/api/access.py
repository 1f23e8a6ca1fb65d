"""Who and what may reach a trial: its members and its integration tokens."""

from datetime import datetime
from typing import Annotated, Any

from fastapi import Path
from pydantic import Field

from app.accounts.models import ApiToken, digest_of
from app.engine.base.values import Identifier, Value
from app.trials.api.examples import ExampledRouter
from app.trials.api.frame import TRIAL, Marked, TheTrial, one_page
from app.trials.commands import requests
from app.trials.commands.ledger import View
from app.trials.record.events import Role
from app.trials.storage import members
from app.web.listing import Paged, PageNumber

router = ExampledRouter(tags=["Members and tokens"])


class TrialMember(Marked):
    email: str
    name: str
    active: bool = Field(description="False if an administrator has deactivated the account.")
    roles: list[Role]
    site: str | None


class MemberList(Marked, Paged):
    members: list[TrialMember]


class NewToken(Value):
    label: Identifier = Field(description="The audit trail gives it as the actor's name.")


class IntegrationToken(Marked):
    id: int
    label: str
    created_at: datetime
    last_used_at: datetime | None = Field(description="To the minute.")
    revoked_at: datetime | None


class IssuedToken(IntegrationToken):
    token: str = Field(description="The secret. It is never shown again.")


class TokenList(Marked, Paged):
    tokens: list[IntegrationToken]


def _member(view: View, person: members.Person) -> TrialMember:
    return TrialMember(
        practice=view.trial.practice,
        email=person.user.email,
        name=person.user.name,
        active=person.user.is_active,
        roles=list(person.member.roles),
        site=person.member.site,
    )


def _token(view: View, token: ApiToken) -> dict[str, Any]:
    shown = IntegrationToken.model_fields.keys() - Marked.model_fields.keys()
    return {"practice": view.trial.practice, **{name: getattr(token, name) for name in shown}}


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
    secret = members.issue_token(trial.session, view, body.label)
    tokens = members.list_tokens(trial.session, view)
    issued = next(token for token in tokens if token.digest == digest_of(secret))
    return IssuedToken(**_token(view, issued), token=secret)


@router.get(TRIAL + "/tokens")
def list_integration_tokens(trial: TheTrial, page: PageNumber = 1) -> TokenList:
    """For a statistician. Those in use first, and the newest first."""
    view = trial.read()
    tokens, place = one_page(members.list_tokens(trial.session, view), page)
    shown = [IntegrationToken(**_token(view, token)) for token in tokens]
    return TokenList(practice=view.trial.practice, tokens=shown, **place)


@router.delete(TRIAL + "/tokens/{token_id}")
def revoke_integration_token(
    trial: TheTrial, token_id: Annotated[int, Path(examples=[5])]
) -> IntegrationToken:
    """For a statistician. It stops working at once, and stays in the list."""
    view = trial.read()
    members.revoke_token(trial.session, view, token_id)
    tokens = members.list_tokens(trial.session, view)
    return IntegrationToken(**_token(view, next(each for each in tokens if each.id == token_id)))
