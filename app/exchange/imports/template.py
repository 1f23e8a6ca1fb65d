"""An empty file with the headings that an import knows."""

from typing import Literal

from app.engine.design import Design
from app.exchange.columns import DLT_COLUMNS, FIRST_DOSE, columns_of
from app.exchange.evidence import sheets
from app.tables.writing import Sheet, write_csv, write_excel
from app.trials.record.state import Trial

TemplateName = Literal[
    "template.csv",
    "template.xlsx",
    "evidence.xlsx",
    "adverse-events.csv",
    "dose-changes.csv",
    "measurements.csv",
    "follow-up.csv",
]
_KEPT_AS_TYPED = ("subject_id", "site")


def template(trial: Trial, name: TemplateName) -> tuple[bytes, str]:
    """The content, and a name to save it under."""
    stem = name.partition(".")[0]
    if stem == "template":
        return _content(trial.design, name), f"{trial.code}-{name}"
    if holds := sheets.FILES.get(stem):
        content = write_csv(sheets.empty_sheet(holds).headings, [])
    else:
        content = write_excel(
            [*map(sheets.empty_sheet, sheets.FILES.values()), sheets.guide(trial)]
        )
    return content, f"{trial.code}-template-{name}"


def _content(design: Design, name: TemplateName) -> bytes:
    columns = [column for column in columns_of(design) if column.key != "dose_level"]
    columns += [FIRST_DOSE, *DLT_COLUMNS]
    headings = [column.label for column in columns]
    if name == "template.csv":
        return write_csv(headings, [])
    as_typed = [place for place, column in enumerate(columns) if column.key in _KEPT_AS_TYPED]
    doses = f" One of: {', '.join(map(design.level_name, range(1, design.levels + 1)))}."
    guide = [[column.label, column.help + doses * (column.key == "dose")] for column in columns]
    return write_excel(
        [
            Sheet("Patients", headings, [], as_typed),
            Sheet("How to fill it in", ["Column", "What to write"], guide),
        ]
    )
