"""The REST routes of a live trial. Each calls the command or the query that its page calls."""

from fastapi import APIRouter

from app.trials.api import (
    access,
    committee,
    design,
    evidence,
    meetings,
    oversight,
    patients,
    record,
    signatures,
    slots,
    toxicity,
    trials,
)

routers: list[APIRouter] = [
    trials.router,
    slots.router,
    patients.router,
    toxicity.router,
    evidence.router,
    committee.router,
    meetings.router,
    signatures.router,
    oversight.router,
    design.router,
    record.router,
    access.router,
]
