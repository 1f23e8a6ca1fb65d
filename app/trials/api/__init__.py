"""The REST routes of a live trial. Each calls the command or the query that its page calls."""

from fastapi import APIRouter

from app.trials.api import access, committee, design, oversight, patients, record, trials

routers: list[APIRouter] = [
    module.router for module in (trials, patients, committee, oversight, design, record, access)
]
