"""Amounts of a drug as people write them: 12,5 mg, 0.00003 mg/kg, 1 × 10⁹ cells."""

import re
import unicodedata
from decimal import Decimal

from app.tables.units import same_unit
from app.typed import parse_number

GROUPED = re.compile(r"[1-9][0-9]{0,2}([.,' ][0-9]{3})+")
_DASHES = dict.fromkeys(map(ord, "‐‑‒–—―−﹣"), "-")
_PLAIN = re.compile(r"(?P<digits>[0-9.,][0-9.,' ]*(?:[eE][+-]?[0-9]+)?)\s*(?P<unit>.*)", re.DOTALL)
_POWER = re.compile(
    r"(?:(?P<digits>[0-9.,][0-9.,' ]*)[×xX*] ?)?10"
    r"(?: ?(?:\^|\*\*) ?(?P<typed>[-−+]?[0-9]{1,2})|(?P<raised>⁻?[⁰¹²³⁴⁵⁶⁷⁸⁹]{1,2}))"
    r"(?![0-9.,])\s*(?P<unit>.*)",
    re.DOTALL,
)


def comparable(text: str) -> str:
    """What the spellings of one unit, name or label have in common."""
    text = "".join(unicodedata.normalize("NFKC", text).casefold().translate(_DASHES).split())
    return text.replace("mcg", "μg").replace("ug", "μg").replace("^", "").replace("×", "x")


def starts_with_number(text: str) -> bool:
    return _PLAIN.fullmatch(text) is not None


def is_bare_number(text: str) -> bool:
    return any((found := form.fullmatch(text)) and not found["unit"] for form in (_PLAIN, _POWER))


def number_and_rest(text: str) -> tuple[str, str] | None:
    """ "12,5" and "mg BID". None if the text starts with no number."""
    found = _POWER.fullmatch(text) or _PLAIN.fullmatch(text)
    return (text[: found.start("unit")].strip(), found["unit"]) if found else None


def amounts_in(text: str, unit: str) -> list[float]:
    """What the text could mean: 1,200 may be 1200 or 1.2."""

    def fits(stated: str) -> bool:
        return comparable(stated) in ("", comparable(unit)) or same_unit(stated, unit)

    # A unit may hold a power itself, as in "3 10^6 cells", which must not count twice.
    scaled = "10" in comparable(unit)
    found = _PLAIN.fullmatch(text.removesuffix(f" {unit}") if scaled else text)
    if found and fits(found["unit"]):
        return _numbers(found["digits"].strip())
    if not scaled and (found := _POWER.fullmatch(text)) and fits(found["unit"]):
        power = int(comparable(found["typed"] or found["raised"]))
        numbers = _numbers((found["digits"] or "1").strip())
        return [float(Decimal(repr(number)).scaleb(power)) for number in numbers]
    raise ValueError(f"must be a dose in {unit}")


def _numbers(text: str) -> list[float]:
    numbers = [float(re.sub("[^0-9]", "", text))] if GROUPED.fullmatch(text) else []
    try:
        return [*numbers, parse_number(text.replace(",", "."))]
    except ValueError:
        return numbers
