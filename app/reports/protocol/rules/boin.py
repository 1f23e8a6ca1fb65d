"""The protocol's text for BOIN."""

import math
from fractions import Fraction

from app.engine.design import Design
from app.engine.rules.boin import Boin
from app.reports.document import Items, Paragraph
from app.reports.protocol import literature
from app.reports.protocol.rules.base import RuleText, formula, table_size
from app.reports.protocol.rules.interval import interval_text, with_pending
from app.reports.words import exact_percent


def text(design: Design, rule: Boin, cite: literature.Citations) -> RuleText:
    assert rule.p_safe is not None and rule.p_toxic is not None
    low, high = printed_boundaries(design, rule)
    principle = (
        Paragraph(
            f"The BOIN design {cite(literature.BOIN, literature.BOIN_IN_PRACTICE)} looks at the "
            "proportion of evaluated patients at the current level who have had a DLT. The target "
            f"DLT rate is {exact_percent(rule.target)}; a true rate of "
            f"{exact_percent(rule.p_safe)} is regarded as too low, and one of "
            f"{exact_percent(rule.p_toxic)} as too high. These give two boundaries:"
        ),
        Items(
            [
                f"If the proportion is {low} or less, the next cohort goes up one level.",
                f"If it is more than {high}, the next cohort goes down one level.",
                "Between the two, the next cohort stays at the current level.",
            ]
        ),
    )
    shared = interval_text(design, rule, "the Bayesian optimal interval (BOIN) design", principle)
    if design.escalation.pending is None:
        return shared
    expected = formula("x = y + (m − F)·(y + φ/2) / (n − y + 1 − φ/2)")
    weighing = (
        f"As in time-to-event BOIN {cite(literature.TITE_BOIN)}, the DLTs still to come are "
        "estimated. Say that a level has n evaluated patients, y of them with a DLT, and m pending "
        "patients, whose weights add up to F. With φ the target rate, the expected number of DLTs "
        f"is {expected}, and {formula('x / (n + m)')} is held against the "
        "boundaries. The current level’s own results do not de-escalate, however, while "
        f"{formula('y / (n + m)')} is under the target. When levels are combined, x and n + m are "
        "each summed."
    )
    return with_pending(shared, rule, "time-to-event BOIN", weighing)


def printed_boundaries(design: Design, rule: Boin) -> list[str]:
    return [_printed(boundary, table_size(design)) for boundary in rule.boundaries]


def _printed(boundary: float, most_patients: int) -> str:
    """With the places needed to agree with the table: 14 in 39 is over 0.3585, but not 0.359."""
    for places in range(3, 9):
        text = f"{boundary:.{places}f}"
        sizes = range(1, most_patients + 1)
        if all(math.floor(Fraction(text) * size) == math.floor(boundary * size) for size in sizes):
            break
    return text
