"""Under a rule that reads responses: whose are awaited, and the best dose that they lead to."""

from app.engine.stage1.answers import Finding
from app.engine.stage1.escalation import occasion
from app.trials.dosing import standing
from app.trials.record import events
from app.trials.record.best_dose import BestDose
from app.trials.record.state import Patient, Trial


def awaited(trial: Trial) -> list[Patient]:
    """Those whose response holds up a full cohort's decision or, after the last, the best dose."""
    if not trial.reads_responses or trial.arm_ids or trial.stopped or trial.is_closed:
        return []
    lacking = [patient for patient in trial.patients.values() if patient.response_pending]
    if trial.stage1_ended:
        return lacking
    stage = standing.for_deciding(trial)
    full = occasion(stage.settings, stage.counts, True)
    if stage.free_places or stage.rule.is_ready(stage.counts, full, None):
        return []
    return [patient for patient in lacking if standing.in_open_cohort(trial, patient)]


def best_of(trial: Trial) -> Finding | None:
    """As `mtd_of`. None, too, where the rule seeks no best dose."""
    arms, closure = trial.last(events.ArmsChosen), trial.last(events.TrialClosed)
    if signed := arms or closure:
        best = signed[1].best
        return Finding(trial.level_or_none(best.dose_id), best.reasons) if best else None
    if trial.reads_responses and standing.stage_of(trial) in ("choosing_arms", "analysis"):
        return standing.for_deciding(trial).best_dose()
    return None


def for_signing(trial: Trial, best: Finding | None) -> BestDose | None:
    return BestDose(**trial.ladder.fields(dose=best.level), reasons=best.reasons) if best else None
