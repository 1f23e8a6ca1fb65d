"""The best case: the counts as they would be if no result to come were a DLT.

They are changed in place, since compiled code allocates nothing.
"""

from collections.abc import Callable

from app.engine.base.compiled import jitable
from app.engine.base.counts import Stage1
from app.engine.base.reasons import Notes


@jitable
def assume(stage: Stage1, to_come: int) -> int:
    """Of the pending, and `to_come` more in the cohort. Pass what this gives to `restore`."""
    weighed, stage.weighed = stage.weighed, 0
    _shift(stage, to_come, 1)
    return weighed


@jitable
def restore(stage: Stage1, to_come: int, weighed: int) -> None:
    _shift(stage, to_come, -1)
    stage.weighed = weighed


@jitable
def _shift(stage: Stage1, to_come: int, sign: int) -> None:
    for level in range(1, stage.levels + 1):
        stage.evaluated[level] += sign * stage.pending[level]
    stage.evaluated[stage.current] += sign * to_come


def explain(notes: Notes, ask: Callable[[Stage1, Notes], object], stage: Stage1) -> None:
    """Give a rule's reasons on the best case. Each that counts a pending patient says so."""
    earlier, notes.reasons = notes.reasons, []
    weighed = assume(stage, 0)
    ask(stage, notes)
    restore(stage, 0, weighed)
    given, notes.reasons = notes.reasons, earlier
    for reason in given:
        levels = slice(reason.level, max(reason.level or 0, stage.current) + 1)
        counts_them = "had a DLT" in reason.text and any(stage.pending[levels])
        ending = " This counts the pending as having no DLT." if counts_them else ""
        notes.add(reason.code, reason.text + ending, reason.level, reason.value, reason.threshold)
