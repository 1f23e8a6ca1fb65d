"""A run's figures as tables in a terminal."""

from rich import box
from rich.console import Console
from rich.table import Table

from app.simulation.measures import OF_LEVEL
from app.simulation.metrics import Figure, label
from app.simulation.plan import Plan, Scenario
from app.simulation.truth import truth_of

_WIDE = 400


def print_tables(plan: Plan, figures: list[Figure]) -> None:
    # Names are users' text, not markup; and a narrow terminal must never cut a figure short.
    console = Console(markup=False, emoji=False, highlight=False, width=_WIDE)
    console.print(f"{plan.name}: {plan.trials:,} trials a scenario, seed {plan.seed}", style="bold")
    console.print("Monte Carlo standard errors are in brackets.")
    for scenario in plan.scenarios:
        cells = {(f.design, f.metric): _cell(f) for f in figures if f.scenario == scenario.name}
        console.print(f"\nScenario {scenario.name}", style="bold")
        console.print(_overall(plan, cells))
        console.print(_by_level(plan, scenario, cells))


def _cell(figure: Figure) -> str:
    digits = 4 if figure.metric.startswith("bias_") else 2
    error = "" if figure.se is None else f" ({figure.se:.{digits}f})"
    return f"{figure.value:z.{digits}f}{error}"


def _table(headings: list[str]) -> Table:
    table = Table("", box=box.SIMPLE_HEAD, pad_edge=False)
    for heading in headings:
        table.add_column(heading, justify="right")
    return table


def _overall(plan: Plan, cells: dict[tuple[str, str], str]) -> Table:
    table = _table([design.name for design in plan.designs])
    for metric in dict.fromkeys(metric for _, metric in cells):
        if metric.rpartition("_")[0] not in OF_LEVEL or not metric[-1].isdigit():
            row = [cells.get((design.name, metric), "-") for design in plan.designs]
            table.add_row(label(metric), *row)
    return table


def _by_level(plan: Plan, scenario: Scenario, cells: dict[tuple[str, str], str]) -> Table:
    levels = range(1, len(scenario.dlt_rates) + 1)
    first = plan.designs[0]
    table = _table([f"{first.names[level - 1]}\n{first.dose_names[level - 1]}" for level in levels])
    table.add_row("True DLT rate", *(f"{rate:g}" for rate in scenario.dlt_rates))
    table.add_row("True response rate", *(f"{rate:g}" for rate in scenario.response_rates))
    for design in plan.designs:
        truth = truth_of(plan, design, scenario)
        marks = {"true MTD": truth.mtd_level, "true OBD": truth.obd_level}
        row = [", ".join(mark for mark in marks if marks[mark] == level) for level in levels]
        table.add_row(design.name, *row, style="bold")
        if (design.names, design.dose_names) != (first.names, first.dose_names):
            table.add_row("  Dose", *map(design.level_name, levels))
        for name, title in OF_LEVEL.items():
            if (design.name, f"{name}_1") in cells:
                table.add_row(f"  {title}", *(cells[design.name, f"{name}_{j}"] for j in levels))
    return table
