"""The status of each form in a REDCap export, which stands after that form's last column."""

import re
from bisect import bisect_left
from dataclasses import replace

from app.exchange import rules
from app.tables.table import Row, Table, column_letters, plain_words

_STATUS = re.compile(r"(?P<form>\w+)_complete|complete\?|form status", re.IGNORECASE)
_OF_RESULTS = re.compile("dlt|tox|response|recist|tumou?r", re.IGNORECASE)
_OF_ENROLMENT = re.compile("enrol|regist|baseline|dos", re.IGNORECASE)


def status_columns(table: Table) -> dict[int, str]:
    """Each with its form, in words. ODM ties a value to its form by itself."""
    headings = table.header.cells.items() if table.kind != "odm" else ()
    columns = {
        number: f"“{found['form'].replace('_', ' ')}”"
        if found["form"]
        else f"that ends at column {column_letters(number)}"
        for number, heading in headings
        if (found := _STATUS.fullmatch(heading[:200]))
    }
    rows = table.rows if columns else ()
    for number, text in {cell for row in rows for cell in row.cells.items() if cell[0] in columns}:
        if not (rules.is_finished(text) or plain_words(text) in rules.UNFINISHED):
            columns.pop(number, None)
    return columns


def marked(table: Table) -> Table:
    """With a remark on each cell of an unfinished form."""
    if not (forms := status_columns(table)):
        return table
    ends = sorted(forms)

    def mark(row: Row) -> Row:
        remarks = dict(row.remarks)
        unfinished = {
            n for n, text in row.cells.items() if n in forms and not rules.is_finished(text)
        }
        for number in row.cells if unfinished else ():
            if number < ends[-1] and (end := ends[bisect_left(ends, number)]) in unfinished:
                remarks[number] = replace(row.remark(number), unfinished=forms[end])
        return replace(row, remarks=remarks)

    return replace(table, rows=tuple(map(mark, table.rows)))


def holds_only_results(form: str) -> bool:
    """A report may omit the status of earlier forms, whose columns are not this one's."""
    return bool(_OF_RESULTS.search(form)) and not _OF_ENROLMENT.search(form)
