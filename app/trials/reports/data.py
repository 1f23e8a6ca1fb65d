"""The results by dose and by arm, with their intervals."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import replace

from app.engine.design import Design
from app.engine.stage2.answers import ArmFigures
from app.reports import charts
from app.reports.document import Block, Cell, Figure, Heading, Paragraph, Table
from app.reports.estimates import (
    NOTHING,
    chance,
    estimated,
    interval_words,
    observed,
    observed_with_interval,
)
from app.reports.words import exact_percent, listed
from app.trials import queries
from app.trials.dosing import standing
from app.trials.dosing.factors import positions
from app.trials.dosing.rostering import balances_sites, site_key
from app.trials.record.state import Trial
from app.trials.reports import verdicts
from app.trials.reports.follow_up import weighed
from app.trials.reports.prospects import prospects_table

FROM_STAGE_ONE = "Of whom from stage 1"
_EXACT = "exact (Clopper–Pearson) 95% confidence intervals"
# Estimates that are closer than this have been pooled; one this far from its own rate needs a word.
_SAME, _FAR = 1e-6, 0.05


def still_randomizing(trial: Trial) -> bool:
    """While this holds, the factors in each arm would tell a reader the likely next arm."""
    return queries.stage_of(trial) == "randomization"


def _pooled_with(rung: queries.Rung, rungs: list[queries.Rung]) -> list[int]:
    """The other levels in an isotonic estimate that is far from this level's own rate."""
    rate = rung.estimate.estimate
    if rate is None or not rung.evaluated or abs(rate - rung.dlts / rung.evaluated) < _FAR:
        return []
    fits = ((other.level, other.estimate.estimate) for other in rungs if other is not rung)
    return [level for level, fit in fits if fit is not None and abs(fit - rate) < _SAME]


def dose_data(trial: Trial) -> Table:
    rule, rungs = trial.design.escalation.rule, queries.ladder(trial)
    on_target = any(rung.estimate.p_target is not None for rung in rungs)
    rows, pooled = [], False
    for rung in rungs:
        fit = rung.estimate
        dlts, estimate = observed_with_interval(rung.dlts, rung.evaluated), estimated(fit.estimate)
        if rule.has_model:
            estimate += f"\n{interval_words(rung.interval)}"
        elif others := _pooled_with(rung, rungs):
            estimate += f"\npooled with {listed(trial.design.names[j - 1] for j in others)}"
            pooled = True
        texts = [
            dlts,
            str(rung.pending),
            estimate,
            *[chance(fit.p_target)] * on_target,
            chance(fit.p_overdose),
            observed_with_interval(rung.responses, rung.assessed),
        ]
        status = rung.status_text + ", best dose" * rung.best + ", MTD" * rung.mtd
        stands_out = rung.current or (rung.best if trial.reads_responses else rung.mtd)
        rows.append([Cell(f"{rung.name}\n{status}", stands_out), *map(Cell, texts)])
    limit = exact_percent(rule.excessive_rate if rule.has_model else rule.target_rate)
    header = [
        *("Dose and status", "DLTs", "DLT pending", "Estimated DLT rate"),
        *["Chance on target"] * on_target,
        *(f"Chance above {limit}", "Responses"),
    ]
    note = f"The ranges are {_EXACT}."
    if rule.has_model:
        note = (
            "The estimate draws on every dose and on the prior, so it can be far from a dose’s own "
            f"rate. Its range is the model’s 95% credible interval; the others are {_EXACT}."
        )
        if trial.reads_responses:
            note += " Elimination and the MTD go by the observed rates, and not by the model."
    elif pooled:
        note = (
            "An estimate may not fall as the dose rises, so where the observed rates do, those "
            "doses share one. A dose with no DLT weighs heavily in it. The chance beside it is "
            f"from the dose’s own results. {note}"
        )
    if weighed(trial):
        counts = (
            "count by their follow-up in" if rule.has_model else "count in the decision, but not in"
        )
        note += f" Pending patients {counts} the estimates."
    return Table("Stage 1 results by dose", header, rows, note, figures=range(1, len(header)))


def stage_one_section(trial: Trial) -> list[Block]:
    plot = charts.dose_toxicity(standing.stage_one(trial))
    figure = Figure("DLT rate by dose in stage 1, as observed and as estimated", plot)
    return [Heading("Stage 1 results"), dose_data(trial), *prospects_table(trial), figure]


def arm_data(trial: Trial) -> Table:
    """Once the arms are chosen. A column for each."""
    selection, design = queries.selection_of(trial), trial.design
    assert selection is not None and design.randomization is not None
    if not still_randomizing(trial):
        return arms_table(design, selection.arms, "Results by arm")
    stage2, due = design.randomization, standing.due_look(trial) is not None
    checks = verdicts.enrolling_rows(design, selection.arms, at_look=due)
    table = arms_table(design, selection.arms, "Results by arm", checks)
    if stage2.monitoring is None or (due and stage2.monitoring.method == "bop2_te"):
        return table
    if due and stage2.bop2:
        more = "The safety check shown uses the final cutoff; the look has its own."
    elif selection.arms[0].fewest_responses is None:
        more = "The checks shown use the final cutoffs; an interim look has its own."
    else:
        more = "The limits shown are the final ones; an interim look has its own."
    return replace(table, note=f"{table.note} {more}")


def arms_table(
    design: Design,
    arms: Sequence[ArmFigures],
    caption: str,
    checks: list[verdicts.Row] | None = None,
) -> Table:
    """Without `checks`, those for the OBD are shown."""
    adjusts = design.selection.estimates == "adjusted"
    adjusted: verdicts.Row = ["Adjusted response rate", *map(_adjusted, arms)]
    rows: list[verdicts.Row] = [
        ["Patients", *(str(arm.patients) for arm in arms)],
        [FROM_STAGE_ONE, *(str(arm.reused) for arm in arms)],
        ["DLTs", *(observed_with_interval(arm.dlts, arm.evaluated) for arm in arms)],
        ["Responses", *(observed_with_interval(arm.responses, arm.assessed) for arm in arms)],
        *[adjusted] * adjusts,
        *(checks or verdicts.final_rows(design, arms)),
        ["Posterior mean utility", *(f"{arm.utility:.1f}" for arm in arms)],
    ]
    note = (
        "Patients whose result is awaited are not in that rate. A response that is not evaluable "
        f"counts as none. The ranges are {_EXACT}."
    )
    if adjusts:
        note += (
            " The adjusted rate, which the margin rule compares, is what a model expects if the "
            "patients of all arms had had that dose; its range is an approximate 95% interval."
        )
    note = f"{note} {verdicts.explanation(design, arms)}".strip()
    header = ["Measure", *(design.level_name(a.level) + "\nClosed" * a.closed for a in arms)]
    return Table(caption, header, rows, note, figures=range(1, len(header)))


def _adjusted(arm: ArmFigures) -> str:
    if arm.adjusted_interval is None:
        return NOTHING
    return f"{estimated(arm.adjusted_rate)}\n{interval_words(arm.adjusted_interval)}"


def stage_two_section(trial: Trial) -> list[Block]:
    if not trial.arm_ids:
        return []
    blocks: list[Block] = [Heading("Stage 2 results"), arm_data(trial)]
    if not (trial.design.factors or balances_sites(trial.design)):
        return blocks
    if still_randomizing(trial):
        text = "The balance of factors is withheld until enrolment ends, to conceal the next arm."
        return [*blocks, Paragraph(text)]
    return [*blocks, _balance(trial)]


def _balance(trial: Trial) -> Table:
    design, arms = trial.design, trial.arm_ids
    counts: Counter[tuple[str | None, str, int | None]] = Counter()
    sizes: Counter[str | None] = Counter()
    at_site: Counter[tuple[str | None, str | None]] = Counter()
    spelt: dict[str | None, str] = {}
    for patient in standing.arm_patients(trial, arms):
        known = positions(design, patient.details.factors)
        if len(known) == len(design.factors):
            sizes[patient.treatment.counts_at_id] += 1
            counts.update((patient.treatment.counts_at_id, *pair) for pair in known.items())
            site = site_key(patient.details.site)
            spelt.setdefault(site, patient.details.site or "Not recorded")
            at_site[patient.treatment.counts_at_id, site] += 1
    header = ["Category", *map(trial.name, arms)]
    rows: list[list[str | Cell]] = []
    for factor in design.factors:
        rows.append([Cell(factor.name, strong=True, span=len(header), tone="neutral")])
        rows += [
            [name, *(observed(counts[dose, factor.name, at], sizes[dose]) for dose in arms)]
            for at, name in enumerate(factor.level_names)
        ]
    if balances_sites(design):
        rows.append([Cell("Site", strong=True, span=len(header), tone="neutral")])
        rows += [
            [spelt[site], *(observed(at_site[dose, site], sizes[dose]) for dose in arms)]
            for site in sorted(spelt, key=lambda site: (site is None, site))
        ]
    lacking = [patient.subject_id for patient in standing.lacking_factors(trial, arms)]
    note = f"Left out of the arms for want of a factor: {', '.join(lacking)}." if lacking else ""
    caption = "Balance of prognostic factors between the arms"
    return Table(caption, header, rows, note, figures=range(1, len(header)))
