"""From one row's cells to its values, by column key."""

import re
from collections.abc import Callable, Container, Iterator
from contextlib import suppress
from functools import cached_property
from typing import Any

from app.engine.base.reasons import amount_words
from app.exchange.columns import ASSIGNED, LABELS, RECEIVED, RESULTS
from app.exchange.imports import forms, values
from app.exchange.imports.meanings import Meanings
from app.exchange.imports.questions import Open
from app.exchange.imports.sheets import quoted
from app.tables import dates
from app.tables.doses import Reading, settled
from app.tables.table import Row
from app.trials.record.state import folded

OF_RESULTS = {key for result, parts in RESULTS.items() for key in (result, *parts)}
_ON_NO_FORM = ("subject_id", "site")
# As -99, 999 and 8888 are. 99 is too often a real weight.
_LIKE_A_CODE = re.compile(r"-(1|9+[0-9]?|7+|8+)|99+[6-9]|777+|888+")
_TAKE = {"leave": "No, wait until it is complete", "take": "Yes, take it as it is"}


class RowReader:
    """`refuse` takes a column's key and what is wrong with its cell in the row being read."""

    def __init__(self, meanings: Meanings, refuse: Callable[[str, str], None]) -> None:
        self.meanings, self.refuse = meanings, refuse
        self.sheet, self.design = meanings.sheet, meanings.design

    def values(self, row: Row, keys: list[str]) -> dict[str, Any]:
        given = {}
        for key in keys:
            try:
                value = self.meanings.read(row, key)
                if value is not None and not self._stands_for_nothing(row, key, value):
                    given[key] = value
            except Open:
                pass
            except dates.AmbiguousDate as error:
                if not self.meanings.questions.is_open("date_order"):
                    self.refuse(key, str(error))
            except ValueError as error:
                self.refuse(key, str(error))
        if assigned := self._one_dose(row, given, ASSIGNED, "the dose"):
            given["dose"] = assigned.level
        received = self._one_dose(row, given, RECEIVED, "the dose received")
        if isinstance(received, Reading):
            given["received_level"] = received.level
            given["dose_received"] = self.design.doses[received.alone() - 1]
        elif received is not None:
            given["dose_received"] = received
        if kind := values.assignment_named(given.get("cohort", "")):
            del given["cohort"]
            if given.setdefault("assignment", kind) != kind:
                self.refuse("cohort", f"does not agree with {LABELS['assignment']}")
        return given

    def _stands_for_nothing(self, row: Row, key: str, value: object) -> bool:
        if not (isinstance(value, float) and _LIKE_A_CODE.fullmatch(code := f"{value:g}")):
            return False
        heading = self.sheet.heading(key)
        answer = self.meanings.questions.ask(
            "missing",
            (key, heading, code),
            f"What does “{code}” mean under {quoted(heading)}?",
            {"missing": "Not known", "value": f"The number {code}"},
            where=self.sheet.place(row, key),
            example=code,
        )
        return answer != "value"

    def subject(self, row: Row, shared: Container[str]) -> str | None:
        """An identifier that several sites share is told apart by the site."""
        name: str | None = self.values(row, ["subject_id"]).get("subject_id")
        if not name or folded(name) not in shared:
            return name
        if site := row.text(self.sheet.mapping.get("site")):
            return f"{site}-{name}"
        self.refuse("subject_id", "is a patient at each of several sites, so the row needs a site")
        return None

    def has_toxicity(self, row: Row) -> bool:
        """Or may have, in this row or in those of its visits."""
        keys = [key for key in ("dlt", "grade2") if key in self.sheet.mapping]
        return any(
            self._may_be_toxic(each, key)
            for each in self._by_number[row.number]
            for key in keys
            if self.sheet.mapping[key] in each.cells
        )

    @cached_property
    def _by_number(self) -> dict[int, list[Row]]:
        rows: dict[int, list[Row]] = {}
        for row in self.sheet.table.rows:
            rows.setdefault(row.number, []).append(row)
        return rows

    def unfinished(self, row: Row, subject_id: str) -> Iterator[str]:
        """The keys of the cells that do not count, because their form is not complete."""
        by_form: dict[str, list[str]] = {}
        for key, number in self.sheet.mapping.items():
            form = row.remark(number).unfinished
            elsewhere = self.sheet.table.kind != "odm" and key not in OF_RESULTS
            if (
                form
                and key not in _ON_NO_FORM
                and not (elsewhere and forms.holds_only_results(form))
            ):
                by_form.setdefault(form, []).append(key)
        for form, keys in by_form.items():
            if self._answer(row, subject_id, form, keys) != "take":
                yield from keys

    def _answer(self, row: Row, subject_id: str, form: str, keys: list[str]) -> str | None:
        """As in the connector, results wait for their form. But no toxicity is passed over."""
        ask, where = self.meanings.questions.ask, self.sheet.place(row, keys[0])
        if any(self._may_be_toxic(row, key) for key in keys if key in ("dlt", "grade2")):
            text = f"{subject_id} may have a toxicity on the form {form}, which is not complete."
            about = form, subject_id
            return ask("form", about, f"{text} Does it count?", _TAKE, where=where, lasting="once")
        results = OF_RESULTS.issuperset(keys)
        what = "a result" if results else "a patient's enrolment or treatment"
        text = f"Does {what} count while the form {form} is not complete?"
        return ask(
            "form", (form, results), text, _TAKE, where=where, default="leave" if results else None
        )

    def _may_be_toxic(self, row: Row, key: str) -> bool:
        with suppress(Open, ValueError):
            return bool(self.meanings.read(row, key) == key)
        return True

    def _one_dose(self, row: Row, given: dict[str, Any], keys: tuple[str, ...], what: str) -> Any:
        """Takes these cells out of `given`. Gives a sure `Reading`, another amount, or None."""
        found = {key: given.pop(key) for key in keys if key in given}
        if not found:
            return None
        readings = [each for each in found.values() if isinstance(each, Reading)]
        if len(readings) == len(found) and (level := settled(readings)):
            return Reading(frozenset({level}), level)
        if not readings and len(amounts := set(found.values())) == 1:
            return amounts.pop()
        in_doubt = [key for key, each in found.items() if each in readings and not each.level]
        if len(in_doubt) == len(found):
            return self._asked(row, found, given.get("dose"))
        sure = found.pop(next(key for key in found if key not in in_doubt))
        odd = next((key for key, each in found.items() if not _agree(sure, each)), [*found][-1])
        self.refuse(odd, f"does not agree with {what}, {self._in_words(sure)}")
        return None

    def _asked(self, row: Row, found: dict[str, Reading], assigned: int | None) -> Reading | None:
        (key, reading), mapping = next(iter(found.items())), self.sheet.mapping
        repeats = row.text(mapping[key]) == row.text(mapping.get("dose"))
        if assigned and repeats and assigned in reading.levels:
            return Reading(frozenset({assigned}), assigned)
        try:
            others = [row.text(mapping[each]) for each in found if each != key]
            return self.meanings.which_dose(row, key, reading.doubt, beside=others)
        except Open:
            return None

    def _in_words(self, dose: Reading | float) -> str:
        if isinstance(dose, Reading):
            return self.design.level_name(dose.alone())
        return amount_words(dose, self.design.dose_unit) if dose else "Never dosed"


def _agree(sure: Reading | float, other: Reading | float) -> bool:
    if isinstance(sure, Reading) and isinstance(other, Reading):
        return sure.level in other.levels
    return sure == other
