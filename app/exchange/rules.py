"""How a source's values are taken, the same for a file and for the REDCap connector.

The words for a result are in `app.tables.cells`, and the spellings of units in `app.tables.units`.
"""

import re
from collections.abc import Sequence
from datetime import date
from typing import Any, Protocol, TypeVar

from app.tables.table import plain_words

_BEST_FIRST = ("dlt", "grade2", "response", "no_response")
# REDCap's code for a form's status, and its label.
_FINISHED = ("2", "complete")
UNFINISHED = ("0", "1", "incomplete", "unverified")
# In a heading, a label or a variable's name, such as AEDLTFL.
OF_DLTS = re.compile(r"(?i)DLT|dose.limiting")
OF_EVALUABILITY = re.compile(r"(?i)DLT_?EV|evaluab|EVAL(FL|YN|\b)")


class Assessment(Protocol):
    @property
    def value(self) -> Any: ...

    @property
    def day(self) -> date | None: ...


Assessed = TypeVar("Assessed", bound=Assessment)


def best(assessments: Sequence[Assessed]) -> Assessed:
    """A toxicity or a response, once seen, is not undone by a later visit without one."""
    for status in _BEST_FIRST:
        if same := [each for each in assessments if each.value == status]:
            return min(same, key=lambda each: each.day or date.max)
    return max(reversed(assessments), key=lambda each: each.day or date.min)


def is_baseline(scan: Assessment, started_on: date | None) -> bool:
    """A scan from before the treatment says nothing of the response to it."""
    return bool(scan.day and started_on and scan.day < started_on)


def follows_progression(scan: Assessment, progressions: Sequence[Assessment]) -> bool:
    """RECIST's best response ends at progression, but not every protocol's: a person must say."""
    days = [each.day for each in progressions if each.day]
    return scan.value == "response" and bool(scan.day and days and min(days) < scan.day)


def is_finished(form_status: str) -> bool:
    """Only a complete form counts: neither an incomplete one nor an unverified one."""
    return plain_words(form_status) in _FINISHED
