"""OpenID Connect's code flow, with the operator's provider. No database is here."""

import json
import logging
import time
from dataclasses import dataclass
from functools import lru_cache
from typing import Any
from urllib.parse import quote_plus

import httpx2

from app import outbound
from app.errors import Refused
from app.settings import Settings

RETURN_PATH = "/single-sign-on/return"
_TIMEOUT_SECONDS = 10
_MOST_BYTES = 256 * 1024
_DISCOVERY_SECONDS = 600
_LEEWAY_SECONDS = 60
# Never "none", nor one whose key is a secret that others hold.
_ALGORITHMS = [f"{family}{bits}" for family in ("RS", "PS", "ES") for bits in (256, 384, 512)]
_ENDPOINTS = ("authorization_endpoint", "token_endpoint", "jwks_uri")
log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Challenge:
    state: str
    nonce: str
    verifier: str


@dataclass(frozen=True)
class Identity:
    subject: str
    # None unless the provider says that it has verified it.
    email: str | None
    # In seconds since 1970, if the provider says.
    authenticated_at: float | None


def _failed(why: str) -> Refused:
    log.warning("Single sign-on failed. %s", why)
    return Refused(f"Single sign-on failed. {why}", code="provider_failed")


def _ask(method: str, address: str, **request: Any) -> dict[str, Any]:
    host, body, began = outbound.host_of(address), b"", time.monotonic()
    try:
        with outbound.call(method, address, timeout=_TIMEOUT_SECONDS, **request) as reply:
            if reply.status_code != 200:
                raise _failed(f"{host} answered BARD with status {reply.status_code}.")
            for part in reply.iter_bytes():
                body += part
                if len(body) > _MOST_BYTES or time.monotonic() - began > _TIMEOUT_SECONDS:
                    raise _failed(f"The answer of {host} was too long or too slow.")
        answer = json.loads(body)
    except httpx2.HTTPError as error:
        raise _failed(outbound.why_unreached(host, error)) from None
    except (ValueError, RecursionError):
        answer = None
    if not isinstance(answer, dict):
        raise _failed(f"The answer of {host} could not be read.")
    return answer


@lru_cache(maxsize=1)
def _discovered(issuer: str, _period: float) -> dict[str, Any]:
    found = _ask("GET", f"{issuer.rstrip('/')}/.well-known/openid-configuration")
    if found.get("issuer") != issuer:
        raise _failed("The provider gives another issuer than BARD_OIDC_ISSUER.")
    for name in _ENDPOINTS:
        url = outbound.web_address(found[name]) if "://" in str(found.get(name)) else None
        if url is None or outbound.is_in_the_clear(url):
            raise _failed(f"The provider gives no https address as its {name}.")
    return found


def _metadata(settings: Settings) -> dict[str, Any]:
    return _discovered(settings.oidc_issuer, time.monotonic() // _DISCOVERY_SECONDS)


def address_for(settings: Settings, challenge: Challenge, *, afresh: bool) -> str:
    """Where the browser goes. `afresh` asks the provider to ignore a sign-in that it has."""
    from authlib.oauth2.rfc6749.parameters import prepare_grant_uri
    from authlib.oauth2.rfc7636 import create_s256_code_challenge

    address: str = prepare_grant_uri(
        _metadata(settings)["authorization_endpoint"],
        client_id=settings.oidc_client_id,
        response_type="code",
        redirect_uri=f"{settings.public_url}{RETURN_PATH}",
        scope="openid email",
        state=challenge.state,
        nonce=challenge.nonce,
        code_challenge=create_s256_code_challenge(challenge.verifier),
        code_challenge_method="S256",
        **({"prompt": "login", "max_age": "0"} if afresh else {}),
    )
    return address


def identity_of(settings: Settings, challenge: Challenge, code: str) -> Identity:
    metadata = _metadata(settings)
    granted = _exchange(settings, metadata, challenge, code)
    claims = _checked(settings, challenge, granted, _ask("GET", metadata["jwks_uri"]))
    email, when = claims.get("email"), claims.get("auth_time")
    is_verified = claims.get("email_verified") in (True, "true") and _is_text(email)
    return Identity(claims["sub"], email if is_verified else None, when or None)


def _is_text(value: object) -> bool:
    return isinstance(value, str) and 0 < len(value) <= 320 and value.isprintable()


def _exchange(
    settings: Settings, metadata: dict[str, Any], challenge: Challenge, code: str
) -> dict[str, Any]:
    assert settings.oidc_client_id and settings.oidc_client_secret
    client, secret = settings.oidc_client_id, settings.oidc_client_secret.get_secret_value()
    data = {
        "grant_type": "authorization_code",
        "code": code,
        "redirect_uri": f"{settings.public_url}{RETURN_PATH}",
        "code_verifier": challenge.verifier,
    }
    methods = metadata.get("token_endpoint_auth_methods_supported") or ["client_secret_basic"]
    if "client_secret_basic" in methods:
        login = quote_plus(client), quote_plus(secret)
        return _ask("POST", metadata["token_endpoint"], data=data, auth=login)
    data |= {"client_id": client, "client_secret": secret}
    return _ask("POST", metadata["token_endpoint"], data=data)


def _checked(
    settings: Settings, challenge: Challenge, granted: dict[str, Any], keys: Any
) -> dict[str, Any]:
    from authlib.oidc.core import CodeIDToken
    from joserfc import jwt
    from joserfc.errors import JoseError
    from joserfc.jwk import KeySet

    client = settings.oidc_client_id
    options = {
        "iss": {"essential": True, "value": settings.oidc_issuer},
        "aud": {"essential": True, "value": client},
        "sub": {"essential": True, "validate": lambda _, subject: _is_text(subject)},
    }
    sent = {"nonce": challenge.nonce, "client_id": client}
    try:
        token = jwt.decode(granted["id_token"], KeySet.import_key_set(keys), _ALGORITHMS)
        sent["access_token"] = granted.get("access_token")
        CodeIDToken(token.claims, token.header, options, sent).validate(leeway=_LEEWAY_SECONDS)
    except (JoseError, KeyError, TypeError, ValueError) as error:
        why = getattr(error, "description", "") or type(error).__name__
        raise _failed(f"The provider's ID token is not valid ({why:.80}).") from None
    return token.claims
