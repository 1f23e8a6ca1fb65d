"""What the readers of all domains share: the questions, problems and notes of one delivery."""

import calendar
import re
from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from datetime import date
from typing import TypeVar

from app.exchange.imports.date_order import date_order
from app.exchange.imports.questions import Lasting, Questions
from app.exchange.imports.report import ImportProblem, ImportReport
from app.exchange.imports.sheets import about_cell
from app.exchange.sdtm.datasets import Dataset, Observation
from app.tables import cells, dates
from app.trials.commands.ledger import View
from app.trials.dosing import words

Parsed = TypeVar("Parsed")

# ISO 8601 as SDTM cuts it short: 2024, 2024-03, or 2024---15 for a day of an unknown month.
_PARTIAL = re.compile(r"([12][0-9]{3})(?:-(0[1-9]|1[0-2])(?:--?(?:T.*)?)?|---[0-9-]*(?:T.*)?)?")
_NAMED = 5


@dataclass(frozen=True)
class Period:
    """The days that a date could be."""

    first: date = date.min
    last: date = date.max

    @property
    def day(self) -> date | None:
        return self.first if self.first == self.last else None


def some(names: Collection[str]) -> str:
    shown = list(names)[:_NAMED]
    return words.listed(shown + [f"{len(names) - _NAMED:,} more"] * (len(names) > _NAMED))


def _not_done(text: str) -> bool:
    return cells.parse_word(text, {"not done": True}, "NOT DONE")


class Inquiry:
    def __init__(
        self,
        view: View,
        report: ImportReport,
        questions: Questions,
        domains: Mapping[str, Dataset],
    ) -> None:
        self.view, self.design, self.report = view, view.trial.design, report
        self.questions, self.domains = questions, domains
        # DS, from which nothing is imported. It is held against "no DLT".
        self.disposition: Dataset | None = None
        self.order: dates.DateOrder | None = None
        self._refused: set[str] = set()

    def ask(
        self,
        kind: str,
        about: Sequence[object],
        text: str,
        choices: Mapping[str, str],
        at: tuple[Observation, str] | None = None,
        lasting: Lasting = "trial",
    ) -> str | None:
        where, example = (at[0].place(at[1]), at[0][at[1]]) if at else ("", "")
        return self.questions.ask(
            kind, ("sdtm", *about), text, choices, where=where, example=example, lasting=lasting
        )

    def refuse(self, observation: Observation, variable: str | None, message: str) -> None:
        text = observation[variable] if variable else ""
        message = f"{observation.place(variable)}: {about_cell(text, variable or 'It', message)}"
        if message not in self._refused:
            self._refused.add(message)
            row = observation.row.number
            problem = ImportProblem(field="file", row=row, column=variable, message=message)
            self.report.problems.append(problem)

    def stop(self, message: str) -> None:
        self.report.problems.append(ImportProblem(field="file", message=message))

    def left_out(self, what: str, count: int) -> None:
        if count:
            self.report.notes.append(f"Left out: {what} ({count:,}).")

    def parsed(
        self, observation: Observation, variable: str, parse: Callable[[str], Parsed]
    ) -> Parsed | None:
        """None if it is empty, or has been refused."""
        try:
            return parse(text) if (text := observation[variable]) else None
        except ValueError as error:
            self.refuse(observation, variable, str(error))
            return None

    def coded(
        self,
        observation: Observation,
        variable: str,
        parse: Callable[[str], Parsed],
        meanings: Mapping[str, tuple[Parsed, str]],
    ) -> Parsed | None:
        """A word that `parse` does not know is asked about, and so is any digit."""
        if not (text := observation[variable]):
            return None
        with suppress(ValueError):
            if not text[0].isdigit():
                return parse(text)
        choices = {name: label for name, (_, label) in meanings.items()}
        title = observation.dataset.titled(variable)
        question = f"What does “{text[:80]}” mean in {title}?"
        answer = self.ask("code", (title, text), question, choices, (observation, variable))
        return meanings[answer][0] if answer else None

    def is_undone(self, observation: Observation, variable: str) -> bool:
        """A completion status is NOT DONE, or empty."""
        meanings = {"done": (False, "It was done"), "not_done": (True, "It was not done")}
        return bool(self.coded(observation, variable, _not_done, meanings))

    @contextmanager
    def apart(self) -> Iterator[None]:
        """A reader that stops at any earlier problem can still put its own questions."""
        earlier, self.report.problems = self.report.problems, []
        yield
        self.report.problems[:0] = earlier

    def settle_date_order(self, given: dates.DateOrder | None) -> None:
        """SDTM's dates are ISO 8601, until a spreadsheet has saved them again."""
        places: dict[str, str] = {}
        for dataset in self.domains.values():
            for name in (name for name in dataset.numbers if name.endswith("DTC")):
                for each in dataset.observations:
                    if (text := each.peek(name)) and text[4:5] != "-" and text not in places:
                        places[text] = each.place(name)
        self.order = date_order(self.questions, [*places.items()], (), given)
        if any(map(dates.depends_on_order, places)):
            self.report.date_order = self.order

    def period(self, observation: Observation, variable: str) -> Period | None:
        """An empty date could be any day. None if it has been refused."""
        if not (text := observation[variable]):
            return Period()
        if found := _PARTIAL.fullmatch(text):
            year, first, last = int(found[1]), int(found[2] or 1), int(found[2] or 12)
            days = calendar.monthrange(year, last)[1]
            return Period(date(year, first, 1), date(year, last, days))
        day = self.parsed(observation, variable, lambda text: dates.parse_date(text, self.order))
        return Period(day, day) if day else None
