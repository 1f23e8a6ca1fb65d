"""The protocol's text for the 3+3."""

from app.engine.design import Design
from app.engine.rules.three_plus_three import ThreePlusThree
from app.reports.document import Items, Paragraph
from app.reports.outlook import level_words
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
                "With 2 or more DLTs in up to 6 patients, the level and every higher one are "
                "eliminated, and the level beneath is brought up to 6 patients.",
                "Where there is no higher level to go to, the current one is brought up to 6 "
                "patients.",
            ]
        ),
        table,
        Paragraph(
            "A level can have other than 3 or 6 evaluated patients, as after a dosing error. With "
            "fewer than 6 evaluated, the rule escalates only if there are at least 3 and none had "
            "a DLT. With more than 6, a level is eliminated if a third or more had a DLT, or if 2 "
            "or more of its first 6 did, in order either of enrolment or of their results. "
            "Otherwise the dose rises if a sixth or fewer had a DLT, and stays if more did.",
            lead="Other numbers of patients.",
        ),
    )
    return RuleText(
        name="the 3+3 design",
        aim="the highest dose at which no more than 1 of 6 patients has a DLT",
        too_toxic="it or a lower level has had 2 or more DLTs among its first 6 evaluated "
        "patients, or DLTs in a third or more of a greater number",
        decision="Escalate, stay or de-escalate by the decision table",
        method=method,
        mtd="Among the levels that have not been eliminated, the highest with at least 6 "
        "evaluated patients, of whom a sixth or fewer had a DLT, will be the MTD. If there is "
        "none, no MTD is declared.",
        own_ending="the highest level left has at least 6 evaluated patients, of whom a sixth or "
        "fewer had a DLT",
        stops=f"{level_words(design, 1)} is eliminated",
        own_rule="more than 6 patients at a level",
    )
