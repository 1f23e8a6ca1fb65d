"""The pages on which a data manager connects, maps and watches a REDCap project."""

from contextlib import suppress

from fastapi import Request, Response
from pydantic import ValidationError
from sqlalchemy.orm import Session

from app.exchange.redcap import connections, mapping_form, status, triggers
from app.exchange.redcap.project import form_label
from app.trials.commands.ledger import View
from app.trials.pages.frame import TRIAL, Viewed, trial_url
from app.web.dependencies import AppSettings, DatabaseSession, public_url, settings_of
from app.web.forms import Form, PostedForm
from app.web.paging import page_of_query
from app.web.routing import Router
from app.web.templating import redirect, render

router = Router(prefix=TRIAL + "/redcap")
_RECENT = 8


def _page(request: Request, session: Session, view: View, name: str, **context: object) -> Response:
    standing = status.status_of(session, settings_of(request), view, public_url(request, ""))
    template, url = f"exchange/redcap/{name}.html", trial_url(view, "/redcap")
    return render(
        request, template, status_code=None, view=view, status=standing, url=url, **context
    )


def _done(request: Request, view: View, message: str, path: str = "") -> Response:
    return redirect(request, trial_url(view, f"/redcap{path}"), message)


@router.get("")
def status_page(
    request: Request, session: DatabaseSession, view: Viewed, page: int = 1
) -> Response:
    records = page_of_query(session, status.records_of(view), page)
    recent = session.scalars(status.activity_of(view).limit(_RECENT)).all()
    return _page(request, session, view, "status", records=records, recent=recent)


@router.get("/activity")
def activity_page(
    request: Request, session: DatabaseSession, view: Viewed, page: int = 1, record: str = ""
) -> Response:
    lines = page_of_query(session, status.activity_of(view, record.strip()), page)
    return _page(request, session, view, "activity", lines=lines, form=Form({"record": record}))


@router.get("/connection")
def connection_form(
    request: Request, session: DatabaseSession, settings: AppSettings, view: Viewed
) -> Response:
    view.require("manage")
    form = Form({"address": status.status_of(session, settings, view, "").address})
    return _page(request, session, view, "connection", form=form, hosts=settings.redcap_hosts)


@router.post("/connection")
def connect(
    request: Request,
    session: DatabaseSession,
    settings: AppSettings,
    view: Viewed,
    form: PostedForm,
) -> Response:
    view.require("manage")
    with form.catching():
        typed = {"address": form.text("address"), "token": form.text("token")}
        form.check()
        connections.connect(session, settings, view, connections.Credentials.model_validate(typed))
        mapped = connections.mapping_of(session, view)[1]
        return _done(request, view, "REDCap accepted the token.", "" if mapped else "/mapping")
    return _page(request, session, view, "connection", form=form, hosts=settings.redcap_hosts)


def _mapping_page(request: Request, session: Session, view: View, form: Form) -> Response:
    project, trial = connections.project_of(session, view), view.trial
    measures, questions = trial.evidence_plan.measures, []
    # A form that is no mapping has errors to show.
    with suppress(ValidationError):
        typed = mapping_form.as_typed(form, project, trial.design, measures)
        questions = connections.questions_of(session, view, typed)
    return _page(
        request,
        session,
        view,
        "mapping",
        form=form,
        sections=mapping_form.sections(form, project, trial.design, measures),
        questions=questions,
        project_forms=[(name, form_label(name)) for name in project.forms],
        project_events=[(event.name, event.label) for event in project.events],
    )


@router.get("/mapping")
def mapping_page(request: Request, session: DatabaseSession, view: Viewed) -> Response:
    mapping, is_saved = connections.mapping_of(session, view)
    form = mapping_form.form_of(mapping)
    if is_saved:
        # An amendment, or a change to the project, may have left it behind.
        project = connections.project_of(session, view)
        form.errors = connections.faults_of(view, mapping, project)
    response = _mapping_page(request, session, view, form)
    response.status_code = 200
    return response


@router.post("/mapping")
def save_mapping(
    request: Request,
    session: DatabaseSession,
    settings: AppSettings,
    view: Viewed,
    form: PostedForm,
) -> Response:
    """Also shows the form again, unsaved, for a newly chosen field or a reloaded dictionary."""
    view.require("manage")
    project, design = connections.project_of(session, view), view.trial.design
    measures = view.trial.evidence_plan.measures
    with form.catching():
        if form.value("action") == "reload":
            project = connections.reload_project(session, settings, view)
        if form.value("action") in ("reload", "show"):
            mapping_form.follow_fields(form, project, design, measures)
        else:
            mapping = mapping_form.read_mapping(form, project, design, measures)
            connections.save_mapping(session, settings, view, mapping)
            return _done(request, view, "The mapping is saved.")
    return _mapping_page(request, session, view, form)


@router.post("/start")
def start(
    request: Request, session: DatabaseSession, settings: AppSettings, view: Viewed
) -> Response:
    connections.start(session, settings, view)
    return _done(request, view, "The connection is running.")


@router.post("/pause")
def pause(request: Request, session: DatabaseSession, view: Viewed) -> Response:
    connections.pause(session, view)
    return _done(request, view, "The connection is paused.")


@router.post("/disconnect")
def disconnect(request: Request, session: DatabaseSession, view: Viewed) -> Response:
    connections.disconnect(session, view)
    return _done(request, view, "The project is disconnected, and BARD has erased its token.")


@router.post("/trigger-url")
def replace_trigger(
    request: Request, session: DatabaseSession, settings: AppSettings, view: Viewed
) -> Response:
    connections.replace_trigger(session, settings, view)
    return _done(
        request, view, "The trigger has a new address. Paste it into REDCap.", "/connection"
    )


@router.post("/polls")
def poll(request: Request, session: DatabaseSession, view: Viewed) -> Response:
    connections.poll_now(session, view)
    return _done(request, view, "BARD is checking every record.")


@router.post("/retries")
def retry(request: Request, session: DatabaseSession, view: Viewed, form: PostedForm) -> Response:
    triggers.ask_again(session, view, form.value("record"))
    return _done(request, view, "BARD is reading the record again.")
