"""Which level a heading or a cell of scenarios means. A table for another ladder is refused."""

import re
from collections.abc import Callable
from contextlib import suppress

from app.engine.base.reasons import numbered
from app.engine.design import Design
from app.errors import Invalid
from app.tables.amounts import is_bare_number
from app.tables.doses import DoseReader
from app.tables.doses import Reading as Cell
from app.tables.table import Row, plain_words
from app.tables.units import is_unit

# For `plain_words`.
LEVEL = re.compile(r"(?:dose level|level|dose|dl|d) ?[0-9]{1,3}[a-z]?(?: .*)?")
_NUMBERED = re.compile(
    r"(?:dose[ _]level|level|dose|dl|d)?[ _.]?([0-9]{1,3})(?:[.,]0+)?"
    r"(?:[\s_:·=(\[–—-]+(.*?)[)\]]?)?",
    re.IGNORECASE,
)
_OTHER_LADDER = "The table seems to be for another ladder."


def level_headings(design: Design) -> list[str]:
    return [f"{name} ({dose})" for name, dose in zip(design.names, design.dose_names, strict=True)]


def is_named(design: Design) -> bool:
    return design.names != numbered(design.levels)


def heading_level(text: str, design: Design, place: str, counted: bool) -> int | None:
    if text in level_headings(design):
        return level_headings(design).index(text) + 1
    if text in design.dose_names and not (counted and text.isdecimal()):
        return dose_in(text, design, place)
    # "Dose 2 mg" is an amount, and not the second dose.
    amount = re.fullmatch(r"dose[ _]+([0-9.,]+ ?([^\W\d].*))", text, re.IGNORECASE)
    if amount and is_unit(amount[2]):
        return dose_in(amount[1], design, place)
    named = any(plain_words(text) == plain_words(name) for name in design.names)
    if named or (counted and text.isdecimal()) or LEVEL.fullmatch(plain_words(text)):
        return level_in(text, design, place)
    return dose_in(text, design, place) if text[0].isdecimal() else None


def pasted_levels(row: Row, design: Design) -> dict[int, int]:
    """By column, the levels of a pasted row that heads rates with doses. Empty for any other."""
    known = {*map(plain_words, (*design.names, *design.dose_names))}
    # One such cell may be a scenario's name, and a bare number is a rate.
    headings = {
        at: text
        for at, text in row.cells.items()
        if not is_bare_number(text.rstrip(" %"))
        and (plain_words(text) in known or LEVEL.fullmatch(plain_words(text)) or text[0].isdigit())
    }
    if len(headings) < 2 or any(is_bare_number(text.rstrip(" %")) for text in row.cells.values()):
        return {}
    levels: dict[int, int] = {}
    for at, text in headings.items():
        place = f"Nothing was pasted: the heading “{text[:64]}”"
        if (level := heading_level(text, design, place, False)) in levels.values():
            raise Invalid(f"{place} is a second column for one level.")
        levels[at] = level or level_in(text, design, place)
    return levels


def level_in(text: str, design: Design, place: str) -> int:
    if is_named(design):
        return _read(DoseReader.level, text, design, place)
    if text in level_headings(design):
        return level_headings(design).index(text) + 1
    found = _NUMBERED.fullmatch(text[:200])
    if not (found and 1 <= int(found[1]) <= design.levels):
        wanted = f"must be a level from 1 to {design.levels}, as on this ladder"
        raise Invalid(f"{place} {wanted}. {_OTHER_LADDER}")
    # "Level 2 (20 mg)" says which dose it is. "Level 2 (%)" does not.
    if re.search("[0-9]", found[2] or ""):
        require_dose(int(found[1]), found[2], design, place)
    return int(found[1])


def require_dose(level: int, text: str, design: Design, place: str) -> None:
    with suppress(ValueError):
        if level in _reader(design).dose(text).levels:
            return
    ours = f"{design.names[level - 1]} is {design.dose_names[level - 1]} in this plan"
    raise Invalid(f"{place} gives {text[:64]}, but {ours}. {_OTHER_LADDER}")


def dose_in(text: str, design: Design, place: str) -> int:
    return _read(DoseReader.dose, text, design, place)


def _reader(design: Design) -> DoseReader:
    return DoseReader(design.doses, design.dose_unit, design.dose_labels or (), design.names)


def _read(way: Callable[[DoseReader, str], Cell], text: str, design: Design, place: str) -> int:
    try:
        return way(_reader(design), text).alone()
    except ValueError as error:
        raise Invalid(f"{place} {error}.") from None
