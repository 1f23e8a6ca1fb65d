"""Checks across fields that run even when some field is at fault, so every fault is named."""

from collections.abc import Callable, Iterable, Iterator
from contextlib import suppress
from itertools import pairwise
from typing import Any, ClassVar, Self

from pydantic import ModelWrapValidatorHandler, ValidationError, model_validator

from app.engine.base.values import Value

# The dotted path of a field, from the value being checked, and what is wrong with it.
Findings = Iterator[tuple[str, str]]
Check = Callable[[Any], Findings]


class Checked(Value):
    """A value with `checks` that look at several of its fields together."""

    checks: ClassVar[tuple[Check, ...]] = ()

    @model_validator(mode="wrap")
    @classmethod
    def _run_checks(cls, data: Any, build: ModelWrapValidatorHandler[Self]) -> Self:
        try:
            value = build(data)
        except ValidationError as error:
            errors: list[Any] = error.errors()
            named = {_dotted(item["loc"]) for item in errors}
            more = [found for found in _check_draft(cls.checks, data) if found[0] not in named]
            raise _refusal(errors, more) from None
        if findings := [found for check in cls.checks for found in check(value)]:
            raise _refusal([], findings)
        return value


def rising(values: tuple[float, ...]) -> tuple[float, ...]:
    for before, after in pairwise(values):
        if after <= before:
            raise ValueError(f"must rise strictly, but {after:g} follows {before:g}")
    return values


def repeated(names: Iterable[str]) -> Iterator[int]:
    """The positions of the names that came before, whatever their case."""
    seen: set[str] = set()
    for position, name in enumerate(names):
        if name.casefold() in seen:
            yield position
        seen.add(name.casefold())


def one_for_each(path: str, values: tuple[Any, ...] | None, count: int, thing: str) -> Findings:
    if values is not None and len(values) != count:
        yield path, f"needs {count} values, one for each {thing}, not {len(values)}"


class _Draft(dict[str, Any]):
    """Raw input that reads like the value it failed to become."""

    def __getattr__(self, name: str) -> Any:
        return _draft(self.get(name))

    def __getitem__(self, name: str) -> Any:
        return _draft(self.get(name))


def _draft(raw: Any) -> Any:
    if isinstance(raw, list):
        return [_Draft(item) if isinstance(item, dict) else item for item in raw]
    return _Draft(raw) if isinstance(raw, dict) else raw


def _check_draft(checks: Iterable[Check], data: Any) -> Findings:
    for check in checks:
        # A check that trips over a broken field adds nothing: that field is named already.
        with suppress(AttributeError, ArithmeticError, LookupError, TypeError, ValueError):
            yield from check(_draft(data))


def _dotted(location: Iterable[object]) -> str:
    return ".".join(map(str, location))


def _refusal(errors: list[Any], findings: list[tuple[str, str]]) -> ValidationError:
    for path, message in findings:
        location = tuple(int(part) if part.isdecimal() else part for part in path.split("."))
        context = {"error": ValueError(message)}
        errors.append({"type": "value_error", "loc": location, "input": None, "ctx": context})
    return ValidationError.from_exception_data("value", errors)
