"""Warnings that bear on the next dose. An enrolment records those that held when it was made."""

from collections.abc import Iterator

from app.engine.base.reasons import Reason
from app.trials.dosing import standing, words
from app.trials.dosing.assignment import closing_look, open_arms
from app.trials.dosing.factors import missing_factors
from app.trials.record.events import Details
from app.trials.record.state import Trial


def safety_cautions(trial: Trial) -> Iterator[Reason]:
    if trial.stopped or trial.is_closed:
        return
    if trial.arms:
        yield from standing.stage_two(trial).safety_flags()
        yield from _stage1_safety(trial, max(open_arms(trial), default=0), "an open arm")
        if unsigned := closing_look(trial):
            yield unsigned
        yield from standing.stage_two(trial).hidden_toxicity()
    elif not trial.stage1_ended:
        yield from _stage1_safety(trial, trial.level(trial.cohort.dose), "the open cohort's dose")


def _stage1_safety(trial: Trial, level: int, use: str) -> Iterator[Reason]:
    stage = standing.stage_one(trial)
    safe = stage.safe_up_to()
    highest, reasons = safe.level or 0, safe.reasons
    # The stricter rule for the lowest dose stops a trial without making any level unsafe.
    if highest and (advice := stage.recommendation()).action == "stop":
        highest, reasons = 0, advice.reasons
    if level > highest:
        why = [reason.text for reason in reasons if reason.level == highest + 1]
        text = f"{trial.design.level_name(level)} is {use}, but is not safe on stage 1's results."
        yield Reason("level_unsafe", " ".join([text, *why]), highest + 1, level, highest)


def factor_caution(trial: Trial, subject_id: str, details: Details) -> Iterator[Reason]:
    stage2 = trial.design.randomization
    if missing := missing_factors(trial.design, details.factors):
        text = f"{subject_id} has no value for {words.listed(missing)}"
        if stage2 and stage2.reuse_stage1 and details.stage2_eligible:
            text += ", and cannot count in stage 2 without it"
        yield Reason("missing_factor", f"{text}.")
