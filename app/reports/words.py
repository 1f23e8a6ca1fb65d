"""Small helpers for the text of charts and documents."""

import re
from collections.abc import Iterable

# What XML 1.0 cannot hold, and the other control characters.
_UNPRINTABLE = re.compile("[\x00-\x08\x0b-\x1f\x7f-\x9f\ud800-\udfff\ufffe\uffff]")


def printable(text: str) -> str:
    return _UNPRINTABLE.sub("\ufffd", re.sub(r"\r\n?", "\n", text))


def listed(items: Iterable[object]) -> str:
    """ "a, b and c" """
    *others, final = [str(item) for item in items] or [""]
    return f"{', '.join(others)} and {final}" if others else final


def exact(value: float) -> str:
    """A setting as it was typed, with a true minus sign."""
    return f"{value + 0:.10g}".replace("-", "−")


def exact_percent(share: float) -> str:
    """A setting as a percentage, never rounded: 0.2775 is "27.75%"."""
    return f"{exact(100 * share)}%"


def scenario_title(name: str) -> str:
    """A scenario that is only numbered is called "Scenario 3"."""
    return f"Scenario {name}" if name.isdecimal() else name
