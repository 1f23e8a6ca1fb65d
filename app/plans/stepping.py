"""One simulated trial as scenes to step through: what became known, and what was then done."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

from app.caching import kept
from app.engine.design import Design
from app.errors import Refused
from app.reports.words import FUTILITY, listed
from app.simulation.diary import Step, TooLong
from app.simulation.files import MAX_PLAN_BYTES
from app.simulation.plan import Plan
from app.simulation.runner import is_slow
from app.simulation.story import Story, VirtualPatient, tell

MOST_ARRIVALS = 20_000
# Under a slow rule, each arrival can cost a posterior.
_MOST_SLOW_ARRIVALS = 1000
_ASSIGNED = {"escalation": "joins the cohort at", "backfill": "is backfilled to"}
_WITH_PENDING = ("pending_follow_up", "best_case")
_DLT = {"dlt": "had a DLT", "no_dlt": "had no DLT", "not_evaluable": "is not evaluable for DLT"}


@dataclass(frozen=True)
class Scene:
    step: Step
    title: str
    # The same, with only the level's name.
    short_title: str
    # Results that came in since the scene before.
    news: tuple[str, ...]
    # How many of the story's steps have happened.
    end: int


@dataclass
class LevelCounts:
    patients: int = 0
    evaluated: int = 0
    dlts: int = 0
    pending: int = 0
    responses: int = 0


@dataclass(frozen=True)
class Moment:
    """What is known at a scene. The sets hold patients' numbers."""

    patients: list[VirtualPatient]
    dlt_known: set[int | None]
    response_known: set[int | None]
    levels: list[LevelCounts]


def _bytes_of(story: Story) -> int:
    """Roughly, with room for the plan."""
    return MAX_PLAN_BYTES + 300 * len(story.steps) + 4000 * len(story.patients)


@kept(48, _bytes_of)
def story_of(plan_file: str, design: int, scenario: int, trial: int) -> Story:
    """Remembered, since each step asks for the same trial again."""
    plan = Plan.model_validate_json(plan_file)
    most = _MOST_SLOW_ARRIVALS if is_slow(plan.designs[design]) else MOST_ARRIVALS
    try:
        return tell(plan, design, scenario, trial, most)
    except TooLong:
        raise Refused(
            f"More than {most:,} patients arrive during this trial, counting those who "
            "find no place, which is the limit for stepping through one. It still counts in the "
            "run's figures.",
            code="trial_too_long",
        ) from None


def scenes_of(story: Story, design: Design) -> list[Scene]:
    scenes: list[Scene] = []
    news: list[str] = []
    turned_away, called = 0, design.notes().name
    for end, step in enumerate(story.steps, 1):
        if step.kind in ("dlt", "response"):
            news.append(_result(step, story.patients, called))
            continue
        last = scenes[-1] if scenes else None
        repeats = step.kind == "turned_away" and last and last.step.reasons == step.reasons
        turned_away = turned_away + 1 if repeats else 1
        if last and repeats:
            news = [*scenes.pop().news, *news]
        is_best = step.kind == "mtd" and design.escalation.rule.reads_responses
        step = replace(step, level=story.best_level) if is_best else step
        doses = (design.level_name(step.level), called(step.level)) if step.level else ("", "")
        arms = listed(map(called, step.levels))
        title, short_title = (_title(step, story, dose, arms, turned_away) for dose in doses)
        if is_best:
            title, short_title = (_best_title(dose) for dose in doses)
        scenes.append(Scene(step, title, short_title, tuple(news), end))
        news = []
    if news:
        title = "The last results are in"
        scenes.append(Scene(story.steps[-1], title, title, tuple(news), len(story.steps)))
    return scenes


def _result(step: Step, patients: Sequence[VirtualPatient], called: Callable[[int], str]) -> str:
    patient = patients[(step.patient or 1) - 1]
    responded = "responded" if patient.response == "response" else "did not respond"
    outcome = _DLT[patient.dlt] if step.kind == "dlt" else responded
    if step.kind == "dlt" and patient.grade2 and patient.dlt == "no_dlt":
        outcome = "had a grade 2 toxicity but no DLT"
    return f"Patient {patient.number} ({called(patient.level)}) {outcome}."


def _best_title(dose: str) -> str:
    return f"The best dose is {dose}" if dose else "There is no best dose"


def _title(step: Step, story: Story, dose: str, arms: str, turned_away: int) -> str:
    if step.kind == "enrolled":
        assignment = story.patients[(step.patient or 1) - 1].assignment or ""
        return f"Patient {step.patient} {_ASSIGNED.get(assignment, 'is randomized to')} {dose}"
    if step.kind == "turned_away":
        who = f"{turned_away} patients find" if turned_away > 1 else "A patient finds"
        waits = any(reason.code.startswith("awaiting_") for reason in step.reasons)
        return f"{who} no place{' while the decision waits' * waits}"
    if step.kind == "decision":
        if dose:
            early = any(reason.code in _WITH_PENDING for reason in step.reasons)
            return f"The next cohort goes to {dose}{', with results pending' * early}"
        if step.recommendation and step.recommendation.futile:
            return f"The trial stops: {FUTILITY}"
        stops = step.recommendation and step.recommendation.action == "stop"
        return "The trial stops: no dose is safe" if stops else "Stage 1 ends"
    if step.kind == "arms":
        return f"Stage 2 opens at {arms}"
    if step.kind == "look":
        return f"An interim look closes {arms or 'no arm'}"
    if step.kind == "arm_failed":
        return f"An arm fails the safety check, which closes {arms}"
    return f"The {step.kind.upper()} is {dose}" if dose else f"There is no {step.kind.upper()}"


def moment_at(story: Story, design: Design, scene: Scene) -> Moment:
    def numbers(kind: str) -> set[int | None]:
        return {step.patient for step in story.steps[: scene.end] if step.kind == kind}

    patients = list(story.patients[: len(numbers("enrolled"))])
    levels = [LevelCounts() for _ in design.doses]
    moment = Moment(patients, numbers("dlt"), numbers("response"), levels)
    for patient in patients:
        counts, is_known = levels[patient.level - 1], patient.number in moment.dlt_known
        counts.patients += 1
        counts.pending += not is_known
        counts.evaluated += is_known and patient.dlt != "not_evaluable"
        counts.dlts += is_known and patient.dlt == "dlt"
        counts.responses += (
            patient.number in moment.response_known and patient.response == "response"
        )
    return moment
