"""Which of the trial's doses a subject's first exposure is."""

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
from app.tables.amounts import comparable
from app.tables.table import plain_words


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

    def assigned(self, dm: Observation | None, received: int) -> int | None:
        """The level received, unless DM says that another was planned."""
        pairs = (("ARM", "ACTARM"), ("ARMCD", "ACTARMCD"))
        planned, actual = next((p for p in pairs if dm and dm[p[0]] and dm[p[1]]), pairs[0])
        if (
            dm
            and dm[planned]
            and dm[actual]
            and plain_words(dm[planned]) != plain_words(dm[actual])
        ):
            text = (
                f"Some subjects were planned for “{dm[planned]}”, and had “{dm[actual]}”. "
                "Which dose were they assigned?"
            )
            choices = self.choices | {"received": "The first dose that each received"}
            about = dm[planned], self.design.doses, [*self.choices.values()]
            answer = self.inquiry.ask("planned_arm", about, text, choices, (dm, planned))
            return self.ladder.levels.get(answer, received) or None
        return received or None
