"""Real servers on loopback: in a thread of this process, or as `bard` processes."""

import os
import signal
import socket
import subprocess
import sys
import tempfile
import threading
import time
from contextlib import contextmanager, suppress
from pathlib import Path

import httpx2
import psutil
import pytest
import uvicorn

from tests.support.forked import Forked

ROOT = Path(__file__).parents[2]
# Only there to end a hang: on a busy machine anything can take many times as long as usual.
PATIENCE = 600
AFRESH, FORKED = (sys.executable, "-m", "app"), object()


def wait_until(condition, seconds=PATIENCE):
    """Returns the condition's first true value."""
    started = time.monotonic()
    while not (value := condition()):
        waited = time.monotonic() - started
        assert waited < seconds, f"Still not true after {seconds} seconds"
        # Asking takes time from whatever is awaited.
        time.sleep(min(0.5, 0.01 + waited / 10))
    return value


def get(url, **options):
    """Over plain HTTP, so no certificates are loaded: that would cost more than the request."""
    return httpx2.get(url, trust_env=False, verify=False, timeout=PATIENCE, **options)


def free_port():
    with socket.create_server(("127.0.0.1", 0)) as probe:
        return probe.getsockname()[1]


def missing(program):
    """A user need not have every tool that the tests can use, but CI must."""
    message = f"{program} is not installed; .ci/run shows how to install it"
    pytest.fail(message) if os.environ.get("CI") else pytest.skip(message)


@contextmanager
def serving(application):
    """Serves any ASGI application from a thread, and yields its address."""
    server = uvicorn.Server(
        uvicorn.Config(application, port=0, log_config=None, access_log=False, lifespan="off")
    )
    thread = threading.Thread(target=server.run, daemon=True)
    thread.start()
    wait_until(lambda: server.started)
    try:
        yield f"http://127.0.0.1:{server.servers[0].sockets[0].getsockname()[1]}"
    finally:
        server.should_exit = True
        thread.join(PATIENCE)


class Process:
    """A running `bard` command, with both of its streams in `output`."""

    def __init__(self, popen, log):
        self.popen, self.log, self.url = popen, log, None

    @property
    def output(self):
        return self.log.read_text()

    def is_ready(self):
        assert self.popen.poll() is None, self.output
        try:
            return get(f"{self.url}/healthz").status_code == 200
        except httpx2.TransportError:
            return False

    def kill(self):
        self.popen.send_signal(signal.SIGKILL)
        self.popen.wait()

    def stop(self):
        """Asks it to end, as a service manager would, and returns its exit status."""
        self.popen.send_signal(signal.SIGTERM)
        try:
            return self.popen.wait(PATIENCE)
        except subprocess.TimeoutExpired:
            for child in psutil.Process(self.popen.pid).children(recursive=True):
                with suppress(psutil.NoSuchProcess):
                    child.kill()
            self.kill()
            raise


class Bard:
    """The `bard` command. Keyword arguments are environment variables; None unsets one.

    `FORKED` is seconds quicker, but only `AFRESH` shows that a command imports all that it needs.
    """

    def __init__(self, folder, command=AFRESH, **variables):
        self.folder = folder
        self.command = command
        self.variables = {"BARD_DATA_DIR": folder / "data", "DATABASE_URL": None}
        # A child's start takes seconds, so a test that wants one asks for it.
        self.variables |= {"BARD_HEAVY_PROCESSES": 0, **variables}
        self.processes = []

    def _open(self, arguments, variables, streams):
        merged = {**os.environ, "PYTHONPATH": ROOT, **self.variables, **variables}
        environment = {name: str(value) for name, value in merged.items() if value is not None}
        arguments = [*map(str, arguments)]
        if self.command is FORKED:
            return Forked(arguments, environment, self.folder, streams)
        given, out, errors = streams
        with given.open() as stdin, out.open("a") as stdout, errors.open("a") as stderr:
            files = {"stdin": stdin, "stdout": stdout, "stderr": stderr}
            command = [*self.command, *arguments]
            return subprocess.Popen(command, env=environment, cwd=self.folder, **files)

    def run(self, *arguments, input="", **variables):
        with tempfile.TemporaryDirectory() as folder:
            streams = [Path(folder, name) for name in ("in", "out", "errors")]
            for path, content in zip(streams, (input, "", ""), strict=True):
                path.write_text(content)
            process = Process(self._open(arguments, variables, streams), streams[2])
            self.processes.append(process)
            status = process.popen.wait(PATIENCE)
            printed = streams[1].read_text(), process.output
        return subprocess.CompletedProcess(arguments, status, *printed)

    def start(self, *arguments, **variables):
        log = self.folder / f"process-{len(self.processes)}.log"
        log.write_text("")
        popen = self._open(arguments, variables, [Path(os.devnull), log, log])
        self.processes.append(Process(popen, log))
        return self.processes[-1]

    def serve(self, *arguments, worker=False, port=None, wait=True, **variables):
        port = port or free_port()
        server = self.start(
            "serve", "--port", port, *arguments, BARD_RUN_WORKER=worker, **variables
        )
        server.url = f"http://127.0.0.1:{port}"
        if wait:
            wait_until(server.is_ready)
        return server

    def close(self):
        for process in reversed(self.processes):
            process.stop()
