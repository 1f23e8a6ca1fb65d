"""Runs a plan in chunks. Chunks are fixed by the plan, so who runs them changes no figure."""

import os
import sys
import threading
import time
from collections import deque
from collections.abc import Callable, Iterator, Mapping
from concurrent.futures import Future, ThreadPoolExecutor
from itertools import groupby
from typing import Any, NamedTuple

import numpy as np

from app.engine.design import Design
from app.engine.rules import RULES
from app.engine.rules.base import Rule
from app.simulation.course import Setup, compiled_room
from app.simulation.kernel import kernel_for
from app.simulation.measures import metric_names
from app.simulation.metrics import Figure, figures_from
from app.simulation.plan import Plan
from app.simulation.trial import setup_of

CHUNK_TRIALS = 10_000
MEMO_BYTES = 32_000_000
# How long the compiled loop runs between chances to stop it.
_SECONDS_A_CALL = 0.1

_thread = threading.local()


class Chunk(NamedTuple):
    """Positions count from 0."""

    design: int
    scenario: int
    first: int
    count: int  # type: ignore[assignment]


def chunks(plan: Plan) -> list[Chunk]:
    return [
        Chunk(design, scenario, first, min(CHUNK_TRIALS, plan.trials - first))
        for design in range(len(plan.designs))
        for scenario in range(len(plan.scenarios))
        for first in range(0, plan.trials, CHUNK_TRIALS)
    ]


def simulate_chunk(
    plan: Plan, chunk: Chunk, should_stop: Callable[[], bool] | None = None
) -> list[float] | None:
    """The chunk's totals, or None if it was stopped."""
    design = plan.designs[chunk.design]
    fixed = _rule(design), _setup(plan, chunk), _arrays()
    totals = np.zeros((len(metric_names(design)), 3))
    kernel = kernel_for(*fixed, 0, 0, totals)
    first, end, size = chunk.first, chunk.first + chunk.count, 8
    while first < end:
        if should_stop is not None and should_stop():
            return None
        count, started = min(size, end - first), time.perf_counter()
        kernel(*fixed, first, count, totals)
        first += count
        size = max(1, int(count * _SECONDS_A_CALL / (time.perf_counter() - started + 1e-6)))
    return [float(total) for total in totals.ravel()]


def summarise(plan: Plan, totals: Mapping[Chunk, list[float]]) -> list[Figure]:
    return _figures(plan, ((chunk, totals[chunk]) for chunk in chunks(plan)))


def simulate(
    plan: Plan, jobs: int = 1, on_progress: Callable[[int], None] | None = None
) -> list[Figure]:
    """Run the plan on `jobs` threads. `on_progress` is given the size of each finished chunk."""
    stop = threading.Event()
    with ThreadPoolExecutor(jobs) as pool:

        def in_order() -> Iterator[tuple[Chunk, Any]]:
            # Only a few chunks are ever under way or unread, so memory does not grow with trials.
            todo = deque(chunks(plan))
            started: deque[tuple[Chunk, Future[Any]]] = deque()
            while todo or started:
                while todo and len(started) < 16 * jobs:
                    chunk = todo.popleft()
                    started.append((chunk, pool.submit(simulate_chunk, plan, chunk, stop.is_set)))
                chunk, future = started.popleft()
                yield chunk, future.result()
                if on_progress is not None:
                    on_progress(chunk.count)

        try:
            return _figures(plan, in_order())
        finally:
            stop.set()


def cores() -> int:
    return len(os.sched_getaffinity(0)) if sys.platform == "linux" else os.cpu_count() or 1


def prepare(plan: Plan) -> None:
    """Compile the loops that this plan needs, or load them from the cache."""
    for design in range(len(plan.designs)):
        simulate_chunk(plan, Chunk(design, 0, 0, 0))


def warm_up() -> None:
    """Prepare every rule."""
    for rule in RULES.values():
        design = {"doses": [1], "escalation": {"rule": rule.example}}
        scenario = {"name": "Any", "dlt_rates": [0.1], "response_rates": [0.1]}
        prepare(Plan.model_validate({"designs": [design], "scenarios": [scenario]}))


def _figures(plan: Plan, in_order: Iterator[tuple[Chunk, list[float]]]) -> list[Figure]:
    figures = []
    for (design, scenario), group in groupby(in_order, key=lambda done: done[0][:2]):
        totals = sum((np.array(numbers) for _, numbers in group), np.zeros(1))
        figures += figures_from(plan.designs[design], plan.scenarios[scenario].name, totals)
    return figures


def _rule(design: Design) -> Rule:
    """This thread's last rule is kept, with its memo, for as long as the next chunks can use it."""
    settings = design.escalation.rule
    key = settings, design.doses, 0 if settings.has_model else design.most_stage1_results
    if getattr(_thread, "key", None) != key:
        _thread.rule = settings.build(design.doses, design.most_stage1_results, MEMO_BYTES)
        _thread.key = key
    rule: Rule = _thread.rule
    return rule


def _setup(plan: Plan, chunk: Chunk) -> Setup:
    """Kept too, since a scenario's chunks follow one another."""
    key = plan, chunk.design, chunk.scenario
    if getattr(_thread, "setup_key", None) != key:
        _thread.setup = setup_of(plan, plan.designs[chunk.design], plan.scenarios[chunk.scenario])
        _thread.setup_key = key
    setup: Setup = _thread.setup
    return setup


def _arrays() -> tuple[Any, ...]:
    if not hasattr(_thread, "arrays"):
        _thread.arrays = compiled_room()
    return _thread.arrays  # type: ignore[no-any-return]
