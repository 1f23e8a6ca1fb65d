"""A design as labelled rows in the user's words, and the differences between two designs."""

from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

from pydantic import BaseModel

from app.engine.design import Design
from app.engine.design.factors import Factor
from app.engine.rules import RULES
from app.web.design_form import layout
from app.web.design_form.controls import Control

NOT_USED = "Not used"
_DOSES, _FACTORS = "Doses", "Prognostic factors"
_NO_FACTORS = ("Factors", "None")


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
    basics = [control for control in layout.BASICS if control.key != "name"]
    escalation = [
        (layout.RULE.label, rule.label),
        *_rows(layout.RULE_SETTINGS[method], rule, brief),
        *_rows(layout.ESCALATION, design.escalation, brief),
    ]
    stages = [
        Section(control.label, list(_group_rows(control, getattr(design, control.key), brief)))
        for control in layout.STAGES
    ]
    factors = [(factor.name, _factor(factor)) for factor in design.factors]
    return [
        Section(_DOSES, [*_ladder(design), *_rows(basics, design, brief)]),
        Section("Escalation", escalation),
        stages[0],
        Section(_FACTORS, factors or [_NO_FACTORS]),
        *stages[1:],
    ]


def differences(before: Design, after: Design) -> list[Change]:
    """The rows of `describe` that differ, less the settings of a rule or stage that has gone."""
    changes = []
    for old_section, new_section in zip(describe(before), describe(after), strict=True):
        old, new = dict(old_section.rows), dict(new_section.rows)
        rows_come_and_go = new_section.title in (_DOSES, _FACTORS)
        for label in new | old if rows_come_and_go else new:
            was, now = old.get(label, NOT_USED), new.get(label, NOT_USED)
            if was != now and _NO_FACTORS not in ((label, was), (label, now)):
                changes.append(Change(new_section.title, label, was, now))
    return changes


def _ladder(design: Design) -> Iterator[tuple[str, str]]:
    yield "Doses", ", ".join(map(_number, design.doses)) + f" {design.dose_unit}"
    if design.dose_labels:
        yield "Dose labels", "; ".join(design.dose_labels)


def _rows(controls: Sequence[Control], model: BaseModel, brief: bool) -> Iterator[tuple[str, str]]:
    for control in controls:
        value = getattr(model, control.key)
        if brief and (control.key == "dose_unit" or (control.rare and control.is_default(model))):
            continue
        if control.kind == "group":
            yield from _group_rows(control, value, brief)
        else:
            yield control.label, _text(control, value)


def _group_rows(group: Control, value: BaseModel | None, brief: bool) -> Iterator[tuple[str, str]]:
    if group.optional:
        yield group.label, NOT_USED if value is None else "Used"
    if value is not None:
        for label, text in _rows(group.children, value, brief):
            yield f"Utility: {label}" if group.key == "utilities" else label, text


def _text(control: Control, value: Any) -> str:
    if value is None:
        return "Not set"
    if control.kind == "flag":
        return "Yes" if value else "No"
    if control.kind == "choice":
        return dict(control.options)[value]
    if control.kind == "parts":
        parts = zip(control.children, value, strict=True)
        if [part.label for part in control.children] == ["From", "To"]:
            return " to ".join(map(_number, value))
        return "; ".join(f"{part.label}: {_text(part, item)}" for part, item in parts)
    items = value if control.listed else [value]
    text = ", ".join(item if control.kind == "text" else _number(item) for item in items)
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
