"""The tables of the rules that read more than DLT counts. Each entry is the rule's own answer."""

from bisect import bisect_left
from dataclasses import dataclass, replace
from functools import lru_cache, partial
from itertools import groupby
from typing import Literal

from app.engine.base.compiled import ROUNDING
from app.engine.design import Design, Escalation, Pending
from app.engine.rules.base import RuleSettings
from app.engine.stage1 import escalation
from app.engine.stage1.answers import Outcomes, StageOne

TableAction = Literal["eliminate", "deescalate", "wait", "stay", "escalate"]
_MOVES: tuple[TableAction, ...] = "deescalate", "stay", "escalate"
_MIDDLE = 2
# With a window of so many days, a day is the last decimal of a threshold.
_DAYS = 100
# Each comes to about three pages.
_MOST_TREATED, _MOST_ROWS = 60, 120
_MOST_RANKED = 12


@dataclass(frozen=True)
class PendingRow:
    """For a level that is neither the lowest nor the highest, and conflicts with no lower one."""

    treated: int
    dlts: range
    # Where the row has several counts of DLTs, it holds whatever the number pending.
    pending: range
    action: TableAction
    # Each takes its place from this sum of the pending patients' weights; the boldest is first.
    # The sums are rounded up to two decimals, so the table is never bolder than the rule.
    bolder: tuple[tuple[float, TableAction], ...] = ()


@dataclass(frozen=True)
class Ranked:
    """The results of a level at which nothing is pending."""

    patients: int
    dlts: int
    responses: int
    # None where the utilities make it of no account.
    both: int | None
    desirability: float
    verdict: Literal["usable", "futile", "eliminated"]
    # From 1 for the least desirable of the table; ties share the lowest. None unless usable.
    rank: int | None = None


def pending_table(design: Design, most_treated: int) -> list[PendingRow]:
    """For whole cohorts, and as many as are worth printing. Empty unless the rule has such a table.

    Each escalation is also subject to `min_follow_up`.
    """
    settings, rows = design.escalation, list[PendingRow]()
    if settings.pending is None or not settings.rule.table(1):
        return rows
    middle = _middle_level(settings.rule, settings.pending.min_complete)
    size = settings.cohort_size
    for treated in range(size, min(most_treated, _MOST_TREATED) + 1, size):
        more = _rows_for(middle, treated)
        if rows and len(rows) + len(more) > _MOST_ROWS:
            break
        rows += more
    return rows


def pending_action(
    design: Design, treated: int, dlts: int, pending: int, followed: float
) -> TableAction:
    """What that table stands for. `followed` is the sum of the pending patients' weights."""
    assert design.escalation.pending is not None
    middle = _middle_level(design.escalation.rule, design.escalation.pending.min_complete)
    return _action(middle, treated, dlts, pending, followed * _DAYS)


@lru_cache(maxsize=64)
def _middle_level(rule: RuleSettings, min_complete: float) -> Design:
    pending = Pending(min_complete=min_complete, min_follow_up=0)
    settings = Escalation.model_validate({"rule": rule, "pending": pending})
    return Design(doses=(1, 2, 3), dlt_window_days=_DAYS, escalation=settings)


def _action(middle: Design, treated: int, dlts: int, pending: int, days: float) -> TableAction:
    each = [max(0, min(_DAYS, days - _DAYS * patient)) for patient in range(pending)]
    counts = [0, treated - pending, 0], [0, dlts, 0]
    stage = StageOne.from_counts(middle, _MIDDLE, *counts, pending_days=[[], each, []])
    if not stage.decision_due:
        return "wait"
    verdict = escalation.decide(stage.rule, stage.settings, stage.counts, None)
    return "eliminate" if verdict.eliminated_from == _MIDDLE else _MOVES[verdict.level - 1]


@lru_cache(maxsize=256)
def _rows_for(middle: Design, treated: int) -> tuple[PendingRow, ...]:
    rows: list[PendingRow] = []
    for dlts in range(treated + 1):
        possible = range(treated - dlts + 1)
        # Elimination is judged on the best case, which is the same whoever is pending.
        if _action(middle, treated, dlts, 0, 0) == "eliminate":
            return (*rows, PendingRow(treated, range(dlts, treated + 1), possible, "eliminate"))
        for said, run in groupby(possible, partial(_steps, middle, treated, dlts)):
            counts = list(run)
            pending = range(counts[0], counts[-1] + 1)
            row = PendingRow(treated, range(dlts, dlts + 1), pending, *said)
            if pending == possible and rows and _continues(rows[-1], row):
                rows[-1] = replace(rows[-1], dlts=range(rows[-1].dlts.start, dlts + 1))
            else:
                rows.append(row)
    return tuple(rows)


def _continues(last: PendingRow, row: PendingRow) -> bool:
    return last.pending.start == 0 and (last.action, last.bolder) == (row.action, row.bolder)


def _steps(
    middle: Design, treated: int, dlts: int, pending: int
) -> tuple[TableAction, tuple[tuple[float, TableAction], ...]]:
    """By bisection: more follow-up without a DLT never lowers the move."""

    def after(days: int) -> TableAction:
        return _action(middle, treated, dlts, pending, days)

    def first_day(action: TableAction, latest: int) -> int:
        return bisect_left(range(latest), True, key=lambda days: after(days) == action)

    days, steps = _DAYS * pending, []
    least, action = after(0), after(days)
    while action != least:
        days = first_day(action, days)
        steps.append((days / _DAYS, action))
        action = after(days := days - 1)
    return least, tuple(steps)


def desirability_table(design: Design, most_patients: int) -> list[Ranked]:
    """For nobody and for whole cohorts. Empty unless the rule moves by a level's desirability."""
    rule, size = design.escalation.rule, design.escalation.cohort_size
    nobody = [0] * design.levels
    untried = StageOne.from_counts(design, 1, nobody, nobody).prospects()
    if all(prospect.desirability is None for prospect in untried):
        return []
    settings = Escalation.model_validate({"rule": rule})
    selection = design.selection.model_copy(update={"merit": None})
    alone = Design(doses=(1,), escalation=settings, selection=selection)
    sizes = range(0, min(most_patients, _MOST_RANKED) + 1, size)
    entries = [entry for patients in sizes for entry in _entries_for(alone, patients)]
    usable = sorted(entry.desirability for entry in entries if entry.verdict == "usable")
    return [
        replace(entry, rank=1 + bisect_left(usable, entry.desirability - ROUNDING))
        if entry.verdict == "usable"
        else entry
        for entry in entries
    ]


@lru_cache(maxsize=64)
def _entries_for(alone: Design, patients: int) -> tuple[Ranked, ...]:
    dlt_only, neither, both, response_only = alone.selection.utilities.in_order
    both_matters = abs(neither + both - response_only - dlt_only) > ROUNDING
    entries = []
    for dlts in range(patients + 1):
        for responses in range(patients + 1):
            possible = range(max(0, dlts + responses - patients), min(dlts, responses) + 1)
            for with_both in possible if both_matters else possible[:1]:
                outcomes = [Outcomes(patients, dlts, responses, with_both)]
                stage = StageOne.from_counts(alone, 1, [patients], [dlts], outcomes=outcomes)
                (prospect,), safe = stage.prospects(), stage.rule.safe_up_to(stage.counts, None)
                assert prospect.desirability is not None
                entries.append(
                    Ranked(
                        *(patients, dlts, responses, with_both if both_matters else None),
                        prospect.desirability,
                        "eliminated" if not safe else "futile" if prospect.futile else "usable",
                    )
                )
    return tuple(entries)
