"""The web application: every feature's pages and routes, behind the shared checks."""

from collections.abc import Callable

from fastapi import Depends, FastAPI
from fastapi.staticfiles import StaticFiles
from sqlalchemy.orm import Session

from app import __version__
from app.accounts import routes as accounts
from app.accounts.models import User
from app.accounts.rate_limit import RateLimiter
from app.api_docs import routes as api_docs
from app.database.connection import Database
from app.database.health import check_health
from app.exchange import routes as exchange
from app.files import shipped
from app.manual import routes as manual
from app.notifications import routes as notifications
from app.plans import routes as plans
from app.settings import Settings
from app.trials import routes as trials
from app.web.dependencies import DatabaseSession
from app.web.guards import check_csrf, check_text
from app.web.heavy import all_heavy, weigh
from app.web.middleware import RequestMiddleware
from app.web.openapi import DocumentedApplication
from app.web.problems import API_PREFIX, handle_failures, problem_responses
from app.web.routing import screened


def create_app(
    settings: Settings,
    database: Database,
    on_first_account: Callable[[Session, User], None] | None = None,
) -> FastAPI:
    application = DocumentedApplication(
        title="BARD",
        summary="Plan and run dose-optimization trials.",
        version=__version__,
        openapi_url=f"{API_PREFIX}/openapi.json",
        # The built-in pages load their scripts from another site.
        docs_url=None,
        redoc_url=None,
        # Generated clients name their methods by these, so a handler keeps its name.
        generate_unique_id_function=lambda route: route.name,
    )
    application.state.settings = settings
    application.state.database = database
    application.state.rate_limiter = RateLimiter()
    application.state.on_first_account = on_first_account
    # Without any, heavy requests are served here.
    application.state.children = None
    application.add_middleware(RequestMiddleware)
    handle_failures(application)

    # Their cost turns on a plan or a file, so each route is heavy unless it says that it is light.
    for feature in (plans, exchange):
        all_heavy(*feature.api_routers, *feature.page_routers)
    checks = [Depends(weigh), Depends(check_text)]
    features = (accounts, trials, plans, exchange, notifications, api_docs, manual)
    for router in (router for feature in features for router in feature.api_routers):
        application.include_router(
            screened(router, API_PREFIX),
            prefix=API_PREFIX,
            dependencies=checks,
            responses=problem_responses(400, 401, 404, 413, 422, 429, 503),
        )
    for router in (router for feature in features for router in feature.page_routers):
        application.include_router(
            screened(router), dependencies=[*checks, Depends(check_csrf)], include_in_schema=False
        )
    application.add_api_route("/healthz", health, methods=["GET", "HEAD"], include_in_schema=False)
    application.mount("/static", StaticFiles(directory=shipped("static")))
    return application


def health(session: DatabaseSession) -> dict[str, str]:
    check_health(session)
    return {"status": "ok"}
