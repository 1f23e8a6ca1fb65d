"""What a handler asks for by annotating a parameter."""

from collections.abc import AsyncIterator, Callable
from contextlib import nullcontext
from functools import partial, wraps
from typing import Annotated, Any

import anyio
from anyio.lowlevel import RunVar
from fastapi import Depends, Request
from sqlalchemy.orm import Session

from app.database.connection import POOL_SIZE
from app.settings import Settings
from app.web.lanes import Lanes

_places: RunVar[tuple[Lanes, anyio.Semaphore]] = RunVar("database_places")
_LANE_WIDTH = 2
_LANE_SECONDS = 20


async def _session(request: Request) -> AsyncIterator[Session]:
    # Requests queue here, not in threads: if every thread waited for a connection, none would
    # be left to finish the requests that hold one.
    if _places.get(None) is None:
        _places.set((Lanes(_LANE_WIDTH), anyio.Semaphore(POOL_SIZE, fast_acquire=True)))
    lanes, places = _places.get()
    # Neither one trial's reads or writes, nor one route such as signing in, can take every place.
    code, path = request.path_params.get("code"), request.scope["route"].path
    lane = (code.strip().casefold(),) if code else path, request.method == "GET"
    place = nullcontext() if path == "/healthz" else places
    async with lanes.turn(lane, _LANE_SECONDS), place:
        session: Session = request.app.state.database.session()
        request.state.session = session
        try:
            yield session
        finally:
            request.state.session = None
            if session.in_transaction():
                with anyio.CancelScope(shield=True):
                    await anyio.to_thread.run_sync(session.close)


def in_one_thread(handler: Callable[..., Any]) -> Callable[..., Any]:
    """FastAPI would wake a second thread to check the reply, which costs more than the check."""

    @wraps(handler)
    async def run(**arguments: Any) -> Any:
        return await anyio.to_thread.run_sync(partial(handler, **arguments))

    return run


def settings_of(request: Request) -> Settings:
    settings: Settings = request.app.state.settings
    return settings


async def _settings(request: Request) -> Settings:
    return settings_of(request)


DatabaseSession = Annotated[Session, Depends(_session, scope="function")]
AppSettings = Annotated[Settings, Depends(_settings)]


def public_url(request: Request, path: str) -> str:
    """An address that can be handed to another person or system."""
    return (settings_of(request).public_url or str(request.base_url).rstrip("/")) + path
