"""Step-up and loading doses, after which the dose that the trial chooses may be a later one."""

import re
from dataclasses import replace
from itertools import takewhile

from app.exchange.sdtm.exposures import Exposure
from app.exchange.sdtm.inquiry import Inquiry

_STEP = re.compile(r"(?i)\b(priming|step.?up|lead.?in|ramp.?up|loading)\b")
_CHOICES = {
    "target": "The dose that follows them",
    "first": "The first dose: any later one is a change of dose",
}


def past_step_up(
    inquiry: Inquiry, courses: dict[str, list[Exposure]]
) -> dict[str, list[Exposure]] | None:
    """Each course from the dose that counts. None while that is in doubt."""
    steps = {key: list(takewhile(_is_step, course)) for key, course in courses.items()}
    shown = (each[0] for key, each in steps.items() if each and _steps_up(courses[key], each))
    if not (example := next(shown, None)):
        return _single_doses(inquiry, courses)
    text = "EX begins with step-up or loading doses. Which dose is the one on the trial's ladder?"
    if not (answer := inquiry.ask("step_up", (), text, _CHOICES, (example.observation, "EXDOSE"))):
        return None
    if answer == "target":
        inquiry.report.notes.append("Step-up and loading doses give only the first dose's date.")
    read = _from_target if answer == "target" else _from_first
    return {key: read(course, steps[key]) for key, course in courses.items()}


def _single_doses(
    inquiry: Inquiry, courses: dict[str, list[Exposure]]
) -> dict[str, list[Exposure]] | None:
    """Until somebody has had a second dose, nothing shows whether the first only primes."""
    if not courses or any([e.frequency for e in each] != ["ONCE"] for each in courses.values()):
        return courses
    text = "Each subject has had one dose, given ONCE. Is that the dose on the trial's ladder?"
    choices = {"yes": "Yes", "no": "No: it is a step-up or loading dose"}
    at = next(iter(courses.values()))[0].observation, "EXDOSE"
    if not (answer := inquiry.ask("single_dose", (), text, choices, at)):
        return None
    return courses if answer == "yes" else {k: _from_target(e, e) for k, e in courses.items()}


def _is_named(exposure: Exposure) -> bool:
    return any(_STEP.search(exposure.observation[name]) for name in ("EXCAT", "EXSCAT"))


def _is_step(exposure: Exposure) -> bool:
    return exposure.frequency == "ONCE" or exposure.amount == 0 or _is_named(exposure)


def _steps_up(course: list[Exposure], steps: list[Exposure]) -> bool:
    following = course[len(steps) :]
    return _is_named(steps[0]) or bool(following and following[0].amount != steps[0].amount)


def _from_target(course: list[Exposure], steps: list[Exposure]) -> list[Exposure]:
    if steps and _is_named(steps[0]):
        # Where EX names its steps, a single dose that it does not name is none.
        steps = list(takewhile(lambda each: _is_named(each) or each.amount == 0, steps))
    if not (following := course[len(steps) :]):
        # EX does not yet show which dose they were to reach.
        return [replace(course[0], amount=None)]
    return [replace(following[0], after=course[0]), *following[1:]]


def _from_first(course: list[Exposure], steps: list[Exposure]) -> list[Exposure]:
    """A single dose is set against the later ones as if it were on their schedule."""
    following = course[len(steps) :]
    usual = following[0].frequency if following else "ONCE"
    return [replace(e, frequency=usual) if e.frequency == "ONCE" else e for e in steps] + following
