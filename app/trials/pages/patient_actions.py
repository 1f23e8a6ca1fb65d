"""What can be recorded about a patient: results, corrections, withdrawal, another dose or none."""

from collections.abc import Callable
from dataclasses import replace
from typing import get_args, get_type_hints

from app.dates import format_date, format_time
from app.errors import Invalid
from app.trials import commands
from app.trials.dosing import words
from app.trials.pages.actions import Action, Scene
from app.trials.pages.inputs import (
    Input,
    Option,
    Values,
    detail_inputs,
    dose_options,
    eligibility_as_flag,
    level_options,
    noted,
    reason,
)
from app.trials.record import events
from app.trials.record.state import Patient

RESULT_NAMES = {"dlt": "DLT result", "response": "Response", "grade2": "Grade 2 toxicity"}
_OFF_LADDER, _LEFT_OUT = "other", "none"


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
            end = scene.trial.window_end(scene.patient.details.enrolled_on)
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
    return [
        replace(each, initial=now.get(each.name), edits_only=True)
        for each in detail_inputs(scene.view, randomized=scene.patient.randomized)
    ]


def _dose_inputs(scene: Scene) -> list[Input]:
    design, assigned = scene.trial.design, scene.patient.enrolment.dose
    options = noted(dose_options(design), [assigned], "As assigned.")
    options.append((_OFF_LADDER, "An amount that is not on the ladder"))
    hint = "Only for a dose that is not on the ladder."
    return [
        Input("one", "dose", "Dose received", options=options),
        Input("number", "amount", "Amount", hint, optional=True, suffix=design.dose_unit),
    ]


def _dose_given(scene: Scene, values: Values) -> Values:
    dose, amount = values["dose"], values["amount"]
    if dose == _OFF_LADDER and (amount is None or amount <= 0):
        raise Invalid.field("amount", "must be more than 0 for a dose that is not on the ladder")
    if dose != _OFF_LADDER and amount not in (None, dose):
        raise Invalid.field("amount", "must be left empty when a level is chosen")
    return {"dose": amount or dose, "reason": values["reason"]}


def _counting_inputs(scene: Scene) -> list[Input]:
    trial, received = scene.trial, scene.patient.treatment.received
    label = "Where the patient counts"
    if received in trial.design.doses:
        level = trial.level(received)
        hint = "A patient counts at the dose received."
        return [Input("one", "level", label, hint, level_options(trial, [level]), level)]
    options = level_options(trial, range(1, trial.design.levels + 1))
    options.append((_LEFT_OUT, "Leave the patient out of the counts"))
    return [Input("one", "level", label, options=options)]


def _counting(scene: Scene, values: Values) -> Values:
    return values | {"level": None} if values["level"] == _LEFT_OUT else values


def _why_another_dose(scene: Scene) -> list[tuple[str, str]]:
    event = next(
        event
        for event in reversed(scene.trial.events)
        if event.subject_id == scene.patient.subject_id
        and isinstance(event.payload, events.DoseRecorded)
    )
    recorded = f"{format_time(event.at)}, by {event.actor.name}"
    return [("Recorded", recorded), ("Why", event.reason or "Not given")]


def _had_another_dose(scene: Scene) -> bool:
    patient = scene.patient
    received = patient.treatment.received
    return patient.dose_unsigned or received not in (None, *scene.trial.design.doses)


SIGN_DOSE = Action(
    path="/sign-dose",
    title="Sign for another dose",
    summary="Say where a patient who did not receive the assigned dose counts.",
    act="sign_dose",
    command=commands.sign_dose,
    inputs=_counting_inputs,
    shape=_counting,
    facts=_why_another_dose,
    applies=_had_another_dose,
    button="Sign",
    done="The dose is signed for.",
)

OTHERS = (
    SIGN_DOSE,
    Action(
        path="/correct",
        title="Correct the details",
        summary="The date, the site, a factor or eligibility for stage 2. The assignment stands.",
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
    Action(
        path="/dose",
        title="Record the dose received",
        summary="If it was not the one assigned. An investigator then signs for it.",
        act="record",
        command=commands.record_dose,
        inputs=_dose_inputs,
        shape=_dose_given,
        button="Save the dose",
        done="The dose received is recorded.",
    ),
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
