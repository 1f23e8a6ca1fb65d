"""The committee's meetings, and the files attached to them."""

from datetime import date, datetime
from typing import Annotated, Any

from fastapi import Depends, Path, Request, Response
from pydantic import BaseModel, Field, ValidationError

from app.engine.base.faults import Fault, faults_from
from app.errors import Invalid
from app.trials import queries
from app.trials.api.examples import ExampledRouter
from app.trials.api.frame import TRIAL, Marked, TheTrial, one_page
from app.trials.commands import requests
from app.trials.queries.meetings import HeldMeeting
from app.trials.record.chain import Event
from app.trials.record.meetings import Attachment
from app.trials.storage import meetings
from app.trials.storage.access_log import logged
from app.web.file_replies import attached_file, file_reply
from app.web.forms import Form, PostedForm
from app.web.guards import media_type
from app.web.listing import Paged, PageNumber

router = ExampledRouter(tags=["Meetings"])
_JSON, _MULTIPART = "application/json", "multipart/form-data"


class MeetingRecord(BaseModel):
    sequence: int = Field(description="That of its event. A signature gives it as `meeting`.")
    hash: str = Field(description="That of its event, which covers the minutes and every file.")
    at: datetime = Field(description="When it was recorded.")
    who: str
    held_on: date
    attendees: list[str]
    minutes: str | None
    attachments: list[Attachment] = Field(description="Each is at `/attachments/{sha256}`.")


class Meeting(MeetingRecord, Marked):
    acts: list[int] = Field(description="The sequences of the acts whose signatures carry it.")


class MeetingList(Marked, Paged):
    meetings: list[Meeting]


def meeting_record(event: Event) -> MeetingRecord:
    where = {"sequence": event.sequence, "hash": event.hash, "at": event.at}
    return MeetingRecord(**where, who=event.actor.name, **dict(event.payload))


def _shown(held: HeldMeeting, practice: bool) -> Meeting:
    acts = [act.sequence for act in held.acts]
    return Meeting(practice=practice, **dict(meeting_record(held.event)), acts=acts)


def _either_body() -> dict[str, Any]:
    """FastAPI can describe only one media type for a body."""
    plain = requests.Meeting.model_json_schema()
    files = {
        "type": "array",
        "items": {"type": "string", "format": "binary"},
        "maxItems": meetings.MAX_FILES,
        "description": "Of any kind, and at most 10 MB together.",
    }
    with_files = plain | {"properties": plain["properties"] | {"files": files}}
    example = {"held_on": "2026-02-02", "attendees": ["Demo Investigator"], "files": ["Slides"]}
    content = {_JSON: {"schema": plain}, _MULTIPART: {"schema": with_files, "example": example}}
    return {"requestBody": {"required": True, "content": content}}


def _form_fields(form: Form) -> dict[str, Any]:
    """A file that is sent wrongly must not be left out in silence."""
    faults = [Fault(name, "is not a field for files") for name in form.uploads if name != "files"]
    if any(form.values("files")):
        faults.append(Fault("files", "must be files, each with a name"))
    if faults:
        raise Invalid.fields(faults)
    return {
        name: values if name == "attendees" or len(values) > 1 else values[0]
        for name, values in form.typed.items()
        if name != "files"
    }


async def _sent(request: Request, form: PostedForm) -> requests.Meeting:
    kind = media_type(request.headers.get("content-type", ""))
    if kind not in (_JSON, _MULTIPART) or (kind == _JSON and not await request.body()):
        raise Invalid(f"Send the meeting as {_JSON} or, with files, as {_MULTIPART}.")
    try:
        fields = await request.json() if kind == _JSON else _form_fields(form)
        return requests.Meeting.model_validate(fields)
    except ValidationError as error:
        raise Invalid.fields(faults_from(error)) from None


@router.post(
    TRIAL + "/meetings",
    status_code=201,
    responses={200: {"model": Meeting, "description": "A repeat of the last meeting"}},
    openapi_extra=_either_body(),
)
def record_meeting(
    trial: TheTrial,
    response: Response,
    body: Annotated[requests.Meeting, Depends(_sent)],
    form: PostedForm,
) -> Meeting:
    """For an investigator or a statistician. It is recorded with all of its files, or not at all.

    Send JSON or, with files, a multipart form that has a part for each of `attendees` and
    `files`. To bind it to a signature, give its `sequence` as `meeting` when signing.
    """
    before = trial.read().trial.sequence
    files = form.files("files")
    event, view = meetings.record_meeting(trial.session, trial.caller, trial.code, body, files)
    response.status_code = 201 if event.sequence > before else 200
    return _shown(queries.meetings(view.trial)[-1], view.trial.practice)


@router.get(TRIAL + "/meetings")
def list_meetings(trial: TheTrial, page: PageNumber = 1) -> MeetingList:
    """In the order recorded."""
    state = trial.read_all_sites().trial
    held, place = one_page(queries.meetings(state), page)
    shown = [_shown(each, state.practice) for each in held]
    return MeetingList(practice=state.practice, meetings=shown, **place)


@router.get(
    TRIAL + "/attachments/{sha256}", response_class=Response, responses=file_reply(bin="Slides")
)
def download_attachment(
    trial: TheTrial,
    sha256: Annotated[str, Path(description="As its meeting lists it.", examples=["9f" * 32])],
) -> Response:
    """A meeting's file, checked against its hash. It is only ever given as a download."""
    view = trial.read()
    attachment, content = meetings.read_attachment(trial.session, view, sha256)
    return logged(trial.session, view, attached_file(content, attachment.name))
