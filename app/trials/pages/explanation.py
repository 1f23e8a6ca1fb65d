"""Which of the reasons for a patient's place a page leads with, and which it folds away."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any, cast

from app.engine.base.reasons import Reason
from app.trials.commands import NoPlace

# How the open cohort stands. The engine gives what led to this before it, and backfill after.
_HELD = "places_held"
_COHORT = {
    _HELD,
    "cohort_place",
    "extra_place",
    "cohort_full",
    "cohort_held",
    "level_closed",
    "staggered",
    "decision_due",
}


@dataclass(frozen=True)
class Explanation:
    lead: list[Reason]
    folded: list[Reason]


def explain(reasons: Sequence[Reason], level: int | None = None) -> Explanation:
    """With the `level` that a patient gets, it leaves out what was found about the others."""
    at = next((at for at, reason in enumerate(reasons) if reason.code in _COHORT), None)
    if at is None:
        return Explanation([*reasons], [])
    causes, cohort, rest = reasons[:at], reasons[at], reasons[at + 1 :]
    if level is None:
        held = [each for each in rest if each.code == _HELD or each.code.startswith("awaiting_")]
        return Explanation([cohort, *causes, *held], [each for each in rest if each not in held])
    return Explanation([cohort], [each for each in (*causes, *rest) if each.level in (None, level)])


@contextmanager
def leading_reasons() -> Iterator[None]:
    """A form's error gives only what a page would lead with; the page folds the rest under it."""
    try:
        yield
    except NoPlace as refusal:
        given = cast("list[dict[str, Any]]", refusal.details["reasons"])
        raise NoPlace(tuple(explain([Reason(**each) for each in given]).lead)) from refusal
