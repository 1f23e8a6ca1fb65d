"""What this feature serves."""

from fastapi import APIRouter

from app.plans import editor
from app.plans.api import plans as plan_routes
from app.plans.api import runs as run_routes
from app.plans.pages import calibration, handover, plans, results, run_time, runs, story

_pages = plans, runs, run_time, results, story, calibration, handover
page_routers: list[APIRouter] = [*(module.router for module in _pages), *editor.page_routers]
api_routers: list[APIRouter] = [*editor.api_routers, plan_routes.router, run_routes.router]
