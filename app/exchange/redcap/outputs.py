"""What BARD writes to REDCap, in the form that each field can hold."""

import re
from collections.abc import Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass
from decimal import Decimal

from app.engine.design import Design
from app.exchange.imports import values
from app.exchange.redcap.doses import has_twin, units_of
from app.exchange.redcap.mapping import DOSE_OUTPUTS, Output
from app.exchange.redcap.project import ProjectField
from app.tables.amounts import is_bare_number
from app.tables.doses import Reading, settled
from app.tables.units import same_unit
from app.trials.dosing import words

_OTHER_UNIT = "is labelled with another unit than the design's"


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
        "Its number. Where the levels’ names hold other numbers, only the name is written.",
        ("bard level", "bard dose level", "assigned level", "assigned dose level"),
    ),
    "level_name": OutputItem(
        "Level name",
        "Such as DL1 or Level 3a. No amendment changes it.",
        ("bard level name", "assigned level name"),
    ),
    "dose_name": OutputItem(
        "Dose name",
        "The dose’s label, or its amount with the unit.",
        ("bard dose name", "bard dose label", "assigned dose name", "assigned dose label"),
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
    """`value` is a level for each of `DOSE_OUTPUTS`. Raises ValueError if it cannot be held."""
    if field.calculated:
        raise ValueError("is calculated, so nothing can be written to it")
    if output != "message" and field.choices:
        bare = output == "dose" and any(is_bare_number(choice.label) for choice in field.choices)
        if bare and not _is_in_unit(field, design):
            raise ValueError(f"{_OTHER_UNIT}, {design.dose_unit}")
        return _code(output, value, field, design)
    if field.type not in ("text", "notes"):
        raise ValueError("must be a text field or a notes box")
    if not field.validation:
        if isinstance(value, str):
            return words.ASSIGNMENTS[value] if output == "assignment" else value
        return _dose_words(output, value, design)
    if isinstance(value, str) or output not in ("dose", "dose_level"):
        raise ValueError("must be a field with no validation, since words are written to it")
    if output == "dose":
        if not _is_in_unit(field, design):
            raise ValueError(f"{_OTHER_UNIT}, {design.dose_unit}")
        return _number(_amount(value, design), field)
    if not _is_numbered_so(value, design):
        raise ValueError(
            "holds only a number, and this trial's names number its doses differently: "
            "use a text field, or a list of the names"
        )
    return _number(Decimal(value), field)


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


def left_in_doubt(level: int, written: Mapping[Output, ProjectField], design: Design) -> str | None:
    """Why these fields would not tell a site which of two schedules to give."""
    if written.keys() & DOSE_OUTPUTS != {"dose"} or not has_twin(design, level):
        return None
    if written["dose"].choices or not written["dose"].validation:
        return None
    name = design.level_name(level)
    return f"holds only a number, which does not tell {name} from another dose: write a name too"


def means(output: Output, text: str, design: Design) -> int | str | None:
    """What a label or a typed value stands for. "Level 2 (20 mg)" must agree with itself."""
    with suppress(ValueError):
        if output == "assignment":
            return values.parse_assignment(text)
        return _read(output, text, design).level
    return None


def level_in(held: Mapping[Output, str], design: Design) -> int | None:
    """The one level that these fields, taken together, stand for."""
    with suppress(ValueError):
        return settled([_read(output, text, design) for output, text in held.items()])
    return None


def _read(output: Output, text: str, design: Design) -> Reading:
    reader = values.dose_reader(design)
    return reader.dose(text) if output in ("dose", "dose_name") else reader.level(text)


def _dose_words(output: Output, level: int, design: Design) -> str:
    if output == "dose" and not has_twin(design, level):
        return f"{_amount(level, design):f} {design.dose_unit}"
    if output in ("dose", "dose_name"):
        return design.dose_names[level - 1]
    if output == "dose_level" and not design.level_names and _is_numbered_so(level, design):
        return str(level)
    # Where the labels number the doses, "Level 2" would be taken for DL2.
    names = design.names[level - 1], design.dose_names[level - 1]
    return next((n for n in names if means(output, n, design) == level), design.level_name(level))


def _is_numbered_so(level: int, design: Design) -> bool:
    return means("dose_level", str(level), design) == level


def _amount(level: int, design: Design) -> Decimal:
    return Decimal(f"{design.doses[level - 1]:.10g}")


def _code(output: Output, value: int | str, field: ProjectField, design: Design) -> str:
    """By label and never by code: code 1 need not be level 1."""
    codes = [c.code for c in field.choices if means(output, c.label, design) == value]
    if len(codes) != 1:
        name = words.ASSIGNMENTS[value] if isinstance(value, str) else design.level_name(value)
        raise ValueError(f"has {'several choices' if codes else 'no choice'} for {name}")
    return codes[0]


def _is_in_unit(field: ProjectField, design: Design) -> bool:
    """A bare number under "Dose (g)" would be read as grams."""
    return all(same_unit(unit, design.dose_unit) for unit in units_of(field))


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
