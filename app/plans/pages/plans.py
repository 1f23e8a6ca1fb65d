"""The list of plans, and making, copying, sharing and deleting one."""

from fastapi import Request, Response

from app.accounts.dependencies import SignedIn
from app.accounts.users import list_users
from app.engine.advice.cautions import cautions
from app.errors import Invalid, TooLarge
from app.plans import sharing
from app.plans.editor.standard import standard_scenarios
from app.plans.fault_places import fault_sentence
from app.plans.pages.run_words import describe_run
from app.plans.runs import runs_of, start_run
from app.plans.saved import (
    SavedPlan,
    changed,
    copy_plan,
    create_plan,
    delete_plan,
    load_plan,
    plans_of,
    save_plan,
    seen_by,
)
from app.simulation.files import presets, read_plan, write_plan
from app.simulation.plan import Plan
from app.tables.text import GUESSED_ENCODING, encoding_of
from app.web.dependencies import DatabaseSession
from app.web.design_form import starting_design
from app.web.forms import Form, PostedForm
from app.web.paging import page_of_query
from app.web.routing import Router
from app.web.templating import download, redirect, render

router = Router(prefix="/plans")
_BLANK = "blank"
_MOST_FAULTS_SHOWN = 200
_GUESSED = (
    "The plan has been imported, read as Windows-1252. Check its names and dose unit: if a "
    "letter is wrong, save the file as UTF-8 and import it again."
)


@router.get("")
def list_plans(
    request: Request, session: DatabaseSession, user: SignedIn, page: int = 1
) -> Response:
    rows = page_of_query(session, plans_of(user), page, 25)
    plans = [seen_by(session, user, row) for row in rows.items]
    return render(request, "plans/list.html", page=rows, plans=plans)


def _blank_plan() -> Plan:
    """A plan is always complete enough to run."""
    design = starting_design()
    return Plan(designs=(design,), scenarios=tuple(standard_scenarios([design])))


def _new_page(request: Request, form: Form) -> Response:
    return render(request, "plans/new.html", form=form, presets=presets())


@router.get("/new")
def ask_new(request: Request, _: SignedIn) -> Response:
    return _new_page(request, Form({"start": _BLANK}))


@router.post("/new")
def new(request: Request, session: DatabaseSession, user: SignedIn, form: PostedForm) -> Response:
    with form.catching():
        start = form.choice("start", [_BLANK, *presets()])
        form.check()
        plan = presets().get(start or "") or _blank_plan()
        name = form.text("name", required=False) or plan.name
        saved = create_plan(session, user, changed(plan, name=name))
        return redirect(request, f"{saved.url}/designs/1" if start == _BLANK else saved.url)
    return _new_page(request, form)


@router.get("/import")
def ask_import(request: Request, _: SignedIn) -> Response:
    return render(request, "plans/import.html", form=Form())


@router.post("/import")
def import_plan(
    request: Request, session: DatabaseSession, user: SignedIn, form: PostedForm
) -> Response:
    if upload := form.upload("file"):
        try:
            saved = create_plan(session, user, read_plan(upload.content))
            if encoding_of(upload.content) == GUESSED_ENCODING:
                return redirect(request, saved.url, _GUESSED, "warning")
            return redirect(request, saved.url, "The plan has been imported.")
        except (Invalid, TooLarge) as error:
            form.add_error("file", error.message)
            for fault in error.faults[:_MOST_FAULTS_SHOWN]:
                form.add_error("", fault_sentence(fault))
            if (unshown := len(error.faults) - _MOST_FAULTS_SHOWN) > 0:
                form.add_error("", f"There are {unshown:,} more.")
    return render(request, "plans/import.html", form=form)


def _overview(request: Request, session: DatabaseSession, saved: SavedPlan, form: Form) -> Response:
    form.set("version", saved.version)
    runs = session.scalars(runs_of(saved.id).limit(5))
    return render(
        request,
        "plans/overview.html",
        saved=saved,
        form=form,
        fields=Plan.model_fields,
        runs=[describe_run(run, saved) for run in runs],
        cautions=[cautions(design) for design in saved.plan.designs],
    )


@router.get("/{plan_id:int}")
def overview(request: Request, session: DatabaseSession, user: SignedIn, plan_id: int) -> Response:
    saved = load_plan(session, user, plan_id)
    form = Form(saved.plan.model_dump(include={"name", "trials", "seed"}))
    return _overview(request, session, saved, form)


@router.post("/{plan_id:int}")
def save_settings(
    request: Request, session: DatabaseSession, user: SignedIn, plan_id: int, form: PostedForm
) -> Response:
    saved = load_plan(session, user, plan_id, "edit")
    with form.catching():
        name, trials, seed = form.text("name"), form.integer("trials"), form.integer("seed")
        plan = changed(saved.plan, name=name, trials=trials, seed=seed)
        save_plan(session, user, plan_id, plan, form.integer("version", required=False) or 0)
        if form.value("then") == "run":
            return start(request, session, user, plan_id)
        return redirect(request, saved.url, "Saved.")
    return _overview(request, session, load_plan(session, user, plan_id), form)


@router.post("/{plan_id:int}/runs")
def start(request: Request, session: DatabaseSession, user: SignedIn, plan_id: int) -> Response:
    return redirect(request, f"/runs/{start_run(session, user, plan_id).id}")


@router.get("/{plan_id:int}/file")
def export(session: DatabaseSession, user: SignedIn, plan_id: int) -> Response:
    plan = load_plan(session, user, plan_id).plan
    return download(write_plan(plan), f"{plan.name}.json")


@router.post("/{plan_id:int}/copy")
def copy(request: Request, session: DatabaseSession, user: SignedIn, plan_id: int) -> Response:
    return redirect(request, copy_plan(session, user, plan_id).url, "This is your own copy.")


@router.get("/{plan_id:int}/delete")
def ask_delete(
    request: Request, session: DatabaseSession, user: SignedIn, plan_id: int
) -> Response:
    return _delete_page(request, session, user, plan_id, Form())


@router.post("/{plan_id:int}/delete")
def delete(
    request: Request, session: DatabaseSession, user: SignedIn, plan_id: int, form: PostedForm
) -> Response:
    with form.catching():
        delete_plan(session, user, plan_id)
        return redirect(request, "/plans", "The plan has been deleted.")
    return _delete_page(request, session, user, plan_id, form)


def _delete_page(
    request: Request, session: DatabaseSession, user: SignedIn, plan_id: int, form: Form
) -> Response:
    return render(
        request,
        "plans/delete.html",
        saved=load_plan(session, user, plan_id, "own"),
        form=form,
        runs=page_of_query(session, runs_of(plan_id), 1, 1).total,
        shares=sharing.shares_of(session, user, plan_id),
    )


def _sharing_page(
    request: Request, session: DatabaseSession, user: SignedIn, plan_id: int, form: Form
) -> Response:
    saved = load_plan(session, user, plan_id)
    colleagues = [person for person in list_users(session) if person.id != user.id]
    return render(
        request,
        "plans/sharing.html",
        saved=saved,
        form=form,
        shares=sharing.shares_of(session, user, plan_id),
        colleagues=[(person.email, f"{person.name} ({person.email})") for person in colleagues],
    )


@router.get("/{plan_id:int}/sharing")
def ask_share(request: Request, session: DatabaseSession, user: SignedIn, plan_id: int) -> Response:
    return _sharing_page(request, session, user, plan_id, Form({"access": "view"}))


@router.post("/{plan_id:int}/sharing")
def share(
    request: Request, session: DatabaseSession, user: SignedIn, plan_id: int, form: PostedForm
) -> Response:
    load_plan(session, user, plan_id, "own")
    with form.catching():
        email, access = form.text("email"), form.choice("access", ("view", "edit"))
        form.check()
        colleague = sharing.share_plan(session, user, plan_id, email, can_edit=access == "edit")
        message = f"{colleague.name} can now {access} this plan."
        return redirect(request, f"/plans/{plan_id}/sharing", message)
    return _sharing_page(request, session, user, plan_id, form)


@router.post("/{plan_id:int}/sharing/remove")
def unshare(
    request: Request, session: DatabaseSession, user: SignedIn, plan_id: int, form: PostedForm
) -> Response:
    is_owner = load_plan(session, user, plan_id).access == "own"
    sharing.stop_sharing(session, user, plan_id, form.value("email"))
    if is_owner:
        return redirect(request, f"/plans/{plan_id}/sharing", "They can no longer see this plan.")
    return redirect(request, "/plans", "The plan is no longer shared with you.")
