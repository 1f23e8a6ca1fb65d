"""The committee's meetings: recording one, reading it, and downloading its files."""

from typing import Annotated

from fastapi import Depends, Request, Response

from app.errors import NotFound
from app.trials import queries
from app.trials.commands import requests
from app.trials.commands.ledger import View
from app.trials.pages.frame import TRIAL, Viewed, trial_url
from app.trials.queries.meetings import HeldMeeting
from app.trials.reports.meetings import contents
from app.trials.storage import meetings
from app.trials.storage.access_log import logged
from app.web.dependencies import DatabaseSession
from app.web.file_replies import attached_file
from app.web.forms import UPLOAD_LIMIT, Form, PostedForm
from app.web.middleware import MEGABYTE
from app.web.routing import Router
from app.web.templating import environment, redirect, render

router = Router()
MEETING = TRIAL + "/meetings/{meeting:int}"
environment.filters["meeting_contents"] = contents


def _held(view: Viewed, meeting: int) -> HeldMeeting:
    view.access.require_all_sites()
    for held in queries.meetings(view.trial):
        if held.event.sequence == meeting:
            return held
    raise NotFound("The trial has no such meeting.")


Held = Annotated[HeldMeeting, Depends(_held)]


def _acts(view: View, held: HeldMeeting) -> list[tuple[str, str]]:
    """The address and the words of each act whose signatures carry the meeting."""
    trial = view.trial
    pages = {
        each.event.sequence: ("/decisions/", f"{each.title}: {each.outcome}")
        for each in queries.past_decisions(trial)
    }
    pages |= {e.sequence: ("/addenda#", f"Addendum: {a.title}") for e, a in queries.addenda(trial)}
    acts = []
    for act in held.acts:
        other = ("/audit?event=", queries.describe(trial, act).title)
        path, text = pages.get(act.sequence, other)
        acts.append((trial_url(view, f"{path}{act.sequence}"), text))
    return acts


@router.get(TRIAL + "/meetings")
def meeting_list(request: Request, view: Viewed) -> Response:
    view.access.require_all_sites()
    listed = [(held, _acts(view, held)) for held in reversed(queries.meetings(view.trial))]
    return render(request, "trials/meetings.html", view=view, listed=listed)


def _form_page(request: Request, view: View, form: Form) -> Response:
    limits = {
        "files": meetings.MAX_FILES,
        "bytes": UPLOAD_LIMIT,
        "megabytes": UPLOAD_LIMIT // MEGABYTE,
    }
    return render(request, "trials/meeting_form.html", view=view, form=form, limits=limits)


@router.get(TRIAL + "/meetings/new")
def meeting_form(request: Request, view: Viewed) -> Response:
    view.require("record_meeting")
    return _form_page(request, view, Form({"held_on": view.today}))


@router.post(TRIAL + "/meetings/new")
def record_meeting(
    request: Request, session: DatabaseSession, view: Viewed, form: PostedForm
) -> Response:
    view.require("record_meeting")
    with form.catching():
        values = {
            "held_on": form.date("held_on"),
            "attendees": [name for name in form.value("attendees").splitlines() if name.strip()],
            "minutes": form.text("minutes", required=False) or None,
        }
        files = form.files("files")
        form.check()
        meeting = requests.Meeting.model_validate(values)
        event, _ = meetings.record_meeting(session, view.caller, view.trial.code, meeting, files)
        address = trial_url(view, f"/meetings/{event.sequence}")
        return redirect(request, address, "The meeting is recorded.")
    if form.uploads:
        form.add_error("files", "must be chosen again, since nothing was recorded")
    return _form_page(request, view, form)


@router.get(MEETING)
def meeting_page(request: Request, view: Viewed, held: Held) -> Response:
    return render(request, "trials/meeting.html", view=view, held=held, acts=_acts(view, held))


@router.get(MEETING + "/files/{number:int}")
def meeting_file(session: DatabaseSession, view: Viewed, held: Held, number: int) -> Response:
    if not 1 <= number <= len(held.meeting.attachments):
        raise NotFound("The meeting has no such file.")
    file = held.meeting.attachments[number - 1]
    content = meetings.read_attachment(session, view, file.sha256)[1]
    return logged(session, view, attached_file(content, file.name))
