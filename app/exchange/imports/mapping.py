"""Which of a file's columns holds what."""

import re
from collections import Counter
from collections.abc import Callable, Iterable, Mapping, Sequence
from functools import lru_cache

from app.engine.base.faults import Fault
from app.engine.design import Design
from app.errors import Invalid
from app.exchange.columns import ASSIGNED, Column, readable_columns
from app.exchange.imports.report import Memory
from app.exchange.imports.values import dose_reader
from app.tables.amounts import is_bare_number
from app.tables.cells import is_missing
from app.tables.doses import Reading
from app.tables.table import Table, column_letters, plain_words
from app.tables.units import is_unit, unit_in


# Each heading is held against every spelling of every column.
@lru_cache(maxsize=2048)
def _squeezed(heading: str) -> str:
    return plain_words(heading).replace(" ", "")


def _spellings(column: Column) -> list[str]:
    words = [column.label, column.factor.name if column.factor else column.key]
    return [
        squeezed for word in words + column.synonyms.split("|") if (squeezed := _squeezed(word))
    ]


def stem_of(heading: str) -> str:
    """Without a note in brackets, or a key such as "1=No, 2=Yes"."""
    return re.split(r"[(\[]|[\s:,;]+-?[0-9]{1,3} *=", heading[:200])[0].strip()


def _forms(heading: str) -> list[str]:
    """The heading, then without its note, "Dose (mg)", then the end of an OID, "IT.DM.SUBJID"."""
    heading = heading[:200]
    oid = re.fullmatch(r"(?:[A-Z]+\.)+(\w+)", heading)
    return [_squeezed(heading), _squeezed(stem_of(heading)), _squeezed(oid[1]) if oid else ""]


def recogniser(design: Design) -> Callable[[str], bool]:
    return knows(readable_columns(design))


def knows(columns: Iterable[Column]) -> Callable[[str], bool]:
    known = {spelling for column in columns for spelling in _spellings(column)}
    return lambda heading: not known.isdisjoint(_forms(heading))


def headings_of(table: Table) -> dict[str, int]:
    """Each column's number, by a name that no other column has."""
    uses = Counter(table.header.cells.values())
    return {
        text if uses[text] == 1 else f"{text} (column {column_letters(number)})": number
        for number, text in table.header.cells.items()
    }


def mapped(table: Table, design: Design, chosen: Mapping[str, str | None]) -> dict[str, int]:
    """What was chosen, by heading or as None for "not in the file", and a guess for the rest."""
    keys = [column.key for column in readable_columns(design)]
    mapping, guesses = chosen_columns(table, keys, chosen), _guesses(table, design).items()
    mapping |= {key: n for key, n in guesses if key not in chosen and n not in mapping.values()}
    return {key: mapping[key] for key in keys if key in mapping}


def recalled(
    table: Table, design: Design, given: Mapping[str, str | None], memory: Memory
) -> tuple[dict[str, int], dict[str, str | None]]:
    """The mapping, and what was chosen for it now or before. `memory` keeps what is no guess."""
    headings, columns = headings_of(table), {each.key: each for each in readable_columns(design)}
    taken = {heading.casefold() for heading in given.values() if heading}
    chosen = {
        key: heading
        for key, heading in memory.columns.items()
        if key in columns
        and (not heading or (heading in headings and heading.casefold() not in taken))
    } | dict(given)
    mapping = mapped(table, design, chosen)
    guessed = mapped(table, design, {}) if chosen else mapping
    names = {number: heading for heading, number in headings.items()}
    memory.columns = {
        key: names.get(mapping.get(key, 0))
        for key in chosen
        if mapping.get(key) != guessed.get(key)
        or (key not in mapping and {*rivals(table, columns[key])} - {*mapping.values()})
    }
    return mapping, chosen


def chosen_columns(
    table: Table, keys: Sequence[str], chosen: Mapping[str, str | None]
) -> dict[str, int]:
    headings = headings_of(table)
    folded = {heading.casefold(): number for heading, number in headings.items()}
    mapping, faults = {}, []
    for key, heading in chosen.items():
        if key not in keys:
            faults.append(Fault(f"columns.{key}", f"is not one of: {', '.join(keys)}"))
        elif heading and (number := headings.get(heading) or folded.get(heading.casefold())):
            mapping[key] = number
        elif heading:
            faults.append(Fault(f"columns.{key}", f"names “{heading}”, which the file lacks"))
    if faults:
        raise Invalid.fields(faults)
    return mapping


def rivals(table: Table, column: Column) -> list[int]:
    """The file's columns whose headings fit best. More than one is a question for the user."""
    ranks = _ranks(table, column)
    best = min(ranks.values(), default=None)
    return [number for number, rank in ranks.items() if rank == best]


def fitting(table: Table, column: Column) -> list[int]:
    """Every column whose heading fits, the best first."""
    ranks = _ranks(table, column)
    return sorted(ranks, key=ranks.__getitem__)


def _ranks(table: Table, column: Column) -> dict[int, tuple[int, bool]]:
    spellings = _spellings(column)
    ranks = {}
    for number, heading in table.header.cells.items():
        forms = _forms(heading)
        fits = [(spellings.index(f), f != forms[0]) for f in forms if f in spellings]
        if fits:
            ranks[number] = min(fits)
    return ranks


def _guesses(table: Table, design: Design) -> dict[str, int]:
    columns = {column.key: column for column in readable_columns(design)}
    found = {key: rivals(table, column) for key, column in columns.items()}
    guesses = {key: numbers[0] for key, numbers in found.items() if len(numbers) == 1}
    for key, number in [*guesses.items()]:
        # "Dose (received)" is exactly Dose received, and only loosely Dose.
        exact = [
            each
            for each, n in guesses.items()
            if n == number and _is_exact(table, n, columns[each])
        ]
        if exact and key not in exact:
            del guesses[key], found[key][:]
    if "dose_level" in guesses and "dose" not in guesses:
        # Many teams write amounts under "Dose level". Where both readings fit, neither is guessed.
        number = guesses["dose_level"]
        as_levels = _readings(table, number, dose_reader(design).level)
        as_doses = _readings(table, number, dose_reader(design).dose)
        in_unit = _has_unit(table, number)
        bare = any(map(is_bare_number, set(table.column(number))))
        if (as_doses or (in_unit and bare)) and as_doses != as_levels:
            del guesses["dose_level"]
            if not as_levels:
                guesses["dose"] = number
    elif (
        "dose_received" in guesses
        and not any(found[key] for key in ASSIGNED)
        and found["enrolled_on"]
    ):
        # A file that enrols patients needs their dose. One that does not means what it says.
        guesses["dose"] = guesses.pop("dose_received")
    if guesses.get("first_dose_on") == guesses.get("enrolled_on", 0):
        # A file's one date is the enrolment, unless the design tells the two days apart.
        apart = design.window_from == "first_dose" or design.escalation.stagger
        del guesses["enrolled_on" if apart else "first_dose_on"]
    return guesses


def _has_unit(table: Table, number: int) -> bool:
    """In its heading, in its cells' format, or in the column after it."""
    beside = any(is_unit(text) and len(text) > 1 for text in set(table.column(number + 1)))
    remarked = any(row.remark(number).unit for row in table.rows)
    return bool(unit_in(table.header.text(number)) or remarked or beside)


def _is_exact(table: Table, number: int, column: Column) -> bool:
    return _squeezed(table.header.text(number)[:200]) in _spellings(column)


def _readings(table: Table, number: int, read: Callable[[str], Reading]) -> list[object]:
    try:
        texts = dict.fromkeys(text for text in table.column(number) if not is_missing(text))
        return [reading.level or reading.levels for reading in map(read, texts)]
    except ValueError:
        return []
