"""The protocol's opening: the design in a paragraph, its doses, and its flowchart."""

from app.engine.base.reasons import counted
from app.engine.design import Design
from app.engine.stage1.answers import first_cohort
from app.reports.document import Block, Figure, Heading, Paragraph, Table
from app.reports.flowchart import Flowchart, Step
from app.reports.outlook import dose_words
from app.reports.protocol import literature
from app.reports.protocol.rules.base import RuleText
from app.reports.protocol.stage_one import endings
from app.reports.protocol.stage_two import arms_words, factors
from app.reports.words import exact, listed


def overview_section(design: Design, rule: RuleText, cite: literature.Citations) -> list[Block]:
    doses, stage2 = _doses(design), design.randomization
    flow = Figure("The course of the trial", flowchart(design, rule))
    synopsis = Table("The design at a glance", ["Element", "Choice"], _synopsis(design, rule))
    guide: list[str | Table | Figure] = [synopsis, " sums up the design, and ", flow]
    guide.append(" shows the course of the trial.")
    if stage2 is None:
        opening = "This is a dose-escalation trial. It"
    elif design.backfill or stage2.reuse_stage1:
        opening = (
            f"This dose-optimization trial has two stages, and is based on the BARD design "
            f"{cite(literature.BARD)}. Stage 1"
        )
    else:
        opening = "This dose-optimization trial has two stages. Stage 1"
    rest = (
        f"). Doses are chosen by {rule.name}, from the dose-limiting toxicities (DLTs) observed. "
        f"The maximum tolerated dose (MTD) is sought as {rule.aim}."
    )
    if design.backfill:
        rest += " While a cohort awaits its results, other patients may be treated at lower doses"
        rest += " (backfill)."
    if stage2:
        rest += (
            f" Stage 2 randomizes patients between {arms_words(stage2)}, and weighs toxicity and "
            "response together to choose the optimal biological dose (OBD)."
        )
    return [
        Heading("Overview of the design"),
        Paragraph([f"{opening} studies {counted(design.levels, 'dose level')} (", doses, rest]),
        Paragraph([f"{_sample_size(design)} ", *guide]),
        doses,
        synopsis,
        *([] if stage2 else factors(design)),
        flow,
    ]


def _sample_size(design: Design) -> str:
    most = counted(design.escalation.max_patients, "evaluable patient")
    text = f"The escalation cohorts will hold at most {most}."
    if backfill := design.backfill:
        text += f" Backfill adds to these, at levels that have fewer than {backfill.cap}"
        text += f", and up to {backfill.total_cap} in all." if backfill.total_cap else "."
    if stage2 := design.randomization:
        text += f" The comparison of doses is planned for {stage2.total} patients, "
        text += (
            "of whom some will already have been treated in stage 1."
            if stage2.reuse_stage1
            else "all newly enrolled."
        )
    return text


def _synopsis(design: Design, rule: RuleText) -> list[tuple[str, str]]:
    escalation, backfill, stage2 = design.escalation, design.backfill, design.randomization
    titration = ", after accelerated titration" if first_cohort(design).titration else ""
    rows = [
        ("Escalation rule", escalation.rule.label),
        ("MTD", rule.aim[0].upper() + rule.aim[1:]),
        ("Cohorts", f"{counted(escalation.cohort_size, 'patient')} each{titration}"),
        ("DLT window", counted(design.dlt_window_days, "day")),
        ("Escalation ends", f"When {', or '.join(endings(design, rule))}"),
        (
            "Backfill",
            f"Until a level has {counted(backfill.cap, 'patient')}" if backfill else "None",
        ),
    ]
    if stage2 is None:
        return rows
    method = "Permuted blocks" if stage2.method == "blocks" else "Minimization"
    looks = (
        f"At {listed(stage2.monitoring.totals(stage2.arms))} patients"
        if stage2.monitoring
        else "None"
    )
    return [
        *rows,
        ("Stage 2", f"{stage2.arms} arms, {stage2.total} patients in all"),
        ("Allocation", method),
        ("Interim looks", looks),
        ("OBD", f"By the {design.selection.rule} rule, among the arms that are safe and active"),
    ]


def _doses(design: Design) -> Table:
    rows = []
    for level, (dose, name) in enumerate(zip(design.doses, design.dose_names, strict=True), 1):
        start = " (starting dose)" if level == design.escalation.start_level else ""
        rise = f"{100 * (dose / design.doses[level - 2] - 1):,.0f}%" if level > 1 else "–"
        amount = [f"{exact(dose)} {design.dose_unit}"] if design.dose_labels else []
        rows.append([str(level), f"{name}{start}", *amount, rise])
    header = ["Level", "Dose", *(["Amount"] if design.dose_labels else []), "Increase"]
    return Table("Dose levels", header, rows, figures=range(len(header)))


def flowchart(design: Design, rule: RuleText) -> Flowchart:
    escalation, stage2 = design.escalation, design.randomization
    steps = [Step(f"Start at {dose_words(design, escalation.start_level)}", "end")]
    if first_cohort(design).titration:
        steps.append(Step("Treat one patient at each level, until accelerated titration ends"))
    cohort = Step(
        f"Treat a cohort of {escalation.cohort_size} at the current level, and observe for DLTs "
        f"for {counted(design.dlt_window_days, 'day')}",
        exit_to="While the cohort is full, backfill the open lower levels" * bool(design.backfill),
    )
    ended = ", or when ".join(endings(design, rule))
    steps += [
        cohort,
        Step(rule.decision),
        Step("Is even level 1 too toxic?", "question", "No", "Yes", "Stop the trial, with no MTD"),
        Step(
            f"End escalation? It ends when {ended}", "question", "Yes", back_on="No", back_to=cohort
        ),
    ]
    if stage2 is None:
        return Flowchart([*steps, Step("Await the remaining results, and select the MTD", "end")])
    method = "in permuted blocks" if stage2.method == "blocks" else "by minimization"
    counting = ", counting eligible stage 1 patients" if stage2.reuse_stage1 else ""
    steps += [
        Step("With all DLT results in, is there an MTD?", "question", "Yes", "No", "End the trial"),
        Step(f"Choose the arms: by default, {arms_words(stage2)}"),
        Step(
            f"Randomize {method} until the arms hold {stage2.total} patients{counting}",
            exit_to="At interim looks, close any arm that is unsafe or inactive"
            * bool(stage2.monitoring),
        ),
        Step("Is any arm both safe and active?", "question", "Yes", "No", "End, with no OBD"),
        Step(f"Select the OBD by the {design.selection.rule} rule", "end"),
    ]
    return Flowchart(steps)
