"""A process that serves the web process's heavy requests, with its own copy of the application.

It reads pickles from standard input: the settings, then one request at a time. To each it answers
with the parts of the body, and then with the start of the reply.
"""

import asyncio
import logging
import os
import pickle
import sys
import threading
from contextlib import suppress
from queue import SimpleQueue
from typing import IO, Any

from starlette.types import ASGIApp, Message, Scope

from app.processes.startup import loading
from app.processes.supervision import leave_group, lower_priority

# -P: a folder called "app" in the working directory must not be taken for ours.
COMMAND = (sys.executable, "-P", "-m", "app.processes.child")
# Under the web process, and above the worker: somebody is waiting for the answer.
_NICENESS = 5
_PART = 256 * 1024


def _listen(inbox: SimpleQueue[Any]) -> None:
    with suppress(Exception):
        while True:
            inbox.put(pickle.load(sys.stdin.buffer))
    os._exit(0)


def _tell(parent: IO[bytes], answer: object) -> None:
    pickle.dump(answer, parent)
    parent.flush()


async def _answer(application: ASGIApp, scope: Scope, body: bytes, parent: IO[bytes]) -> None:
    unread: list[Message] = [{"type": "http.request", "body": body}]
    start: Message = {}

    async def receive() -> Message:
        # A client that leaves is the parent's to notice.
        return unread.pop() if unread else await asyncio.Future()

    async def send(message: Message) -> None:
        if message["type"] == "http.response.start":
            start.update(message)
        content = message.get("body", b"")
        for at in range(0, len(content), _PART):
            _tell(parent, bytes(content[at : at + _PART]))

    await application(scope, receive, send)
    _tell(parent, {**start, "route_template": scope["route_template"]})


def _serve() -> None:
    leave_group()
    # Whatever a library prints must not be taken for an answer.
    parent = os.fdopen(os.dup(1), "wb")
    os.dup2(2, 1)
    inbox: SimpleQueue[Any] = SimpleQueue()
    threading.Thread(target=_listen, args=[inbox], daemon=True).start()
    settings, conninfo = inbox.get()
    with loading():
        from app.database.connection import Database
        from app.logs import configure_logging
        from app.main import create_app

        application = create_app(settings, Database(conninfo))
    configure_logging(settings.log_level)
    # The parent logs each request.
    logging.getLogger("app.requests").disabled = True
    lower_priority(_NICENESS)
    _tell(parent, True)
    with asyncio.Runner(loop_factory=asyncio.SelectorEventLoop) as runner:
        while True:
            scope, body = inbox.get()
            runner.run(_answer(application, scope, body, parent))


if __name__ == "__main__":
    try:
        _serve()
    except Exception:
        logging.getLogger("app").exception("A process for heavy requests met an error")
    os._exit(1)
