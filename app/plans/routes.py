"""What this feature serves."""

from fastapi import APIRouter

from app.plans import editor

page_routers: list[APIRouter] = [*editor.page_routers]
api_routers: list[APIRouter] = [*editor.api_routers]
