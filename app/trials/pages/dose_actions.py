"""A first dose that was not the design's: recording it, and signing where the patient counts."""

from dataclasses import replace

from app.dates import format_time
from app.errors import Invalid
from app.trials import commands
from app.trials.commands.patients import can_reject, counting_choices
from app.trials.dosing import words
from app.trials.pages.inputs import Input, Option, Values, dose_input, level_options, noted
from app.trials.pages.offers import Action, Scene
from app.trials.record import events
from app.trials.record.treatments import DEPARTS

_OFF_LADDER, _LEFT_OUT, _REJECTED = "other", "none", "rejected"


def _dose_inputs(scene: Scene) -> list[Input]:
    dose = dose_input(scene.trial, "First dose received")
    options = noted([*dose.options], [scene.patient.dose_id], "As assigned.")
    options.append((_OFF_LADDER, "An amount that is not on the ladder"))
    hint, unit = "Only for a dose that is not on the ladder.", scene.trial.design.dose_unit
    return [
        replace(dose, options=options),
        Input("number", "amount", "Amount", hint, optional=True, suffix=unit),
    ]


def _dose_given(scene: Scene, values: Values) -> Values:
    trial, dose_id, amount = scene.trial, values["dose"], values["amount"]
    if dose_id != _OFF_LADDER:
        level = trial.level(dose_id)
        if amount not in (None, trial.dose(level)):
            raise Invalid.field("amount", "must be left empty when a level is chosen")
        return {"level": level, "reason": values["reason"]}
    if amount is None or amount <= 0:
        raise Invalid.field("amount", "must be more than 0 for a dose that is not on the ladder")
    if trial.ladder.levels_with(amount)[1:]:
        raise Invalid.field("amount", "is that of more than one level, so choose which it was")
    return {"dose": amount, "reason": values["reason"]}


def _counting_inputs(scene: Scene) -> list[Input]:
    trial, patient = scene.trial, scene.patient
    choices = counting_choices(trial, patient)
    levels = [level for level in choices if level]
    options: list[Option] = level_options(trial, levels)
    on_ladder = patient.treatment.received_id is not None
    hints = ["A patient counts at the dose received."] * on_ladder
    if None in choices:
        options.append((_LEFT_OUT, "Leave the patient out of the counts"))
    else:
        hints.append("A DLT at or under the assigned dose cannot be left out.")
    if patient.settled and can_reject(patient):
        was = words.received(trial, patient.settled)
        hint = "Such as a later reduction, which does not change where a patient counts."
        options.append((_REJECTED, f"Reject the entry: the first dose was {was}", hint))
    now = trial.level_or_none(patient.treatment.counts_at_id)
    initial = levels[0] if on_ladder and levels else None
    if patient.dlt.status == "dlt" and now:
        # Moving a DLT can lift a hold, so it is never the choice that is made already.
        initial = initial if initial == now else None
        moves = f"This takes the DLT away from {trial.design.level_name(now)}."
        options = noted(options, set(choices) - {now} | {_LEFT_OUT}, moves)
    return [Input("one", "level", "Where the patient counts", " ".join(hints), options, initial)]


def _counting(scene: Scene, values: Values) -> Values:
    if values["level"] == _REJECTED:
        return values | {"level": None, "reject": True}
    return values | {"level": None} if values["level"] == _LEFT_OUT else values


def _why_signed_for(scene: Scene) -> list[tuple[str, str]]:
    patient = scene.patient
    entries = [each for each in patient.history if isinstance(each.payload, events.DoseRecorded)]
    event = entries[-1] if entries else scene.trial.events[patient.sequence - 1]
    return [
        *(("The assignment", w.text) for w in patient.enrolment.warnings if w.code == DEPARTS),
        ("Recorded", f"{format_time(event.at)}, by {scene.trial.who(event)}"),
        ("Why", event.reason or "Not given"),
    ]


def _can_be_signed_for(scene: Scene) -> bool:
    """Where the patient counts was a matter of judgement, it can be signed again."""
    given = scene.patient.treatment
    judged = given.received_id is None or given.status == "left_out"
    return scene.patient.dose_unsigned or (given.received is not None and judged)


RECORD_DOSE = Action(
    path="/dose",
    title="Record the dose received",
    summary="If the first dose was not the one assigned. An investigator then signs for it.",
    caution="This is only about the first dose. A later reduction belongs in the site’s own "
    "records or the EDC, and does not change where the patient counts.",
    act="record",
    command=commands.record_dose,
    inputs=_dose_inputs,
    shape=_dose_given,
    button="Save the dose",
    done="The dose received is recorded.",
)

SIGN_DOSE = Action(
    path="/sign-dose",
    title="Sign for another dose",
    summary="Say where a patient counts whose first dose was not the one that the design gave.",
    act="sign_dose",
    command=commands.sign_dose,
    inputs=_counting_inputs,
    shape=_counting,
    facts=_why_signed_for,
    applies=_can_be_signed_for,
    button="Sign",
    done="The dose is signed for.",
)
