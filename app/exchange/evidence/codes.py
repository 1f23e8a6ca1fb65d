"""What a word or a code in a table of evidence could mean, as the choices of a question."""

import re
from collections.abc import Callable, Mapping
from typing import Any

from app.exchange.evidence.columns import NOT_DONE

# By answer: the value, and its label.
Meanings = Mapping[str, tuple[Any, str]]

YES_OR_NO: Meanings = {"yes": (True, "Yes"), "no": (False, "No"), "unknown": (None, "Not known")}
MEANINGS: dict[str, Meanings] = {
    "grade": {str(grade): (grade, f"Grade {grade}") for grade in range(1, 6)},
    "related": {
        "yes": (True, "At least possibly related"),
        "no": (False, "Not related"),
        "unknown": (None, "Not known"),
    },
    "kind": {
        kind: (kind, kind.capitalize())
        for kind in ("interruption", "reduction", "increase", "discontinuation")
    },
    **dict.fromkeys(("serious", "for_adverse_event", "remove"), YES_OR_NO),
}
_LIMIT = re.compile(r"(?P<side>[<>≤≥])=? *(?P<number>[0-9.,]*[0-9])(?: *(?P<unit>[^\W\d].*|%))?")
_BELOW = re.compile(r"[<≤]|(bl?l?oq|blq|bql|b?lod|lloq|below|nd|not detect\w+)\b", re.IGNORECASE)


def in_place_of_number(
    text: str, parse_number: Callable[[str], float]
) -> tuple[Meanings, str | None]:
    """For BLQ, <0.5 or NC, with any unit in it. Which is right is the analysis plan's to say."""
    meanings: dict[str, tuple[Any, str]] = {}
    if found := _LIMIT.fullmatch(text[:200]):
        limit = parse_number(found["number"])
        if _BELOW.match(text):
            meanings["half"] = limit / 2, f"Half the limit, {limit / 2:.15g}"
        meanings["limit"] = limit, f"The limit, {limit:.15g}"
    if _BELOW.match(text):
        meanings["zero"] = 0.0, "Zero"
    meanings["missing"] = NOT_DONE, "Due, but with no value"
    meanings["leave"] = None, "Leave it out"
    return meanings, found["unit"] if found else None
