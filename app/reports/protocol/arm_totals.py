"""How many patients stage 2 has, and how many of them are new."""

from app.engine.base.reasons import counted
from app.engine.design.stage2 import Randomization
from app.reports.document import Paragraph
from app.reports.words import listed


def tops_up(stage2: Randomization) -> bool:
    """Whether the least number newly randomized makes the total depend on stage 1."""
    return stage2.reuse_stage1 and stage2.min_new_per_arm > 0


def least_per_arm(stage2: Randomization) -> int:
    return max(stage2.patients_per_arm, stage2.min_new_per_arm)


def least_total(stage2: Randomization) -> int:
    return max(stage2.total, stage2.least_new)


def least_with(stage2: Randomization, arms: int, closed: int = 0) -> int:
    """The total when this many arms open, and the smallest few of them have `closed`."""
    sizes = sorted(stage2.planned_sizes(arms))[closed:]
    return max(sum(sizes), len(sizes) * stage2.min_new_per_arm)


def sizes_words(stage2: Randomization) -> str:
    if stage2.is_unequal and stage2.total >= stage2.least_new:
        return f"{stage2.arms} arms of {listed(stage2.planned_sizes(stage2.arms))}"
    return (
        f"{stage2.arms} arms {'averaging' if stage2.is_unequal else 'of'} {least_per_arm(stage2)}"
    )


def arm_totals(stage2: Randomization) -> Paragraph:
    total = least_total(stage2)
    is_rounded = total > stage2.arms * least_per_arm(stage2)
    reuse = (
        "Stage 1 patients who were treated at these doses, and who meet the eligibility criteria "
        "for stage 2, are part of that total and of the analysis."
    )
    if not stage2.reuse_stage1:
        reuse = "All will be new patients: those of stage 1 take no part in the comparison."
    elif not tops_up(stage2):
        reuse += (
            " Only the remainder is newly enrolled. If nothing remains, nobody is randomized, and "
            "the analysis uses every eligible stage 1 patient at these doses, however many."
        )
    else:
        room = total - stage2.least_new
        carried = f"more than {room} are" if room else "anyone is"
        reuse += (
            " The remainder is newly enrolled, but stage 2 goes on until the open arms average "
            f"at least {counted(stage2.min_new_per_arm, 'new patient')} each. Neither average is "
            f"a quota for each arm. With {stage2.arms} arms that makes {stage2.least_new} new "
            f"patients, and the comparison will have more than {total} patients if {carried} "
            "carried forward from stage 1."
        )
    return Paragraph(
        f"The planned size is an average of {'at least ' * tops_up(stage2)}"
        f"{least_per_arm(stage2)} per arm{', before rounding' * is_rounded}: {total} patients with "
        f"{stage2.arms} arms. {reuse} Every patient who is dosed in an arm uses up a place, even "
        "if not evaluable."
    )
