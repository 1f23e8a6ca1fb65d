"""Which of a ladder's doses a cell means. A `ValueError` says what is wanted instead."""

import math
import re
from collections.abc import Collection, Iterable, Sequence
from contextlib import suppress
from dataclasses import dataclass

from app.engine.base.reasons import amount_words, numbered
from app.tables.amounts import amounts_in, comparable, is_bare_number, starts_with_number
from app.tables.table import tidy

# A name and a label have at most 64 characters each.
_LONGEST = 200
_LISTED = 8
# These two are for `comparable` text.
_LEVEL_NUMBER = re.compile(r"(?:dose)?(?:level|dl|l)?(-?[0-9]{1,3})(?:[.,]0+)?")
_NUMBER_IN_NAME = re.compile(r"(-?)0*([0-9]+[a-z]?)")
# A label that numbers its dose, as "DL-1" or "Cohort 2 (20 mg)" does and "Q3W 20 mg" does not.
_NUMBERING = re.compile(
    r"(?:(?:dose ?)?(?:level|dl|cohort)\W*[0-9]{1,2}[a-z]?\b)|"
    r"(?:[^0-9]*[0-9]{1,2}[a-z]?(?= *$| *[(:·]| [-–] ))",
    re.IGNORECASE,
)
_FIRST_AMOUNT = re.compile(
    r"(?<![\w.,-])[0-9]+(?:[.,][0-9]+)*(?= ?(?:mc|[mµμunk])?g\b| ?I?U\b)|"
    r"^[0-9]+(?:[.,][0-9]+)*(?= +[^\W\dx])"
)
_HALVES = re.compile(r"(.+?) *(?:[·:(]| [-–—] ) *(.+?)\)?")


@dataclass(frozen=True)
class Reading:
    """The levels that a cell could mean, and the one that it means if nothing else is known."""

    levels: frozenset[int]
    level: int | None = None
    # Why `level` is None.
    doubt: str = ""

    def alone(self) -> int:
        if self.level is None:
            raise ValueError(self.doubt)
        return self.level


def settled(readings: Collection[Reading]) -> int | None:
    """The level that one of these cells means by itself, and that all the others could mean."""
    common = frozenset.intersection(*(reading.levels for reading in readings))
    meant = common & {reading.level for reading in readings}
    return min(meant) if len(meant) == 1 else None


class DoseReader:
    """A name or a label always wins over a position. Levels count from 1."""

    def __init__(
        self,
        doses: Sequence[float],
        unit: str,
        labels: Sequence[str] = (),
        names: Sequence[str] = (),
    ) -> None:
        self._doses, self._unit = doses, unit
        self._levels = range(1, len(doses) + 1)
        names = names or numbered(len(doses))
        words = labels or [amount_words(dose, unit) for dose in doses]
        self._shown = [f"{name} · {dose}" for name, dose in zip(names, words, strict=True)]
        self._only_amounts = not labels and tuple(names) == numbered(len(doses))
        self._labels, self._names = [*map(_key, labels)], [*map(_key, names)]
        self._in_full = [*map(_key, self._shown)]
        self._label_amounts = {
            level: amount
            for level, label in enumerate(labels, 1)
            if (found := _FIRST_AMOUNT.search(label))
            for amount in amounts_in(found[0], unit)[:1]
        }
        self._name_numbers = _numbers(enumerate(names, 1))
        self._label_numbers = _numbers(
            (level, found[0])
            for level, label in enumerate(labels, 1)
            if (found := _NUMBERING.match(label)) and level not in self._with_amount(label)
        )
        # Where labels do the numbering, the name "Level 1" is only BARD's word for a position.
        self._labels_renumber = any(
            number != self._name_numbers.get(level) for level, number in self._label_numbers.items()
        )
        numbers = (*self._name_numbers.items(), *self._label_numbers.items())
        self._renumbered = any(held != str(level) for level, held in numbers)

    def dose(self, text: str) -> Reading:
        """A name, a label, an amount or "DL1 · 10 mg". A bare number is never a position."""
        text = _cell(text)
        if reading := self._as_dose(text) or self._as_halves(text):
            return reading
        if _key(text) in self._names:
            return self.level(text)
        raise self._not_on_ladder(text)

    def amount(self, text: str) -> Reading:
        """For a number that is known to be an amount, though a name or label may look the same."""
        text = _cell(text)
        if levels := self._with_amount(text):
            return self._one_of(levels)
        raise self._not_on_ladder(text)

    def level(self, text: str) -> Reading:
        """A name, a label or "DL1 · 10 mg"; or a position, unless the names hold other numbers."""
        text = _cell(text)
        if reading := self._as_level(text) or self._as_halves(text):
            return reading
        wanted = "" if self._renumbered else f"a level from 1 to {len(self._doses)}"
        if not self._only_amounts:
            wanted += f"{', or ' * bool(wanted)}the name of a dose ({self._listed(self._levels)})"
        raise ValueError(f"must be {wanted}")

    def begun_by(self, text: str) -> set[int]:
        """The levels whose labels begin with this amount, as "100 mg BID" does with 100."""
        with suppress(ValueError):
            amounts = amounts_in(_cell(text), self._unit)
            return {j for j, first in self._label_amounts.items() if first in amounts}
        return set()

    def is_label(self, text: str) -> bool:
        return bool(self._named(_cell(text)))

    def _as_dose(self, text: str) -> Reading | None:
        named, amounts = self._named(text), self._with_amount(text)
        if not named:
            return self._one_of(amounts) if amounts else None
        # The label "100 mg" tells its level from "100 mg BID", but cannot overrule another amount.
        meant = named if not amounts or named <= amounts else named | amounts
        return self._one_of(meant, could_be=_matching(self._names, text))

    def _as_level(self, text: str) -> Reading | None:
        named, possible = self._named(text), _matching(self._names, text)
        if found := _LEVEL_NUMBER.fullmatch(comparable(text)):
            position = {int(found[1])} & {*self._levels}
            if not named:
                numbers = (*self._name_numbers.items(), *self._label_numbers.items())
                possible |= position | {j for j, held in numbers if held == str(int(found[1]))}
                named = set() if self._renumbered else position
            elif is_bare_number(text):
                # An export gives the position too, and a name may be a bare number.
                possible |= position
        if named:
            return self._one_of(named, could_be=possible)
        if not possible:
            return None
        doubt = (
            "could be a place on the ladder or the number in a dose's name, which differ in this "
            f"trial: write the name or label ({self._listed(self._levels)})"
        )
        return Reading(frozenset(possible), None, doubt)

    def _as_halves(self, text: str) -> Reading | None:
        """As in "DL1 (10 mg)", if the two agree."""
        if in_full := _matching(self._in_full, text):
            return self._one_of(in_full)
        found = _HALVES.fullmatch(text)
        for name, dose in (found.groups(), found.groups()[::-1]) if found else ():
            # 2·5 is a decimal number to some.
            first = None if is_bare_number(name) else self._as_level(name)
            if first and (second := self._as_dose(dose)):
                if level := settled([first, second]):
                    return self._one_of({level})
                meant = self._listed([second.level] if second.level else second.levels, " or ")
                raise ValueError(f"does not agree with itself: {dose} is {meant}")
        return None

    def _named(self, text: str) -> set[int]:
        is_position = self._labels_renumber and _key(text).startswith("level")
        by_name = set() if is_position else _matching(self._names, text)
        return by_name | _matching(self._labels, text)

    def _with_amount(self, text: str) -> set[int]:
        with suppress(ValueError):
            return {
                level
                for amount in amounts_in(text, self._unit)
                for level, dose in enumerate(self._doses, 1)
                if math.isclose(amount, dose, rel_tol=1e-9)
            }
        return set()

    def _one_of(self, levels: set[int], could_be: Iterable[int] = ()) -> Reading:
        possible = frozenset(levels).union(could_be)
        if len(levels) == 1:
            return Reading(possible, min(levels))
        doubt = f"could be read as two of the doses, {self._listed(levels, ' or ')}: write "
        if len({self._doses[level - 1] for level in levels}) == 1:
            return Reading(possible, None, f"{doubt}its name or label")
        in_full = self._shown[min(levels) - 1]
        return Reading(possible, None, f"{doubt}it in full, as in “{in_full}”")

    def _listed(self, levels: Iterable[int], between: str = ", ") -> str:
        shown = [self._shown[level - 1] for level in sorted(levels)]
        return between.join(shown[:_LISTED] + ["…"] * (len(shown) > _LISTED))

    def _not_on_ladder(self, text: str) -> ValueError:
        ladder = self._listed(self._levels)
        if self._only_amounts:
            amounts = (amount_words(dose, "").strip() for dose in self._doses)
            ladder = f"{', '.join(amounts)} {self._unit}"
        if starts_with_number(text):
            try:
                amounts_in(text, self._unit)
            except ValueError as error:
                return ValueError(f"{error}, or a label ({ladder})") if self._labels else error
        return ValueError(f"must be one of the trial's doses ({ladder})")


def _cell(text: str) -> str:
    return " ".join(tidy(text).split())[:_LONGEST]


def _key(text: str) -> str:
    return re.sub("^doselevel", "level", comparable(text))


def _matching(keys: Sequence[str], text: str) -> set[int]:
    wanted = _key(text)
    return {level for level, key in enumerate(keys, 1) if key == wanted}


def _numbers(names: Iterable[tuple[int, str]]) -> dict[int, str]:
    """By level, the number that its name holds: "-1", "2", "3a"."""
    found = ((level, _NUMBER_IN_NAME.search(comparable(name))) for level, name in names)
    return {level: number[1] + number[2] for level, number in found if number}
