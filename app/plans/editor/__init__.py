"""The pages that edit a plan, and the calculator."""

from fastapi import APIRouter

from app.plans.editor import design_pages, population_pages, preview, scenario_pages
from app.plans.editor.calculator import api as calculator_api
from app.plans.editor.calculator import pages as calculator_pages

page_routers: list[APIRouter] = [
    preview.router,
    design_pages.router,
    scenario_pages.router,
    population_pages.router,
    calculator_pages.router,
]
api_routers: list[APIRouter] = [calculator_api.router]
