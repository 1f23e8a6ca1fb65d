"""The engine's recommendations in a few words, and tables of where results would lead."""

from collections.abc import Sequence
from itertools import groupby

from app.engine.advice.outlook import Outcome, Result
from app.engine.design import Design
from app.engine.stage1.answers import Recommendation
from app.reports.document import Cell, Table, Tone
from app.reports.words import move_to


def dose_words(design: Design, level: int) -> str:
    return design.notes().dose(level)


def level_words(design: Design, level: int) -> str:
    return design.notes().name(level)


def advice_words(design: Design, current: int, advice: Recommendation) -> str:
    """ "De-escalate to Level 1 · 10 mg; level 2 and above eliminated" """
    words = move_to(design, current, advice.action, advice.next_level)
    if advice.eliminated_from is None or advice.action == "stop":
        return words
    above = "" if advice.eliminated_from == design.levels else " and above"
    return f"{words}; {level_words(design, advice.eliminated_from)}{above} eliminated"


def advice_tone(current: int, advice: Recommendation) -> Tone:
    if advice.action == "stop":
        return "danger"
    if advice.action == "end" or advice.next_level == current:
        return "info"
    return "success" if (advice.next_level or 0) > current else "warning"


def advice_cell(design: Design, current: int, advice: Recommendation) -> Cell:
    return Cell(advice_words(design, current, advice), tone=advice_tone(current, advice))


def span_words(first: int, last: int) -> str:
    return str(first) if first == last else f"{first}–{last}"


def runs_of(
    design: Design, current: int, outcomes: Sequence[Outcome]
) -> list[tuple[Sequence[Result], str, Cell]]:
    """Neighbours that differ only in their last count of DLTs, and lead to the same, as one.

    Each has its results, the last one's DLTs in words ("2–3 of 3"), and where they lead.
    """

    def alike(outcome: Outcome) -> tuple[object, ...]:
        *earlier, last = outcome.results
        return earlier, last.patients, advice_words(design, current, outcome.recommendation)

    runs: list[tuple[Sequence[Result], str, Cell]] = []
    for _, group in groupby(outcomes, alike):
        run = list(group)
        first, last = run[0].results[-1], run[-1].results[-1]
        dlts = f"{span_words(first.dlts, last.dlts)} of {first.patients}"
        runs.append((run[0].results, dlts, advice_cell(design, current, run[0].recommendation)))
    return runs


def outcomes_table(
    design: Design, current: int, outcomes: Sequence[Outcome], caption: str, note: str = ""
) -> Table:
    """`current` is the level of the cohort that the outcomes complete."""
    levels = [result.level for result in outcomes[0].results]
    rows: list[list[str | Cell]] = [
        [*(f"{result.dlts} of {result.patients}" for result in results[:-1]), dlts, advice]
        for results, dlts, advice in runs_of(design, current, outcomes)
    ]
    header = [*(f"New DLTs at {design.level_name(level)}" for level in levels), "Recommendation"]
    return Table(caption, header, rows, note, figures=range(len(levels)))
