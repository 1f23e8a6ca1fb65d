"""A design as labelled rows in the user's words, and the differences between two designs."""

from collections.abc import Iterable, Iterator, Sequence
from typing import Any, NamedTuple

from pydantic import BaseModel

from app.engine.base.reasons import amount_words, numbered
from app.engine.design import Design
from app.engine.design.factors import Factor
from app.engine.design.origins import origins
from app.engine.rules import RULES
from app.web.design_form import layout, wording
from app.web.design_form.controls import Control
from app.web.design_form.translation import design_values
from app.web.forms import Form

NOT_USED = "Not used"
_DOSES, _FACTORS = "Doses", "Prognostic factors"
_NO_FACTORS = ("Factors", "None")
_NAMES, _RESERVES = (layout.FIELDS[key].title or "" for key in ("level_names", "reserve_levels"))
_START, _TITRATION = (wording.DOSE_CHOICES[key][0] for key in ("start_level", "up_to_level"))


class Section(NamedTuple):
    title: str
    rows: list[tuple[str, str]]


class Change(NamedTuple):
    section: str
    label: str
    before: str
    after: str


def describe(design: Design, *, brief: bool = False) -> list[Section]:
    """Every setting but the design's name. `brief` leaves out rare ones left at their default."""
    rule = design.escalation.rule
    method = next(method for method, settings in RULES.items() if type(rule) is settings)
    form = Form(design_values(design))
    basics = [control for control in layout.BASICS if control.key != "name"]
    escalation = [
        (layout.RULE.label, rule.label),
        *_rows(layout.RULE_SETTINGS[method], rule, form, brief),
        *_rows(layout.ESCALATION, design.escalation, form, brief),
    ]
    pointers = _pointers(design)
    escalation = [
        (label, _levels(design, pointers[label]) if label in pointers else text)
        for label, text in escalation
    ]
    stages = [
        Section(
            control.label, list(_group_rows(control, getattr(design, control.key), form, brief))
        )
        for control in layout.STAGES
    ]
    factors = [(factor.name, _factor(factor)) for factor in design.factors]
    return [
        Section(_DOSES, [*_ladder(design), *_rows(basics, design, form, brief)]),
        Section("Escalation", escalation),
        stages[0],
        Section(_FACTORS, factors or [_NO_FACTORS]),
        *stages[1:],
    ]


def differences(before: Design, after: Design) -> list[Change]:
    """The rows of `describe` that differ, less the settings of a rule or stage that has gone.

    A setting that points at a dose differs if the dose does, whatever became of its level.
    """
    changes = []
    pointed = _pointer_changes(before, after)
    for old_section, new_section in zip(describe(before), describe(after), strict=True):
        old, new = dict(old_section.rows), dict(new_section.rows)
        rows_come_and_go = new_section.title in (_DOSES, _FACTORS)
        for label in new | old if rows_come_and_go else new:
            was, now = old.get(label, NOT_USED), new.get(label, NOT_USED)
            if label in pointed and new_section.title != _FACTORS:
                was, now = pointed[label]
            elif (new_section.title, label) == (_DOSES, _NAMES):
                was, now = _names(before), _names(after)
            if was != now and _NO_FACTORS not in ((label, was), (label, now)):
                changes.append(Change(new_section.title, label, was, now))
    return changes


def _pointers(design: Design) -> dict[str, Sequence[int]]:
    """The levels that each setting points at, by its label."""
    titration = design.escalation.titration
    return {
        _RESERVES: sorted(design.reserve_levels or ()),
        _START: [design.escalation.start_level],
        _TITRATION: [titration.up_to_level or design.levels] if titration else [],
    }


def _pointer_changes(before: Design, after: Design) -> dict[str, tuple[str, str]]:
    """Each such setting's doses before and after, which are both empty if they are the same."""
    old, came_from, changes = _pointers(before), origins(before, after), {}
    for label, new in _pointers(after).items():
        same = [came_from[level - 1] for level in new] == old[label]
        was, now = (
            "; ".join(design.dose_names[level - 1] for level in levels) or NOT_USED
            for design, levels in ((before, old[label]), (after, new))
        )
        changes[label] = ("", "") if same and before.dose_unit == after.dose_unit else (was, now)
    return changes


def _levels(design: Design, levels: Iterable[int]) -> str:
    return "; ".join(map(design.level_name, levels))


def _names(design: Design) -> str:
    return _levels(design, range(1, design.levels + 1))


def _ladder(design: Design) -> Iterator[tuple[str, str]]:
    amounts = (amount_words(dose, "").strip() for dose in design.doses)
    yield "Doses", f"{', '.join(amounts)} {design.dose_unit}"
    if design.dose_labels:
        yield "Dose labels", "; ".join(design.dose_labels)
    if design.names != numbered(design.levels):
        yield _NAMES, _names(design)
    if reserves := _pointers(design)[_RESERVES]:
        yield _RESERVES, _levels(design, reserves)


def _rows(
    controls: Sequence[Control], model: BaseModel, form: Form, brief: bool
) -> Iterator[tuple[str, str]]:
    for control in controls:
        value = getattr(model, control.key)
        if brief and (control.key == "dose_unit" or (control.rare and control.is_default(model))):
            continue
        # What is switched off keeps its row, or switching it off would be no difference.
        if not (control.applies(form) or control.optional):
            continue
        if control.kind == "group":
            yield from _group_rows(control, value, form, brief)
        else:
            yield control.label, _text(control, value)


def _group_rows(
    group: Control, value: BaseModel | None, form: Form, brief: bool
) -> Iterator[tuple[str, str]]:
    if group.optional:
        yield group.label, NOT_USED if value is None else "Used"
    if value is not None:
        for label, text in _rows(group.children, value, form, brief):
            yield f"Utility: {label}" if group.key == "utilities" else label, text


def _text(control: Control, value: Any) -> str:
    if value is None:
        return "Equal" if control.key in wording.RATIOS else "Not set"
    if control.kind == "flag":
        return "Yes" if value else "No"
    if control.kind == "choice":
        return dict(control.options)[value]
    if control.kind == "parts":
        parts = zip(control.children, value, strict=True)
        if [part.label for part in control.children] == ["From", "To"]:
            return " to ".join(map(_number, value))
        return "; ".join(f"{part.label}: {_text(part, item)}" for part, item in parts)
    if control.key == "reference_dose":
        return amount_words(value, "").strip()
    items = value if control.listed else [value]
    text = control.separator.join(
        each if control.kind == "text" else _number(each) for each in items
    )
    return f"{text} {control.suffix}".strip()


def _factor(factor: Factor) -> str:
    text = "; ".join(factor.level_names)
    if factor.levels and factor.cuts:
        text += f" (cut at {', '.join(map(_number, factor.cuts))})"
    if factor.weight == 0:
        return f"{text} (recorded, not balanced)"
    return text if factor.weight == 1 else f"{text} (weight {_number(factor.weight)})"


def _number(value: float) -> str:
    return repr(value).removesuffix(".0")
