"""Small helpers for the text of charts and documents."""

import re
from bisect import bisect_left
from collections.abc import Iterable

from app.engine.design import Design
from app.engine.stage1.answers import Action

FUTILITY = "no dose within reach is both safe and active"
# What XML 1.0 cannot hold, and the other control characters.
_UNPRINTABLE = re.compile("[\x00-\x08\x0b-\x1f\x7f-\x9f\ud800-\udfff\ufffe\uffff]")


def printable(text: str) -> str:
    return _UNPRINTABLE.sub("\ufffd", re.sub(r"\r\n?", "\n", text))


def listed(items: Iterable[object]) -> str:
    """ "a, b and c" """
    *others, final = [str(item) for item in items] or ["none"]
    return f"{', '.join(others)} and {final}" if others else final


def move(design: Design, current: float, action: Action, dose: float | None) -> str:
    """As `move_to`, for amounts."""
    level = None if dose is None else design.doses.index(dose) + 1
    above = bisect_left(design.doses, current) + 1
    return move_to(design, above if current in design.doses else above - 0.5, action, level)


def move_to(
    design: Design, current: float, action: Action, level: int | None, *, futile: bool = False
) -> str:
    """ "Escalate to Level 3 · 50 mg". `current` is a level too, and `futile` is of a stop."""
    if action == "end":
        return "End stage 1" if design.randomization else "End escalation"
    if action == "stop":
        return f"Stop the trial: {FUTILITY if futile else 'no dose is safe'}"
    if level is None:
        return "Wait: every level that the rules could use is closed"
    return f"{verb(current, level)} {design.level_name(level)}"


def verb(current: float, level: int) -> str:
    return "Stay at" if level == current else "Escalate to" if level > current else "De-escalate to"


def exact(value: float) -> str:
    """A setting as it was typed, with a true minus sign."""
    return f"{value + 0:.10g}".replace("-", "−")


def exact_percent(share: float) -> str:
    """A setting as a percentage, never rounded: 0.2775 is "27.75%"."""
    return f"{exact(100 * share)}%"


def scenario_title(name: str) -> str:
    """A scenario that is only numbered is called "Scenario 3"."""
    return f"Scenario {name}" if name.isdecimal() else name


def figure(value: float) -> str:
    """A measured amount, to three significant figures: "1,230", "0.0456", "−12.5"."""
    if value and not 1e-4 <= abs(value) < 1e7:
        return f"{value:.3g}".replace("-", "−")
    return f"{float(f'{value:.3g}') + 0:,.10g}".replace("-", "−")
