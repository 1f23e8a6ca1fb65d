"""Struck-through cells: some people delete that way, and others tick off what they have checked."""

from dataclasses import replace

from app.exchange.columns import SUBJECT
from app.exchange.imports.mapping import fitting
from app.exchange.imports.questions import Questions
from app.tables.table import Row, Table


def without_struck(table: Table, questions: Questions) -> Table:
    """As a person says of each such row, on this sheet and on any other of patients."""
    if table.kind != "excel":
        return table
    # A patient's visits may have rows of their own, under the same number.
    answers = {}
    for row in table.rows:
        if row.number not in answers and (struck := _struck(row)):
            answers[row.number] = _ask(table, row, struck, questions)
    rows = []
    for row in table.rows:
        if (answer := answers.get(row.number, "read")) == "read":
            rows.append(row)
        elif answer == "cells":
            kept = {n: text for n, text in row.cells.items() if not row.remark(n).struck}
            rows += [replace(row, cells=kept)] if kept else []
    others = tuple(
        without_struck(each, questions) if not table.named and fitting(each, SUBJECT) else each
        for each in table.others
    )
    return replace(table, rows=tuple(rows), others=others)


def _struck(row: Row) -> list[int]:
    return [number for number, remark in row.remarks.items() if remark.struck]


def _ask(table: Table, row: Row, struck: list[int], questions: Questions) -> str | None:
    whole = row.cells.keys() <= set(struck)
    choices = {"row": "Leave the row out", "read": "Read it all the same"}
    return questions.ask(
        "struck",
        (table.sheet, [*row.cells.items()], struck),
        f"{'This row' if whole else 'Part of this row'} is struck through. How is it read?",
        choices if whole else {"cells": "Leave those cells out"} | choices,
        where=f"Sheet “{table.sheet}”, row {row.number}",
        example=", ".join(filter(None, map(row.text, struck))),
    )
