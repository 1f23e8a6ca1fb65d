"""A design in a few sentences, with what most often tells one design from another."""

from app.engine.base.reasons import counted, numbered
from app.engine.design import Design
from app.engine.rules.blrm import Blrm
from app.engine.rules.three_plus_three import ThreePlusThree
from app.web.design_form import wording


def outline(design: Design) -> str:
    escalation = design.escalation
    largest = escalation.max_cohort_size or 0
    reserves = [_dose(design, level) for level in sorted(design.reserve_levels or ())]
    sentences = [
        f"{escalation.rule.label}{_aim(design)} takes up to "
        f"{counted(escalation.max_patients, 'patient')} in cohorts of {escalation.cohort_size}"
        + (f" to {largest}" if largest > escalation.cohort_size else "")
        + f" from {_dose(design, escalation.start_level)}"
        + (", deciding with results pending (TITE)" if escalation.pending else "")
        + (", with sentinel dosing" if escalation.stagger else "")
        + (", with accelerated titration" if escalation.titration else "")
        + (f", stopping early at {escalation.stop_at} on a level" if escalation.stop_at else ""),
        f"It keeps {' and '.join(reserves)} in reserve" if reserves else "",
        f"Backfill takes lower levels to {design.backfill.cap} each"
        if design.backfill
        else "There is no backfill",
        _stage_two(design),
        _safeguards(design),
    ]
    return ". ".join(filter(None, sentences)) + "."


def _dose(design: Design, level: int) -> str:
    plain = design.names == numbered(design.levels)
    return design.dose_names[level - 1] if plain else design.notes().dose(level)


def _safeguards(design: Design) -> str:
    stage2 = design.randomization
    used = {
        "a cohort in doubt is reviewed early": design.escalation.early_review,
        "an unsafe arm pauses enrolment": stage2 and stage2.pause_when_unsafe,
        "the OBD must be safe on its own results": stage2 and design.selection.safe_alone,
    }
    text = "; ".join(words for words, on in used.items() if on)
    return text[:1].upper() + text[1:]


def _aim(design: Design) -> str:
    rule = design.escalation.rule
    if isinstance(rule, ThreePlusThree):
        return ""
    if rule.reads_responses:
        guarded = not any(rule.unfit_for_patients())
        mtd = f", at or under the MTD for a {100 * rule.target_rate:g}% DLT rate"
        return (
            ", seeking the best dose (the best-scoring level that is neither ruled out as toxic "
            f"nor futile{mtd * guarded}),"
        )
    rates = rule.target_interval if isinstance(rule, Blrm) else [rule.target_rate]
    return f", aiming at a DLT rate of {' to '.join(f'{100 * rate:g}%' for rate in rates)},"


def _stage_two(design: Design) -> str:
    stage, seeks = design.randomization, design.escalation.rule.reads_responses
    if stage is None:
        return f"It ends with the {'best dose' if seeks else 'MTD'}"
    whom = "patients, counting those from stage 1," if stage.reuse_stage1 else "new patients"
    if stage.reuse_stage1 and stage.min_new_per_arm:
        whom = f"patients, counting those from stage 1 but with at least {stage.least_new} new,"
    reach = " from the lowest active one to the MTD" if stage.choose == "lowest_active" else ""
    method = f"{', allocated' * stage.is_unequal} {stage.method_words}"
    method += " (balancing sites)" * bool(stage.site_weight)
    looks = stage.monitoring and counted(len(stage.monitoring.totals(stage.arms)), "interim look")
    if stage.monitoring and stage.monitoring.method != "cutoffs":
        looks = f"{looks} by {wording.in_words(stage.monitoring.method)}"
    doses = f"the {stage.arms} best doses" if seeks else f"{stage.arms} doses"
    among = " among the arms that pass MERIT" if design.selection.merit else ""
    among += ", on adjusted response rates" * (
        design.selection.estimates == "adjusted" and design.selection.rule == "margin"
    )
    return (
        f"Stage 2 assigns {stage.total} {whom} to {doses}{reach}{method}"
        f"{f' with {looks}' if looks else ''}, and the {design.selection.rule} rule names the OBD"
        + among
    )
