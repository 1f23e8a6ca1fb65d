"""Which requests are heavy. The web process hands those to a child, which starts them afresh.

Python runs one thread at a time, so heavy work in any thread would slow every enrolment.
"""

from collections.abc import Callable
from contextvars import ContextVar
from dataclasses import dataclass
from typing import Any, TypeVar

from fastapi import APIRouter, Request
from fastapi.routing import APIRoute

Marked = TypeVar("Marked", bound=Callable[..., Any])
# Even parsing and checking a longer one is work.
LONGEST_LIGHT_BODY = 16 * 1024
_MARK = "is_heavy"


class HandOver(Exception):
    """Raised before a request has changed anything."""


@dataclass
class _Leave:
    """Whether this request may still be handed over."""

    is_open: bool
    only_reads: bool


_leave: ContextVar[_Leave | None] = ContextVar("leave_to_hand_over", default=None)


def heavy(handler: Marked) -> Marked:
    """Under a route's decorator: it is always handed over."""
    vars(handler).setdefault(_MARK, True)
    return handler


def all_heavy(*routers: APIRouter) -> None:
    for route in (route for router in routers for route in router.routes):
        if isinstance(route, APIRoute):
            heavy(route.endpoint)


def light(handler: Marked) -> Marked:
    """Stays in the web process, in a heavy router or a large trial too: it must not queue."""
    setattr(handler, _MARK, False)
    return handler


def is_heavy_body(body: bytes) -> bool:
    """Merely checking a design that is monitored by BOP2 tunes it, which can take a second."""
    return len(body) > LONGEST_LIGHT_BODY or b'"bop2' in body


async def weigh(request: Request) -> None:
    """The first dependency of every route."""
    is_heavy = getattr(request.scope["route"].endpoint, _MARK, None)
    can_hand_over = request.app.state.children is not None and is_heavy is not False
    if can_hand_over and is_heavy:
        raise HandOver
    only_reads = request.method == "GET"
    # A trial's route reads the trial before it changes anything, to know who may.
    is_open = can_hand_over and (only_reads or "code" in request.path_params)
    _leave.set(_Leave(is_open, only_reads))


def hand_over_if(is_heavy: bool, *, is_last_chance: bool = False) -> None:
    """For work whose weight turns on the data. After a last chance, a write stays where it is."""
    if (leave := _leave.get()) and leave.is_open:
        if is_heavy:
            raise HandOver
        leave.is_open = leave.only_reads or not is_last_chance
