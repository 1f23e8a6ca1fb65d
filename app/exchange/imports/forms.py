"""The status of each form in a REDCap export, which stands after that form's last column."""

import re
from dataclasses import replace

from app.exchange import rules
from app.tables.table import Row, Table, column_letters, plain_words

_STATUS = re.compile(r"(?P<form>\w+)_complete|complete\?|form status", re.IGNORECASE)
_OF_RESULTS = re.compile("dlt|tox|response|recist|tumou?r", re.IGNORECASE)
_OF_ENROLMENT = re.compile("enrol|regist|baseline|dos", re.IGNORECASE)


def status_columns(table: Table) -> dict[int, str]:
    """Each with its form, in words. ODM ties a value to its form by itself."""
    columns = {}
    for number, heading in table.header.cells.items() if table.kind != "odm" else ():
        if (found := _STATUS.fullmatch(heading[:200])) and all(
            not text or rules.is_finished(text) or plain_words(text) in rules.UNFINISHED
            for text in set(table.column(number))
        ):
            name = (found["form"] or "").replace("_", " ")
            columns[number] = (
                f"“{name}”" if name else f"that ends at column {column_letters(number)}"
            )
    return columns


def marked(table: Table) -> Table:
    """With a remark on each cell of an unfinished form."""
    if not (forms := status_columns(table)):
        return table

    def mark(row: Row) -> Row:
        remarks, unfinished = dict(row.remarks), ""
        for number in sorted({*row.cells, *forms}, reverse=True):
            if number in forms:
                status = row.text(number)
                unfinished = forms[number] if status and not rules.is_finished(status) else ""
            elif unfinished:
                remarks[number] = replace(row.remark(number), unfinished=unfinished)
        return replace(row, remarks=remarks)

    return replace(table, rows=tuple(map(mark, table.rows)))


def holds_only_results(form: str) -> bool:
    """A report may omit the status of earlier forms, whose columns are not this one's."""
    return bool(_OF_RESULTS.search(form)) and not _OF_ENROLMENT.search(form)
