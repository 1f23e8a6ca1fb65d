"""The protocol's account of interim looks, and of an arm that fails between them."""

from app.engine.base.reasons import counted
from app.engine.design import Design
from app.engine.design.stage2 import Monitoring, Randomization
from app.engine.stage2 import selection as obd
from app.reports.document import Block, Heading, Paragraph, Table
from app.reports.protocol import literature
from app.reports.protocol.arm_totals import least_per_arm, tops_up
from app.reports.words import exact, listed


def monitoring_section(
    design: Design, stage2: Randomization, cite: literature.Citations
) -> list[Block]:
    opening = "Between looks," if stage2.monitoring else "No interim analysis is planned. However,"
    new = f", with at least {stage2.min_new_per_arm} times that number newly randomized"
    hold = Paragraph(
        f"Enrolment to every arm is halted when an open arm has had at least {obd.DLTS_TO_HOLD} "
        "DLTs and fails the safety criterion on its own results, with no smoothing and at the "
        f"final cutoff of {exact(design.selection.toxicity_cutoff)}. It resumes when an "
        "investigator closes that arm, or signs to go on with it; that signature lasts until the "
        "arm’s next DLT. Closing an arm for toxicity also closes those at higher doses.",
        lead="An unsafe arm.",
    )
    return [
        Heading("Monitoring during stage 2", 2),
        *(_looks(design, stage2, stage2.monitoring, cite) if stage2.monitoring else []),
        Paragraph(
            f"{opening} an arm that fails the safety criterion on the results so far is reported "
            "to the safety committee at once. The committee may close an arm at any time. A "
            "closed arm takes no more patients and cannot be the OBD, and the sample size becomes "
            f"{'at least ' * tops_up(stage2)}{least_per_arm(stage2)} times the number of arms "
            f"left, counting only their patients{new * tops_up(stage2)}."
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
    selection, criteria = design.selection, obd.criteria_of(design, 1)
    totals = monitoring.totals(stage2.arms)
    sizes = sorted({max(1, round(total / stage2.arms)) for total in totals})
    cutoffs = selection.toxicity_cutoff, selection.response_cutoff
    table = Table(
        "Cutoffs at an interim look, for arms of the expected size",
        ["Patients with a result in the arm", "Safety cutoff", "Activity cutoff"],
        [
            [str(size), *(f"{obd.interim_cutoff(criteria, at, size):.4f}" for at in cutoffs)]
            for size in sizes
        ],
        figures=(0, 1, 2),
    )
    reused = ", including any from stage 1," if stage2.reuse_stage1 else ""
    when = looks_words(stage2, monitoring) if monitoring.looks_per_arm else listed(totals)
    looks = counted(len(totals), "interim look")
    return [
        Paragraph(
            [
                f"There will be {looks}, when the number of patients in all arms who have both "
                f"results{reused} reaches {when}. A look that would fall after enrolment "
                "is complete is not taken. Each arm is held against the safety and activity "
                "criteria, with cutoffs that depend on its size "
                f"{cite(literature.MONITORING)}: for an arm with n results, a cutoff C is "
                f"replaced by 1 − (1 − C)·f, where f is n / {stage2.patients_per_arm}"
                + (f" raised to the power {exact(monitoring.gamma)}" * (monitoring.gamma != 1))
                + ", and is at most 1 (",
                table,
                "). Failure on safety leads to a recommendation to close that arm and those at "
                "higher doses; failure on activity, to close that arm only. An investigator "
                "signs each closure.",
            ]
        ),
        table,
    ]
