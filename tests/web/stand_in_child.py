"""A real child of the web process, around a tiny application whose requests say what they cost."""

import asyncio
import os
import sys
import time
from queue import SimpleQueue
from threading import Thread

from app.processes import child


async def application(scope, receive, send):
    scope["route_template"], path = "/stand-in", scope["path"]
    body = (await receive())["body"]
    held = b"x" * (200_000_000 * (path in ("/greedy", "/hoarding")))
    scope["held"] = application.kept = held
    if path == "/crashing":
        os._exit(1)
    if path in ("/endless", "/greedy"):
        time.sleep(600)
    headers = [(b"x-process", str(os.getpid()).encode())]
    await send({"type": "http.response.start", "status": 200, "headers": headers})
    await send({"type": "http.response.body", "body": body})


if __name__ == "__main__":
    inbox = SimpleQueue()
    Thread(target=child._listen, args=[inbox], daemon=True).start()
    inbox.get()
    child._tell(sys.stdout.buffer, True)
    while True:
        asyncio.run(child._answer(application, *inbox.get(), sys.stdout.buffer))
