"""`bard` as a real process that is spared its imports: it is forked from one that has made them."""

import multiprocessing
import os
import subprocess
import sys
import threading
from multiprocessing.connection import wait

_context = multiprocessing.get_context("forkserver")
_context.set_forkserver_preload([__name__, "tests.support.preloaded"])
# Starting one process asks after all the others, and an exit status can be read only once.
_asking = threading.Lock()


def _be_bard(arguments, environment, cwd, streams):
    from app.cli import main

    os.environ.clear()
    os.environ.update(environment)
    os.chdir(cwd)
    for number, path in enumerate(streams):
        os.dup2(os.open(path, os.O_RDWR | os.O_APPEND), number)
    sys.stdin = os.fdopen(0)
    main(arguments)


class Forked:
    """As much of `subprocess.Popen` as the tests use. `streams` are the paths of three files."""

    def __init__(self, arguments, environment, cwd, streams):
        self._process = _context.Process(
            target=_be_bard, args=(arguments, environment, cwd, streams), daemon=True
        )
        with _asking:
            self._process.start()
        self.pid = self._process.pid

    def poll(self):
        with _asking:
            return self._process.exitcode

    def wait(self, timeout=None):
        if not wait([self._process.sentinel], timeout):
            raise subprocess.TimeoutExpired("bard", timeout)
        return self.poll()

    def send_signal(self, number):
        if self.poll() is None:
            os.kill(self.pid, number)
