"""Several hundred routes, of which a start prepares none and a request tries only a few."""

import re
from collections.abc import Callable
from typing import Any

from fastapi import APIRouter
from fastapi.routing import APIRoute
from starlette.routing import Match, Route
from starlette.types import Scope


def _not_included() -> None:
    raise RuntimeError("A Router serves only once it is included in an application.")


class _Declared(APIRoute):
    """FastAPI analyses a handler as it is declared, and again where its router is included.

    Only the second analysis is used, so the first is given an empty handler.
    """

    def __init__(self, path: str, endpoint: Callable[..., Any], **options: Any) -> None:
        declared = {each: options.pop(each) for each in ("response_model", "responses")}
        options["name"] = options["name"] or endpoint.__name__
        super().__init__(path, _not_included, **options)
        vars(self).update(declared, endpoint=endpoint)


class Router(APIRouter):
    def add_api_route(self, path: str, endpoint: Callable[..., Any], **options: Any) -> None:
        options["route_class_override"] = _Declared
        super().add_api_route(path, endpoint, **options)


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
