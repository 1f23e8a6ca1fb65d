"""A run's figures as tables in a terminal."""

from collections.abc import Sequence

from rich import box
from rich.console import Console
from rich.table import Table

from app.engine.design import Design
from app.simulation.metrics import BY_LEVEL, Figure, is_by_level, label
from app.simulation.pairing import Difference, is_thin
from app.simulation.plan import Plan, Scenario
from app.simulation.truth import aim_words, other_aims, truth_of

_WIDE = 400


def print_tables(plan: Plan, figures: list[Figure]) -> None:
    console = _console(plan)
    console.print("Monte Carlo standard errors are in brackets.")
    for scenario in plan.scenarios:
        own = [each for each in figures if each.scenario == scenario.name]
        cells = {(each.design, each.metric): _cell(plan, each) for each in own}
        console.print(f"\nScenario {scenario.name}", style="bold")
        console.print(_overall(plan.designs, cells))
        console.print(_by_level(plan, scenario, cells))


def print_differences(plan: Plan, differences: list[Difference]) -> None:
    console = _console(plan)
    console.print(f"Each design less {plan.designs[0].name}, with the paired error in brackets.")
    for scenario in dict.fromkeys(each.scenario for each in differences):
        own = [each for each in differences if each.scenario == scenario]
        cells = {(each.design, each.metric): _cell(plan, each) for each in own}
        console.print(f"\nScenario {scenario}", style="bold")
        console.print(_overall(plan.designs[1:], cells))


def aims_in_words(plan: Plan) -> list[str]:
    return [
        f"Scenario {scenario.name}: {aim_words(aim, plan.designs[0].names)}"
        for scenario in plan.scenarios
        for aim in other_aims(plan, scenario)
    ]


def _console(plan: Plan) -> Console:
    # Names are users' text, not markup; and a narrow terminal must never cut a figure short.
    console = Console(markup=False, emoji=False, highlight=False, width=_WIDE)
    console.print(f"{plan.name}: {plan.trials:,} trials a scenario, seed {plan.seed}", style="bold")
    for sentence in aims_in_words(plan):
        console.print(sentence)
    return console


def _cell(plan: Plan, figure: Figure | Difference) -> str:
    digits = 4 if figure.metric.startswith("bias_") else 2
    error = "" if figure.se is None else f" ({figure.se:.{digits}f})"
    few = f", n = {figure.trials}" if is_thin(figure.trials, plan.trials) else ""
    return f"{figure.value:z.{digits}f}{error}{few}"


def _table(headings: list[str]) -> Table:
    table = Table("", box=box.SIMPLE_HEAD, pad_edge=False)
    for heading in headings:
        table.add_column(heading, justify="right")
    return table


def _overall(designs: Sequence[Design], cells: dict[tuple[str, str], str]) -> Table:
    table = _table([design.name for design in designs])
    for metric in dict.fromkeys(metric for _, metric in cells):
        if not is_by_level(metric):
            row = [cells.get((design.name, metric), "-") for design in designs]
            table.add_row(label(metric), *row)
    return table


def _by_level(plan: Plan, scenario: Scenario, cells: dict[tuple[str, str], str]) -> Table:
    levels = range(1, len(scenario.dlt_rates) + 1)
    first = plan.designs[0]
    table = _table([f"{first.names[level - 1]}\n{first.dose_names[level - 1]}" for level in levels])
    table.add_row("True DLT rate", *(f"{rate:g}" for rate in scenario.dlt_rates))
    table.add_row("True response rate", *(f"{rate:g}" for rate in scenario.response_rates))
    truth = truth_of(plan, first, scenario)
    marks = {"true MTD": truth.mtd_level, "true OBD": truth.obd_level}
    table.add_row("", *(", ".join(mark for mark in marks if marks[mark] == j) for j in levels))
    for design in plan.designs:
        table.add_row(design.name, style="bold")
        if (design.names, design.dose_names) != (first.names, first.dose_names):
            table.add_row("  Dose", *map(design.level_name, levels))
        for name, title in BY_LEVEL.items():
            row = [cells.get((design.name, f"{name}_{level}"), "-") for level in levels]
            if set(row) != {"-"}:
                table.add_row(f"  {title}", *row)
    return table
