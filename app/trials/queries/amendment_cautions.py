"""What a signer should know of an amendment that changes how results so far are read."""

from app.engine.base.reasons import Reason, counted
from app.engine.design import Design
from app.engine.stage1.recipe import recipe_of
from app.trials.dosing import windows
from app.trials.record.state import Trial


def amendment_cautions(trial: Trial, design: Design) -> list[Reason]:
    return [*windows.of_amendment(trial, design), *_about_aims(trial, design)]


def _about_aims(trial: Trial, design: Design) -> list[Reason]:
    was, now = recipe_of(trial.design).aims, recipe_of(design).aims
    if was == now or trial.arm_ids or not trial.patients:
        return []
    label = design.escalation.rule.label
    if now is None:
        text = (
            f"{label} reads no responses. No level will be futile, decisions will not wait for "
            "responses, and the MTD will take the place of the best dose."
        )
    elif was is None:
        text = f"{label} reads responses, and the best dose will wait for every one of stage 1."
        if lacking := sum(patient.response_pending for patient in trial.patients.values()):
            text += f" So far there is none for {counted(lacking, 'patient')}."
    else:
        text = (
            f"{label} takes its aims from the efficacy limit and the utilities, so this can change "
            "the next dose and the best dose. Every level is judged afresh, on all results so far."
        )
    return [Reason("stage1_aims_change", text)]
