"""The protocol's text for the keyboard design."""

from app.engine.design import Design
from app.engine.rules.keyboard import Keyboard
from app.reports.document import Items, Paragraph
from app.reports.protocol import literature
from app.reports.protocol.rules.base import RuleText
from app.reports.protocol.rules.interval import interval_text, with_pending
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
    shared = interval_text(design, rule, "the keyboard design", principle)
    if design.escalation.pending is None:
        return shared
    weighing = (
        f"As in the time-to-event keyboard design {cite(literature.TITE_KEYBOARD)}, a pending "
        "patient counts as the fraction w of a patient without a DLT. Say that a level has n "
        "evaluated patients, and that the weights of its pending patients add up to F. The "
        "effective size n + F then takes the place of n, both for the level itself and when levels "
        "are combined."
    )
    own = "combining levels by their effective sizes"
    return with_pending(shared, rule, "the time-to-event keyboard design", weighing, own)
