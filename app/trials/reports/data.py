"""The results by dose and by arm, with their intervals."""

from collections import Counter

from app.engine.stage2.answers import ArmFigures
from app.reports import charts
from app.reports.document import Block, Cell, Figure, Heading, Paragraph, Table
from app.reports.estimates import (
    chance,
    estimated,
    interval_words,
    observed,
    observed_with_interval,
)
from app.reports.words import exact, exact_percent
from app.trials import queries
from app.trials.dosing import standing
from app.trials.dosing.factors import positions
from app.trials.record.state import Trial

_FROM_COUNTS = "95% credible intervals from the counts alone, with a uniform prior"


def still_randomizing(trial: Trial) -> bool:
    """While this holds, the factors in each arm would tell a reader the likely next arm."""
    return queries.stage_of(trial) == "randomization"


def dose_data(trial: Trial) -> Table:
    rule, rungs = trial.design.escalation.rule, queries.ladder(trial)
    on_target = any(rung.estimate.p_target is not None for rung in rungs)
    rows = []
    for rung in rungs:
        fit = rung.estimate
        dlts, estimate = observed(rung.dlts, rung.evaluated), estimated(fit.estimate)
        # Without a model, an interval belongs to the counts and need not hold the estimate.
        if rule.has_model:
            estimate += f"\n{interval_words(rung.interval)}"
        elif rung.interval:
            dlts += f"\n{interval_words(rung.interval)}"
        texts = [
            dlts,
            str(rung.pending),
            estimate,
            *[chance(fit.p_target)] * on_target,
            chance(fit.p_overdose),
            observed_with_interval(rung.responses, rung.assessed),
        ]
        status = f"{rung.status_text}, MTD" if rung.mtd else rung.status_text
        rows.append([Cell(f"{rung.name}\n{status}", rung.current or rung.mtd), *map(Cell, texts)])
    limit = exact_percent(rule.excessive_rate if rule.has_model else rule.target_rate)
    header = [
        *("Dose and status", "DLTs", "DLT pending", "Estimated DLT rate"),
        *["Chance on target"] * on_target,
        *(f"Chance above {limit}", "Responses"),
    ]
    note = (
        "The ranges are 95% credible intervals: from the fitted model for the DLT rate, and from "
        "the counts alone for response."
        if rule.has_model
        else f"The ranges are {_FROM_COUNTS}. The estimate is the rule’s own, and may draw on "
        "neighbouring levels."
    )
    return Table("Stage 1 results by dose", header, rows, note, figures=range(1, len(header)))


def stage_one_section(trial: Trial) -> list[Block]:
    plot = charts.dose_toxicity(standing.stage_one(trial))
    figure = Figure("DLT rate by dose in stage 1, as observed and as estimated", plot)
    return [Heading("Stage 1 results"), dose_data(trial), figure]


def arm_data(trial: Trial) -> Table:
    """Once the arms are chosen. A column for each."""
    selection, limits = queries.selection_of(trial), trial.design.selection
    assert selection is not None
    arms = selection.arms

    def check(passes: bool) -> Cell:
        return Cell("Passes", tone="success") if passes else Cell("Fails", True, tone="danger")

    def safety(arm: ArmFigures) -> Cell:
        if arm.safe and not arm.safe_alone:
            return Cell("Fails on its own results\nPasses only when pooled", True, tone="danger")
        return check(arm.safe)

    toxic = f"Probability of a DLT rate above {exact_percent(limits.toxicity_limit)}"
    inactive = f"Probability of a response rate under {exact_percent(limits.response_floor)}"
    rows: list[list[str | Cell]] = [
        ["Patients", *(str(arm.patients) for arm in arms)],
        ["Of whom from stage 1", *(str(arm.reused) for arm in arms)],
        ["DLTs", *(observed_with_interval(arm.dlts, arm.evaluated) for arm in arms)],
        ["Responses", *(observed_with_interval(arm.responses, arm.assessed) for arm in arms)],
        [toxic, *(chance(arm.p_toxic) for arm in arms)],
        [f"Safety (at most {exact(limits.toxicity_cutoff)})", *map(safety, arms)],
        [inactive, *(chance(arm.p_inactive) for arm in arms)],
        [f"Activity (at most {exact(limits.response_cutoff)})", *(check(a.active) for a in arms)],
        ["Posterior mean utility", *(f"{arm.utility:.1f}" for arm in arms)],
    ]
    note = f"Patients whose result is awaited are not in that rate. The ranges are {_FROM_COUNTS}."
    if arms[1:]:
        note += " The probabilities of toxicity are pooled where need be, so as to rise with dose"
        note += ", but are never under an arm’s own." if limits.safe_alone else "."
    stage2 = trial.design.randomization
    if still_randomizing(trial) and stage2 and stage2.monitoring:
        note += " The checks shown use the final cutoffs; an interim look has its own."
    header = ["Measure", *(trial.design.level_name(a.level) + "\nClosed" * a.closed for a in arms)]
    return Table("Results by arm", header, rows, note, figures=range(1, len(header)))


def stage_two_section(trial: Trial) -> list[Block]:
    if not trial.arm_ids:
        return []
    blocks: list[Block] = [Heading("Stage 2 results"), arm_data(trial)]
    if not trial.design.factors:
        return blocks
    if still_randomizing(trial):
        text = "The balance of factors is withheld until enrolment ends, to conceal the next arm."
        return [*blocks, Paragraph(text)]
    return [*blocks, _balance(trial)]


def _balance(trial: Trial) -> Table:
    design, arms = trial.design, trial.arm_ids
    counts: Counter[tuple[str | None, str, int | None]] = Counter()
    sizes: Counter[str | None] = Counter()
    for patient in standing.arm_patients(trial, arms):
        known = positions(design, patient.details.factors)
        if len(known) == len(design.factors):
            sizes[patient.treatment.counts_at_id] += 1
            counts.update((patient.treatment.counts_at_id, *pair) for pair in known.items())
    header = ["Category", *map(trial.name, arms)]
    rows: list[list[str | Cell]] = []
    for factor in design.factors:
        rows.append([Cell(factor.name, strong=True, span=len(header), tone="neutral")])
        rows += [
            [name, *(observed(counts[dose, factor.name, at], sizes[dose]) for dose in arms)]
            for at, name in enumerate(factor.level_names)
        ]
    lacking = [patient.subject_id for patient in standing.lacking_factors(trial, arms)]
    note = f"Left out of the arms for want of a factor: {', '.join(lacking)}." if lacking else ""
    caption = "Balance of prognostic factors between the arms"
    return Table(caption, header, rows, note, figures=range(1, len(header)))
