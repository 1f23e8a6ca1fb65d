"""What the trial's state allows, whoever asks. A button and its command both ask here."""

from collections.abc import Callable

from app.dates import format_date
from app.errors import Refused
from app.trials.commands.permissions import Act
from app.trials.dosing import cautions, hindsight, pending, standing, words
from app.trials.dosing.standing import Stage
from app.trials.record.state import Trial

Check = Callable[[Trial], Refused | None]
# The first two are answered with "no place".
_AFTER_CLOSURE: tuple[Act, ...] = (
    "enrol",
    "hold_slot",
    "manage",
    "confirm_identity",
    "record_meeting",
    "add_addendum",
    "accept_faults",
    "countersign",
    "withdraw_motion",
)


def obstacle(trial: Trial, act: Act) -> Refused | None:
    """Why this cannot be done now. Whether an enrolment finds a place is `next_patient`."""
    if trial.is_closed and act not in _AFTER_CLOSURE:
        return Refused("The trial is closed, and its record cannot change.", code="trial_closed")
    return next(filter(None, (check(trial) for check in _CHECKS[act])), None)


def _needs(holds: Callable[[Trial], object], code: str, text: str) -> Check:
    return lambda trial: None if holds(trial) else Refused(text, code=code)


def _during(*stages: Stage) -> Check:
    def check(trial: Trial) -> Refused | None:
        stage = standing.stage_of(trial)
        if stage in stages:
            return None
        text = f"This cannot be done at the trial's present stage ({words.STAGES[stage].lower()})."
        return Refused(text, code="wrong_stage", details={"stage": stage})

    return check


def _not_about_to_stop(trial: Trial) -> bool:
    """For toxicity. A stop for futility can be overridden."""
    recommendation = standing.due_recommendation(trial)
    return recommendation is None or recommendation.action != "stop" or recommendation.futile


def _decision_is_due(trial: Trial) -> Refused | None:
    stage = standing.stage_one(trial)
    if stage.decision_due:
        return None
    said = ["No decision is due."]
    if day := pending.as_of(trial):
        said = [f"No decision is due as of {format_date(day)}.", *(r.text for r in stage.awaited())]
    elif trial.reads_responses:
        said += (reason.text for reason in stage.awaited())
    return Refused(" ".join(said), code="no_decision_due")


def _results_are_in(trial: Trial) -> bool:
    if any(patient.dlt_pending for patient in trial.patients.values()):
        return False
    return trial.stopped or not trial.arm_ids or not standing.stage_two(trial).obd().provisional


_RUNNING = _needs(lambda trial: not trial.stopped, "trial_stopped", "The trial has been stopped.")
_WAITING = _needs(
    lambda trial: trial.motion,
    "nothing_to_sign",
    "Nothing waits for a further signature. If the data have changed since the first, sign afresh.",
)
_MAY_GO_ON = _needs(
    lambda trial: not trial.has_ended,
    "trial_stopped",
    "The trial has been stopped.",
)
_PROPOSED = _needs(lambda trial: trial.proposal, "no_amendment", "No amendment has been proposed.")

_CHECKS: dict[Act, tuple[Check, ...]] = {
    "enrol": (),
    "record": (),
    "manage": (),
    "confirm_identity": (),
    "sign_dose": (),
    "hold_slot": (),
    "release_slot": (),
    "count_late_dlt": (),
    "plan_evidence": (),
    "record_evidence": (),
    "record_meeting": (),
    "set_signatures": (),
    "countersign": (_WAITING,),
    "withdraw_motion": (_WAITING,),
    "add_addendum": (_during("closed"),),
    "decide": (_decision_is_due,),
    "decide_early": (
        _during("escalation"),
        _needs(
            lambda t: not standing.stage_one(t).decision_due, "decision_due", "A decision is due."
        ),
    ),
    "confirm_decision": (
        _during("escalation", "follow_up", "choosing_arms", "analysis"),
        _needs(
            lambda trial: not trial.arm_ids and any(each.skips for each in trial.cohorts),
            "nothing_to_confirm",
            "No imported cohort that skips a level waits to be confirmed.",
        ),
    ),
    "acknowledge_flag": (
        _needs(
            lambda trial: trial.open_flags,
            "not_flagged",
            "No flagged decision waits to be acknowledged.",
        ),
    ),
    "accept_faults": (
        _needs(lambda trial: trial.open_faults, "no_fault", "No fault waits to be reviewed."),
        _needs(
            lambda trial: not trial.has_gaps,
            "ledger_broken",
            "Events are missing from the middle of the record. Only a restore can mend that.",
        ),
    ),
    "continue_arm": (_needs(standing.held_arms, "no_arm_held", "No arm holds enrolment."),),
    "end_stage1": (
        _during("escalation"),
        _needs(_not_about_to_stop, "no_safe_dose", "No dose is safe. Sign the decision to stop."),
    ),
    "reinstate": (
        _MAY_GO_ON,
        _needs(lambda trial: not trial.arm_ids, "wrong_stage", "The arms have been chosen."),
        _needs(
            hindsight.reinstatement,
            "not_reinstatable",
            "No correction shows that an elimination or a stop rested on an error. "
            "New results never undo one.",
        ),
    ),
    "choose_arms": (_during("choosing_arms"),),
    "sign_look": (_needs(standing.due_look, "no_look_due", "No interim look is due."),),
    "close_arm": (
        _during("randomization", "analysis"),
        _needs(standing.remaining_arms, "no_open_arm", "No arm is open."),
    ),
    "end_stage2": (_during("randomization"),),
    "close_trial": (
        _during("choosing_arms", "analysis", "stopped"),
        _needs(
            lambda trial: not trial.open_faults,
            "record_in_doubt",
            "The trial's record has failed verification. Review its faults first.",
        ),
        _needs(
            lambda trial: not trial.may_lack_data,
            "restored",
            "The database was restored. Enter again whatever was lost, and resume the trial first.",
        ),
        _needs(
            _results_are_in,
            "results_pending",
            "Results are pending, so the selection is provisional and cannot be signed. "
            "Record each one, as not evaluable if it will never be known, and sign for any "
            "other dose.",
        ),
    ),
    "pause": (
        _RUNNING,
        _needs(lambda trial: not trial.paused, "paused", "The trial is paused already."),
    ),
    "resume": (
        _MAY_GO_ON,
        _needs(lambda t: t.paused, "not_paused", "The trial is not paused."),
        _needs(
            lambda t: not (t.may_lack_data and (t.open_flags or cautions.doubts(t))),
            "dose_in_doubt",
            "What was entered again since the restore puts a decision in doubt. "
            "Decide on the open cohort again, and acknowledge each flagged decision, first.",
        ),
    ),
    "stop": (_RUNNING,),
    "close_level": (_RUNNING,),
    "reopen_level": (_RUNNING, _needs(lambda t: t.closed_ids, "not_closed", "No level is closed.")),
    "propose_amendment": (_MAY_GO_ON,),
    "withdraw_amendment": (_PROPOSED,),
    "sign_amendment": (_MAY_GO_ON, _PROPOSED),
}
