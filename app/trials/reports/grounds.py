"""Of all that the rules said, what a reader needs first: the results, and the deciding reason."""

from collections.abc import Sequence

from app.engine.base.reasons import Reason
from app.engine.design import Design
from app.trials.dosing import standing
from app.trials.record.state import Trial

# Results at a lower dose that bear on the move.
_FROM_BELOW = ("unsafe", "extra_safe", "pooled")
# What sets a move when the count of DLTs alone does not. The first that is present has the say.
_OVERRULING = (
    *("max_patients", "stop_at", "rule_finished", "no_open_level", "level_closed"),
    *("cohort_unfinished", "no_skipping", "titration_ended", "reserve_taken", "reserve_passed"),
    *("below_eliminated", "highest_level", "lowest_level", "cohort_too_toxic", "best_level"),
)
_FAILING = ("arm_unsafe", "arm_inactive")
# Under a rule that reads responses, the results never speak for themselves.
_WEIGHING = (
    *("escalate", "stay", "deescalate", "move_limited", "no_usable_dose", "futile", "overdosed"),
    *("best_dose", "no_best_dose"),
)


def results_seen(trial: Trial, reasons: Sequence[Reason], next_level: int | None) -> str:
    """ "2 of 3 had a DLT", at the open cohort's dose.

    Doses are named if a lower one counted, or the move is up to one that has had a DLT.
    """
    counts = standing.stage_one(trial).counts
    held_back = (next_level or 0) <= counts.current
    lower = {r.level for r in reasons if held_back and r.code in _FROM_BELOW and r.level}
    levels = sorted({counts.current} | {level for level in lower if level < counts.current})
    if next_level and not held_back and counts.dlts[next_level]:
        levels.append(next_level)
    said: list[str] = []
    for level in (level for level in levels if counts.evaluated[level]):
        count = f"{counts.dlts[level]} of {counts.evaluated[level]}"
        where = f" at {trial.design.names[level - 1]}" if levels[1:] else ""
        said.append(f"{count}{'' if said else ' had a DLT'}{where}")
    if said and trial.reads_responses and (complete := counts.complete[counts.current]):
        where = f" at {trial.design.names[counts.current - 1]}" if levels[1:] else ""
        said.append(f"{counts.complete_responses[counts.current]} of {complete} responded{where}")
    pending = sum(counts.pending[level] for level in levels) if counts.weighed and said else 0
    return ", and ".join(said) + f", with {pending} pending" * bool(pending)


def deciding(design: Design, reasons: Sequence[Reason]) -> list[Reason]:
    """Empty where the results speak for themselves."""
    for code in ("no_obd", f"obd_by_{design.selection.rule}", *_OVERRULING):
        if found := [each for each in reasons if each.code == code]:
            return found
    codes = _FAILING + _WEIGHING * design.escalation.rule.reads_responses
    return [each for each in reasons if each.code in codes]


def in_order(design: Design, reasons: Sequence[Reason]) -> list[Reason]:
    """The deciding ones, then those that conclude something, and then the checks."""
    first = deciding(design, reasons)
    concluding = ("obd_by_", "mtd", "no_mtd", "escalate", "stay", "deescalate")
    return sorted(
        reasons, key=lambda each: (each not in first, not each.code.startswith(concluding))
    )
