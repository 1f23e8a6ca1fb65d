"""Finding a request's route without trying each of several hundred in turn."""

import re

from fastapi import APIRouter
from starlette.routing import Match, Route
from starlette.types import Scope


def screened(router: APIRouter, prefix: str = "") -> APIRouter:
    """The router, passed over in one step for an address that none of its routes has.

    FastAPI prepares a router when it is first tried, so this also spares a start most of that.
    """
    routes = [route for route in router.routes if isinstance(route, Route)]
    if len(routes) < len(router.routes):
        return router
    patterns = (re.sub(r"^\^|\?P<\w+>", "", route.path_regex.pattern) for route in routes)
    addresses = re.compile(f"{re.escape(prefix)}(?:{'|'.join(patterns)})")

    def matches(scope: Scope) -> tuple[Match, Scope]:
        is_ours = addresses.search(scope["path"])
        return APIRouter.matches(router, scope) if is_ours else (Match.NONE, {})

    router.matches = matches  # type: ignore[method-assign]
    return router
