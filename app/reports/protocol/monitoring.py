"""The protocol's account of interim looks, and of an arm that fails between them."""

from app.engine.base.reasons import counted
from app.engine.design import Design
from app.engine.design.stage2 import Monitoring, Randomization
from app.engine.stage2.selection import DLTS_TO_HOLD
from app.reports.document import Block, Heading, Paragraph, Table
from app.reports.protocol import literature
from app.reports.protocol.arm_totals import least_per_arm, least_with, tops_up
from app.reports.protocol.boundaries import method_name
from app.reports.protocol.criteria import counts_dlts, inactivity_words, toxicity_words
from app.reports.words import exact, exact_percent, listed


def monitoring_section(
    design: Design, stage2: Randomization, cite: literature.Citations
) -> list[Block]:
    opening = "Between looks," if stage2.monitoring else "No interim analysis is planned. However,"
    new = f", of whom at least {stage2.min_new_per_arm} per arm, on average, are newly enrolled"
    cutoff = exact_percent(design.selection.toxicity_cutoff)
    watch = (
        f"an arm is reported to the safety committee at once if {toxicity_words(design)} exceeds "
        f"{cutoff}, on its own results or after isotonic smoothing across the arms"
        if counts_dlts(design)
        else "an arm that fails the safety criterion on the results so far is reported to the "
        "safety committee at once"
    )
    hold = Paragraph(
        f"Enrolment to every arm is halted when an open arm has had at least {DLTS_TO_HOLD} DLTs "
        f"and, on its own results, {toxicity_words(design)} exceeds {cutoff}. It resumes when an "
        "investigator closes that arm, or signs to go on with it; that signature lasts until the "
        "arm’s next DLT. Closing an arm for toxicity also closes those at higher doses.",
        lead="An unsafe arm.",
    )
    size = f"an average of {'at least ' * tops_up(stage2)}{least_per_arm(stage2)} for each arm"
    if stage2.is_unequal:
        size = f"{'at least ' * tops_up(stage2)}the sum of the planned sizes of the arms"
    return [
        Heading("Monitoring during stage 2", 2),
        *(_looks(design, stage2, stage2.monitoring, cite) if stage2.monitoring else []),
        Paragraph(
            f"{opening} {watch}. The committee may close an arm, or end stage 2 early. A closed "
            "arm takes no more patients and cannot be the OBD, and the planned size becomes "
            f"{size} left, counting only their patients{new * tops_up(stage2)}."
        ),
        *[hold] * stage2.pause_when_unsafe,
    ]


def looks_words(stage2: Randomization, monitoring: Monitoring) -> str:
    totals = f"{listed(monitoring.totals(stage2.arms))} patients"
    if monitoring.looks_per_arm is None:
        return totals
    each = listed(monitoring.looks_per_arm)
    return f"{each} times the number of arms opened ({totals} with {stage2.arms} arms)"


def _looks(
    design: Design, stage2: Randomization, monitoring: Monitoring, cite: literature.Citations
) -> list[Block]:
    looks = len(monitoring.totals(stage2.arms))
    reused = ", including any from stage 1," if stage2.reuse_stage1 else ""
    planned = "One interim look is" if looks == 1 else f"Up to {looks} interim looks are"
    text: list[str | Table] = [
        f"{planned} planned, when the number in all arms who have both results{reused} reaches "
        f"{looks_words(stage2, monitoring)}. A look is taken only while stage 2 is still "
        "enrolling, so it is missed if enrolment ends before those results are in."
        + " Looks that fall due together are taken as one."
        * (looks > 1)
    ]
    if stage2.reuse_stage1:
        text.append(
            f" If enough are carried forward, the {'first ' * (looks > 1)}look falls due on stage "
            "1 patients alone, before anybody is randomized."
        )
    tables = [_by_arms(stage2, monitoring)] if monitoring.looks_at else []
    if tables:
        text += [" The schedule does not shrink if fewer arms open: ", *tables]
        text.append(" shows which looks then fall within the planned size.")
    return [
        Paragraph(text),
        *tables,
        Paragraph(
            f"{_tests(design, stage2, monitoring, cite)} Failure on safety leads to a "
            "recommendation to close that arm and those at higher doses; failure on activity, to "
            "close that arm only. Enrolment then waits for an investigator’s signature, and a "
            "departure from the recommendation is recorded with its reason."
        ),
    ]


def _by_arms(stage2: Randomization, monitoring: Monitoring) -> Table:
    rows = []
    for arms in range(stage2.arms, 0, -1):
        size = least_with(stage2, arms)
        within = [total for total in monitoring.totals(arms) if total < size]
        looks = f"At {listed(within)}" if within else "None"
        rows.append([counted(arms, "arm"), f"{'At least ' * tops_up(stage2)}{size}", looks])
    header = ["Stage 2 opens with", "Planned patients", "Looks within that size"]
    return Table("Interim looks, by the number of arms", header, rows, figures=(1, 2))


def _tests(
    design: Design, stage2: Randomization, monitoring: Monitoring, cite: literature.Citations
) -> str:
    name, selection = method_name(design), design.selection
    if name == "BOP2-TE":
        return "At a look, each arm is given the BOP2-TE tests of safety and of activity."
    easing = (
        f"for an arm with n results, a cutoff C is replaced by 100% − (100% − C)·f, where f is n / "
        f"{'N, with N the arm’s planned size' if stage2.is_unequal else stage2.patients_per_arm}"
        + "," * (stage2.is_unequal and monitoring.gamma != 1)
        + f" raised to the power {exact(monitoring.gamma)}" * (monitoring.gamma != 1)
        + ", and is at most 1."
    )
    if name == "BOP2":
        return (
            "At a look, each arm is given the BOP2 test of activity, and is held against the "
            f"safety criterion with a cutoff that depends on its size: {easing}"
        )
    source = cite(literature.MONITORING)
    if not name:
        return (
            "At a look, each arm is held against the safety and activity criteria, with cutoffs "
            f"that depend on its size {source}: {easing}"
        )
    alone = "on its own results or " * selection.safe_alone
    return (
        f"The looks do not use MERIT. An arm fails on safety if {toxicity_words(design)} exceeds "
        f"a cutoff of {exact_percent(selection.toxicity_cutoff)}, {alone}after isotonic smoothing "
        f"across the arms. It fails on activity if {inactivity_words(design)} exceeds a cutoff of "
        f"{exact_percent(selection.response_cutoff)}. Both cutoffs are eased for a small arm "
        f"{source}: {easing}"
    )
