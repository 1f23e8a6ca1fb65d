"""A statistician proposes a new version of the design, and an investigator signs it."""

from collections.abc import Iterator
from dataclasses import replace

from app.engine.base.faults import Fault
from app.engine.design import Design
from app.engine.stage1.answers import Cohort, first_cohort
from app.errors import Invalid, Refused
from app.trials.commands.arms import suits_arms
from app.trials.commands.ledger import Ledger
from app.trials.commands.requests import Amendment, Explained, Signing
from app.trials.dosing import standing, words
from app.trials.dosing.assignment import cohort_plan
from app.trials.record import events
from app.trials.record.chain import Event
from app.trials.record.state import DesignVersion, Trial


def propose_amendment(ledger: Ledger, request: Amendment) -> Event:
    """It takes the place of any proposal that has not been signed."""
    ledger.require("propose_amendment")
    if faults := list(_conflicts(ledger.trial, request.design)):
        raise Invalid.fields(faults)
    proposed = events.AmendmentProposed(design=request.design)
    return ledger.append("propose_amendment", proposed, request.reason)


def withdraw_amendment(ledger: Ledger, request: Explained) -> Event:
    ledger.require("withdraw_amendment")
    return ledger.append("withdraw_amendment", events.AmendmentWithdrawn(), request.reason)


def sign_amendment(ledger: Ledger, request: Signing) -> Event:
    ledger.require("sign_amendment", request.sequence)
    trial = ledger.trial
    found = trial.last(events.AmendmentProposed)
    assert found is not None
    event, design = found[0], found[1].design
    if faults := list(_conflicts(trial, design)):
        text = "The trial has moved on, and the amendment no longer fits it. Propose it afresh."
        raise Refused(text, code="amendment_outdated", faults=faults)
    cohort = _new_cohort(trial, design)
    plan = cohort_plan(design.doses, cohort) if cohort else None
    closed_from = [dose for dose, and_above in trial.closed.items() if and_above]
    added = [dose for dose in design.doses if dose not in trial.design.doses]
    amended = events.Amended(
        design=design,
        cohort=None if plan == trial.cohort else plan,
        closed=tuple(dose for dose in added if any(dose > closed for closed in closed_from)),
    )
    return ledger.append("sign_amendment", amended, event.reason)


def _new_cohort(trial: Trial, design: Design) -> Cohort | None:
    if trial.stopped_for_toxicity:
        lower_added = design.doses[0] < trial.design.doses[0]
        return Cohort(1, design.escalation.cohort_size) if lower_added else None
    return None if _begun(trial) else first_cohort(design)


def _begun(trial: Trial) -> bool:
    return bool(trial.patients) or trial.last(events.Decided) is not None


def _conflicts(trial: Trial, new: Design) -> Iterator[Fault]:
    old = trial.design
    if new == old:
        yield Fault("design", "is the same as the present design")
    if not _begun(trial):
        return
    if new.dose_unit != old.dose_unit:
        yield Fault("design.dose_unit", "cannot change once the trial has begun")
    if trial.arms:
        yield from _stage2_conflicts(trial, new)
    elif dropped := sorted(_doses_in_use(trial) - set(new.doses)):
        text = f"must keep {words.dose_names(old, dropped)}, which the trial has used"
        yield Fault("design.doses", f"{text}; close a level instead")
    elif trial.stopped_for_toxicity and _new_cohort(trial, new) and not _is_safe(trial, new):
        text = f"would reopen the trial at {new.level_name(1)}, which is not admissible either"
        yield Fault("design.doses", text)


def _is_safe(trial: Trial, design: Design) -> bool:
    """Whether any level would be. A model may forbid a dose that nobody has had."""
    closed = {dose: above for dose, above in trial.closed.items() if dose in design.doses}
    amended = replace(trial, versions=[DesignVersion(1, design, trial.events[0])], closed=closed)
    return standing.stage_one(amended).safe_up_to().level is not None


def _doses_in_use(trial: Trial) -> set[float]:
    used = {trial.cohort.dose, trial.eliminated_from}
    for patient in trial.patients.values():
        used |= {patient.enrolment.dose, patient.treatment.counts_at}
    return {dose for dose in used if dose is not None}


def _stage2_conflicts(trial: Trial, new: Design) -> Iterator[Fault]:
    old, taken = trial.design, trial.looks_taken
    for name in ("doses", "factors"):
        if getattr(new, name) != getattr(old, name):
            yield Fault(f"design.{name}", "cannot change once stage 2 is open")
    if new.randomization is None:
        yield Fault("design.randomization", "cannot be removed once stage 2 is open")
    elif not suits_arms(new, len(trial.arms)):
        yield Fault("design.randomization.probability", f"is too low for {len(trial.arms)} arms")
    elif _looks(new)[:taken] != _looks(old)[:taken]:
        yield Fault("design.randomization.monitoring", "must keep the looks that have been taken")


def _looks(design: Design) -> tuple[int, ...]:
    stage2 = design.randomization
    return stage2.monitoring.looks_at if stage2 and stage2.monitoring else ()
