"""A check holds one answer of this installation against a known one."""

import csv
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from pathlib import Path

from app.engine.stage1.answers import StageOne

WORKED = "Worked from the rules in the manual's method page"


@dataclass(frozen=True)
class Check:
    case: str
    expected: str
    found: str
    passed: bool


@dataclass(frozen=True)
class Suite:
    title: str
    source: str
    run: Callable[[], Iterable[Check]]


def exactly(case: str, expected: object, found: object) -> Check:
    return Check(case, _shown(expected), _shown(found), expected == found)


def within(
    case: str, expected: Sequence[float], found: Sequence[float | None], tolerance: float
) -> Check:
    pairs = zip(expected, found, strict=False)
    near = all(value is not None and abs(value - known) <= tolerance for known, value in pairs)
    passed = near and len(found) == len(expected)
    return Check(case, f"{_shown(expected)} ± {tolerance:g}", _shown(found), passed)


def reference(name: str) -> list[dict[str, str]]:
    with (Path(__file__).with_name("reference") / name).open(encoding="utf-8", newline="") as file:
        return list(csv.DictReader(file))


def numbers(text: str) -> list[float]:
    return [float(part) for part in text.split()]


def whole_numbers(text: str) -> list[int]:
    return [int(part) for part in text.split()]


def decision_of(stage: StageOne) -> str:
    """As the reference files give it: "wait", "stop" or the next level."""
    if not stage.decision_due:
        return "wait"
    advice = stage.recommendation()
    return "stop" if advice.action == "stop" else str(advice.next_level)


def _shown(value: object) -> str:
    if isinstance(value, list | tuple):
        return ", ".join(map(_shown, value))
    if isinstance(value, bool):
        return "yes" if value else "no"
    if isinstance(value, float):
        return f"{round(value, 4):g}"
    return "none" if value is None else str(value)
