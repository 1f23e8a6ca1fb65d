"""The most patients that a trial can have, and the grounds for the size of an arm."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from app.engine.base.reasons import counted, percent
from app.engine.design import Design
from app.engine.design.stage2 import Randomization
from app.reports.document import Block, Cell, Heading, Paragraph, Table
from app.reports.protocol import error_control
from app.reports.protocol.arm_totals import least_per_arm, least_total, least_with, sizes_words
from app.reports.protocol.readings import Readings
from app.reports.protocol.rules.base import goal_of
from app.reports.protocol.sponsor import to_complete
from app.reports.words import exact_percent, listed, scenario_title

_ROUNDING = 1e-9


@dataclass(frozen=True)
class SizesTried:
    """A size search of this design, which tried the design's own size too."""

    wanted: float
    trials: int
    scenarios: Sequence[str]
    # By patients per arm, the percentage of trials with the correct OBD in each scenario.
    correct: Mapping[int, Sequence[float]]
    # The plan's other scenarios.
    left_out: Sequence[str] = ()


def most_patients(design: Design) -> int:
    return sum(patients for _, patients, _ in _parts(design))


def _parts(design: Design) -> list[tuple[str, int, str]]:
    escalation, backfill, stage2 = design.escalation, design.backfill, design.randomization
    extra = (escalation.max_cohort_size or 0) > escalation.cohort_size
    basis = f"The limit for all cohorts together{', extra places included' * extra}"
    parts = [("Escalation cohorts", escalation.max_patients, basis)]
    if backfill:
        most = design.most_stage1_results - escalation.max_patients
        basis = f"Up to {backfill.cap} at each level but the highest"
        parts.append(("Backfill", most, "The total cap" if most == backfill.total_cap else basis))
    if stage2:
        basis = sizes_words(stage2)
        basis += ", if no stage 1 patient is carried forward" * stage2.reuse_stage1
        parts.append(("Stage 2", least_total(stage2), basis))
    if stage2 and stage2.method != "blocks":
        # At worst the whole total goes to one arm, which closes; and so on with the arms left.
        most = sum(least_with(stage2, stage2.arms, closed) for closed in range(1, stage2.arms))
        basis = (
            f"{'Minimization sets' if stage2.method == 'minimization' else 'Strata set'} no limit "
            "for one arm, so an arm can close with more than its "
            "share. At the extreme, each arm in turn has taken every patient"
        )
        parts.append(("Allowance for closed arms", most, basis))
    return parts


def sample_size_section(
    design: Design, run: Readings | None, search: SizesTried | None
) -> list[Block]:
    stage2, parts, most = design.randomization, _parts(design), most_patients(design)
    rows: list[list[str | Cell]] = [[name, f"{size:,}", basis] for name, size, basis in parts]
    rows.append([Cell("Maximum sample size", True), Cell(f"{most:,}", True), ""])
    header = ["Part of the trial", "Most patients", "Basis"]
    tables = [Table("The maximum sample size", header, rows, figures=(1,))] * bool(parts[1:])
    text: list[str | Table] = [f"The maximum sample size is {patients_words(most)}"]
    if tables:
        text += [" (", *tables, "). It takes every part of the trial at its limit, and is a bound"]
        text.append(" rather than a forecast")
    text.append(f". {_usual_size(run)}" if run else ".")
    outside = [
        f"replacements for patients who are never dosed, or whose DLT status "
        f"{'in stage 1 ' * bool(stage2)}cannot be evaluated",
        "patients who are added through a dosing error",
        *([f"any arm that the committee opens beyond {stage2.arms}"] if stage2 else []),
        "any increase made by amendment",
    ]
    blocks: list[Block] = [
        Heading("Sample size"),
        Heading("Maximum sample size", 2),
        Paragraph(text),
        *tables,
        Paragraph(f"The maximum does not include {'; '.join(outside[:-1])}; or {outside[-1]}."),
        Heading("Justification", 2),
    ]
    if run:
        goal = goal_of(design)
        text = [
            "The size of escalation does not rest on a test of a hypothesis. Its conclusion "
            f"about the {goal} was correct {run.correct_words(goal)} (see “Operating "
            "characteristics”)."
        ]
        blocks.append(Paragraph(text))
    if stage2:
        return blocks + _arm_size(design, stage2, run, search)
    wanted = f"Why {counted(design.escalation.max_patients, 'patient')} in cohorts will suffice."
    return blocks if run else [*blocks, to_complete("reason for the sample size", wanted)]


def patients_words(patients: int) -> str:
    return f"{patients:,} patient{'s' * (patients != 1)}"


def _usual_size(run: Readings) -> str:
    mean = f"In simulation, the mean was {run.spread('patients')} patients{run.depending}"
    if run.is_older:
        return f"{mean}."
    where, most = "in every scenario " * bool(run.depending), max(run.values("patients_p90"))
    return f"{mean}, and {where}at least 9 trials in 10 enrolled {most:.0f} or fewer."


def _arm_size(
    design: Design, stage2: Randomization, run: Readings | None, search: SizesTried | None
) -> list[Block]:
    size, nominal = least_per_arm(stage2), error_control.size_words(design, stage2)
    is_raised = size > stage2.patients_per_arm
    if nominal or is_raised:
        # The method's own figures are the reason; and a search varies a size that does not bind.
        search = None
    said = [nominal, _search_words(search, size) if search else ""]
    if stage2.is_unequal:
        said.insert(
            0, f"A size per arm is the average over {sizes_words(stage2)}." * bool(run or search)
        )
    if run:
        said.append(
            f"With {counted(size, 'patient')} per arm, the conclusion about the OBD was correct "
            f"{run.correct_words('OBD')}."
        )
    blocks: list[Block] = [Paragraph(text) for text in said if text]
    is_open = not blocks or (search and not _is_enough(search, size))
    if is_raised:
        raised = f"The size of an arm, {size}, is set by the least number to be newly randomized."
        if nominal:
            raised += f" The nominal figures that follow are for {stage2.patients_per_arm}, and do"
            raised += f" not hold exactly for {size}."
        blocks.insert(0, Paragraph(raised))
    if is_open:
        wanted = f"Why {counted(size, 'patient')} per arm will suffice to choose between the doses."
        blocks.append(to_complete("reason for the size of an arm", wanted))
    return blocks


def _is_enough(search: SizesTried, size: int) -> bool:
    return min(search.correct[size]) >= 100 * search.wanted - _ROUNDING


def _search_words(search: SizesTried, size: int) -> str:
    enough = [each for each in sorted(search.correct) if _is_enough(search, each)]
    text = (
        f"Arm sizes from {min(search.correct)} to {max(search.correct)} were simulated, with "
        f"{search.trials:,} trials for each size and scenario. The goal was a correct conclusion "
        f"about the OBD in at least {exact_percent(search.wanted)} of trials under "
        f"{'each of ' * bool(search.scenarios[1:])}{_named(search.scenarios)}. "
    )
    if search.left_out:
        text += f"The search left out {_named(search.left_out)}. "
    if not enough:
        text += "No size tried met it."
    elif enough[0] == size:
        text += f"The size adopted, {size}, is the smallest tried that met it."
    else:
        outcome = "also met it" if size in enough else "did not"
        text += f"The smallest size that met it was {enough[0]}; the size adopted {outcome}."
    if dips := [each for each in search.correct if enough and enough[0] < each not in enough]:
        text += f" Some larger sizes fell short again, the last of them {max(dips)}."
    lowest = "lowest " * bool(search.scenarios[1:])
    return f"{text} With {size}, the {lowest}rate was {percent(min(search.correct[size]) / 100)}."


def _named(scenarios: Sequence[str]) -> str:
    return listed(f"“{scenario_title(name)}”" for name in scenarios)
