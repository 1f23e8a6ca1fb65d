"""What the routes of plans and runs take and give."""

from datetime import datetime
from typing import Annotated, Literal

from fastapi import Path
from pydantic import BaseModel, Field

from app.engine.base.values import WHOLE, Flag, Identifier, Line, Value
from app.plans.calibration import SizeSearch, Sweep
from app.plans.models import MAX_ID
from app.plans.runs import Waiting
from app.plans.saved import Access
from app.simulation.plan import Plan
from app.trials.api.frame import Marked
from app.trials.commands.requests import Code
from app.trials.record.events import DecisionMode
from app.web.listing import Paged

Id = Annotated[int, Path(ge=1, le=MAX_ID, examples=[1])]


class PlanLine(BaseModel):
    id: int
    name: str
    version: int = Field(description="Rises with each change.")
    access: Access = Field(description="What the token's owner may do with it.")
    owner: str
    updated_at: datetime


class PlanList(Paged):
    plans: list[PlanLine]


class StoredPlan(PlanLine):
    plan: Plan = Field(description="A plan file, with every default written out.")


class PlanChange(Value):
    version: Annotated[int, Field(strict=True, ge=1, le=MAX_ID), WHOLE] = Field(
        description="The version that was edited."
    )
    plan: Plan


class Presets(BaseModel):
    presets: dict[str, Plan]


class PlanShare(Value):
    email: Line
    access: Literal["view", "edit", "none"] = Field(description="`none` ends the sharing.")


class Colleague(BaseModel):
    email: str
    name: str
    access: Literal["view", "edit"]


class ColleagueList(BaseModel):
    shares: list[Colleague]


class RunState(BaseModel):
    id: int
    plan_id: int
    number: int = Field(description="Counts the runs of its plan.")
    kind: Literal["simulation", "sweep", "size_search"]
    status: Literal["queued", "running", "finished", "cancelled", "failed"]
    progress: float = Field(description="From 0 to 1.")
    waiting_for: Waiting | None = Field(
        None, description="A worker to start, its turn in the queue, or a rule's first compilation."
    )
    failure: str | None = None
    engine_version: str
    calibration: Sweep | SizeSearch | None = None
    created_at: datetime
    ended_at: datetime | None = None


class RunList(Paged):
    runs: list[RunState]


class RunFigure(BaseModel):
    design: str
    scenario: str
    metric: str
    value: float
    se: float | None = Field(None, description="The Monte Carlo standard error.")
    trials: int | None = Field(None, description="How many simulated trials gave a value.")
    setting_value: float | None = Field(None, description="In a sweep or a size search.")


Notes = Annotated[
    list[str],
    Field(description="What a reader must know: where designs aim apart, what an older run lacks."),
]


class FigureList(Paged):
    figures: list[RunFigure]
    notes: Notes = Field(default_factory=list)


class RunDifference(RunFigure):
    against: str = Field(description="The design whose figure is taken from that of `design`.")


class DifferenceList(Paged):
    differences: list[RunDifference] = Field(description="The scenario `average` is their mean.")
    notes: Notes = Field(default_factory=list)


SteadySize = Annotated[
    int | None, Field(description="The smallest from which every larger size tried is enough too.")
]


class ScenarioSizeFound(BaseModel):
    scenario: str
    patients_per_arm: int | None = Field(None, description="What this scenario alone needs.")
    correct_pct: float = Field(description="At the size found, or else at the largest tried.")
    se: float | None = None
    cause: str | None = Field(None, description="Why it falls short, if no size was found.")
    steady_size: SteadySize = None


class SizeFound(BaseModel):
    patients_per_arm: int | None = Field(None, description="Null if no size tried is enough.")
    steady_size: SteadySize = None
    notes: list[str]
    scenarios: list[ScenarioSizeFound]


class TrialFromRun(Value):
    design: Identifier = Field(description="The name of one of the run's designs.")
    code: Code
    title: Line
    decisions: DecisionMode = "committee"
    time_zone: Identifier = "UTC"
    practice: Flag = False


class StartedTrial(Marked):
    code: str = Field(description="The trial is at /trials/{code}.")
