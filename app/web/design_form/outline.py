"""A design in a few sentences, with what most often tells one design from another."""

from app.engine.base.reasons import counted
from app.engine.design import Design
from app.engine.rules.blrm import Blrm
from app.engine.rules.three_plus_three import ThreePlusThree


def outline(design: Design) -> str:
    escalation = design.escalation
    sentences = [
        f"{escalation.rule.label}{_aim(design)} takes up to "
        f"{counted(escalation.max_patients, 'patient')} in cohorts of {escalation.cohort_size} "
        f"from {design.dose_names[escalation.start_level - 1]}"
        + (", with accelerated titration" if escalation.titration else "")
        + (f", stopping early at {escalation.stop_at} on a level" if escalation.stop_at else ""),
        f"Backfill takes lower levels to {design.backfill.cap} each"
        if design.backfill
        else "There is no backfill",
        _stage_two(design),
    ]
    return ". ".join(sentences) + "."


def _aim(design: Design) -> str:
    rule = design.escalation.rule
    if isinstance(rule, ThreePlusThree):
        return ""
    rates = rule.target_interval if isinstance(rule, Blrm) else [rule.target_rate]
    return f", aiming at a DLT rate of {' to '.join(f'{100 * rate:g}%' for rate in rates)},"


def _stage_two(design: Design) -> str:
    stage = design.randomization
    if stage is None:
        return "It ends with the MTD"
    whom = "patients, counting those from stage 1," if stage.reuse_stage1 else "new patients"
    method = "in permuted blocks" if stage.method == "blocks" else "by minimization"
    looks = stage.monitoring and counted(len(stage.monitoring.totals(stage.arms)), "interim look")
    return (
        f"Stage 2 assigns {stage.total} {whom} to {stage.arms} doses {method}"
        f"{f' with {looks}' if looks else ''}, and the {design.selection.rule} rule names the OBD"
    )
