"""A number in a workbook as the text that it stands for, which depends on its format."""

import math
import re
from dataclasses import dataclass, replace
from datetime import datetime, timedelta
from decimal import Decimal

from app.tables.units import unit_in

BUILT_IN = {
    "9": "0%",
    "10": "0%",
    **{str(number): "ymd" for number in (*range(14, 18), 22, *range(27, 37), *range(50, 59))},
}
EPOCH = datetime.fromisoformat("1899-12-30")
MAC_EPOCH = datetime.fromisoformat("1904-01-01")
_LITERAL = re.compile(r'"([^"]*)"|\\(.)')
_LITERALS = re.compile(f"(?:{_LITERAL.pattern})+")


@dataclass(frozen=True)
class NumberFormat:
    is_date: bool = False
    is_percentage: bool = False
    # For 000, "SYN-"000 and 00-000: the text, with a NUL in the place of each digit.
    pattern: str = ""
    # For 000.000: the digits before the point and after it.
    padding: tuple[int, int] | None = None
    # For 0.0 "mg/kg".
    unit: str = ""
    # For [=1]"No";[=2]"Yes": numbers that are shown as words.
    words: tuple[tuple[float, str], ...] = ()

    @classmethod
    def of(cls, code: str) -> "NumberFormat":
        words = _words(code[:255])
        code = re.sub(r"\[[^\]]*\]", "", code[:255]).split(";")[0]
        # _x and *x only fill space.
        code = re.sub(_LITERAL.pattern + "|([_*].)", lambda f: "" if f[3] else f[0], code)
        code = re.sub(_LITERAL.pattern + "|(?i:(general))", lambda f: "#" if f[3] else f[0], code)
        bare = _LITERAL.sub("", code)
        if re.search("[dy]", bare, re.IGNORECASE):
            return cls(is_date=True)
        literals = " ".join(_LITERAL.sub(r"\1\2", run[0]) for run in _LITERALS.finditer(code))
        shown = cls(
            is_percentage="%" in bare, unit=unit_in(f"({literals.strip()})") or "", words=words
        )
        if padded := re.fullmatch(r"(00+)\.(0+)", code):
            return replace(shown, padding=(len(padded[1]), len(padded[2])))
        # The optional digits of #000 and "SYN-"# add nothing.
        if re.fullmatch("[-/ ]*[#?]+(0[-/ 0]*)?", bare) and ("00" in bare or _LITERAL.match(code)):
            code = re.sub(
                _LITERAL.pattern + "|([#?]+)",
                lambda f: "0" * ("0" not in bare) if f[3] else f[0],
                code,
            )
        elif not re.fullmatch("[-/ 0]*0[-/ 0]*", bare):
            return shown
        pattern = re.sub(
            _LITERAL.pattern + "|0",
            lambda found: "\0" if found[0] == "0" else found[1] or found[2] or "",
            code,
        )
        return replace(shown, pattern=pattern)

    def text(self, stored: str, epoch: datetime) -> str:
        try:
            value = float(stored)
        except ValueError:
            return stored
        if not math.isfinite(value):
            return stored
        for meant, word in self.words:
            if value == meant:
                return word
        if self.is_date and 1 <= value < 2_900_000:
            moment = epoch + timedelta(seconds=round(value * 86_400))
            return moment.isoformat(" ").removesuffix(" 00:00:00")
        # Excel shows 15 digits, so 0.30000000000000004 is what its user knows as 0.3.
        number = Decimal(f"{value:.15g}")
        if self.is_percentage:
            return f"{(number * 100).normalize():f}%"
        if self.padding and value >= 0 and round(value, self.padding[1]) == value:
            return f"{number:0{sum(self.padding) + 1}.{self.padding[1]}f}"
        if self.pattern and value >= 0 and value.is_integer():
            first, *others = self.pattern.split("\0")
            digits = f"{number:f}".zfill(len(others))
            spare = len(digits) - len(others)
            placed = zip(digits[spare:], others, strict=True)
            return first + digits[:spare] + "".join(digit + after for digit, after in placed)
        return f"{number:f}"


def _words(code: str) -> tuple[tuple[float, str], ...]:
    if signs := re.fullmatch(r'"([^"]+)";(?:"[^"]*")?;"([^"]+)"', code):
        return (1, signs[1]), (0, signs[2])
    found = re.findall(r'\[=(-?[0-9]{1,9})\](?:\[\w+\])?"([^"]+)"(?=;|$)', code)
    return tuple((float(number), word) for number, word in found)
