"""What a cell means: by its file's key, by BARD's own words, or else as a person says."""

import re
from collections.abc import Callable, Sequence
from contextlib import suppress
from functools import partial
from typing import Any

from app.engine.design import Design
from app.exchange.columns import ASSIGNED, DATES, RECEIVED, Column, readable_columns
from app.exchange.imports import values
from app.exchange.imports.amounts import Amounts
from app.exchange.imports.forms import is_raw_export
from app.exchange.imports.questions import Open, Questions
from app.exchange.imports.sheets import Sheet, quoted
from app.exchange.imports.witnesses import Witnesses
from app.tables import cells, dates, keys
from app.tables.amounts import is_bare_number
from app.tables.doses import Reading
from app.tables.table import Row
from app.trials.dosing import words

UNCALCULATED = "is a formula that was never calculated: open the workbook in Excel, and save it"
# A response that is none, and after which a later one is in doubt.
PROGRESSION = "progression"
_DOSES = (*ASSIGNED, *RECEIVED)
_LEVELS = ("dose_level", "level_name", "received_level_name")
_YES_OR_NO = ("dlt", "response", "grade2", "stage2_eligible")
_NOTHING = "-"
# It points to a footnote or a comment, which may say something else of each patient.
_MARKED = re.compile(
    r"[†‡§¶?]|\*(?![ *]*[0-9])|[^\d⁰¹²³⁴-⁹m][¹²³⁴-⁹ᵃ-ᶻ]$|[\[(]\w[\])]$|\b(see|comments?|notes?)\b",
    re.IGNORECASE,
)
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


class Meanings:
    """A `ValueError` says what is wanted of a cell. `Open` says that it waits for an answer."""

    def __init__(
        self, sheet: Sheet, design: Design, questions: Questions, order: dates.DateOrder | None
    ) -> None:
        self.sheet, self.design, self.questions = sheet, design, questions
        self.amounts = Amounts(sheet, design, questions)
        self._witnesses = Witnesses(sheet, design)
        self._codes: dict[str, set[str]] = {}
        self._columns = {c.key: c for c in readable_columns(design) if c.key in sheet.mapping}
        self._parsers = {key: self._parser(c, order) for key, c in self._columns.items()}
        self._choices = {key: _choices_for(column) for key, column in self._columns.items()}
        self._only_ones = set[str]()
        self._coded = {key for key in self._columns if self._has_own_codes(key)}
        self._known: dict[tuple[object, ...], Any] = {}
        # By heading: the digits that were read as Yes and No, for want of a key.
        self.digits: dict[str, set[str]] = {}
        # The headings under which a digit was read as the level or amount that it spells.
        self.spelt: dict[str, None] = {}

    def _parser(self, column: Column, order: dates.DateOrder | None) -> Callable[[str], Any]:
        if column.key in DATES:
            # Columns whose headings state different orders each keep their own.
            stated = {key: self._stated_order(key) for key in DATES if key in self.sheet.mapping}
            differ = len(set(stated.values()) - {None}) > 1
            return partial(dates.parse_date, order=stated[column.key] or order if differ else order)
        if column.factor:
            number = cells.number_parser(self.sheet.table.column(self.sheet.mapping[column.key]))
            return partial(values.parse_factor, factor=column.factor, parse_number=number)
        if column.key in _LEVELS:
            return values.dose_reader(self.design).level
        if column.key in _DOSES:
            read = values.read_received if column.key in RECEIVED else values.read_dose
            return partial(read, design=self.design, heading="")
        return (_PARSERS | {"response": _parse_response}).get(column.key, cells.parse_identifier)

    def _stated_order(self, key: str) -> dates.DateOrder | None:
        return next(filter(None, map(dates.stated_order, self.sheet.legends[key].texts)), None)

    def _has_own_codes(self, key: str) -> bool:
        """Where 2 is a code, 1 need not mean Yes; and it still need not in the next such file."""
        factor, legend = self._columns[key].factor, self.sheet.legends[key]
        if not (self._choices[key] or key in _DOSES):
            return False
        if factor and factor.cuts:
            # Its numbers are measurements, unless the key shows them to be its levels.
            return any(
                self._attempt(key, each) in factor.level_names for each in legend.key.values()
            )
        codes = {keys.code_of(t) for t in set(self.sheet.table.column(self.sheet.mapping[key]))}
        codes = {code for code in codes - legend.key.keys() if keys.is_code(code)}
        if key in _DOSES and key not in _LEVELS:
            # Any larger number is an amount, though it may be a wrong one, or in another unit.
            small = range(max(self.design.levels, 9) + 1)
            in_unit = legend.units or self.amounts.has_unit(key)
            codes = {code for code in codes if int(code) in small and not in_unit}
        departs = any(self._departs(key, *each) for each in legend.key.items())
        unknown = any(self._attempt(key, code) is ValueError for code in codes)
        stray = bool(self._stray_key(key)) and (key not in _DOSES or key in _LEVELS)
        if self.questions.ever((key, legend.texts[0]), unknown) or departs or stray:
            return True
        if factor and any(_is_number(self._attempt(key, code)) for code in codes):
            # A code that spells a level may do so by chance.
            return is_raw_export(self.sheet.table)
        if codes == {"1"} and key in _YES_OR_NO and self.sheet.table.kind != "odm":
            self._only_ones.add(key)
        return False

    def _stray_key(self, key: str) -> str:
        """A file that writes 1 for No anywhere may do so in any column of Yes and No."""
        legend = self.sheet.legends[key]
        takes_yes = self._choices[key] and self._attempt(key, "Yes") is not ValueError
        contrary = self.sheet.asides.contrary if takes_yes and not legend.key else ""
        return legend.stray_key or contrary

    def _codes_in(self, key: str) -> set[str]:
        """A new one may mean that all of them have changed."""
        if key not in self._codes:
            texts = set(self.sheet.table.column(self.sheet.mapping[key]))
            self._codes[key] = {keys.code_of(text) for text in texts if _is_short(text)}
        return self._codes[key]

    def _one_is_not_yes(self, key: str) -> bool:
        """With no 0 beside it, 1 may be the No of a list whose 2 has yet to occur."""
        heading = self.sheet.heading(key)
        choices = {"yes": "Yes", "other": "Something else"}
        text = f"What does “1” mean under {quoted(heading)}?"
        return self.questions.ask("code", (key, heading), text, choices, default="yes") == "other"

    def _is_coded(self, key: str) -> bool:
        """Another sheet may have shown it since."""
        about, ever = (key, self.sheet.heading(key)), self.questions.ever
        if key in self._coded or ever(about, False):
            return True
        return ever(about, key in self._only_ones and self._one_is_not_yes(key))

    def _departs(self, key: str, code: str, meaning: str) -> bool:
        meant = self._attempt(key, meaning) if meaning else ValueError
        return keys.is_code(code) and meant is not None and meant != self._attempt(key, code)

    def _attempt(self, key: str, text: str) -> Any:
        try:
            return self._parse(key, text)
        except ValueError:
            return ValueError

    def _parse(self, key: str, text: str) -> Any:
        factor = self._columns[key].factor
        # NA may be a factor's level as well as a way to write nothing.
        is_name = factor and text.casefold() in map(str.casefold, factor.level_names)
        if key != "subject_id" and cells.is_missing(text) and not is_name:
            return None
        return self._parsers[key](text)

    def read(self, row: Row, key: str) -> Any:
        number = self.sheet.mapping[key]
        beside = self.amounts.beside(row, key) if key in _DOSES else ()
        text, named = row.text(number), self._witnesses.of(row, key)
        cell = key, text, row.remarks.get(number), beside, named, self._footnote(row, key)
        if cell not in self._known:
            self._known[cell] = self._borne_out(row, key, self._read(row, key, text), named)
        return self._known[cell]

    def _borne_out(self, row: Row, key: str, value: Any, named: Sequence[str]) -> Any:
        """A dose is asked about if the file names another for the same patient."""
        if not isinstance(value, Reading):
            return value
        meant = {value.level} if value.level else value.levels
        if against := [t for t in named if meant.isdisjoint(self._witnesses.levels(t) or ())]:
            fault = f"does not agree with {quoted(against[0])}, which the file also gives for it"
            return self.which_dose(row, key, fault, beside=against)
        return value

    def _footnote(self, row: Row, key: str) -> tuple[str, ...]:
        """For a marked cell: its patient, and all that the mark may point to."""
        mapping = self.sheet.mapping
        if not (self._choices[key] or key in _DOSES):
            return ()
        if not _MARKED.search(row.text(mapping[key])[:200]):
            return ()
        unread = (text for number, text in row.cells.items() if number not in mapping.values())
        return row.text(mapping["subject_id"]) or f"row {row.number}", *unread, self.sheet.notes

    def _read(self, row: Row, key: str, text: str) -> Any:
        remark, said = row.remark(self.sheet.mapping[key]), self.sheet.legends[key].key
        if remark.uncalculated:
            raise ValueError(UNCALCULATED)
        meaning, is_code = said.get(keys.code_of(text)), keys.is_code(text)
        if not (self._choices[key] or key in _DOSES):
            decoded = meaning and key in ("site", "dlt_term", "dlt_grade")
            known = decoded and self._attempt(key, meaning or "") is not ValueError
            return self._parse(key, meaning or "" if known else text)
        if meaning:
            with suppress(ValueError):
                return self._decoded(row, key, meaning)
            if not (is_code or cells.is_missing(text)):
                # N need not be No where the key says "N = not assessed".
                return self._asked(row, key, meaning, self._fault(key, text))
        if is_code and (meaning is not None or remark.coded or self._is_coded(key)):
            is_amount = key in _DOSES and key not in _LEVELS and not (said or remark.coded)
            if not (is_amount and int(keys.code_of(text)) > max(self.design.levels, 9)):
                return self._asked(row, key, meaning, self._fault(key, text))
        try:
            is_dose = key in _DOSES and key not in _LEVELS and not cells.is_missing(text)
            value = self.amounts.read(row, key, text) if is_dose else self._parse(key, text)
        except ValueError as error:
            factor = self._columns[key].factor
            is_amount = key in _DOSES and values.is_amount(text)
            if is_amount or text.startswith("#") or (factor and factor.cuts):
                raise
            return self._asked(row, key, meaning, str(error))
        if is_code and key not in _DOSES and not _is_number(value):
            self.digits.setdefault(self.sheet.heading(key), set()).add(keys.code_of(text))
        elif is_code and len(text) == 1 and not isinstance(value, float):
            self.spelt[self.sheet.heading(key)] = None
        return value

    def _decoded(self, row: Row, key: str, meaning: str) -> Any:
        if key not in _DOSES or cells.is_missing(meaning):
            return self._parse(key, meaning)
        try:
            return self.amounts.read(row, key, meaning)
        except ValueError:
            if is_bare_number(meaning):
                raise
            return values.dose_reader(self.design).level(meaning)

    def _fault(self, key: str, text: str) -> str:
        try:
            self._parse(key, text)
        except ValueError as error:
            return str(error)
        return "is a code whose meaning the file does not settle"

    def _asked(self, row: Row, key: str, meaning: str | None, fault: str) -> Any:
        if key in _DOSES:
            return self.which_dose(row, key, fault, meaning)
        text, legend = row.text(self.sheet.mapping[key]), self.sheet.legends[key]
        given = f", which the file's key calls {quoted(meaning)}," if meaning else ""
        whose = f" for {note[0]}" if (note := self._footnote(row, key)) else ""
        stray = " ".join(self._stray_key(key).split()) if keys.is_code(text) else ""
        said = f" The file says “{stray[:120]}”." if stray not in legend.texts and stray else ""
        answer = self.questions.ask(
            "code",
            self._about(row, key),
            f"What does {quoted(text)}{given} mean under {quoted(legend.texts[0])}{whose}?{said}",
            self._choices[key],
            where=self.sheet.place(row, key),
            example=text,
            problem=self.sheet.problem(row, key, fault),
            seen=self._codes_in(key) if _is_short(text) else (),
        )
        if answer is None:
            raise Open
        return self._parse(key, answer)

    def which_dose(
        self, row: Row, key: str, fault: str, meaning: str | None = None, beside: Sequence[str] = ()
    ) -> Reading:
        text, schedule = row.text(self.sheet.mapping[key]), self.amounts.schedule(row, key)
        cohort, about = "", [*self._about(row, key), self.amounts.beside(row, key), beside]
        # An amount of two schedules may be one in this cohort and the other in the next.
        shifts = not schedule and bool(self.amounts.reader.begun_by(text))
        if shifts and (cohort := row.text(self.sheet.mapping.get("cohort"))):
            about.append(cohort)
        details = [f", which the file's key calls {quoted(meaning)}"] if meaning else []
        details += [f", beside {quoted(each)}" for each in beside]
        details += [f", given {schedule[:40]}"] * bool(schedule)
        details += [f" in cohort {cohort[:40]}"] * bool(cohort)
        heading = quoted(self.sheet.heading(key))
        level = self.questions.dose(
            about,
            f"Which dose is {quoted(text)} under {heading}{''.join(details)}?",
            where=self.sheet.place(row, key),
            example=text,
            lasting="once" if shifts and not cohort else "trial",
            problem=self.sheet.problem(row, key, fault),
            seen=self._codes_in(key) if _is_short(text) else (),
        )
        if level is None:
            raise Open
        return Reading(frozenset({level}), level)

    def _about(self, row: Row, key: str) -> tuple[object, ...]:
        number, legend = self.sheet.mapping[key], self.sheet.legends[key]
        remark, said = (
            row.remark(number),
            (legend.texts, legend.key, legend.units, self._stray_key(key)),
        )
        around = self._witnesses.of(row, key), self._footnote(row, key)
        return key, keys.code_of(row.text(number)), said, remark.coded, remark.unit, around


def _choices_for(column: Column) -> dict[str, str]:
    if column.factor:
        return {name: name for name in column.factor.level_names} | {_NOTHING: "Not known"}
    return _CHOICES.get(column.key, {})


def _is_short(text: str) -> bool:
    """A code: a whole number, or one letter."""
    return keys.is_code(text) or (len(text) == 1 and text.isalpha())


def _is_number(value: object) -> bool:
    return isinstance(value, float) or (isinstance(value, str) and is_bare_number(value))
