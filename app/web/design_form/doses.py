"""The form's table of doses, and the settings that point at one of its rows."""

import re
from collections.abc import Sequence
from typing import Any, NamedTuple

from app.engine.base.faults import Fault
from app.engine.base.reasons import Notes, numbered
from app.engine.design import Design
from app.engine.design.names import filled_names
from app.web.design_form.rows import FIRST_NEW_KEY, filled_keys, row_keys
from app.web.forms import Form

# Ends the field of a fault whose number is its row's key, where a design's has a position.
_AT_KEY = ".row"
_AT_POSITION = re.compile(r"(level_names|dose_labels)\.([0-9]{1,2})")


class DoseRow(NamedTuple):
    key: int
    # Empty for a row that is to be named after its neighbours.
    name: str
    # As it stands inside a sentence.
    called: str
    dose: str

    @property
    def choice(self) -> tuple[int, str]:
        """Its value is the level at which the row was loaded, wherever it has moved since."""
        return self.key + 1, " · ".join(filter(None, (self.name, self.dose))) or "New dose"


def dose_keys(form: Form) -> list[int]:
    """The row key of each level. Rows left empty are not levels."""
    return filled_keys(form, "doses", ("doses.{}", "dose_labels.{}", "level_names.{}"))


def dose_rows(form: Form) -> list[DoseRow]:
    """Every row on the page. design-form.js words them in the same way as they are typed in."""
    keys = row_keys(form, "doses") or [FIRST_NEW_KEY]
    own = [_own_name(form, key) for key in keys]
    return _rows(form, keys, own if any(own) else numbered(len(keys)))


def filled_rows(form: Form) -> list[DoseRow]:
    """The levels, under the names that the design will have."""
    return _rows(form, dose_keys(form), level_names(form))


def _rows(form: Form, keys: Sequence[int], names: Sequence[str]) -> list[DoseRow]:
    notes, unit, rows = Notes((), names), form.value("dose_unit").strip(), []
    for level, (key, name) in enumerate(zip(keys, names, strict=True), 1):
        amount = form.value(f"doses.{key}").strip()
        dose = form.value(f"dose_labels.{key}").strip() or (amount and f"{amount} {unit}")
        rows.append(DoseRow(key, name, notes.name(level) or f"row {level}", dose))
    return rows


def level_names(form: Form) -> Sequence[str]:
    own = [_own_name(form, key) for key in dose_keys(form)]
    return filled_names(own) if any(own) else numbered(len(own))


def ladder_values(design: Design, running: bool) -> dict[str, Any]:
    """A trial's names stand in the empty boxes, so that they are not read as a new setting."""
    kept = running or design.names != (design.level_names or numbered(design.levels))
    values: dict[str, Any] = {}
    for at, dose in enumerate(design.doses):
        values[f"level_names.{at}"] = design.level_names and design.level_names[at]
        values[f"doses.{at}"] = dose
        values[f"dose_labels.{at}"] = design.dose_labels and design.dose_labels[at]
        values[f"reserve_levels.{at}"] = at + 1 in (design.reserve_levels or ())
        if kept:
            values |= {f"kept_names.{at}": design.names[at], f"kept_doses.{at}": dose}
    return values


def read_ladder(form: Form) -> dict[str, Any]:
    keys = dose_keys(form)
    labels = [form.value(f"dose_labels.{key}").strip() for key in keys]
    for key, label in zip(keys, labels, strict=True):
        if any(labels) and not label:
            form.add_error(at_row("dose_labels", key), "is needed, since other doses have labels")
    named = any(form.value(f"level_names.{key}").strip() for key in keys)
    reserves = [level for level, key in enumerate(keys, 1) if form.flag(f"reserve_levels.{key}")]
    return {
        "doses": [form.number(f"doses.{key}") for key in keys],
        "dose_labels": labels if any(labels) else None,
        "level_names": level_names(form) if named else None,
        "reserve_levels": reserves or None,
    }


def chosen_level(form: Form, text: str, *, or_lowest: bool) -> int:
    """`or_lowest`: a choice of the lowest dose outlives that dose."""
    levels = {str(key + 1): level for level, key in enumerate(dose_keys(form), 1)}
    if text in levels:
        return levels[text]
    if or_lowest and text == "1":
        return 1
    raise ValueError("must be one of the doses")


def at_row(column: str, key: int) -> str:
    return f"{column}.{key}{_AT_KEY}"


def move_faults_to_rows(form: Form) -> None:
    """A command that refuses a design knows its levels, and not which rows hold them."""
    keys = dose_keys(form)
    for at, fault in enumerate(form.errors):
        if (found := _AT_POSITION.fullmatch(fault.field)) and int(found[2]) < len(keys):
            form.errors[at] = Fault(at_row(found[1], keys[int(found[2])]), fault.message)


def _own_name(form: Form, key: int) -> str:
    """Another amount in a row is another dose, and does not inherit the row's name."""
    same = form.value(f"kept_doses.{key}") == form.value(f"doses.{key}").strip()
    kept = form.value(f"kept_names.{key}") if same else ""
    return form.value(f"level_names.{key}").strip() or kept
