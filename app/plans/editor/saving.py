"""How every editor page saves: the same guard against stale pages, and the same ways on."""

from fastapi import Request, Response
from sqlalchemy.orm import Session

from app.accounts.models import User
from app.dates import format_time
from app.plans.runs import start_run
from app.plans.saved import SavedPlan, save_plan
from app.simulation.plan import Plan
from app.web.forms import Form
from app.web.templating import redirect


def note_if_stale(form: Form, saved: SavedPlan) -> None:
    """The form takes the present version, so that saving again overwrites knowingly."""
    if form.value("version") != str(saved.version):
        form.set("version", saved.version)
        form.add_error(
            "",
            f"{saved.updated_by} changed this plan at {format_time(saved.updated_at)}, after you "
            "opened this page, so nothing has been saved. Save again to put what is on this page "
            "in place of theirs.",
        )


def save_and_go(
    request: Request,
    session: Session,
    user: User,
    form: Form,
    saved: SavedPlan,
    plan: Plan,
    *,
    message: str,
    here: str,
    onward: str,
) -> Response:
    """`here` and `onward` are addresses under the plan's; the button pressed chooses."""
    saved = save_plan(session, user, saved.id, plan, saved.version)
    form.set("version", saved.version)
    if form.value("then") == "run":
        return redirect(request, f"/runs/{start_run(session, user, saved.id).id}")
    return redirect(
        request, saved.url + (onward if form.value("then") == "next" else here), message
    )
