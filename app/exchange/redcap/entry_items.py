"""The adverse events, dose changes and measurements that can be read from a project's forms."""

from collections.abc import Callable, Iterator, Sequence
from typing import Any

from app.engine.design import Design
from app.exchange.evidence.columns import COLUMNS, Holds, measure_column
from app.exchange.evidence.values import parse_change
from app.exchange.redcap.items import Item, Kind, items_of
from app.exchange.redcap.mapping import FieldMapping
from app.tables import cells
from app.trials.record.evidence import Measure

# By list of evidence: what it takes to make an entry, the first of which tells its form.
NEEDED: dict[Holds, tuple[str, ...]] = {
    "adverse_events": ("term", "grade", "onset_on"),
    "dose_changes": ("kind", "started_on"),
    "measurements": ("value", "measure"),
}
MEASURES = "measures."
_YES_NO = cells.parse_yes_no, {"yes": "Yes", "no": "No"}
_CHANGES = ("interruption", "reduction", "increase", "discontinuation")
_CODED: dict[str, tuple[Callable[[str], Any], dict[str, str]]] = {
    "grade": (cells.parse_grade, {str(n): f"Grade {n}" for n in range(1, 6)}),
    "serious": _YES_NO,
    "for_adverse_event": _YES_NO,
    "related": (cells.parse_related, {"yes": "Related", "no": "Not related"}),
    "kind": (parse_change, {kind: kind.capitalize() for kind in _CHANGES}),
}
_HELP = {
    "serious": "",
    "for_adverse_event": "",
    "related": "Related means at least possibly so.",
    "measure": "Only for a form that names the measure in one field and has its value in another.",
    "value": "On such a form. Its unit is in its label, its note or a field beside it.",
    "visit": "By default, the event.",
}
_OF: dict[Holds, str] = {
    "adverse_events": "Adverse event",
    "dose_changes": "Dose change",
    "measurements": "Measurement",
}


def entry_items(measures: Sequence[Measure]) -> dict[str, Item]:
    items = []
    for measure in measures:
        text = f"Its label, its note or a field beside it must say {measure.unit}."
        key, name = measure_column(measure).key, measure.name
        items.append(Item(key, name, text if measure.unit else "", (name,), "number", str))
    for holds, what in _OF.items():
        for column in COLUMNS[holds] if measures or holds != "measurements" else ():
            if column.key not in ("subject_id", "id", "unit"):
                parse, meanings = _CODED.get(column.key, (str, {}))
                kind: Kind = "date" if column.key.endswith("_on") else "text"
                items.append(
                    Item(
                        f"{holds}.{column.key}",
                        f"{what}: {column.label.lower()}",
                        _HELP.get(column.key, column.help),
                        (column.label, *column.synonyms.split("|")),
                        "number" if column.key in ("dose", "value") else kind,
                        parse,
                        meanings,
                        by_label=kind != "date" and not meanings,
                    )
                )
    return {item.key: item for item in items}


def all_items(design: Design, measures: Sequence[Measure]) -> dict[str, Item]:
    return items_of(design) | entry_items(measures)


def list_of(key: str) -> Holds | None:
    """The list of evidence that an item belongs to, if any."""
    if key.startswith(MEASURES):
        return "measurements"
    return next((holds for holds in NEEDED if key.startswith(f"{holds}.")), None)


def is_lead(key: str) -> bool:
    """Whether each of its values makes an entry."""
    return key.startswith((MEASURES, *(f"{holds}.{needed[0]}" for holds, needed in NEEDED.items())))


def leads(mapping: FieldMapping) -> Iterator[tuple[Holds, str]]:
    return ((holds, key) for key in mapping.read if is_lead(key) and (holds := list_of(key)))
