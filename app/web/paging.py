"""Long lists on pages, a part at a time."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, Generic, TypeVar

from sqlalchemy import Select, func, select
from sqlalchemy.orm import Session

Item = TypeVar("Item")
PAGE_SIZE = 50


@dataclass(frozen=True)
class Page(Generic[Item]):
    items: Sequence[Item]
    number: int
    pages: int
    total: int


def _place(number: int, total: int, size: int) -> tuple[int, int]:
    """A number past either end gives the nearest page, as the list may have changed."""
    pages = max(1, -(-total // size))
    return min(max(number, 1), pages), pages


def page_of(items: Sequence[Item], number: int, size: int = PAGE_SIZE) -> Page[Item]:
    number, pages = _place(number, len(items), size)
    return Page(items[(number - 1) * size : number * size], number, pages, len(items))


def page_of_query(
    session: Session, query: Select[Any], number: int, size: int = PAGE_SIZE
) -> Page[Any]:
    total = session.scalar(select(func.count()).select_from(query.order_by(None).subquery())) or 0
    number, pages = _place(number, total, size)
    items = session.scalars(query.limit(size).offset((number - 1) * size)).all()
    return Page(items, number, pages, total)
