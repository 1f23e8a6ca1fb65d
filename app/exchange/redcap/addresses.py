"""The address of REDCap's API. A `ValueError` says what is wrong."""

import re

from app import outbound
from app.outbound import host_of as host_of
from app.outbound import is_allowed as is_allowed


def api_address(typed: str) -> str:
    """The API's address, from itself or from REDCap's front page."""
    url = outbound.web_address(typed)
    if url is None or url.query or not re.fullmatch(r"[\w./~-]*", url.path):
        raise ValueError("must be REDCap's API address, such as https://redcap.example.org/api/")
    if outbound.is_in_the_clear(url):
        raise ValueError("must start with https://, since the token travels with every request")
    base = url.path.removesuffix("index.php").rstrip("/").removesuffix("/api")
    return str(url.copy_with(path=f"{base}/api/", query=None, fragment=None))
