"""Which of the trial's doses a subject's first exposure is."""

import math
import re
from collections.abc import Iterable
from contextlib import suppress
from dataclasses import replace
from itertools import groupby

from app.engine.base.reasons import amount_words
from app.exchange.imports.amounts import schedule_in
from app.exchange.imports.values import dose_reader
from app.exchange.sdtm.datasets import Observation
from app.exchange.sdtm.exposures import Exposure
from app.exchange.sdtm.inquiry import Inquiry
from app.exchange.sdtm.schedules import days_apart
from app.exchange.sdtm.subjects import Subject
from app.tables import units
from app.tables.amounts import amounts_in, comparable, is_bare_number
from app.tables.table import plain_words

_LEVEL = re.compile(r"(?i)\b(?:DL|level) ?-?[0-9]+[a-z]?\b")
_AMOUNT = re.compile(r"(?<![\w.,])([0-9]+(?:[.,][0-9]+)*) ?([^\W\d][\w/]*)")


def one_a_day(inquiry: Inquiry, course: list[Exposure]) -> list[Exposure] | None:
    """Records that begin together may be a dose's capsules, or its morning and its evening."""
    joined: list[Exposure] = []
    for day, found in groupby(course, lambda each: each.start.day):
        same = list(found)
        if day is None or len(same) == 1 or len({(e.end, e.frequency) for e in same}) > 1:
            if not joined and day and any(each.amount for each in same[1:]):
                text = "Another record begins on the day of the first dose too, so that is unclear."
                inquiry.refuse(same[1].observation, "EXDOSE", text)
                return None
            joined += same
            continue
        amounts = [each.amount for each in same if each.amount != 0]
        if len(amounts) > 1 and None not in amounts:
            equal, shown = len(set(amounts)) == 1, same[0].frequency
            choices = {"sum": "Add them up"} | ({"each": "Each is the dose"} if equal else {})
            text = "EX has several records of the drug on one day. What is the dose?"
            at = same[1].observation, "EXSTDTC"
            if not (answer := inquiry.ask("same_day", (shown,), text, choices, at)):
                return None
            if answer == "sum":
                same[0] = replace(same[0], amount=round(sum(filter(None, amounts)), 12))
        joined.append(replace(same[0], amount=None) if None in amounts else same[0])
    return joined


class FirstDoses:
    def __init__(self, inquiry: Inquiry, firsts: Iterable[Exposure]) -> None:
        self.inquiry, self.design = inquiry, inquiry.design
        self.ladder, self.reader = inquiry.view.trial.ladder, dose_reader(inquiry.design)
        self.schedules = {
            (days_apart(each.frequency) or each.frequency, each.observation["EXDOSRGM"].upper())
            for each in firsts
        }
        self.choices = {
            dose_id: self.design.level_name(level)
            for level, dose_id in enumerate(self.ladder.ids, 1)
        }

    def level(self, first: Exposure, subject: Subject) -> int | None:
        """0 for an amount that is off the ladder. None while it is in doubt."""
        assert first.amount is not None
        amount = amount_words(first.amount, self.design.dose_unit)
        regimen = first.observation["EXDOSRGM"]
        given = " ".join(filter(None, (amount, first.frequency, regimen)))
        labels = [comparable(label) for label in self.design.dose_labels or ()]
        if len(named := self._named(first)) == 1 and not regimen:
            return named[0]
        # A label may name another schedule, and twice a day may be half of the ladder's dose.
        if len(self.schedules) == 1 and (days_apart(first.frequency) or 1) >= 1:
            with suppress(ValueError):
                level = self.reader.amount(f"{first.amount:.12e}").alone()
                if not labels or labels[level - 1] == comparable(amount):
                    return level
        if len(named or self.ladder.levels_with(first.amount)) > 1 and not regimen:
            # EX cannot tell two schedules apart, so one answer must not serve for everyone.
            arm = subject.first.peek("ACTARM") or subject.first.peek("ARM")
            given += f" in “{arm}”" if arm else f" for {subject.subject_id}"
        text = f"Which of the trial's doses is a first dose of {given}?"
        choices = self.choices | {"other": f"None: it is recorded as {amount}, off the ladder"}
        if first.amount in self.design.doses:
            del choices["other"]
        about = given, self.design.doses, [*self.choices.values()]
        answer = self.inquiry.ask("dose", about, text, choices, (first.observation, "EXDOSE"))
        return None if answer is None else self.ladder.levels.get(answer, 0)

    def _named(self, first: Exposure) -> list[int]:
        """The levels whose labels give this very amount and schedule."""
        labels, schedule = self.design.dose_labels or (), schedule_in(first.frequency)
        begun = self.reader.begun_by(f"{first.amount:.12e}") if schedule else ()
        return [level for level in begun if schedule_in(labels[level - 1]) == schedule]

    def assigned(self, dm: Observation | None, received: int, first: Exposure) -> int | None:
        """The level received, unless DM says that another was planned."""
        if not (dm and (doubt := _other_arm(dm) or self._other_dose(dm, received, first))):
            return received or None
        variable, said = doubt
        text = f"Some subjects {said}. Which dose were they assigned?"
        choices = self.choices | {"received": "The first dose that each received"}
        about = dm[variable], self.design.doses, [*self.choices.values()]
        answer = self.inquiry.ask("planned_arm", about, text, choices, (dm, variable))
        return self.ladder.levels.get(answer, received) or None

    def _other_dose(self, dm: Observation, level: int, first: Exposure) -> tuple[str, str] | None:
        """An arm's name may hold a level or an amount."""
        if not first.amount:
            return None
        own = [first.amount, *([self.design.doses[level - 1]] if level else [])]
        for variable in ("ARM", "ACTARM", "ARMCD", "ACTARMCD"):
            levels, amounts = self._levels_in(dm[variable]), self._amounts_in(dm[variable])
            agrees = any(math.isclose(one, other) for one in amounts for other in own)
            if (levels and level not in levels) or (amounts and not agrees):
                had = amount_words(first.amount, self.design.dose_unit)
                return variable, f"are in the arm “{dm[variable]}”, but EX gives them {had}"
        return None

    def _levels_in(self, arm: str) -> set[int]:
        levels: set[int] = set()
        for name in [] if not arm or is_bare_number(arm) else [arm, *_LEVEL.findall(arm)]:
            with suppress(ValueError):
                reading = self.reader.level(name)
                levels |= {reading.level} if reading.level else reading.levels
        return levels

    def _amounts_in(self, arm: str) -> list[float]:
        amounts: list[float] = []
        for number, unit in _AMOUNT.findall(arm[:200]):
            if factor := units.conversion(unit, self.design.dose_unit):
                with suppress(ValueError):
                    amounts += [each * float(factor) for each in amounts_in(number, unit)]
        return amounts


def _other_arm(dm: Observation) -> tuple[str, str] | None:
    """The variable of the planned arm, and what is amiss."""
    pairs = (("ARM", "ACTARM"), ("ARMCD", "ACTARMCD"))
    for planned, actual in [pair for pair in pairs if dm[pair[0]] and dm[pair[1]]][:1]:
        if plain_words(dm[planned]) != plain_words(dm[actual]):
            return planned, f"were planned for “{dm[planned]}”, and had “{dm[actual]}”"
    return None
