"""Deciding with results pending: the weights, when a decision waits, and the table."""

import math

from app.engine.advice.tables import PendingRow, TableAction, pending_table
from app.engine.base.compiled import ROUNDING
from app.engine.base.reasons import counted
from app.engine.design import Design, Pending
from app.engine.stage1.answers import first_cohort
from app.reports.document import Block, Cell, Heading, Items, Paragraph, Table, Tone
from app.reports.outlook import level_words, span_words
from app.reports.protocol.rules.base import RuleText, table_size
from app.reports.protocol.sponsor import to_complete
from app.reports.words import exact_percent, listed

TITLE = "Deciding with results pending"
OWN_RULES = (
    "dating a decision",
    "taking the lower of two moves",
    "overdue results",
    "waiting for the last cohort’s results",
)
_ACTIONS: dict[TableAction, tuple[str, Tone]] = {
    "escalate": ("escalate", "success"),
    "stay": ("stay", "info"),
    "deescalate": ("de-escalate", "warning"),
    "eliminate": ("eliminate", "danger"),
    "wait": ("wait", "neutral"),
}


def pending_section(design: Design, rule: RuleText) -> list[Block]:
    pending = design.escalation.pending
    if pending is None:
        return []
    start = "the first dose" if design.window_from == "first_dose" else "enrolment"
    unknown = " It is 0 until that dose has been recorded." * (design.window_from == "first_dose")
    opening = "Once titration has ended, a" if first_cohort(design).titration else "A"
    offered = " A patient who arrives during a wait is offered backfill." * bool(design.backfill)
    return [
        Heading(TITLE, 2),
        Paragraph(
            f"{opening} decision need not wait for every DLT result. A patient who is still "
            f"awaiting one is pending, and has a weight w: the days from {start} to the date of "
            f"the decision, divided by the {counted(design.dlt_window_days, 'day')} of the window, "
            f"and at most 1.{unknown} Days after a withdrawal do not count. A patient who is still "
            "pending after the window is overdue. With nobody pending, the rule is exactly as "
            "above."
        ),
        Paragraph(rule.weighing, lead="How pending patients count."),
        Paragraph(
            "The best case is that no pending patient has a DLT. Once the cohort is full, the "
            "move is worked out both with the weights and on the best case, and the lower dose is "
            "taken. The first of these rules that applies then holds:",
            lead="When a decision is due.",
        ),
        Items(_rules(design, pending, rule), numbered=True),
        Paragraph(
            f"These rules give way once the cohorts have {design.escalation.max_patients} patients "
            "who are evaluated or pending: the last decision waits for all their DLT results."
            f"{offered} A DLT that comes after a decision counts from then on, but does not move "
            "a cohort that has opened to another dose."
        ),
        *_table(design, pending),
        Paragraph(
            "Each decision and enrolment records the date at which the weights were taken, which "
            "is never before that of the last decision. Nor does a patient’s follow-up count from "
            "before the decision that preceded their enrolment. A pending patient with no DLT on "
            "record is taken to have had none so far, so a DLT that is entered late makes a "
            "decision bolder than it should be. Whoever signs a decision confirms each pending "
            "patient’s follow-up.",
            lead="Dates, and prompt reporting.",
        ),
        to_complete(
            "reporting of DLTs",
            "How soon a site must enter a DLT, and how each pending patient’s status will be "
            "confirmed before a decision.",
        ),
    ]


def waits_words(design: Design, pending: Pending) -> str:
    """For a synopsis."""
    return (
        f"Unless a lower dose is certain, {exact_percent(pending.min_complete)} of the level’s "
        "patients must have been evaluated. An escalation also waits while "
        f"{_too_soon(design, pending)}"
    )


def _too_soon(design: Design, pending: Pending) -> str:
    days = math.ceil(pending.min_follow_up * design.dlt_window_days - ROUNDING)
    short = (
        f"has been followed for less than {exact_percent(pending.min_follow_up)} of the window "
        f"({counted(days, 'day')}), or "
    )
    return f"a pending patient at the current level {short * bool(days)}is overdue"


def _nothing_lower(design: Design) -> str:
    return f"the move would go under {level_words(design, 1)}, and a patient there is pending"


def _model_is_stuck(design: Design) -> str:
    limit = exact_percent(design.escalation.rule.excessive_rate)
    return (
        f"no level is admissible with the weights, or if the move is to {level_words(design, 1)} "
        f"while a patient there is pending and it has at least two DLTs, in over {limit} of its "
        "evaluated patients and the pending ones’ weights"
    )


def _rules(design: Design, pending: Pending, rule: RuleText) -> list[str]:
    stuck = _nothing_lower(design) if rule.has_zones else _model_is_stuck(design)
    return [
        "The trial stops if the best case stops it for toxicity.",
        f"The decision waits if {stuck}.",
        "It is due if the best case de-escalates or, unless rule 5 holds, if nobody at the current "
        "level is pending.",
        f"It waits while fewer than {exact_percent(pending.min_complete)} of the patients at the "
        "current level have been evaluated.",
        f"An escalation waits while {_too_soon(design, pending)}, or while it would not be made if "
        "overdue patients at other levels had a weight of 0.",
        "Otherwise it is due.",
    ]


def _table(design: Design, pending: Pending) -> list[Block]:
    rows = pending_table(design, table_size(design))
    if not rows:
        return []
    note = (
        "The table is for a full cohort, at a level that has another to go to on each side and "
        "does not disagree with a lower one. “Treated” counts the evaluated and the pending. F is "
        "the sum of the pending patients’ weights. Each threshold is rounded up, so the table is "
        "never bolder than the rule; F itself must not be rounded. The dose is decided from the "
        f"exact threshold. Every escalation waits while {_too_soon(design, pending)} (rule 5). The "
        f"decision also waits if {_nothing_lower(design)} (rule 2)."
    )
    table = Table(
        "Decisions with results pending at the current dose level",
        ["Treated", "With a DLT", "Pending", "Action"],
        [_cells(row, at == 0 or rows[at - 1].treated < row.treated) for at, row in enumerate(rows)],
        note,
        figures=range(3),
    )
    sizes = sorted({row.treated for row in rows})
    step = f", in steps of {sizes[0]}" * (sizes[0] > 1)
    covered = listed(sizes) if len(sizes) < 4 else f"{sizes[0]} to {sizes[-1]}"
    text = (
        f" gives the rule in counts, for {covered} patients at a level{step * (len(sizes) > 3)}. "
        "The same rule applies to any other number. Rules 2 and 5 are not in its rows, and apply "
        "to all of them."
    )
    return [Paragraph([table, text]), table]


def _cells(row: PendingRow, is_first: bool) -> list[str | Cell]:
    words, tone = _ACTIONS[row.action]
    steps = [f"{_ACTIONS[action][0]} if F ≥ {least:.2f}" for least, action in row.bolder]
    said = "; otherwise ".join([*steps, words])
    is_any = len(row.pending) > 1 and row.pending == range(row.treated - row.dlts.start + 1)
    return [
        Cell(str(row.treated), is_first),
        span_words(row.dlts[0], row.dlts[-1]),
        "Any" if is_any else span_words(row.pending[0], row.pending[-1]),
        Cell(said[0].upper() + said[1:], tone=None if steps else tone),
    ]
