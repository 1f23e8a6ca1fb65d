"""Small helpers for the text of charts and documents."""

import re
from collections.abc import Iterable

from app.engine.design import Design
from app.engine.stage1.answers import Action

# What XML 1.0 cannot hold, and the other control characters.
_UNPRINTABLE = re.compile("[\x00-\x08\x0b-\x1f\x7f-\x9f\ud800-\udfff\ufffe\uffff]")


def printable(text: str) -> str:
    return _UNPRINTABLE.sub("\ufffd", re.sub(r"\r\n?", "\n", text))


def listed(items: Iterable[object]) -> str:
    """ "a, b and c" """
    *others, final = [str(item) for item in items] or ["none"]
    return f"{', '.join(others)} and {final}" if others else final


def move(design: Design, current: float, action: Action, dose: float | None) -> str:
    """ "Escalate to Level 3 · 50 mg". `current` and `dose` are amounts."""
    if action == "end":
        return "End stage 1" if design.randomization else "End escalation"
    if action == "stop":
        return "Stop the trial: no dose is safe"
    if dose is None:
        return "Wait: every level that the rules could use is closed"
    verb = "Stay at" if dose == current else "Escalate to" if dose > current else "De-escalate to"
    return f"{verb} {design.level_name(design.doses.index(dose) + 1)}"


def exact(value: float) -> str:
    """A setting as it was typed, with a true minus sign."""
    return f"{value + 0:.10g}".replace("-", "−")


def exact_percent(share: float) -> str:
    """A setting as a percentage, never rounded: 0.2775 is "27.75%"."""
    return f"{exact(100 * share)}%"


def scenario_title(name: str) -> str:
    """A scenario that is only numbered is called "Scenario 3"."""
    return f"Scenario {name}" if name.isdecimal() else name
