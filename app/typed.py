"""Numbers and dates as people type them. A `ValueError` says what is wanted instead."""

import re
from datetime import date
from decimal import Decimal

_NUMBER = re.compile(r"[+-]?([0-9]{1,15}([.,][0-9]{0,30})?|[.,][0-9]{1,30})([eE][+-]?[0-9]{1,2})?")
_GROUPED = re.compile(r"[1-9][0-9]{0,2}([,\s'][0-9]{3}){1,4}")
_NAMED_MONTH = re.compile(r"([0-9]{1,2})[ -]?([A-Za-z]{3,9})[ -]?([0-9]{4})")
_MONTHS = (
    *("january", "february", "march", "april", "may", "june", "july", "august"),
    *("september", "october", "november", "december"),
)


def _decimal(text: str, wanted: str) -> Decimal:
    text = text.strip().replace("−", "-")
    if not _NUMBER.fullmatch(text):
        raise ValueError(f"must be {wanted}")
    return Decimal(text.replace(",", "."))


def parse_number(text: str) -> float:
    """0.25 or 0,25."""
    text = text.strip()
    if "," in text and _GROUPED.fullmatch(text):
        # 1,200 mg read the wrong way is a thousandfold error.
        whole, fraction = text.replace(",", ""), text.replace(",", ".", 1)
        raise ValueError(f"could be read two ways: type {whole} or {fraction}")
    return float(_decimal(text, "a number"))


def parse_rate(text: str) -> float:
    """0.25, 0,25 or 25%."""
    text = text.strip()
    value = _decimal(text.removesuffix("%"), "a rate such as 0.25 or 25%")
    rate = float(value / 100 if text.endswith("%") else value)
    if 1 < rate <= 100 and not text.endswith("%"):
        raise ValueError(f"must be between 0 and 1; for a percentage, type {text}%")
    if not 0 <= rate <= 1:
        raise ValueError("must be between 0 and 1, or between 0% and 100%")
    return rate


def parse_integer(text: str) -> int:
    """10000, 10,000 or 10 000."""
    text = text.strip().replace("−", "-")
    if _GROUPED.fullmatch(text):
        text = re.sub("[^0-9]", "", text)
    if not re.fullmatch("[+-]?[0-9]{1,20}", text):
        raise ValueError("must be a whole number")
    return int(text)


def parse_date(text: str) -> date:
    """2026-12-21 or 21 Dec 2026; never 01/02/2026, which has two readings."""
    text = text.strip()
    try:
        if named := _NAMED_MONTH.fullmatch(text):
            month = [name.startswith(named[2].lower()) for name in _MONTHS].index(True) + 1
            return date(int(named[3]), month, int(named[1]))
        return date.fromisoformat(text)
    except ValueError:
        raise ValueError("must be a real date such as 21 Dec 2026") from None
