"""What `bard serve` keeps alive: its worker, and the database if that is embedded.

Run as a module, this is the worker's process.
"""

import logging
import os
import signal
import subprocess
import sys
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager

import psutil

from app.errors import BardError

_GRACE_SECONDS = 8
_LOWEST = 19
_LONGEST_PAUSE_SECONDS = 15
log = logging.getLogger(__name__)


@contextmanager
def watching(check: Callable[[], None]) -> Iterator[None]:
    """Calls `check` every second, in the background."""
    done = threading.Event()

    def watch() -> None:
        while not done.wait(1):
            try:
                check()
            except (BardError, OSError) as error:
                log.error("%s", error)

    thread = threading.Thread(target=watch, daemon=True)
    thread.start()
    try:
        yield
    finally:
        done.set()
        thread.join()


class WorkerProcess:
    """Ends when its standard input closes, as happens however this process ends."""

    def __init__(self) -> None:
        self._pause = 1.0
        self._start()

    def _start(self) -> None:
        self._restart_at: float | None = None
        self._started = time.monotonic()
        # -P: a folder called "app" in the working directory must not be taken for ours.
        self._child = subprocess.Popen(
            [sys.executable, "-P", "-m", __name__, "worker"], stdin=subprocess.PIPE
        )

    def revive(self) -> None:
        if self._child.poll() is None:
            return
        if self._restart_at is None:
            log.warning("The worker ended with status %s", self._child.returncode)
            self.stop()
            failing = time.monotonic() - self._started < 60
            self._restart_at = time.monotonic() + (self._pause if failing else 0)
            self._pause = min(2 * self._pause, _LONGEST_PAUSE_SECONDS) if failing else 1
        if time.monotonic() >= self._restart_at:
            self._start()

    def stop(self) -> None:
        assert self._child.stdin
        self._child.stdin.close()
        try:
            self._child.wait(_GRACE_SECONDS + 1)
        except subprocess.TimeoutExpired:
            self._child.kill()
            self._child.wait()


def _end_with_parent() -> None:
    os.read(0, 1)
    os.kill(os.getpid(), signal.SIGTERM)
    time.sleep(_GRACE_SECONDS)
    os._exit(1)


def lower_priority(niceness: int) -> None:
    if sys.platform == "win32":
        lowest = niceness == _LOWEST
        level = psutil.IDLE_PRIORITY_CLASS if lowest else psutil.BELOW_NORMAL_PRIORITY_CLASS
        psutil.Process().nice(level)
    else:
        os.nice(niceness)


def leave_group() -> None:
    """Ctrl-C is for the parent, which then stops this process in order."""
    if sys.platform != "win32":
        os.setpgid(0, 0)


def _work() -> None:
    # A simulation must never hold up an enrolment.
    lower_priority(_LOWEST)
    leave_group()
    threading.Thread(target=_end_with_parent, daemon=True).start()

    from app.cli import main

    main()


if __name__ == "__main__":
    _work()
