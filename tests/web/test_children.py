"""The limits on the processes that serve heavy requests."""

import asyncio
import os
import sys
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import psutil
import pytest

from app.errors import Unavailable
from app.web.children import Children, Limits
from tests.support.servers import PATIENCE, ROOT

COMMAND = sys.executable, str(Path(__file__).with_name("stand_in_child.py"))


class Pool:
    def __init__(self, most, **limits):
        self.children = Children(COMMAND, None, most, Limits(**limits))

    async def ask(self, path, body=b"", caller=b"one", leaves=None):
        """The id of the process that answered, and its reply."""
        scope = {"type": "http", "path": path, "headers": [(b"authorization", caller)]}
        sent = []

        async def send(message):
            sent.append(message)

        await self.children.serve(scope, body, (leaves or asyncio.Event()).wait, send)
        reply = b"".join(message.get("body", b"") for message in sent)
        return (int(sent[0]["headers"][0][1]), reply) if sent else None

    async def refusal(self, path, **options):
        with pytest.raises(Unavailable) as caught:
            await self.ask(path, **options)
        return caught.value.code, caught.value.message


@pytest.fixture
def with_pool(monkeypatch):
    monkeypatch.setenv("PYTHONPATH", str(ROOT))
    monkeypatch.setattr("app.web.children._PATIENCE_SECONDS", 0.05)
    monkeypatch.setattr("app.web.children._CHECK_SECONDS", 0.02)

    def run(story, most=1, **limits):
        async def told():
            pool = Pool(most, **limits)
            try:
                await asyncio.wait_for(story(pool), PATIENCE)
            finally:
                pool.children.close()

        # On a thread of its own, because Playwright may hold this one's event loop.
        with ThreadPoolExecutor() as threads:
            threads.submit(asyncio.run, told()).result()

    return run


def test_a_child_is_used_again_until_it_hoards_or_dies(with_pool):
    async def story(pool):
        body = os.urandom(3_000_000)
        first, reply = await pool.ask("/echo", body)
        assert reply == body
        assert (await pool.ask("/hoarding"))[0] == first
        second, _ = await pool.ask("/echo")
        assert not psutil.pid_exists(first)
        assert (await pool.refusal("/crashing"))[0] == "request_ended"
        assert (await pool.ask("/echo"))[0] not in (first, second)

    with_pool(story, memory_kept=150_000_000)


@pytest.mark.parametrize(
    ("path", "limits", "named"),
    [("/endless", {"seconds": 0.1}, "0.1 seconds"), ("/greedy", {"memory": 150 << 20}, "150 MB")],
)
def test_a_request_past_a_limit_is_ended_and_the_limit_named(with_pool, path, limits, named):
    async def story(pool):
        pool.children.warm_up()
        code, message = await pool.refusal(path)
        assert code == "request_ended"
        assert f"passed the limit of {named}" in message
        assert not pool.children._all

    with_pool(story, **limits)


def test_a_full_queue_refuses_and_a_client_who_leaves_ends_the_work(with_pool):
    async def story(pool):
        first, _ = await pool.ask("/echo")
        leaves = asyncio.Event()
        endless = asyncio.create_task(pool.ask("/endless", leaves=leaves))
        waiting = asyncio.create_task(pool.ask("/echo", b"served"))
        await asyncio.sleep(0)
        assert (await pool.refusal("/echo"))[0] == "server_busy"
        leaves.set()
        assert await endless is None
        assert not psutil.pid_exists(first)
        assert (await waiting)[1] == b"served"

    with_pool(story, requests=2)


def test_one_caller_cannot_take_every_child(with_pool):
    async def story(pool):
        leaves = asyncio.Event()
        endless = [asyncio.create_task(pool.ask("/endless", leaves=leaves)) for _ in range(4)]
        await asyncio.sleep(0)
        assert (await pool.ask("/echo", b"served", caller=b"another"))[1] == b"served"
        leaves.set()
        assert await asyncio.gather(*endless) == [None] * 4

    with_pool(story, most=3)
