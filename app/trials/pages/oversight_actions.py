"""What an investigator may sign at any time, for reasons outside the rules."""

from functools import partial

from app.dates import format_time
from app.trials import commands, queries
from app.trials.dosing import hindsight
from app.trials.dosing.standing import failing_arms
from app.trials.pages.inputs import Input, Option, level_options, noted, reason
from app.trials.pages.offers import Action, Scene
from app.trials.record import events
from app.trials.reports.findings import level_words

_Oversight = partial(Action, home="/committee")


def _levels(scene: Scene, *, closed: bool) -> list[int]:
    trial = scene.trial
    levels = range(1, trial.design.levels + 1)
    return [level for level in levels if (trial.dose_id(level) in trial.closed_ids) == closed]


def _level_inputs(scene: Scene, *, closed: bool) -> list[Input]:
    options = level_options(scene.trial, _levels(scene, closed=closed))
    return [
        Input("one", "level", "Level", options=options),
        Input("flag", "and_above", "With every level above it"),
    ]


def _arm_inputs(scene: Scene) -> list[Input]:
    causes: list[Option] = [
        ("toxicity", "Toxicity", "Every arm above it closes too."),
        ("activity", "Lack of activity"),
        ("other", "Another cause"),
    ]
    arms = level_options(scene.trial, queries.choices(scene.trial).open_arms)
    arms = noted(arms, failing_arms(scene.trial), "It fails the safety check.")
    return [
        Input("one", "level", "Arm", options=arms),
        Input("one", "cause", "Cause", options=causes),
    ]


def _held_arm_inputs(scene: Scene) -> list[Input]:
    held = queries.choices(scene.trial).held_arms
    only = None if held[1:] else held[0]
    return [
        Input("one", "level", "Arm", options=level_options(scene.trial, held), initial=only),
        reason("Why more patients may have this dose."),
    ]


def _pause_facts(scene: Scene) -> list[tuple[str, str]]:
    found = scene.trial.last(events.Paused)
    assert found is not None
    event = found[0]
    return [
        ("Paused", f"{format_time(event.at)}, by {scene.trial.who(event)}"),
        ("Why", event.reason or ""),
    ]


def _reinstatement_facts(scene: Scene) -> list[tuple[str, str]]:
    change = hindsight.reinstatement(scene.trial)
    assert change is not None

    def from_up(dose_id: events.DoseId | None) -> str:
        return f"{scene.trial.name(dose_id)} and above" if dose_id else "No level"

    facts = [("Eliminated now", from_up(change.old_id)), ("Afterwards", from_up(change.new_id))]
    cause = "futility" if scene.trial.stopped_for_futility else "toxicity"
    return facts + [(f"The stop for {cause}", "Undone")] * change.stop_undone


def _mtd_facts(scene: Scene) -> list[tuple[str, str]]:
    trial = scene.trial
    found = {"Best dose": queries.best_of(trial), "MTD": queries.mtd_of(trial)}
    return [(name, level_words(trial, each.level)) for name, each in found.items() if each]


def _fault_facts(scene: Scene) -> list[tuple[str, str]]:
    return [(f"Fault {number}", text) for number, text in enumerate(scene.trial.open_faults, 1)]


OVERSIGHT = (
    _Oversight(
        path="/accept-faults",
        title="Go on after a failed verification",
        summary="Lifts the hold on enrolment. Verification goes on reporting these faults.",
        caution=(
            "Doses will follow the record as it now stands. First tell the sponsor, and check "
            "each patient and DLT against the source. If any is wrong or missing, keep enrolment "
            "paused until it is corrected, or have a backup restored instead."
        ),
        act="accept_faults",
        command=commands.accept_faults,
        facts=_fault_facts,
        inputs=lambda scene: [
            Input(
                "flag", "pause", "Keep enrolment paused while the data is corrected", initial=True
            ),
            reason("What caused the faults, and what was checked."),
        ],
        replaces=lambda scene: str(len(scene.trial.open_faults)),
        shape=lambda scene, values: values | {"faults": len(scene.trial.open_faults)},
        shared=False,
        offers_meeting=False,
        button="Sign and go on",
        done="Your review of the faults is signed.",
    ),
    _Oversight(
        path="/reinstate",
        title="Reinstate levels",
        summary="Corrections show that an elimination, or a stop by the rules, rested on an error.",
        act="reinstate",
        command=commands.reinstate,
        facts=_reinstatement_facts,
        button="Sign the reinstatement",
        done="The reinstatement is signed.",
    ),
    _Oversight(
        path="/pause",
        title="Pause enrolment",
        summary="Nobody is enrolled until it is resumed. Results and signatures go on.",
        act="pause",
        command=commands.pause,
        applies=lambda scene: queries.stage_of(scene.trial) != "analysis",
        button="Sign and pause",
        done="Enrolment is paused.",
    ),
    _Oversight(
        path="/resume",
        title="Resume enrolment",
        summary="Patients can be enrolled again, where the design has a place.",
        act="resume",
        command=commands.resume,
        facts=_pause_facts,
        button="Sign and resume",
        done="Enrolment has resumed.",
    ),
    _Oversight(
        path="/close-level",
        title="Close a level",
        summary="For other toxicity, or supply. No cohort, backfill or arm uses it until reopened.",
        act="close_level",
        command=commands.close_level,
        inputs=partial(_level_inputs, closed=False),
        applies=partial(_levels, closed=False),
        button="Sign and close the level",
        done="The level is closed.",
    ),
    _Oversight(
        path="/reopen-level",
        title="Reopen a level",
        summary="One that the committee closed. A level that the rules eliminated stays so.",
        act="reopen_level",
        command=commands.reopen_level,
        inputs=partial(_level_inputs, closed=True),
        button="Sign and reopen the level",
        done="The level is reopened.",
    ),
    _Oversight(
        path="/close-arm",
        title="Close an arm",
        summary="It takes no more patients, and cannot be the OBD.",
        caution="A closed arm cannot be reopened. To hold an arm for a time, close its level.",
        act="close_arm",
        command=commands.close_arm,
        inputs=_arm_inputs,
        button="Sign and close the arm",
        done="The arm is closed.",
    ),
    _Oversight(
        path="/continue-arm",
        title="Go on with a failing arm",
        summary="Lifts its hold on enrolment, until its next DLT.",
        caution="More patients will be randomized to a dose that fails the safety check.",
        act="continue_arm",
        command=commands.continue_arm,
        inputs=_held_arm_inputs,
        button="Sign and go on with the arm",
        done="The arm goes on, until its next DLT.",
    ),
    _Oversight(
        path="/end-stage-1",
        title="End stage 1 early",
        summary="Escalation and backfill end. Stage 1 is concluded once its results are in.",
        caution="Stage 1 cannot be reopened.",
        act="end_stage1",
        command=commands.end_stage1,
        button="Sign and end stage 1",
        done="Stage 1 has ended.",
    ),
    _Oversight(
        path="/end-stage-2",
        title="End stage 2 early",
        summary="Enrolment ends, and the OBD is chosen on the patients so far.",
        caution="Stage 2 cannot be reopened.",
        act="end_stage2",
        command=commands.end_stage2,
        button="Sign and end stage 2",
        done="Enrolment in stage 2 has ended.",
    ),
    _Oversight(
        path="/close-without-stage-2",
        title="Close without stage 2",
        summary="Signs the result of stage 1, names no OBD, and locks the record.",
        caution="No result can be recorded or corrected afterwards. Only an addendum can follow.",
        act="close_trial",
        command=commands.close_trial,
        inputs=lambda scene: [reason("Why stage 2 will not be run.")],
        applies=lambda scene: queries.stage_of(scene.trial) == "choosing_arms",
        facts=_mtd_facts,
        button="Sign and close the trial",
        done="The trial is closed.",
    ),
    _Oversight(
        path="/stop",
        title="Stop the trial",
        summary="Enrolment ends for good, with no OBD. Results are recorded until it is closed.",
        caution="A stop cannot be undone. To hold enrolment for a time, pause it instead.",
        act="stop",
        command=commands.stop,
        button="Sign and stop the trial",
        done="The trial has been stopped.",
    ),
)
