"""What an investigator may sign at any time, for reasons outside the rules."""

from app.trials import commands
from app.trials.api.examples import ExampledRouter
from app.trials.api.frame import TRIAL, TheTrial
from app.trials.api.standing import MAY_WAIT, Recorded, recorded
from app.trials.commands import requests
from app.web.heavy import light

router = ExampledRouter(tags=["Oversight"])


@router.post(TRIAL + "/pause", status_code=201)
@light
def pause_trial(trial: TheTrial, body: requests.SignedAct) -> Recorded:
    """For an investigator. Holds enrolment and automatic decisions. Results still come in."""
    return recorded(*trial.perform(commands.pause, body))


@router.post(TRIAL + "/resumption", status_code=201, responses=MAY_WAIT)
def resume_trial(trial: TheTrial, body: requests.SignedAct) -> Recorded:
    """For an investigator. Ends a pause."""
    return recorded(*trial.perform(commands.resume, body))


@router.post(TRIAL + "/level-closures", status_code=201)
def close_level(trial: TheTrial, body: requests.LevelChange) -> Recorded:
    """For an investigator. Nobody more is assigned to the level until it is reopened."""
    return recorded(*trial.perform(commands.close_level, body))


@router.post(TRIAL + "/level-reopenings", status_code=201, responses=MAY_WAIT)
def reopen_level(trial: TheTrial, body: requests.LevelChange) -> Recorded:
    """For an investigator. Undoes a closure, but never an elimination."""
    return recorded(*trial.perform(commands.reopen_level, body))


@router.post(TRIAL + "/reinstatements", status_code=201, responses=MAY_WAIT)
def reinstate(trial: TheTrial, body: requests.SignedAct) -> Recorded:
    """For an investigator. Undoes an elimination or a stop that rested on data since corrected."""
    return recorded(*trial.perform(commands.reinstate, body))


@router.post(TRIAL + "/decision-confirmations", status_code=201, responses=MAY_WAIT)
def confirm_decision(trial: TheTrial, body: requests.DecisionReview) -> Recorded:
    """For an investigator. An imported cohort that skips a level is a dosing error until then."""
    return recorded(*trial.perform(commands.confirm_decision, body))


@router.post(TRIAL + "/flag-acknowledgements", status_code=201)
def acknowledge_flag(trial: TheTrial, body: requests.DecisionReview) -> Recorded:
    """For an investigator, of a decision that a correction would have changed.

    The decision keeps its flag, and the trial no longer warns of it.
    """
    return recorded(*trial.perform(commands.acknowledge_flag, body))


@router.post(TRIAL + "/stage1-end", status_code=201, summary="End stage 1")
def end_stage1(trial: TheTrial, body: requests.StageOneEnd) -> Recorded:
    """For an investigator. Ends escalation early."""
    return recorded(*trial.perform(commands.end_stage1, body))


@router.post(TRIAL + "/arm-closures", status_code=201)
def close_arm(trial: TheTrial, body: requests.ArmClosing) -> Recorded:
    """For an investigator. Nobody more is randomized to the arm, and it cannot be the OBD."""
    return recorded(*trial.perform(commands.close_arm, body))


@router.post(TRIAL + "/arm-continuations", status_code=201, responses=MAY_WAIT)
def continue_arm(trial: TheTrial, body: requests.ArmContinuation) -> Recorded:
    """For an investigator. Lifts the hold of an arm that is unsafe alone, until its next DLT."""
    return recorded(*trial.perform(commands.continue_arm, body))


@router.post(TRIAL + "/stage2-end", status_code=201, summary="End stage 2")
def end_stage2(trial: TheTrial, body: requests.SignedAct) -> Recorded:
    """For an investigator. Ends enrolment early. The OBD is chosen on the patients so far."""
    return recorded(*trial.perform(commands.end_stage2, body))


@router.post(TRIAL + "/stop", status_code=201)
@light
def stop_trial(trial: TheTrial, body: requests.SignedAct) -> Recorded:
    """For an investigator. Ends enrolment for good. Results come in until the trial is closed."""
    return recorded(*trial.perform(commands.stop, body))
