"""Compiling on a thread apart, since the compiler cannot be interrupted and a job must be."""

import threading

from app.simulation.plan import Plan
from app.simulation.runner import Chunk, simulate_chunk

_prepared: dict[str, threading.Event] = {}


def preparing(plan: Plan, design: int) -> threading.Event:
    """Set once the simulator of this design's rule is compiled, or loaded."""

    def prepare() -> None:
        try:
            simulate_chunk(plan, Chunk(design, 0, 0, 0))
        finally:
            new.set()

    new, rule = threading.Event(), plan.designs[design].escalation.rule.method
    if _prepared.setdefault(rule, new) is new:
        threading.Thread(target=prepare, daemon=True).start()
    return _prepared[rule]
