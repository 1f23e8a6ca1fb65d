"""The protocol's account of dose escalation, whatever the rule."""

from app.engine.base.reasons import counted
from app.engine.design import Backfill, Design
from app.engine.stage1.answers import first_cohort
from app.engine.stage1.escalation import GRADE2_PATIENTS_TO_END_TITRATION
from app.reports.document import Block, Heading, Items, Paragraph
from app.reports.outlook import dose_words
from app.reports.protocol import literature
from app.reports.protocol.cohorts import cohorts_section
from app.reports.protocol.doses import reserves_section
from app.reports.protocol.pathways import pathways_section
from app.reports.protocol.pending import pending_section
from app.reports.protocol.rules.base import RuleText, goal_of


def stage_one_section(design: Design, rule: RuleText, cite: literature.Citations) -> list[Block]:
    return [
        Heading("Stage 1: dose escalation" if design.randomization else "Dose escalation"),
        *cohorts_section(design, rule),
        *reserves_section(design, rule),
        *_titration(design, cite),
        Heading("Choosing each cohort’s dose", 2),
        *rule.method,
        *pending_section(design, rule),
        *pathways_section(design, cite),
        *(_backfill(design, design.backfill, rule, cite) if design.backfill else []),
        Heading(f"End of escalation, and the {goal_of(design)}", 2),
        *_ending(design, rule),
    ]


def endings(design: Design, rule: RuleText) -> list[str]:
    """Each completes "Escalation ends when …"."""
    escalation = design.escalation
    found = [f"the cohorts reach {counted(escalation.max_patients, 'evaluated patient')} in all"]
    if escalation.stop_at:
        enough = f"{counted(escalation.stop_at, 'evaluated patient')} or more"
        if escalation.pending:
            enough = f"{counted(escalation.stop_at, 'patient')} or more, evaluated or pending"
        found.append(f"the decision is to stay at a level that already has {enough}")
    return found + [rule.own_ending] * bool(rule.own_ending)


def _titration(design: Design, cite: literature.Citations) -> list[Block]:
    if not first_cohort(design).titration:
        return []
    titration = design.escalation.titration
    last = (titration and titration.up_to_level) or design.levels
    return [
        Heading("Accelerated titration", 2),
        Paragraph(
            "To expose fewer patients to doses that are too low, escalation will open with one "
            f"patient at each {'planned ' * bool(design.reserve_levels)}level "
            f"{cite(literature.TITRATION)}, and go up after each has been "
            "evaluated. This ends at the first of the following:"
        ),
        Items(
            [
                "Any patient has a DLT.",
                f"{GRADE2_PATIENTS_TO_END_TITRATION} patients, at any levels, have had a grade 2 "
                "toxicity.",
                f"Escalation reaches {dose_words(design, last)}, or the next level is ruled out "
                "as too toxic.",
            ]
        ),
        Paragraph(
            f"The cohort then open will be enlarged to {design.escalation.cohort_size} patients, "
            "and the rule below applies from there on."
            + (" Backfill cannot begin until titration has ended." if design.backfill else "")
        ),
    ]


def _backfill(
    design: Design, backfill: Backfill, rule: RuleText, cite: literature.Citations
) -> list[Block]:
    under_start = ", or it is below the starting level" * (design.escalation.start_level > 1)
    conditions = [
        "It is lower than the level of the current cohort, and escalation has neither ended nor "
        "been recommended to end.",
        f"It has been cleared: a decision has escalated from it or from a higher level"
        f"{under_start}. An escalation beyond what the rules recommend clears no level, and a "
        "level added by amendment is cleared only by a later decision.",
        "It is not an unused reserve dose." if design.reserve_levels else "",
        "A response has been observed at that level or a lower one."
        if backfill.require_response
        else "",
        f"It has fewer than {counted(backfill.cap, 'patient')}, counting those from cohorts and "
        "those whose DLT result is still awaited.",
        f"Fewer than {counted(backfill.total_cap, 'backfill patient')}, over all levels, have "
        "been evaluated or are awaiting a result."
        if backfill.total_cap
        else "",
        f"It is not closed for toxicity. A level is closed while {rule.backfill_closes}.",
        "It is not futile." if rule.best_dose else "",
    ]
    if backfill.assign == "response_adaptive":
        choice = (
            f"one of them drawn at random {cite(literature.ADAPTIVE_BACKFILL)}, with chances in "
            "proportion to their posterior mean response rates under a uniform prior"
        )
    elif backfill.assign == "random":
        choice = "one of them drawn at random, with equal chances"
    else:
        choice = f"the {backfill.assign} of them"
    results = "results" if rule.best_dose else "DLT results"
    unconditional = "" if backfill.require_response else " No response need have been seen first."
    return [
        Heading("Backfill", 2),
        Paragraph(
            "A place in the current cohort always comes first. When the cohort can take "
            "nobody, an eligible patient may instead be treated at a lower dose "
            f"{cite(literature.BACKFILL)}.{unconditional} A level is open to backfill if, at the "
            "moment of enrolment, it meets all of these conditions:"
        ),
        Items([condition for condition in conditions if condition]),
        Paragraph(
            f"If several levels are open, the patient will receive {choice}. If none is, the "
            f"patient cannot be enrolled at that time. The {results} of backfill patients carry "
            "the same weight as those of cohort patients in every decision, but these patients "
            "do not count toward the maximum for the cohorts."
        ),
    ]


def _ending(design: Design, rule: RuleText) -> list[Block]:
    ends = f"Escalation will end when {', or when '.join(endings(design, rule))}."
    stops = f"The trial will stop for toxicity, and declare no MTD, if {rule.stops}."
    if not rule.best_dose:
        when = "The MTD will be determined once no DLT result from escalation is awaited."
        return [Paragraph(f"{ends} {stops}"), Paragraph(f"{when} {rule.mtd}")]
    return [
        Paragraph(
            f"{ends} {stops} It will also stop if {rule.futile_stop}. Neither stop leaves a best "
            "dose, even if it comes at the last decision."
        ),
        Paragraph(
            "The MTD and the best dose will be determined once no DLT result and no response from "
            f"escalation is awaited. {rule.mtd}"
        ),
        Paragraph(rule.best_dose, lead="The best dose."),
    ]
