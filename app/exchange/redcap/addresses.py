"""The address of REDCap's API. A `ValueError` says what is wrong."""

import re

from app import outbound
from app.outbound import host_of as host_of
from app.outbound import is_allowed as is_allowed

# What follows the installation's own address in that of one of its pages.
_PAGE = re.compile(r"/redcap_v[0-9.]+(/.*)?$|(/api(/help)?|/surveys)?(/index\.php)?/*$")


def api_address(typed: str) -> str:
    """The API's address, from itself or from any page of REDCap that a browser shows."""
    url = outbound.web_address(typed.partition("#")[0])
    if url is None or not re.fullmatch(r"[\w./~-]*", url.path):
        raise ValueError("must be REDCap's API address, such as https://redcap.example.org/api/")
    if outbound.is_in_the_clear(url):
        raise ValueError("must start with https://, since the token travels with every request")
    base = _PAGE.sub("", url.path, count=1)
    return str(url.copy_with(path=f"{base}/api/", query=None, fragment=None))
