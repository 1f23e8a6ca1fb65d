"""Rates, intervals and probabilities as the tables print them."""

from scipy.special import betaincinv

from app.engine.base.reasons import likelihood, percent

NOTHING = "–"


def chance(probability: float | None) -> str:
    """In the very words of the reasons."""
    return NOTHING if probability is None else likelihood(probability)


def exact_interval(events: int, patients: int) -> tuple[float, float] | None:
    """Clopper–Pearson, 95%: the one that the protocol promises for an observed rate."""
    if patients == 0:
        return None
    low = betaincinv(events, patients - events + 1, 0.025) if events else 0.0
    high = betaincinv(events + 1, patients - events, 0.975) if events < patients else 1.0
    return float(low), float(high)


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
    return f"{observed(events, patients)}\n{interval_words(exact_interval(events, patients))}"
