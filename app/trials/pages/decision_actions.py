"""The decisions that fall due: the next dose, the arms, an interim look and the final selection."""

from functools import partial

from app.engine.base.reasons import counted
from app.engine.stage1.answers import Cohort, Recommendation
from app.trials import commands, queries
from app.trials.dosing import backdating, cautions, deciding, standing, words
from app.trials.pages.as_of import date_inputs
from app.trials.pages.inputs import Input, Option, Values, level_options, noted, reason
from app.trials.pages.offers import Action, Scene
from app.trials.record.state import Trial

_Decision = partial(Action, home="/committee")
_ACCEPT, _NO_OBD = "accept", "none"
_RECOMMENDED, _OVERRIDE = "As recommended.", "An override, which takes a reason."
_ALLOWED = "Only doses that the design allows now."


def _bolder(trial: Trial, advice: Recommendation, levels: list[int]) -> list[int]:
    """Those that the record would call so."""
    return [j for j in levels if deciding.decision(trial, advice, "go_on", Cohort(j, 1)).bolder]


def _futile(trial: Trial, levels: list[int]) -> list[int]:
    found = standing.stage_one(trial).futility(levels) if trial.reads_responses else ()
    return [each.level for each in found if each.level]


def _hazard(trial: Trial, level: int) -> str:
    """The DLTs that a bolder move would go back to, or beyond."""
    counts = standing.stage_one(trial).counts
    seen = next((j for j in range(level, 0, -1) if counts.evaluated[j]), None)
    if seen is None or not counts.dlts[seen]:
        return ""
    where = (
        "this dose" if seen == level else f"the lower dose of {trial.design.dose_names[seen - 1]}"
    )
    return f"At {where}, {counts.dlts[seen]} of {counts.evaluated[seen]} had a DLT."


def _move_options(
    trial: Trial, levels: list[int], bolder: list[int], note: str, near: int
) -> list[Option]:
    """The nearest first, but the bolder ones last, away from the recommendation."""
    ordered = sorted(levels, key=lambda level: (level in bolder, abs(level - near), level))
    moves = [(j, words.move_to(trial.design, trial.cohort_level, "go_on", j)) for j in ordered]
    return noted([*moves], levels, note) if note else [*moves]


def _cautioned(trial: Trial, options: list[Option], accepted: int | None = None) -> list[Option]:
    """Beside each choice, what its date or the DLTs at its dose say against it."""
    stage, result = standing.stage_one(trial), []
    for option in options:
        level = option[0] if isinstance(option[0], int) else accepted
        found = [*backdating.cautions(trial, level), *stage.rate_high(level)]
        note = " ".join([*option[2:], "Caution:", *(each.text for each in found)])
        result.append((option[0], option[1], note) if found else option)
    return result


def _places_input(trial: Trial) -> Input:
    least, most = trial.design.escalation.cohort_size, trial.design.escalation.max_cohort_size
    sizes = f"{least} to {most} patients" if most and most > least else counted(least, "patient")
    hint = f"Left empty, it is as the design says. A size other than {sizes} takes a reason."
    label, fold = "Patients in the next cohort", "Change the next cohort’s size"
    return Input("count", "places", label, hint, optional=True, folded=fold)


def _can_move(scene: Scene) -> bool:
    advice = standing.due_recommendation(scene.trial)
    assert advice is not None
    return advice.action != "wait" or bool(queries.choices(scene.trial).next_levels)


def _move_inputs(scene: Scene) -> list[Input]:
    trial = scene.trial
    advice, allowed = standing.due_recommendation(trial), queries.choices(trial).next_levels
    assert advice is not None
    levels = [level for level in allowed if (advice.action, advice.next_level) != ("go_on", level)]
    bolder = _bolder(trial, advice, levels)
    near = advice.next_level or trial.cohort_level
    options = _move_options(trial, levels, bolder, _OVERRIDE, near)
    for level in bolder:
        options = noted(options, [level], f"{_hazard(trial, level)} It takes a reason.".strip())
    futile = _futile(trial, levels)
    for level in futile:
        note = f"It is futile. {_hazard(trial, level) * (level in bolder)} It takes a reason."
        options = noted(options, [level], " ".join(note.split()))
    if advice.action != "wait":
        options.insert(0, (_ACCEPT, words.advice(trial, advice), _RECOMMENDED))
    options = _cautioned(trial, options, advice.next_level if advice.action == "go_on" else None)
    risks = dict.fromkeys(futile, "Futile") | dict.fromkeys(bolder, "Bolder than the rules")
    choice = Input("one", "next_level", "Decision", _ALLOWED, options, _ACCEPT, risks=risks)
    sized = [_places_input(trial)] if levels or advice.action == "go_on" else []
    return [choice, *sized, *date_inputs(trial)]


def _early_inputs(scene: Scene) -> list[Input]:
    trial = scene.trial
    stage, levels = standing.stage_one(trial), queries.choices(trial).early_levels
    risks = dict.fromkeys(_bolder(trial, stage.recommendation(), levels), "Bolder than the rules")
    risks = dict.fromkeys(_futile(trial, levels), "Futile") | risks
    if cautions.doubts(trial):
        risks |= {level: "The dose in doubt" for level in levels if level == trial.cohort_level}
    options = _move_options(trial, levels, sorted(risks), "", trial.cohort_level)
    rising = [level for level in levels if level > trial.cohort_level]
    results = counted(stage.counts.cohort_filled, "DLT result")
    options = noted(options, rising, f"On {results}, from a cohort that is not complete.")
    return [
        Input("one", "next_level", "Decision", _ALLOWED, _cautioned(trial, options), risks=risks),
        _places_input(trial),
        *date_inputs(trial),
        reason("Why the committee does not wait for the cohort."),
    ]


def _move(scene: Scene, values: Values) -> Values:
    return values | {"next_level": None} if values["next_level"] == _ACCEPT else values


def _arm_inputs(scene: Scene) -> list[Input]:
    trial = scene.trial
    stage, choices = standing.stage_one(trial), queries.choices(trial)
    failing = stage.too_few_to_eliminate(choices.arm_levels)
    ticked = [level for level in choices.default_arms if level not in failing]
    options: list[Option] = []
    best = stage.best_dose()
    for level in choices.arm_levels:
        notes = ["The best dose."] * (best is not None and best.level == level)
        notes += [_RECOMMENDED] * (level in ticked) + ["It takes a reason."] * (level in failing)
        # The option's own mark says that it is above the MTD.
        found = (each for each in stage.arm_cautions([level]) if each.code != "arm_above_mtd")
        notes += [f"Caution: {each.text}" for each in found]
        name = trial.design.level_name(level)
        options.append((level, name, " ".join(notes)) if notes else (level, name))
    hint = "Levels that are eliminated, are closed, or lie above the highest tried are not listed."
    above = [each.level for each in choices.warnings if each.code == "arm_above_mtd"]
    risks = dict.fromkeys(above, "Above the MTD") | dict.fromkeys(failing, "Had 2 DLTs in 2")
    risks = dict.fromkeys(_futile(trial, choices.arm_levels), "Futile") | risks
    return [Input("many", "levels", "Arms", hint, options, ticked, risks=risks)]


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
    selection, choices = queries.selection_of(trial), queries.choices(trial)
    levels = choices.obd_levels
    if selection is None or not levels:
        return [reason("Anything that the record should say of the closure.", optional=True)]
    recommended = selection.level or _NO_OBD
    options = noted(
        [*level_options(trial, levels), (_NO_OBD, "No OBD")], [recommended], _RECOMMENDED
    )
    hint = "An arm that is closed, or fails the safety check, is not listed."
    risks = {each.level: "Unsafe on its own results" for each in choices.warnings}
    risks = {
        arm.level: "Fails the activity check" for arm in selection.arms if not arm.active
    } | risks
    inputs = [Input("one", "obd_level", "The OBD", hint, options, recommended, risks=risks)]
    # Any other choice departs from the rule, which takes a reason too.
    if recommended in risks:
        name = trial.design.level_name(selection.level or 1)
        why = f"{name} fails the safety check on its own results. Say why you choose as you do."
        inputs.append(reason(why))
    return inputs


def _closure(scene: Scene, values: Values) -> Values:
    no_obd = values.get("obd_level") == _NO_OBD
    return values | {"obd_level": None, "no_obd": True} if no_obd else values


DECIDE_EARLY = _Decision(
    path="/committee/early",
    title="Decide early",
    summary="Ends the open cohort, and opens the next. Its patients still count at their dose.",
    act="decide_early",
    command=commands.decide,
    inputs=_early_inputs,
    shape=lambda scene, values: values | {"early": True},
    applies=lambda scene: queries.choices(scene.trial).early_levels,
    button="Sign the early decision",
    done="The decision is signed.",
)

DECISIONS = (
    _Decision(
        path="/committee/dose",
        title="Sign the dose decision",
        summary="It takes effect once it is signed.",
        act="decide",
        command=commands.decide,
        inputs=_move_inputs,
        shape=_move,
        applies=_can_move,
        button="Sign the decision",
        done="The decision is signed.",
    ),
    _Decision(
        path="/committee/arms",
        title="Sign the arms",
        summary="This opens randomization, and the arms cannot be chosen again.",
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
        summary="This closes the trial and locks its results. Only an addendum can follow.",
        act="close_trial",
        command=commands.close_trial,
        inputs=_closure_inputs,
        shape=_closure,
        applies=lambda scene: queries.stage_of(scene.trial) != "choosing_arms",
        button="Sign and close the trial",
        done="The result is signed, and the trial is closed.",
    ),
)
