"""The pages that edit a plan, and the calculator."""

from fastapi import APIRouter

page_routers: list[APIRouter] = []
api_routers: list[APIRouter] = []
