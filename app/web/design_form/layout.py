"""The controls of the design form, in the groups that its template shows."""

from dataclasses import replace
from typing import NamedTuple

from app.engine.base.values import MAX_FACTORS, MAX_LEVELS
from app.engine.boundaries.merit import MeritGoal
from app.engine.design import Design, Escalation
from app.engine.design.factors import Factor
from app.engine.rules import RULES
from app.engine.rules.efftox_prior import PriorGuesses
from app.web.design_form import wording
from app.web.design_form.controls import Control, controls_of, folded
from app.web.design_form.doses import dose_rows, move_faults_to_rows
from app.web.design_form.rows import FIRST_NEW_KEY, row_keys
from app.web.forms import Form

__all__ = [
    "FIRST_NEW_KEY",
    "MAX_FACTORS",
    "MAX_LEVELS",
    "RULES",
    "dose_rows",
    "folded",
    "move_faults_to_rows",
    "row_keys",
]

# Rule settings with no fixed default, which are worked out from the ladder when left empty.
_FROM_THE_LADDER = {
    "reference_dose": "Left empty, it is the middle dose.",
    "skeleton": "Left empty, it is built by the helper below.",
    "prior_means": "Left empty, the prior is fitted by the helper above.",
    "prior_sds": "",
}


class RuleGroup(NamedTuple):
    aim: str
    # Each one's method, label and when to use it.
    rules: list[tuple[str, str, str]]


def _left_empty(control: Control, meaning: str) -> Control:
    return replace(control, optional=True, hint=f"{control.hint} {meaning}".strip())


def _rule_controls(method: str) -> tuple[Control, ...]:
    """Each rule has its own inputs, so that looking at another rule loses nothing."""
    return tuple(
        _left_empty(control, _FROM_THE_LADDER[control.key])
        if control.key in _FROM_THE_LADDER and control.default is None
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
RULE_GROUPS = tuple(
    RuleGroup(
        aim,
        [
            (method, rule.label, wording.WHEN_TO_USE.get(method, rule.summary))
            for method, rule in RULES.items()
            if rule.reads_responses is seeks
        ],
    )
    for seeks, aim in wording.AIMS.items()
)
RULE_SETTINGS = {method: _rule_controls(method) for method in RULES}
ESCALATION = controls_of(Escalation, "escalation", without={"rule"})
FACTOR = controls_of(Factor)
_LADDER = {"doses", "dose_labels", "level_names", "reserve_levels"}
_top = controls_of(Design, without={*_LADDER, "escalation", "factors"})
BASICS = tuple(control for control in _top if control.kind != "group")
STAGES = tuple(control for control in _top if control.kind == "group")
FIELDS = Design.model_fields

_BACKFILL, _STAGE_TWO, _SELECTION = STAGES
# These two stand beside the MERIT helper, which reads the one and fills the other.
HYPOTHESES = next(control for control in _STAGE_TWO.children if control.key == "hypotheses")
MERIT = next(control for control in _SELECTION.children if control.key == "merit")
MERIT_HELPER = Control(
    wording.MERIT_HELPER,
    "Size the arms by MERIT",
    "Finds the fewest patients per arm that give a type I error and a power of your choice.",
    "flag",
)
MERIT_GOAL = controls_of(MeritGoal, "merit_goal", without={"arms", "hypotheses"})

HALF_WIDTH = Control(
    "skeleton_half_width",
    "Half-width",
    "DLT rates within this of the target count as on target.",
    "rate",
    default=0.05,
)
GUESSED_MTD = Control(
    "skeleton_mtd_level",
    "Guessed MTD",
    "The skeleton has the target at this dose.",
    "level",
    optional=True,
)
SKELETON_HELPER = (HALF_WIDTH, GUESSED_MTD)

PRIOR = tuple(control for control in RULE_SETTINGS["efftox"] if control.key.startswith("prior_"))
_DLTS, _RESPONSES, _SIZE = controls_of(PriorGuesses, "prior_helper", without={"doses"})
PRIOR_HELPER = (
    _left_empty(_DLTS, "Left empty, they rise evenly to the highest acceptable rate."),
    _left_empty(_RESPONSES, "Left empty, they rise evenly from 20% to 60%."),
    replace(_SIZE, rare=False),
)
KEEP_PRIOR = Control(
    "keep_prior",
    "Keep this prior for the new doses",
    "Check its rates in the preview: they are not those that it had at the old doses.",
    "flag",
    default=False,
)


def borrowed(method: str) -> tuple[tuple[str, str], ...]:
    """The settings of OBD selection that a rule reads in stage 1: their inputs, and their names."""
    return wording.BORROWED.get(method, ())


def reads_responses(form: Form) -> bool:
    """Of the rule that is chosen, whatever else on the form is at fault."""
    rule = RULES.get(form.value(RULE.name))
    return rule is not None and rule.reads_responses
