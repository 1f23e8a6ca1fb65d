"""`bard simulate`."""

import json
import os
import sys
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import asdict
from enum import StrEnum
from pathlib import Path
from typing import Annotated, Any, NamedTuple

import typer
from rich.console import Console
from rich.progress import MofNCompleteColumn, Progress

from app.engine.version import ENGINE_VERSION
from app.errors import Invalid
from app.simulation import runner, terminal, timing
from app.simulation.files import MAX_PLAN_BYTES, presets, read_plan
from app.simulation.metrics import figures_csv, plain_csv
from app.simulation.pairing import differences_csv
from app.simulation.per_trial import trials_csv
from app.simulation.plan import MAX_SEED, MAX_TRIALS, Plan
from app.tables.text import GUESSED_ENCODING, encoding_of


class Format(StrEnum):
    table = "table"
    csv = "csv"
    json = "json"


class _Answer(NamedTuple):
    name: str
    simulate: Callable[[Plan, int, Callable[[int], None]], list[Any]]
    show: Callable[[Plan, list[Any]], None]
    csv: Callable[[list[Any]], bytes]


_FIGURES = _Answer("figures", runner.simulate, terminal.print_tables, figures_csv)
_DIFFERENCES = _Answer(
    "differences", runner.simulate_differences, terminal.print_differences, differences_csv
)


def simulate(
    plan: Annotated[str, typer.Argument(help=f"A plan file, or a preset: {', '.join(presets())}.")],
    trials: Annotated[
        int | None, typer.Option(min=1, max=MAX_TRIALS, help="For each scenario.")
    ] = None,
    seed: Annotated[int | None, typer.Option(min=0, max=MAX_SEED)] = None,
    jobs: Annotated[
        int | None, typer.Option(min=1, max=1024, help="Threads; by default, one a core.")
    ] = None,
    output: Annotated[Format, typer.Option("--format")] = Format.table,
    differences: Annotated[
        bool,
        typer.Option("--differences", help="Each later design less the first, with paired errors."),
    ] = False,
    per_trial: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Also write a CSV row for each trial.")
    ] = None,
) -> None:
    """Simulate a plan file, with no database. The figures do not depend on --jobs."""
    changes = {"trials": trials, "seed": seed}
    chosen = _load(plan).model_copy(update={k: v for k, v in changes.items() if v is not None})
    if differences and len(chosen.designs) < 2:
        raise Invalid("--differences needs a plan with two designs or more.")
    if per_trial is not None:
        if Path(plan).is_file() and per_trial.is_file() and per_trial.samefile(plan):
            raise Invalid("--per-trial names the plan file, which it would overwrite.")
        _write_trials(chosen, per_trial)
    kind, jobs = _DIFFERENCES if differences else _FIGURES, jobs or runner.cores()
    with _progress(chosen, "Simulating trials", jobs) as advance:
        rows = kind.simulate(chosen, jobs, advance)
    if output is Format.table:
        kind.show(chosen, rows)
        return
    for sentence in terminal.aims_in_words(chosen):
        print(sentence, file=sys.stderr)
    if output is Format.csv:
        sys.stdout.buffer.write(plain_csv(kind.csv(rows)))
    else:
        run = {"engine_version": ENGINE_VERSION, "plan": chosen.model_dump(mode="json")}
        print(json.dumps(run | {kind.name: [asdict(row) for row in rows]}, indent=2))


def _load(name: str) -> Plan:
    if name in presets() and not Path(name).is_file():
        return presets()[name]
    try:
        with Path(name).open("rb") as file:
            content = file.read(MAX_PLAN_BYTES + 1)
    except OSError as error:
        known = ", ".join(presets())
        raise Invalid(f"Cannot read {name}: {error.strerror}. The presets are {known}.") from None
    plan = read_plan(content)
    if encoding_of(content) == GUESSED_ENCODING:
        print("The file is not UTF-8, so its names were read as Windows-1252.", file=sys.stderr)
    return plan


def _duration(plan: Plan, jobs: int) -> str:
    """Nothing for a quick run, which is not kept waiting to be timed."""
    size = len(plan.scenarios), plan.trials, min(jobs, runner.cores())
    typical = {design: timing.typical_seconds(design) for design in plan.designs}
    if timing.run_seconds(typical, *size) < timing.SLOW_SECONDS:
        return ""
    measured = {design: timing.measured_seconds(plan, at) or 0 for at, design in enumerate(typical)}
    return timing.about(timing.run_seconds(measured, *size))


@contextmanager
def _progress(plan: Plan, doing: str, jobs: int = 1) -> Iterator[Callable[[int], None]]:
    columns = *Progress.get_default_columns(), MofNCompleteColumn()
    with Progress(*columns, console=Console(stderr=True), redirect_stdout=False) as progress:
        total = plan.trials * len(plan.designs) * len(plan.scenarios)
        task = progress.add_task("Preparing (a rule is compiled on its first use)", total=total)
        runner.prepare(plan)
        if duration := _duration(plan, jobs):
            progress.console.print(f"{doing} will take {duration}.", highlight=False)
        progress.update(task, description=doing)
        yield lambda done: progress.advance(task, done)


def _write_trials(plan: Plan, path: Path) -> None:
    """A file takes its name only once it is whole. A pipe is written as it is."""
    is_file = path.is_file() or not path.exists()
    path = path.resolve() if is_file else path
    draft = path.with_name(f".{path.name}.{os.getpid()}") if is_file else path
    try:
        with ExitStack() as stack:
            with draft.open("wb") as file:
                if is_file:
                    stack.callback(draft.unlink, missing_ok=True)
                with _progress(plan, "Writing each trial") as advance:
                    file.writelines(trials_csv(plan, advance))
            if is_file:
                draft.replace(path)
    except OSError as error:
        raise Invalid(f"Cannot write {path}: {error.strerror}.") from None
