"""What else can be recorded about a patient: corrections, withdrawal, another dose or none."""

from dataclasses import replace

from app.dates import format_date
from app.trials import commands
from app.trials.commands.patients import has_outcome
from app.trials.dosing import words
from app.trials.pages.dose_actions import RECORD_DOSE
from app.trials.pages.dose_actions import SIGN_DOSE as SIGN_DOSE
from app.trials.pages.inputs import (
    SUBJECT,
    Input,
    Option,
    detail_inputs,
    eligibility_as_flag,
    first_dose_input,
    reason,
    uses_first_dose,
)
from app.trials.pages.offers import Action, Scene
from app.trials.pages.result_actions import LATE_DLT, was_dosed
from app.trials.pages.result_actions import RESULT_NAMES as RESULT_NAMES
from app.trials.pages.result_actions import RESULTS as RESULTS
from app.trials.pages.result_actions import result_of as result_of
from app.trials.pages.result_actions import results_kept as results_kept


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
    lacking = was_dosed(scene) and scene.patient.details.first_dose_on is None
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
        path="/identifier",
        title="Correct the identifier",
        summary="If it was mistyped. The patient keeps their dose, results and history.",
        act="record",
        command=commands.correct_identifier,
        inputs=lambda s: [replace(SUBJECT, label="Right identifier", initial=s.patient.subject_id)],
        replaces=lambda scene: scene.patient.subject_id,
        button="Save the identifier",
        done="The identifier is corrected.",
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
    LATE_DLT,
    RECORD_DOSE,
    Action(
        path="/never-dosed",
        title="Record as never dosed",
        summary="The patient counts nowhere, and gives the place back.",
        act="record",
        command=commands.record_dose,
        shape=lambda scene, values: values | {"dose": None},
        applies=lambda scene: was_dosed(scene) and not has_outcome(scene.patient),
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
