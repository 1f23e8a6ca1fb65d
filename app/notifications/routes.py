"""What this feature serves."""

from fastapi import APIRouter

from app.notifications import api, pages

page_routers: list[APIRouter] = [pages.router]
api_routers: list[APIRouter] = [api.router]
