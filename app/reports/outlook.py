"""The engine's recommendations in a few words, and tables of where results would lead."""

from collections.abc import Sequence
from itertools import groupby
from typing import TypeVar

from app.engine.advice.outlook import Outcome, Result
from app.engine.base.reasons import counted
from app.engine.design import Design
from app.engine.stage1.answers import Recommendation
from app.reports.document import Cell, Table, Tone
from app.reports.words import move_to

_Alike = TypeVar("_Alike")


def dose_words(design: Design, level: int) -> str:
    return design.notes().dose(level)


def level_words(design: Design, level: int) -> str:
    return design.notes().name(level)


def advice_words(design: Design, current: int, advice: Recommendation) -> str:
    """ "De-escalate to Level 1 · 10 mg; level 2 and above eliminated" """
    words = move_to(design, current, advice.action, advice.next_level, futile=advice.futile)
    if advice.eliminated_from is None or (advice.action == "stop" and not advice.futile):
        return words
    above = "" if advice.eliminated_from == design.levels else " and above"
    return f"{words}; {level_words(design, advice.eliminated_from)}{above} eliminated"


def advice_tone(current: int, advice: Recommendation) -> Tone:
    if advice.action == "stop":
        return "warning" if advice.futile else "danger"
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
    For outcomes that have responses too, see `joint_runs`.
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


def joint_runs(
    design: Design, current: int, outcomes: Sequence[Outcome]
) -> list[tuple[str, str, Cell]]:
    """One cohort's outcomes under a rule that reads responses, with like neighbours as one.

    Each has its DLTs in words, its responses in words, and where they lead. Who had both is said
    only where it matters.
    """
    patients = outcomes[0].results[0].patients
    by_dlts: dict[int, dict[int, dict[int, Cell]]] = {}
    for outcome in outcomes:
        (result,) = outcome.results
        by_both = by_dlts.setdefault(result.dlts, {}).setdefault(result.responses or 0, {})
        by_both[result.both] = advice_cell(design, current, outcome.recommendation)
    rows = {dlts: _by_responses(each, patients) for dlts, each in by_dlts.items()}
    return [(f"{dlts} of {patients}", *row) for dlts, alike in _spans(rows) for row in alike]


def _by_responses(advice: dict[int, dict[int, Cell]], patients: int) -> list[tuple[str, Cell]]:
    def by_both(cells: dict[int, Cell]) -> list[tuple[str, Cell]]:
        runs = _spans(cells)
        return [(f", {both} of them with a DLT" * (len(runs) > 1), cell) for both, cell in runs]

    runs = _spans({responses: by_both(cells) for responses, cells in advice.items()})
    return [(f"{span} of {patients}{both}", cell) for span, alike in runs for both, cell in alike]


def _spans(by_count: dict[int, _Alike]) -> list[tuple[str, _Alike]]:
    runs = ((list(run), alike) for alike, run in groupby(by_count, by_count.__getitem__))
    return [(span_words(run[0], run[-1]), alike) for run, alike in runs]


def unlisted_words(outcomes: Sequence[Outcome]) -> str:
    """Empty, unless a cohort has too many outcomes of DLTs and responses to list."""
    if not outcomes[-1].cut_short:
        return ""
    (last,) = outcomes[-1].results
    dlts, responses = counted(last.dlts, "DLT"), counted(last.responses or 0, "response")
    return f"There are too many outcomes to list: those after {dlts} with {responses} are left out."


def outcomes_table(
    design: Design, current: int, outcomes: Sequence[Outcome], caption: str, note: str = ""
) -> Table:
    """`current` is the level of the cohort that the outcomes complete."""
    if outcomes[0].results[0].responses is not None:
        runs = joint_runs(design, current, outcomes)
        note = f"{note} {unlisted_words(outcomes)}".strip()
        return Table(
            caption, ["DLTs", "Responses", "Recommendation"], [[*run] for run in runs], note
        )
    levels = [result.level for result in outcomes[0].results]
    rows: list[list[str | Cell]] = [
        [*(f"{result.dlts} of {result.patients}" for result in results[:-1]), dlts, advice]
        for results, dlts, advice in runs_of(design, current, outcomes)
    ]
    header = [*(f"New DLTs at {design.level_name(level)}" for level in levels), "Recommendation"]
    return Table(caption, header, rows, note, figures=range(len(levels)))
