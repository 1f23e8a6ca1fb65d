"""Saved plans and their sharing."""

from typing import Annotated

from fastapi import Body, Response

from app.accounts.dependencies import BearerUser
from app.errors import Refused
from app.plans import saved, sharing
from app.plans.api import examples, shapes
from app.plans.api.examples import reply
from app.plans.api.shapes import Id
from app.simulation.files import presets
from app.simulation.plan import Plan
from app.web.dependencies import DatabaseSession
from app.web.listing import PageNumber, paged
from app.web.paging import page_of_query
from app.web.problems import API_PREFIX, problem_responses
from app.web.routing import Router

router = Router(tags=["Plans"], responses=problem_responses(403))
_STORED = {**examples.PLAN_LINE, "plan": examples.WHOLE_PLAN}
_SHARES = reply({"shares": [examples.SHARE]})
_STALE = Refused(
    "Demo Colleague changed this plan at 21 Dec 2026, 09:40 UTC, after you opened it. "
    "Your changes have not been saved.",
    code="stale",
    details={"version": 2},
)


def _stored(plan: saved.SavedPlan) -> shapes.StoredPlan:
    return shapes.StoredPlan(
        id=plan.id,
        name=plan.plan.name,
        version=plan.version,
        access=plan.access,
        owner=plan.owner,
        updated_at=plan.updated_at,
        plan=plan.plan,
    )


@router.get(
    "/presets",
    responses=reply({"presets": {"paper-boin": presets()["paper-boin"].model_dump(mode="json")}}),
)
def list_presets(_: BearerUser) -> shapes.Presets:
    """The plans that ship with BARD, by name. Post one to /plans to make it your own."""
    return shapes.Presets(presets=presets())


@router.get("/plans", responses=reply({**examples.ONE_PAGE, "plans": [examples.PLAN_LINE]}))
def list_plans(session: DatabaseSession, user: BearerUser, page: PageNumber = 1) -> shapes.PlanList:
    """Your own plans and those shared with you, the last changed first, 50 a page."""
    rows, place = paged(page_of_query(session, saved.plans_of(user), page), page)
    plans = [_stored(saved.seen_by(session, user, row)) for row in rows]
    return shapes.PlanList(plans=list(plans), **place)


@router.post("/plans", status_code=201, responses=reply(_STORED, 201))
def create_plan(
    session: DatabaseSession,
    user: BearerUser,
    response: Response,
    plan: Annotated[Plan, Body(openapi_examples={"plan": {"value": examples.PLAN}})],
) -> shapes.StoredPlan:
    """The body is a plan file."""
    created = saved.create_plan(session, user, plan)
    response.headers["Location"] = API_PREFIX + created.url
    return _stored(created)


@router.get("/plans/{plan_id}", responses=reply(_STORED))
def read_plan(session: DatabaseSession, user: BearerUser, plan_id: Id) -> shapes.StoredPlan:
    """To someone it has not been shared with, a plan does not exist."""
    return _stored(saved.load_plan(session, user, plan_id))


@router.put("/plans/{plan_id}", responses=reply(_STORED) | problem_responses(_STALE))
def replace_plan(
    session: DatabaseSession,
    user: BearerUser,
    plan_id: Id,
    change: Annotated[
        shapes.PlanChange,
        Body(openapi_examples={"plan": {"value": {"version": 1, "plan": examples.PLAN}}}),
    ],
) -> shapes.StoredPlan:
    """Sending what is already stored changes nothing. Earlier runs keep the plan as it was."""
    return _stored(saved.save_plan(session, user, plan_id, change.plan, change.version))


@router.delete(
    "/plans/{plan_id}", status_code=204, responses=problem_responses(saved.supports_trial())
)
def delete_plan(session: DatabaseSession, user: BearerUser, plan_id: Id) -> None:
    """For its owner only. Its runs go with it."""
    saved.delete_plan(session, user, plan_id)


@router.get("/plans/{plan_id}/shares", responses=_SHARES)
def list_shares(session: DatabaseSession, user: BearerUser, plan_id: Id) -> shapes.ColleagueList:
    """Who can see the plan, besides its owner."""
    return shapes.ColleagueList(
        shares=[
            shapes.Colleague(
                email=share.user.email,
                name=share.user.name,
                access="edit" if share.can_edit else "view",
            )
            for share in sharing.shares_of(session, user, plan_id)
        ]
    )


@router.post("/plans/{plan_id}/shares", responses=_SHARES)
def share_plan(
    session: DatabaseSession,
    user: BearerUser,
    plan_id: Id,
    share: Annotated[
        shapes.PlanShare,
        Body(
            openapi_examples={
                "share": {"value": {"email": examples.SHARE["email"], "access": "edit"}}
            }
        ),
    ],
) -> shapes.ColleagueList:
    """For its owner only. Gives, changes or ends a colleague's access."""
    saved.plan_row(session, user, plan_id, "own")
    if share.access == "none":
        sharing.stop_sharing(session, user, plan_id, share.email)
    else:
        sharing.share_plan(session, user, plan_id, share.email, can_edit=share.access == "edit")
    return list_shares(session, user, plan_id)
