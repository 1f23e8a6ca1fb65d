"""The types of field that requests share, each with its checks."""

import re
from datetime import date
from functools import cache
from typing import Annotated, Any
from zoneinfo import available_timezones

from pydantic import AfterValidator, BeforeValidator, Field, TypeAdapter, ValidationError

from app.engine.base.values import (
    MAX_ARMS,
    MAX_FACTORS,
    MAX_IDENTIFIER,
    WHOLE,
    Identifier,
    Level,
    Number,
    Text,
)

_EARLIEST_YEAR = 1900
_FACTOR_VALUE: TypeAdapter[str | float | None] = TypeAdapter(Identifier | Number | None)


def _blank_is_none(value: Any) -> Any:
    return None if isinstance(value, str) and not value.strip() else value


def _iso_date(value: Any) -> Any:
    """Left to itself, pydantic would read a number as seconds since 1970."""
    if isinstance(value, date) or re.fullmatch(r"\d{4}-\d\d-\d\d", str(value)):
        return value
    raise ValueError("must be a date such as 2026-12-21")


def _plausible(day: date) -> date:
    if day.year < _EARLIEST_YEAR:
        raise ValueError(f"must not be before {_EARLIEST_YEAR}")
    return day


def _factor_value(value: Any) -> Any:
    """One fault, where the union would give one for each of its members."""
    try:
        return _FACTOR_VALUE.validate_python(_blank_is_none(value))
    except ValidationError:
        text = f"must be a number, or a level's name of at most {MAX_IDENTIFIER} characters"
        raise ValueError(text) from None


def _addressable(identifier: str) -> str:
    if identifier in (".", ".."):
        raise ValueError("must not be only dots")
    return identifier


def _code(code: str) -> str:
    if "/" in code or "\\" in code:
        raise ValueError("must not contain a slash")
    return _addressable(code)


@cache
def time_zones() -> tuple[str, ...]:
    return tuple(sorted(available_timezones() - {"localtime", "Factory"}))


def _time_zone(name: str) -> str:
    if name not in time_zones():
        raise ValueError("must be a time zone such as Europe/London or UTC")
    return name


def _distinct(levels: tuple[int, ...]) -> tuple[int, ...]:
    if len(set(levels)) < len(levels):
        raise ValueError("must not name a level twice")
    return tuple(sorted(levels))


BLANK = BeforeValidator(_blank_is_none)
Day = Annotated[date, BeforeValidator(_iso_date), AfterValidator(_plausible)]
Code = Annotated[Identifier, AfterValidator(_code)]
Subject = Annotated[Identifier, AfterValidator(_addressable)]
Grade = Annotated[int, Field(strict=True, ge=1, le=5), WHOLE]
Site = Annotated[Identifier | None, BLANK]
OptionalText = Annotated[Text | None, BLANK]
FactorValues = Annotated[
    dict[Identifier, Annotated[str | float | None, BeforeValidator(_factor_value)]],
    Field(max_length=MAX_FACTORS, description="Each factor's name, to its level or to a number."),
]
Levels = Annotated[tuple[Level, ...], Field(max_length=MAX_ARMS), AfterValidator(_distinct)]
ArmLevels = Annotated[
    tuple[Level, ...], Field(min_length=1, max_length=MAX_ARMS), AfterValidator(_distinct)
]
TimeZone = Annotated[Identifier, AfterValidator(_time_zone)]
