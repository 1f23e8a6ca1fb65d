"""The processes that serve heavy requests, one at a time each, within a time and a memory limit."""

import asyncio
import logging
import pickle
import subprocess
import time
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from dataclasses import dataclass
from tempfile import SpooledTemporaryFile
from typing import IO, Any, cast

import psutil
from fastapi import Request
from starlette.types import Message, Receive, Scope, Send

from app.errors import Unavailable
from app.logs import request_id
from app.web.cookies import SESSION_COOKIE
from app.web.lanes import Lanes, busy

_MEGABYTE = 1024 * 1024
_PASSED_ON = (
    *("type", "asgi", "http_version", "method", "scheme", "path", "raw_path", "root_path"),
    *("query_string", "headers", "client", "server"),
)
# So that one person's requests leave children for the others.
_MOST_FOR_A_CALLER = 2
_CHECK_SECONDS = 0.25
# Most requests end sooner than another child could start.
_PATIENCE_SECONDS = 0.75
_IDLE_SECONDS = 300
_ENDED = (OSError, ValueError, EOFError, pickle.UnpicklingError)
log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Limits:
    requests: int = 64
    waiting_seconds: float = 60
    seconds: float = 120
    memory: int = 1500 * _MEGABYTE
    # Whatever its caches are, a child that has kept more than this is replaced.
    memory_kept: int = 600 * _MEGABYTE


def _ended(why: str) -> Unavailable:
    text = f"This request {why}. If it was to change something, check whether it did."
    return Unavailable(text, code="request_ended")


class _Child:
    """Ends when its standard input closes, as happens however this process ends."""

    def __init__(self, command: Sequence[str]) -> None:
        self.popen = subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE)
        self._process = psutil.Process(self.popen.pid)
        self.idle_since = time.monotonic()

    def ask(self, question: object, body: IO[bytes] | None = None) -> Any:
        """Its answer. What it sends before that, as bytes, is the `body`."""
        assert self.popen.stdin and self.popen.stdout
        try:
            pickle.dump(question, self.popen.stdin)
            self.popen.stdin.flush()
            while isinstance(answer := pickle.load(self.popen.stdout), bytes) and body:
                body.write(answer)
        except _ENDED:
            return None
        return answer

    @property
    def memory(self) -> int:
        with suppress(psutil.Error):
            return int(self._process.memory_info().rss)
        return 0

    def end(self) -> None:
        with suppress(psutil.Error):
            for each in [*self._process.children(recursive=True), self._process]:
                with suppress(psutil.Error):
                    each.kill()
        self.popen.wait()
        for pipe in filter(None, (self.popen.stdin, self.popen.stdout)):
            with suppress(OSError):
                pipe.close()


class Children:
    """Up to `most`, each started by `command` when first needed, and then sent the `greeting`."""

    def __init__(
        self, command: Sequence[str], greeting: object, most: int, limits: Limits | None = None
    ) -> None:
        self._command, self._greeting, self._most = command, greeting, most
        self.limits = limits or Limits()
        self._all: set[_Child] = set()
        # The last to have worked goes first, for its caches.
        self._idle: asyncio.LifoQueue[_Child] = asyncio.LifoQueue()
        self._starting: asyncio.Task[None] | None = None
        self._callers = Lanes(_MOST_FOR_A_CALLER)
        self._requests = 0
        # For each child, one to await its answer and one to end it.
        self._threads = ThreadPoolExecutor(2 * most)

    def warm_up(self) -> None:
        if not self._all:
            self._start_another()

    def close(self) -> None:
        self._most = 0
        for child in list(self._all):
            child.end()

    async def serve(self, scope: Scope, body: bytes, receive: Receive, send: Send) -> None:
        """The reply is sent only when it is whole, so a slow reader holds no child."""
        if self._requests >= self.limits.requests:
            raise busy()
        with SpooledTemporaryFile(_MEGABYTE) as reply:
            self._requests += 1
            work = asyncio.create_task(self._answer(scope, body, reply))
            leaving = asyncio.ensure_future(receive())
            try:
                await asyncio.wait((work, leaving), return_when=asyncio.FIRST_COMPLETED)
                await asyncio.wait([work], timeout=0 if work.done() else _PATIENCE_SECONDS)
            finally:
                self._requests -= 1
                leaving.cancel()
                work.cancel()
                await asyncio.wait([work])
            if work.cancelled():
                return
            start = work.result()
            scope["route_template"] = start.pop("route_template")
            await send(start)
            reply.seek(0)
            while part := reply.read(_MEGABYTE // 4):
                await send({"type": "http.response.body", "body": part, "more_body": True})
                await asyncio.sleep(0)
            await send({"type": "http.response.body"})

    async def _answer(self, scope: Scope, body: bytes, reply: IO[bytes]) -> Message:
        request, patience = Request(scope), self.limits.waiting_seconds
        caller = request.headers.get("authorization") or request.cookies.get(SESSION_COOKIE)
        question = {key: scope[key] for key in _PASSED_ON if key in scope}
        question["request_id"] = request_id.get()
        until = time.monotonic() + patience
        async with self._callers.turn(caller, patience):
            child = await self._take(until)
            asking = self._in_thread(child.ask, (question, body), reply)
            start: Message | None = None
            try:
                await self._watch(child, asking)
                start = cast(Message | None, asking.result())
                if start is None:
                    raise _ended("could not be finished")
                return start
            finally:
                if start and child.memory < self.limits.memory_kept:
                    self._put_back(child)
                else:
                    await self._end(child)

    async def _watch(self, child: _Child, asking: asyncio.Future[Any]) -> None:
        limits, began = self.limits, time.monotonic()
        while not (await asyncio.wait([asking], timeout=_CHECK_SECONDS))[0]:
            if time.monotonic() > began + limits.seconds:
                raise _ended(f"passed the limit of {limits.seconds:g} seconds, and was ended")
            if child.memory > limits.memory:
                memory = f"{limits.memory // _MEGABYTE:,} MB of memory"
                raise _ended(f"passed the limit of {memory}, and was ended")

    async def _take(self, until: float) -> _Child:
        self.warm_up()
        taking = asyncio.ensure_future(self._idle.get())
        try:
            while not (await asyncio.wait([taking], timeout=_PATIENCE_SECONDS))[0]:
                if time.monotonic() > until:
                    raise busy()
                self._start_another()
        except BaseException:
            if not taking.cancel():
                self._put_back(taking.result())
            raise
        if (child := taking.result()).popen.poll() is None:
            return child
        await self._end(child)
        return await self._take(until)

    def _start_another(self) -> None:
        if len(self._all) < self._most and (self._starting is None or self._starting.done()):
            self._starting = asyncio.create_task(self._start())

    async def _start(self) -> None:
        self._all.add(child := _Child(self._command))
        is_ready = False
        try:
            is_ready = await self._in_thread(child.ask, self._greeting)
        finally:
            if is_ready:
                self._put_back(child)
            else:
                await self._end(child)
        if not is_ready:
            log.error("A process for heavy requests ended as it started")

    def _put_back(self, child: _Child) -> None:
        child.idle_since = since = time.monotonic()
        self._idle.put_nowait(child)
        if len(self._all) > 1:
            asyncio.get_running_loop().call_later(_IDLE_SECONDS, self._retire, child, since)

    def _retire(self, child: _Child, since: float) -> None:
        """The last one stays, so that nobody waits for its start again."""
        idle = [self._idle.get_nowait() for _ in range(self._idle.qsize())]
        if child in idle and child.idle_since == since and len(self._all) > 1:
            idle.remove(child)
            self._all.discard(child)
            self._in_thread(child.end)
        for each in reversed(idle):
            self._idle.put_nowait(each)

    async def _end(self, child: _Child) -> None:
        self._all.discard(child)
        await asyncio.shield(self._in_thread(child.end))

    def _in_thread(self, work: Callable[..., Any], *arguments: object) -> asyncio.Future[Any]:
        return asyncio.get_running_loop().run_in_executor(self._threads, work, *arguments)
