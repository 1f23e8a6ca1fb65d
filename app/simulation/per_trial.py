"""A CSV row for each simulated trial, a few hundred at a time. A column's mean is its figure."""

from collections.abc import Callable, Iterator

import numpy as np

from app.engine.base.compiled import Floats
from app.engine.design import Design
from app.engine.stage1.recipe import recipe_of
from app.simulation.course import compiled_room
from app.simulation.kernel import Loop
from app.simulation.measures import OF_NULLS, counting_rows, metric_names
from app.simulation.metrics import plain_csv
from app.simulation.plan import Plan
from app.simulation.runner import MEMO_BYTES
from app.simulation.sums import Sums, by_batch, empty_sums
from app.simulation.trial import setup_of
from app.simulation.truth import has_nulls
from app.tables.writing import as_text, write_csv

_BLOCK = 500
# One column gives the level chosen, in place of one for each level.
_CHOICES = {"mtd_level": "mtd_pct_", "obd_level": "obd_pct_"}
_BEST = {"best_level": "best_pct_"}


def trials_csv(plan: Plan, on_progress: Callable[[int], None] | None = None) -> Iterator[bytes]:
    """Trials count from 1. A cell is empty where the trial gave no value, or chose no level."""
    has_best = any(design.escalation.rule.reads_responses for design in plan.designs)
    metrics, choices = _metrics(plan), _CHOICES | _BEST if has_best else _CHOICES
    yield _line("design", "scenario", "trial", *choices, *metrics) + b"\n"
    # Not the thread's own memory: a web server may take each block on another thread.
    room = compiled_room()
    for design in plan.designs:
        rule = recipe_of(design).build(design.most_stage1_results, MEMO_BYTES)
        for scenario in plan.scenarios:
            loop = Loop(rule, [setup_of(plan, design, scenario)], room)
            names = _line(design.name, scenario.name).decode()
            for first in range(0, plan.trials, _BLOCK):
                count = min(_BLOCK, plan.trials - first)
                sums = empty_sums(design, first, count, 1)
                loop.adding_to([sums])(first, count)
                rows = enumerate(_cells(_table(design, sums, choices, metrics)), first + 1)
                yield "".join(f"{names},{n},{','.join(row)}\n" for n, row in rows).encode()
                if on_progress is not None:
                    on_progress(count)


def _metrics(plan: Plan) -> list[str]:
    unwanted = tuple((_CHOICES | _BEST).values())
    if not any(map(has_nulls, plan.designs)):
        unwanted += (*OF_NULLS, "arm_passed_pct_")
    names = dict.fromkeys(name for design in plan.designs for name in metric_names(design))
    return [name for name in names if not name.startswith(unwanted)]


def _line(*texts: str) -> bytes:
    return plain_csv(write_csv(texts, [])).removesuffix(b"\n")


def _table(design: Design, sums: Sums, prefixes: dict[str, str], metrics: list[str]) -> Floats:
    counts, values = by_batch(sums)
    values = np.where(counts[:, counting_rows(design)] > 0, values, np.nan)
    columns = dict(zip(metric_names(design), values.T, strict=True))
    none, choices = np.full(len(values), np.nan), []
    for prefix in prefixes.values():
        names = (f"{prefix}{level}" for level in range(1, design.levels + 1))
        chosen = np.array([columns.get(name, none) > 0 for name in names])
        choices.append(np.where(chosen.any(0), chosen.argmax(0) + 1, none))
    return np.array([*choices, *(columns.get(metric, none) for metric in metrics)]).T


def _cells(table: Floats) -> list[list[str]]:
    """Most values repeat, so each is put in writing once."""
    values, places = np.unique(table.round(6) + 0, return_inverse=True)
    texts = np.array([as_text(value) for value in values.tolist()], object)
    return list(texts[places.reshape(table.shape)].tolist())
