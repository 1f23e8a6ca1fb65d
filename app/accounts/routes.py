"""What this feature serves."""

from fastapi import APIRouter

from app.accounts.pages import sign_in

page_routers = [sign_in.router]
api_routers: list[APIRouter] = []
