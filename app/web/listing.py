"""Long lists over REST, a page at a time."""

from collections.abc import Sequence
from typing import Annotated, Any, TypeVar

from fastapi import Query
from pydantic import BaseModel, Field

from app.web.paging import Page

Item = TypeVar("Item")
PageNumber = Annotated[
    int, Query(ge=1, le=2**31 - 1, description="Past the end, the list is empty.")
]


class Paged(BaseModel):
    page: int
    pages: int
    total: int = Field(description="On all pages together.")


def paged(page: Page[Item], number: int) -> tuple[Sequence[Item], dict[str, Any]]:
    """A page for people falls back on the last one, which a client would read for ever."""
    items = page.items if page.number == number else []
    return items, {"page": number, "pages": page.pages, "total": page.total}
