"""The units of a dose: where a text states one, whether two are the same, and exact conversions."""

import re
import unicodedata
from decimal import Decimal
from functools import lru_cache

_POWERS = {"p": -12, "n": -9, "μ": -6, "m": -3, "c": -2, "": 0, "k": 3, "M": 6, "G": 9}
_PREFIXES = {"pico": "p", "nano": "n", "micro": "μ", "mc": "μ", "u": "μ", "milli": "m", "kilo": "k"}
_BASES = {"g": "g", "gm": "g", "gram": "g", "gramme": "g", "l": "L", "litre": "L", "liter": "L"}
_BASES |= {"mol": "mol", "iu": "IU", "u": "U", "unit": "U", "gy": "Gy", "bq": "Bq", "ci": "Ci"}
_MEASURE = rf"({'|'.join(_PREFIXES)}|[pnμmckg])?({'|'.join(_BASES)})s?"
_COUNTED = r"cells?|vp|vg|pfu|cfu|tablets?|tabs?|capsules?|caps?|vials?|puffs?|drops?|auc"
_PER = {"d": "day", "hr": "h", "hour": "h", "wk": "week", "sqm": "m2"}
_SCALE = r"(?:[x×*] ?)?(?:10 ?(?:\^|\*\*) ?[0-9]+|1?e\+?[0-9]+|millions?|billions?)"
_UNIT = re.compile(
    rf"(?<![^\W_])(?:(?:{_SCALE} ?)?(?:{_MEASURE}|{_COUNTED})|{_SCALE}|%)"
    r"(?:(?: ?/ ?|[ _]per[ _])[^\W_]+(?:\^[0-9])?|[ ·.*_](?:kg|m\^?-?2)(?:\^?[-−]1)?)*(?![^\W_])",
    re.IGNORECASE,
)
_PER_BODY = re.compile(r"(?:(?<![^\W_])per[ _]|/ ?)(kg|m\^?2)(?![^\W_])", re.IGNORECASE)


def _plain(text: str) -> str:
    """A superscript is kept apart from the digits before it."""
    return unicodedata.normalize("NFKC", re.sub("[⁰¹²³⁴-⁹]+", r"^\g<0>", text[:300])).strip()


def unit_in(text: str) -> str | None:
    """In a heading or a label: "Dose (mg/m²)", "Dose, µg", "dose_mg_kg", "Dose in mg per day"."""
    return next(iter(units_in(text)), None)


def units_in(text: str) -> list[str]:
    """One that says only what a dose is per, as "Dose/kg" does, is given as "per kg"."""
    text, per, units = _plain(text), [], []
    whole = [found.span() for found in _UNIT.finditer(text)]
    for found in _PER_BODY.finditer(text):
        if not any(start < found.start() < end for start, end in whole):
            is_amount = re.search(r"[0-9] ?[^\W\d_]* ?$", text[: found.start()])
            per += [f"per {found[1]}"] * (not is_amount)
            text = text[: found.start()] + " " * len(found[0]) + text[found.end() :]
    for found in _UNIT.finditer(text):
        before, after = text[: found.start()], text[found.end() :]
        bracketed = before.endswith(("(", "[")) and after.startswith((")", "]"))
        # The amounts of a key are not the column's unit, and a lone letter is seldom a unit.
        of_amount = re.search(r"[0-9] ?$", before)
        is_letter = len(found[0]) == 1 and found[0] not in "g%"
        if bracketed or not (of_amount or is_letter or found[0].casefold() in ("unit", "units")):
            units.append(re.sub("_(per_)?", "/", found[0]))
    return units + per


def measures_in(text: str) -> list[tuple[str, str]]:
    """Each number that has a unit, as in "Cohort 1 (20 mg)"."""
    text, measures = re.sub(r"(?<=[0-9])(?=[^\W\d_])", " ", _plain(text)), []
    for found in _UNIT.finditer(text):
        number = re.search(r"([0-9]+(?:[.,][0-9]+)*) ?$", text[: found.start()])
        if number and (len(found[0]) > 1 or found[0] in "gU"):
            measures.append((number[1], found[0]))
    return measures


def agrees(stated: str, unit: str) -> bool:
    """It is the same unit, or part of it: "per kg" agrees with mg/kg."""
    is_part = stated.startswith("per ") and _parts(stated)[2][0] in _parts(unit)[2]
    return is_part or same_unit(stated, unit)


def is_unit(text: str) -> bool:
    return _UNIT.fullmatch(_plain(text)) is not None


def same_unit(one: str, other: str) -> bool:
    """As "mcg/m^2" and "µg per m²" are. mg/kg is never mg, and mIU is not MIU."""
    return _parts(one) == _parts(other)


def conversion(stated: str, wanted: str) -> Decimal | None:
    """What to multiply by, where the two differ only in a prefix, as µg/kg and mg/kg do."""
    (power, *rest), (wanted_power, *wanted_rest) = _parts(stated), _parts(wanted)
    return Decimal(10) ** (power - wanted_power) if rest == wanted_rest else None


@lru_cache(maxsize=256)
def _parts(unit: str) -> tuple[int, str, tuple[str, ...]]:
    """The power of ten, what is measured, and what it is per."""
    unit = re.sub(r"[ ·.*](kg)\^?[-−]1|[ ·.*](m)\^?[-−](2)", r"/\1\2\3", _plain(unit))
    first, *others = re.split(r"/|\bper\b", unit, flags=re.IGNORECASE)
    per = [re.sub(r"[\s^]", "", each).casefold() for each in others]
    power, first = 0, first.strip()
    if scale := re.match(r"[x×*]? ?(?:10 ?(?:\^|\*\*) ?|1?[eE]\+?)([0-9]{1,2}) ?", first):
        power, first = int(scale[1]), first[scale.end() :]
    base = "".join(first.casefold().split())
    if found := re.fullmatch(_MEASURE, first, re.IGNORECASE):
        prefix, base = found[1] or "", _BASES[found[2].casefold()]
        # MG is how capitals write mg; nobody doses in megagrams or megalitres.
        if prefix not in ("M", "G") or base in ("g", "L", "mol"):
            prefix = _PREFIXES.get(prefix.casefold(), prefix.casefold())
        power += _POWERS.get(prefix, 9)
    return power, base, tuple(_PER.get(each, each) for each in per)
