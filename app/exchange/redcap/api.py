"""The connector over REST, and the address that REDCap's trigger posts to."""

from typing import Annotated, Any

from fastapi import Body, Depends, Form, Path, Query, Request, Response
from pydantic import BaseModel, Field
from sqlalchemy import Select
from sqlalchemy.orm import Session

from app.engine.base.values import Line, Value
from app.exchange.imports.report import ImportQuestion
from app.exchange.redcap import connections, examples, status, triggers
from app.exchange.redcap.examples import reply
from app.exchange.redcap.mapping import FieldMapping
from app.exchange.redcap.project import Project
from app.exchange.redcap.status import RedcapActivity, RedcapRecord, RedcapStatus
from app.trials.api.frame import TRIAL, Marked, TheTrial
from app.trials.commands.ledger import View
from app.web.dependencies import AppSettings, DatabaseSession, public_url, settings_of
from app.web.heavy import light
from app.web.listing import Paged, PageNumber, paged
from app.web.paging import page_of_query
from app.web.problems import problem_responses
from app.web.routing import Router

router = Router(prefix=TRIAL + "/redcap", tags=["REDCap"], responses=problem_responses(403))
trigger_router = Router(tags=["REDCap"])
_STORED = problem_responses(examples.NOT_CONNECTED)
_CALLS = problem_responses(examples.NOT_CONNECTED, examples.UNREACHABLE)
_QUEUES = problem_responses(examples.NOT_RUNNING)


def _viewed(trial: TheTrial) -> View:
    return trial.read_all_sites()


Viewed = Annotated[View, Depends(_viewed)]


class RedcapMapping(BaseModel):
    saved: bool = Field(description="If not, this is BARD's guess, to be checked and then put.")
    mapping: FieldMapping
    questions: list[ImportQuestion] = Field(
        [], description="What the project leaves in doubt. Answer in the mapping's `answers`."
    )


class RedcapRetry(Value):
    record: Line = Field(description="The record's identifier in REDCap.")


class RedcapRecords(Marked, Paged):
    records: list[RedcapRecord]


class RedcapActivities(Marked, Paged):
    activity: list[RedcapActivity]


def _status(request: Request, session: Session, view: View) -> RedcapStatus:
    return status.status_of(session, settings_of(request), view, public_url(request, ""))


def _mapping(session: Session, view: View) -> RedcapMapping:
    mapping, saved = connections.mapping_of(session, view)
    questions = connections.questions_of(session, view, mapping)
    return RedcapMapping(saved=saved, mapping=mapping, questions=questions)


def _listed(
    session: Session, view: View, name: str, query: Select[Any], number: int
) -> dict[str, Any]:
    items, place = paged(page_of_query(session, query, number), number)
    return {name: items, "practice": view.trial.practice, **place}


@router.get("", responses=reply(examples.STATUS))
def redcap_status(request: Request, session: DatabaseSession, view: Viewed) -> RedcapStatus:
    """How the connection stands. Any member who sees every site may read this and its lists."""
    return _status(request, session, view)


@router.put(
    "",
    responses=reply(examples.CONNECTED) | problem_responses(examples.BAD_TOKEN, examples.IN_USE),
)
def connect_redcap(
    request: Request,
    session: DatabaseSession,
    settings: AppSettings,
    view: Viewed,
    credentials: Annotated[connections.Credentials, Body(examples=[examples.CREDENTIALS])],
) -> RedcapStatus:
    """Connects a project, or replaces its token or address. For a statistician.

    The operator must have allowed the host. Next, put a mapping and start.
    """
    connections.connect(session, settings, view, credentials)
    return _status(request, session, view)


@router.delete("", status_code=204, responses=_STORED)
def disconnect_redcap(session: DatabaseSession, view: Viewed) -> None:
    """Erases the token and the trigger's secret. The mapping and history stay."""
    connections.disconnect(session, view)


@router.get("/dictionary", responses=reply(examples.PROJECT) | _STORED)
def redcap_dictionary(session: DatabaseSession, view: Viewed) -> Project:
    """The project's fields, codes, events and data access groups, as BARD last read them."""
    return connections.project_of(session, view)


@router.post("/dictionary", responses=reply(examples.PROJECT) | _CALLS)
def reload_redcap_dictionary(
    session: DatabaseSession, settings: AppSettings, view: Viewed
) -> Project:
    """Reads the dictionary from REDCap again. For a statistician."""
    return connections.reload_project(session, settings, view)


@router.get("/mapping", responses=reply({"saved": True, "mapping": examples.MAPPING}) | _STORED)
def redcap_mapping(session: DatabaseSession, view: Viewed) -> RedcapMapping:
    """The saved mapping or, until there is one, a guess from the data dictionary."""
    return _mapping(session, view)


@router.put(
    "/mapping",
    responses=reply({"saved": True, "mapping": examples.MAPPING})
    | _CALLS
    | problem_responses(examples.BAD_MAPPING),
)
def save_redcap_mapping(
    session: DatabaseSession,
    settings: AppSettings,
    view: Viewed,
    mapping: Annotated[FieldMapping, Body(examples=[examples.MAPPING])],
) -> RedcapMapping:
    """Checks the mapping against the project as it is now, and saves it. For a statistician."""
    connections.save_mapping(session, settings, view, mapping)
    return _mapping(session, view)


@router.post(
    "/start",
    responses=reply(examples.STATUS)
    | problem_responses(examples.NOT_CONNECTED, examples.NOT_MAPPED, examples.UNREACHABLE),
)
def start_redcap(
    request: Request, session: DatabaseSession, settings: AppSettings, view: Viewed
) -> RedcapStatus:
    """Starts or resumes. Records that are complete already are held. For a statistician."""
    connections.start(session, settings, view)
    return _status(request, session, view)


@router.post("/pause", responses=reply(examples.PAUSED) | _STORED)
def pause_redcap(request: Request, session: DatabaseSession, view: Viewed) -> RedcapStatus:
    """Nothing is read or written until it is started again. For a statistician."""
    connections.pause(session, view)
    return _status(request, session, view)


@router.post("/trigger-url", responses=reply({**examples.STATUS, "triggered_at": None}) | _STORED)
def replace_redcap_trigger(
    request: Request, session: DatabaseSession, settings: AppSettings, view: Viewed
) -> RedcapStatus:
    """Gives the trigger a new secret. The old address stops at once. For a statistician."""
    connections.replace_trigger(session, settings, view)
    return _status(request, session, view)


@router.post("/polls", status_code=202, responses=reply(examples.STATUS, 202) | _QUEUES)
def poll_redcap(request: Request, session: DatabaseSession, view: Viewed) -> RedcapStatus:
    """Checks every record now. It retries failed writes, and never a refused enrolment."""
    connections.poll_now(session, view)
    return _status(request, session, view)


@router.post("/retries", status_code=202, responses=reply(examples.STATUS, 202) | _QUEUES)
def retry_redcap_record(
    request: Request,
    session: DatabaseSession,
    view: Viewed,
    retry: Annotated[RedcapRetry, Body(examples=[{"record": "SYN-001"}])],
) -> RedcapStatus:
    """Reads a record again, for a coordinator.

    A refused or held record is enrolled if it can be. For an assigned one, REDCap's values replace
    those in BARD that differ.
    """
    triggers.ask_again(session, view, retry.record)
    return _status(request, session, view)


@router.get("/records", responses=reply(examples.RECORDS))
def list_redcap_records(
    session: DatabaseSession, view: Viewed, page: PageNumber = 1
) -> RedcapRecords:
    """The records that BARD has seen, those that need attention first, 50 a page."""
    return RedcapRecords(**_listed(session, view, "records", status.records_of(view), page))


@router.get("/activity", responses=reply(examples.ACTIVITY))
def list_redcap_activity(
    session: DatabaseSession,
    view: Viewed,
    page: PageNumber = 1,
    record: Annotated[str, Query(description="Only this record's.")] = "",
) -> RedcapActivities:
    """What came in, what went back and what failed, the latest first, 50 a page."""
    query = status.activity_of(view, record)
    return RedcapActivities(**_listed(session, view, "activity", query, page))


@trigger_router.post(
    triggers.TRIGGER_PATH + "/{secret}",
    status_code=204,
    response_class=Response,
    responses=problem_responses(examples.OTHER_PROJECT),
)
@light
def receive_redcap_trigger(
    session: DatabaseSession,
    secret: Annotated[str, Path(description="It takes the place of a token.", examples=["SECRET"])],
    trigger: Annotated[triggers.Trigger, Form(examples=[examples.TRIGGER])],
) -> None:
    """For REDCap's Data Entry Trigger. BARD then reads the record through REDCap's API."""
    triggers.receive(session, secret, trigger)
