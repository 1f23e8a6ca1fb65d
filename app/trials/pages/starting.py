"""Starting a trial from a preset or a typed design, with no plan."""

from fastapi import Request, Response

from app.accounts.dependencies import SignedIn
from app.accounts.proof import prove
from app.engine.advice.cautions import cautions
from app.engine.base.faults import Fault
from app.engine.design import Design
from app.errors import NotFound
from app.simulation.files import presets
from app.trials.commands import requests
from app.trials.commands.callers import Caller
from app.trials.commands.permissions import RIGHTS
from app.trials.pages.frame import trial_url
from app.trials.storage import creation
from app.web.dependencies import DatabaseSession
from app.web.design_form import design_values, read_design, starting_design
from app.web.forms import Form, PostedForm
from app.web.heavy import heavy
from app.web.routing import Router
from app.web.templating import redirect, render

router = Router()
_ANSWERS = ("code", "title", "time_zone", "decisions")


def _preset_designs() -> dict[str, tuple[str, Design]]:
    return {
        f"{slug}.{number}": (f"{plan.name}: {design.name}", design)
        for slug, plan in presets().items()
        for number, design in enumerate(plan.designs, 1)
    }


def _entry_page(request: Request, form: Form, preset: str = "") -> Response:
    return render(
        request,
        "trials/new.html",
        form=form,
        preset_form=Form({"preset": preset}, prefix="preset"),
        presets=[(key, label) for key, (label, _) in _preset_designs().items()],
        time_zones=[(name, name.replace("_", " ")) for name in requests.time_zones()],
    )


def _check_page(request: Request, form: Form, trial: requests.NewTrial) -> Response:
    return render(
        request,
        "trials/new_check.html",
        form=form,
        design=trial.design,
        names=[name for name in form.typed if name not in ("step", "password")],
        cautions=cautions(trial.design),
        meaning=RIGHTS["sign_amendment"].meaning,
    )


@router.get("/new-trial")
def new_trial_form(request: Request, user: SignedIn, preset: str = "") -> Response:
    designs = _preset_designs()
    if preset and preset not in designs:
        raise NotFound("There is no such preset.")
    design = designs[preset][1] if preset else starting_design()
    form = Form({**design_values(design), "decisions": "committee", "time_zone": "UTC"})
    return _entry_page(request, form, preset)


@router.post("/new-trial")
@heavy
def start_trial(
    request: Request, session: DatabaseSession, user: SignedIn, form: PostedForm
) -> Response:
    step, trial = form.value("step"), None
    if step == "change":
        return _entry_page(request, form)
    with form.catching():
        answers = {name: form.text(name) for name in _ANSWERS}
        chosen = {"design": read_design(form), "practice": form.flag("practice")}
        form.check()
        trial = requests.NewTrial.model_validate(answers | chosen)
        if step != "confirm":
            creation.check_code_is_free(session, trial.code)
            return _check_page(request, form, trial)
        caller = Caller.on_page(user)
        if not trial.practice:
            caller = Caller.proved(user, prove(request, session, user, form))
        view = creation.create_trial(session, caller, trial)
        return redirect(
            request, trial_url(view), "The trial has started, and its design is locked."
        )
    form.errors = [Fault(each.field.removeprefix("design."), each.message) for each in form.errors]
    if trial is None or any(fault.field in _ANSWERS for fault in form.errors):
        return _entry_page(request, form)
    return _check_page(request, form, trial)
