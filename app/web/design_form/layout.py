"""The controls of the design form, in the groups that its template shows."""

import re
from dataclasses import replace

from app.engine.base.values import MAX_FACTORS, MAX_LEVELS
from app.engine.design import Design, Escalation
from app.engine.design.factors import Factor
from app.engine.rules import RULES
from app.web.design_form.controls import Control, controls_of
from app.web.forms import Form

__all__ = ["MAX_FACTORS", "MAX_LEVELS", "RULES"]

# Rule settings with no fixed default, which are worked out from the ladder when left empty.
_FROM_THE_LADDER = {
    "reference_dose": "Left empty, it is the middle dose.",
    "skeleton": "Left empty, it is built by the helper below.",
}


def _rule_controls(method: str) -> tuple[Control, ...]:
    """Each rule has its own inputs, so that looking at another rule loses nothing."""
    return tuple(
        replace(control, optional=True, hint=f"{control.hint} {_FROM_THE_LADDER[control.key]}")
        if control.key in _FROM_THE_LADDER
        else control
        for control in controls_of(RULES[method], f"{RULE.name}.{method}", without={"method"})
    )


_rule_field = Escalation.model_fields["rule"]
RULE = Control(
    "escalation.rule",
    _rule_field.title or "",
    _rule_field.description or "",
    "choice",
    options=tuple((method, rule.label) for method, rule in RULES.items()),
)
RULE_SETTINGS = {method: _rule_controls(method) for method in RULES}
ESCALATION = controls_of(Escalation, "escalation", without={"rule"})
FACTOR = controls_of(Factor)
_top = controls_of(Design, without={"doses", "dose_labels", "escalation", "factors"})
BASICS = tuple(control for control in _top if control.kind != "group")
STAGES = tuple(control for control in _top if control.kind == "group")
FIELDS = Design.model_fields

HALF_WIDTH = Control(
    "skeleton_half_width",
    "Half-width",
    "DLT rates within this of the target count as on target.",
    "rate",
    default=0.05,
)
GUESSED_MTD = Control(
    "skeleton_mtd_level",
    "Guessed MTD level",
    "Left empty, it is the middle level.",
    "integer",
    optional=True,
)
SKELETON_HELPER = (HALF_WIDTH, GUESSED_MTD)


def row_keys(form: Form, name: str) -> list[int]:
    """The keys of a table's rows, in the order of the page.

    A row that was loaded has its position as its key, and keeps it when others are added or
    removed around it. A row added since has a key from `FIRST_NEW_KEY` up.
    """
    pattern = re.compile(rf"{name}\.(0|[1-9][0-9]{{0,5}})(\..+)?")
    found = (pattern.fullmatch(field) for field in form.typed)
    return list(dict.fromkeys(int(match[1]) for match in found if match))


FIRST_NEW_KEY = 100
