"""A block of cells pasted into the scenario grid."""

import re
from collections.abc import Sequence
from copy import deepcopy
from dataclasses import replace

from app.engine.design import Design
from app.errors import Invalid
from app.plans.editor.comparators import unused_name
from app.plans.editor.grid import NAME, OPTIONAL_RATE, RATES, Draft, Grid
from app.plans.editor.sheet_levels import pasted_levels
from app.plans.editor.sheets import rate_named
from app.tables.reading import read_rows
from app.tables.table import Row

_CELL = re.compile(r"scenarios\.([0-9]{1,6})\.(?:name|(\w+)\.([0-9]{1,2}))")
_NUMBERS = re.compile(r"[0-9.,%\s;]+")
_BARE = re.compile(r"[0-9]{1,3}(?:[.,][0-9]+)?")


def pasted_rows(text: str) -> list[Row]:
    """Bare numbers have no header to show their separator, and 0,25 is one of them, not two."""
    if "\t" not in text and _NUMBERS.fullmatch(text):
        lines = (re.sub(r" +%", "%", line).strip(" ,;") for line in text.splitlines())
        text = "".join("\t".join(_numbers(line)) + "\t\n" for line in lines)
    return read_rows(text)


def pasted(
    grid: Grid, rows: Sequence[Row], at: str, rates: Sequence[str], names: Sequence[str] = ()
) -> Grid:
    """The grid with the rows laid over it from the input named `at`, as a spreadsheet would.

    `rates` are the rows that each scenario shows. A pasted row that says which rate it holds
    goes to that one. Scenarios are added as they are needed.
    """
    grid, found = deepcopy(grid), _CELL.fullmatch(at)
    if not found or int(found[1]) not in grid.drafts or (found[2] or rates[0]) not in rates:
        raise Invalid("Click in a cell of the grid, then paste.")
    scenario, start = list(grid.drafts).index(int(found[1])), int(found[3] or 0)
    first, width = min(min(row.cells) for row in rows), max(max(row.cells) for row in rows)
    next_rate = rates.index(found[2] or rates[0])
    # A block no wider than the ladder, of numbers alone, brings no names even to a name's cell.
    bare = all(_NUMBERS.fullmatch(text) for row in rows for text in row.cells.values())
    named = not found[2] and not (bare and width - first < grid.levels)
    for row in rows:
        labels = [column for column, text in row.cells.items() if rate_named(text)]
        if labels:
            rate, name = rate_named(row.text(labels[-1])) or "", row.text(labels[-1] - 1)
            columns, offset = range(labels[-1] + 1, width + 1), 0
        else:
            rate, name = rates[next_rate % len(rates)], row.text(first) if named else ""
            columns, offset = range(1 if found[2] else first + named, width + 1), start
        if row is not rows[0] and list(RATES).index(rate) < next_rate:
            scenario += 1
        if offset + len(columns) > grid.levels:
            called = names[offset] if offset < len(names) else f"level {offset + 1}"
            raise Invalid(
                f"Nothing was pasted: {len(columns)} rates in a row do not fit from "
                f"{called} of a ladder of {grid.levels}."
            )
        draft = _draft(grid, scenario, name)
        draft.cells |= {f"{rate}.{level}": row.text(at) for level, at in enumerate(columns, offset)}
        next_rate = list(RATES).index(rate) + 1
    return grid


def under_headings(rows: list[Row], at: str, design: Design) -> tuple[list[Row], str]:
    """If the first row names doses: the other rows in the ladder's order, and their first cell."""
    if not (rows and (levels := pasted_levels(rows[0], design))):
        return rows, at
    if len(rows) == 1:
        raise Invalid("Nothing was pasted: there are no rates under the headings.")
    first, width = min(levels), max(max(row.cells) for row in rows)
    if len(levels) != design.levels or width != first + design.levels - 1:
        raise Invalid("Nothing was pasted: a block with headings needs one column for each level.")
    moved = {column: first + level - 1 for column, level in levels.items()}
    block = [
        replace(row, cells={moved.get(column, column): text for column, text in row.cells.items()})
        for row in rows[1:]
    ]
    return block, re.sub(r"\.[0-9]+$", ".0", at)


def as_percentages(rows: Sequence[Row]) -> list[Row] | None:
    """A block of 5, 12, 25 with its signs added; None unless it can only mean percentages.

    One stray number among proportions is a slip, and is left to be marked.
    """
    texts = [text for row in rows for text in row.cells.values()]
    if not all(map(_BARE.fullmatch, texts)):
        return None
    numbers = [float(text.replace(",", ".")) for text in texts]
    if max(numbers) > 100 or any(0 < number < 1 for number in numbers) or max(numbers) <= 1:
        return None
    return [replace(row, cells={at: f"{text}%" for at, text in row.cells.items()}) for row in rows]


def shown_rates(grid: Grid, titrates: bool) -> list[str]:
    """Grade 2 has a row only where a design reads it or a scenario gives it."""
    given = any(draft.has(OPTIONAL_RATE) for draft in grid.drafts.values())
    return [rate for rate in RATES if rate != OPTIONAL_RATE or titrates or given]


def _numbers(line: str) -> list[str]:
    items = re.split(r"\s*;\s*|,?\s+", line)
    commas_separate = len(items) == 1 and ("." in line or line.count(",") > 1)
    return line.split(",") if commas_separate else items


def _draft(grid: Grid, position: int, name: str) -> Draft:
    if position == len(grid.drafts):
        grid.append(Draft())
    draft = list(grid.drafts.values())[position]
    taken = (other.text(NAME) for other in grid.drafts.values())
    draft.cells[NAME] = name or draft.text(NAME) or unused_name(f"Scenario {position + 1}", taken)
    return draft
