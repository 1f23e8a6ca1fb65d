"""What a cell says in BARD's own words, with no key and no question."""

from collections.abc import Callable
from functools import partial
from typing import Any

from app.engine.design import Design
from app.exchange.columns import ASSIGNED, DATES, RECEIVED, Column, readable_columns
from app.exchange.imports import values
from app.exchange.imports.sheets import Sheet
from app.tables import cells, dates
from app.trials.dosing import words

# A response that is none, and after which a later one is in doubt.
PROGRESSION = "progression"
DOSES = (*ASSIGNED, *RECEIVED)
LEVELS = ("dose_level", "level_name", "received_level_name")
_NOTHING = "-"
_YES_NO = {"yes": "Yes", "no": "No", _NOTHING: "Not known"}
_UNSETTLED = {"not_evaluable": "Not evaluable", "pending": "Not known yet"}
# Each value is also a text that the column's parser reads.
_CHOICES = {
    "dlt": {"dlt": "A DLT", "no_dlt": "No DLT", **_UNSETTLED},
    "response": {
        "response": "A response (CR, PR)",
        "no_response": "No response (SD)",
        PROGRESSION: "Progression (PD)",
        **_UNSETTLED,
    },
    "assignment": {str(kind): name for kind, name in words.ASSIGNMENTS.items()},
    **dict.fromkeys(("grade2", "stage2_eligible", "dlt_related"), _YES_NO),
}
_PARSERS: dict[str, Callable[[str], Any]] = {
    "assignment": values.parse_assignment,
    "stage2_eligible": cells.parse_yes_no,
    "dlt": cells.parse_dlt,
    "dlt_term": cells.parse_term,
    "dlt_grade": cells.parse_grade,
    "dlt_related": cells.parse_related,
    "grade2": values.parse_grade2,
}


def _parse_response(text: str) -> str | None:
    status = cells.parse_response(text)
    return PROGRESSION if status == "no_response" and cells.is_progression(text) else status


class OwnWords:
    """By a column's key: its parser, and the `choices` that a question about it offers."""

    def __init__(self, sheet: Sheet, design: Design, order: dates.DateOrder | None) -> None:
        self.sheet, self.design = sheet, design
        self.columns = {c.key: c for c in readable_columns(design) if c.key in sheet.mapping}
        self._parsers = {key: self._parser(c, order) for key, c in self.columns.items()}
        self.choices = {key: _choices_for(column) for key, column in self.columns.items()}

    def _parser(self, column: Column, order: dates.DateOrder | None) -> Callable[[str], Any]:
        if column.key in DATES:
            # Columns whose headings state different orders each keep their own.
            stated = {key: self._stated_order(key) for key in DATES if key in self.sheet.mapping}
            differ = len(set(stated.values()) - {None}) > 1
            return partial(dates.parse_date, order=stated[column.key] or order if differ else order)
        if column.factor:
            number = cells.number_parser(self.sheet.table.column(self.sheet.mapping[column.key]))
            return partial(values.parse_factor, factor=column.factor, parse_number=number)
        if column.key in LEVELS:
            return values.dose_reader(self.design).level
        if column.key in DOSES:
            read = values.read_received if column.key in RECEIVED else values.read_dose
            return partial(read, design=self.design, heading="")
        return (_PARSERS | {"response": _parse_response}).get(column.key, cells.parse_identifier)

    def _stated_order(self, key: str) -> dates.DateOrder | None:
        return next(filter(None, map(dates.stated_order, self.sheet.legends[key].texts)), None)

    def attempt(self, key: str, text: str) -> Any:
        """Gives `ValueError` itself, where `parse` would raise one."""
        try:
            return self.parse(key, text)
        except ValueError:
            return ValueError

    def parse(self, key: str, text: str) -> Any:
        factor = self.columns[key].factor
        # NA may be a factor's level as well as a way to write nothing.
        is_name = factor and text.casefold() in map(str.casefold, factor.level_names)
        if key != "subject_id" and cells.is_missing(text) and not is_name:
            return None
        return self._parsers[key](text)


def _choices_for(column: Column) -> dict[str, str]:
    if column.factor:
        return {name: name for name in column.factor.level_names} | {_NOTHING: "Not known"}
    return _CHOICES.get(column.key, {})
