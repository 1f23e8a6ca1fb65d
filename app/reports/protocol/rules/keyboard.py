"""The protocol's text for the keyboard design."""

from app.engine.design import Design
from app.engine.rules.keyboard import Keyboard
from app.reports.document import Items, Paragraph
from app.reports.protocol import literature
from app.reports.protocol.rules.base import RuleText
from app.reports.protocol.rules.interval import interval_text
from app.reports.words import exact_percent


def text(design: Design, rule: Keyboard, cite: literature.Citations) -> RuleText:
    principle = (
        Paragraph(
            f"The keyboard design {cite(literature.KEYBOARD)} divides the possible DLT rates into "
            "intervals of equal width, called keys. The target DLT rate is "
            f"{exact_percent(rule.target)}, and the target key runs from "
            f"{exact_percent(rule.target - rule.margin_below)} to "
            f"{exact_percent(rule.excessive_rate)}. From the results at the current level and a "
            "uniform prior, the key with the greatest posterior probability is found; the "
            "probability of a narrower key at either end is increased in proportion, and a tie "
            "goes to the higher key."
        ),
        Items(
            [
                "If that key is under the target key, the next cohort goes up one level.",
                "If it is over the target key, the next cohort goes down one level.",
                "If it is the target key, the next cohort stays at the current level.",
            ]
        ),
    )
    return interval_text(design, rule, "the keyboard design", principle)
