"""From a subject's later exposures to reductions, increases and interruptions."""

import math
import re
from collections import Counter, defaultdict
from collections.abc import Iterator, Mapping
from datetime import date, timedelta
from fractions import Fraction
from itertools import pairwise

from app.exchange.sdtm.entries import Derived
from app.exchange.sdtm.exposures import Exposure
from app.exchange.sdtm.inquiry import Inquiry, Period, some
from app.exchange.sdtm.schedules import days_apart

_DAY = timedelta(days=1)
_FOR_AN_EVENT = re.compile(r"(?i)^(due to )?(an? )?(adverse event|s?ae|toxicity|dlt)s?\b")


def dose_changes(
    inquiry: Inquiry, courses: Mapping[str, tuple[list[Exposure], float]]
) -> dict[str, list[Derived]]:
    """By subject, from their exposures and the first dose as the trial counts it."""
    doubts = {key: doubt for key, theirs in courses.items() if (doubt := _doubt(*theirs))}
    for reason in dict.fromkeys(reason for reason, _ in doubts.values()):
        whose = [key for key in doubts if doubts[key][0] == reason]
        text = f"The changes of dose of {some(whose)} cannot be told: {reason}."
        choices = {"leave": "Read only the first dose of such patients"}
        if inquiry.ask(
            "dose_history", (reason,), text, choices, (doubts[whose[0]][1].observation, "EXSTDTC")
        ):
            inquiry.report.notes.append(text)
    clear = {key: theirs for key, theirs in courses.items() if key not in doubts}
    planned = _planned_rests(inquiry, [course for course, _ in clear.values()])
    return {key: list(_changes(*theirs, planned)) for key, theirs in clear.items()}


def _doubt(course: list[Exposure], first_dose: float) -> tuple[str, Exposure] | None:
    first = course[0]
    for earlier, each in pairwise(course):
        if each.amount is None or first.amount is None:
            return "an amount is not read", each
        if not each.start.day or not (earlier.end.day or earlier.end == Period()):
            return "a date is partial or missing", each
        if each.start == earlier.start or each.start.day < (earlier.end.day or date.min):
            return "two records overlap", each
        if each.amount and _dose(each, first, first_dose) is None:
            return "a later dose cannot be set against the first", each
    return None


def _dose(exposure: Exposure, first: Exposure, first_dose: float) -> float | None:
    """On the schedule of the first dose, as the trial records a change."""
    assert exposure.amount and first.amount
    ratio, usual = exposure.amount / first.amount, days_apart(first.frequency)
    if exposure.frequency != first.frequency:
        if not (usual and (present := days_apart(exposure.frequency))):
            return None
        ratio *= usual / present
    # The ladder may give a day's total. With any other amount, proportions mean nothing.
    totals = first.amount, first.amount / (usual or 1)
    if math.isclose(ratio, 1) or any(math.isclose(first_dose, each) for each in totals):
        return float(f"{first_dose * ratio:.12g}")
    return None


def _gap(earlier: Exposure, later: Exposure) -> int:
    """The days from when a dose was due until the next record begins."""
    interval = days_apart(earlier.frequency) or Fraction(1)
    # Without an end, a daily record lasts until the next, and any other is one dose.
    if not earlier.amount or (interval <= 1 and not earlier.end.day):
        return 0
    last = earlier.end.day or earlier.start.first
    # The end may be that of a cycle, and not the day of a dose.
    due = (last - earlier.start.first).days // math.ceil(interval) + 1
    return max(0, (later.start.first - earlier.start.first).days - due * math.ceil(interval))


def _planned_rests(inquiry: Inquiry, courses: list[list[Exposure]]) -> dict[str, float]:
    """By frequency: for how many days a gap is part of the schedule."""
    gaps: dict[str, list[tuple[int, Exposure]]] = defaultdict(list)
    for earlier, later in (pair for course in courses for pair in pairwise(course)):
        if days := _gap(earlier, later):
            gaps[earlier.frequency].append((days, later))
    planned = {}
    for frequency, found in gaps.items():
        lengths = Counter(days for days, _ in found)
        usual, longest = max(sorted(lengths), key=lengths.__getitem__), max(lengths)
        choices = {"0": "Interruptions"}
        if usual < longest:
            choices[str(usual)] = f"Planned for the first {usual} days, then interruptions"
        choices["inf"] = "Part of the schedule"
        span = f"{min(lengths)} to {longest}" if len(lengths) > 1 else longest
        dosing = f"{frequency} dosing" if frequency else "dosing"
        text = f"EX has gaps in {dosing}, of {span} day{'s' * (longest > 1)}. What are they?"
        answer = inquiry.ask(
            "gaps", (frequency,), text, choices, (found[0][1].observation, "EXSTDTC")
        )
        planned[frequency] = float(answer or "inf")
    return planned


def _changes(
    course: list[Exposure], first_dose: float, planned: Mapping[str, float]
) -> Iterator[Derived]:
    dose, held = first_dose, None
    for earlier, each in pairwise(course):
        day, rest = each.start.first, planned.get(earlier.frequency, 0)
        missed = max(0, _gap(earlier, each) - rest)
        if not held and (missed or not each.amount):
            held = _change(each, "interruption", day - missed * _DAY)
        if not each.amount:
            continue
        if held:
            # A planned rest that follows the doses withheld is no part of the interruption.
            daily = (days_apart(each.frequency) or 2) <= 1
            rests = daily and not earlier.amount and planned.get(each.frequency)
            held.fields["ended_on"] = min(day - _DAY, earlier.end.last if rests else date.max)
            yield held
            held = None
        if (new := _dose(each, course[0], first_dose)) and not math.isclose(new, dose):
            yield _change(each, "reduction" if new < dose else "increase", day, dose=new)
            dose = new
    if held:
        yield held


def _change(exposure: Exposure, kind: str, day: date, **more: object) -> Derived:
    fields = {"kind": kind, "started_on": day, **more}
    if kind != "increase" and _FOR_AN_EVENT.search(exposure.observation["EXADJ"]):
        fields["for_adverse_event"] = True
    variables = {"dose": "EXDOSE", "started_on": "EXSTDTC", "ended_on": "EXENDTC"}
    return Derived("dose_changes", exposure.observation, fields, variables)
