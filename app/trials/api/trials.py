"""Starting a trial, and reading where it stands."""

from datetime import date
from typing import Annotated, Literal

from fastapi import Query, Response
from pydantic import BaseModel, Field
from pydantic.json_schema import SkipJsonSchema

from app.accounts.dependencies import Bearer
from app.engine.design import Design
from app.engine.rules.base import Prospect
from app.trials import queries
from app.trials.api.examples import ExampledRouter
from app.trials.api.frame import TRIAL, Marked, TheTrial, address_of, one_page
from app.trials.api.names import DoseIdentity, Named, NamedLevel, named_levels
from app.trials.api.standing import Standing, standing
from app.trials.commands import requests
from app.trials.commands.callers import Caller
from app.trials.commands.checks import checked_as_of
from app.trials.commands.ledger import View
from app.trials.commands.permissions import Act
from app.trials.dosing import pending
from app.trials.dosing.standing import Stage
from app.trials.queries.ladder import Status
from app.trials.record.events import DecisionMode, Role, SupportingRun
from app.trials.storage import creation, readings, store
from app.web.dependencies import DatabaseSession
from app.web.listing import Paged, PageNumber

router = ExampledRouter(tags=["Trials"])


class TrialStart(requests.NewTrial):
    # Only a trial that is started from a run may claim its support.
    run: SkipJsonSchema[None] = None


class Trial(Standing):
    title: str
    decisions: DecisionMode
    time_zone: str
    run: SupportingRun | None = Field(description="The simulation that supported the design.")
    design_version: int
    design: Design = Field(description="The design in force, with every default written out.")
    levels: list[NamedLevel] = Field([], description="Its ladder, with each level's names.")


class TrialLine(Marked):
    code: str
    title: str
    stage: Stage
    sequence: int
    paused: bool
    roles: list[Role] = Field(description="Those that the token holds.")
    site: str | None = Field(description="The one site to which its coordinator's role is limited.")


class TrialList(Paged):
    trials: list[TrialLine]


class Task(Marked):
    code: str = Field(description="The trial's.")
    act: Act
    text: str
    subject_id: str | None
    decision: int | None = Field(None, description="The sequence of the decision that it is about.")


class TaskList(Paged):
    tasks: list[Task]


class LevelFigures(Named):
    """Patients are of both stages. Results and estimates are of stage 1."""

    level: int
    dose: float
    dose_id: DoseIdentity = None
    name: str = Field(description="Both names together, as the pages give them.")
    status: Status
    current: bool = Field(description="Whether the open cohort is here, whatever the status.")
    mtd: bool
    patients: int
    escalation: int
    backfill: int
    randomized: int
    evaluated: int = Field(description="Patients with a DLT result.")
    dlts: int
    pending: int
    assessed: int = Field(description="Patients with a response result.")
    responses: int
    estimate: float | None = Field(description="Of the DLT rate.")
    interval: tuple[float, float] | None = Field(description="95%, for the DLT rate.")
    p_overdose: float | None
    p_target: float | None
    best: bool = Field(False, description="Whether it is the best dose, if the rule seeks one.")
    complete: int = Field(0, description="Patients with a DLT result and a response result.")
    complete_responses: int = 0
    prospect: Prospect | None = Field(None, description="Null unless the rule reads responses.")


class Ladder(Marked):
    levels: list[LevelFigures]


class AwaitedResult(BaseModel):
    subject_id: str
    result: Literal["dlt", "response"]
    due_on: date | None = Field(
        description="The end of the DLT window, or the day of a response, once the start is known."
    )
    status: Literal["overdue", "due", "awaited"]
    holds_up: Literal["decision", "best_dose"] | None = Field(
        None, description="What waits for a response, under a rule that reads them."
    )


class AwaitedList(Marked, Paged):
    results: list[AwaitedResult]


def _whole(view: View) -> Trial:
    trial = view.trial
    return Trial(
        **standing(view),
        title=trial.title,
        decisions=trial.decisions,
        time_zone=trial.time_zone,
        run=trial.run,
        design_version=trial.versions[-1].number,
        design=trial.design,
        levels=named_levels(trial.ladder),
    )


@router.post("/trials", status_code=201)
def start_trial(
    session: DatabaseSession, principal: Bearer, response: Response, body: TrialStart
) -> Trial:
    """Takes a personal token, which signs the design.

    Its owner becomes the trial's statistician, investigator and coordinator.
    """
    view = creation.create_trial(session, Caller.with_token(principal), body)
    response.headers["Location"] = address_of(view)
    return _whole(view)


@router.get("/trials")
def list_trials(session: DatabaseSession, principal: Bearer, page: PageNumber = 1) -> TrialList:
    """Those of which the token's owner is a member, in order of code."""
    views, place = one_page(store.read_all(session, Caller.with_token(principal)), page)
    lines = [
        TrialLine(
            practice=view.trial.practice,
            code=view.trial.code,
            title=view.trial.title,
            stage=queries.stage_of(view.trial),
            sequence=view.trial.sequence,
            paused=view.trial.paused,
            roles=list(view.access.roles),
            site=view.access.site,
        )
        for view in views
    ]
    return TrialList(trials=lines, **place)


@router.get(TRIAL)
def read_trial(
    trial: TheTrial,
    as_of: Annotated[
        requests.Day | None,
        Query(description="With results pending, the day to count follow-up to, if not today."),
    ] = None,
) -> Trial:
    """Where the trial stands, and what the next patient would get.

    The next arm is never shown: it is drawn on enrolment.
    """
    view = trial.read()
    with pending.judging(view.trial, checked_as_of(view, as_of)):
        readings.note(trial.session, view)
        return _whole(view)


@router.get(TRIAL + "/levels")
def read_levels(trial: TheTrial) -> Ladder:
    """The dose ladder from the lowest level up, with each level's counts and status."""
    state = trial.read().trial
    levels = [
        LevelFigures(**vars(rung) | vars(rung.estimate) | dict(names), patients=rung.patients)
        for rung, names in zip(queries.ladder(state), named_levels(state.ladder), strict=True)
    ]
    return Ladder(practice=state.practice, levels=levels)


@router.get(TRIAL + "/pending-results")
def list_pending_results(trial: TheTrial, page: PageNumber = 1) -> AwaitedList:
    """DLT results and then responses, each in the order that they fall due."""
    view = trial.read()
    pending, place = one_page(queries.pending_results(view), page)
    results = [AwaitedResult(**vars(result)) for result in pending]
    return AwaitedList(practice=view.trial.practice, results=results, **place)


@router.get("/tasks")
def list_tasks(session: DatabaseSession, principal: Bearer, page: PageNumber = 1) -> TaskList:
    """What is waiting on the token's owner, across their trials."""
    waiting = [
        Task(practice=view.trial.practice, code=view.trial.code, **vars(task))
        for view in store.read_all(session, Caller.with_token(principal))
        for task in queries.tasks(view)
    ]
    tasks, place = one_page(waiting, page)
    return TaskList(tasks=list(tasks), **place)


@router.post(TRIAL + "/practice-copies", status_code=201)
def copy_for_practice(trial: TheTrial, response: Response, body: requests.PracticeCopy) -> Trial:
    """For a statistician. A new trial with this design, and no patients, members or tokens."""
    view = creation.copy_for_practice(trial.session, trial.caller, trial.code, body)
    response.headers["Location"] = address_of(view)
    return _whole(view)
