"""Reading and writing plan files, and the presets that ship with BARD."""

import json
from functools import cache
from pathlib import Path
from typing import Any

from pydantic import ValidationError

from app.engine.base.faults import faults_from
from app.engine.design import Design
from app.errors import Invalid, TooLarge
from app.simulation.plan import Plan
from app.tables.text import decode

MAX_PLAN_BYTES = 1_000_000
_PRESETS = ("paper-boin", "paper-blrm-24", "paper-blrm-27", "paper-three-doses")
# What a new design starts from, by part of the design. One that is read has its own defaults.
RECOMMENDED: dict[str, dict[str, Any]] = {
    "escalation": {"early_review": True},
    "randomization": {"pause_when_unsafe": True, "min_new_per_arm": 5},
    "selection": {"safe_alone": True, "response_cutoff": 0.8},
}


def read_plan(content: bytes) -> Plan:
    data = _parse(content)
    if not isinstance(data, dict):
        raise _unreadable("This is not a plan file: it must hold designs and scenarios.")
    if type(version := data.get("format")) is int and version > 1:
        raise _unreadable(f"This plan is in format {version}, which needs a newer BARD.")
    try:
        return Plan.model_validate(data)
    except ValidationError as error:
        raise Invalid("The plan has faults.", faults=faults_from(error)) from None


def write_plan(plan: Plan) -> str:
    return plan.model_dump_json(indent=2) + "\n"


@cache
def presets() -> dict[str, Plan]:
    folder = Path(__file__).with_name("presets")
    paper = {name: read_plan((folder / f"{name}.json").read_bytes()) for name in _PRESETS}
    return paper | {"recommended": _recommended_plan(paper["paper-boin"])}


def with_recommended(fields: dict[str, Any]) -> Design:
    """`fields` are those of a design with a stage 2."""
    parts = {part: fields.get(part, {}) | values for part, values in RECOMMENDED.items()}
    return Design.model_validate(fields | parts)


def _recommended_plan(paper: Plan) -> Plan:
    fields = paper.designs[0].model_dump()
    # The paper does without this hold, which every other design has unless it is turned off.
    fields["escalation"]["pause_when_unsafe"] = True
    name = "Recommended settings, on the paper's scenarios"
    return paper.model_copy(update={"name": name, "designs": (with_recommended(fields),)})


def _parse(content: bytes) -> Any:
    if len(content) > MAX_PLAN_BYTES:
        raise TooLarge("The plan file is larger than the limit of 1 MB.")
    try:
        text = decode(content).lstrip("\ufeff")
    except Invalid:
        raise _unreadable("This is not a plan file: it is not text.") from None
    if not text.strip():
        raise _unreadable("The plan file is empty.")
    try:
        return json.loads(text, object_pairs_hook=_once_each)
    except json.JSONDecodeError as error:
        place = f"line {error.lineno}, column {error.colno}"
        raise _unreadable(f"The plan file is not valid JSON at {place}: {error.msg}.") from None
    except (RecursionError, ValueError):
        raise _unreadable("The plan file nests too deeply, or has too long a number.") from None


def _once_each(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    """JSON would let the later of two values win in silence."""
    fields: dict[str, Any] = {}
    for name, value in pairs:
        if name in fields:
            raise _unreadable(f"The plan file gives {name[:64]!r} twice in one place.")
        fields[name] = value
    return fields


def _unreadable(message: str) -> Invalid:
    return Invalid(message, code="unreadable_file")
