"""Recording a patient's results: what a DLT was, one after its window, and a later scan."""

from collections.abc import Callable
from dataclasses import replace
from typing import get_args, get_type_hints

from app.dates import format_date
from app.errors import Invalid
from app.trials import commands
from app.trials.commands.requests import DltDetails
from app.trials.commands.results import is_further_scan
from app.trials.dosing import words
from app.trials.pages.inputs import Input, Option, Values, reason
from app.trials.pages.offers import Action, Scene
from app.trials.record import events
from app.trials.record.state import Patient

RESULT_NAMES = {"dlt": "DLT result", "response": "Response", "grade2": "Grade 2 toxicity"}
_NOT_KNOWN = ("", "Not known")
_RELATED = {"yes": True, "no": False, None: None}


def result_of(patient: Patient, name: str) -> events.Dlt | events.Response | events.Grade2:
    result: events.Dlt | events.Response | events.Grade2 = getattr(patient, name)
    return result


def results_kept(scene: Scene) -> list[str]:
    """Grade 2 toxicity matters only to accelerated titration, which ends with stage 1."""
    patient = scene.patient
    titrates = scene.trial.design.escalation.titration and not patient.randomized
    grade2 = titrates or patient.grade2.status != "pending"
    return [name for name in RESULT_NAMES if name != "grade2" or grade2]


def was_dosed(scene: Scene) -> bool:
    return scene.patient.treatment.status != "never_dosed"


def _result_action(name: str, command: Callable[..., object], title: str, summary: str) -> Action:
    statuses = get_args(get_type_hints(command)["request"].model_fields["status"].annotation)
    options = [(status, words.RESULTS[status]) for status in statuses]

    def inputs(scene: Scene) -> list[Input]:
        result = result_of(scene.patient, name)
        day = result.assessed_on or scene.view.today
        return [
            Input("one", "status", RESULT_NAMES[name], "", options, result.status, inline=True),
            Input("date", "assessed_on", "Assessed on", initial=day),
            reason("Such as why a patient is not evaluable. Give no names.", optional=True)
            if result.status == "pending"
            else reason("This corrects a result, which stays in the audit trail."),
        ]

    return Action(
        path=f"/{name}",
        title=title,
        summary=summary,
        act="record",
        command=command,
        inputs=inputs,
        replaces=lambda scene: result_of(scene.patient, name).status,
        applies=lambda scene: was_dosed(scene) and name in results_kept(scene),
        button="Save the result",
        done="The result is recorded.",
    )


def _detail_inputs(scene: Scene) -> list[Input]:
    dlt, end = scene.patient.dlt, scene.trial.window_end_of(scene.patient.details)
    window = f"The DLT window ended on {format_date(end)}." if end and _window_ended(scene) else ""
    grades: list[Option] = [*((grade, str(grade)) for grade in range(1, 6)), _NOT_KNOWN]
    answers: list[Option] = [("yes", "Yes"), ("no", "No"), _NOT_KNOWN]
    inputs = [
        Input("text", "term", "Toxicity", "Its term, such as Neutropenia.", initial=dlt.term),
        Input("one", "grade", "Grade", "", grades, dlt.grade),
        Input("date", "onset_on", "Onset", window, initial=dlt.onset_on),
        Input("one", "related", "Related to the drug", "At least possibly.", answers, dlt.related),
    ]
    return [replace(each, optional=True, inline=True) for each in inputs]


def _details(values: Values) -> Values:
    return values | {"related": _RELATED[values["related"]]} if "related" in values else values


def _dlt_inputs(scene: Scene) -> list[Input]:
    status, day, why = _DLT.inputs(scene)
    hint = "“No DLT” waits until the date of the first dose is recorded."
    if end := scene.trial.window_end_of(scene.patient.details):
        hint = f"“No DLT” takes a date from {format_date(end)}, when the window ends."
    if scene.patient.dlt.status == "dlt":
        why = replace(why, hint=f"{why.hint} None is needed only to add details.", waivable=True)
    details = [
        replace(each, edits_only=True, dlt_only=True, ways_out=_ways_out(scene, each.name))
        for each in _detail_inputs(scene)
    ]
    return [status, *details, replace(day, hint=hint), why]


def _ways_out(scene: Scene, name: str) -> list[tuple[str, str]]:
    if name != "onset_on" or not _window_ended(scene):
        return []
    signature = [(LATE_DLT.title, scene.url(LATE_DLT.path))] * LATE_DLT.offered(scene)
    return [("Record it as an adverse event", scene.url("/adverse-events")), *signature]


def _dlt_result(scene: Scene, values: Values) -> Values:
    """What was typed about a DLT, before another result was chosen, is out of sight."""
    if values["status"] == "dlt":
        return _details(values)
    return {name: value for name, value in values.items() if name not in DltDetails.model_fields}


def _window_ended(scene: Scene) -> bool:
    end = scene.trial.window_end_of(scene.patient.details)
    return end is not None and end < scene.view.today


def _may_be_late(scene: Scene) -> bool:
    patient = scene.patient
    if patient.dlt.status != "dlt":
        return was_dosed(scene) and _window_ended(scene)
    return scene.trial.is_after_window(patient.details, patient.dlt) and not patient.late_dlt_signed


def _late_inputs(scene: Scene) -> list[Input]:
    dlt = scene.patient.dlt
    day = dlt.assessed_on if dlt.status == "dlt" else scene.view.today
    return [
        *_detail_inputs(scene),
        Input("date", "assessed_on", "Assessed on", initial=day),
        reason("Why it counts, though it came after the window."),
    ]


def _scan_inputs(scene: Scene) -> list[Input]:
    options = [(status, words.RESULTS[status]) for status in ("response", "no_response")]
    return [
        Input("one", "status", "Response", options=options, inline=True),
        Input("date", "assessed_on", "Assessed on", initial=scene.view.today),
    ]


def _scan(scene: Scene, values: Values) -> Values:
    """This form asks for no reason, so it points a correction to the one that does."""
    old, new = scene.patient.response, events.Response(**values)
    if old.assessed_on and new != old and not is_further_scan(old, new):
        text = f"must be after the last scan, on {format_date(old.assessed_on)}"
        raise Invalid.field("assessed_on", f"{text}. If that one was wrong, correct it instead")
    return values


_DLT = _result_action(
    "dlt",
    commands.record_dlt,
    "Record the DLT result",
    "Record a DLT as soon as it is known; its details can follow. In stage 1, a patient who is "
    "not evaluable gives the place back.",
)
RESULTS = {
    "dlt": replace(_DLT, inputs=_dlt_inputs, shape=_dlt_result),
    "response": _result_action(
        "response",
        commands.record_response,
        "Record the response",
        "A patient who is not evaluable counts as having no response.",
    ),
    "grade2": _result_action(
        "grade2",
        commands.record_grade2,
        "Record grade 2 toxicity",
        "The second patient with a grade 2 toxicity ends accelerated titration.",
    ),
}

LATER_SCAN = Action(
    path="/scan",
    title="Record a later scan",
    summary="A further assessment, which corrects nothing. A response stands once it is seen.",
    act="record",
    command=commands.record_response,
    inputs=_scan_inputs,
    shape=_scan,
    applies=lambda scene: scene.patient.response.status == "no_response",
    explained=False,
    button="Save the scan",
    done="The scan is recorded.",
)

LATE_DLT = Action(
    path="/late-dlt",
    title="Sign that a late toxicity is a DLT",
    summary="One that began after the DLT window takes an investigator’s signature.",
    caution="It will count as any other DLT, and can hold the cohort or eliminate the dose.",
    act="count_late_dlt",
    command=commands.count_late_dlt,
    inputs=_late_inputs,
    # What is left empty stays as it was recorded.
    shape=lambda scene, values: _details({k: v for k, v in values.items() if v is not None}),
    applies=_may_be_late,
    button="Sign that it counts",
    done="The DLT is signed for, and counts.",
)
