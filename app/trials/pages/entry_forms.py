"""What is asked for each kind of entry about a patient, and the rows that the answers make."""

from collections.abc import Callable
from dataclasses import dataclass

from app.errors import Invalid
from app.trials.pages.inputs import Input, Option, Values
from app.trials.queries.entry_words import COVERAGE
from app.trials.record import evidence
from app.trials.record.evidence import Entry
from app.trials.record.state import Trial

_ANSWERS = {"yes": True, "no": False, "unknown": None}
_CHANGES: list[Option] = [
    ("interruption", "Interruption"),
    ("reduction", "Reduction"),
    ("increase", "Increase"),
    ("discontinuation", "Discontinuation"),
]


@dataclass(frozen=True)
class EntryForm:
    path: str
    noun: str
    kind: type[Entry]
    inputs: Callable[[Trial], list[Input]]
    # From what was read to the fields of each entry.
    shape: Callable[[Values], list[Values]]


def _question(name: str, label: str, hint: str = "") -> Input:
    options: list[Option] = [("yes", "Yes"), ("no", "No"), ("unknown", "Not known")]
    return Input("one", name, label, hint, options, inline=True)


def _answered(*names: str) -> Callable[[Values], list[Values]]:
    return lambda values: [values | {name: _ANSWERS[values[name]] for name in names}]


def typed_entry(trial: Trial, entry: Entry) -> Values:
    """As its form would hold it."""
    values = entry.model_dump(exclude={"type"})
    for name in values.keys() & {"serious", "related", "for_adverse_event"}:
        values[name] = "unknown" if values[name] is None else values[name]
    if entry.type == "measurement" and (measure := trial.evidence_plan.measure(entry.measure)):
        values |= {"measure": measure.name, "not_done": entry.value is None}
    return values


def _event_inputs(trial: Trial) -> list[Input]:
    grades: list[Option] = [(grade, str(grade)) for grade in range(1, 6)]
    source = "If your EDC system numbers its events, so that an import finds this one."
    return [
        Input("text", "term", "Term", "As the trial codes it, such as Diarrhoea."),
        Input("one", "grade", "Worst grade", options=grades, inline=True),
        Input("date", "onset_on", "Began on"),
        Input("date", "ended_on", "Ended on", "Leave it empty while it lasts.", optional=True),
        _question("serious", "Serious"),
        _question("related", "Related to the drug", "At least possibly."),
        Input("text", "id", "Number at its source", source, optional=True, folded="Add its number"),
    ]


def _change_inputs(trial: Trial) -> list[Input]:
    ended = "For an interruption that is over: its last day."
    dose = "For a reduction or an increase, on the schedule of the first dose."
    return [
        Input("one", "kind", "Change", options=_CHANGES, inline=True),
        Input("date", "started_on", "From", "The first day on which the dosing differs."),
        Input("date", "ended_on", "Until", ended, optional=True),
        Input("number", "dose", "New dose", dose, optional=True, suffix=trial.design.dose_unit),
        _question("for_adverse_event", "For an adverse event"),
    ]


def _measurement_inputs(trial: Trial) -> list[Input]:
    measures = trial.evidence_plan.measures
    options: list[Option] = [
        (m.name, f"{m.name}, in {m.unit}" if m.unit else m.name) for m in measures
    ]
    visits = [each.baseline_visit for each in measures if each.kind != "exposure"]
    visits += [visit.name for each in measures for visit in each.visits]
    return [
        Input("one", "measure", "Measure", options=options),
        Input("text", "visit", "Visit", suggestions=list(dict.fromkeys(visits))),
        Input("number", "value", "Value", "In the measure’s unit.", waivable=True),
        Input("flag", "not_done", "It was due, and not done"),
        Input("date", "taken_on", "Taken on", optional=True),
    ]


def _measured(values: Values) -> list[Values]:
    if values.pop("not_done") != (values["value"] is None):
        text = "is required" if values["value"] is None else "must be empty if it was not done"
        raise Invalid.field("value", text)
    return [values]


def _follow_up_inputs(trial: Trial) -> list[Input]:
    hint = "All that happened up to this day is entered, so that no entry means none."
    return [
        Input("many", "covers", "What is up to date", options=list(COVERAGE.items())),
        Input("date", "through", "Reported through", hint),
    ]


ENTRY_FORMS = [
    EntryForm(
        "/adverse-events",
        "adverse event",
        evidence.AdverseEvent,
        _event_inputs,
        _answered("serious", "related"),
    ),
    EntryForm(
        "/dose-changes",
        "change of dose",
        evidence.DoseChange,
        _change_inputs,
        _answered("for_adverse_event"),
    ),
    EntryForm("/measurements", "measurement", evidence.Measurement, _measurement_inputs, _measured),
    EntryForm(
        "/follow-up",
        "follow-up date",
        evidence.FollowUp,
        _follow_up_inputs,
        lambda values: [values | {"covers": each} for each in values["covers"]],
    ),
]
