"""Compiling on a thread apart, since the compiler cannot be interrupted and a job must be."""

import threading

from app.engine.design import Design
from app.engine.stage2 import roster
from app.simulation.plan import Plan
from app.simulation.runner import Chunk, simulate_chunk

_prepared: dict[str, threading.Event] = {}


def loop_of(design: Design) -> str:
    """A name for the compiled loop that it needs. Each of these options has loops of its own."""
    options = {"pending": design.escalation.pending, "roster": roster.is_needed(design)}
    return " ".join([design.escalation.rule.method, *(name for name in options if options[name])])


def preparing(plan: Plan, design: int) -> threading.Event:
    """Set once the simulator of this design's rule is compiled, or loaded."""

    def prepare() -> None:
        try:
            simulate_chunk(plan, Chunk(design, 0, 0, 0))
        finally:
            new.set()

    new, rule = threading.Event(), loop_of(plan.designs[design])
    if _prepared.setdefault(rule, new) is new:
        threading.Thread(target=prepare, daemon=True).start()
    return _prepared[rule]
