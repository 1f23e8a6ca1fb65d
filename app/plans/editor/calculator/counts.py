"""The calculator's table of counts. Its rows have the keys of the design form's dose rows."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

from pydantic import ValidationError

from app.engine.advice.calculator import Answer, Question, answer, stage_of
from app.engine.base.faults import faults_from
from app.engine.base.reasons import Reason
from app.engine.design import Design
from app.engine.design.names import same_name
from app.typed import parse_number
from app.web.design_form import layout, lists
from app.web.design_form.doses import dose_keys, filled_rows
from app.web.forms import Form

COLUMNS = {
    "evaluated": "Patients evaluated",
    "dlts": "DLTs",
    "assessed": "Assessed for response",
    "responses": "Responses",
    "both": "Both",
}
_PENDING, _ASSESSED_DLTS = "pending_days", "assessed_dlts"
_EVERY_COLUMN = {
    **dict(list(COLUMNS.items())[:2]),
    _PENDING: "Days followed, if pending",
    **COLUMNS,
    _ASSESSED_DLTS: "DLTs among the assessed",
}


@dataclass(frozen=True)
class Calculation:
    question: Question
    answer: Answer
    # False when only the OBD is asked for, as with published counts.
    asks_next_dose: bool = True

    @property
    def needs_last_cohort(self) -> Reason | None:
        """Why no next dose can be given yet."""
        return next((w for w in self.answer.warnings if w.code == "last_cohort_needed"), None)

    @cached_property
    def eliminated_from(self) -> int | None:
        return stage_of(self.question).recommendation().eliminated_from


def columns_of(form: Form) -> dict[str, str]:
    """Those that the design has a use for, and any other that has been typed in."""
    wanted = {*COLUMNS, *_typed_columns(form)}
    if form.flag("escalation.pending"):
        wanted.add(_PENDING)
    if layout.reads_responses(form):
        wanted.add(_ASSESSED_DLTS)
    return {name: label for name, label in _EVERY_COLUMN.items() if name in wanted}


def has_counts(form: Form) -> bool:
    return bool(_typed_columns(form))


def _typed_columns(form: Form) -> set[str]:
    keys = dose_keys(form)
    return {column for column in _EVERY_COLUMN for key in keys if _typed(form, column, key)}


def calculate(form: Form, design: Design) -> Calculation | None:
    """Counts that only the OBD needs can be at fault while the rest of the answer stands."""
    keys = dose_keys(form)
    seeks = design.escalation.rule.reads_responses
    data = _counts(form, keys, seeks) | _rarer_counts(form, keys)
    only_obd = "responses" in data and not seeks and _PENDING not in data
    asks_next_dose = not only_obd or bool(form.value("current_level"))
    data |= _last_cohort(form, keys) if asks_next_dose else {"current_level": 1}
    arms = [level for level, key in enumerate(keys, 1) if str(key) in form.values("arm_levels")]
    data["arm_levels"] = arms or None
    if form.errors:
        return None
    try:
        question = Question(design=design, **data)
    except ValidationError as error:
        for fault in faults_from(error):
            column, position, *_ = *fault.field.split("."), ""
            name = f"{column}.{keys[int(position)]}" if position.isdecimal() else fault.field
            form.add_error(name, fault.message)
        return None
    reply = answer(question)
    for arm in reply.obd.arms if reply.obd else ():
        key = keys[arm.level - 1]
        if arm.assessed and not _typed(form, "responses", key):
            form.add_error(f"responses.{key}", "is needed for the OBD: type 0 if there were none")
    return Calculation(question, reply, asks_next_dose)


def carry_counts(source: Form, target: Form) -> bool:
    """Onto another design's ladder. False if there are counts that do not fit.

    They go by name where both ladders are named, and otherwise level by level.
    """
    old_keys = dose_keys(source)
    moved = {str(old): str(new) for old, new in zip(old_keys, dose_keys(target), strict=False)}
    before, after = _keys_by_name(source), _keys_by_name(target)
    if shared := before.keys() & after.keys():
        moved = {before[name]: after[name] for name in shared}
    for column in _EVERY_COLUMN:
        for old, new in moved.items():
            target.set(f"{column}.{new}", source.value(f"{column}.{old}"))
    for name in ("current_level", "arm_levels"):
        target.set(name, [moved[key] for key in source.values(name) if key in moved])
    for name in ("last_cohort.evaluated", "last_cohort.dlts"):
        target.set(name, source.value(name))
    left_over = [key for key in old_keys if str(key) not in moved]
    return not any(
        # A patient who was enrolled today has been followed for 0 days.
        _typed(source, name, key).strip("" if name == _PENDING else "0")
        for name in _EVERY_COLUMN
        for key in left_over
    )


def _keys_by_name(form: Form) -> dict[str, str]:
    rows = filled_rows(form)
    named = any(_typed(form, "level_names", row.key) for row in rows)
    return {same_name(row.name): str(row.key) for row in rows if named}


def _typed(form: Form, column: str, key: int) -> str:
    return form.value(f"{column}.{key}").strip()


def _counts(form: Form, keys: Sequence[int], needs_responses: bool) -> dict[str, Any]:
    """A level that nobody has had may be left empty; an empty count of DLTs never means none."""
    counts: dict[str, Any] = {column: [] for column in COLUMNS}
    for key in keys:
        patients = form.integer(f"evaluated.{key}", required=False) or 0
        if patients and not _typed(form, "dlts", key):
            form.add_error(f"dlts.{key}", "is required: type 0 if there were none")
        dlts, assessed, responses, both = (
            form.integer(f"{column}.{key}", required=False) for column in list(COLUMNS)[1:]
        )
        row = patients, dlts or 0, patients if assessed is None else assessed, responses or 0, both
        if needs_responses and row[2] and responses is None:
            form.add_error(f"responses.{key}", "is required: type 0 if there were none")
        for column, count in zip(COLUMNS, row, strict=True):
            counts[column].append(count)
    typed = _typed_columns(form) & COLUMNS.keys() - {"evaluated", "dlts"}
    wanted = {"responses", "both", *typed} if typed or needs_responses else set()
    return {column: counts[column] for column in ("evaluated", "dlts", *wanted)}


def _rarer_counts(form: Form, keys: Sequence[int]) -> dict[str, Any]:
    def days(text: str) -> list[float]:
        return lists.parse_numbers(text, parse_number, whole=False)

    counts = {
        _PENDING: [form.read(f"{_PENDING}.{key}", days, required=False) or [] for key in keys],
        _ASSESSED_DLTS: [form.integer(f"{_ASSESSED_DLTS}.{key}", required=False) for key in keys],
    }
    return {column: counts[column] for column in counts.keys() & _typed_columns(form)}


def _last_cohort(form: Form, keys: Sequence[int]) -> dict[str, Any]:
    levels = {str(key): level for level, key in enumerate(keys, 1)}
    if form.value("current_level") not in levels:
        form.add_error("current_level", "Choose the level of the latest cohort.")
    cohort = None
    if form.value("last_cohort.evaluated").strip() or form.value("last_cohort.dlts").strip():
        cohort = {name: form.integer(f"last_cohort.{name}") for name in ("evaluated", "dlts")}
    return {"current_level": levels.get(form.value("current_level")), "last_cohort": cohort}
