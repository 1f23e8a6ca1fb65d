"""Calls to other systems: which addresses BARD may call, and how it calls them."""

import ssl
from collections.abc import Sequence
from contextlib import AbstractContextManager
from functools import cache
from typing import Any

import httpx2

from app.settings import LOOPBACK


def web_address(typed: str) -> httpx2.URL | None:
    """None unless it is an address on the web, with no login in it."""
    try:
        # The parser that makes the request, so that the host checked is the host called.
        url = httpx2.URL(typed if "://" in typed else f"https://{typed}")
        host = url.host
    except (httpx2.InvalidURL, ValueError):
        return None
    if url.scheme not in ("http", "https") or not host or not 0 < (url.port or 1) < 65536:
        return None
    return None if url.userinfo or url.fragment else url


def is_in_the_clear(url: httpx2.URL) -> bool:
    return url.scheme == "http" and url.host not in LOOPBACK


def host_of(address: str) -> str:
    host = httpx2.URL(address).raw_host.decode().lower()
    return f"[{host}]" if ":" in host else host


def is_allowed(address: str, hosts: Sequence[str]) -> bool:
    """An entry is a whole host name, with or without a port. There are no wildcards."""
    url, host = httpx2.URL(address), host_of(address)
    port = url.port or (443 if url.scheme == "https" else 80)
    return host in hosts or f"{host}:{port}" in hosts


@cache
def _certificates() -> ssl.SSLContext:
    """The system's, or SSL_CERT_FILE: the only thing that is taken from the environment."""
    return httpx2.create_ssl_context()


def post(address: str, **request: Any) -> AbstractContextManager[httpx2.Response]:
    return call("POST", address, **request)


def call(method: str, address: str, **request: Any) -> AbstractContextManager[httpx2.Response]:
    """To this address and no other: no redirect and no proxy. The reply's body is left unread."""
    return httpx2.stream(
        method, address, follow_redirects=False, trust_env=False, verify=_certificates(), **request
    )


def why_unreached(host: str, error: Exception) -> str:
    if "CERTIFICATE_VERIFY_FAILED" in str(error):
        return f"The certificate of {host} is not one that BARD's server trusts."
    return f"BARD could not reach {host}. It may be down, or behind a firewall."
