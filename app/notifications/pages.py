"""A person's inbox and choices, and the page on which a statistician sees what a trial sends."""

from fastapi import Request, Response
from sqlalchemy.orm import Session

from app.accounts.dependencies import SignedIn
from app.database.connection import OUTAGE_ERRORS
from app.database.queue import worker_is_running
from app.errors import Invalid
from app.notifications import choices, deliveries, inbox, webhooks
from app.notifications.kinds import CHANNELS, TITLES, TOPICS, Channel
from app.settings import Settings
from app.trials.commands.ledger import View
from app.trials.pages.frame import TRIAL, Viewed, trial_url
from app.web.dependencies import AppSettings, DatabaseSession, settings_of
from app.web.forms import Form, PostedForm
from app.web.paging import page_of_query
from app.web.routing import Router
from app.web.templating import environment, plural, redirect, render

router = Router()
_SENT = TRIAL + "/notices"


def unread_notices(request: Request) -> int:
    """An error page comes after its request's session has ended, and needs a connection."""
    if (user := getattr(request.state, "user", None)) is None:
        return 0
    try:
        if session := getattr(request.state, "session", None):
            return inbox.count_unread(session.connection(), user)
        with request.app.state.database.engine.connect() as connection:
            return inbox.count_unread(connection, user)
    except OUTAGE_ERRORS:
        return 0


environment.globals.update(unread_notices=unread_notices, notice_titles=TITLES)


@router.get("/notices")
def inbox_page(
    request: Request, session: DatabaseSession, user: SignedIn, page: int = 1
) -> Response:
    entries = page_of_query(session, inbox.entries_of(user), page)
    return render(
        request,
        "notifications/inbox.html",
        entries=entries,
        readings=inbox.readings(session, user, entries.items),
        unread_count=inbox.count_unread(session, user),
    )


@router.get("/notices/{number:int}")
def open_notice(
    request: Request, session: DatabaseSession, user: SignedIn, number: int
) -> Response:
    """The link in a mail. Who cannot read it is not told whether there is such a notice."""
    reading = inbox.open_notice(session, user, number)
    if reading is None:
        return redirect(
            request, "/notices", "Your roles do not let you read that notice.", "warning"
        )
    paths = {item.path for item in reading.items}
    # Several patients are found together in their list.
    path = paths.pop() if len(paths) == 1 else "/patients" * (reading.notification.kind == "dlt")
    return redirect(request, trial_url(reading.view, path))


def _number(form: Form, name: str) -> int | None:
    number = form.integer(name, required=False)
    if form.errors or not 0 <= (number or 0) <= inbox.LARGEST_ID:
        raise Invalid("This button is not one that BARD made. Load the page again.")
    return number


@router.post("/notices/marks")
def mark(request: Request, session: DatabaseSession, user: SignedIn, form: PostedForm) -> Response:
    if one := _number(form, "notice"):
        inbox.mark(session, user, [one], is_read=form.flag("read"))
    else:
        # What has come since the page was loaded has not been seen.
        inbox.mark(session, user, up_to=_number(form, "up_to") or 0)
    return redirect(request, f"/notices?page={_number(form, 'page') or 1}")


def _channels(settings: Settings) -> tuple[Channel, ...]:
    return CHANNELS if settings.smtp_host else ("inbox",)


@router.get("/notices/choices")
def choices_page(
    request: Request, session: DatabaseSession, settings: AppSettings, user: SignedIn
) -> Response:
    channels = _channels(settings)
    return render(
        request,
        "notifications/choices.html",
        form=Form(),
        topics=TOPICS,
        channels=channels,
        gets=choices.in_effect(session, user, channels),
        has_chosen=bool(choices.choices_of(session, [user.id])[user.id]),
    )


@router.post("/notices/choices")
def choose(
    request: Request,
    session: DatabaseSession,
    settings: AppSettings,
    user: SignedIn,
    form: PostedForm,
) -> Response:
    if form.flag("reset"):
        choices.follow_roles(session, user)
        return redirect(request, "/notices/choices", "Your roles decide again.")
    # A box that was left alone goes on following the person's roles, also in later trials.
    shown = choices.in_effect(session, user, _channels(settings)).items()
    changed = {key: not was for key, was in shown if (key[0] in form.values(key[1])) != was}
    choices.choose(session, user, changed)
    return redirect(request, "/notices/choices", "Your choices are saved.")


def _sent_page(
    request: Request,
    session: Session,
    view: View,
    form: Form | None = None,
    *,
    secret: str | None = None,
    page: int = 1,
) -> Response:
    settings, webhook = settings_of(request), webhooks.webhook_of(session, view)
    saved = {"url": webhook.url, "kinds": webhook.topics} if webhook else {"kinds": TOPICS}
    return render(
        request,
        "notifications/sent.html",
        view=view,
        form=form or Form(saved),
        webhook=webhook,
        secret=secret,
        kinds=[(topic, TITLES[topic]) for topic in TOPICS],
        hosts=settings.webhook_hosts,
        sends_mail=bool(settings.smtp_host),
        deliveries=page_of_query(session, deliveries.deliveries_of(settings, view), page),
        failing=deliveries.count_failing(session, settings, view),
        worker_running=worker_is_running(session),
    )


def _done(request: Request, view: View, message: str) -> Response:
    return redirect(request, trial_url(view, "/notices"), message)


@router.get(_SENT)
def sent_page(request: Request, session: DatabaseSession, view: Viewed, page: int = 1) -> Response:
    return _sent_page(request, session, view, page=page)


@router.post(_SENT)
def save_webhook(
    request: Request,
    session: DatabaseSession,
    settings: AppSettings,
    view: Viewed,
    form: PostedForm,
) -> Response:
    view.require("manage")
    with form.catching():
        typed = {"url": form.text("url"), "kinds": form.values("kinds")}
        if not typed["kinds"]:
            form.add_error("kinds", "Choose at least one kind of notice.")
        form.check()
        wanted = webhooks.WebhookRequest.model_validate(typed)
        if secret := webhooks.set_webhook(session, settings, view, wanted):
            return _sent_page(request, session, view, secret=secret)
        return _done(request, view, "The webhook is saved.")
    return _sent_page(request, session, view, form)


@router.post(_SENT + "/secret")
def new_secret(
    request: Request, session: DatabaseSession, settings: AppSettings, view: Viewed
) -> Response:
    secret = webhooks.replace_secret(session, settings, view)
    return _sent_page(request, session, view, secret=secret)


@router.post(_SENT + "/remove")
def remove(request: Request, session: DatabaseSession, view: Viewed) -> Response:
    webhooks.remove_webhook(session, view)
    return _done(request, view, "The webhook is removed, and its secret erased.")


@router.post(_SENT + "/test")
def send_test(request: Request, session: DatabaseSession, view: Viewed) -> Response:
    deliveries.send_test(session, view)
    return _done(request, view, "A test is on its way. Load this page again to see how it went.")


@router.post(_SENT + "/retries")
def send_again(
    request: Request, session: DatabaseSession, settings: AppSettings, view: Viewed
) -> Response:
    queued = deliveries.send_again(session, settings, view)
    return _done(request, view, f"BARD is trying {plural(queued, 'delivery', 'deliveries')} again.")


@router.post(_SENT + "/give-up")
def give_up(
    request: Request, session: DatabaseSession, settings: AppSettings, view: Viewed
) -> Response:
    count = deliveries.give_up(session, settings, view)
    return _done(request, view, f"{plural(count, 'delivery', 'deliveries')} will not be sent.")
