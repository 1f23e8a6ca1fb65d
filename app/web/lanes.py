"""Taking turns in the event loop, where waiting uses neither a thread nor a connection."""

from collections import Counter
from collections.abc import AsyncIterator, Hashable
from contextlib import asynccontextmanager

import anyio

from app.errors import Unavailable


def busy() -> Unavailable:
    text = "BARD is busy with other requests, so nothing was done. Try again in a moment."
    return Unavailable(text, code="server_busy")


class Lanes:
    """A lane for each key, which lets `width` through at a time, in order of arrival."""

    def __init__(self, width: int) -> None:
        self._width = width
        self._lanes: dict[Hashable, anyio.Semaphore] = {}
        self._users = Counter[Hashable]()

    @asynccontextmanager
    async def turn(self, key: Hashable, seconds: float) -> AsyncIterator[None]:
        if key not in self._lanes:
            self._lanes[key] = anyio.Semaphore(self._width, fast_acquire=True)
        lane = self._lanes[key]
        self._users[key] += 1
        try:
            if lane.value:
                lane.acquire_nowait()
            else:
                with anyio.move_on_after(seconds) as waiting:
                    await lane.acquire()
                if waiting.cancelled_caught:
                    raise busy()
            try:
                yield
            finally:
                lane.release()
        finally:
            self._users[key] -= 1
            if not self._users[key]:
                del self._lanes[key], self._users[key]
