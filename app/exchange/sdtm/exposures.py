"""EX: which records are of the trial's drug, and what each says was given, and when."""

import math
import re
from dataclasses import dataclass, replace
from decimal import Decimal

from app.exchange.sdtm.datasets import Dataset, Observation, by_subject
from app.exchange.sdtm.inquiry import Inquiry, Period
from app.exchange.sdtm.schedules import days_apart
from app.exchange.sdtm.subjects import Subject
from app.tables import cells, units
from app.tables.table import plain_words

_OCCURRED = {"yes": (True, "The dose was given"), "no": (False, "It was not given")}
_PLACEBO = ("placebo", "matching placebo")


@dataclass(frozen=True)
class Exposure:
    observation: Observation
    start: Period
    end: Period
    # In the design's unit, and 0 if nothing was given. None if the amounts are not read.
    amount: float | None
    frequency: str
    # The subject's very first dose, if step-up doses have been passed over to reach this one.
    after: "Exposure | None" = None


def exposures_of(
    inquiry: Inquiry, subjects: dict[str, Subject]
) -> dict[str, list[Exposure]] | None:
    """By USUBJID, from the first dose on. None while anything is in doubt."""
    ex, before = inquiry.domains["EX"], len(inquiry.report.problems)
    if lacking := [each for each in ("EXTRT", "EXSTDTC") if each not in ex.labels]:
        inquiry.stop(f"{ex.name} lacks {lacking[0]}, without which EX cannot be read.")
        return None
    ours = _of_the_drug(inquiry, ex)
    if len(inquiry.report.problems) > before:
        return None
    amounts, courses = _Amounts(inquiry, ex), {}
    for key, theirs in by_subject(ours).items():
        found = filter(None, (_exposure(inquiry, each, amounts) for each in theirs))
        course = sorted(found, key=lambda each: (each.start.first, each.amount == 0))
        given = next((n for n, each in enumerate(course) if each.amount != 0), None)
        if given is not None:
            courses[key] = [_dated(inquiry, course[given], subjects[key]), *course[given + 1 :]]
    _hold_against_dm(inquiry, subjects, ex)
    return courses if len(inquiry.report.problems) == before else None


def _of_the_drug(inquiry: Inquiry, ex: Dataset) -> list[Observation]:
    treatments: dict[str, list[Observation]] = {}
    for each in ex.observations:
        treatments.setdefault(plain_words(each["EXTRT"]), []).append(each)
    for unnamed in treatments.pop("", []):
        inquiry.refuse(unnamed, "EXTRT", "is required")
    active, ours = [name for name in treatments if name not in _PLACEBO], []
    for name, theirs in treatments.items():
        shown, answer = theirs[0]["EXTRT"], "no" if name in _PLACEBO else "yes"
        if name in active and (len(active) > 1 or "placebo" in name):
            text = f"Is “{shown}” the drug whose dose this trial chooses?"
            choices = {"yes": "Yes", "no": "No"}
            answer = inquiry.ask("drug", (name,), text, choices, (theirs[0], "EXTRT")) or ""
        if answer == "yes":
            ours += theirs
        elif answer:
            inquiry.left_out(f"exposures to {shown}", len(theirs))
    return ours


class _Amounts:
    def __init__(self, inquiry: Inquiry, ex: Dataset) -> None:
        self.inquiry = inquiry
        self.parse = cells.number_parser([*ex.values("EXDOSE"), *ex.values("EXDOSTOT")])
        self.in_label = units.unit_in(ex.labels.get("EXDOSE", "")) or ""

    def of(self, observation: Observation, frequency: str) -> float | None:
        occurred = self.inquiry.coded(observation, "EXOCCUR", cells.parse_yes_no, _OCCURRED)
        if occurred is False or self.inquiry.is_undone(observation, "EXSTAT"):
            return 0
        amount = self.inquiry.parsed(observation, "EXDOSE", self.parse)
        if not observation["EXDOSE"]:
            text = "EX gives no amount here. Were such doses given?"
            choices = {"given": "Yes: read their dates alone", "missed": "No"}
            said = observation["EXDOSTXT"]
            at = observation, "EXDOSTXT" if said else "EXDOSE"
            answer = self.inquiry.ask("no_amount", (bool(said),), text, choices, at)
            return 0 if answer == "missed" else None
        if amount is not None and observation["EXDOSTOT"]:
            amount = self._beside_total(observation, amount, frequency)
        if amount and amount < 0:
            self.inquiry.refuse(observation, "EXDOSE", "must not be negative")
        elif amount and (factor := self._factor(observation)):
            return float(Decimal(repr(amount)) * factor)
        return 0 if amount == 0 else None

    def _beside_total(self, observation: Observation, amount: float, frequency: str) -> float:
        """EXDOSTOT is the day's total."""
        total = self.inquiry.parsed(observation, "EXDOSTOT", self.parse)
        a_day = float(1 / min(days_apart(frequency) or 1, 1))
        if total is None or math.isclose(total, amount * a_day):
            return amount
        given, stated = f"{observation['EXDOSE']} {frequency}".strip(), observation["EXDOSTOT"]
        text = f"EXDOSE is {given}, but the day's total is {stated}. Which was given?"
        choices = {"dose": given, "total": f"{stated} a day"}
        at = observation, "EXDOSTOT"
        answer = self.inquiry.ask("daily_total", (text,), text, choices, at, lasting="once")
        return total / a_day if answer == "total" else amount

    def _factor(self, observation: Observation) -> Decimal | None:
        stated, wanted = observation["EXDOSU"] or self.in_label, self.inquiry.design.dose_unit
        if not stated or units.same_unit(stated, wanted):
            return Decimal(1)
        factor = units.conversion(stated, wanted)
        choices = {"convert": f"Convert them: 1 {stated} is {factor:f} {wanted}"} if factor else {}
        choices["same"] = f"The unit is misnamed: they are in {wanted}"
        choices["unread"] = "Read their dates alone, and take the doses from elsewhere"
        text = f"These doses are in {stated}, and the trial's are in {wanted}. How are they read?"
        answer = self.inquiry.ask("unit", (stated, wanted), text, choices, (observation, "EXDOSU"))
        return {"convert": factor, "same": Decimal(1)}.get(answer or "")


def _exposure(inquiry: Inquiry, observation: Observation, amounts: _Amounts) -> Exposure | None:
    start, end = (inquiry.period(observation, each) for each in ("EXSTDTC", "EXENDTC"))
    if not (start and end):
        return None
    if end.last < start.first:
        inquiry.refuse(observation, "EXENDTC", "must not be before EXSTDTC")
    frequency = re.sub(r"\.", "", observation["EXDOSFRQ"].upper())
    return Exposure(observation, start, end, amounts.of(observation, frequency), frequency)


def _dated(inquiry: Inquiry, first: Exposure, subject: Subject) -> Exposure:
    """The DLT window may count from the first dose, so its day is never guessed."""
    if first.start.day:
        return first
    stated = subject.demographics and inquiry.period(subject.demographics, "RFXSTDTC")
    within = first.start if first.observation["EXSTDTC"] else None
    if within and stated and stated.day and within.first <= stated.day <= within.last:
        return replace(first, start=stated)
    inquiry.refuse(first.observation, "EXSTDTC", "must be a whole date: it may be the first dose")
    return first


def _hold_against_dm(inquiry: Inquiry, subjects: dict[str, Subject], ex: Dataset) -> None:
    """An EX of the latest visits alone would make a later dose the first."""
    for key, theirs in by_subject(ex.observations).items():
        if (dm := subjects[key].demographics) and (stated := inquiry.period(dm, "RFXSTDTC")):
            starts = filter(None, (inquiry.period(each, "EXSTDTC") for each in theirs))
            if stated.last < min((each.first for each in starts), default=stated.last):
                text = "is before the subject's first record in EX, which must hold every exposure"
                inquiry.refuse(dm, "RFXSTDTC", text)
