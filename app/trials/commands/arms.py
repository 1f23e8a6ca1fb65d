"""The committee's decisions in stage 2, from the arms to the OBD."""

from collections.abc import Sequence

from app.engine.design import Design
from app.engine.design.stage2 import favours_balance
from app.engine.stage2.answers import Obd
from app.engine.version import ENGINE_VERSION
from app.errors import Invalid, Refused
from app.trials.commands.checks import require_level, require_reason
from app.trials.commands.decisions import require_allowed
from app.trials.commands.ledger import Ledger
from app.trials.commands.requests import (
    ArmChoice,
    ArmClosing,
    ArmContinuation,
    Closure,
    LookOutcome,
    SignedAct,
)
from app.trials.dosing import responses, standing, words
from app.trials.record import events
from app.trials.record.chain import Event
from app.trials.record.state import Trial


def choose_arms(ledger: Ledger, request: ArmChoice) -> Event:
    ledger.require("choose_arms", request.sequence, request.hash)
    trial = ledger.trial
    levels = request.levels or standing.stage_one(trial).default_arms()
    if not levels:
        why = "there is no best dose" if trial.reads_responses else "no open level is an MTD"
        text = f"There are no default arms, as {why}. Name them, with a reason."
        raise Refused(text, code="no_default_arms")
    chosen = arms_chosen(trial, levels)
    if chosen.dose_ids != chosen.default_dose_ids:
        require_reason(request.reason, "depart from the default arms")
    for level in standing.stage_one(trial).too_few_to_eliminate(levels):
        name = trial.design.level_name(level)
        require_reason(
            request.reason, f"open an arm at {name}, which fails the safety check already"
        )
    _require_factors(trial, chosen.dose_ids)
    return ledger.sign("choose_arms", chosen, request.reason, request.meeting)


def _require_factors(trial: Trial, arms: Sequence[events.DoseId]) -> None:
    if lacking := [patient.subject_id for patient in standing.lacking_factors(trial, arms)]:
        text = (
            f"A factor is missing for {words.listed(lacking)}, who would count in stage 2. "
            "Record it, or record that the patient is not eligible for stage 2."
        )
        raise Refused(text, code="missing_factor", details={"subject_ids": lacking})


def arms_chosen(trial: Trial, levels: Sequence[int]) -> events.ArmsChosen:
    stage = standing.stage_one(trial)
    for level in levels:
        require_level(trial, "levels", level)
        require_allowed(trial, level, stage.allowed_arm_levels(), "an arm")
    if not suits_arms(trial.design, len(levels)):
        text = "are too many for the design's randomization probability; amend that first"
        raise Invalid.field("levels", text)
    mtd = stage.mtd()
    return events.ArmsChosen(
        origin="committee",
        **trial.ladder.fields(doses=levels, default_doses=stage.default_arms(), mtd=mtd.level),
        counts=standing.stage1_counts(trial),
        reasons=mtd.reasons,
        best=responses.for_signing(trial, stage.best_dose()),
        warnings=tuple(stage.arm_cautions(levels)),
        engine_version=ENGINE_VERSION,
    )


def suits_arms(design: Design, arms: int) -> bool:
    stage2 = design.randomization
    assert stage2 is not None
    slots = sum(stage2.parts(arms))
    return stage2.method != "minimization" or favours_balance(stage2.probability, slots)


def sign_look(ledger: Ledger, request: LookOutcome) -> Event:
    ledger.require("sign_look", request.sequence, request.hash)
    trial = ledger.trial
    look = standing.due_look(trial)
    assert look is not None
    levels = look.close_levels if request.close_levels is None else request.close_levels
    for level in levels:
        _require_open_arm(trial, "close_levels", level)
    if levels != look.close_levels:
        require_reason(request.reason, "override the recommendation")
    taken = events.LookTaken(
        looks_taken=look.looks_taken,
        **trial.ladder.fields(closed=levels, recommended=look.close_levels),
        counts=standing.present_counts(trial),
        reasons=look.reasons,
        engine_version=ENGINE_VERSION,
    )
    return ledger.sign("sign_look", taken, request.reason, request.meeting)


def close_arm(ledger: Ledger, request: ArmClosing) -> Event:
    ledger.require("close_arm", request.sequence, request.hash)
    trial = ledger.trial
    _require_open_arm(trial, "level", request.level)
    above = [level for level in standing.remaining_arms(trial) if level > request.level]
    levels = [request.level, *above] if request.cause == "toxicity" else [request.level]
    closed = events.ArmsClosed(**trial.ladder.fields(doses=levels), cause=request.cause)
    return ledger.sign("close_arm", closed, request.reason, request.meeting)


def continue_arm(ledger: Ledger, request: ArmContinuation) -> Event:
    """Lifts the hold of an arm that fails the safety check, until its next DLT."""
    ledger.require("continue_arm", request.sequence, request.hash)
    trial, level = ledger.trial, request.level
    _require_open_arm(trial, "level", level)
    reasons = tuple(each for each in standing.held_arms(trial) if each.level == level)
    if not reasons:
        text = f"The arm at {trial.design.level_name(level)} does not hold enrolment."
        raise Refused(text, code="no_arm_held")
    continued = events.ArmContinued(**trial.ladder.fields(dose=level), reasons=reasons)
    return ledger.sign("continue_arm", continued, request.reason, request.meeting)


def _require_open_arm(trial: Trial, field: str, level: int) -> None:
    require_level(trial, field, level)
    if level not in standing.remaining_arms(trial):
        raise Refused(f"{trial.design.level_name(level)} is not an open arm.", code="no_open_arm")


def end_stage2(ledger: Ledger, request: SignedAct) -> Event:
    """Ends enrolment early. The OBD is then chosen on the patients so far."""
    ledger.require("end_stage2", request.sequence, request.hash)
    return ledger.sign("end_stage2", events.StageTwoEnded(), request.reason, request.meeting)


def close_trial(ledger: Ledger, request: Closure) -> Event:
    """Signs stage 1's result and the OBD, and locks the record. A stopped trial has no OBD."""
    ledger.require("close_trial", request.sequence, request.hash)
    trial = ledger.trial
    if standing.stage_of(trial) == "choosing_arms" and request.reason is None:
        text = "Stage 2 has not been run. Closing the trial without it takes a reason."
        raise Refused(text, code="wrong_stage", details={"stage": "choosing_arms"})
    if not trial.stopped:
        _require_factors(trial, trial.arm_ids)
    mtd, selection = standing.mtd_of(trial), None if trial.stopped else standing.selection_of(trial)
    level = _obd_level(trial, selection, request)
    closed = events.TrialClosed(
        **trial.ladder.fields(
            mtd=mtd.level if mtd else None,
            obd=level,
            recommended=selection.level if selection else None,
            by_margin=selection.margin_level if selection else None,
            by_utility=selection.utility_level if selection else None,
        ),
        best=responses.for_signing(trial, responses.best_of(trial)),
        warnings=tuple(standing.stage_two(trial).unsafe_alone([level])) if level else (),
        counts=standing.present_counts(trial),
        reasons=selection.reasons if selection else mtd.reasons if mtd else (),
        engine_version=ENGINE_VERSION,
    )
    return ledger.sign("close_trial", closed, request.reason, request.meeting)


def obd_choices(selection: Obd | None) -> list[int]:
    """The committee may overlook an arm's lack of activity, but never its toxicity."""
    arms = selection.arms if selection else ()
    return [arm.level for arm in arms if arm.safe and arm.patients and not arm.closed]


def _obd_level(trial: Trial, selection: Obd | None, request: Closure) -> int | None:
    recommended = selection.level if selection else None
    if request.no_obd and request.obd_level:
        raise Invalid.field("obd_level", "must be left out when there is to be no OBD")
    level = None if request.no_obd else request.obd_level or recommended
    if level is not None and level != recommended:
        require_level(trial, "obd_level", level)
        if level not in (allowed := obd_choices(selection)):
            text = (
                f"{trial.design.level_name(level)} cannot be the OBD: only an open arm that has "
                "patients and passes the safety check can."
            )
            raise Refused(text, code="level_forbidden", details={"allowed_levels": allowed})
    if level != recommended:
        require_reason(request.reason, "depart from the binding rule")
    return level
