"""What the text of a rule supplies, and the decision table of a rule that has one."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from itertools import groupby

from app.engine.design import Design
from app.engine.rules.base import RuleSettings, TableRow
from app.reports.document import Block, Table
from app.reports.outlook import level_words, span_words

NEVER = "–"
_MOST_PATIENTS = 100


@dataclass(frozen=True)
class RuleText:
    # Each of these is a phrase for the sentence shown.
    name: str  # "Doses are chosen by …."
    aim: str  # "The MTD is sought as …."
    too_toxic: str  # "A level is ruled out as too toxic when …."
    # For the flowchart's box.
    decision: str
    method: Sequence[Block]
    mtd: str
    backfill_closes: str = "it is ruled out as too toxic"  # "A level closes to backfill if …."
    own_ending: str = ""  # "Escalation ends when …."
    stops: str = "the lowest level is ruled out as too toxic"  # "The trial stops if …."
    # "A reserve dose is taken if the planned level above it …."
    blocks_passing: str = "is ruled out as too toxic"
    # Whether a level's own results can call for de-escalation without ruling it out.
    has_zones: bool = False
    own_rule: str = ""  # "The rule for … is the software's own."
    own_rules: Sequence[str] = ()
    second_hand: str = ""  # "The software follows … as other programs implement it."
    # With results pending: sentences on how those patients count, and on any further halt.
    weighing: str = ""
    also_halts: str = ""
    # For a rule that reads responses, whose `aim` is the best dose: sentences on its choice.
    best_dose: str = ""
    futile_stop: str = ""  # "The trial also stops if …."


def goal_of(design: Design) -> str:
    """What stage 1 seeks."""
    return "best dose" if design.escalation.rule.reads_responses else "MTD"


def rule_label(design: Design) -> str:
    return design.escalation.rule.label + ", time-to-event" * bool(design.escalation.pending)


def formula(text: str) -> str:
    """Kept on one line."""
    return text.replace(" ", "\N{NO-BREAK SPACE}")


def table_size(design: Design) -> int:
    """The most DLT results that one level can have, or as many as are worth printing."""
    return min(_most_at_a_level(design), _MOST_PATIENTS)


def _most_at_a_level(design: Design) -> int:
    return design.escalation.max_patients + (design.backfill.cap if design.backfill else 0)


def decision_table(design: Design, stops: Mapping[int, int] | None = None) -> Table:
    """`stops` has, by patients, the fewest DLTs at the lowest level that stop the trial."""
    return counts_table(design, design.escalation.rule, stops)


def counts_table(
    design: Design, rule: RuleSettings, stops: Mapping[int, int] | None = None
) -> Table:
    """The same for any rule that has a table, such as the BOIN within another."""

    def cells(row: TableRow) -> list[str]:
        lowest = 0 if row.escalate_at_most is None else row.escalate_at_most + 1
        highest = row.patients if row.deescalate_at_least is None else row.deescalate_at_least - 1
        least = [row.deescalate_at_least, row.eliminate_at_least]
        least += [] if stops is None else [stops.get(row.patients)]
        return [
            span_words(0, lowest - 1) if lowest else NEVER,
            span_words(lowest, highest) if lowest <= highest else NEVER,
            *(NEVER if dlts is None else f"≥ {dlts}" for dlts in least),
        ]

    rows, table = [], rule.table(table_size(design))
    # Rows are joined only where no number of patients lies between them.
    for (said, _), run in groupby(
        enumerate(table), lambda at: (cells(at[1]), at[1].patients - at[0])
    ):
        patients = [row.patients for _, row in run]
        rows.append([span_words(patients[0], patients[-1]), *said])
    header = ["Patients evaluated", "Escalate", "Stay", "De-escalate", "Eliminate"]
    header += [] if stops is None else [f"Stop ({level_words(design, 1)} only)"]
    note = (
        "Each entry is a number of patients with a DLT. Elimination applies to the level and to "
        "every higher one, and takes the place of a plain de-escalation."
    )
    if any(NEVER in row for row in rows):
        note += " A dash means that no number of DLTs leads to that action."
    if table[-1].patients == _MOST_PATIENTS < _most_at_a_level(design):
        note += f" The same rule applies beyond {_MOST_PATIENTS} patients."
    caption = "Decision table: DLTs at the current dose level that lead to each action"
    caption += ", with nobody pending" * bool(design.escalation.pending)
    return Table(caption, header, rows, note, figures=range(len(header)))
