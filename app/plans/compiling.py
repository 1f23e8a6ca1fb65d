"""Compiling on a thread apart, since the compiler cannot be interrupted and a job must be."""

import threading
from collections.abc import Sequence

from app.simulation.plan import Plan
from app.simulation.runner import Chunk, loop_of

_prepared: dict[str, threading.Event] = {}


def preparing(plans: Sequence[Plan], chunk: Chunk) -> threading.Event:
    """Set once the loop for this chunk of these plans is compiled, or loaded."""

    def prepare() -> None:
        try:
            loop.prepare()
        finally:
            new.set()

    new, loop = threading.Event(), loop_of(plans, chunk)
    if _prepared.setdefault(loop.name, new) is new:
        threading.Thread(target=prepare, daemon=True).start()
    return _prepared[loop.name]
