"""What stage 1 answers with, as frozen values."""

from dataclasses import dataclass
from typing import Literal

from app.engine.base.participants import (
    Assignment,
)
from app.engine.base.reasons import Notes, Reason
from app.engine.design import Design
from app.engine.stage1 import (
    escalation,
)
from app.engine.stage1.parameters import stage1_settings

Action = Literal["go_on", "wait", "end", "stop"]
_ACTIONS: dict[int, Action] = {
    escalation.GO_ON: "go_on",
    escalation.WAIT: "wait",
    escalation.END: "end",
    escalation.STOP_FOR_TOXICITY: "stop",
    escalation.STOP_FOR_FUTILITY: "stop",
}


@dataclass(frozen=True)
class Cohort:
    """A cohort as it was opened. Record all three, and pass them back as they are."""

    level: int
    places: int
    titration: bool = False


@dataclass(frozen=True)
class Recommendation:
    # "wait": every usable level is closed. "end": go to follow-up. "stop": no dose is safe.
    action: Action
    # The move, before any sample-size stop; None for "wait" and "stop".
    cohort: Cohort | None
    eliminated_from: int | None
    reasons: tuple[Reason, ...]
    # Whether a stop is for want of an active dose, though some level is safe.
    futile: bool = False

    @property
    def next_level(self) -> int | None:
        return self.cohort.level if self.cohort else None


@dataclass(frozen=True)
class Place:
    """Both are None when there is no place."""

    assignment: Assignment | None
    level: int | None
    reasons: tuple[Reason, ...]


@dataclass(frozen=True)
class Finding:
    level: int | None
    reasons: tuple[Reason, ...]


def first_cohort(design: Design) -> Cohort:
    verdict = escalation.first_verdict(stage1_settings(design), design.levels)
    return Cohort(verdict.level, verdict.places, verdict.titration)


def recommendation_from(verdict: escalation.Verdict, levels: int, notes: Notes) -> Recommendation:
    cohort = Cohort(int(verdict.level), int(verdict.places), bool(verdict.titration))
    eliminated = int(verdict.eliminated_from) if verdict.eliminated_from <= levels else None
    action, futile = _ACTIONS[verdict.action], verdict.action == escalation.STOP_FOR_FUTILITY
    reasons = tuple(notes.reasons)
    return Recommendation(action, cohort if verdict.level else None, eliminated, reasons, futile)
