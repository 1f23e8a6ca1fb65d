"""Clients that call the application in this process."""

import html
import re

from fastapi.testclient import TestClient

from app.web.cookies import SESSION_COOKIE, csrf_token, new_secret

PASSWORD = "synthetic test password"


class Client(TestClient):
    """The tests set `portal`, so that a request need not start an event loop and its threads."""


class PageClient(Client):
    """Sends the CSRF token with every request, as the pages' own forms do."""

    def __init__(self, application, secret=None):
        super().__init__(application, base_url="http://bard.test")
        self.cookies.set(SESSION_COOKIE, secret or new_secret(), domain="bard.test")
        self.event_hooks["request"].append(self._add_token)

    def _add_token(self, request):
        request.headers.setdefault("X-CSRF-Token", csrf_token(self.cookies[SESSION_COOKIE]))


def text_of(response):
    """What a person reads on a page, with single spaces."""
    return " ".join(html.unescape(re.sub(r"<[^>]*>", " ", response.text)).split())
