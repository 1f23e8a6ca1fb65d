"""The decisions that have been taken, and what the committee may choose now."""

from bisect import bisect_right
from dataclasses import dataclass, field
from datetime import date

from app.engine.base.reasons import Reason, counted
from app.engine.design import Design
from app.engine.stage1.answers import Action
from app.errors import NotFound
from app.trials.commands.arms import obd_choices
from app.trials.dosing import backdating, cautions, pending, standing, words
from app.trials.dosing.choices import cohort_levels
from app.trials.queries.amendment_cautions import amendment_cautions
from app.trials.record import events
from app.trials.record.chain import Event
from app.trials.record.events import DoseId
from app.trials.record.replay import replay
from app.trials.record.state import Trial

_OBD_IS = "The OBD is"
NONE_DUE = "No decision was due"
Taken = events.Decided | events.ArmsChosen | events.LookTaken | events.TrialClosed


@dataclass(frozen=True)
class PastDecision:
    """The event has who took it and when, the reason and the signature."""

    event: Event
    title: str
    outcome: str
    recommended: str
    overridden: bool
    reasons: tuple[Reason, ...]
    # The design and the data as they stood.
    design: Design
    counts: tuple[events.DoseCounts, ...]
    # How later corrections would have changed it.
    flag: str | None
    acknowledged: bool = False
    # Taken when none was due, so that nothing was recommended.
    early: bool = False
    # Imported, skips a level, and is not confirmed.
    unconfirmed: bool = False
    warnings: tuple[Reason, ...] = ()
    # The day to which follow-up was counted, if the design decides with results pending.
    as_of: date | None = None

    @property
    def overruled(self) -> str:
        """The recommendation as it is shown beside an override, where only one dose is the OBD."""
        return self.recommended.removeprefix(f"{_OBD_IS} ")


@dataclass(frozen=True)
class Choices:
    """The levels that each signature would accept now; empty when it is not due."""

    next_levels: list[int]
    arm_levels: list[int]
    default_arms: list[int]
    open_arms: list[int]
    obd_levels: list[int]
    # For a decision that is taken before one is due.
    early_levels: list[int] = field(default_factory=list)
    # The arms that hold enrolment, until they are closed or continued.
    held_arms: list[int] = field(default_factory=list)
    # Of the arms and the OBDs that may be chosen.
    warnings: list[Reason] = field(default_factory=list)


def as_it_stood(trial: Trial, sequence: int) -> Trial:
    """The trial just before this event."""
    if not 1 < sequence <= trial.sequence:
        raise NotFound("The trial has no such event.")
    then = replay(trial.events[: sequence - 1])
    then.judged_on = pending.day_of(then, trial.events[sequence - 1])
    return then


def past_decisions(trial: Trial) -> list[PastDecision]:
    """Dose decisions, the arms, interim looks and the closure, in order."""
    decisions, number = [], 0
    skipping = {cohort.sequence for cohort in trial.cohorts if cohort.skips}
    for event in trial.events:
        fact, sequence = event.payload, event.sequence
        if isinstance(fact, Taken):
            number += isinstance(fact, events.Decided)
            title, outcome, recommended = _in_words(trial, event, number, fact)
            decided = fact if isinstance(fact, events.Decided) else None
            decisions.append(
                PastDecision(
                    event,
                    title,
                    outcome,
                    recommended,
                    overridden=decided.overridden if decided else outcome != recommended,
                    reasons=_reasons(trial, fact),
                    design=trial.design_at(sequence),
                    counts=fact.counts,
                    flag=trial.flags.get(sequence),
                    acknowledged=sequence in trial.acknowledged,
                    early=decided is not None and decided.early,
                    unconfirmed=sequence in skipping,
                    warnings=_warnings(trial, event, fact),
                    as_of=decided.as_of if decided else None,
                )
            )
    return decisions


def _reasons(trial: Trial, fact: Taken) -> tuple[Reason, ...]:
    if isinstance(fact, events.Decided):
        return fact.recommended.reasons
    # Once there are arms, the best dose has been explained with them.
    of_stage1 = fact.kind == "arms_chosen" or (fact.kind == "trial_closed" and not trial.arm_ids)
    if of_stage1 and not isinstance(fact, events.LookTaken) and fact.best:
        return fact.best.reasons + fact.reasons
    return fact.reasons


def motion_cautions(trial: Trial) -> tuple[Reason, ...]:
    """What a further signer should know today of the act that waits."""
    fact = trial.motion.fact if trial.motion else None
    if isinstance(fact, events.Decided):
        return backdating.brought_up_to_date(trial, fact)
    if isinstance(fact, events.Amended):
        return tuple(amendment_cautions(trial, fact.design))
    return getattr(fact, "warnings", ())


def _warnings(trial: Trial, event: Event, fact: Taken) -> tuple[Reason, ...]:
    if isinstance(fact, events.Decided):
        return backdating.warnings_of(trial, event)
    if isinstance(fact, events.TrialClosed):
        # One of version 1 did not record them.
        return fact.warnings or tuple(cautions.obd_cautions(trial))
    return () if isinstance(fact, events.LookTaken) else fact.warnings


def _in_words(trial: Trial, event: Event, number: int, fact: Taken) -> tuple[str, str, str]:
    """The title, the outcome and the recommendation, with each dose under the name it has now."""
    ladder = trial.ladder_at(event.sequence)

    def named(opening: str, doses: tuple[DoseId | None, ...], otherwise: str) -> str:
        known = [dose for dose in doses if dose is not None]
        return f"{opening} {words.names(trial, known)}" if known else otherwise

    def one(opening: str, amount: float | None, dose_id: DoseId | None, otherwise: str) -> str:
        return named(opening, (ladder.identity(amount, dose_id),), otherwise)

    match fact:
        case events.Decided(recommended=advice, cohort=plan):
            dose = ladder.identity(plan.dose, plan.dose_id) if plan else None
            outcome = _move(trial, event, fact.action, dose, advice.futile)
            if plan and plan.places != ladder.design.escalation.cohort_size and not plan.titration:
                outcome += f", with {counted(plan.places, 'patient')}"
            recommended = _move(
                trial,
                event,
                advice.action,
                ladder.identity(advice.dose, advice.dose_id),
                advice.futile,
            )
            return f"Dose decision {number}", outcome, NONE_DUE if fact.early else recommended
        case events.ArmsChosen():
            chosen = ladder.identities(fact.doses, fact.dose_ids)
            default = ladder.identities(fact.default_doses, fact.default_dose_ids)
            outcome, recommended = (named("Arms at", arms, "No arms") for arms in (chosen, default))
            return "Arms for stage 2", outcome, recommended
        case events.LookTaken():
            closed = ladder.identities(fact.closed, fact.closed_ids)
            failing = ladder.identities(fact.recommended, fact.recommended_ids)
            outcome, recommended = (
                named("Close", arms, "Close no arm") for arms in (closed, failing)
            )
            return f"Interim look {fact.looks_taken}", outcome, recommended
        case events.TrialClosed():
            otherwise = one("No OBD; the MTD is", fact.mtd, fact.mtd_id, "No MTD and no OBD")
            if fact.best or trial.stopped_for_futility:
                best = (fact.best.dose_id if fact.best else None,)
                otherwise = named(
                    "No OBD; the best dose of stage 1 is", best, "No best dose and no OBD"
                )
            outcome = one(_OBD_IS, fact.obd, fact.obd_id, otherwise)
            recommended = one(_OBD_IS, fact.recommended, fact.recommended_id, otherwise)
            return "Final selection", outcome, recommended


def _move(trial: Trial, event: Event, action: Action, dose_id: DoseId | None, futile: bool) -> str:
    ladder = trial.ladder_at(event.sequence)
    if action != "go_on" or dose_id is None:
        return words.move_to(ladder.design, 0, action, None, futile=futile)
    latest = trial.cohorts[
        bisect_right(trial.cohorts, event.sequence, key=lambda c: c.sequence) - 1
    ]
    came_from = latest.came_from if latest.sequence == event.sequence else None
    verb = words.verb(ladder.level(came_from or latest.dose_id), ladder.level(dose_id))
    return f"{verb} {trial.name(dose_id)}"


def choices(trial: Trial) -> Choices:
    stage, first = standing.stage_of(trial), standing.stage_one(trial)
    has_room = first.counts.escalation_patients < first.settings.max_patients
    levels = cohort_levels(trial) if stage == "escalation" and has_room else []
    choosing, due = stage == "choosing_arms", first.decision_due
    arms = first.allowed_arm_levels() if choosing else []
    obds = obd_choices(standing.selection_of(trial)) if stage == "analysis" else []
    return Choices(
        next_levels=levels if due else [],
        arm_levels=arms,
        default_arms=first.default_arms() if choosing else [],
        open_arms=standing.remaining_arms(trial),
        obd_levels=obds,
        early_levels=[] if due else levels,
        held_arms=[each.level for each in standing.held_arms(trial) if each.level],
        warnings=standing.stage_two(trial).unsafe_alone(obds)
        if obds
        else first.arm_cautions(arms)
        if arms
        else [],
    )
