"""A statistician proposes a new version of the design, and an investigator signs it."""

from collections.abc import Iterator
from dataclasses import replace

from app.engine.base.faults import Fault
from app.engine.boundaries import merit
from app.engine.design import Design
from app.engine.design.names import same_name
from app.engine.stage1.answers import Cohort, first_cohort
from app.errors import Invalid, Refused
from app.trials.commands.arms import suits_arms
from app.trials.commands.ledger import Ledger
from app.trials.commands.requests import Amendment, Explained, Signing
from app.trials.dosing import standing, words
from app.trials.dosing.deciding import planned
from app.trials.record import events
from app.trials.record.chain import Event
from app.trials.record.events import DoseId
from app.trials.record.ladder import Ladder, amended_ladder
from app.trials.record.replay import apply_amendment
from app.trials.record.state import Trial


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
    ledger.require("sign_amendment", request.sequence, request.hash)
    trial = ledger.trial
    found = trial.last(events.AmendmentProposed)
    assert found is not None
    event, design = found[0], found[1].design
    if faults := list(_conflicts(trial, design)):
        text = "The trial has moved on, and the amendment no longer fits it. Propose it afresh."
        raise Refused(text, code="amendment_outdated", faults=faults)
    return ledger.sign("sign_amendment", _amended(trial, design), event.reason, request.meeting)


def _ladder(trial: Trial, design: Design) -> Ladder:
    return amended_ladder([version.ladder for version in trial.versions], design)


def _amended(trial: Trial, design: Design) -> events.Amended:
    new = _ladder(trial, design)
    cohort = _new_cohort(trial, new)
    plan = planned(new, cohort) if cohort else None
    added = [level for level, dose in enumerate(new.ids, 1) if dose not in trial.ladder.ids]
    closed_from = [dose for dose, and_above in trial.closed_ids.items() if and_above]
    return events.Amended(
        design=design,
        cohort=None if plan == trial.cohort else plan,
        **new.fields(
            closed=[j for j in added if any(_is_above(trial, new, j, d) for d in closed_from)]
        ),
        dose_ids=new.ids,
        level_names=new.design.names,
    )


def _is_above(trial: Trial, new: Ladder, level: int, dose_id: DoseId) -> bool:
    if dose_id in new.ids:
        return level > new.level(dose_id)
    return new.design.doses[level - 1] >= trial.dose(trial.level(dose_id))


def _new_cohort(trial: Trial, new: Ladder) -> Cohort | None:
    if trial.stopped_for_toxicity:
        lower_added = new.ids[0] not in trial.ladder.ids and not _is_above(
            trial, new, 1, trial.dose_id(1)
        )
        return Cohort(1, new.design.escalation.cohort_size) if lower_added else None
    return None if _begun(trial) else first_cohort(new.design)


def _begun(trial: Trial) -> bool:
    return bool(trial.patients) or trial.last(events.Decided) is not None


def _conflicts(trial: Trial, design: Design) -> Iterator[Fault]:
    old, new = trial.design, _ladder(trial, design)
    if _as_read(new.design) == _as_read(old):
        yield Fault("design", "is the same as the present design")
    if _leaves_merit_behind(old, design):
        yield Fault(
            "design.selection.merit", "must be restated for the new number of patients per arm"
        )
    rule = design.escalation.rule
    unfit = () if trial.practice else rule.unfit_for_patients()
    for path, text in (*unfit, *rule.outdated(old.escalation.rule, old.doses, design.doses)):
        yield Fault(f"design.{path}", text)
    if not _begun(trial):
        return
    if design.dose_unit != old.dose_unit:
        yield Fault("design.dose_unit", "cannot change once the trial has begun")
    if trial.arm_ids and new.ids != trial.ladder.ids:
        yield Fault("design.doses", "cannot change once stage 2 is open")
    elif dropped := sorted(_doses_in_use(trial) - set(new.ids), key=trial.level):
        text = f"must keep {words.names(trial, dropped)}, which the trial has used"
        yield Fault("design.doses", f"{text}, with the same label; close a level instead")
    elif design.dose_unit == old.dose_unit and (faults := list(_moved_names(trial, new))):
        yield from faults
    elif trial.stopped_for_toxicity and _new_cohort(trial, new) and not _is_safe(trial, design):
        text = (
            f"would reopen the trial at {new.design.level_name(1)}, which is not admissible either"
        )
        yield Fault("design.doses", text)
    if trial.arm_ids:
        yield from _stage2_conflicts(trial, design)


def _leaves_merit_behind(old: Design, new: Design) -> bool:
    """Boundaries that stay as they were, though the arms change enough to move them."""
    was, now = old.selection.merit, new.selection.merit
    if not (was and now and old.randomization and new.randomization):
        return False
    sizes = new.randomization.patients_per_arm, old.randomization.patients_per_arm
    counts = was.most_dlts, was.fewest_responses
    kept = counts == (now.most_dlts, now.fewest_responses)
    return kept and any(merit.scaled(each, *sizes) != each for each in counts)


def _as_read(design: Design) -> tuple[object, ...]:
    """Names are the same whether they are written out or kept."""
    return design.names, design.model_dump(exclude={"level_names"})


def _moved_names(trial: Trial, new: Ladder) -> Iterator[Fault]:
    old, used = trial.ladder, _doses_in_use(trial)
    # A label says which schedule a dose is, and so what was cleared.
    labelled = used.union(*(cohort.clears for cohort in trial.cohorts))
    owners = {
        same_name(name): dose_id
        for version in trial.versions
        for name, dose_id in zip(version.design.names, version.ladder.ids, strict=True)
    }
    kept = [dose_id for dose_id in new.ids if dose_id in old.ids]
    if kept != sorted(kept, key=old.level):
        yield Fault("design.doses", "must keep their order, which is that of their toxicity")
    for position, dose_id in enumerate(new.ids):
        now, was = (
            new.design.naming(position + 1),
            trial.naming(dose_id if dose_id in kept else None),
        )
        owner = owners.get(same_name(now["level_name"]), dose_id)
        if dose_id in used and now["level_name"] != was["level_name"]:
            text = f"must stay {was['level_name']}, since the trial has used that dose"
            yield Fault(f"design.level_names.{position}", text)
        elif owner != dose_id:
            text = f"has meant {trial.name(owner)}, so another dose needs another name"
            yield Fault(f"design.level_names.{position}", text)
        if dose_id in labelled and now["dose_name"] != was["dose_name"]:
            text = f"must stay “{was['dose_name']}”, since the trial has used or cleared that dose"
            yield Fault(f"design.dose_labels.{position}", text)


def _is_safe(trial: Trial, design: Design) -> bool:
    """Whether any level would be. A model may forbid a dose that nobody has had."""
    amended = replace(trial)
    apply_amendment(amended, trial.events[-1], _amended(trial, design))
    return standing.stage_one(amended).safe_up_to().level is not None


def _doses_in_use(trial: Trial) -> set[DoseId]:
    used = {trial.open_cohort.dose_id, trial.eliminated_id, *trial.arm_ids}
    for patient in trial.patients.values():
        used |= {patient.dose_id, patient.treatment.counts_at_id, patient.treatment.received_id}
        used.add(patient.settled.counts_at_id if patient.settled else None)
    return {dose for dose in used if dose is not None}


def _stage2_conflicts(trial: Trial, new: Design) -> Iterator[Fault]:
    old, taken, arms = trial.design, trial.looks_taken, len(trial.arm_ids)
    if new.factors != old.factors:
        yield Fault("design.factors", "cannot change once stage 2 is open")
    if new.randomization is None:
        yield Fault("design.randomization", "cannot be removed once stage 2 is open")
    elif not suits_arms(new, arms):
        yield Fault("design.randomization.probability", f"is too low for {arms} arms")
    elif _looks(new, arms)[:taken] != _looks(old, arms)[:taken]:
        yield Fault("design.randomization.monitoring", "must keep the looks that have been taken")


def _looks(design: Design, arms: int) -> tuple[int, ...]:
    stage2 = design.randomization
    return stage2.monitoring.totals(arms) if stage2 and stage2.monitoring else ()
