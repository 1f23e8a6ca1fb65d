"""The protocol's dose levels: their table, and the rules for reserve doses."""

from itertools import groupby

from app.engine.base.reasons import amount_words
from app.engine.design import Design
from app.reports.charts.chart import bare
from app.reports.document import Block, Heading, Paragraph, Table
from app.reports.estimates import NOTHING
from app.reports.outlook import dose_words, level_words
from app.reports.protocol.rules.base import RuleText
from app.reports.words import listed


def dose_table(design: Design) -> Table:
    roles = dict.fromkeys(design.reserve_levels or (), " (reserve)")
    roles[design.escalation.start_level] = " (starting dose)"
    rows = []
    for level, name in enumerate(bare(design.names), 1):
        dose = design.dose_names[level - 1] + roles.get(level, "")
        amount = [amount_words(design.doses[level - 1], design.dose_unit)]
        rows.append([name, dose, *amount * bool(design.dose_labels), _increase(design, level)])
    header = ["Level", "Dose", *["Amount"] * bool(design.dose_labels), "Increase"]
    return Table("Dose levels", header, rows, _schedules(design), figures=range(len(header)))


def _increase(design: Design, level: int) -> str:
    """Above a reserve dose, the step that escalation plans to take comes first."""

    def over(lower: int) -> str:
        rise = design.doses[level - 1] / design.doses[lower - 1] - 1
        return f"{100 * rise:,.0f}%" if rise else "Same amount"

    if level == 1:
        return NOTHING
    reserves = design.reserve_levels or ()
    planned = max((lower for lower in range(1, level) if lower not in reserves), default=level - 1)
    if planned == level - 1:
        return over(planned)
    return "\n".join(f"{over(j)} (from {level_words(design, j)})" for j in (planned, level - 1))


def _schedules(design: Design) -> str:
    by_amount = groupby(range(1, design.levels + 1), lambda level: design.doses[level - 1])
    groups = [[level_words(design, level) for level in levels] for _, levels in by_amount]
    if shared := "; and at ".join(listed(names) for names in groups if len(names) > 1):
        return (
            f"One amount is given on different schedules at {shared}. Toxicity is assumed to rise "
            "in the order of this table."
        )
    return ""


def reserves_words(design: Design) -> str:
    return listed(dose_words(design, level) for level in sorted(design.reserve_levels or ()))


def reserves_section(design: Design, rule: RuleText) -> list[Block]:
    if not design.reserve_levels:
        return []
    opening = "reserve dose is" if len(design.reserve_levels) == 1 else "reserve doses are"
    barred = ["takes no backfill"] * bool(design.backfill)
    barred += ["is not a default arm of stage 2"] * bool(design.randomization)
    blocked = (
        "However, if that planned level has been closed by the safety committee, or "
        f"{rule.blocks_passing}, the dose rises by one level only, to the reserve."
    )
    if rule.best_dose:
        blocked = (
            "The rules do not rise to it even if that planned level cannot be used. A move down, "
            "however, needs no toxicity: it can land on an unused reserve dose for that dose’s "
            "desirability or score alone."
        )
    return [
        Heading("Reserve doses", 2),
        Paragraph(
            f"The {opening} {reserves_words(design)}. Until a cohort has been treated at a reserve "
            "dose, any escalation described below passes over it, to the next planned level. "
            f"{blocked} De-escalation lands on a reserve dose as on any other level, and the "
            "committee may choose it or pass over it."
        ),
        Paragraph(
            (f"An unused reserve dose {listed(barred)}. " if barred else "")
            + "Once a cohort has been treated at a reserve dose, it is a level like any other."
        ),
    ]
