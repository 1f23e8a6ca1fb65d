"""A plan's designs: the list, the editor, and adding, copying and removing one."""

from fastapi import Request, Response

from app.accounts.dependencies import SignedIn
from app.engine.advice.cautions import cautions
from app.errors import NotFound, Refused
from app.plans.editor import comparators
from app.plans.editor.revision import edit_of
from app.plans.editor.saving import note_if_stale, save_and_go
from app.plans.saved import SavedPlan, load_plan, save_plan
from app.web.dependencies import DatabaseSession
from app.web.design_form import design_values, differences, read_design
from app.web.forms import Form, PostedForm
from app.web.routing import Router
from app.web.templating import redirect, render

router = Router(prefix="/plans/{plan_id}/designs")


@router.get("")
def list_designs(
    request: Request, session: DatabaseSession, user: SignedIn, plan_id: int
) -> Response:
    return _list(request, load_plan(session, user, plan_id), Form())


@router.post("")
def change_designs(
    request: Request, session: DatabaseSession, user: SignedIn, plan_id: int, form: PostedForm
) -> Response:
    """The design is named, not numbered, so a page that is out of date cannot hit another."""
    saved = load_plan(session, user, plan_id, "edit")
    plan, url = saved.plan, f"{saved.url}/designs"
    with form.catching():
        action = form.choice("action", ("copy", "remove", *comparators.COMPARATORS))
        form.check()
        design = next((item for item in plan.designs if item.name == form.value("design")), None)
        if design is None:
            raise Refused("That design has been renamed or removed since you opened the page.")
        if action == "remove":
            plan, message = comparators.without_design(plan, design), f"Removed {design.name}."
        elif action == "copy":
            plan, message = comparators.with_copy(plan, design), f"This is a copy of {design.name}."
            url += f"/{len(plan.designs)}"
        else:
            plan = comparators.with_comparator(plan, design, form.value("action"))
            message = f"Added {plan.designs[-1].name}."
        save_plan(session, user, plan_id, plan, saved.version)
        return redirect(request, url, message)
    return _list(request, saved, form)


@router.get("/{number}")
def edit_design(
    request: Request, session: DatabaseSession, user: SignedIn, plan_id: int, number: int
) -> Response:
    saved = load_plan(session, user, plan_id)
    if not 1 <= number <= len(saved.plan.designs):
        raise NotFound("This plan has no such design.")
    design = saved.plan.designs[number - 1]
    form = Form({"version": saved.version, "editing": design.name, **design_values(design)})
    return render(request, "plans/editor/design.html", saved=saved, form=form, unsaved=False)


@router.post("/{number}")
def save_design(
    request: Request,
    session: DatabaseSession,
    user: SignedIn,
    plan_id: int,
    number: int,
    form: PostedForm,
) -> Response:
    saved = load_plan(session, user, plan_id, "edit")
    step = form.value("step")
    with form.catching():
        design = read_design(form)
        if step != "back":
            note_if_stale(form, saved)
        if design and not form.errors and step != "back":
            edit = edit_of(saved.plan, form, design)
            revision = edit.revision(alone=step == "alone", standard=step == "standard")
            if revision.reaches_further and not step:
                return render(
                    request,
                    "plans/editor/review.html",
                    saved=saved,
                    form=form,
                    edit=edit,
                    revision=revision,
                    can_be_alone=not edit.revision(alone=True).reaches_further,
                )
            message = f"Saved {design.name}."
            if revision.plan.scenarios != saved.plan.scenarios:
                message += " The scenarios have been changed to fit it."
            here = f"/designs/{edit.position + 1}"
            return save_and_go(
                request,
                session,
                user,
                form,
                saved,
                revision.plan,
                message=message,
                here=here,
                onward="/designs",
            )
    return render(request, "plans/editor/design.html", saved=saved, form=form, unsaved=True)


def _list(request: Request, saved: SavedPlan, form: Form) -> Response:
    plan = saved.plan
    return render(
        request,
        "plans/editor/designs.html",
        saved=saved,
        form=form,
        comparators=comparators.COMPARATORS,
        cautions=[cautions(design) for design in plan.designs],
        differences=[differences(plan.designs[0], design) for design in plan.designs],
        lost_factors=[comparators.factors_lost_with(plan, design) for design in plan.designs],
    )
