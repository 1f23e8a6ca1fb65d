"""The limit on a token's requests a second, counted in each server process."""

import threading
import time
from collections.abc import Callable

from app.errors import Throttled


class RateLimiter:
    """A token bucket that holds one second's worth of requests."""

    def __init__(self, clock: Callable[[], float] = time.monotonic) -> None:
        self._clock = clock
        self._buckets: dict[int, tuple[float, float]] = {}
        self._lock = threading.Lock()

    def admit(self, token_id: int, limit: int) -> None:
        with self._lock:
            moment = self._clock()
            left, then = self._buckets.get(token_id, (limit, moment))
            left = min(limit, left + (moment - then) * limit)
            if left < 1:
                raise Throttled(
                    f"This token has passed its limit of {limit} requests a second.",
                    retry_after=1,
                    code="rate_limited",
                )
            self._buckets[token_id] = (left - 1, moment)
