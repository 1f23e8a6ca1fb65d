"""Why the engine answered as it did: each reason has the value seen and its threshold."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date
from decimal import Decimal
from functools import cache, lru_cache

from app.dates import format_date

NEAR_CUTOFF = 0.01
# From here up, zeros are too many to count at a glance.
_LEAST_POWER = 5
_RAISED = str.maketrans("0123456789", "⁰¹²³⁴⁵⁶⁷⁸⁹")


@dataclass(frozen=True)
class Reason:
    code: str
    text: str
    level: int | None = None
    value: float | None = None
    threshold: float | None = None


class Notes:
    """Collects the reasons that rules give as they go."""

    def __init__(self, dose_names: Sequence[str], names: Sequence[str] = ()) -> None:
        self._dose_names, self._names = dose_names, names or numbered(len(dose_names))
        self.reasons: list[Reason] = []

    def name(self, level: int) -> str:
        """As it stands inside a sentence: "level 3", or "DL3"."""
        name = self._names[level - 1]
        return f"l{name[1:]}" if name.startswith("Level ") else name

    def dose(self, level: int) -> str:
        return f"{self.name(level)} ({self._dose_names[level - 1]})"

    def day(self, day: int) -> str:
        """A live trial numbers its days as `date.toordinal` does."""
        return format_date(date.fromordinal(day))

    def add(
        self,
        code: str,
        text: str,
        level: int | None = None,
        value: float | None = None,
        threshold: float | None = None,
    ) -> None:
        opens_with_name = text.partition(" (")[0] in self._names
        reason = Reason(
            code,
            text if opens_with_name else text[0].upper() + text[1:],
            int(level) if level else None,
            None if value is None else round(float(value), 6),
            None if threshold is None else round(float(threshold), 6),
        )
        if reason not in self.reasons:
            self.reasons.append(reason)

    def probability(self, code: str, text: str, level: int, value: float, cutoff: float) -> None:
        """A posterior probability held against a cutoff; a close call is pointed out."""
        if abs(value - cutoff) <= NEAR_CUTOFF:
            text += f" This is a close call: {value:.2%} is within one point of the cutoff."
        self.add(code, text, level, value, cutoff)


@cache
def numbered(levels: int) -> tuple[str, ...]:
    return tuple(f"Level {level}" for level in range(1, levels + 1))


@lru_cache(maxsize=1024)
def amount_words(amount: float, unit: str) -> str:
    """As a pharmacist writes it: "0.00003 mg/kg", "1 × 10⁹ cells"."""
    number = Decimal(f"{amount:.10g}")
    if (power := number.adjusted()) < _LEAST_POWER:
        return f"{number:f} {unit}"
    return f"{number.scaleb(-power).normalize():f} × 10{str(power).translate(_RAISED)} {unit}"


def percent(share: float) -> str:
    """`0.298` as "29.8%", `0.25` as "25%"."""
    rounded = f"{100 * share:.1f}".removesuffix(".0")
    if 0 < share < 1 and rounded in ("0", "100"):
        return "under 0.1%" if rounded == "0" else "over 99.9%"
    return f"{rounded}%"


def likelihood(chance: float) -> str:
    """A posterior probability is never 0 or 1, though it may be computed as such."""
    return percent(min(max(chance, 1e-9), 1 - 1e-9))


def had_dlt(dlts: int, evaluated: int) -> str:
    return f"{dlts} of {evaluated} had a DLT ({percent(dlts / evaluated)})"


def counted(count: int, noun: str) -> str:
    return f"{count} {noun}" if count == 1 else f"{count} {noun}s"
