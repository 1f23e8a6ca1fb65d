"""Runs a plan in chunks. Chunks are fixed by the plan, so who runs them changes no figure."""

import math
import os
import sys
import threading
import time
from collections import deque
from collections.abc import Callable, Iterator, Mapping, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import contextmanager
from itertools import groupby
from typing import Any, NamedTuple, TypeVar

from app.engine.base.compiled import Floats
from app.engine.design import Design
from app.engine.rules import RULES
from app.engine.rules.base import Rule
from app.engine.stage1.recipe import recipe_of
from app.simulation.course import compiled_room
from app.simulation.kernel import NOTHING, SELDOM_ON, Loop
from app.simulation.metrics import Figure
from app.simulation.pairing import Difference, batches_for, differences
from app.simulation.plan import Plan
from app.simulation.sums import Cell, empty_sums, packed
from app.simulation.trial import largest_arm, setup_of
from app.simulation.variants import are_nested

CHUNK_TRIALS = 10_000
_SLOW_CHUNK_TRIALS = 500
ROUGH_TRIALS = 1000
MEMO_BYTES = 32_000_000
# How long the compiled loop runs between chances to stop it.
_SECONDS_A_CALL = 0.1
_SECONDS_A_QUESTION = 0.5

Made = TypeVar("Made")
_thread = threading.local()


class Chunk(NamedTuple):
    """Positions count from 0."""

    design: int
    scenario: int
    first: int
    count: int  # type: ignore[assignment]


def chunks(plan: Plan) -> list[Chunk]:
    sizes = (chunk_trials(design, plan.trials) for design in plan.designs)
    return [
        Chunk(design, scenario, first, min(size, plan.trials - first))
        for design, size in enumerate(sizes)
        for scenario in range(len(plan.scenarios))
        for first in range(0, plan.trials, size)
    ]


def is_slow(design: Design) -> bool:
    """Whether nearly every decision needs a posterior of its own."""
    rule = design.escalation.rule
    return rule.has_model and (rule.reads_responses or design.escalation.pending is not None)


def chunk_trials(design: Design, trials: int) -> int:
    """Fewer of a slow design's, so that progress shows and another run need not wait long."""
    slow = min(CHUNK_TRIALS, max(_SLOW_CHUNK_TRIALS, trials // 100))
    return slow if is_slow(design) else CHUNK_TRIALS


def simulate_chunk(
    plan: Plan, chunk: Chunk, should_stop: Callable[[], bool] | None = None, batches: int = 1
) -> list[float] | None:
    """The chunk's totals, or None if it was stopped. Paired errors need `batches_for` the run."""
    found = simulate_variants([plan], chunk, should_stop, batches)
    return None if found is None else found[0].tolist()


def simulate_variants(
    plans: Sequence[Plan],
    chunk: Chunk,
    should_stop: Callable[[], bool] | None = None,
    batches: int = 1,
) -> list[Floats] | None:
    """As `simulate_chunk` for each of some plans that `share_stage1`, which is run only once."""
    designs, course = [plan.designs[chunk.design] for plan in plans], _room()[0]
    batch_size = math.ceil(plans[0].trials / batches)
    sums = [empty_sums(design, chunk.first, chunk.count, batch_size) for design in designs]
    run = loop_of(plans, chunk).adding_to(sums)
    first, end, size = chunk.first, chunk.first + chunk.count, 8
    while first < end:
        if should_stop is not None and should_stop():
            return None
        count, started = min(size, end - first), time.perf_counter()
        run(first, count)
        if course["halted"][0]:
            return None
        first += count
        size = max(1, int(count * _SECONDS_A_CALL / (time.perf_counter() - started + 1e-6)))
    return list(map(packed, designs, sums))


@contextmanager
def halting(is_unwanted: Callable[[], bool]) -> Iterator[Callable[[], bool]]:
    """Asks twice a second, and then halts this thread's chunks, even in the middle of a trial.

    One trial of a model can take many seconds. What this gives says whether it has halted.
    """
    course, done = _room()[0], threading.Event()

    def watch() -> None:
        while not done.wait(_SECONDS_A_QUESTION):
            if is_unwanted():
                course["halted"] = True
                return

    watcher = threading.Thread(target=watch, daemon=True)
    watcher.start()
    try:
        yield lambda: bool(course["halted"][0])
    finally:
        done.set()
        watcher.join()
        course["halted"] = False


def summarise(plan: Plan, totals: Mapping[Chunk, list[float]]) -> list[Figure]:
    cells = _cells(plan, ((chunk, totals[chunk]) for chunk in chunks(plan)))
    return [figure for cell in cells for figure in cell.figures()]


def simulate(
    plan: Plan, jobs: int = 1, on_progress: Callable[[int], None] | None = None
) -> list[Figure]:
    """Run the plan on `jobs` threads. `on_progress` is given the size of each finished chunk."""
    with _running(plan, jobs, on_progress, 1) as cells:
        return [figure for cell in cells for figure in cell.figures()]


def simulate_differences(
    plan: Plan, jobs: int = 1, on_progress: Callable[[int], None] | None = None
) -> list[Difference]:
    """As `simulate`, but gives each later design less the first."""
    batches = batches_for(len(plan.designs) * len(plan.scenarios))
    with _running(plan, jobs, on_progress, batches) as cells:
        return differences({(cell.design.name, cell.scenario): cell.estimates() for cell in cells})


def rough_figures(
    plan: Plan,
    design: int,
    trials: int = ROUGH_TRIALS,
    should_stop: Callable[[], bool] | None = None,
) -> list[Figure] | None:
    """One design in the first few trials of each scenario, or None if it was stopped."""
    figures = []
    for position, scenario in enumerate(plan.scenarios):
        totals = simulate_chunk(plan, Chunk(design, position, 0, trials), should_stop)
        if totals is None:
            return None
        figures += Cell(plan.designs[design], scenario.name, [totals]).figures()
    return figures


@contextmanager
def _running(
    plan: Plan, jobs: int, on_progress: Callable[[int], None] | None, batches: int
) -> Iterator[Iterator[Cell]]:
    stop = threading.Event()
    with ThreadPoolExecutor(jobs) as pool:

        def in_order() -> Iterator[tuple[Chunk, Any]]:
            # Only a few chunks are ever under way or unread, so memory does not grow with trials.
            todo = deque(chunks(plan))
            started: deque[tuple[Chunk, Future[Any]]] = deque()
            while todo or started:
                while todo and len(started) < 16 * jobs:
                    task = plan, todo.popleft(), stop.is_set, batches
                    started.append((task[1], pool.submit(simulate_chunk, *task)))
                chunk, future = started.popleft()
                yield chunk, future.result()
                if on_progress is not None:
                    on_progress(chunk.count)

        try:
            yield _cells(plan, in_order())
        finally:
            stop.set()


def cores() -> int:
    return len(os.sched_getaffinity(0)) if sys.platform == "linux" else os.cpu_count() or 1


def loop_of(plans: Sequence[Plan], chunk: Chunk) -> Loop:
    """This thread's, for the chunk's design and scenario."""
    return _kept("loop", (plans, chunk[:2]), lambda: new_loop(plans, chunk))


def new_loop(plans: Sequence[Plan], chunk: Chunk, off: frozenset[str] | None = None) -> Loop:
    designs = [plan.designs[chunk.design] for plan in plans]
    size = max(map(largest_arm, plans, designs))
    setups = [
        setup_of(plan, design, plan.scenarios[chunk.scenario], arm_size=size)
        for plan, design in zip(plans, designs, strict=True)
    ]
    return Loop(_rule(designs[0]), setups, _room(), are_nested(designs), off)


def prepare(plan: Plan) -> None:
    """Compile the loops that this plan needs, or load them from the cache."""
    for design in range(len(plan.designs)):
        loop_of([plan], Chunk(design, 0, 0, 0)).prepare()


def warm_up() -> None:
    """Prepare a new design's loop, and then one for any design of each rule that seeks an MTD.

    Any other is compiled when it is first run.
    """
    seeking_mtd = ((rule, NOTHING) for rule in RULES.values() if not rule.reads_responses)
    for rule, off in [(RULES["boin"], SELDOM_ON), *seeking_mtd]:
        design = {"doses": [1], "escalation": {"rule": rule.example}}
        scenario = {"name": "Any", "dlt_rates": [0.1], "response_rates": [0.1]}
        plan = Plan.model_validate({"designs": [design], "scenarios": [scenario]})
        new_loop([plan], Chunk(0, 0, 0, 0), off).prepare()


def _cells(plan: Plan, in_order: Iterator[tuple[Chunk, list[float]]]) -> Iterator[Cell]:
    for (design, scenario), group in groupby(in_order, key=lambda done: done[0][:2]):
        totals = (numbers for _, numbers in group)
        yield Cell(plan.designs[design], plan.scenarios[scenario].name, totals)


def _room() -> tuple[Any, ...]:
    return _kept("room", None, compiled_room)


def _rule(design: Design) -> Rule:
    """Kept with its memo, for as long as the next chunks can use it."""
    recipe = recipe_of(design)
    # Rounded up, so that designs of other sizes share it.
    results = design.most_stage1_results | 255
    return _kept("rule", (recipe, results), lambda: recipe.build(results, MEMO_BYTES))


def _kept(name: str, key: object, make: Callable[[], Made]) -> Made:
    """What this thread last made under this name, unless the key has changed."""
    kept: dict[str, tuple[object, Made]] = vars(_thread)
    if name not in kept or kept[name][0] != key:
        kept[name] = key, make()
    return kept[name][1]
