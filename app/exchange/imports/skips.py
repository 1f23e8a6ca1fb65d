"""Imported cohorts that skip a level, in words. They are errors until they are confirmed."""

from collections.abc import Sequence

from app.trials.commands.ledger import View
from app.trials.dosing import words
from app.trials.record.state import OpenedCohort


def in_words(view: View) -> list[str]:
    """Each such cohort, and then what follows for the trial."""
    trial = view.trial
    skipping = [cohort for cohort in trial.cohorts if cohort.skips]
    if not skipping:
        return []
    lines = [_cohort(view, cohort) for cohort in skipping]
    lines.append(
        "These patients count as dosing errors: their DLTs count, but their dose is not opened."
    )
    if trial.arm_ids:
        lines[-1] += " Once the arms are recorded, that cannot change."
        return lines
    if not trial.stage1_ended:
        current = f"cohort {trial.cohort_number}, at {trial.name(trial.open_cohort.dose_id)}"
        lines[-1] += f" The trial goes on from {current}."
    lines.append(
        "If the committee did decide so, an investigator must confirm that decision by itself, "
        "after the import. Signing the import does not confirm it."
    )
    return lines


def way_to_stage_two(view: View, arms: Sequence[int]) -> list[str]:
    """What to do when these arms are refused, if a skipping cohort may be why."""
    trial = view.trial
    skipping = [c for c in trial.cohorts if c.skips and trial.level(c.skips) < max(arms)]
    if not skipping:
        return []
    return [
        _cohort(view, skipping[0]),
        "If the committee did decide so, import the file without its randomized patients, have an "
        "investigator confirm that decision, and then import the whole file.",
    ]


def _cohort(view: View, cohort: OpenedCohort) -> str:
    trial, skipped = view.trial, cohort.skips
    assert skipped is not None
    members = [p.subject_id for p in view.patients if p.enrolment.cohort == cohort.number]
    who = f" ({words.listed(members)})" if members else ""
    opening = f"Cohort {cohort.number}{who}, at {trial.name(cohort.dose_id)},"
    for earlier in trial.cohorts[: cohort.number - 1]:
        if earlier.skips and earlier.dose_id in (skipped, cohort.dose_id):
            return f"{opening} follows on from cohort {earlier.number}."
    return f"{opening} skips {trial.name(skipped)}."
