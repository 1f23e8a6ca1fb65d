"""Who is asking: a signed-in person for a page, a token's principal for a route."""

from dataclasses import replace
from typing import Annotated

from fastapi import Depends, Request
from fastapi.security import HTTPAuthorizationCredentials, HTTPBearer

from app.accounts.models import User
from app.accounts.sign_ins import signed_in_user
from app.accounts.tokens import Principal, principal_of
from app.accounts.users import require_admin, uses_provider
from app.errors import Elsewhere, Forbidden, Unauthenticated
from app.web.cookies import SESSION_COOKIE
from app.web.dependencies import DatabaseSession, settings_of
from app.web.problems import API_PREFIX
from app.web.templating import is_htmx

SECOND_FACTOR_PAGE = "/account/second-factor"
# It is a POST only because its question is long.
_CALCULATOR = f"{API_PREFIX}/calculator"
_bearer = HTTPBearer(
    auto_error=False,
    scheme_name="token",
    description="A personal token acts as its owner; an integration token as a coordinator.",
)


def _visitor(request: Request, session: DatabaseSession) -> User | None:
    secret = request.cookies.get(SESSION_COOKIE)
    # A page that polls must not keep an unattended screen signed in.
    is_activity = not (is_htmx(request) and request.method == "GET")
    settings, user = settings_of(request), None
    if secret:
        user = signed_in_user(session, settings, secret, is_activity=is_activity)
    request.state.user = user
    if user and uses_provider(settings, user):
        request.state.provider = settings.oidc_name
    return user


Visitor = Annotated[User | None, Depends(_visitor)]


async def _signed_in(request: Request, user: Visitor) -> User:
    if user is None:
        raise Unauthenticated("Sign in to continue.")
    settings = settings_of(request)
    has_one = user.factor_since or uses_provider(settings, user)
    if settings.require_second_factor and not has_one and request.url.path != SECOND_FACTOR_PAGE:
        raise Elsewhere(SECOND_FACTOR_PAGE)
    return user


SignedIn = Annotated[User, Depends(_signed_in)]


async def _administrator(user: SignedIn) -> User:
    require_admin(user)
    return user


Administrator = Annotated[User, Depends(_administrator)]


def _principal(
    request: Request,
    session: DatabaseSession,
    credentials: Annotated[HTTPAuthorizationCredentials | None, Depends(_bearer)],
) -> Principal:
    if credentials is None:
        raise Unauthenticated("Send a token as Authorization: Bearer TOKEN.")
    principal = principal_of(session, credentials.credentials)
    if principal is None:
        raise Unauthenticated("This token is not valid, has expired or has been revoked.")
    settings = settings_of(request)
    request.app.state.rate_limiter.admit(principal.token_id, settings.rate_limit)
    if principal.read_only and request.method != "GET" and request.url.path != _CALCULATOR:
        raise Forbidden("This token can only read.", code="read_only_token")
    return principal if settings.token_signing else replace(principal, can_sign=False)


Bearer = Annotated[Principal, Depends(_principal)]


async def _token_owner(principal: Bearer) -> User:
    if principal.user is None:
        raise Forbidden("This needs a personal token. An integration token serves only its trial.")
    return principal.user


BearerUser = Annotated[User, Depends(_token_owner)]
