"""What the rest of a row says against its result: not evaluable, of one event, or too early."""

import re
from collections import defaultdict
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import replace
from datetime import date

from app.exchange.imports.assessments import Assessment, Course
from app.exchange.imports.qualifiers import full_heading, is_condition
from app.exchange.imports.sheets import Sheet, quoted
from app.tables import cells, dates
from app.tables.table import Row, plain_words

_OF_RESPONSE = re.compile(r"respon|effica|recist|tumou?r|\beff")
_OF_OTHERS = re.compile(r"\b(pk|pd)|pharmaco|biomarker|date|reason")
_NEGATED = re.compile(r"\b(not|non|un|in) ?eval")
_CONFIRMED = re.compile(r"((response|bor) )?confirm(ed|ation)( response)?")
_EVENT = re.compile(
    r"(ae|adverse event|toxicity) ?(term|name|description|verbatim|decod|pt|number|no|seq)?|"
    r"(event|preferred|ctcae|meddra|reported|verbatim) term"
)
_GRADE = re.compile(r"\b(grade|severity)\b")
_VISIT_DATE = re.compile(
    r"(visit|assessment|event|form) ?(date|dt|dat)|date( of (visit|assessment))?"
)
# Few cycles are shorter, so a later cycle's day is at least this far on.
_SHORT_CYCLE = 21
_PENDING = {"pending": "Not known yet"}


def day_of_visit(visit: str) -> int | None:
    """The earliest day of treatment that the name can mean. The first cycle as a whole has none."""
    words = plain_words(visit[:200])
    cycle, week, day = (
        int(found[1])
        if (found := re.search(rf"(?<![a-z])(?:{name}) ?([0-9]{{1,3}})", words))
        else 0
        for name in ("cycle|c", "week|wk|w", "day|d")
    )
    if day or week or cycle > 1:
        within = 7 * max(week - 1, 0) + day if day else 7 * week or 1
        return _SHORT_CYCLE * max(cycle - 1, 0) + within
    return 0 if re.search("baseline|screening", words) else None


class _Columns:
    """A sheet's unread columns that bear on its results."""

    def __init__(self, sheet: Sheet) -> None:
        table, read = sheet.table, set(sheet.mapping.values())
        unread = {n: plain_words(h[:200]) for n, h in table.header.cells.items() if n not in read}
        graded = any(map(_GRADE.search, unread.values()))
        self.events = [
            n for n, h in unread.items() if _EVENT.fullmatch(h) or (graded and h == "event")
        ]
        self.days = [n for n, heading in unread.items() if _VISIT_DATE.fullmatch(heading)]
        # Each with a result that it is a condition of, and the answer that meets it.
        self.conditions: list[tuple[int, str, bool]] = []
        for number, heading in unread.items():
            said = plain_words(full_heading(table, number))
            if _CONFIRMED.fullmatch(heading):
                self.conditions.append((number, "response", True))
            elif is_condition(table, number) and not _OF_OTHERS.search(said):
                result = "response" if _OF_RESPONSE.search(said) and "dlt" not in said else "dlt"
                self.conditions.append((number, result, not _NEGATED.search(said)))
        sheet.also_read |= {number for number, _, _ in self.conditions}


class Conditions:
    """`lines` are as in `Record.rows`, and a patient is known by their first."""

    def __init__(self, lines: Mapping[int, tuple[Sheet, Row]], window: int) -> None:
        self.lines, self.window = lines, window
        self.order: dates.DateOrder | None = None
        self._columns: dict[Sheet, _Columns] = {}
        # By patient and result: the lines at which each column's condition is not met.
        self._unmet: dict[tuple[int, str], dict[tuple[Sheet, int], list[int]]] = defaultdict(dict)

    def note(self, patient: int, line: int) -> None:
        sheet, row = self.lines[line]
        if sheet not in self._columns:
            self._columns[sheet] = _Columns(sheet)
        for number, result, wanted in self._columns[sheet].conditions:
            if not (cells.is_missing(row.text(number)) or _meets(row.text(number), wanted)):
                self._unmet[patient, result].setdefault((sheet, number), []).append(line)

    def sifted(
        self, patient: int, result: str, rows: list[Assessment], course: Course
    ) -> list[Assessment]:
        """A patient's assessments, as a person says that they are to be taken."""
        if result == "dlt":
            rows = [each for each in rows if not self._is_of_one_event(each, course)]
        unmet = self._unmet.get((patient, result), {})
        for (_, number), lines in unmet.items():
            rows = self._if_unmet(result, rows, course, lines, number)
        cleared = [each for each in rows if each.value]
        early = [self._early(each, course) for each in cleared]
        if early and all(early) and not self._covers_window(cleared[-1], early[-1], course):
            return [each for each in rows if not each.value]
        return rows

    def is_late(self, each: Assessment) -> bool:
        return (day_of_visit(self._visit(each)) or 0) > self.window

    def _visit(self, each: Assessment) -> str:
        return each.visit or self.lines[each.line][0].heading("dlt")

    def _is_of_one_event(self, each: Assessment, course: Course) -> bool:
        sheet, row = self.lines[each.line]
        named = [n for n in self._columns[sheet].events if not cells.is_missing(row.text(n))]
        if each.value != "no_dlt" or not named:
            return False
        heading, event = sheet.heading("dlt"), sheet.table.header.text(named[0])
        answer = course.questions.ask(
            "clearance",
            (heading, event),
            f"The row names an event under {quoted(event)}. What does No mean under "
            f"{quoted(heading)}?",
            {
                "event": "Only that this event is not a DLT",
                "patient": "That the patient had no DLT in the whole window",
            },
            where=each.place,
            example=row.text(named[0]),
        )
        return answer != "patient"

    def _if_unmet(
        self, result: str, rows: list[Assessment], course: Course, lines: list[int], number: int
    ) -> list[Assessment]:
        sheet, row = self.lines[lines[0]]
        heading, recorded = (
            full_heading(sheet.table, number),
            getattr(course.recorded, "status", ""),
        )
        said = f"{quoted(row.text(number))} under {quoted(heading)}"
        found = {each.value for each in rows if each.value} or {recorded}
        if "dlt" in found:
            course.notes.append(f"{course.subject_id} has {said}, and a DLT. It counts.")
            return rows
        if not is_condition(sheet.table, number):
            # Another scan may be the confirmed one.
            responses = {each.line for each in rows if each.value == "response"}
            if not responses or responses - {*lines}:
                return rows
            what, choices = "a response", {**_PENDING, "no_response": "No response"}
        elif found == {"not_evaluable"} or (result != "dlt" and found <= {"", "pending"}):
            return rows
        else:
            what = "the DLT result" if result == "dlt" else "the response"
            choices = {"not_evaluable": "Not evaluable", **_PENDING}
        where = sheet.table.place(row.number, number)
        answer = course.questions.ask(
            "condition",
            (result, heading, row.text(number)),
            f"What is {what} of a patient with {said}?",
            choices | {"stands": "What it would be without that column"},
            where=where,
            example=course.subject_id,
        )
        if answer == "stands":
            return rows
        if answer in ("pending", None):
            if recorded in ("no_dlt", "response"):
                course.notes.append(
                    f"{course.subject_id} has {said}, but the result on record is kept."
                )
            return []
        rows = [each for each in rows if each.value] or [
            Assessment(answer, None, lines[0], "", sheet.table.sheet, where)
        ]
        return [replace(each, value=answer, given=each.given | {result: answer}) for each in rows]

    def _early(self, each: Assessment, course: Course) -> str:
        """What shows that an undated "no DLT" is from before the window's end."""
        if each.value != "no_dlt" or each.day:
            return ""
        sheet, row = self.lines[each.line]
        for number in self._columns[sheet].days:
            if (day := self._date(row.text(number))) and course.started_on:
                is_early = (day - course.started_on).days < self.window
                return f"{sheet.table.header.text(number)} {row.text(number)}" * is_early
        visit_day = day_of_visit(self._visit(each))
        return self._visit(each) * (visit_day is not None and visit_day < self.window)

    def _date(self, text: str) -> date | None:
        with suppress(ValueError):
            return dates.parse_date(text, order=self.order)
        return None

    def _covers_window(self, each: Assessment, visit: str, course: Course) -> bool:
        answer = course.questions.ask(
            "clearance",
            (visit, self.window),
            f"“No DLT” at {quoted(visit)} may be from before the {self.window}-day window ended. "
            "Does it cover the whole window?",
            {
                "pending": "No, the result is not known yet",
                "whole": "Yes, it was entered afterwards",
            },
            where=each.place,
            example=course.subject_id,
        )
        return answer == "whole"


def _meets(text: str, wanted: bool) -> bool:
    if plain_words(text[:100]) in ("evaluable", "confirmed", "complete", "completed"):
        return True
    with suppress(ValueError):
        return cells.parse_yes_no(text) == wanted
    return False
