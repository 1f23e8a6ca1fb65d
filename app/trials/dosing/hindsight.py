"""Past decisions, looked at again with corrected data. Results that came later play no part."""

import math
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

from app.engine.base.reasons import counted
from app.engine.stage1.answers import Action
from app.trials.dosing import pending, standing, words
from app.trials.record import events
from app.trials.record.chain import Event
from app.trials.record.events import DoseId
from app.trials.record.replay import replay, steps
from app.trials.record.state import Patient, Trial, folded

_Decision = events.Decided | events.ArmsChosen | events.LookTaken


def changed_decisions(trial: Trial) -> dict[int, str]:
    """By sequence, each decision that the corrections so far would have changed, and how."""
    flags = {}
    for then, event, corrections in _looking_back(trial):
        if isinstance(event.payload, _Decision) and corrections.change_anyone(then):
            corrected = corrections.made_to(then)
            was, would_be = _advice(then, event.payload), _advice(corrected, event.payload)
            if was != would_be:
                flags[event.sequence] = f"The rules said: {was}. On the corrected data: {would_be}."
    return flags


def reinstatement(trial: Trial) -> events.Reinstated | None:
    """The elimination or stop by the rules that corrections now allow to be undone, if any."""
    if not trial.flags or (trial.eliminated_id is None and not trial.stopped_by_rules):
        return None

    def height(eliminated: DoseId | None) -> float:
        return math.inf if eliminated is None else trial.level(eliminated)

    lowest, stop_holds = None, False
    for then, event, corrections in _looking_back(trial):
        decided = event.payload
        if not isinstance(decided, events.Decided):
            continue
        if decided.eliminated_from is None and decided.action != "stop":
            lowest = None
            continue
        corrected = corrections.made_to(then)
        corrected.eliminated_id = lowest
        again = standing.for_deciding(corrected).recommendation()
        found = then.dose_id(again.eliminated_from) if again.eliminated_from else None
        recorded = then.ladder.identity(decided.eliminated_from, decided.eliminated_from_id)
        # Hindsight lifts an elimination; only a decision records one.
        lowest = max(found, recorded, key=height)
        # Where only futility is left of a stop for toxicity, the committee has a choice again.
        stop_holds = again.action == "stop" and (decided.recommended.futile or not again.futile)
        if not trial.stopped_by_rules and height(lowest) <= height(trial.eliminated_id):
            return None
    stop_undone = trial.stopped_by_rules and not stop_holds
    if not stop_undone and height(lowest) <= height(trial.eliminated_id):
        return None
    old, new = map(
        trial.level_or_none, (trial.eliminated_id, max(lowest, trial.eliminated_id, key=height))
    )
    return events.Reinstated(**trial.ladder.fields(old=old, new=new), stop_undone=stop_undone)


def lowered_by_later_dlts(trial: Trial) -> str | None:
    """In words, if DLTs that were then awaited would have lowered the open cohort's decision."""
    cohort = trial.open_cohort
    later = {
        patient.sequence: patient.dlt
        for patient in trial.patients.values()
        if patient.dlt.status == "dlt" and patient.sequence < cohort.sequence < patient.dlt_since
    }
    if not later or not isinstance(trial.events[cohort.sequence - 1].payload, events.Decided):
        return None
    then = replay(trial.events[: cohort.sequence - 1])
    then.judged_on = pending.day_of(then, trial.events[cohort.sequence - 1])
    known = {
        key: replace(patient, dlt=later[patient.sequence])
        for key, patient in then.patients.items()
        # A DLT that corrects a result flags the decision instead.
        if patient.sequence in later and patient.dlt.status == "pending"
    }
    was = standing.stage_one(then).recommendation().next_level or 0
    advice = standing.stage_one(replace(then, patients=then.patients | known)).recommendation()
    if (advice.next_level or 0) >= min(was, then.level(cohort.dose_id)):
        return None
    action: Action = "go_on" if advice.action == "end" else advice.action
    doses = words.names(
        trial, {each.treatment.counts_at_id or each.dose_id: 0 for each in known.values()}
    )
    move = words.move_to(
        then.design, then.cohort_level, action, advice.next_level, futile=advice.futile
    )
    came = f"{counted(len(known), 'DLT')} at {doses} came after its decision"
    return f"{came}, which would have been: {move}"


class _Corrections:
    """The patients of a replay as they should have been known, kept up one by one as it goes."""

    def __init__(self, now: Trial) -> None:
        self._now = now
        self._patients: dict[str, Patient] = {}
        self._tallies: dict[str, Any] = {}
        self._differing = set[str]()
        # Those with an event since they were last looked at, in order.
        self.stale: dict[str, None] = {}

    def change_anyone(self, then: Trial) -> bool:
        self._catch_up(then)
        return bool(self._differing)

    def made_to(self, then: Trial) -> Trial:
        self._catch_up(then)
        corrected = replace(then, patients=self._patients)
        corrected.tallies = self._tallies
        return corrected

    def _catch_up(self, then: Trial) -> None:
        for key in self.stale:
            was, now = then.patients[key], self._now.patient_then(key, then.sequence + 1)
            known = self._patients[key] = _known_then(then, was, now)
            (self._differing.discard if known == was else self._differing.add)(key)
        self.stale.clear()


def _looking_back(now: Trial) -> Iterator[tuple[Trial, Event, _Corrections]]:
    corrections, changes_all = _Corrections(now), False
    for then, event in steps(now.events):
        if changes_all:
            corrections = _Corrections(now)
            corrections.stale = dict.fromkeys(then.patients)
        if isinstance(event.payload, _Decision):
            then.judged_on = pending.day_of(then, event)
        yield then, event, corrections
        changes_all = isinstance(fact := event.payload, events.Amended | events.IdentifierCorrected)
        if isinstance(fact, events.PatientFact):
            corrections.stale[folded(fact.subject_id)] = None


def _known_then(then: Trial, was: Patient, now: Patient) -> Patient:
    on_ladder = now.treatment.counts_at_id in (None, *then.ladder.ids)
    # An entry that waits for its signature corrects nothing yet, and signing is like a new result,
    # unless it moves a DLT that had counted.
    awaited = was.dose_unsigned and not was.dlt_unsigned
    same_entry = awaited and was.treatment.received == now.treatment.received
    dosed = now if on_ladder and not (now.dose_unsigned or same_entry) else was
    # A first dose that was dated later is like a new result.
    undated = now.details.first_dose_on and not was.details.first_dose_on
    return replace(
        was,
        details=now.details.model_copy(update={"first_dose_on": None}) if undated else now.details,
        treatment=dosed.treatment,
        dose_unsigned=dosed.dose_unsigned,
        dlt=was.dlt if was.dlt.status == "pending" else now.dlt,
        response=was.response if _is_newer(now, was.response) else now.response,
        grade2=was.grade2 if was.grade2.status == "pending" else now.grade2,
    )


def _is_newer(patient: Patient, known: events.Response) -> bool:
    """Whether their present response comes from a later scan than this, and not from mending it."""
    then, now = known.assessed_on, patient.response.assessed_on
    facts = (event.payload for event in patient.history)
    scans = (f.new.assessed_on for f in facts if f.kind == "response_recorded" and f.further)
    return then is None or (
        now is not None and now > then and any(day and day > then for day in scans)
    )


def _advice(trial: Trial, taken: _Decision) -> str:
    design = trial.design
    if isinstance(taken, events.LookTaken):
        look = standing.due_look(trial)
        if look is None:
            return "No interim look is due"
        closing = words.listed(map(design.level_name, look.close_levels))
        return f"Close {closing}" if look.close_levels else "Close no arm"
    stage = standing.for_deciding(trial)
    if isinstance(taken, events.ArmsChosen):
        mtd, allowed = stage.mtd().level, stage.allowed_arm_levels()
        text = f"The MTD is {design.level_name(mtd)}" if mtd else "There is no MTD"
        if best := stage.best_dose():
            default = words.listed(map(design.level_name, stage.default_arms()))
            text = f"{words.best_dose(design, best.level)}, with default arms of {default}. {text}"
        arms = trial.ladder.identities(taken.doses, taken.dose_ids)
        barred = [dose for dose in arms if trial.level(dose) not in allowed]
        return f"{text}, and {words.names(trial, barred)} cannot be an arm" if barred else text
    advice = stage.recommendation()
    text = words.advice(trial, advice)
    if advice.eliminated_from:
        text += f", with {design.level_name(advice.eliminated_from)} and above eliminated"
    if stage.decision_due:
        return text
    if stage.counts.weighed and stage.awaited():
        return "Wait for the patients who are pending"
    return f"{text}, but only once the cohort is complete"
