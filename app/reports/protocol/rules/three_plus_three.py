"""The protocol's text for the 3+3."""

from app.engine.design import Design
from app.engine.rules.three_plus_three import ThreePlusThree
from app.reports.document import Items, Paragraph
from app.reports.protocol import literature
from app.reports.protocol.rules.base import RuleText, decision_table


def text(design: Design, rule: ThreePlusThree, cite: literature.Citations) -> RuleText:
    table = decision_table(design)
    method = (
        Paragraph(
            [
                f"The 3+3 design {cite(literature.THREE_PLUS_THREE)} acts on the number of DLTs "
                "at the current level (",
                table,
                "):",
            ]
        ),
        Items(
            [
                "With no DLT in 3 patients, or no more than 1 in 6, the next cohort goes up one "
                "level.",
                "With 1 DLT in 3 patients, 3 more are treated at the same level.",
                "With 2 or more DLTs, the level and every higher one are eliminated, and the "
                "level beneath is brought up to 6 patients.",
                "Where there is no higher level to go to, the current one is brought up to 6 "
                "patients.",
            ]
        ),
        table,
    )
    return RuleText(
        name="the 3+3 design",
        aim="the highest dose at which no more than 1 of 6 patients has a DLT",
        too_toxic="2 or more patients have had a DLT there or at a lower level",
        decision="Escalate, stay or de-escalate by the decision table",
        method=method,
        mtd="Among the levels that have not been eliminated, the highest with 6 evaluated "
        "patients and no more than 1 DLT will be the MTD. If none has 6, no MTD is declared.",
        own_ending="the highest level left has 6 evaluated patients, with no more than 1 DLT",
        stops="level 1 is eliminated",
    )
