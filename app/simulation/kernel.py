"""The compiled loop over trials."""

from collections.abc import Callable, Sequence
from functools import partial
from typing import Any, Final

import numpy as np

from app.engine.base.compiled import Floats
from app.engine.base.compiler.packed import Packed, are_off
from app.engine.rules.base import Rule
from app.simulation.course import Room, Setup, rewind
from app.simulation.loop_cache import cache_folder as cache_folder
from app.simulation.loop_cache import compiled, is_begun
from app.simulation.measures import measure, measure_best
from app.simulation.percentiles import count_trial, empty_histograms
from app.simulation.second_stage import complete_stage2, open_stage2
from app.simulation.sums import Sums, mark_batch
from app.simulation.trial import has_stage2, start_trial

SELDOM_ON: Final = frozenset(
    {
        *("titrate_below", "reserves", "max_cohort_size", "sentinel_days", "between_days"),
        *("assign", "activity_share", "random_block_sizes", "looks_at", "method", "correlation"),
    }
)
_NOT_IN_THE_PAPER: Final = SELDOM_ON | {
    *("pause_when_unsafe", "early_review", "safe_alone", "min_new_per_arm", "poisson"),
    *("not_evaluable_share", "committee_days", "days_to_window"),
}
NOTHING: Final = frozenset[str]()
# A rule has up to three loops, each without these fields of a `Setup`. They give the same figures.
LOOPS: Final = _NOT_IN_THE_PAPER, SELDOM_ON, NOTHING


def _run_trials(
    rules: Sequence[Rule],
    setups: Sequence[Setup],
    variants: int,
    nested: bool,
    rooms: Any,
    sums: Sequence[Sums],
    first: int,
    count: int,
) -> None:
    arrays = rooms[0]
    records = arrays.course[0], arrays.stage[0], arrays.arms[0], arrays.arrivals[0]
    room = Room(*records, arrays.patients, arrays.queue, arrays.members)
    rule, course, batch_size = rules[0], room.course, sums[0].batch_size
    batch = first // batch_size
    for trial in range(first, first + count):
        start_trial(rule, setups[0], room, trial, None)
        day, arrival, end_day = course.day, course.arrival, course.end_day
        ends_batch = trial + 1 == min((batch + 1) * batch_size, first + count)
        for variant in range(variants):
            setup, into = setups[variant], sums[variant]
            if has_stage2(setup, room):
                if variant > 0 and not nested:
                    rewind(setup.world, room, day, arrival, end_day)
                if variant == 0 or not nested:
                    open_stage2(setup, room, None)
                complete_stage2(setup, room, None)
            measure(setup, room, into.totals)
            measure_best(rule, setup, room, into.totals)
            count_trial(into.histograms, course)
            if ends_batch:
                mark_batch(into, batch)
        batch += ends_batch


class Loop:
    """For one rule and some setups that share a stage 1, in one thread's `compiled_room`.

    If `nested`, each setup's stage 2 is the last one's, carried on. Unless told what is `off`, it
    takes a loop that is compiled already, or else the leanest.
    """

    def __init__(
        self,
        rule: Rule,
        setups: Sequence[Setup],
        arrays: Any,
        nested: bool = False,
        off: frozenset[str] | None = None,
    ) -> None:
        if nested:
            # Those who were randomized so far are written in it.
            setups = [setup._replace(roster=setups[0].roster) for setup in setups]
        rules, lean = Packed([rule]), []
        for each in LOOPS if off is None else [off]:
            if are_off(setups, each):
                lean.append(packed := Packed(setups, each))
                if is_begun(_name(rule, rules, packed)):
                    break
        else:
            packed = lean[0]
        self.name = _name(rule, rules, packed)
        self._fixed = rules, packed, len(setups), nested, Packed([Room(*arrays)])

    def prepare(self) -> None:
        """Compile it, or load it from the cache. Any thread may."""
        self.adding_to([_only_totals(np.zeros((0, 3)), 0)])

    def adding_to(self, sums: Sequence[Sums]) -> Callable[[int, int], None]:
        """What runs so many trials from a first one. Each setup has its own sums."""
        fixed = *self._fixed, Packed(sums)
        return partial(compiled(_run_trials, self.name, (*fixed, 0, 0)), *fixed)


def _name(rule: Rule, rules: Packed, setups: Packed) -> str:
    return f"{type(rule).__name__}-{rules.digest}-{setups.digest}"


def _only_totals(totals: Floats, end: int) -> Sums:
    return Sums(totals, empty_histograms(), end + 1, 0, np.zeros((1, 2, len(totals))))


def kernel_for(*_: Any) -> Callable[..., None]:
    """As `Loop`, for a caller that wants only one setup's totals."""

    def run(rule: Rule, setup: Setup, arrays: Any, first: int, count: int, totals: Floats) -> None:
        Loop(rule, [setup], arrays).adding_to([_only_totals(totals, first + count)])(first, count)

    return run
