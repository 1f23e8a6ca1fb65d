"""A result that has a column for each visit, laid out as a row for each visit."""

import re
from collections.abc import Iterator
from dataclasses import replace

from app.engine.design import Design
from app.exchange.columns import RESULTS, readable_columns
from app.exchange.imports import forms
from app.exchange.imports.mapping import rivals, stem_of
from app.tables.table import Allowance, Row, Table, plain_words

_VISIT = re.compile(
    r"\b(?:(?:week|wk|w|cycle|c|day|d|month|visit|scan) ?[0-9]+|baseline|screening)"
)
_VISIT_HEADING = re.compile(
    r"a?visit ?(name|num|number)?|time ?point|(redcap )?(event name|repeat instance)"
)


def visit_columns(table: Table) -> list[int]:
    headings = table.header.cells.items()
    return [number for number, text in headings if _VISIT_HEADING.fullmatch(plain_words(text))][:10]


def by_visit(table: Table, design: Design) -> Table:
    """Adds a column for all of a result's visits. A visit's own column can still be chosen.

    The rows that it adds follow their patient's, and have its number.
    """
    columns = {column.key: column for column in readable_columns(design)}
    families = [
        {key: found for key in (result, *parts) if (found := rivals(table, columns[key]))}
        for result, parts in RESULTS.items()
        if result in columns and len(rivals(table, columns[result])) > 1
    ]
    families = [family for family in families if _are_visits(table, family)]
    if not families:
        return table
    headings, labels, places = dict(table.header.cells), dict(table.labels), {}
    for key, numbers in (each for family in families for each in family.items()):
        stem = stem_of(headings[numbers[0]])
        # A part that only one visit has is gathered in its own column.
        places[key] = max(headings) + 1 if len(numbers) > 1 else numbers[0]
        if len(numbers) > 1:
            said = (text for n in numbers for text in (headings[n], labels.get(n, "")))
            headings[places[key]], labels[places[key]] = stem, " ; ".join(said)
    rows, allowance = [], Allowance()
    by_number = [{n: key for key, found in each.items() for n in found} for each in families]
    gathered = {number for keys in by_number for number in keys}
    moved = gathered & {*places.values()}
    for row in forms.marked(table).rows:
        rows.append(replace(row, cells={n: t for n, t in row.cells.items() if n not in moved}))
        for keys in by_number:
            for added in _visits(table, row, keys, places):
                allowance.spend(added.cells.values())
                rows.append(added)
    header = replace(table.header, cells=headings)
    return replace(table, header=header, rows=tuple(rows), labels=labels, gathered=tuple(gathered))


def _named(table: Table, number: int) -> str:
    heading = table.header.text(number)
    return plain_words(heading[len(stem_of(heading)) :])


def _are_visits(table: Table, family: dict[str, list[int]]) -> bool:
    """ "Response (investigator)" and "Response (central review)" are not."""
    names = [[_named(table, number) for number in numbers] for numbers in family.values()]
    if table.kind == "odm":
        return all(names[0])
    every = all(_VISIT.search(name) for each in names for name in each)
    return every and len(set(names[0])) == len(names[0])


def _visits(
    table: Table, row: Row, family: dict[int, str], places: dict[str, int]
) -> Iterator[Row]:
    def visit_of(number: int) -> str:
        found = _VISIT.findall(_named(table, number)) if table.kind != "odm" else ()
        return row.remark(number).visit or " ".join(found)

    # Two values of one visit stay apart, in rows of their own, and must then agree.
    visits: dict[str, list[dict[int, int]]] = {}
    for number in row.cells:
        if key := family.get(number):
            lines = visits.setdefault(visit_of(number), [{}])
            if places[key] in lines[-1]:
                lines.append({})
            lines[-1][places[key]] = number
    for visit, lines in visits.items():
        for line in lines:
            cells = {place: row.text(number) for place, number in line.items()}
            remarks = {place: replace(row.remark(n), visit=visit) for place, n in line.items()}
            yield Row(row.number, cells, 0, remarks)
