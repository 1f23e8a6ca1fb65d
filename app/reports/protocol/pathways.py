"""Every course that the first cohorts can take."""

from itertools import groupby

from app.engine.advice.outlook import MOST_OUTCOMES, Outcome, pathways
from app.engine.base.reasons import counted
from app.engine.design import Design
from app.reports.document import Block, Cell, Heading, Paragraph, Table
from app.reports.outlook import dose_words, outcomes_table, runs_of
from app.reports.protocol import literature
from app.reports.protocol.cohorts import has_range

_MOST_COHORTS, _MOST_COURSES = 4, 64


def pathways_section(design: Design, cite: literature.Citations) -> list[Block]:
    joint = design.escalation.rule.reads_responses
    table, first = _with_responses(design) if joint else _on_dlts(design)
    lead = (
        f" lists what can happen in the {first}, and the decision that would follow in each case "
    )
    return [
        Heading("Dose pathways", 2),
        Paragraph([table, f"{lead}{cite(literature.PATHWAYS)}."]),
        table,
    ]


def _with_responses(design: Design) -> tuple[Table, str]:
    """One cohort of three has 20 outcomes, so a second would run to pages."""
    start, outcomes = design.escalation.start_level, [each for (each,) in pathways(design, 1)]
    note = f"The cohort is at {dose_words(design, start)}.{_caveats(design)}"
    caption = "Dose pathways for the first cohort"
    return outcomes_table(design, start, outcomes, caption, note), "first cohort"


def _on_dlts(design: Design) -> tuple[Table, str]:
    courses = _courses(design)
    cohorts = max(map(len, courses))
    rows: list[list[str | Cell]] = []
    previous: list[str] = []
    for earlier, group in groupby(courses, lambda course: course[:-1]):
        endings = [course[-1] for course in group]
        level = endings[0].results[0].level
        for _, dlts, advice in runs_of(design, level, endings):
            said = [_result_words(design, outcome) for outcome in earlier]
            said.append(f"{design.names[level - 1]}: {dlts}")
            # What a row does not share with the one above is in bold, to show the tree.
            cells = [
                Cell(text, said[: at + 1] != previous[: at + 1]) for at, text in enumerate(said)
            ]
            rows.append([*cells, *[""] * (cohorts - len(said)), advice])
            previous = said
    note = (
        "Each cell gives a cohort’s level and its DLTs; bold type marks where a pathway branches."
    )
    note += _caveats(design)
    if design.escalation.cohort_size >= MOST_OUTCOMES:
        note += f" More than {MOST_OUTCOMES - 1} DLTs in a cohort are not shown."
    first = "first cohort" if cohorts == 1 else f"first {counted(cohorts, 'cohort')}"
    header = [*(f"Cohort {number}" for number in range(1, cohorts + 1)), "Next decision"]
    return Table(f"Dose pathways for the {first}", header, rows, note), first


def _caveats(design: Design) -> str:
    note = ""
    if design.escalation.pending:
        note += " Every result is in here. A decision with results pending can differ."
    if design.backfill:
        note += " Backfill patients are not shown, and their results can change a decision."
    if has_range(design):
        note += " No extra place is taken; the results of extra patients can change a decision."
    if design.escalation.early_review:
        note += " Each cohort is shown complete, though one in doubt is halted and decided sooner."
    if design.escalation.titration:
        note += " No grade 2 toxicity is assumed."
    return note


def _courses(design: Design) -> list[tuple[Outcome, ...]]:
    """For as many cohorts as will fit on about a page."""
    courses = pathways(design, 1)
    for cohorts in range(2, _MOST_COHORTS + 1):
        if len(courses) * (design.escalation.cohort_size + 1) > _MOST_COURSES:
            break
        courses = pathways(design, cohorts)
    return courses


def _result_words(design: Design, outcome: Outcome) -> str:
    (result,) = outcome.results
    return f"{design.names[result.level - 1]}: {result.dlts} of {result.patients}"
