"""What this feature serves."""

from fastapi import APIRouter

from app.exchange.evidence import api as evidence_api
from app.exchange.evidence import pages as evidence_pages
from app.exchange.exports import api as export_api
from app.exchange.exports import pages as export_pages
from app.exchange.imports import api as import_api
from app.exchange.imports import pages as import_pages
from app.exchange.redcap import api as redcap_api
from app.exchange.redcap import pages as redcap_pages

page_routers: list[APIRouter] = [
    # Before /import/{name}, which would take its address.
    evidence_pages.router,
    import_pages.router,
    export_pages.router,
    redcap_pages.router,
]
api_routers: list[APIRouter] = [
    import_api.router,
    evidence_api.router,
    export_api.router,
    redcap_api.router,
    redcap_api.trigger_router,
]
