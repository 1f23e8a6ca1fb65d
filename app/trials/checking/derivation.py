"""Deriving a recorded assignment or decision again, and saying how it differs."""

import math
from collections.abc import Iterator
from dataclasses import replace
from datetime import date
from functools import partial
from itertools import starmap, zip_longest

from app.engine.stage1.answers import Finding
from app.trials.dosing import (
    addenda,
    assignment,
    choices,
    pending,
    responses,
    rostering,
    standing,
    words,
)
from app.trials.dosing.factors import missing_factors
from app.trials.record import events
from app.trials.record.replay import take_on_trust
from app.trials.record.state import Trial

Derived = (
    events.PatientEnrolled
    | events.Decided
    | events.ArmsChosen
    | events.TrialClosed
    | events.AddendumSigned
)
_OTHER_COUNTS = "on other counts than the earlier events give."


def under_engine_1(trial: Trial, fact: Derived, differences: list[str]) -> tuple[list[str], bool]:
    """A difference is excused only where one of the corrections since made accounts for it."""
    trusted = replace(trial)
    take_on_trust(trusted)
    if list(differences_of(trusted, fact)):
        stage = standing.stage_one(trusted)
        return (
            differences,
            fact.version == 1
            and trial.design.escalation.rule.differs_from_engine_1(
                trial.design.doses, stage.counts
            ),
        )
    # The same dose, on counts that took an unsigned entry on trust, is the same assignment.
    return [text for text in differences if not text.endswith(_OTHER_COUNTS)], fact.version == 1


def differences_of(trial: Trial, fact: Derived) -> Iterator[str]:
    match fact:
        case events.PatientEnrolled():
            return _assignment_differences(trial, fact)
        case events.Decided():
            return _decision_differences(trial, fact)
        case events.ArmsChosen():
            return _arm_differences(trial, fact)
        case events.TrialClosed():
            return _closure_differences(trial, fact)
        case events.AddendumSigned():
            return _addendum_differences(trial, fact)


def date_differences(
    trial: Trial, fact: events.PatientEnrolled | events.Decided, recorded_on: date
) -> Iterator[str]:
    """Of `as_of`, whoever assigned or decided."""
    if isinstance(fact, events.Decided):
        expected = pending.as_of(trial, fact.as_of or recorded_on)
    elif fact.assignment == "randomized":
        expected = None
    else:
        expected = pending.as_of(trial, fact.details.enrolled_on)
    if fact.as_of != expected:
        yield "It records another date for the follow-up than the rules give."
    elif expected and expected > (pending.as_of(trial, recorded_on) or recorded_on):
        yield "It counts follow-up to a date after the day on which it was recorded."


def _level(trial: Trial, amount: float | None, dose_id: str | None) -> int | None:
    """That of a recorded dose; 0 if its amount and its identity are not those of one level."""
    level = trial.level_or_none(trial.ladder.identity(amount, dose_id))
    return level if trial.dose_or_none(level) == amount else 0


def dose_given(trial: Trial, fact: events.PatientEnrolled) -> str:
    level = _level(trial, fact.dose, fact.dose_id)
    return trial.design.level_name(level) if level else words.dose_name(trial.design, fact.dose)


def _assignment_differences(trial: Trial, fact: events.PatientEnrolled) -> Iterator[str]:
    design, day = trial.design, fact.details.enrolled_on
    place = assignment.present_place(trial, day, fact.subject_id)
    given = f"{fact.subject_id} was given {dose_given(trial, fact)} ({fact.assignment})"
    if place.assignment != fact.assignment:
        yield f"{given}, but the rules give {place.assignment or 'no place'}."
    elif place.needs_draw and fact.draw is None:
        yield f"{given}, but no draw is recorded."
    elif trial.arm_ids and missing_factors(design, fact.details.factors):
        yield f"{given}, but a factor is missing."
    elif trial.arm_ids and rostering.lacks_site(design, fact.details):
        yield f"{given}, but the site is missing."
    else:
        factors, site = fact.details.factors, fact.details.site
        derived = assignment.assign(trial, factors, fact.draw, day, fact.subject_id, site)
        cohort = trial.cohort_number if fact.assignment == "escalation" else None
        counts = standing.present_counts(trial)
        if fact.version == 1:
            counts = tuple(each.model_copy(update={"dose_id": None}) for each in counts)
        if derived.level != _level(trial, fact.dose, fact.dose_id):
            yield f"{given}, but the rules give {design.level_name(derived.level)}."
        elif (fact.counts, fact.cohort) != (counts, cohort):
            yield f"{given} {_OTHER_COUNTS}"
        elif not _close(derived.scores + derived.chances, fact.scores + fact.chances):
            yield f"{given} on other scores than the rules give."
        elif derived.ratio_slot != fact.ratio_slot:
            yield f"{given} in another part of the ratio than the rules give."


def _close(derived: tuple[float, ...], recorded: tuple[float, ...]) -> bool:
    return len(derived) == len(recorded) and all(map(math.isclose, derived, recorded))


def _decision_differences(trial: Trial, fact: events.Decided) -> Iterator[str]:
    stage = standing.stage_one(trial)
    advice = stage.recommendation()
    level = _level(trial, fact.cohort.dose, fact.cohort.dose_id) if fact.cohort else None
    recommended = (
        fact.recommended.action,
        _level(trial, fact.recommended.dose, fact.recommended.dose_id),
    )
    followed = (
        not fact.early and fact.action == advice.action and level in (None, advice.next_level)
    )
    allowed = stage.allowed_cohort_levels() if trial.trusting else choices.cohort_levels(trial)
    bolder = level is not None and level > (advice.next_level or 0)
    if fact.version > 1 and fact.early == stage.decision_due:
        yield "It records that a decision was due, or was not, and the rules give otherwise."
    elif recommended != (("wait", None) if fact.early else (advice.action, advice.next_level)):
        said = words.advice(trial, advice)
        yield f"It records another recommendation than the rules give ({said})."
    elif not fact.early and fact.recommended.futile != advice.futile:
        yield "It records another cause for a stop than the rules give."
    elif _level(trial, fact.eliminated_from, fact.eliminated_from_id) != advice.eliminated_from:
        yield "It records another elimination than the rules give."
    elif (
        level is not None
        and level not in allowed
        and (not followed or standing.has_unsigned_dlt(trial))
    ):
        yield "It overrides the recommendation with a level that the rules forbid."
    elif not (followed or fact.overridden or fact.early) or fact.bolder not in (None, bolder):
        yield "It departs from the recommendation, and is not recorded as an override."


def _arm_differences(trial: Trial, fact: events.ArmsChosen) -> Iterator[str]:
    stage = standing.stage_one(trial)
    if _level(trial, fact.mtd, fact.mtd_id) != stage.mtd().level:
        yield "It records another MTD than the rules give."
    yield from _best_differences(trial, fact, stage.best_dose())
    arms = starmap(partial(_level, trial), zip_longest(fact.doses, fact.dose_ids))
    if not set(arms) <= set(stage.allowed_arm_levels()):
        yield "It opens an arm at a level that the rules forbid."


def _best_differences(
    trial: Trial, fact: events.ArmsChosen | events.TrialClosed, best: Finding | None
) -> Iterator[str]:
    recorded = fact.best and (_level(trial, fact.best.dose, fact.best.dose_id),)
    if recorded != (best and (best.level,)):
        yield "It records another best dose than the rules give."


def _closure_differences(trial: Trial, fact: events.TrialClosed) -> Iterator[str]:
    mtd, selection = standing.mtd_of(trial), standing.selection_of(trial)
    if _level(trial, fact.mtd, fact.mtd_id) != (mtd.level if mtd else None):
        yield "It records another MTD than the rules give."
    yield from _best_differences(trial, fact, responses.best_of(trial))
    obd = selection.level if selection and not trial.stopped else None
    if _level(trial, fact.recommended, fact.recommended_id) != obd:
        yield "It records another OBD than the binding rule gives."


def _addendum_differences(trial: Trial, fact: events.AddendumSigned) -> Iterator[str]:
    def gist(addendum: events.AddendumSigned) -> object:
        return addendum.obd_id, [(each.code, each.level) for each in addendum.differences]

    if gist(fact) != gist(addenda.addendum(trial, fact.title, fact.revisions)):
        yield "It says otherwise of the revised results than the rules do."
