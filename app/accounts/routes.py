"""What this feature serves."""

from fastapi import APIRouter

from app.accounts.pages import account, people, second_factor, sign_in, single_sign_on, welcome

page_routers = [
    sign_in.router,
    welcome.router,
    single_sign_on.router,
    account.router,
    second_factor.router,
    people.router,
]
api_routers: list[APIRouter] = []
