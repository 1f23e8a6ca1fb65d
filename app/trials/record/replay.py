"""From events to state. Replay reads what was recorded and never asks the engine."""

from collections.abc import Iterator, Sequence
from typing import assert_never

from app.trials.record import events
from app.trials.record.chain import Event
from app.trials.record.state import DesignVersion, Patient, Trial, folded


def replay(history: Sequence[Event]) -> Trial:
    trial = _started(history[0])
    for event in history[1:]:
        apply(trial, event)
    return trial


def steps(history: Sequence[Event]) -> Iterator[tuple[Trial, Event]]:
    """Each event but the first, with the trial just before it. That trial then moves on."""
    trial = _started(history[0])
    for event in history[1:]:
        yield trial, event
        apply(trial, event)


def _started(event: Event) -> Trial:
    created = event.payload
    if not isinstance(created, events.TrialCreated):
        raise ValueError("A ledger begins with the creation of its trial.")
    return Trial(
        id=created.trial_id,
        code=created.code,
        title=created.title,
        decisions=created.decisions,
        time_zone=created.time_zone,
        practice=created.practice,
        run=created.run,
        key_hash=created.key_hash,
        versions=[DesignVersion(1, created.design, event)],
        cohort=created.cohort,
        events=[event],
    )


def apply(trial: Trial, event: Event) -> None:
    trial.events.append(event)
    fact = event.payload
    if isinstance(fact, events.PatientEnrolled | events.Decided | events.ArmsChosen):
        trial.conducted |= fact.origin != "imported"
    elif isinstance(fact, events.PatientFact):
        _patient(trial, fact).history += (event,)
    match fact:
        case events.DltRecorded():
            _patient(trial, fact).dlt = fact.new
        case events.ResponseRecorded():
            _patient(trial, fact).response = fact.new
        case events.PatientEnrolled():
            given = events.Treatment(status="as_assigned", received=fact.dose, counts_at=fact.dose)
            patient = Patient(fact, event.sequence, fact.details, given)
            trial.patients[folded(fact.subject_id)] = patient
        case events.Decided():
            apply_decision(trial, fact)
        case events.Grade2Recorded():
            _patient(trial, fact).grade2 = fact.new
        case events.DetailsCorrected():
            _patient(trial, fact).details = fact.new
        case events.PatientWithdrew():
            _patient(trial, fact).withdrawn_on = fact.new
        case events.DoseRecorded():
            patient = _patient(trial, fact)
            patient.treatment = fact.new
            patient.dose_unsigned = fact.new.status in ("other_dose", "unmapped")
        case events.DoseSigned():
            patient = _patient(trial, fact)
            patient.treatment, patient.dose_unsigned = fact.new, False
        case events.DecisionFlagged():
            trial.flags.pop(fact.decision, None)
            if fact.text:
                trial.flags[fact.decision] = fact.text
        case events.Reinstated():
            trial.eliminated_from = fact.new
            if fact.stop_undone:
                trial.stopped = trial.stopped_for_toxicity = False
        case events.LevelsClosed():
            for dose in fact.doses:
                trial.closed[dose] = fact.and_above or trial.closed.get(dose, False)
        case events.LevelsReopened():
            for dose in fact.doses:
                del trial.closed[dose]
        case events.Paused() | events.Resumed():
            trial.paused = isinstance(fact, events.Paused)
        case events.Stopped():
            trial.stopped = True
        case events.AmendmentProposed():
            trial.proposal = fact.design
        case events.AmendmentWithdrawn():
            trial.proposal = None
        case events.Amended():
            _amend(trial, event, fact)
        case events.ArmsChosen():
            trial.arms, trial.stage1_ended = fact.doses, True
        case events.LookTaken():
            trial.looks_taken = fact.looks_taken
            trial.closed_arms |= set(fact.closed)
        case events.ArmsClosed():
            trial.closed_arms |= set(fact.doses)
        case events.StageTwoEnded():
            trial.stage2_ended = True
        case events.TrialClosed():
            trial.is_closed = True
        case events.MemberChanged():
            pass
        case events.TrialCreated():
            raise ValueError("A trial is created once.")
        case _:
            assert_never(fact)


def apply_decision(trial: Trial, decided: events.Decided) -> None:
    trial.eliminated_from = decided.eliminated_from
    trial.stage1_ended = decided.action == "end"
    trial.stopped = trial.stopped_for_toxicity = decided.action == "stop"
    if decided.cohort:
        trial.cohort = decided.cohort
        trial.cohort_number += 1


def _amend(trial: Trial, event: Event, amended: events.Amended) -> None:
    trial.versions.append(DesignVersion(len(trial.versions) + 1, amended.design, event))
    trial.proposal = None
    kept = {dose: above for dose, above in trial.closed.items() if dose in amended.design.doses}
    trial.closed = kept | dict.fromkeys(amended.closed, True)
    if amended.cohort:
        trial.cohort = amended.cohort
        trial.cohort_number += bool(trial.patients)
        trial.stopped = trial.stopped_for_toxicity = False


def _patient(trial: Trial, fact: events.PatientFact) -> Patient:
    return trial.patients[folded(fact.subject_id)]
