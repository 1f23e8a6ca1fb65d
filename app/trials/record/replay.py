"""From events to state. Replay reads what was recorded and never asks the engine."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import assert_never

from app.trials.record import (
    access,
    cohorts,
    events,
    evidence,
    imports,
    integrity,
    meetings,
    motions,
    screening,
    slots,
    treatments,
)
from app.trials.record.chain import Event
from app.trials.record.ladder import amended_ids, amended_ladder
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
    trial = Trial(
        id=created.trial_id,
        code=created.code,
        title=created.title,
        decisions=created.decisions,
        time_zone=created.time_zone,
        practice=created.practice,
        run=created.run,
        key_hash=created.key_hash,
        versions=[DesignVersion(1, created.design, event, created.dose_ids)],
        cohort=created.cohort,
        events=[event],
        latest={type(created): event},
    )
    cohorts.open_first(trial, created.cohort)
    return trial


def apply(trial: Trial, event: Event) -> None:
    trial.events.append(event)
    fact = event.payload
    trial.latest.pop(type(fact), None)
    trial.latest[type(fact)] = event
    if trial.signatures_needed > 1:
        motions.follow(trial, event)
    if not isinstance(fact, events.PatientFact):
        _apply_to_trial(trial, event)
        trial.write_amounts()
    elif fact.kind == "patient_enrolled":
        trial.conducted |= fact.origin != "imported"
        patient = treatments.enrolled(trial.ladder, fact, event.sequence)
        patient.assigned_after = trial.decided_as_of if fact.origin == "engine" else None
        trial.patients[folded(fact.subject_id)] = patient
        screening.end(trial, event, fact.subject_id, "used")
    elif fact.kind == "evidence_recorded":
        patient = trial.patients[folded(fact.subject_id)]
        patient.evidence += (fact,)
        patient.death_reported |= any(e.grade == evidence.FATAL for e in fact.adverse_events)
        trial.evidence_changes += len(fact.changes)
    else:
        _apply_to_patient(trial, trial.patients[folded(fact.subject_id)], event)


def _apply_to_patient(trial: Trial, patient: Patient, event: Event) -> None:
    patient.history += (event,)
    match fact := event.payload:
        case events.DltRecorded():
            patient.dlt = fact.new
            patient.dlt_reported |= fact.new.status == "dlt"
            if event.signature or not fact.adds_details or fact.new.onset_on != fact.old.onset_on:
                patient.late_dlt_signed = event if event.signature else None
            if fact.new.status != fact.old.status:
                patient.dlt_since = event.sequence
                treatments.bring_back_dlt(trial, patient)
        case events.ResponseRecorded():
            patient.response = fact.new
        case events.Grade2Recorded():
            patient.grade2 = fact.new
        case events.DetailsCorrected():
            patient.details = fact.new
        case events.IdentifierCorrected():
            screening.rename(trial, patient, event, fact)
        case events.PatientWithdrew():
            patient.withdrawn_on = fact.new
        case events.DoseRecorded():
            treatments.enter(trial, patient, fact)
        case events.DoseSigned():
            treatments.sign(trial, patient, fact)
        case _:
            raise ValueError(f"{fact.kind} is not an event that a patient can have.")


def _apply_to_trial(trial: Trial, event: Event) -> None:
    match fact := event.payload:
        case events.Decided():
            trial.conducted |= fact.origin != "imported"
            apply_decision(trial, fact)
        case events.DecisionConfirmed():
            cohorts.confirm(trial, fact.decision)
        case events.FlagAcknowledged():
            trial.acknowledged |= {fact.decision}
        case events.DecisionFlagged():
            trial.flags.pop(fact.decision, None)
            trial.acknowledged -= {fact.decision}
            if fact.text:
                trial.flags[fact.decision] = fact.text
        case events.Reinstated():
            trial.eliminated_id = trial.ladder.identity(fact.new, fact.new_id)
            if fact.stop_undone:
                trial.stopped = trial.stopped_for_toxicity = trial.stopped_for_futility = False
        case events.LevelsClosed():
            for dose in trial.ladder.identities(fact.doses, fact.dose_ids):
                trial.closed_ids[dose] = fact.and_above or trial.closed_ids.get(dose, False)
        case events.LevelsReopened():
            for dose in trial.ladder.identities(fact.doses, fact.dose_ids):
                del trial.closed_ids[dose]
        case events.Paused() | events.Resumed():
            trial.paused = isinstance(fact, events.Paused)
            trial.may_lack_data &= trial.paused
        case events.Stopped():
            trial.stopped, trial.may_lack_data = True, False
            screening.end_all(trial, event)
        case events.AmendmentProposed():
            trial.proposal = amended_ladder([v.ladder for v in trial.versions], fact.design).design
        case events.AmendmentWithdrawn():
            trial.proposal = None
        case events.Amended():
            apply_amendment(trial, event, fact)
        case events.ArmsChosen():
            trial.arm_ids = trial.ladder.identities(fact.doses, fact.dose_ids)
            trial.stage1_ended = True
            trial.conducted |= fact.origin != "imported"
        case events.LookTaken():
            trial.looks_taken = fact.looks_taken
            trial.looks += ((event, fact),)
            trial.closed_arm_ids |= set(trial.ladder.identities(fact.closed, fact.closed_ids))
        case events.ArmsClosed():
            trial.closed_arm_ids |= set(trial.ladder.identities(fact.doses, fact.dose_ids))
        case events.ArmContinued():
            trial.continued[fact.dose_id] = event.sequence
        case events.StageTwoEnded():
            trial.stage2_ended = True
        case events.TrialClosed():
            trial.is_closed = True
            screening.end_all(trial, event)
            if fact.version == 1:
                # Its counts must stay those on which its result was signed.
                take_on_trust(trial)
        case slots.SlotHeld():
            screening.hold(trial, event, fact)
        case slots.SlotReleased():
            status: slots.SlotStatus = "screen_failure" if fact.screen_failure else "released"
            screening.end(trial, event, fact.subject_id, status)
        case slots.SlotLapsed():
            screening.end(trial, event, fact.subject_id, "lapsed")
        case evidence.EvidencePlanned():
            trial.evidence_plan = fact.new
        case integrity.FaultsAccepted():
            trial.accepted |= set(fact.faults)
        case integrity.Restored():
            trial.restored_at, trial.may_lack_data = event.sequence, not trial.has_ended
            if not fact.tokens_kept:
                trial.tokens = {key: replace(e, is_revoked=True) for key, e in trial.tokens.items()}
        case events.SignaturesSet():
            trial.signatures_needed = fact.new
        case events.MemberChanged():
            trial.members[fact.user_id] = fact.new
            trial.confusable |= access.confusable(trial.names, fact.user_id, fact.name)
            trial.names[fact.user_id] = fact.name
        case access.TokenFact() | access.AccountReset() | access.IdentityConfirmed():
            access.follow(trial.tokens, trial.resets, fact, event.at)
        case (
            meetings.MeetingRecorded()
            | imports.ImportAnswered()
            | events.AddendumSigned()
            | events.SignatureGiven()
            | events.MotionWithdrawn()
        ):
            pass
        case events.TrialCreated() | events.PatientFact():
            raise ValueError(f"{fact.kind} cannot happen to a trial that has begun.")
        case _:
            assert_never(fact)


def apply_decision(trial: Trial, decided: events.Decided) -> None:
    trial.eliminated_id = trial.ladder.identity(decided.eliminated_from, decided.eliminated_from_id)
    trial.committee_deciding = False
    trial.decided_as_of = decided.as_of or trial.decided_as_of
    trial.stage1_ended = decided.action == "end"
    trial.stopped = decided.action == "stop"
    trial.stopped_for_futility = trial.stopped and decided.recommended.futile
    trial.stopped_for_toxicity = trial.stopped and not trial.stopped_for_futility
    if decided.cohort:
        cohorts.open_by_decision(trial, decided.cohort, decided)


def apply_amendment(trial: Trial, event: Event, amended: events.Amended) -> None:
    """One of version 1 gives no names, and so numbers the levels afresh."""
    ids = amended.dose_ids or amended_ids([v.ladder for v in trial.versions], amended.design)
    design = amended.design.named(amended.level_names)
    trial.versions = [*trial.versions, DesignVersion(len(trial.versions) + 1, design, event, ids)]
    trial.proposal = None
    kept = {dose: above for dose, above in trial.closed_ids.items() if dose in ids}
    added = trial.ladder.identities(amended.closed, amended.closed_ids)
    trial.closed_ids = kept | dict.fromkeys(added, True)
    if amended.cohort:
        cohorts.open_by_amendment(trial, amended.cohort)
        trial.stopped = trial.stopped_for_toxicity = False


def take_on_trust(trial: Trial) -> None:
    """Read the trial as engine 1 did. Its patients are copied, so this may be done to a copy."""
    trial.trusting, latest = True, trial.cohorts[-1]
    trial.cohorts = tuple(replace(cohort, skips=None) for cohort in trial.cohorts)
    trial.cohort, trial.cohort_number = latest.plan, latest.number
    trial.patients = {key: replace(patient) for key, patient in trial.patients.items()}
    for patient in trial.patients.values():
        treatments.take_on_trust(trial, patient)
