"""What BARD writes to REDCap, in the form that each field can hold."""

import re
from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import dataclass
from decimal import Decimal
from functools import partial

from app.engine.design import Design
from app.exchange.imports import values
from app.exchange.redcap.mapping import Output
from app.exchange.redcap.project import ProjectField
from app.trials.dosing import words


@dataclass(frozen=True)
class OutputItem:
    label: str
    help: str
    names: tuple[str, ...]


OUTPUTS: dict[Output, OutputItem] = {
    "dose": OutputItem(
        "Assigned dose",
        "A text or number field, or a list whose labels are the doses.",
        ("bard dose", "assigned dose", "dose assigned", "allocated dose"),
    ),
    "dose_level": OutputItem(
        "Assigned level",
        "Counted from 1. An amendment that inserts a dose renumbers the levels above it.",
        ("bard level", "bard dose level", "assigned level", "assigned dose level"),
    ),
    "assignment": OutputItem(
        "Kind of assignment",
        "Escalation, Backfill or Randomized.",
        ("bard assignment", "assignment type", "assignment"),
    ),
    "message": OutputItem(
        "Message",
        "Tells the site the dose in words, or why there is none. A notes box suits it.",
        ("bard message", "bard status", "bard note", "assignment message"),
    ),
}


def encoded(output: Output, value: int | str, field: ProjectField, design: Design) -> str:
    """`value` is a level for the dose and the level. Raises ValueError if it cannot be held."""
    if field.calculated:
        raise ValueError("is calculated, so nothing can be written to it")
    if output != "message" and field.choices:
        return _code(output, value, field, design)
    if field.type not in ("text", "notes"):
        raise ValueError("must be a text field or a notes box")
    if isinstance(value, str):
        if field.validation:
            raise ValueError("must be a field with no validation, since words are written to it")
        return words.ASSIGNMENTS[value] if output == "assignment" else value
    number = Decimal(f"{design.doses[value - 1]:.10g}" if output == "dose" else value)
    if field.validation:
        if output == "dose" and not _is_in_unit(field, design):
            raise ValueError(f"is labelled with another unit than the design's, {design.dose_unit}")
        return _number(number, field)
    return f"{number:f} {design.dose_unit}" if output == "dose" else str(value)


def obstacles(output: Output, field: ProjectField, design: Design) -> Iterator[str]:
    """Why the field could not hold everything that this design may write to it."""
    possible: list[int | str] = list(range(1, design.levels + 1))
    if output == "message":
        possible = ["Any words."]
    elif output == "assignment":
        possible = ["escalation"]
        possible += ["backfill"] * bool(design.backfill)
        possible += ["randomized"] * bool(design.randomization)
    for value in possible:
        try:
            encoded(output, value, field, design)
        except ValueError as error:
            yield str(error)


def means(output: Output, text: str, design: Design) -> int | str | None:
    """What a label or a typed value stands for. "Level 2 (20 mg)" must agree with itself."""
    as_dose, as_level = (
        partial(parse, design=design) for parse in (values.level_of_dose, values.parse_level)
    )
    parse: Callable[[str], int | str] = values.parse_assignment
    if output != "assignment":
        parse = as_dose if output == "dose" else as_level
    with suppress(ValueError):
        return parse(text)
    halves = re.fullmatch(r"([^(:·–]+?) *(?:[(:·–]| - ) *([^()]+?)\)?", text)
    if halves and output != "assignment":
        for level, dose in (halves.groups(), halves.groups()[::-1]):
            with suppress(ValueError):
                if as_level(level) == as_dose(dose):
                    return as_dose(dose)
    return None


def _code(output: Output, value: int | str, field: ProjectField, design: Design) -> str:
    """By label and never by code: code 1 need not be level 1."""
    codes = [c.code for c in field.choices if means(output, c.label, design) == value]
    if len(codes) != 1:
        name = words.ASSIGNMENTS[value] if isinstance(value, str) else design.level_name(value)
        raise ValueError(f"has {'several choices' if codes else 'no choice'} for {name}")
    return codes[0]


def _is_in_unit(field: ProjectField, design: Design) -> bool:
    """A bare number under "Dose (g)" would be read as grams."""
    try:
        values.parse_received("1", design, field.label)
    except ValueError:
        return False
    return True


def _number(number: Decimal, field: ProjectField) -> str:
    if not field.is_number:
        raise ValueError("must be validated as a number, or not at all")
    fixed = re.search(r"_(\d)dp", field.validation)
    places = 0 if field.validation == "integer" else int(fixed[1]) if fixed else None
    text = f"{number:f}" if places is None else f"{number:.{places}f}"
    if Decimal(text) != number:
        raise ValueError(f"has too few decimal places for {number:f}")
    for limit, sign in ((field.minimum, -1), (field.maximum, 1)):
        # A limit may also name another field, which only REDCap can work out.
        with suppress(ArithmeticError):
            if number.compare(Decimal(limit.replace(",", "."))) == sign:
                raise ValueError(f"has a range that leaves out {number:f}")
    return text.replace(".", ",") if "comma" in field.validation else text
