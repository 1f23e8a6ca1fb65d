"""What can be recorded about a patient: results, corrections, withdrawal, another dose or none."""

from collections.abc import Callable
from dataclasses import replace
from typing import get_args, get_type_hints

from app.dates import format_date
from app.trials import commands
from app.trials.dosing import words
from app.trials.pages.actions import Action, Scene
from app.trials.pages.dose_actions import RECORD_DOSE
from app.trials.pages.dose_actions import SIGN_DOSE as SIGN_DOSE
from app.trials.pages.inputs import (
    Input,
    Option,
    detail_inputs,
    eligibility_as_flag,
    first_dose_input,
    reason,
    uses_first_dose,
)
from app.trials.record import events
from app.trials.record.state import Patient

RESULT_NAMES = {"dlt": "DLT result", "response": "Response", "grade2": "Grade 2 toxicity"}


def result_of(patient: Patient, name: str) -> events.Dlt | events.Response | events.Grade2:
    result: events.Dlt | events.Response | events.Grade2 = getattr(patient, name)
    return result


def results_kept(scene: Scene) -> list[str]:
    """Grade 2 toxicity matters only to accelerated titration, which ends with stage 1."""
    patient = scene.patient
    titrates = scene.trial.design.escalation.titration and not patient.randomized
    grade2 = titrates or patient.grade2.status != "pending"
    return [name for name in RESULT_NAMES if name != "grade2" or grade2]


def _was_dosed(scene: Scene) -> bool:
    return scene.patient.treatment.status != "never_dosed"


def _result_action(name: str, command: Callable[..., object], title: str, summary: str) -> Action:
    statuses = get_args(get_type_hints(command)["request"].model_fields["status"].annotation)
    options = [(status, words.RESULTS[status]) for status in statuses]

    def inputs(scene: Scene) -> list[Input]:
        result = result_of(scene.patient, name)
        pending, hint = result.status == "pending", ""
        if name == "dlt":
            hint = "“No DLT” waits until the date of the first dose is recorded."
            if end := scene.trial.window_end_of(scene.patient.details):
                hint = f"“No DLT” takes a date from {format_date(end)}, when the window ends."
        day = result.assessed_on or scene.view.today
        return [
            Input("one", "status", RESULT_NAMES[name], "", options, result.status, inline=True),
            Input("date", "assessed_on", "Assessed on", hint, initial=day),
            reason("Such as why a patient is not evaluable. Give no names.", optional=True)
            if pending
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
        applies=lambda scene: _was_dosed(scene) and name in results_kept(scene),
        button="Save the result",
        done="The result is recorded.",
    )


RESULTS = {
    "dlt": _result_action(
        "dlt",
        commands.record_dlt,
        "Record the DLT result",
        "Record a DLT as soon as it is known. In stage 1, a patient who is not evaluable "
        "gives the place back.",
    ),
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


def _recorded(scene: Scene) -> list[Option]:
    results = {name: result_of(scene.patient, name) for name in RESULT_NAMES}
    return [
        (name, RESULT_NAMES[name], f"{words.RESULTS[result.status]}, {format_date(day)}")
        for name, result in results.items()
        if (day := result.assessed_on)
    ]


def _correction_inputs(scene: Scene) -> list[Input]:
    details = scene.patient.details
    now = details.model_dump() | {f"factors.{name}": v for name, v in details.factors.items()}
    asked = detail_inputs(scene.view, randomized=scene.patient.randomized, correcting=True)
    inputs = [replace(each, initial=now.get(each.name), edits_only=True) for each in asked]
    hint = "It is kept in the audit trail."
    if details.first_dose_on is None:
        hint += " None is needed if you only add the date of the first dose."
    return [*inputs, replace(reason(hint), waivable=True)]


def _lacks_first_dose(scene: Scene) -> bool:
    lacking = _was_dosed(scene) and scene.patient.details.first_dose_on is None
    return lacking and uses_first_dose(scene.trial.design)


FIRST_DOSE = Action(
    path="/first-dose",
    title="Record the first dose",
    summary="The day on which the patient was first dosed.",
    act="record",
    command=commands.correct_patient,
    inputs=lambda scene: [first_dose_input(scene.trial.design, optional=False)],
    applies=_lacks_first_dose,
    explained=False,
    button="Save the date",
    done="The first dose is recorded.",
)

OTHERS = (
    SIGN_DOSE,
    Action(
        path="/correct",
        title="Correct the details",
        summary="A date, the site, a factor or eligibility for stage 2. The assignment stands.",
        act="record",
        command=commands.correct_patient,
        inputs=_correction_inputs,
        shape=lambda scene, values: eligibility_as_flag(values),
        button="Save the correction",
        done="The details are corrected.",
    ),
    Action(
        path="/retract",
        title="Retract a result",
        summary="A result that was recorded in error becomes pending again.",
        act="record",
        command=commands.retract_result,
        inputs=lambda scene: [Input("one", "result", "Result", options=_recorded(scene))],
        applies=_recorded,
        button="Retract the result",
        done="The result is pending again.",
    ),
    RECORD_DOSE,
    Action(
        path="/never-dosed",
        title="Record as never dosed",
        summary="The patient counts nowhere, and gives the place back.",
        act="record",
        command=commands.record_dose,
        shape=lambda scene, values: values | {"dose": None},
        applies=_was_dosed,
        button="Record as never dosed",
        done="The patient is recorded as never dosed.",
    ),
    Action(
        path="/withdraw",
        title="Record a withdrawal",
        summary="Results that can no longer come are recorded as not evaluable.",
        caution="If the patient had a DLT or a response, record that first.",
        act="record",
        command=commands.withdraw,
        inputs=lambda s: [Input("date", "withdrawn_on", "Withdrew on", initial=s.view.today)],
        applies=lambda scene: scene.patient.withdrawn_on is None,
        button="Record the withdrawal",
        done="The withdrawal is recorded.",
    ),
    Action(
        path="/undo-withdrawal",
        title="Undo the withdrawal",
        summary="If it was recorded in error, or with the wrong date. "
        "Results that it made not evaluable are pending again.",
        act="record",
        command=commands.withdraw,
        shape=lambda scene, values: values | {"withdrawn_on": None},
        applies=lambda scene: scene.patient.withdrawn_on,
        button="Undo the withdrawal",
        done="The withdrawal is undone.",
    ),
)
