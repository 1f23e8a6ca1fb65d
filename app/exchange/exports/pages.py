"""The export page and its downloads."""

from fastapi import APIRouter, Request, Response

from app.exchange.exports.files import ExportName, export
from app.trials.pages.frame import TRIAL, Viewed
from app.web.dependencies import DatabaseSession
from app.web.templating import download, render

router = APIRouter(prefix=TRIAL + "/export")


@router.get("")
def export_page(request: Request, view: Viewed) -> Response:
    return render(request, "exchange/export.html", view=view)


@router.get("/{name}")
def export_file(session: DatabaseSession, view: Viewed, name: ExportName) -> Response:
    return download(*export(session, view, name))
