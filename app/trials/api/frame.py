"""What every route of a trial shares: finding the trial, running a command, and paging."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import Annotated, Any, Concatenate, ParamSpec, TypeVar
from urllib.parse import quote

from fastapi import Depends, Path, Response
from pydantic import BaseModel, Field
from sqlalchemy.orm import Session

from app.accounts.dependencies import Bearer
from app.trials.commands.callers import Caller
from app.trials.commands.ledger import Ledger, View
from app.trials.record.chain import Event
from app.trials.storage import readings, store
from app.web.dependencies import DatabaseSession
from app.web.listing import paged
from app.web.paging import page_of
from app.web.problems import API_PREFIX

TRIAL = "/trials/{code}"
PAGE_SIZE = 500
Arguments = ParamSpec("Arguments")
Answer = TypeVar("Answer")
Item = TypeVar("Item")
TrialCode = Annotated[str, Path(description="The trial's code.", examples=["SYN-101"])]


class Marked(BaseModel):
    practice: bool = Field(description="True in a practice trial, whose doses are for nobody.")


@dataclass(frozen=True)
class Addressed:
    """The trial that a request names. Nothing is read until the handler asks."""

    session: Session
    caller: Caller
    code: str
    response: Response = field(default_factory=Response)

    def read(self) -> View:
        return store.read(self.session, self.caller, self.code)

    def read_all_sites(self) -> View:
        view = self.read()
        view.access.require_all_sites()
        return view

    def perform(
        self,
        command: Callable[Concatenate[Ledger, Arguments], Answer],
        *arguments: Arguments.args,
        **keywords: Arguments.kwargs,
    ) -> tuple[Answer, View]:
        """Whatever the route, an act that still lacks a signature is answered with 202."""
        answer, view = store.perform(
            self.session, self.caller, self.code, command, *arguments, **keywords
        )
        if isinstance(answer, Event):
            # Its reply says where the trial now stands.
            readings.note(self.session, view)
            if waits(answer):
                self.response.status_code = 202
        return answer, view


def waits(event: Event) -> bool:
    return event.payload.kind == "signature_given"


async def _addressed(
    session: DatabaseSession, principal: Bearer, code: TrialCode, response: Response
) -> Addressed:
    return Addressed(session, Caller.with_token(principal), code, response)


TheTrial = Annotated[Addressed, Depends(_addressed)]


def address_of(view: View, *parts: str) -> str:
    segments = (quote(part, safe="") for part in (view.trial.code, *parts))
    return f"{API_PREFIX}/trials/{'/'.join(segments)}"


def one_page(items: Sequence[Item], number: int) -> tuple[Sequence[Item], dict[str, Any]]:
    return paged(page_of(items, number, PAGE_SIZE), number)
