"""Rates, intervals and probabilities as the tables print them."""

from app.engine.base.reasons import percent
from app.engine.rules.base import rate_interval

NOTHING = "–"


def chance(probability: float | None) -> str:
    """Three places, and never a bare 0 or 1 for what is merely near it."""
    if probability is None:
        return NOTHING
    text = f"{probability:.3f}"
    return {"0.000": "< 0.001", "-0.000": "< 0.001", "1.000": "> 0.999"}.get(text, text)


def estimated(rate: float | None) -> str:
    return NOTHING if rate is None else f"{rate:.1%}"


def interval_words(ends: tuple[float, float] | None) -> str:
    return NOTHING if ends is None else f"{100 * ends[0]:.1f}–{100 * ends[1]:.1f}%"


def observed(events: int, patients: int) -> str:
    """ "2 of 6 (33.3%)" """
    return f"{events} of {patients} ({percent(events / patients)})" if patients else NOTHING


def observed_with_interval(events: int, patients: int) -> str:
    """The interval goes on a second line."""
    if patients == 0:
        return NOTHING
    return f"{observed(events, patients)}\n{interval_words(rate_interval(events, patients))}"
