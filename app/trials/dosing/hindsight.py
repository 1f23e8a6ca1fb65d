"""Past decisions, looked at again with corrected data. Results that came later play no part."""

import math
from dataclasses import replace

from app.trials.dosing import standing, words
from app.trials.record import events
from app.trials.record.replay import steps
from app.trials.record.state import Patient, Trial


def changed_decisions(trial: Trial) -> dict[int, str]:
    """By sequence, each decision that the corrections so far would have changed, and how."""
    flags = {}
    for then, event in steps(trial.events):
        if isinstance(event.payload, events.Decided | events.ArmsChosen | events.LookTaken):
            corrected = _corrected(then, trial)
            if corrected.patients == then.patients:
                continue
            was, would_be = _advice(then, event.payload), _advice(corrected, event.payload)
            if was != would_be:
                flags[event.sequence] = f"The rules said: {was}. On the corrected data: {would_be}."
    return flags


def reinstatement(trial: Trial) -> events.Reinstated | None:
    """The elimination or stop for toxicity that corrections now allow to be undone, if any."""
    if not trial.flags or (trial.eliminated_from is None and not trial.stopped_for_toxicity):
        return None
    lowest, stop_holds = None, False
    for then, event in steps(trial.events):
        decided = event.payload
        if not isinstance(decided, events.Decided):
            continue
        if decided.eliminated_from is None and decided.action != "stop":
            lowest = None
            continue
        corrected = replace(_corrected(then, trial), eliminated_from=lowest)
        again = standing.stage_one(corrected).recommendation()
        # Hindsight lifts an elimination; only a decision records one.
        lowest = max(then.dose_or_none(again.eliminated_from), decided.eliminated_from, key=_height)
        stop_holds = again.action == "stop"
        if not trial.stopped_for_toxicity and _height(lowest) <= _height(trial.eliminated_from):
            return None
    stop_undone = trial.stopped_for_toxicity and not stop_holds
    if not stop_undone and _height(lowest) <= _height(trial.eliminated_from):
        return None
    lowest = max(lowest, trial.eliminated_from, key=_height)
    return events.Reinstated(old=trial.eliminated_from, new=lowest, stop_undone=stop_undone)


def _height(eliminated_from: float | None) -> float:
    return math.inf if eliminated_from is None else eliminated_from


def _corrected(then: Trial, now: Trial) -> Trial:
    patients = {
        key: _known_then(then, was, now.patients[key]) for key, was in then.patients.items()
    }
    return replace(then, patients=patients)


def _known_then(then: Trial, was: Patient, now: Patient) -> Patient:
    old, new = was.treatment, now.treatment
    on_ladder = new.counts_at is None or new.counts_at in then.design.doses
    # A dose that waits to be placed corrects nothing yet, and placing one is like a new result.
    placing = new.status == "unmapped" or (old.status, old.received) == ("unmapped", new.received)
    return Patient(
        was.enrolment,
        was.sequence,
        now.details,
        new if on_ladder and not placing else old,
        was.dlt if was.dlt.status == "pending" else now.dlt,
        was.response if was.response.status == "pending" else now.response,
        was.grade2 if was.grade2.status == "pending" else now.grade2,
        was.withdrawn_on,
        was.dose_unsigned,
    )


def _advice(trial: Trial, taken: events.Decided | events.ArmsChosen | events.LookTaken) -> str:
    design = trial.design
    if isinstance(taken, events.LookTaken):
        look = standing.due_look(trial)
        if look is None:
            return "No interim look is due"
        closing = words.listed(map(design.level_name, look.close_levels))
        return f"Close {closing}" if look.close_levels else "Close no arm"
    stage = standing.stage_one(trial)
    if isinstance(taken, events.ArmsChosen):
        mtd, allowed = stage.mtd().level, stage.allowed_arm_levels()
        text = f"The MTD is {design.level_name(mtd)}" if mtd else "There is no MTD"
        barred = [dose for dose in taken.doses if trial.level(dose) not in allowed]
        return (
            f"{text}, and {words.dose_names(design, barred)} cannot be an arm" if barred else text
        )
    advice = stage.recommendation()
    text = words.advice(trial, advice)
    if advice.eliminated_from:
        text += f", with {design.level_name(advice.eliminated_from)} and above eliminated"
    return text if stage.decision_due else f"{text}, but only once the cohort is complete"
