"""About how long a run will take: from a short trial of it, or else from typical speeds."""

import math
import time
from collections.abc import Callable, Mapping

from app.engine.base.reasons import counted
from app.engine.design import Design
from app.simulation.plan import Plan
from app.simulation.runner import CHUNK_TRIALS, Chunk, chunk_trials, simulate_chunk

# A run that is over sooner needs no warning.
SLOW_SECONDS = 20
# Trials a second on one core, roughly, by whether the rule has a model and by what it reads.
_TYPICAL = {
    (False, "DLTs"): 200_000,
    (False, "follow-up"): 70_000,
    (False, "responses"): 70_000,
    (True, "DLTs"): 20_000,
    (True, "follow-up"): 2000,
    (True, "responses"): 100,
}
# What one more variant adds to a trial whose stage 1 it shares, roughly, in seconds.
VARIANT_SECONDS = 1e-6
_SCENARIOS_TIMED = 4
# The first few trials are slower than the rest, since no posterior is yet remembered.
_ENOUGH_SECONDS, _ENOUGH_TRIALS, _MOST_SECONDS = 0.3, 50, 3


def typical_seconds(design: Design) -> float:
    """For one trial."""
    rule = design.escalation.rule
    reads = "responses" if rule.reads_responses else "DLTs"
    return 1 / _TYPICAL[rule.has_model, "follow-up" if design.escalation.pending else reads]


def measured_seconds(
    plan: Plan, design: int, should_stop: Callable[[], bool] | None = None
) -> float | None:
    """For one trial, or None if it was stopped. Each round is longer, until one can be trusted."""
    scenarios = range(0, len(plan.scenarios), math.ceil(len(plan.scenarios) / _SCENARIOS_TIMED))
    first, trials = 0, 2
    while True:
        spent = 0.0
        for scenario in scenarios:
            # Setting up, and compiling, are not to be timed.
            simulate_chunk(plan, Chunk(design, scenario, 0, 0))
            started = time.perf_counter()
            if simulate_chunk(plan, Chunk(design, scenario, first, trials), should_stop) is None:
                return None
            spent += time.perf_counter() - started
        timed = trials * len(scenarios)
        is_enough = spent > _ENOUGH_SECONDS and timed >= _ENOUGH_TRIALS
        if is_enough or spent > _MOST_SECONDS or trials > CHUNK_TRIALS:
            return spent / timed
        first, trials = first + trials, 3 * trials


def run_seconds(each_trial: Mapping[Design, float], cases: int, trials: int, cores: int) -> float:
    """Each design has `trials` in so many cases, and a core takes a whole chunk."""
    chunks = (
        each * min(trials, chunk_trials(design, trials)) for design, each in each_trial.items()
    )
    return max([sum(each_trial.values()) * cases * trials / cores, *chunks])


def about(seconds: float) -> str:
    """ "about 15 minutes", and no finer than such an estimate deserves."""
    units = ("second", 1), ("minute", 60), ("hour", 3600), ("day", 86_400)
    name, size = next((unit for unit in reversed(units) if seconds >= 1.5 * unit[1]), units[0])
    count = seconds / size
    return f"about {counted(5 * round(count / 5) if count > 10 else max(1, round(count)), name)}"
