"""The other designs that were simulated, in outline."""

from collections.abc import Sequence

from app.engine.design import Design
from app.reports.document import Cell, Table
from app.reports.protocol.arm_totals import sizes_words
from app.reports.protocol.balancing import allocation_words
from app.reports.protocol.boundaries import method_name
from app.reports.protocol.cohorts import size_words
from app.reports.protocol.rules.base import rule_label
from app.reports.words import exact_percent


def designs_table(designs: Sequence[Design], ours: Design) -> Table:
    rows: list[list[str | Cell]] = [
        [
            Cell(design.name, design == ours),
            _rule(design),
            f"{size_words(design)} each, up to {design.escalation.max_patients} in all",
            f"To {design.backfill.cap} at a level" if design.backfill else "None",
            _stage_two(design),
        ]
        for design in designs
    ]
    header = ["Design", "Escalation", "Cohorts", "Backfill", "Stage 2"]
    note = "Bold type marks this protocol’s design. The designs may differ in other settings too."
    return Table("The designs studied", header, rows, note)


def _rule(design: Design) -> str:
    rule = design.escalation.rule
    if rule.method == "three_plus_three":
        return rule.label
    if rule.reads_responses:
        return f"{rule.label}, DLT rate up to {exact_percent(rule.target_rate)}"
    rates = rule.target_interval if rule.method == "blrm" else [rule.target_rate]
    return f"{rule_label(design)}, target {' to '.join(map(exact_percent, rates))}"


def _stage_two(design: Design) -> str:
    stage2 = design.randomization
    if stage2 is None:
        return "None"
    parts = [
        sizes_words(stage2),
        allocation_words(stage2),
        "stage 1 patients counted" if stage2.reuse_stage1 else "new patients only",
        "interim looks" * bool(stage2.monitoring),
        method_name(design),
        "adjusted response rates" * (design.selection.estimates == "adjusted"),
    ]
    return "; ".join(filter(None, parts))
