"""MERIT searches over REST."""

from typing import Annotated, Literal

from fastapi import Body, Response
from pydantic import BaseModel, Field
from sqlalchemy.orm import Session

from app.accounts.dependencies import BearerUser
from app.engine.boundaries.merit import MeritDesign, MeritGoal
from app.plans.api.examples import reply
from app.plans.api.shapes import Id
from app.plans.runs import Waiting
from app.plans.side_jobs import commands
from app.plans.side_jobs.models import SideJob
from app.web.dependencies import DatabaseSession
from app.web.heavy import light
from app.web.problems import API_PREFIX, problem_responses
from app.web.routing import Router

router = Router(prefix="/merit-searches", tags=["Calculator"], responses=problem_responses(403))

GOAL = {"arms": 2, "alpha": 0.2, "power": 0.7}
_SEARCH = {"id": 1, "goal": MeritGoal.model_validate(GOAL).model_dump(mode="json")}
_NEW = _SEARCH | {"status": "queued", "progress": 0.0, "waiting_for": "turn", "design": None}
FOUND = {
    "patients_per_arm": 25,
    "most_dlts": 7,
    "fewest_responses": 8,
    "error": 0.1648,
    "power_only": 0.6063,
    "power_any": 0.7143,
}
_FINISHED = _NEW | {"status": "finished", "progress": 1.0, "waiting_for": None, "design": FOUND}


class MeritSearch(BaseModel):
    id: int
    goal: MeritGoal
    status: Literal["queued", "running", "finished", "cancelled", "failed"]
    progress: float = Field(
        description="The share of the 100 sizes tried. Most searches end early."
    )
    waiting_for: Waiting | None
    design: MeritDesign | None = Field(
        description="For `randomization.patients_per_arm` and, if wanted, `selection.merit`. "
        "Null in a finished search if no size up to 100 meets the goal."
    )


def _state(session: Session, search: SideJob) -> MeritSearch:
    return MeritSearch(
        id=search.id,
        goal=MeritGoal.model_validate(search.question),
        status="running" if search.status == "compiling" else search.status,
        progress=search.progress,
        waiting_for=commands.waiting_for(session, search),
        design=commands.design_found(search),
    )


@router.post(
    "",
    status_code=202,
    summary="Start a MERIT search",
    responses=reply(_NEW, 202) | problem_responses(commands.too_many_searches()),
)
def start_merit_search(
    session: DatabaseSession,
    user: BearerUser,
    response: Response,
    goal: Annotated[MeritGoal, Body(openapi_examples={"two_arms": {"value": GOAL}})],
) -> MeritSearch:
    """Looks for the fewest patients per arm, and the boundaries, that meet the error and power."""
    search = commands.start_search(session, user, goal)
    response.headers["Location"] = f"{API_PREFIX}{router.prefix}/{search.id}"
    return _state(session, search)


@router.get("/{search_id}", summary="Read a MERIT search", responses=reply(_FINISHED))
@light
def read_merit_search(session: DatabaseSession, user: BearerUser, search_id: Id) -> MeritSearch:
    """Ask again until `status` is `finished`, `cancelled` or `failed`.

    A person's 20 latest searches are kept, for at least a day.
    """
    return _state(session, commands.load_search(session, user, search_id))


@router.post(
    "/{search_id}/cancellation",
    summary="Cancel a MERIT search",
    responses=reply(_NEW | {"status": "cancelled", "waiting_for": None}),
)
@light
def cancel_merit_search(session: DatabaseSession, user: BearerUser, search_id: Id) -> MeritSearch:
    """A search that has already ended stays as it is."""
    return _state(session, commands.cancel_search(session, user, search_id))
