"""The reference pages. Like the OpenAPI document, they need no sign-in."""

from fastapi import APIRouter, Request, Response

from app.accounts.dependencies import Visitor
from app.api_docs.operations import Operation, laid_out, operations_of
from app.api_docs.schemas import TYPES, fields_of, prose
from app.errors import NotFound
from app.web.dependencies import AppSettings, public_url
from app.web.problems import API_PREFIX
from app.web.routing import Router
from app.web.templating import environment, render

router = Router()
page_routers = [router]
api_routers: list[APIRouter] = []
environment.filters.update(api_prose=prose, laid_out=laid_out)


@router.get("/api/docs")
def api_index(request: Request, settings: AppSettings, _: Visitor) -> Response:
    groups: dict[str, list[Operation]] = {}
    for operation in operations_of(request.app.openapi()):
        groups.setdefault(operation.tag, []).append(operation)
    return render(
        request,
        "api_docs/index.html",
        groups=groups,
        prefix=API_PREFIX,
        base=public_url(request, API_PREFIX),
        rate_limit=settings.rate_limit,
    )


@router.get("/api/docs/operations/{name}")
def api_operation(request: Request, _: Visitor, name: str) -> Response:
    for operation in operations_of(request.app.openapi()):
        if operation.name == name:
            commands = operation.commands(public_url(request, ""))
            return render(
                request, "api_docs/operation.html", operation=operation, commands=commands
            )
    raise NotFound("The API has no such operation.")


@router.get(TYPES + "/{name}")
def api_type(request: Request, _: Visitor, name: str) -> Response:
    types = request.app.openapi()["components"]["schemas"]
    if name not in types:
        raise NotFound("The API has no such type.")
    description, fields = types[name].get("description", ""), fields_of(types[name], types)
    return render(request, "api_docs/type.html", name=name, description=description, fields=fields)
