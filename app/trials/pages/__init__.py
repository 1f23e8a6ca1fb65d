"""The pages of a live trial."""

from fastapi import APIRouter

routers: list[APIRouter] = []
