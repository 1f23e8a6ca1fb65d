"""A closed trial's addenda: reading them, and writing, checking and signing one."""

from fastapi import Request, Response

from app.accounts.dependencies import SignedIn
from app.trials import commands, queries
from app.trials.commands import requests
from app.trials.dosing import addenda, words
from app.trials.pages.actions import carry_out, refusal_page
from app.trials.pages.frame import TRIAL, Viewed
from app.trials.pages.inputs import Input, Values, initial_form, read_inputs
from app.trials.pages.offers import Action, Scene, offered
from app.trials.pages.signature_actions import COUNTERSIGN
from app.trials.record import events
from app.trials.record.state import Patient, Trial
from app.trials.reports.addenda import revisions_table, verdict
from app.web.dependencies import DatabaseSession
from app.web.forms import Form, PostedForm
from app.web.routing import Router
from app.web.templating import render

router = Router()
_RESULTS = {
    "dlt": ("DLT result", ("dlt", "no_dlt", "not_evaluable")),
    "response": ("Response", ("response", "no_response", "not_evaluable")),
}
_TEXTS = [
    Input("text", "title", "Title", "Such as Central review of responses."),
    Input("textarea", "reason", "What it adds", "Attach any files to a meeting, and carry that."),
]


def _grid(trial: Trial) -> list[tuple[Patient, dict[str, Input]]]:
    """Each patient who was dosed, as earlier addenda leave them, with an input for each result."""
    patients = addenda.revised(trial).patients.values()
    return [
        (patient, {kind: _result_input(patient, kind) for kind in _RESULTS})
        for patient in patients
        if patient.treatment.status != "never_dosed"
    ]


def _result_input(patient: Patient, kind: str) -> Input:
    (name, statuses), present = _RESULTS[kind], getattr(patient, kind).status
    options = [("", words.RESULTS[present])]
    options += [(each, f"Revise to: {words.RESULTS[each]}") for each in statuses if each != present]
    label = f"{name} of {patient.subject_id}"
    return Input("one", f"{kind}.{patient.sequence}", label, options=options, optional=True)


def _inputs(scene: Scene) -> list[Input]:
    return [*_TEXTS, *(each for _, inputs in _grid(scene.trial) for each in inputs.values())]


def _with_revisions(scene: Scene, values: Values) -> Values:
    revisions = []
    for patient in scene.trial.patients.values():
        results = {kind: values.get(kind, {}).get(str(patient.sequence)) for kind in _RESULTS}
        if any(results.values()):
            revisions.append({"subject_id": patient.subject_id, **results})
    return {name: values[name] for name in values.keys() - _RESULTS.keys()} | {
        "revisions": revisions
    }


ADD = Action(
    path="/addenda/new",
    title="Add an addendum",
    summary="Such as a central review. The signed result and the recorded data stay as they are.",
    act="add_addendum",
    command=commands.add_addendum,
    inputs=_inputs,
    shape=_with_revisions,
    button="Sign the addendum",
    done="The addendum is signed.",
    home="/addenda",
    shared=False,
    rechosen=False,
)


def addenda_page(request: Request, scene: Scene, action: Action | None, form: Form) -> Response:
    trial = scene.trial
    signed = [
        (event, fact, verdict(trial, fact), revisions_table(trial, fact, event.sequence))
        for event, fact in queries.addenda(trial)
    ]
    context: Values = {"view": scene.view, "scene": scene, "action": action, "form": form}
    context |= {"adding": offered([ADD], scene), "closure": trial.last(events.TrialClosed)}
    return render(request, "trials/addenda.html", **context, signed=signed)


@router.get(TRIAL + "/addenda")
def addendum_list(request: Request, view: Viewed) -> Response:
    view.access.require_all_sites()
    scene = Scene(view)
    return addenda_page(request, scene, next(iter(offered([COUNTERSIGN], scene)), None), Form())


def _form_page(request: Request, scene: Scene, form: Form) -> Response:
    context: Values = {"view": scene.view, "scene": scene, "action": ADD, "form": form}
    grid = _grid(scene.trial)
    return render(request, "trials/addendum_form.html", **context, texts=_TEXTS, grid=grid)


def _draft(scene: Scene, form: Form) -> events.AddendumSigned:
    """What signing would record."""
    values = _with_revisions(scene, read_inputs(form, _inputs(scene)))
    form.check()
    wanted = requests.Addendum.model_validate(values | {"sequence": scene.trial.sequence})
    revisions = [events.Revision(**each.model_dump()) for each in wanted.revisions]
    return addenda.addendum(scene.trial, wanted.title, revisions)


@router.get(TRIAL + ADD.path)
def addendum_form(request: Request, view: Viewed) -> Response:
    return refusal_page(request, Scene(view), ADD) or _form_page(request, Scene(view), Form())


@router.post(TRIAL + ADD.path)
def add_addendum(
    request: Request, session: DatabaseSession, user: SignedIn, view: Viewed, form: PostedForm
) -> Response:
    """The signer first sees what the rules would say, since an addendum cannot be taken back."""
    scene, step, draft = Scene(view), form.value("step"), None
    if refusal := refusal_page(request, scene, ADD):
        return refusal
    with form.catching():
        draft = None if step == "change" else _draft(scene, form)
    if draft is None:
        return _form_page(request, scene, form)
    if step == "sign" and (done := carry_out(request, session, user, scene, ADD, form)):
        return done
    asked = [each for each in ADD.fields(scene) if each.name == "meeting"]
    form.typed = initial_form(asked).typed | form.typed
    return render(
        request,
        "trials/addendum_check.html",
        view=view,
        scene=scene,
        action=ADD,
        form=form,
        asked=asked,
        kept=[each.name for each in _inputs(scene) if form.value(each.name)],
        verdict=verdict(view.trial, draft),
        revisions=revisions_table(view.trial, draft, view.trial.sequence),
    )
