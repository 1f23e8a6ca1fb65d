"""Validation errors in the user's words, each tied to its field."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any, Protocol


@dataclass(frozen=True)
class Fault:
    """`field` is a dotted path whose list positions count from 0: `designs.0.doses`."""

    field: str
    message: str

    def __str__(self) -> str:
        return f"{self.field}: {self.message}" if self.field else self.message


class HasErrors(Protocol):
    def errors(self) -> Iterable[Mapping[str, Any]]: ...


_WORDS = {
    "missing": "is required",
    "extra_forbidden": "is not a known field",
    "greater_than": "must be more than {gt}",
    "greater_than_equal": "must be at least {ge}",
    "less_than": "must be less than {lt}",
    "less_than_equal": "must be at most {le}",
    "too_short": "needs at least {min_length} values, not {actual_length}",
    "too_long": "may have at most {max_length} values",
    "string_too_short": "must not be empty",
    "string_too_long": "may have at most {max_length} characters",
    "string_type": "must be text",
    "string_unicode": "must be valid text",
    "literal_error": "must be {expected}",
    "enum": "must be {expected}",
    "finite_number": "must be a finite number",
    "value_error": "{error}",
    "union_tag_invalid": "must be one of {expected_tags}",
    "union_tag_not_found": "is required",
    "json_invalid": "is not valid JSON ({error})",
}
_WORDS_BY_KIND = {
    "int": "must be a whole number",
    "float": "must be a number",
    "bool": "must be true or false",
    "date": "must be a date such as 2026-12-21",
    "list": "must be a list",
    "tuple": "must be a list",
    "dict": "must be an object",
    "model": "must be an object",
}


def faults_from(error: HasErrors) -> list[Fault]:
    """Every fault in a pydantic (or FastAPI) validation error."""
    items = list(error.errors())
    # pydantic calls a list too short when it is only that its members are at fault.
    parents = {tuple(item["loc"][:end]) for item in items for end in range(len(item["loc"]))}
    items = [i for i in items if i["type"] != "too_short" or tuple(i["loc"]) not in parents]
    return list(dict.fromkeys(Fault(_path(item), _message(item)) for item in items))


def _path(item: Mapping[str, Any]) -> str:
    parts = [str(part) for part in item["loc"]]
    if item["type"].startswith("union_tag"):
        parts.append(item["ctx"]["discriminator"].strip("'"))
    elif "rule" in parts[:-1] and "escalation" in parts:
        # pydantic names the member of a tagged union in the path; the user never typed that.
        del parts[parts.index("rule") + 1]
    return ".".join(parts)


def _message(item: Mapping[str, Any]) -> str:
    kind = item["type"]
    if kind == "too_short" and item["ctx"]["min_length"] == 1:
        return "must not be empty"
    if kind in _WORDS:
        context = {
            name: f"{value:.10g}" if isinstance(value, float) else value
            for name, value in item.get("ctx", {}).items()
        }
        return _WORDS[kind].format(**context)
    return _WORDS_BY_KIND.get(kind.split("_")[0], str(item["msg"]))
