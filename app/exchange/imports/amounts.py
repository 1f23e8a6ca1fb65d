"""A cell that gives a dose, read with the unit and the schedule that its file states."""

import re
from collections.abc import Iterator, Sequence
from contextlib import suppress
from decimal import Decimal
from itertools import islice

from app.engine.base.reasons import amount_words
from app.engine.design import Design
from app.exchange.columns import RECEIVED
from app.exchange.imports import values
from app.exchange.imports.asides import dose_units
from app.exchange.imports.mapping import stem_of
from app.exchange.imports.questions import Open, Questions
from app.exchange.imports.sheets import Sheet, quoted
from app.tables import cells, units
from app.tables.amounts import GROUPED, amounts_in, comparable, number_and_rest
from app.tables.doses import Reading
from app.tables.table import Row, plain_words

AMOUNTS = ("dose", "dose_received")
_UNIT_HEADING = re.compile(
    r"(?P<before>.*?) ?(?:units?|uom|units? of measure(?:ment)?)|units? (?:of |for )?(?P<after>.+)|"
    r"(?:.* )?(?P<sdtm>(?:ex|ec)?dose?)u"
)
_MOST_COLUMNS = 20
_SCHEDULE_HEADING = re.compile(r"(dos(e|ing) ?)?(freq(uency)?|schedule|regimen)|(ex|ec)?dosfrq")
_SCHEDULES = {
    "BID": r"bid|b i d|bd|q12h|twice (a |per )?(daily|day)",
    "TID": r"tid|t i d|tds|q8h|three times (a |per )?(daily|day)",
    "QID": r"qid|qds|q6h|four times (a |per )?(daily|day)",
    "QOD": r"qod|q2d|every other day",
    "BIW": r"biw|twice (a |per )?week(ly)?",
    **{f"Q{n}W": rf"q ?{n} ?w|every {n} weeks" for n in range(2, 9)},
    "QW": r"qw|q1w|weekly|a week",
    "QD": r"qd|q d|od|q24h|daily|a day",
}


def schedule_in(text: str) -> str:
    words = plain_words(text[:100])
    return next((name for name, s in _SCHEDULES.items() if re.search(rf"\b({s})\b", words)), "")


def _is_about(words: str, key: str) -> bool:
    return key in RECEIVED if re.search("receiv|given|actual|admin", words) else "dos" in words


class Amounts:
    def __init__(self, sheet: Sheet, design: Design, questions: Questions) -> None:
        self.sheet, self.design, self.questions = sheet, design, questions
        self.reader, table = values.dose_reader(design), sheet.table
        unread = {n: h for n, h in table.header.cells.items() if n not in sheet.mapping.values()}
        given = [key for key in AMOUNTS if key in sheet.mapping]
        self._unit_columns = {
            key: [*islice(self._units_for(key, unread), _MOST_COLUMNS)] for key in given
        }
        self._schedule_columns = [
            *islice(filter(self._holds_schedules, unread if given else ()), _MOST_COLUMNS)
        ]
        self._labelled = [*map(schedule_in, design.dose_labels or [""] * design.levels)]
        schedules = {self._schedule_cell(row) for row in table.rows if self._schedule_columns}
        self._varies = len({schedule_in(text) or text for text in schedules} - {""}) > 1
        sheet.also_read |= {*self._schedule_columns}.union(*self._unit_columns.values())

    def _units_for(self, key: str, unread: dict[int, str]) -> Iterator[int]:
        """A column called only Unit is the dose's if it follows it, or holds units of a dose."""
        own = plain_words(stem_of(self.sheet.heading(key)))
        for number, heading in unread.items():
            words = plain_words(stem_of(heading))
            if not (found := _UNIT_HEADING.fullmatch(words)):
                # Whatever it is called, as Rave's DOSE_UN, its cells show what it is.
                follows = number - 1 == self.sheet.mapping[key]
                is_near = follows or words.startswith(own) or _is_about(words, key)
                if is_near and self._holds_units(number):
                    yield number
            elif of := found["before"] or found["after"] or found["sdtm"]:
                if of == own or _is_about(of, key):
                    yield number
            elif number - 1 in map(self.sheet.mapping.get, AMOUNTS) or any(
                units.is_unit(text) for text in set(self.sheet.table.column(number)) - {"kg"}
            ):
                yield number

    def _holds_units(self, number: int) -> bool:
        texts = set(self.sheet.table.column(number))
        return any(units.is_unit(text) and dose_units(text) for text in texts)

    def _holds_schedules(self, number: int) -> bool:
        table = self.sheet.table
        if _SCHEDULE_HEADING.fullmatch(plain_words(stem_of(table.header.text(number)))):
            return True
        first = next((text for row in table.rows[:100] if (text := row.text(number))), "")
        words = plain_words(first[:100]).removeprefix("once ")
        return any(re.fullmatch(spellings, words) for spellings in _SCHEDULES.values())

    def _schedule_cell(self, row: Row) -> str:
        return " ".join(t for t in map(row.text, self._schedule_columns) if not cells.is_missing(t))

    def schedule(self, row: Row, key: str) -> str:
        return self._schedule_cell(row) or schedule_in(self.sheet.heading(key))

    def has_unit(self, key: str) -> bool:
        number = self.sheet.mapping[key]
        remarked = any(row.remark(number).unit for row in self.sheet.table.rows)
        return remarked or bool(self._unit_columns.get(key))

    def beside(self, row: Row, key: str) -> tuple[str, ...]:
        """The other cells on which the reading of this one depends."""
        return tuple(map(row.text, (*self._unit_columns.get(key, ()), *self._schedule_columns)))

    def read(self, row: Row, key: str, text: str) -> Reading | float:
        parts = number_and_rest(text)
        if not parts or (parts[1] and self.reader.is_label(text)):
            return self._as_written(key, text)
        number, rest = parts
        with suppress(ValueError):
            amounts_in(text, self.design.dose_unit)
            rest = ""
        if rest and not units.is_unit(rest):
            return self._as_written(key, text)
        exact = row.remark(self.sheet.mapping[key]).exact
        if exact and GROUPED.fullmatch(number):
            # One more decimal leaves it a single reading.
            number, text = number + "0", text.replace(number, number + "0", 1)
        foreign = [unit for unit in self._stated(row, key, rest) if not self._is_ours(unit)]
        if foreign and set(number) - set("0.,"):
            text = self._in_our_unit(row, key, number, foreign)
        elif self.sheet.legends[key].units and not parts[1]:
            text = f"{number} {self.design.dose_unit}"
        elif rest:
            text = number
        try:
            reading = self._as_written(key, text)
        except ValueError:
            if self.reader.begun_by(text):
                return self._with_schedule(row, key, text, Reading(frozenset()))
            if key not in RECEIVED or not GROUPED.fullmatch(number):
                raise
            return self._one_number(row, key, number)
        if isinstance(reading, Reading):
            return self._with_schedule(row, key, text, reading)
        if self.schedule(row, key) and self.reader.begun_by(text):
            return self._with_schedule(row, key, text, Reading(frozenset()))
        return reading

    def _as_written(self, key: str, text: str) -> Reading | float:
        read = values.read_received if key in RECEIVED else values.read_dose
        return read(text, self.design, "")

    def _stated(self, row: Row, key: str, in_cell: str) -> list[str]:
        beside = map(row.text, self._unit_columns.get(key, ()))
        remark = row.remark(self.sheet.mapping[key])
        legend, whole = self.sheet.legends[key], f"({comparable(self.design.dose_unit)})"
        # A design's unit may say more than a unit does, as "mg BID".
        above = [] if whole in comparable(legend.texts[0]) else legend.units
        stated = (in_cell, remark.unit, *beside, *above)
        return [*dict.fromkeys(text[:64] for text in stated if not cells.is_missing(text))]

    def _is_ours(self, unit: str) -> bool:
        return units.agrees(unit, self.design.dose_unit)

    def _in_our_unit(self, row: Row, key: str, number: str, foreign: Sequence[str]) -> str:
        ours, stated = self.design.dose_unit, " or ".join(foreign)
        given = stated if stated.startswith("per ") else f"in {stated}"
        factors = {unit: factor for unit in foreign if (factor := units.conversion(unit, ours))}
        choices = {
            unit: f"In {unit}: convert them (1 {unit} is {amount_words(float(factor), ours)})"
            for unit, factor in factors.items()
        } or {stated: f"{given[0].upper()}{given[1:]}, which cannot be converted to {ours}"}
        fault = f"must be a dose in {ours}, and the file gives it {given}"
        answer = self.questions.ask(
            "unit",
            (key, self.sheet.heading(key), foreign, ours),
            f"The file gives doses {given}, and the trial's are in {ours}. "
            "Which unit are these numbers in?",
            choices | {ours: f"In {ours}, whatever the file says"},
            where=self.sheet.place(row, key),
            example=row.text(self.sheet.mapping[key]),
            problem=self.sheet.problem(row, key, fault),
        )
        if answer is None:
            raise Open
        if answer == ours:
            return f"{number} {ours}"
        if answer not in factors:
            raise ValueError(fault)
        amount = Decimal(repr(self._one_number(row, key, number))) * factors[answer]
        digits = f"{amount.normalize():f}"
        return f"{digits}{'0' * bool(GROUPED.fullmatch(digits))} {ours}"

    def _one_number(self, row: Row, key: str, number: str) -> float:
        """In text, 9.375 may be 9375."""
        amounts = amounts_in(number, "")
        if len(amounts) < 2:
            return cells.parse_amount(number, "")
        mark = "comma" if "," in number else "point"
        answer = self.questions.ask(
            "number",
            (self.sheet.heading(key), mark),
            f"Is the {mark} in doses such as {quoted(number)} a decimal mark?",
            {
                "decimal": f"Yes: this one is less than {int(amounts[1]) + 1}",
                "thousands": f"No, it marks thousands: this one is {amounts[0]:.0f}",
            },
            where=self.sheet.place(row, key),
            example=number,
            lasting="person",
        )
        if answer is None:
            raise Open
        return amounts[answer == "decimal"]

    def _with_schedule(self, row: Row, key: str, text: str, reading: Reading) -> Reading:
        """100 may be a day's amount, or the first half of "100 mg BID"."""
        stated, begun = self.schedule(row, key), self.reader.begun_by(text)
        if not stated and self.reader.is_label(text):
            return reading
        schedule, possible = schedule_in(stated), reading.levels | begun
        fits = {j for j in reading.levels & begun if schedule and self._labelled[j - 1] == schedule}
        if len(fits) == 1:
            return Reading(possible, min(fits))
        if reading.level and not begun - reading.levels:
            labelled = self._labelled[reading.level - 1]
            if not (schedule and labelled != schedule if labelled else stated and self._varies):
                return reading
        elif reading.doubt:
            return Reading(possible, None, reading.doubt)
        names = " or ".join(map(self.design.level_name, sorted(possible)))
        doubt = f"given {stated[:40]} may not be" if stated else "could be"
        return Reading(possible, None, f"{doubt} {names}: write its name or label")
