"""A sheet's numbers. Every unit that it gives one, wherever that stands, must be the trial's."""

import re
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from functools import cache, partial
from typing import Any

from app.exchange.evidence import values
from app.exchange.evidence.codes import Meanings, in_place_of_number
from app.exchange.evidence.columns import COLUMNS, NOT_DONE
from app.exchange.evidence.layout import Layout, unit_columns
from app.tables import cells
from app.tables.table import Row, plain_words
from app.trials.commands.evidence_checks import same_unit, unit_faults
from app.trials.record.evidence import Measure

# As in 1 × 10⁹ cells.
_POWER = re.compile(r"10 ?[\^*⁻⁰¹²³⁴-⁹]")
_CODE = re.compile(r"[<>≤≥]|[^\W\d]")


class Quantities:
    """Each reading is None if it has been refused."""

    def __init__(
        self,
        layout: Layout,
        measures: Sequence[Measure],
        refuse: Callable[[Row, int, str], None],
        ask: Callable[[Row, int, str, Meanings, str], tuple[Any, str] | None],
    ) -> None:
        self.layout, self.table, self.refuse, self._ask = layout, layout.table, refuse, ask
        # The columns in which a unit was found and checked.
        self.checked: set[int] = set()
        self._named = cache(partial(values.named_measure, measures=measures))
        self._numbers = cache(lambda number: cells.number_parser(self.table.column(number)))
        self._unit_columns = cache(self._find_unit_columns)

    def dose(self, row: Row, number: int, unit: str) -> float | None:
        """The design's unit goes without saying."""
        reading: tuple[float, str | None] | None = None
        if _POWER.search(row.text(number)):
            with suppress(ValueError):
                reading = cells.parse_amount(row.text(number), unit), None
        if not (reading := reading or self._read(row, number)):
            return None
        stated = list(self._stated(row, number, "dose", reading[1]))
        return reading[0] if self._all_are(unit, stated, "the dose") else None

    def value(self, row: Row, number: int, measure: Measure) -> float | str | None:
        """Or `NOT_DONE`, if a person says that a code means so."""
        reading = self._read(row, number, measure)
        if not reading or reading[0] in (None, NOT_DONE):
            return reading[0] if reading else None
        stated = list(self._stated(row, number, measure.name, reading[1]))
        if measure.unit and not stated:
            column = self.layout.mapping.get("unit")
            text = f"Say that {measure.name} is in {measure.unit}, in its heading or under Unit."
            self.refuse(row if column else self.table.header, column or number, text)
            return None
        return float(reading[0]) if self._all_are(measure.unit, stated, measure.name) else None

    def check_titles(self, units: Sequence[str]) -> None:
        """A unit above the headings may be meant for any number below them."""
        for row in self.table.titles:
            for number, text in row.cells.items():
                for unit in values.units_among(text):
                    if not any(same_unit(unit, wanted) for wanted in units):
                        text = f"gives a unit that is not the trial's, {unit}: BARD converts none"
                        self.refuse(row, number, text)

    def _read(
        self, row: Row, number: int, measure: Measure | None = None
    ) -> tuple[Any, str | None] | None:
        text, parse = row.text(number), self._numbers(number)
        try:
            return values.parse_quantity(text, float if row.remark(number).exact else parse)
        except ValueError as error:
            fault = str(error)
        with suppress(ValueError):
            if measure and _CODE.match(text):
                meanings, unit = in_place_of_number(text, parse)
                meant = self._ask(row, number, measure.name, meanings, fault)
                return (meant[0], unit) if meant else None
        self.refuse(row, number, fault)
        return None

    def _stated(
        self, row: Row, number: int, name: str, in_cell: str | None
    ) -> Iterator[tuple[Row, int, str]]:
        header, of_measure = self.table.header, self.layout.mapping.get("measure", 0)
        in_heading, in_name = self._named(header.text(number)), self._named(row.text(of_measure))
        label = self.table.labels.get(number, "")
        for where, column, unit in (
            (row, number, in_cell),
            (row, number, row.remark(number).unit),
            *((header, number, unit) for unit in values.units_among(label)),
            (header, number, in_heading[1] if in_heading else values.unit_in(header.text(number))),
            (row, of_measure, in_name[1] if in_name else None),
            *((row, each, row.text(each)) for each in self._unit_columns(number, name)),
        ):
            if unit and not cells.is_missing(unit):
                self.checked.add(column)
                yield where, column, unit

    def _all_are(self, wanted: str | None, stated: list[tuple[Row, int, str]], of: str) -> bool:
        sound = True
        for where, column, unit in stated:
            for fault in unit_faults(unit[:64], wanted, required=False):
                self.refuse(where, column, f"The unit of {of} {fault.message}.")
                sound = False
        return sound

    def _find_unit_columns(self, number: int, name: str) -> list[int]:
        """Even one that a person has left unread."""
        names = map(plain_words, (name, self.table.header.text(number)))
        spellings = [f"{each} {word}" for each in names for word in ("unit", "units")]
        own = [n for n, text in self.table.header.cells.items() if plain_words(text) in spellings]
        unit = next(column for column in COLUMNS[self.layout.holds] if column.key == "unit")
        chosen = filter(None, [self.layout.mapping.get("unit")])
        return [*own, *chosen, *unit_columns(self.table, unit, number)]
