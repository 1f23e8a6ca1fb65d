"""The text that the rules which read responses share: counting, BOIN's part, and the best dose."""

from dataclasses import replace

from app.engine.design import Design
from app.engine.rules.efficacy_settings import EfficacySettings
from app.reports.document import Block, Paragraph
from app.reports.outlook import level_words
from app.reports.protocol import literature
from app.reports.protocol.rules.base import counts_table
from app.reports.protocol.rules.boin import printed_boundaries
from app.reports.protocol.rules.interval import unsafe_words
from app.reports.words import exact_percent

OWN_RULES = (
    "waiting for a cohort’s responses",
    "judging futility afresh at each decision",
)
CLOSES_BACKFILL = (
    "it or a lower level is ruled out as too toxic, or is in the high zone both by itself and "
    "when combined with the next treated level up"
)


def limits_words(design: Design, rule: EfficacySettings) -> str:
    return (
        f"The highest acceptable DLT rate is {exact_percent(rule.target)}, and the lowest "
        f"acceptable response rate is {exact_percent(design.selection.response_floor)}."
    )


def counting() -> Paragraph:
    return Paragraph(
        "A patient is complete once evaluated for DLT and given a response result. A response "
        "that cannot be evaluated counts as none, and a patient whose DLT status cannot be "
        "evaluated counts for neither outcome. Toxicity is judged on every DLT result, so a DLT "
        "counts at once. Response is judged on the complete patients.",
        lead="Who counts.",
    )


def zones(design: Design, rule: EfficacySettings, cite: literature.Citations) -> list[Block]:
    low, high = printed_boundaries(design, rule.boin)
    table = counts_table(design, rule.boin)
    table = replace(
        table,
        caption="Toxicity zones: DLTs at a dose level that put it in each",
        header=["Patients evaluated", "Low", "Middle", "High", "Eliminate"],
        note="Each entry is a number of patients with a DLT, and a dash means that there is no "
        "such number. The same rules apply to any greater number of patients.",
    )
    text = (
        f"A level is in the low zone if the proportion of its evaluated patients with a DLT is "
        f"{low} or less, in the high zone if it is more than {high}, and otherwise in the middle "
        f"zone. These are BOIN’s boundaries {cite(literature.BOIN)} for a target of "
        f"{exact_percent(rule.target)}; "
    )
    return [Paragraph([text, table, " gives them in counts."], lead="Toxicity zones."), table]


def elimination_words(rule: EfficacySettings) -> str:
    return (
        f"A level will be eliminated, together with every level above it, when "
        f"{unsafe_words(rule.boin)} (beta-binomial model with a uniform prior). Later results do "
        "not bring an eliminated level back."
    )


def ceiling(design: Design) -> Paragraph:
    return Paragraph(
        "Where a level under the current one is in the high zone, the patients from that level up "
        "to the current one are combined. If their total is in the low zone, it sets no ceiling. "
        "In the middle zone, the ceiling is the current level. In the high zone, it is the highest "
        "level up to which the combined results are not in that zone; failing that, it is just "
        f"under the lower level, though never under {level_words(design, 1)}. The lowest of these "
        "ceilings applies.",
        lead="The ceiling.",
    )


def best_dose_words(score: str, under_mtd: bool = True) -> str:
    return (
        f"The candidates are the usable levels{' at or below the MTD' * under_mtd} that have a "
        f"complete patient. They are ranked by {score}, the lower dose first if two are equal, and "
        "the first is the best dose. If there is no candidate, no best dose is declared. The "
        "best dose need not meet either limit on its observed results: its DLT rate can be above "
        "the highest acceptable, and it can have had no response."
    )
