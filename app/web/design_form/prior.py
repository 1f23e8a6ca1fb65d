"""EffTox's prior on the form: fitted by its helper, and never kept for another ladder unasked."""

from collections.abc import Sequence
from typing import Any

from pydantic import ValidationError

from app.engine.base.faults import faults_from
from app.engine.rules.efftox_prior import Prior, PriorGuesses, fit_prior, spacing
from app.engine.rules.efftox_settings import EffTox
from app.web.design_form import layout
from app.web.design_form.controls import read_values, typed_values
from app.web.design_form.doses import read_ladder
from app.web.forms import Form

# The spacing of the doses for which the numbers in the boxes were made.
_MADE_FOR = "prior_made_for"
# The helper's settings when it last filled them.
_MADE_FROM = "prior_made_from"
_RESPONSE_GUESSES = 0.2, 0.6


def prior_values(doses: Sequence[float], rule: object) -> dict[str, Any]:
    made_for = spacing(doses) if isinstance(rule, EffTox) else ""
    return typed_values((*layout.PRIOR_HELPER, layout.KEEP_PRIOR), None) | {_MADE_FOR: made_for}


def fill_prior(form: Form, doses: Sequence[float | None]) -> tuple[str, ...]:
    """With what the helper's settings give for the ladder now typed. Returns the fit's warnings."""
    if not (ladder := _usable(doses)):
        form.add_error("doses", "must be put right before a prior is fitted to them")
    elif prior := _fitted(form, ladder):
        for control in layout.PRIOR:
            for name, value in control.typed(getattr(prior, control.key)):
                form.set(name, value)
        form.set(_MADE_FOR, spacing(ladder))
        form.set(_MADE_FROM, repr(read_values(layout.PRIOR_HELPER, form)))
        form.set(layout.KEEP_PRIOR.name, False)
        return prior.warnings
    return ()


def empty_prior_warnings(form: Form) -> tuple[str, ...]:
    """Of the fit that stands in for a prior left empty, on a form with no faults."""
    settings = layout.RULE_SETTINGS[form.value(layout.RULE.name)]
    if layout.PRIOR[0] not in settings or layout.PRIOR[0].read(form) is not None:
        return ()
    prior = _fitted(form, _usable(read_ladder(form)["doses"]))
    return prior.warnings if prior else ()


def settle_prior(form: Form, rule: dict[str, Any], doses: Sequence[float | None]) -> None:
    """Fits a prior that was left empty, and refuses one made for other doses or guesses."""
    ladder, made_for = _usable(doses), form.value(_MADE_FOR)
    empty = [control for control in layout.PRIOR if rule[control.key] is None]
    prior = None
    if len(empty) == len(layout.PRIOR):
        prior = _fitted(form, ladder) if ladder else None
    elif empty:
        form.add_error(empty[0].name, "must be given too, unless the whole prior is left empty")
    elif ladder and _has_new_guesses(form):
        if _guesses(form, ladder):
            form.add_error(
                layout.PRIOR_HELPER[0].name,
                "The prior has not been fitted to these guesses. Press “Fit the prior”, or put "
                "the prior helper back as it was.",
            )
    elif ladder and made_for not in ("", spacing(ladder)) and not form.flag(layout.KEEP_PRIOR.name):
        form.add_error(
            layout.KEEP_PRIOR.name,
            "The prior was made for other doses, and means something else at these. Fit it again "
            f"with the prior helper, or tick “{layout.KEEP_PRIOR.label}”.",
        )
    for control in empty:
        # Without a fit, a legal value stands in: the fault that prevents one is named.
        rule[control.key] = getattr(prior, control.key) if prior else EffTox.example[control.key]


def _usable(doses: Sequence[float | None]) -> list[float]:
    usable = [dose for dose in doses if dose and dose > 0]
    return usable if len(usable) == len(doses) else []


def _has_new_guesses(form: Form) -> bool:
    typed = read_values(layout.PRIOR_HELPER, form)
    untouched = {control.key: control.default for control in layout.PRIOR_HELPER}
    return typed != untouched and repr(typed) != form.value(_MADE_FROM)


def _fitted(form: Form, doses: Sequence[float]) -> Prior | None:
    guesses = _guesses(form, doses)
    return fit_prior(guesses) if guesses else None


def _guesses(form: Form, doses: Sequence[float]) -> PriorGuesses | None:
    guesses, levels = read_values(layout.PRIOR_HELPER, form), range(1, len(doses) + 1)
    target = form.rate(f"{layout.RULE.name}.efftox.target")
    if guesses["dlt_rates"] is None:
        if not target or target == 1:
            return None
        guesses["dlt_rates"] = [max(0.001, target * level / len(doses)) for level in levels]
    if guesses["response_rates"] is None:
        low, high = _RESPONSE_GUESSES
        step = (high - low) / max(1, len(doses) - 1)
        guesses["response_rates"] = [low + step * (level - 1) for level in levels]
    try:
        return PriorGuesses(doses=tuple(doses), **guesses)
    except ValidationError as error:
        for fault in faults_from(error):
            name, _, position = fault.field.partition(".")
            value = f"value {int(position) + 1} " if position else ""
            field = name if name == "doses" else f"prior_helper.{name}"
            form.add_error(field, value + fault.message)
        return None
