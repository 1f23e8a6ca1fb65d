"""What this feature serves."""

from app.trials import api, pages

page_routers = pages.routers
api_routers = api.routers
