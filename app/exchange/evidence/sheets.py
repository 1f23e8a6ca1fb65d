"""A trial's evidence as tables, in the form in which an import reads them."""

from collections.abc import Iterator
from typing import Any

from app.exchange.columns import Column
from app.exchange.evidence.columns import COLUMNS, COVERS, NOT_DONE, TITLES, Holds
from app.tables.writing import Sheet, Value
from app.trials.record import evidence
from app.trials.record.state import Patient, Trial

HOLDS: dict[str, Holds] = {
    "adverse_event": "adverse_events",
    "dose_change": "dose_changes",
    "measurement": "measurements",
    "follow_up": "follow_up",
}
# By the stem of a file's name.
FILES: dict[str, Holds] = {holds.replace("_", "-"): holds for holds in TITLES}
_KEPT_AS_TYPED = ("subject_id", "id", "visit")


def entry_values(trial: Trial, entry: evidence.Entry) -> dict[str, Value]:
    """By column key."""
    values: dict[str, Any] = dict(entry)
    match entry:
        case evidence.DoseChange():
            values["kind"] = entry.kind.capitalize()
            values["unit"] = trial.design.dose_unit if entry.dose else None
        case evidence.Measurement():
            measure = trial.evidence_plan.measure(entry.measure)
            values["value"] = NOT_DONE if entry.value is None else entry.value
            values["unit"] = measure.unit if measure else None
        case evidence.FollowUp():
            return {key: entry.through for key, covers in COVERS.items() if covers == entry.covers}
    return values


def rows_of(trial: Trial, patient: Patient, holds: Holds) -> Iterator[list[Value]]:
    entries = evidence.present_entries(patient.evidence).values()
    rows = [entry_values(trial, entry) for entry in entries if HOLDS[entry.type] == holds]
    if holds == "follow_up" and rows:
        rows = [{key: day for row in rows for key, day in row.items()}]
    for row in rows:
        yield [patient.subject_id, *(row.get(column.key) for column in COLUMNS[holds][1:])]


def empty_sheet(holds: Holds) -> Sheet:
    columns = COLUMNS[holds]
    as_typed = [place for place, column in enumerate(columns) if column.key in _KEPT_AS_TYPED]
    return Sheet(TITLES[holds], [column.label for column in columns], [], as_typed)


def guide(trial: Trial) -> Sheet:
    rows: list[list[Value]] = [
        [TITLES[holds], column.label, help_for(trial, column)]
        for holds, columns in COLUMNS.items()
        for column in columns
    ]
    return Sheet("How to fill it in", ["Sheet", "Column", "What to write"], rows)


def help_for(trial: Trial, column: Column) -> str:
    measures = trial.evidence_plan.measures
    if column.key != "measure" or not measures:
        return column.help
    names = ", ".join(each.name + (f" ({each.unit})" if each.unit else "") for each in measures)
    return f"{column.help} They are: {names}."
