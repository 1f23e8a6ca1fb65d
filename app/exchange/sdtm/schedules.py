"""How often a drug is given, by SDTM's words for it."""

import re
from fractions import Fraction

# Anything more, such as "QD 21/28", is a schedule of its own.
_A_DAY = {"QD": 1, "DAILY": 1, "ONCE DAILY": 1, "QAM": 1, "QPM": 1, "QHS": 1, "QN": 1}
_A_DAY |= {"BID": 2, "TWICE DAILY": 2, "TID": 3, "QID": 4}
_DAYS = {"QOD": 2, "WEEKLY": 7, "ONCE WEEKLY": 7, "EVERY WEEK": 7, "QS": 7}
_EVERY = re.compile(r"Q([1-9][0-9]?)?([HDWS])|EVERY ([1-9][0-9]?) (H|D|W)(?:OUR|AY|EEK)S")
_LENGTHS = {"H": Fraction(1, 24), "D": Fraction(1), "W": Fraction(7), "S": Fraction(7)}


def days_apart(frequency: str) -> Fraction | None:
    """None for ONCE, PRN and whatever else sets no interval."""
    if frequency in _A_DAY:
        return Fraction(1, _A_DAY[frequency])
    if frequency in _DAYS:
        return Fraction(_DAYS[frequency])
    found = _EVERY.fullmatch(frequency)
    return int(found[1] or found[3] or 1) * _LENGTHS[found[2] or found[4]] if found else None
