"""Whether a file's dates have the day, the month or the year first."""

import calendar
import re
from collections.abc import Sequence
from typing import cast

from app.exchange.imports.questions import Questions
from app.exchange.imports.report import ImportProblem
from app.tables import dates
from app.tables.table import tidy

_FIRST = {"day_first": "The day", "month_first": "The month", "year_first": "The year"}


def date_order(
    questions: Questions,
    cells: Sequence[tuple[str, str]],
    headings: Sequence[str],
    given: dates.DateOrder | None,
) -> dates.DateOrder | None:
    """`cells` are each date with its place. The dates or their headings may settle it."""
    texts = [text for text, _ in cells]
    stated = {order for heading in headings if (order := dates.stated_order(heading))}
    year_first, evident = dates.may_be_year_first(texts), dates.evident_order(texts)
    if year_first and len(stated) == 1:
        return given or stated.pop()
    if len(stated) > 1 and all(map(dates.stated_order, headings)):
        return None
    said = stated | {evident} if evident else stated
    if len(said) == 1 and not year_first:
        return given or said.pop()
    doubtful = dates.is_short if year_first else dates.is_ambiguous
    if not (found := next((cell for cell in cells if doubtful(cell[0])), None)):
        return given or evident
    text, place = found
    doubt, asking = "be day first or month first", "Which day is it?"
    if year_first:
        doubt, asking = "have the year first or last", "Which comes first in this file's dates?"
    answer = questions.ask(
        "date_order",
        (),
        f"“{text}” could {doubt}. {asking}",
        _FIRST if year_first else _either_day(text),
        where=place,
        example=text,
        # It depends on whose computer saved the file, and settles only the doubt that was put.
        lasting="person",
        problem=ImportProblem(
            field="date_order", message=f"{place}: “{text}” could {doubt}. Say which."
        ),
    )
    return cast(dates.DateOrder | None, answer)


def _either_day(text: str) -> dict[str, str]:
    first, second = map(int, re.findall("[0-9]+", tidy(text))[:2])
    return {
        "day_first": f"{first} {calendar.month_name[second]} (day first)",
        "month_first": f"{second} {calendar.month_name[first]} (month first)",
    }
