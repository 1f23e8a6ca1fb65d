"""The pages that edit a plan, and the calculator."""

from fastapi import APIRouter

from app.plans.editor import (
    design_pages,
    efftox_prior,
    population_pages,
    preview,
    rough_pages,
    scenario_pages,
)
from app.plans.editor.calculator import api as calculator_api
from app.plans.editor.calculator import pages as calculator_pages
from app.plans.editor.merit import api as merit_api
from app.plans.editor.merit import pages as merit_pages

page_routers: list[APIRouter] = [
    preview.router,
    rough_pages.router,
    merit_pages.router,
    efftox_prior.page_router,
    design_pages.router,
    scenario_pages.router,
    population_pages.router,
    calculator_pages.router,
]
api_routers: list[APIRouter] = [calculator_api.router, merit_api.router, efftox_prior.api_router]
