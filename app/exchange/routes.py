"""What this feature serves."""

from fastapi import APIRouter

page_routers: list[APIRouter] = []
api_routers: list[APIRouter] = []
