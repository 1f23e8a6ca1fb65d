"""Which addresses BARD may call. A `ValueError` says what is wrong."""

import re
from collections.abc import Sequence

import httpx2

_LOOPBACK = ("localhost", "127.0.0.1", "::1")
_SHAPE = "must be REDCap's API address, such as https://redcap.example.org/api/"


def api_address(typed: str) -> str:
    """The API's address, from itself or from REDCap's front page."""
    try:
        # The parser that makes the request, so that the host checked is the host called.
        url = httpx2.URL(typed if "://" in typed else f"https://{typed}")
        host = url.host
    except (httpx2.InvalidURL, ValueError):
        raise ValueError(_SHAPE) from None
    if url.scheme not in ("http", "https") or not host or not 0 < (url.port or 1) < 65536:
        raise ValueError(_SHAPE)
    if url.userinfo or url.query or url.fragment or not re.fullmatch(r"[\w./~-]*", url.path):
        raise ValueError(_SHAPE)
    if url.scheme == "http" and host not in _LOOPBACK:
        raise ValueError("must start with https://, since the token travels with every request")
    base = url.path.removesuffix("index.php").rstrip("/").removesuffix("/api")
    return str(url.copy_with(path=f"{base}/api/", query=None, fragment=None))


def host_of(address: str) -> str:
    host = httpx2.URL(address).raw_host.decode().lower()
    return f"[{host}]" if ":" in host else host


def is_allowed(address: str, hosts: Sequence[str]) -> bool:
    """An entry is a whole host name, with or without a port. There are no wildcards."""
    url, host = httpx2.URL(address), host_of(address)
    port = url.port or (443 if url.scheme == "https" else 80)
    return host in hosts or f"{host}:{port}" in hosts
