"""From a design to the form's inputs, and back with each fault at the input that caused it."""

from collections.abc import Mapping, Sequence
from typing import Any

from pydantic import ValidationError

from app.engine.base.faults import Fault, faults_from
from app.engine.boundaries.merit import MeritGoal
from app.engine.design import Design
from app.engine.rules import RULES
from app.engine.rules.crm import build_skeleton
from app.simulation.files import with_recommended
from app.web.design_form import layout
from app.web.design_form.controls import Control, read_values, typed_values
from app.web.design_form.doses import at_row, dose_keys, ladder_values, level_names, read_ladder
from app.web.design_form.prior import prior_values, settle_prior
from app.web.design_form.rows import filled_keys
from app.web.forms import Form

__all__ = [
    "design_values",
    "dose_keys",
    "factor_keys",
    "read_design",
    "read_merit_goal",
    "read_skeleton",
    "starting_design",
]


def starting_design() -> Design:
    """BARD with BOIN and the recommended settings, on a ladder to be typed over."""
    return with_recommended(
        {
            "name": "BARD",
            "doses": [10, 20, 50, 100, 200],
            "escalation": {"rule": {"method": "boin", "target": 0.25}},
            "backfill": {},
            "randomization": {},
        }
    )


def design_values(design: Design, *, running: bool = False) -> dict[str, Any]:
    """The inputs that show a design: `Form(design_values(design))`.

    The doses of a `running` trial keep their numbers when a row is inserted among them.
    """
    values = typed_values((*layout.BASICS, *layout.STAGES), design)
    values |= typed_values(layout.ESCALATION, design.escalation)
    values |= typed_values(layout.SKELETON_HELPER, None)
    values |= prior_values(design.doses, design.escalation.rule)
    for method, controls in layout.RULE_SETTINGS.items():
        chosen = type(design.escalation.rule) is RULES[method]
        values |= typed_values(controls, design.escalation.rule if chosen else None)
        if chosen:
            values[layout.RULE.name] = method
    values |= typed_values(layout.MERIT_GOAL, None)
    if merit := design.selection.merit:
        values |= {layout.MERIT_HELPER.name: True, "merit_goal.correlation": merit.correlation}
    values |= ladder_values(design, running)
    for position, factor in enumerate(design.factors):
        values |= typed_values(_factor_controls(position), factor)
    return values


def read_design(form: Form) -> Design | None:
    """None if anything is wrong with the design; every fault is then among the form's errors."""
    # On a copy, so that an error which the form has already still counts against this reading.
    reading = Form(form.typed)
    design = _read(reading)
    for fault in sorted(reading.errors, key=lambda fault: _position_on_page(form, fault)):
        form.add_error(fault.field, fault.message)
    return None if reading.errors else design


def factor_keys(form: Form) -> list[int]:
    return filled_keys(form, "factors", ("factors.{}.name", "factors.{}.levels", "factors.{}.cuts"))


def read_skeleton(form: Form) -> list[float] | None:
    """The skeleton that the helper's settings give for the ladder and target now typed."""
    rule = f"{layout.RULE.name}.{form.value(layout.RULE.name)}"
    levels, guess = len(dose_keys(form)), layout.GUESSED_MTD.read(form)
    target, half_width = form.rate(f"{rule}.target"), form.rate(layout.HALF_WIDTH.name)
    if target is None or half_width is None or isinstance(guess, str):
        return None
    try:
        return build_skeleton(
            target, half_width, (levels + 1) // 2 if guess is None else guess, levels
        )
    except ValueError as error:
        form.add_error(f"{rule}.skeleton", str(error))
        return None


def read_merit_goal(form: Form) -> MeritGoal | None:
    """What the MERIT helper is asked, whatever else on the form may be at fault."""
    arms, rates = "randomization.arms", layout.HYPOTHESES
    data = {"arms": form.integer(arms), "hypotheses": rates.read(form)}
    try:
        goal = MeritGoal.model_validate(data | read_values(layout.MERIT_GOAL, form))
    except ValidationError as error:
        for fault in faults_from(error):
            part = "randomization" if fault.field.split(".")[0] in data else "merit_goal"
            form.add_error(f"{part}.{fault.field}", fault.message)
        return None
    return None if form.errors else goal


def _read(form: Form) -> Design | None:
    doses, factors = dose_keys(form), factor_keys(form)
    if not form.flag("randomization"):
        # On the page it is inside stage 2, and goes out of use with it.
        form.set(layout.MERIT.name, False)
    data = read_values((*layout.BASICS, *layout.STAGES), form) | read_ladder(form)
    data["escalation"] = read_values(layout.ESCALATION, form)
    data["escalation"]["rule"] = _read_rule(form, data["doses"])
    data["factors"] = [read_values(_factor_controls(key), form) for key in factors]
    try:
        return Design.model_validate(data).named(level_names(form))
    except ValidationError as error:
        rows = {"doses": doses, "dose_labels": doses, "level_names": doses, "factors": factors}
        for fault in faults_from(error):
            _place(form, fault, rows)
        return None


def _factor_controls(key: int) -> list[Control]:
    return [control.at(f"factors.{key}") for control in layout.FACTOR]


def _read_rule(form: Form, doses: Sequence[float | None]) -> dict[str, Any] | None:
    method = layout.RULE.read(form)
    if method is None:
        return None
    rule = read_values(layout.RULE_SETTINGS[method], form)
    # What follows from a ladder at fault stands in as a legal value: the ladder's fault is named.
    if rule.get("reference_dose", "") is None:
        rule["reference_dose"] = (doses and doses[(len(doses) - 1) // 2]) or 1.0
    if rule.get("skeleton", "") is None:
        evenly = [level / (len(doses) + 1) for level in range(1, len(doses) + 1)]
        rule["skeleton"] = (doses and read_skeleton(form)) or evenly
    if layout.PRIOR[0] in layout.RULE_SETTINGS[method]:
        settle_prior(form, rule, doses)
    return {"method": method, **rule}


def _place(form: Form, fault: Fault, rows: Mapping[str, Sequence[int]]) -> None:
    parts, message = fault.field.split("."), fault.message
    if parts[0] in ("dose_labels", "level_names") and len(parts) > 1:
        form.add_error(at_row(parts[0], rows[parts[0]][int(parts[1])]), message)
        return
    if parts[0] in rows and len(parts) > 1:
        parts[1] = str(rows[parts[0]][int(parts[1])])
    elif fault.field.startswith(f"{layout.RULE.name}."):
        parts.insert(2, form.value(layout.RULE.name))
    if parts[-1].isdecimal() and ".".join(parts[:-1]) in form.typed:
        message = f"value {int(parts.pop()) + 1} {message}"
    form.add_error(".".join(parts), message)


def _position_on_page(form: Form, fault: Fault) -> int:
    """Inputs are posted in the order of the page."""
    inside = (
        position
        for position, name in enumerate(form.typed)
        if f"{name}.".startswith(f"{fault.field}.") or fault.field.startswith(f"{name}.row")
    )
    return next(inside, len(form.typed))
