"""The manual's pages. They hold nothing of any trial, and need no sign-in."""

from fastapi import APIRouter, Request, Response
from fastapi.responses import FileResponse

from app.accounts.dependencies import Visitor
from app.errors import NotFound
from app.manual.book import HOME, pages, pictures
from app.manual.help import help_for
from app.web.routing import Router
from app.web.templating import environment, render

router = Router(prefix=HOME)
page_routers = [router]
api_routers: list[APIRouter] = []
environment.globals.update(help_for=help_for)


@router.get("")
def manual_home(request: Request, visitor: Visitor) -> Response:
    return manual_page(request, visitor, "")


@router.get("/{name}")
def manual_page(request: Request, _: Visitor, name: str) -> Response:
    if name in pictures():
        return FileResponse(pictures()[name])
    if name not in pages():
        raise NotFound("The manual has no such page.")
    return render(request, "manual/page.html", page=pages()[name], pages=pages().values())
