"""Cells and headings of a table of evidence. A `ValueError` says what is wanted."""

import re
from collections.abc import Callable, Sequence

from app.exchange.evidence.columns import NOT_DONE
from app.tables import cells
from app.tables.table import plain_words, tidy
from app.trials.commands.evidence_checks import same_unit
from app.trials.record.evidence import DoseChangeKind, Measure

_CHANGES: dict[str, DoseChangeKind] = cells.vocabulary(
    {
        "interruption": "interruption|interrupted|hold|held|withheld",
        "reduction": "reduction|reduced|decrease|decreased",
        "increase": "increase|increased|re escalation|re escalated",
        "discontinuation": "discontinuation|discontinued|permanently discontinued|withdrawn",
    }
)
_BEYOND_LIMIT = re.compile(r"[<>≤≥]|(bl?l?oq|blq|bql|b?lod|[lu]loq|alq|below|above)\b", re.I)
_QUANTITY = re.compile(r"([-+−]?[0-9.,]*[0-9](?:[eE][-+]?[0-9]+)?)(?: *([^\W\d].*|%)| +(10\D.*))?")
_CONCENTRATION = re.compile(r"(\w+[*·.])?(mc|[mµμunpk])?(g|mol)([*·.]\w+)?(/\w+)+", re.IGNORECASE)
_NOTE = re.compile(r"[(\[](.+)[)\]]")


def parse_change(text: str) -> DoseChangeKind:
    """Also SDTM's "DOSE REDUCED" and "DRUG WITHDRAWN"."""
    text = re.sub(r"^(dose|drug|treatment) ", "", text, flags=re.IGNORECASE)
    return cells.parse_word(text, _CHANGES, "Interruption, Reduction, Increase or Discontinuation")


def is_not_done(text: str) -> bool:
    return plain_words(text) == plain_words(NOT_DONE)


def parse_quantity(text: str, parse_number: Callable[[str], float]) -> tuple[float, str | None]:
    """A number, and the unit if the cell has one."""
    if _BEYOND_LIMIT.match(text):
        raise ValueError(
            "is beyond a limit of measurement, so is neither a number nor missing: say what "
            "the analysis plan makes of it"
        )
    if not (found := _QUANTITY.fullmatch(text[:200])):
        raise ValueError("must be a number, with no thousands separator")
    return parse_number(found[1]), found[2] or found[3]


def unit_in(heading: str) -> str | None:
    """Whatever stands in brackets, or looks like a unit, so that no unit goes unchecked."""
    found = _NOTE.search(heading[:200]) or re.search(r"(?:, *|\s)(\S+/\S+|%)$", heading[:200])
    return found[1].strip() if found else None


def units_among(text: str) -> list[str]:
    """In a title such as "All concentrations in µg/mL"."""
    found = (word.strip("()[].,;:") for word in text[:500].split())
    return [word for word in found if _CONCENTRATION.fullmatch(word)]


def named_measure(text: str, measures: Sequence[Measure]) -> tuple[Measure, str | None] | None:
    """The measure and the unit in "AUC", "AUC (ng·h/mL)" or "AUC, ng·h/mL"."""
    for measure in sorted(measures, key=lambda each: -len(each.name)):
        name = tidy(measure.name)
        if plain_words(text) == plain_words(name) and "%" not in text[len(name) :]:
            return measure, None
        if text[: len(name)].casefold() == name.casefold():
            rest = text[len(name) :]
            if found := _NOTE.fullmatch(rest.strip(" _")):
                return measure, found[1].strip()
            unit = rest.strip(" ,_")
            if rest[0] in " ,_" and ("/" in unit or same_unit(unit, measure.unit or "%")):
                return measure, unit
    return None
