"""The inputs of a small form, described once: a template draws them, and this reads them."""

from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, Literal

from app.dates import format_date
from app.engine.design import Design
from app.engine.design.factors import Factor
from app.trials.commands.ledger import View
from app.trials.dosing import words
from app.trials.dosing.rostering import balances_sites
from app.trials.queries.slips import known_sites
from app.trials.record.state import Trial
from app.web.forms import Form

Values = dict[str, Any]
Kind = Literal["text", "textarea", "number", "count", "date", "flag", "one", "many"]
# The value, its label and, if there is one, a hint. The value is read back with its type.
Option = tuple[Any, str] | tuple[Any, str, str]


@dataclass(frozen=True)
class Input:
    """`name` is the request's field, with a dot before a key: `factors.Age`."""

    kind: Kind
    name: str
    label: str
    hint: str = ""
    options: Sequence[Option] = ()
    initial: Any = None
    optional: bool = False
    inline: bool = False
    suffix: str = ""
    suggestions: Sequence[str] = ()
    # Read only if it was edited, so that a page left open cannot undo a colleague's correction.
    edits_only: bool = False
    # Few need it, so it is folded away under these words.
    folded: str = ""
    # Required in all but a case that the command knows, so the command asks for it.
    waivable: bool = False
    # By the value of an option that must not look like the others: what is wrong with it.
    risks: Mapping[Any, str] = field(default_factory=dict)
    # Other text that may be posted for an option's value.
    aliases: Mapping[str, Any] = field(default_factory=dict)
    # Shown only while the form's result is a DLT.
    dlt_only: bool = False
    # Links that are shown with its error: their words and addresses.
    ways_out: Sequence[tuple[str, str]] = ()
    # Its initial value is what the page was drawn for, and is sent back as that.
    hidden: bool = False
    # A box that must be ticked, and is no field of the request.
    confirms: bool = False

    @property
    def was(self) -> str:
        return f"was.{self.name}"


_PSEUDONYM = "A pseudonym, such as the trial's subject number. Never a name or a date of birth."
SUBJECT = Input("text", "subject_id", "Subject identifier", _PSEUDONYM)


def initial_form(inputs: Iterable[Input], prefix: str = "field") -> Form:
    form = Form(prefix=prefix)
    for each in inputs:
        if each.initial is not None:
            form.set(each.name, each.initial)
            if each.edits_only:
                form.set(each.was, each.initial)
    return form


def read_inputs(form: Form, inputs: Iterable[Input]) -> Values:
    values: Values = {}
    for each in inputs:
        if each.edits_only and form.value(each.name) == form.value(each.was):
            continue
        if each.confirms:
            if not form.flag(each.name):
                form.add_error(each.name, f"Tick the box to confirm: “{each.label}.”")
            continue
        group, dot, key = each.name.partition(".")
        home = values.setdefault(group, {}) if dot else values
        home[key or group] = _read(form, each)
    return values


def _read(form: Form, each: Input) -> Any:
    name, required = each.name, not (each.optional or each.waivable)
    match each.kind:
        case "text" | "textarea":
            return form.text(name, required=required) or None
        case "number":
            return form.number(name, required=required)
        case "count":
            return form.integer(name, required=required)
        case "date":
            return form.date(name, required=required)
        case "flag":
            return form.flag(name)
    known = {**each.aliases, **{str(option[0]): option[0] for option in each.options}}
    typed = [text for text in form.values(name) if text]
    if any(text not in known for text in typed):
        form.add_error(name, "must be chosen from the options")
    elif required and not typed:
        # A label may be a question or a phrase, so it cannot be the sentence's subject.
        form.add_error(name, f"Choose an option for “{each.label}”.")
    chosen = [known[text] for text in typed if text in known]
    return chosen if each.kind == "many" else next(reversed(chosen), None)


def answers(form: Form, inputs: Iterable[Input]) -> list[tuple[str, str]]:
    """What was typed, in words, for a person to check. The form must have been read."""
    rows = []
    for each in inputs:
        value = _read(form, each)
        if value is None:
            text = "Not given"
        elif each.kind == "date":
            text = format_date(value)
        elif each.kind == "one":
            text = next(option[1] for option in each.options if option[0] == value)
        else:
            text = f"{value:.15g}" if each.kind == "number" else value
        rows.append((each.label, text))
    return rows


def level_options(trial: Trial, levels: Iterable[int]) -> list[Option]:
    return [(level, trial.design.level_name(level)) for level in levels]


def dose_options(design: Design) -> list[Option]:
    """By amount, which does not tell two schedules apart. The pages use `dose_input`."""
    return [(dose, words.dose_name(design, dose)) for dose in design.doses]


def dose_input(trial: Trial, label: str) -> Input:
    """By identity: the form is not signed, so an amendment could move the levels unnoticed."""
    options = [(dose_id, trial.name(dose_id)) for dose_id in trial.ladder.ids]
    # The first release's forms post an amount.
    amounts = {str(a): found for a in trial.design.doses if (found := trial.ladder.identity(a))}
    return Input("one", "dose", label, options=options, aliases=amounts)


def noted(options: list[Option], values: Collection[object], hint: str) -> list[Option]:
    return [(each[0], each[1], hint) if each[0] in values else each for each in options]


def reason(hint: str, *, optional: bool = False) -> Input:
    return Input("textarea", "reason", "Reason", hint, optional=optional)


def site_input(view: View, hint: str = "", initial: str | None = None) -> Input:
    sites = sorted(known_sites(view).values())
    return Input("text", "site", "Site", hint, initial=initial, optional=True, suggestions=sites)


def _patients_site(view: View, randomized: bool) -> Input:
    if not balances_sites(view.trial.design):
        return site_input(view)
    hint = "Stage 2 balances the arms by site, so spell it as for the site’s other patients."
    return replace(site_input(view, hint), optional=not randomized)


def uses_first_dose(design: Design) -> bool:
    return design.window_from == "first_dose" or design.escalation.stagger is not None


def first_dose_input(design: Design, *, optional: bool) -> Input:
    uses = ["the DLT window"] * (design.window_from == "first_dose")
    uses += ["any wait before the next patient"] * bool(design.escalation.stagger)
    hints = [f"This date starts {words.listed(uses)}."] * bool(uses)
    hints += ["Leave it empty until the dose has been given."] * optional
    return Input("date", "first_dose_on", "First dose on", " ".join(hints), optional=optional)


def detail_inputs(view: View, *, randomized: bool, correcting: bool = False) -> list[Input]:
    """What is asked about a patient at enrolment, and can be corrected later."""
    design = view.trial.design
    inputs = [Input("date", "enrolled_on", "Enrolled on", initial=view.today)]
    if correcting or uses_first_dose(design):
        inputs.append(first_dose_input(design, optional=True))
    if view.access.site is None:
        inputs.append(_patients_site(view, randomized and not correcting))
    inputs += [_factor_input(factor, randomized) for factor in design.factors]
    if design.randomization:
        options = [("yes", "Yes"), ("no", "No")]
        hint = "Whether the patient meets the criteria of the randomized stage."
        label = "Eligible for stage 2"
        inputs.append(Input("one", "stage2_eligible", label, hint, options, inline=True))
    return inputs


def eligibility_as_flag(values: Values) -> Values:
    if "stage2_eligible" not in values:
        return values
    return values | {"stage2_eligible": values["stage2_eligible"] == "yes"}


def _factor_input(factor: Factor, required: bool) -> Input:
    name = f"factors.{factor.name}"
    if factor.cuts is not None:
        return Input("number", name, factor.name, optional=not required)
    options = [(level, level) for level in factor.level_names]
    options += [] if required else [("", "Not known yet")]
    return Input("one", name, factor.name, options=options, optional=not required, inline=True)
