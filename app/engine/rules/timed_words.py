"""The reasons for a decision with results pending, and for a wait."""

import math

from app.engine.base.compiled import ROUNDING
from app.engine.base.counts import NONE, Stage1
from app.engine.base.reasons import Notes, counted, percent
from app.engine.rules import best_case
from app.engine.rules.base import Move, Weighted


def moves(
    notes: Notes, plain: Weighted, weighted: Weighted, stage: Stage1, best: Move, by_weight: Move
) -> None:
    if best.level == NONE or best.level < by_weight.level:
        text = "What follows is the best case, in which no pending patient has a DLT."
        notes.add("best_case", text)
        best_case.explain(notes, plain.move, stage)
        return
    _followed(notes, stage)
    weighted.move(stage, notes)


def _followed(notes: Notes, stage: Stage1) -> None:
    for level in range(1, stage.levels + 1):
        weights = [stage.weights[k] for k in range(stage.weighed) if stage.weighed_at[k] == level]
        if weights:
            shares = ", ".join(percent(weight) for weight in sorted(weights, reverse=True))
            pending = f"{counted(len(weights), 'patient')} {'is' if len(weights) == 1 else 'are'}"
            text = f"At {notes.dose(level)}, {pending} pending, after {shares} of the DLT window."
            notes.add("pending_follow_up", text, level, sum(weights), len(weights))


def last_results(notes: Notes, stage: Stage1) -> None:
    if pending := stage.escalation_pending:
        text = (
            "Escalation has had all its patients. Its last decision waits for "
            f"{counted(pending, 'DLT result')}."
        )
        notes.add("awaiting_last_results", text, None, pending, 0)


def too_few(notes: Notes, stage: Stage1, enough: bool, min_complete: float) -> None:
    level = stage.current
    evaluated, treated = stage.evaluated[level], stage.evaluated[level] + stage.pending[level]
    if not enough:
        more = math.ceil(min_complete * treated - ROUNDING) - evaluated
        text = (
            f"At {notes.dose(level)}, {evaluated} of {treated} have a DLT result, and "
            f"{percent(min_complete)} must. The decision waits for {counted(more, 'more result')}."
        )
        notes.add("awaiting_results", text, level, evaluated / treated, min_complete)


def nothing_lower(notes: Notes, stage: Stage1, none_admissible: bool) -> None:
    if none_admissible:
        text = (
            "No level is admissible on the follow-up so far, though one would be if no pending "
            "patient had a DLT. The decision waits for them."
        )
        notes.add("awaiting_admissible", text)
    else:
        text = (
            f"The DLTs at {notes.dose(1)} call for a lower dose, and there is none. The decision "
            f"waits for {counted(stage.pending[1], 'DLT result')} there."
        )
        notes.add("awaiting_lowest_level", text, 1, stage.pending[1], 0)


def held(notes: Notes, stage: Stage1) -> None:
    text = f"The decision waits for the pending patients at {notes.dose(stage.current)}."
    notes.add("awaiting_results", text, stage.current, stage.pending[stage.current], 0)


def follow_up(notes: Notes, stage: Stage1, too_soon: bool, min_follow_up: float) -> None:
    level = stage.current
    if too_soon:
        text = (
            f"The dose cannot rise until each pending patient at {notes.dose(level)} has been "
            f"followed for {percent(min_follow_up)} of the DLT window. One has had "
            f"{percent(stage.least_weight)}."
        )
        notes.add("awaiting_follow_up", text, level, stage.least_weight, min_follow_up)
    if stage.overdue:
        text = (
            f"The dose cannot rise from {notes.dose(level)} while a DLT result that it rests on is "
            "overdue: "
            f"{counted(stage.overdue, 'patient')} past the window."
        )
        notes.add("awaiting_overdue", text, level, stage.overdue, 0)
