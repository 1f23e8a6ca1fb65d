"""What else in a file names a patient's dose: a cohort, an arm, a label, a table of levels."""

import math
import re
from contextlib import suppress
from itertools import islice

from app.engine.design import Design
from app.exchange.columns import ASSIGNED
from app.exchange.imports import values
from app.exchange.imports.asides import step_of
from app.exchange.imports.sheets import Sheet
from app.tables import units
from app.tables.amounts import amounts_in, is_bare_number
from app.tables.table import Row, plain_words

_HEADING = re.compile(
    r"((assigned|planned|treatment|dose|study) )?(arm|group|treatment|cohort|dose|level|dl)"
    r"( (assigned|label|name|text|desc|description|decoded?|factor))?"
)
_LEVEL_NAME = re.compile(r"\b(?:dl|(?:dose )?level) ?-?[0-9]{1,2}[a-z]?\b", re.IGNORECASE)
_MOST_COLUMNS = 10


class Witnesses:
    def __init__(self, sheet: Sheet, design: Design) -> None:
        self.sheet, self.design, self.reader = sheet, design, values.dose_reader(design)
        mapped = {number for key, number in sheet.mapping.items() if key != "cohort"}
        fitting = (
            number
            for number, heading in sheet.table.header.cells.items()
            if number == sheet.mapping.get("cohort")
            or (number not in mapped and _HEADING.fullmatch(plain_words(heading[:100])))
        )
        self._columns = [*islice(fitting, _MOST_COLUMNS)]
        self._levels: dict[str, set[int] | None] = {}

    def of(self, row: Row, key: str) -> tuple[str, ...]:
        """The texts, other than this cell, that name the dose assigned in this row."""
        if key not in ASSIGNED:
            return ()
        sheet = self.sheet
        texts = [sheet.table.sheet or "", *map(row.text, self._columns)]
        texts = [text for text in texts if not is_bare_number(text)]
        if steps := sheet.asides.steps:
            own = step_of(row.text(sheet.mapping[key]), "level" if "level" in key else "")
            cohort = step_of(row.text(sheet.mapping.get("cohort")), "cohort")
            texts += [*steps.get(own, ()), *steps.get(cohort, ())]
        return tuple(text for text in dict.fromkeys(texts) if self.levels(text) is not None)

    def levels(self, text: str) -> set[int] | None:
        """Those that a text could mean, which may be none. None if it names no dose."""
        if text not in self._levels:
            self._levels[text] = self._named(text[:200])
        return self._levels[text]

    def _named(self, text: str) -> set[int] | None:
        measures = [(text, self.design.dose_unit)] if is_bare_number(text) else []
        if measures := measures or units.measures_in(text):
            return {level for measure in measures for level in self._with_amount(*measure)}
        if found := _LEVEL_NAME.search(text):
            with suppress(ValueError):
                return set(self.reader.level(found[0]).levels)
        return None

    def _with_amount(self, number: str, unit: str) -> set[int]:
        levels = self.reader.begun_by(f"{number} {unit}")
        if factor := units.conversion(unit, self.design.dose_unit):
            with suppress(ValueError):
                levels |= {
                    level
                    for amount in amounts_in(number, "")
                    for level, dose in enumerate(self.design.doses, 1)
                    if math.isclose(amount * float(factor), dose)
                }
        return levels
