"""The pages of a live trial."""

from fastapi import APIRouter

from app.trials.pages import frame  # noqa: F401

routers: list[APIRouter] = []
