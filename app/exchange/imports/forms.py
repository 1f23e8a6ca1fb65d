"""The status of each form in a REDCap export, which stands after that form's last column."""

import re
from bisect import bisect_left
from collections import defaultdict
from dataclasses import replace

from app.exchange import rules
from app.tables.cells import is_missing
from app.tables.keys import code_of
from app.tables.table import Row, Table, column_letters, plain_words

_STATUS = re.compile(r"(?P<form>.+)[_ ]complete|complete\?|form status", re.IGNORECASE)
_OF_REDCAP = re.compile(r"^redcap|^record id$|\bform complete$")
_FIELD_NAME = re.compile("[a-z0-9_]+")
_OF_RESULTS = re.compile("dlt|tox|response|recist|tumou?r", re.IGNORECASE)
_OF_ENROLMENT = re.compile("enrol|regist|baseline|dos", re.IGNORECASE)


def is_from_redcap(table: Table) -> bool:
    return any(_OF_REDCAP.search(plain_words(text[:200])) for text in table.header.cells.values())


def is_raw_export(table: Table) -> bool:
    """REDCap's raw export has fields' names for headings, and choices' codes for values."""
    return is_from_redcap(table) and all(map(_FIELD_NAME.fullmatch, table.header.cells.values()))


def status_columns(table: Table) -> dict[int, str]:
    """Each with its form's name, if it has one. ODM ties a value to its form by itself."""
    headings = table.header.cells.items() if table.kind != "odm" else ()
    names = {
        n: found["form"] or "" for n, text in headings if (found := _STATUS.fullmatch(text[:200]))
    }
    held: dict[int, set[str]] = defaultdict(set)
    for row in table.rows if names else ():
        for number in row.cells.keys() & names.keys():
            held[number].add(_status(row.text(number)))
    statuses = {n: texts - {""} for n, texts in held.items() if all(map(_is_status, texts - {""}))}
    # Elsewhere, "Treatment complete" with 0 and 1 is a plain No and Yes.
    sure = is_from_redcap(table) or any(texts - {"0", "1"} for texts in statuses.values())
    return {
        number: plain_words(names[number])
        for number, texts in statuses.items()
        if sure or (texts == {"0"} and _OF_RESULTS.search(names[number]))
    }


def _status(text: str) -> str:
    return "" if is_missing(text) else code_of(text)


def _is_status(status: str) -> bool:
    return rules.is_finished(status) or status in rules.UNFINISHED


def marked(table: Table) -> Table:
    """With a remark on each cell of an unfinished form."""
    if not (forms := status_columns(table)):
        return table
    ends = sorted(forms)
    by_word = {name.partition(" ")[0]: end for end, name in forms.items()}
    # A column that was moved past the last status may still share its form's first word.
    end_of = {
        n: ends[bisect_left(ends, n)]
        if n <= ends[-1]
        else by_word.get(plain_words(text).partition(" ")[0], 0)
        for n, text in table.header.cells.items()
    }

    def mark(row: Row) -> Row:
        remarks = dict(row.remarks)
        for number in row.cells:
            end = end_of.get(number, 0)
            if (status := _status(row.text(end))) and not rules.is_finished(status):
                form = (
                    f"“{forms[end]}”"
                    if forms[end]
                    else f"that ends at column {column_letters(end)}"
                )
                remarks[number] = replace(row.remark(number), unfinished=form)
        return replace(row, remarks=remarks)

    return replace(table, rows=tuple(map(mark, table.rows)))


def holds_only_results(form: str) -> bool:
    """A report may omit the status of earlier forms, whose columns are not this one's."""
    return bool(_OF_RESULTS.search(form)) and not _OF_ENROLMENT.search(form)
