"""Dates in cells. 01/02/2026 is read only once someone, or the file itself, has said how."""

import re
from collections.abc import Iterable
from datetime import date, timedelta
from typing import Literal

from app import dates, typed
from app.tables.excel_formats import EPOCH
from app.tables.table import tidy

DateOrder = Literal["day_first", "month_first", "year_first"]

_TIME = re.compile(
    r"(?:[T:]|,? +)[0-9]{1,2}:[0-9]{2}(:[0-9]{2}([.,][0-9]+)?)?"
    r" ?([AP]M)? ?(Z|UTC|[+-][0-9:]{2,5})?$",
    re.IGNORECASE,
)
_YEAR = "(?P<year>[0-9]{4}|[0-9]{2})"
_DAY = "(?P<day>[0-9]{1,2})(?:st|nd|rd|th)?"
_MONTH = "(?P<month>[a-z]{3,9})"
_NUMERIC = re.compile(rf"([0-9]{{1,2}})[/.-] ?([0-9]{{1,2}})[/.-] ?{_YEAR}")
_YEAR_FIRST = re.compile(r"([0-9]{4})[/.-]([0-9]{1,2})[/.-]([0-9]{1,2})")
_NAMED = (
    re.compile(rf"{_DAY}[ ./-]*{_MONTH}[ .,/-]*{_YEAR}", re.IGNORECASE),
    re.compile(rf"{_MONTH}[ ./-]*{_DAY}[ ,/-]+{_YEAR}", re.IGNORECASE),
    re.compile(rf"(?P<year>[0-9]{{4}})[ ./-]*{_MONTH}[ ./-]*{_DAY}", re.IGNORECASE),
)
_SHORT = re.compile(r"([0-9]{2})([/.-]) ?([0-9]{1,2}|[a-z]{3})[/.-] ?([0-9]{2})", re.IGNORECASE)
_LAYOUT = re.compile(r"\b(dd?|mm?|yy|yyyy|tt|jj)[/.-](dd?|mm?)[/.-](dd?|yy|yyyy|jjjj|aaaa)\b", re.I)
_WEEKDAY = re.compile(r"^(mon|tue|wed|thu|fri|sat|sun)[a-z]*,? +", re.IGNORECASE)
# Excel's numbers for the days of 2000 to 2099, which show when a cell has lost its format.
_SERIALS = range(36_526, 73_051)


class AmbiguousDate(ValueError):
    """Ask whether the day or the month comes first."""


def parse_date(text: str, order: DateOrder | None = None) -> date:
    """A time of day is dropped: the date is the one written, whatever the zone."""
    text = _without_time(text)
    if order == "year_first" and (found := _SHORT.fullmatch(text)):
        text = f"20{found[1]}-{found[3]}-{found[4]}"
    if found := _NUMERIC.fullmatch(text):
        return _numeric(int(found[1]), int(found[2]), _year(found["year"]), order)
    if found := _YEAR_FIRST.fullmatch(text):
        text = f"{found[1]}-{found[2]:0>2}-{found[3]:0>2}"
    elif found := next(filter(None, (each.fullmatch(text) for each in _NAMED)), None):
        text = f"{found['day']} {found['month']} {_year(found['year'])}"
    elif (found := re.fullmatch(r"([0-9]{5})([.,][0-9]+)?", text)) and int(found[1]) in _SERIALS:
        return EPOCH.date() + timedelta(days=int(found[1]))
    return typed.parse_date(text)


def evident_order(texts: Iterable[str]) -> DateOrder | None:
    """The order that dates such as 21/12/2026 prove, unless others prove the opposite."""
    orders: set[DateOrder] = set()
    for text in texts:
        if found := _NUMERIC.fullmatch(_without_time(text)):
            first, second = int(found[1]), int(found[2])
            if min(first, second) <= 12 < max(first, second) <= 31:
                orders.add("day_first" if first > 12 else "month_first")
    return orders.pop() if len(orders) == 1 else None


def stated_order(heading: str) -> DateOrder | None:
    """As in "Enrolled on (dd/mm/yyyy)". A year of four digits in front needs no order."""
    found = _LAYOUT.search(heading[:500])
    first = found[1].casefold() if found else "yyyy"
    if first == "yyyy":
        return None
    return "month_first" if first[0] == "m" else "year_first" if first == "yy" else "day_first"


def may_be_year_first(texts: Iterable[str]) -> bool:
    """Whether dates such as 26-01-05 are as likely to be 5 January 2026 as in 2005.

    It is so if every one is then a past day, and they are recent or more recent than otherwise.
    """
    plain = {_without_time(text) for text in set(texts)}
    short = [found for text in plain if (found := _SHORT.fullmatch(text))]
    if not short or any(_NUMERIC.fullmatch(text) and not _SHORT.fullmatch(text) for text in plain):
        return False
    try:
        days = [parse_date(found[0], "year_first") for found in short]
    except ValueError:
        return False
    today, years = dates.now().date(), [_year(found[4]) for found in short]
    if max(days) > today + timedelta(days=1) or all(found[1] == found[4] for found in short):
        return False
    earliest, named = min(days).year, all(found[3].isalpha() for found in short)
    unlikely_otherwise = min(years) < earliest or max(years) > today.year
    return earliest >= today.year - (10 if unlikely_otherwise else -1 if named else 2)


def depends_on_order(text: str) -> bool:
    return bool(_NUMERIC.fullmatch(_without_time(text)))


def is_short(text: str) -> bool:
    """It has two digits at each end."""
    return bool(_SHORT.fullmatch(_without_time(text)))


def is_ambiguous(text: str) -> bool:
    found = _NUMERIC.fullmatch(_without_time(text))
    return bool(found and _either_order(int(found[1]), int(found[2])))


def _either_order(first: int, second: int) -> bool:
    return first != second and 1 <= min(first, second) <= max(first, second) <= 12


def _without_time(text: str) -> str:
    return _TIME.sub("", _WEEKDAY.sub("", tidy(text)[:80]))


def _year(digits: str) -> int:
    return int(digits) + (2000 if len(digits) == 2 else 0)


def _numeric(first: int, second: int, year: int, order: DateOrder | None) -> date:
    if order == "year_first":
        raise ValueError("must be a real date with the year first")
    if order is None and _either_order(first, second):
        raise AmbiguousDate("could be day first or month first: say which the file uses")
    month_first = order == "month_first" if order else second > 12
    try:
        return date(year, first, second) if month_first else date(year, second, first)
    except ValueError:
        written = f" with the {'month' if month_first else 'day'} first" if order else ""
        raise ValueError(f"must be a real date{written}") from None
