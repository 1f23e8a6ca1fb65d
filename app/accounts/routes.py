"""What this feature serves."""

from fastapi import APIRouter

from app.accounts.pages import account, people, sign_in, welcome

page_routers = [sign_in.router, welcome.router, account.router, people.router]
api_routers: list[APIRouter] = []
