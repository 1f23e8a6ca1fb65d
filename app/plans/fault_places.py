"""Where in a plan file a fault lies, in the words of the forms."""

from collections.abc import Iterator
from functools import cache
from typing import Any

from app.engine.base.faults import Fault
from app.simulation.plan import Plan

_ONE_OF = {"designs": "Design", "scenarios": "Scenario", "factors": "Factor"}


@cache
def _schema() -> dict[str, Any]:
    return Plan.model_json_schema()


def _shapes(node: dict[str, Any]) -> Iterator[dict[str, Any]]:
    """Everything that a value may be: itself, or any member of its union."""
    if "$ref" in node:
        node = _schema()["$defs"][node["$ref"].rpartition("/")[2]]
    yield node
    for member in (*node.get("anyOf", ()), *node.get("oneOf", ())):
        yield from _shapes(member)


def fault_sentence(fault: Fault) -> str:
    """`designs.1.escalation.cohort_size` becomes "Design 2 › Escalation › Cohort size"."""
    if not fault.field:
        return fault.message if fault.message[:1].isupper() else f"The plan {fault.message}."
    words: list[str] = []
    node, previous = _schema(), ""
    for part in fault.field.split("."):
        shapes = list(_shapes(node))
        fields = {
            name: value for one in shapes for name, value in one.get("properties", {}).items()
        }
        members = [one.get("items") or one.get("additionalProperties") for one in shapes]
        is_list = any(one.get("type") == "array" for one in shapes)
        node = fields.get(part) or next(filter(None, members), {})
        if part in fields:
            words.append(fields[part].get("title") or part.replace("_", " ").capitalize())
        elif not (is_list and part.isdecimal()):
            words.append(f"“{part}”")
        elif previous in _ONE_OF:
            words[-1] = f"{_ONE_OF[previous]} {int(part) + 1}"
        else:
            words[-1] += f", value {int(part) + 1},"
        previous = part
    return f"{' › '.join(words)} {fault.message.rstrip('.')}."
