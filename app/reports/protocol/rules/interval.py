"""The text that BOIN and the keyboard design share."""

from collections.abc import Sequence
from dataclasses import replace

from app.engine.base.reasons import percent
from app.engine.design import Design
from app.engine.rules.interval import EXTRA_SAFE_AT_LEAST
from app.engine.rules.interval_settings import IntervalSettings
from app.engine.rules.interval_words import MIN_TO_ELIMINATE
from app.reports.document import Block, Paragraph
from app.reports.outlook import level_words
from app.reports.protocol.rules.base import RuleText, decision_table, table_size
from app.reports.words import exact_percent


def interval_text(
    design: Design, rule: IntervalSettings, name: str, principle: Sequence[Block]
) -> RuleText:
    target, lowest = exact_percent(rule.target), level_words(design, 1)
    table = decision_table(design, _stops(design, rule))
    too_toxic = unsafe_words(rule)
    if design.escalation.pending:
        too_toxic += ", with each pending patient counted as evaluated and free of DLT"
    method = [
        *principle,
        *_exceptions(rule),
        Paragraph(
            [
                table,
                " expresses the rule in counts. If it points above the highest level that "
                f"remains, or below {lowest}, the next cohort stays where it is.",
            ]
        ),
        table,
        Paragraph(
            f"A level will be eliminated, together with every level above it, when {too_toxic} "
            "(beta-binomial model with a uniform prior). All levels are checked at each decision, "
            "and later results do not bring an eliminated level back.",
            lead="Elimination.",
        ),
        _pooling(design),
    ]
    return RuleText(
        name=name,
        aim=f"the dose whose DLT rate is nearest to {target}",
        too_toxic=f"it or a lower level meets the elimination rule (that is, {too_toxic})",
        decision="Escalate, stay or de-escalate by the decision table, checking every level for "
        "elimination",
        method=method,
        mtd=mtd_words(rule),
        backfill_closes="it or a lower level meets the elimination rule, or has results that "
        "call for de-escalation both by themselves and when added to those of the next treated "
        "level up",
        stops=_stop(rule, lowest),
        blocks_passing="is ruled out as too toxic, or has results of its own that call for "
        "de-escalation" + " (with or without the exception below)" * bool(_exceptions(rule)),
        has_zones=True,
    )


def unsafe_words(rule: IntervalSettings) -> str:
    return (
        f"at least {MIN_TO_ELIMINATE} patients have been evaluated there and the posterior "
        f"probability of a DLT rate above {exact_percent(rule.target)} exceeds "
        f"{exact_percent(rule.elimination_cutoff)}"
    )


def with_pending(
    text: RuleText, rule: IntervalSettings, name: str, weighing: str, *own: str
) -> RuleText:
    weighing += " A lower level with no result and no follow-up disagrees with no other."
    if _exceptions(rule):
        weighing += " The exception above applies where nobody is pending, and so to the best case."
    return replace(
        text,
        backfill_closes=f"{text.backfill_closes}. For this purpose de-escalation is judged with "
        "the weights, and the elimination rule is also applied to the evaluated patients alone",
        weighing=weighing,
        also_halts="Patients who have only just been dosed can make a toxic level look safe. So "
        "the cohort is also halted while its own level would meet that rule if the pending "
        "patients counted only as the sum of their weights, rounded down. This eliminates no "
        "level.",
        own_rules=(*own, "judging a level unsafe on the follow-up so far"),
        second_hand=name,
    )


def _stops(design: Design, rule: IntervalSettings) -> dict[int, int] | None:
    if rule.extra_safe_offset is None:
        return None
    fewest = rule.build(design.doses, table_size(design), 0).table[:, EXTRA_SAFE_AT_LEAST]
    return {patients: dlts for patients, dlts in enumerate(fewest.tolist()) if dlts <= patients}


def _stop(rule: IntervalSettings, lowest: str) -> str:
    if rule.extra_safe_offset is None:
        return f"{lowest} is eliminated"
    return (
        f"{lowest} is eliminated, or meets a stricter form of that rule in which the cutoff is "
        f"{exact_percent(rule.elimination_cutoff - rule.extra_safe_offset)} rather than "
        f"{exact_percent(rule.elimination_cutoff)}"
    )


def _exceptions(rule: IntervalSettings) -> list[Block]:
    if rule.stay_on_one_of_three:
        exception = "1 DLT in 3 patients at the current level means that the dose stays"
    elif rule.deescalate_on_two_of_six:
        exception = (
            "among 6 patients at the current level, 1 DLT means escalation and 2 DLTs mean "
            "de-escalation"
        )
    else:
        return []
    return [
        Paragraph(
            f"One exception follows the practice of the 3+3 design: {exception}. It is part of "
            "the decision table, and is not used when lower levels or combined counts are judged."
        )
    ]


def _pooling(design: Design) -> Paragraph:
    source = "Backfill can bring" if design.backfill else "Earlier cohorts can leave"
    return Paragraph(
        f"{source} results at a lower level that call for more caution than those at the current "
        "level, or that call for de-escalation. The patients from that lower level up to the "
        "current one are then combined, and the rule is applied to their total. If the total "
        "calls for de-escalation, the next cohort goes to the highest level up to which the "
        "combined results do not; failing that, it goes just under the lower level. This is done "
        "for each such level, and the lowest dose indicated, by a total or by the current level "
        "alone, is the one used.",
        lead="Results that disagree between levels.",
    )


def mtd_words(rule: IntervalSettings) -> str:
    text = (
        "DLT rates will be estimated at the treated levels that the elimination rule has not "
        "removed, using isotonic regression so that no estimate falls as the dose rises. The "
        f"level whose estimate is nearest to {exact_percent(rule.target)} will be the MTD. Where "
        "levels share that estimate, the highest is taken if it is under the target, and "
        "otherwise the lowest."
    )
    if rule.bound_mtd:
        text += f" A level with an estimate above {percent(rule.excessive_rate)} cannot be chosen."
    return text
