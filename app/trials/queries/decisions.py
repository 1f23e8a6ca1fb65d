"""The decisions that have been taken, and what the committee may choose now."""

from dataclasses import dataclass

from app.engine.base.reasons import Reason
from app.engine.design import Design
from app.errors import NotFound
from app.trials.commands.arms import obd_choices
from app.trials.commands.decisions import has_room_after
from app.trials.dosing import assignment, standing, words
from app.trials.record import events
from app.trials.record.chain import Event
from app.trials.record.replay import replay
from app.trials.record.state import Trial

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


@dataclass(frozen=True)
class Choices:
    """The levels that each signature would accept now; empty when it is not due."""

    next_levels: list[int]
    arm_levels: list[int]
    default_arms: list[int]
    open_arms: list[int]
    obd_levels: list[int]


def as_it_stood(trial: Trial, sequence: int) -> Trial:
    """The trial just before this event."""
    if not 1 < sequence <= trial.sequence:
        raise NotFound("The trial has no such event.")
    return replay(trial.events[: sequence - 1])


def past_decisions(trial: Trial) -> list[PastDecision]:
    """Dose decisions, the arms, interim looks and the closure, in order."""
    decisions, current, number = [], 0.0, 0
    for event in trial.events:
        fact = event.payload
        if isinstance(fact, Taken):
            design = trial.design_at(event.sequence)
            number += isinstance(fact, events.Decided)
            title, outcome, recommended = _in_words(design, current, number, fact)
            reasons = fact.recommended.reasons if isinstance(fact, events.Decided) else fact.reasons
            flag, overridden = trial.flags.get(event.sequence), outcome != recommended
            decisions.append(
                PastDecision(
                    event,
                    title,
                    outcome,
                    recommended,
                    overridden,
                    reasons,
                    design,
                    fact.counts,
                    flag,
                )
            )
        if isinstance(fact, events.TrialCreated | events.Decided | events.Amended) and fact.cohort:
            current = fact.cohort.dose
    return decisions


def _in_words(design: Design, current: float, number: int, fact: Taken) -> tuple[str, str, str]:
    """The title, the outcome and the recommendation."""

    def named(opening: str, doses: tuple[float | None, ...], otherwise: str) -> str:
        known = [dose for dose in doses if dose is not None]
        return f"{opening} {words.dose_names(design, known)}" if known else otherwise

    match fact:
        case events.Decided(recommended=advice):
            dose = fact.cohort.dose if fact.cohort else None
            outcome = words.move(design, current, fact.action, dose)
            recommended = words.move(design, current, advice.action, advice.dose)
            return f"Dose decision {number}", outcome, recommended
        case events.ArmsChosen():
            default = named("Arms at", fact.default_doses, "No arms")
            return "Arms for stage 2", named("Arms at", fact.doses, "No arms"), default
        case events.LookTaken():
            outcome = named("Close", fact.closed, "Close no arm")
            recommended = named("Close", fact.recommended, "Close no arm")
            return f"Interim look {fact.looks_taken}", outcome, recommended
        case events.TrialClosed():
            otherwise = named("No OBD; the MTD is", (fact.mtd,), "No MTD and no OBD")
            outcome = named("The OBD is", (fact.obd,), otherwise)
            return "Final selection", outcome, named("The OBD is", (fact.recommended,), otherwise)


def choices(trial: Trial) -> Choices:
    stage, first = standing.stage_of(trial), standing.stage_one(trial)
    next_levels = first.allowed_cohort_levels() if first.decision_due else []
    if next_levels:
        cohort = first.cohort_at(next_levels[0])
        if not has_room_after(
            trial, assignment.decision(trial, first.recommendation(), "go_on", cohort)
        ):
            next_levels = []
    choosing = stage == "choosing_arms"
    return Choices(
        next_levels=next_levels,
        arm_levels=first.allowed_arm_levels() if choosing else [],
        default_arms=first.default_arms() if choosing else [],
        open_arms=standing.remaining_arms(trial),
        obd_levels=obd_choices(standing.selection_of(trial)) if stage == "analysis" else [],
    )
