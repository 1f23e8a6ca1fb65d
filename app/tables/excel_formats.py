"""A number in a workbook as the text that it stands for, which depends on its format."""

import math
import re
from dataclasses import dataclass
from datetime import datetime, timedelta
from decimal import Decimal

BUILT_IN = {
    "9": "0%",
    "10": "0%",
    **{str(number): "ymd" for number in (*range(14, 18), 22, *range(27, 37), *range(50, 59))},
}
EPOCH = datetime.fromisoformat("1899-12-30")
MAC_EPOCH = datetime.fromisoformat("1904-01-01")
_LITERAL = re.compile(r'"([^"]*)"|\\(.)')


@dataclass(frozen=True)
class NumberFormat:
    is_date: bool = False
    is_percentage: bool = False
    # For 000, "SYN-"000 and 00-000: the text, with a NUL in the place of each digit.
    pattern: str = ""

    @classmethod
    def of(cls, code: str) -> "NumberFormat":
        code = re.sub(r"\[[^\]]*\]", "", code[:255]).split(";")[0]
        bare = _LITERAL.sub("", code)
        if re.search("[dy]", bare, re.IGNORECASE):
            return cls(is_date=True)
        if not re.fullmatch("[-/ 0]*0[-/ 0]*", bare):
            return cls(is_percentage="%" in bare)
        return cls(
            pattern=re.sub(
                _LITERAL.pattern + "|0",
                lambda found: "\0" if found[0] == "0" else found[1] or found[2] or "",
                code,
            )
        )

    def text(self, stored: str, epoch: datetime) -> str:
        try:
            value = float(stored)
        except ValueError:
            return stored
        if not math.isfinite(value):
            return stored
        if self.is_date and 1 <= value < 2_900_000:
            moment = epoch + timedelta(seconds=round(value * 86_400))
            return moment.isoformat(" ").removesuffix(" 00:00:00")
        # Excel shows 15 digits, so 0.30000000000000004 is what its user knows as 0.3.
        number = Decimal(f"{value:.15g}")
        if self.is_percentage:
            return f"{(number * 100).normalize():f}%"
        if self.pattern and value >= 0 and value.is_integer():
            first, *others = self.pattern.split("\0")
            digits = f"{number:f}".zfill(len(others))
            spare = len(digits) - len(others)
            placed = zip(digits[spare:], others, strict=True)
            return first + digits[:spare] + "".join(digit + after for digit, after in placed)
        return f"{number:f}"
