"""What a cell means: by its file's key, by BARD's own words, or else as a person says."""

import re
from collections.abc import Sequence
from contextlib import suppress
from typing import Any

from app.engine.design import Design
from app.exchange.imports import values
from app.exchange.imports.amounts import Amounts
from app.exchange.imports.own_codes import OwnCodes, is_number, is_short
from app.exchange.imports.own_words import DOSES, LEVELS, OwnWords
from app.exchange.imports.questions import Open, Questions
from app.exchange.imports.sheets import Sheet, quoted
from app.exchange.imports.witnesses import Witnesses
from app.tables import cells, dates, keys
from app.tables.amounts import is_bare_number
from app.tables.doses import Reading
from app.tables.table import Row

UNCALCULATED = "is a formula that was never calculated: open the workbook in Excel, and save it"
# It points to a footnote or a comment, which may say something else of each patient.
_MARKED = re.compile(
    r"[†‡§¶?]|\*(?![ *]*[0-9])|[^\d⁰¹²³⁴-⁹m][¹²³⁴-⁹ᵃ-ᶻ]$|[\[(]\w[\])]$|\b(see|comments?|notes?)\b",
    re.IGNORECASE,
)


class Meanings:
    """A `ValueError` says what is wanted of a cell. `Open` says that it waits for an answer."""

    def __init__(
        self, sheet: Sheet, design: Design, questions: Questions, order: dates.DateOrder | None
    ) -> None:
        self.sheet, self.design, self.questions = sheet, design, questions
        self.amounts = Amounts(sheet, design, questions)
        self._witnesses = Witnesses(sheet, design)
        self._words = OwnWords(sheet, design, order)
        self._codes = OwnCodes(self._words, self.amounts, questions)
        self._known: dict[tuple[object, ...], Any] = {}
        # By heading: the digits that were read as Yes and No, for want of a key.
        self.digits: dict[str, set[str]] = {}
        # The headings under which a digit was read as the level or amount that it spells.
        self.spelt: dict[str, None] = {}

    def read(self, row: Row, key: str) -> Any:
        number = self.sheet.mapping[key]
        beside = self.amounts.beside(row, key) if key in DOSES else ()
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
        if not (self._words.choices[key] or key in DOSES):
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
        if not (self._words.choices[key] or key in DOSES):
            decoded = meaning and key in ("site", "dlt_term", "dlt_grade")
            known = decoded and self._words.attempt(key, meaning or "") is not ValueError
            return self._words.parse(key, meaning or "" if known else text)
        if meaning:
            with suppress(ValueError):
                return self._decoded(row, key, meaning)
            if not (is_code or cells.is_missing(text)):
                # N need not be No where the key says "N = not assessed".
                return self._asked(row, key, meaning, self._fault(key, text))
        if is_code and (meaning is not None or remark.coded or self._codes.is_coded(key)):
            is_amount = key in DOSES and key not in LEVELS and not (said or remark.coded)
            if not (is_amount and int(keys.code_of(text)) > max(self.design.levels, 9)):
                return self._asked(row, key, meaning, self._fault(key, text))
        try:
            is_dose = key in DOSES and key not in LEVELS and not cells.is_missing(text)
            value = self.amounts.read(row, key, text) if is_dose else self._words.parse(key, text)
        except ValueError as error:
            factor = self._words.columns[key].factor
            is_amount = key in DOSES and values.is_amount(text)
            if is_amount or text.startswith("#") or (factor and factor.cuts):
                raise
            return self._asked(row, key, meaning, str(error))
        if is_code and key not in DOSES and not is_number(value):
            self.digits.setdefault(self.sheet.heading(key), set()).add(keys.code_of(text))
        elif is_code and len(text) == 1 and not isinstance(value, float):
            self.spelt[self.sheet.heading(key)] = None
        return value

    def _decoded(self, row: Row, key: str, meaning: str) -> Any:
        if key not in DOSES or cells.is_missing(meaning):
            return self._words.parse(key, meaning)
        try:
            return self.amounts.read(row, key, meaning)
        except ValueError:
            if is_bare_number(meaning):
                raise
            return values.dose_reader(self.design).level(meaning)

    def _fault(self, key: str, text: str) -> str:
        try:
            self._words.parse(key, text)
        except ValueError as error:
            return str(error)
        return "is a code whose meaning the file does not settle"

    def _asked(self, row: Row, key: str, meaning: str | None, fault: str) -> Any:
        if key in DOSES:
            return self.which_dose(row, key, fault, meaning)
        text, legend = row.text(self.sheet.mapping[key]), self.sheet.legends[key]
        given = f", which the file's key calls {quoted(meaning)}," if meaning else ""
        whose = f" for {note[0]}" if (note := self._footnote(row, key)) else ""
        stray = " ".join(self._codes.stray_key(key).split()) if keys.is_code(text) else ""
        said = f" The file says “{stray[:120]}”." if stray not in legend.texts and stray else ""
        answer = self.questions.ask(
            "code",
            self._about(row, key),
            f"What does {quoted(text)}{given} mean under {quoted(legend.texts[0])}{whose}?{said}",
            self._words.choices[key],
            where=self.sheet.place(row, key),
            example=text,
            problem=self.sheet.problem(row, key, fault),
            seen=self._codes.codes_in(key) if is_short(text) else (),
        )
        if answer is None:
            raise Open
        return self._words.parse(key, answer)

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
            seen=self._codes.codes_in(key) if is_short(text) else (),
        )
        if level is None:
            raise Open
        return Reading(frozenset({level}), level)

    def _about(self, row: Row, key: str) -> tuple[object, ...]:
        number, legend = self.sheet.mapping[key], self.sheet.legends[key]
        remark, said = (
            row.remark(number),
            (legend.texts, legend.key, legend.units, self._codes.stray_key(key)),
        )
        around = self._witnesses.of(row, key), self._footnote(row, key)
        return key, keys.code_of(row.text(number)), said, remark.coded, remark.unit, around
