"""How a failure is shown: an RFC 9457 problem document for a route, a plain page for a person."""

import json
import logging
from http import HTTPStatus
from typing import Any
from urllib.parse import urlencode, urlsplit

from fastapi import FastAPI, Request, Response
from fastapi.exceptions import RequestValidationError
from fastapi.routing import iter_route_contexts
from pydantic import BaseModel, Field
from starlette.exceptions import HTTPException

from app import errors
from app.database.connection import OUTAGE_ERRORS
from app.database.health import full_disk
from app.engine.base.faults import Fault, faults_from
from app.logs import request_id
from app.tables.together import TOO_MANY_FILES
from app.web.forms import Form
from app.web.templating import is_htmx, redirect, render

API_PREFIX = "/api/v1"
PROBLEM_TYPE = "application/problem+json"
_MOST_FAULTS = 200
_OUTAGE_RETRY_SECONDS = 5
log = logging.getLogger(__name__)

_STATUSES: dict[type[errors.BardError], int] = {
    errors.Unauthenticated: 401,
    errors.Forbidden: 403,
    errors.NotFound: 404,
    errors.Refused: 409,
    errors.TooLarge: 413,
    errors.Invalid: 422,
    errors.Throttled: 429,
    errors.Unavailable: 503,
}
# The heading of the page, and the usual code and explanation.
_KINDS = {
    400: ("That could not be read", "malformed_request", "The request could not be read."),
    401: ("Sign in", "unauthenticated", "Send a valid token as Authorization: Bearer TOKEN."),
    403: ("You cannot do that", "forbidden", "Your role does not allow this."),
    404: ("Page not found", "not_found", "There is nothing at this address."),
    405: ("That cannot be done here", "method_not_allowed", "This address takes another method."),
    409: ("That cannot be done now", "refused", "The present state does not allow this."),
    413: ("That is too large", "too_large", "The body is larger than the limit of 1 MB."),
    422: ("There is a problem", "invalid", "Some values are not valid."),
    429: ("Wait a moment", "rate_limited", "This token has passed its limit of requests a second."),
    500: (
        "Something went wrong",
        "internal_error",
        "BARD met an error of its own. Check whether your change was saved before repeating it.",
    ),
    503: (
        "BARD is unavailable",
        "database_unavailable",
        "The database cannot be reached. Try again in a moment.",
    ),
}


class FieldFault(BaseModel):
    field: str = Field(description="A dotted path, in which list positions count from 0")
    message: str


class Problem(BaseModel):
    """An RFC 9457 problem document. Some codes add members of their own."""

    type: str = "about:blank"
    title: str
    status: int
    code: str = Field(description="Stable, for a client to match on")
    detail: str = Field(description="The cause, in words for a person")
    errors: list[FieldFault] = Field(description="For bad input, each field at fault")
    request_id: str = Field(description="Names this request in the server's log")


def _status_of(error: errors.BardError) -> int:
    if error.code == "malformed_json":
        return 400
    return next((code for kind, code in _STATUSES.items() if isinstance(error, kind)), 500)


def _usual(status: int) -> errors.BardError:
    _, code, message = _KINDS.get(status, _KINDS[400])
    return errors.BardError(message, code=code)


def _document(status: int, error: errors.BardError, request: str) -> dict[str, Any]:
    return {
        **error.details,
        "type": "about:blank",
        "title": _title(status),
        "status": status,
        "code": error.code,
        "detail": error.message,
        "errors": [vars(fault) for fault in error.faults[:_MOST_FAULTS]],
        "request_id": request,
    }


def problem_responses(*cases: int | errors.BardError) -> dict[int | str, dict[str, Any]]:
    """OpenAPI `responses`. A status gets its usual example; an error is shown as it would be."""
    responses: dict[int | str, dict[str, Any]] = {}
    for case in cases:
        status, error = (case, _usual(case)) if isinstance(case, int) else (_status_of(case), case)
        if case == 422:
            error = errors.Invalid.field("colour", "is not a known field")
        content = {"schema": {"$ref": "#/components/schemas/Problem"}, "examples": {}}
        response = responses.setdefault(
            status, {"description": _title(status), "content": {PROBLEM_TYPE: content}}
        )
        response["content"][PROBLEM_TYPE]["examples"][error.code] = {
            "summary": error.message,
            "value": json.loads(_encode(_document(status, error, "5f0c1d2e3a4b6978"))),
        }
    return responses


def problem_schemas() -> dict[str, Any]:
    """The components to which `problem_responses` refers."""
    schema = Problem.model_json_schema(ref_template="#/components/schemas/{model}")
    return {**schema.pop("$defs"), "Problem": schema}


def _encode(document: dict[str, Any]) -> str:
    return json.dumps(document, default=str)


def _is_api(request: Request) -> bool:
    path: str = request.scope["path"]
    return path == "/healthz" or f"{path}/".startswith(f"{API_PREFIX}/")


def failure(request: Request, error: Exception) -> Response:
    """The reply for any exception at all."""
    if isinstance(error, errors.Elsewhere):
        return redirect(request, error.path)
    status, problem = _classify(request, error)
    headers = {}
    if isinstance(problem, errors.Throttled):
        headers["Retry-After"] = str(problem.retry_after)
    elif status == 503:
        headers["Retry-After"] = str(_OUTAGE_RETRY_SECONDS)
    elif status == 405:
        headers["Allow"] = _allowed_methods(request)
    if _is_api(request):
        if status == 401:
            headers["WWW-Authenticate"] = "Bearer"
        document = _document(status, problem, request_id.get())
        return Response(_encode(document), status, headers, PROBLEM_TYPE)
    if status == 401:
        return redirect(request, "/sign-in?" + urlencode({"next": _way_back(request)}))
    faults = Form()
    faults.errors = problem.faults[:_MOST_FAULTS]
    response = render(
        request,
        "shared/error_fragment.html" if is_htmx(request) else "shared/error.html",
        status_code=status,
        heading=_KINDS.get(status, _KINDS[400])[0],
        message=problem.message,
        faults=[sentence for _, sentence in faults.summary()],
        reference=request_id.get() if status >= 500 else None,
    )
    response.headers.update(headers)
    if is_htmx(request):
        response.headers.update({"HX-Retarget": "#notices", "HX-Reswap": "innerHTML"})
    return response


def _classify(request: Request, error: Exception) -> tuple[int, errors.BardError]:
    if isinstance(error, RequestValidationError):
        error = _from_validation(request, error)
    elif isinstance(error, HTTPException) and str(error.detail).startswith("Too many files"):
        # The framework stops at a limit of its own, before any route has counted them.
        error = errors.TooLarge(TOO_MANY_FILES)
    if isinstance(error, errors.BardError):
        return _status_of(error), error
    if isinstance(error, HTTPException):
        return error.status_code, _usual(error.status_code)
    if isinstance(error, OUTAGE_ERRORS):
        if full := full_disk(error, request.app.state.database.embedded):
            log.error("The database's disk is full")
            return 503, full
        log.error("The database is unavailable (%s)", type(getattr(error, "orig", error)).__name__)
        return 503, _usual(503)
    log.error("Unexpected error", exc_info=error)
    return 500, _usual(500)


def _from_validation(request: Request, error: RequestValidationError) -> errors.BardError:
    items = error.errors()
    if any(item["type"] == "json_invalid" for item in items):
        cause = f"{items[0]['ctx']['error']} at character {items[0]['loc'][-1]}"
        return errors.Invalid(f"The body is not valid JSON: {cause}.", code="malformed_json")
    if isinstance(error.body, bytes):
        return errors.Invalid("Send the body as JSON, with Content-Type: application/json.")
    if not _is_api(request) and any(item["loc"][0] == "path" for item in items):
        return errors.NotFound(_usual(404).message)
    # A path starts with where the value was sent, such as "body" or "query".
    return errors.Invalid.fields(
        Fault(fault.field.partition(".")[2] or fault.field, fault.message)
        for fault in faults_from(error)
    )


def _allowed_methods(request: Request) -> str:
    """The framework names only those of the first route that has this path."""
    methods: set[str] = set()
    for route in iter_route_contexts(request.app.routes):
        if route.methods and route.path_regex.match(request.scope["path"]):
            methods |= route.methods
    return ", ".join(sorted(methods or {"GET", "HEAD"}))


def _way_back(request: Request) -> str:
    """The page to show after signing in: a post cannot be repeated, nor a fragment shown."""
    if request.method == "GET" and not is_htmx(request):
        path, query = request.scope["raw_path"].decode("latin-1"), request.url.query
    else:
        try:
            _, _, path, query, _ = urlsplit(request.headers.get("referer", "/"))
        except ValueError:
            return "/"
    return f"{path}?{query}" if query else path


def handle_failures(application: FastAPI) -> None:
    async def handler(request: Request, error: Exception) -> Response:
        return failure(request, error)

    for kind in (errors.BardError, HTTPException, RequestValidationError):
        application.add_exception_handler(kind, handler)


def _title(status: int) -> str:
    """As RFC 9110 has them. Python took up these two names only in 3.13."""
    renamed = {413: "Content Too Large", 422: "Unprocessable Content"}
    return renamed.get(status) or HTTPStatus(status).phrase
