"""Turns Vega-Lite into SVG, and SVG into PNG, in a process of its own.

vl-convert keeps the interpreter's lock while it works, so in the server's own process every chart
would hold up every enrolment. The child ends when its input closes, however its parent ended.
"""

import atexit
import pickle
import signal
import subprocess
import sys
from contextlib import suppress
from threading import Lock
from typing import Any, Literal

Job = Literal["svg", "png"]
# 300 dots an inch, where a chart's 96 pixels are an inch.
_PNG_SCALE = 300 / 96


class Converter:
    def __init__(self) -> None:
        self._lock = Lock()
        self._child: subprocess.Popen[bytes] | None = None

    def convert(self, job: Job, source: str) -> Any:
        with self._lock:
            try:
                result = self._ask(job, source)
            except (OSError, EOFError, pickle.UnpicklingError):
                result = self._ask(job, source)
        if isinstance(result, Exception):
            raise result
        return result

    def close(self) -> None:
        child, self._child = self._child, None
        if child is not None:
            child.kill()
            with suppress(OSError, ValueError):
                child.communicate()

    def _ask(self, job: Job, source: str) -> Any:
        if self._child is None:
            # -P keeps this folder's modules from hiding those of the standard library.
            command = [sys.executable, "-P", __file__]
            self._child = subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE)
        assert self._child.stdin and self._child.stdout
        try:
            pickle.dump((job, source), self._child.stdin)
            self._child.stdin.flush()
            return pickle.load(self._child.stdout)
        except BaseException:
            # An answer left unread would be taken for the next chart's.
            self.close()
            raise


def _serve() -> None:
    import vl_convert

    signal.signal(signal.SIGINT, signal.SIG_IGN)
    with suppress(EOFError, OSError):
        while True:
            job, source = pickle.load(sys.stdin.buffer)
            result: str | bytes | Exception
            try:
                if job == "svg":
                    result = vl_convert.vegalite_to_svg(source, allowed_base_urls=[])
                else:
                    result = vl_convert.svg_to_png(source, scale=_PNG_SCALE)
            except (RuntimeError, ValueError) as error:
                result = error
            pickle.dump(result, sys.stdout.buffer)
            sys.stdout.buffer.flush()


converter = Converter()
atexit.register(converter.close)

if __name__ == "__main__":
    _serve()
