"""Clients that call the application in this process."""

import html
import re
import threading
from contextlib import contextmanager
from contextvars import ContextVar, copy_context
from typing import ClassVar

import anyio.to_thread
import httpx2
import pytest
from anyio.from_thread import start_blocking_portal

from app.web.cookies import SESSION_COOKIE, csrf_token, new_secret

PASSWORD = "synthetic test password"
_is_alone = ContextVar("is_alone", default=False)


@contextmanager
def shared_loop():
    """The event loop of every client's requests.

    Waking threads is much of what a request costs, so one that the test waits for, with no other
    under way, is served without any. Requests that overlap, and real servers', have theirs.
    """

    async def run_sync(function, *arguments, in_thread=anyio.to_thread.run_sync, **options):
        if _is_alone.get():
            return copy_context().run(function, *arguments)
        return await in_thread(function, *arguments, **options)

    with start_blocking_portal() as Client.portal, pytest.MonkeyPatch.context() as patch:
        patch.setattr(anyio.to_thread, "run_sync", run_sync)
        yield
    Client.portal = None


class _Transport(httpx2.BaseTransport):
    _under_way: ClassVar = set()

    def __init__(self, application):
        self._asgi = httpx2.ASGITransport(application, client=("testclient", 50000))

    def handle_request(self, request):
        request.read()
        is_alone = not self._under_way and threading.current_thread() is threading.main_thread()
        self._under_way.add(request)
        try:
            return Client.portal.call(self._answer, request, is_alone)
        finally:
            self._under_way.remove(request)

    async def _answer(self, request, is_alone):
        _is_alone.set(is_alone)
        reply = await self._asgi.handle_async_request(request)
        body = httpx2.ByteStream(b"".join([part async for part in reply.stream]))
        return httpx2.Response(reply.status_code, headers=reply.headers, stream=body)


class Client(httpx2.Client):
    """Needs `portal`, which `shared_loop` sets."""

    portal = None

    def __init__(self, application, base_url="http://bard.test", follow_redirects=True, **options):
        options |= {"base_url": base_url, "follow_redirects": follow_redirects}
        super().__init__(transport=_Transport(application), trust_env=False, **options)
        self.app = application


class PageClient(Client):
    """Sends the CSRF token with every request, as the pages' own forms do."""

    def __init__(self, application, secret=None):
        super().__init__(application)
        self.cookies.set(SESSION_COOKIE, secret or new_secret(), domain="bard.test")
        self.event_hooks["request"].append(self._add_token)

    def _add_token(self, request):
        request.headers.setdefault("X-CSRF-Token", csrf_token(self.cookies[SESSION_COOKIE]))


def text_of(response):
    """What a person reads on a page, with single spaces."""
    return " ".join(html.unescape(re.sub(r"<[^>]*>", " ", response.text)).split())
