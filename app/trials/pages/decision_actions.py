"""The decisions that fall due: the next dose, the arms, an interim look and the final selection."""

from functools import partial

from app.trials import commands, queries
from app.trials.dosing import standing, words
from app.trials.pages.actions import Action, Scene
from app.trials.pages.inputs import Input, Option, Values, level_options, noted, reason

_Decision = partial(Action, home="/committee")
_ACCEPT, _NO_OBD = "accept", "none"
_RECOMMENDED, _OVERRIDE = "As recommended.", "An override, which takes a reason."


def _moves(scene: Scene) -> list[Option]:
    trial = scene.trial
    advice = standing.due_recommendation(trial)
    assert advice is not None
    options: list[Option] = []
    if advice.action != "wait":
        options.append((_ACCEPT, words.advice(trial, advice), _RECOMMENDED))
    for level in reversed(queries.choices(trial).next_levels):
        if (advice.action, advice.next_level) != ("go_on", level):
            move = words.move(trial.design, trial.cohort.dose, "go_on", trial.dose(level))
            options.append((level, move, _OVERRIDE))
    return options


def _move_inputs(scene: Scene) -> list[Input]:
    hint = "Only the doses that the design allows now are listed."
    return [Input("one", "next_level", "Decision", hint, _moves(scene), _ACCEPT)]


def _move(scene: Scene, values: Values) -> Values:
    return values | {"next_level": None} if values["next_level"] == _ACCEPT else values


def _arm_inputs(scene: Scene) -> list[Input]:
    trial = scene.trial
    stage, choices = standing.stage_one(trial), queries.choices(trial)
    options: list[Option] = []
    for level in choices.arm_levels:
        notes = [_RECOMMENDED] * (level in choices.default_arms)
        notes += [f"Caution: {caution.text}" for caution in stage.arm_cautions([level])]
        name = trial.design.level_name(level)
        options.append((level, name, " ".join(notes)) if notes else (level, name))
    hint = "Levels that are not safe, are closed, or lie above the highest tried are not listed."
    return [Input("many", "levels", "Arms", hint, options, choices.default_arms)]


def _look_inputs(scene: Scene) -> list[Input]:
    trial = scene.trial
    look = standing.due_look(trial)
    assert look is not None
    arms = level_options(trial, queries.choices(trial).open_arms)
    options = noted(arms, look.close_levels, "The rules recommend closing it.")
    hint = "Tick none to keep every arm open. A closed arm cannot be reopened."
    label = "Arms to close"
    return [Input("many", "close_levels", label, hint, options, look.close_levels, optional=True)]


def _closure_inputs(scene: Scene) -> list[Input]:
    trial = scene.trial
    selection, levels = queries.selection_of(trial), queries.choices(trial).obd_levels
    if selection is None or not levels:
        return [reason("Anything that the record should say of the closure.", optional=True)]
    recommended = selection.level or _NO_OBD
    options = noted(
        [*level_options(trial, levels), (_NO_OBD, "No OBD")], [recommended], _RECOMMENDED
    )
    hint = "An arm that is closed, or fails the safety check, is not listed."
    return [Input("one", "obd_level", "The OBD", hint, options, recommended)]


def _closure(scene: Scene, values: Values) -> Values:
    no_obd = values.get("obd_level") == _NO_OBD
    return values | {"obd_level": None, "no_obd": True} if no_obd else values


DECISIONS = (
    _Decision(
        path="/committee/dose",
        title="Sign the dose decision",
        summary="The next cohort waits for it.",
        act="decide",
        command=commands.decide,
        inputs=_move_inputs,
        shape=_move,
        applies=_moves,
        button="Sign the decision",
        done="The decision is signed.",
    ),
    _Decision(
        path="/committee/arms",
        title="Sign the arms",
        summary="Randomization opens at once, and the arms cannot be chosen again.",
        act="choose_arms",
        command=commands.choose_arms,
        inputs=_arm_inputs,
        button="Sign and open stage 2",
        done="The arms are signed, and stage 2 is open.",
    ),
    _Decision(
        path="/committee/look",
        title="Sign the interim look",
        summary="No arm closes until this is signed.",
        act="sign_look",
        command=commands.sign_look,
        inputs=_look_inputs,
        button="Sign the look",
        done="The interim look is signed.",
    ),
    _Decision(
        path="/committee/closure",
        title="Sign the result",
        summary="This closes the trial. Nothing can be recorded or corrected afterwards.",
        act="close_trial",
        command=commands.close_trial,
        inputs=_closure_inputs,
        shape=_closure,
        applies=lambda scene: queries.stage_of(scene.trial) != "choosing_arms",
        button="Sign and close the trial",
        done="The result is signed, and the trial is closed.",
    ),
)
