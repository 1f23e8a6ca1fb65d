"""Reading a `pg_dump` archive's table of contents, to take BARD's part of it and no other."""

import re
from collections.abc import Collection
from dataclasses import dataclass, field

# A table that every database of ours has, and another program's is unlikely to.
OUR_TABLE = "account_log"
# What the migrations make besides tables, and what belongs to a table.
_FUNCTIONS_AND_TYPES = r"refuse_change|procrastinate_\w+"
_PARTS = ("TABLE DATA ", "SEQUENCE ", "DEFAULT ", "INDEX ", "CONSTRAINT ", "CHECK ", "FK ")
_ENTRY = re.compile(r"(\d+); \d+ \d+ (.*)")
_NEEDS = ";\tdepends on:"


@dataclass
class _Entry:
    line: str
    # Its kind, schema, name and owner, with spaces between them, and perhaps within.
    text: str
    needs: set[str] = field(default_factory=set)


def choose(
    listing: str, tables: Collection[str], schemas: Collection[str]
) -> tuple[list[str], list[str]]:
    """Of `pg_restore --list --verbose`: the lines to restore, and the tables that are left out.

    There are no lines if the archive is not BARD's. `schemas` are those that the target has.
    """
    entries = _entries(listing)
    if not (mark := re.search(rf"^\d+; \d+ \d+ TABLE (?!DATA )(.+) {OUR_TABLE} ", listing, re.M)):
        return [], []
    schema = re.escape(mark[1])
    ours = re.compile(
        rf"SCHEMA - {schema} |TABLE {schema} ({'|'.join(tables)}) "
        rf"|(FUNCTION|TYPE) {schema} ({_FUNCTIONS_AND_TYPES})[ (]"
    )
    kept = {number for number, entry in entries.items() if ours.match(entry.text)}
    while more := {n for n in entries.keys() - kept if _belongs(entries[n], entries, kept)}:
        kept |= more
    lines, left_out = [], []
    for number, entry in entries.items():
        if number in kept and not (entry.text.startswith("SCHEMA ") and mark[1] in schemas):
            lines.append(entry.line)
        elif table := re.fullmatch(r"TABLE (?!DATA |ATTACH )(\S+) (.+) \S+", entry.text):
            left_out.append(f"{table[1]}.{table[2]}")
    return lines, left_out


def _belongs(entry: _Entry, entries: dict[str, _Entry], kept: set[str]) -> bool:
    needs = entry.needs & entries.keys()
    kinds = {entries[each].text.split()[0] for each in needs}
    # Somebody's trigger on a table of ours may call a function that the archive does not have.
    is_part = (
        "FUNCTION" in kinds if entry.text.startswith("TRIGGER ") else entry.text.startswith(_PARTS)
    )
    return is_part and needs <= kept and bool(kinds - {"SCHEMA"})


def _entries(listing: str) -> dict[str, _Entry]:
    entries: dict[str, _Entry] = {}
    for line in listing.splitlines():
        if found := _ENTRY.fullmatch(line):
            entries[found[1]] = _Entry(line, found[2])
        elif line.startswith(_NEEDS) and entries:
            next(reversed(entries.values())).needs = set(line.removeprefix(_NEEDS).split())
    return entries
