"""An ODM file's forms and logs as sheets: a row for each time that one was filled in."""

from collections import Counter

from app.tables.odm import Filled, filled_forms
from app.tables.table import Row, Table, plain_words, unreadable


def odm_sheets(content: bytes) -> list[Table]:
    groups: dict[tuple[str, str], list[Filled]] = {}
    for each in filled_forms(content):
        groups.setdefault((each.name, each.oid), []).append(each)
    if not groups:
        raise unreadable("The ODM file holds no values. Export it with its clinical data.")
    uses = Counter(name for name, _ in groups)
    names = tuple(name if uses[name] == 1 else f"{name} ({oid})" for name, oid in groups)
    return [_sheet(name, names, rows) for name, rows in zip(names, groups.values(), strict=True)]


def _sheet(name: str, names: tuple[str, ...], filled: list[Filled]) -> Table:
    items = {oid: item for each in filled for oid, item in each.items.items()}
    numbers = {oid: number for number, oid in enumerate(items, 2)}
    # BARD's own export names an item "Adverse events: Term".
    headings = {numbers[oid]: item.name.removeprefix(f"{name}: ") for oid, item in items.items()}
    # A form is filled in at a visit, unless it names one itself.
    visit = 0 if "visit" in map(plain_words, headings.values()) else len(headings) + 2
    rows = []
    for each in filled:
        cells = {numbers[oid]: item.text for oid, item in each.items.items()}
        cells |= {1: each.subject} | ({visit: each.event} if visit and each.event else {})
        remarks = {numbers[oid]: item.remark for oid, item in each.items.items()}
        rows.append(Row(each.position, cells, remarks=remarks))
    header = Row(0, {1: "Subject", **headings, **({visit: "Visit"} if visit else {})})
    labels = {numbers[oid]: item.label for oid, item in items.items() if item.label}
    return Table(header, tuple(rows), "odm", name, names, labels=labels)
