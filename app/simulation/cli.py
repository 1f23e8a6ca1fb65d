"""`bard simulate`."""

import json
import sys
from dataclasses import asdict
from enum import StrEnum
from pathlib import Path
from typing import Annotated

import typer
from rich.console import Console
from rich.progress import MofNCompleteColumn, Progress

from app.engine.version import ENGINE_VERSION
from app.errors import Invalid
from app.simulation import runner
from app.simulation.files import MAX_PLAN_BYTES, presets, read_plan
from app.simulation.metrics import Figure, figures_csv
from app.simulation.plan import MAX_SEED, MAX_TRIALS, Plan
from app.simulation.terminal import print_tables
from app.tables.text import GUESSED_ENCODING, encoding_of


class Format(StrEnum):
    table = "table"
    csv = "csv"
    json = "json"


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
) -> None:
    """Simulate a plan file, with no database. The figures do not depend on --jobs."""
    changes = {"trials": trials, "seed": seed}
    chosen = _load(plan).model_copy(update={k: v for k, v in changes.items() if v is not None})
    figures = _run(chosen, jobs or runner.cores())
    if output is Format.table:
        print_tables(chosen, figures)
    elif output is Format.csv:
        # The mark and the line ends that Excel wants would trip up a pipe.
        text = figures_csv(figures).decode("utf-8-sig").replace("\r\n", "\n")
        sys.stdout.buffer.write(text.encode())
    else:
        run = {"engine_version": ENGINE_VERSION, "plan": chosen.model_dump(mode="json")}
        print(json.dumps(run | {"figures": [asdict(figure) for figure in figures]}, indent=2))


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


def _run(plan: Plan, jobs: int) -> list[Figure]:
    columns = *Progress.get_default_columns(), MofNCompleteColumn()
    with Progress(*columns, console=Console(stderr=True), redirect_stdout=False) as progress:
        total = plan.trials * len(plan.designs) * len(plan.scenarios)
        task = progress.add_task("Preparing (a rule is compiled on its first use)", total=total)
        runner.prepare(plan)
        progress.update(task, description="Simulating trials")
        return runner.simulate(plan, jobs, lambda done: progress.advance(task, done))
