"""The whole application, called in this thread. Most of a test client's time goes on threads."""

import asyncio
from contextlib import contextmanager

import anyio.to_thread
import pytest


async def _here(function, *arguments, **_):
    return function(*arguments)


async def _call(application, request, headers):
    url, replies = request.url, []
    unread = [{"type": "http.request", "body": request.read()}]
    scope = {
        "type": "http",
        "asgi": {"version": "3.0", "spec_version": "2.4"},
        "http_version": "1.1",
        "method": request.method,
        "scheme": url.scheme,
        "path": url.path,
        "raw_path": url.raw_path.partition(b"?")[0],
        "query_string": url.query,
        "headers": [
            (name.lower().encode(), value.encode())
            for name, value in (*request.headers.items(), *headers.items())
        ],
        "server": (url.host, 80),
        "client": ("testclient", 50000),
    }

    async def receive():
        # The client stays, with nothing more to say.
        return unread.pop() if unread else await asyncio.Future()

    async def send(message):
        replies.append(message)

    await application(scope, receive, send)
    answered = {name.decode(): value.decode() for name, value in replies[0]["headers"]}
    return replies[0]["status"], answered, b"".join(each.get("body", b"") for each in replies)


@contextmanager
def calling(application):
    """Yields a function from an httpx request and more headers, to a status, headers and body."""
    with asyncio.Runner() as runner, pytest.MonkeyPatch.context() as patch:
        patch.setattr(anyio.to_thread, "run_sync", _here)
        run = runner.get_loop().run_until_complete
        yield lambda request, headers: run(_call(application, request, headers))
