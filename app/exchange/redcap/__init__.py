"""The REDCap connector: a completed form enrols a patient, and the dose is written back."""

from app.exchange.redcap import api, pages

page_routers = [pages.router]
api_routers = [api.router, api.trigger_router]
