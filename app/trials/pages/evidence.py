"""The page of evidence by dose, and the forms that name what the trial measures."""

import re

from fastapi import Request, Response

from app.errors import NotFound
from app.trials import commands
from app.trials.commands.evidence_requests import EvidenceSettings, PlannedMeasure
from app.trials.commands.ledger import Ledger, View
from app.trials.pages.actions import add_trial_actions
from app.trials.pages.frame import TRIAL, Viewed, trial_url
from app.trials.pages.inputs import Input, Values, initial_form, read_inputs
from app.trials.pages.offers import Action, Scene
from app.trials.queries import entry_words
from app.trials.queries.evidence.cases import case_of
from app.trials.record.evidence import Measure
from app.trials.reports.evidence import shown_evidence
from app.trials.storage import store
from app.web.dependencies import DatabaseSession
from app.web.forms import Form, PostedForm
from app.web.paging import page_of
from app.web.routing import Router
from app.web.templating import environment, redirect, render

router = Router()
environment.globals["shown_evidence"] = shown_evidence
_HOME, _MEASURES = "/evidence", "/evidence/measures"
_KINDS = [
    ("exposure", "Exposure", "Such as AUC or trough. Shown by its geometric mean, and plotted."),
    ("marker", "Marker", "Such as a PD marker. Shown by its change from baseline."),
    ("score", "Score", "Such as a symptom that patients report. Shown by how many are severe."),
]
_MEASURE_INPUTS = [
    Input("text", "name", "Name"),
    Input("one", "kind", "Kind", options=_KINDS),
    Input(
        "text",
        "unit",
        "Unit",
        "Required for an exposure. A value in another unit is refused.",
        optional=True,
    ),
    Input("number", "severe_at", "Severe from", "For a score only.", optional=True),
    Input("flag", "lower_is_worse", "A lower score is worse"),
    Input(
        "textarea",
        "visits",
        "Visits",
        "One a line, in order. To say by which study day a score is due, write “Week 4 = 28”. "
        "With none, a value may name any visit.",
        optional=True,
    ),
    Input(
        "text", "baseline_visit", "Baseline visit", "For a marker or a score.", initial="Baseline"
    ),
]


def _timing_inputs(scene: Scene) -> list[Input]:
    plan, window = scene.trial.evidence_plan, scene.trial.design.dlt_window_days
    cycle = f"For dose intensity. If empty, it is as long as the DLT window: {window} days."
    due = "From the first dose. After that, a missing response shows as due."
    return [
        Input(
            "count",
            "cycle_days",
            "Cycle",
            cycle,
            initial=plan.cycle_days,
            optional=True,
            suffix="days",
        ),
        Input(
            "count",
            "response_due_days",
            "Response due after",
            due,
            initial=plan.response_due_days,
            suffix="days",
        ),
    ]


_TIMING = Action(
    path="/evidence/settings",
    title="Cycle and response",
    summary="The length of a cycle, and when a patient’s response is due. Neither changes a dose.",
    act="plan_evidence",
    command=commands.plan_evidence,
    button="Save",
    done="Saved.",
    inputs=_timing_inputs,
    home=_HOME,
    explained=False,
)


@router.get(TRIAL + _HOME)
def evidence_page(request: Request, view: Viewed, page: int = 1) -> Response:
    trial = view.trial
    patients = page_of([each for each in view.patients if each.treatment.received], page)
    return render(
        request,
        "trials/evidence/page.html",
        view=view,
        shown=shown_evidence(trial, whole=True) if view.access.sees_all else None,
        page=patients,
        cases=[case_of(trial, each) for each in patients.items],
        measures=[
            (each.name, entry_words.measure_words(each)) for each in trial.evidence_plan.measures
        ],
    )


def _measure(view: View, name: str | None) -> Measure | None:
    view.require("plan_evidence")
    measure = None if name is None else view.trial.evidence_plan.measure(name)
    if name is not None and measure is None:
        raise NotFound("The trial has no such measure.")
    return measure


def _measure_page(request: Request, view: View, old: Measure | None, form: Form) -> Response:
    return render(
        request,
        "trials/evidence/form.html",
        view=view,
        tab="Evidence",
        title=f"Change {old.name}" if old else "Add a measure",
        patient=None,
        form=form,
        inputs=_MEASURE_INPUTS,
        removable=bool(old),
        back=trial_url(view, _HOME),
    )


@router.get(TRIAL + _MEASURES)
def ask_measure(request: Request, view: Viewed, measure: str | None = None) -> Response:
    old, form = _measure(view, measure), initial_form(_MEASURE_INPUTS)
    if old:
        lines = (each.name + (f" = {each.day}" if each.day else "") for each in old.visits)
        form = Form(dict(old) | {"visits": "\n".join(lines)})
    return _measure_page(request, view, old, form)


@router.post(TRIAL + _MEASURES)
def save_measure(
    request: Request,
    session: DatabaseSession,
    view: Viewed,
    form: PostedForm,
    measure: str | None = None,
) -> Response:
    old = _measure(view, measure)
    others = view.trial.evidence_plan.measures
    at = others.index(old) if old else len(others)
    rename = {f"measures.{at}.{each.name}": each.name for each in _MEASURE_INPUTS}
    with form.catching(rename):
        new = None if old and form.flag("remove") else _typed_measure(form)
        store.perform(session, view.caller, view.trial.code, _replace_measure, measure, new)
        return redirect(request, trial_url(view, _HOME), "Saved." if new else "Removed.")
    return _measure_page(request, view, old, form)


def _typed_measure(form: Form) -> Values:
    values = read_inputs(form, _MEASURE_INPUTS)
    lines = filter(str.strip, (values["visits"] or "").splitlines())
    found = [re.fullmatch(r"([^=]*)(?:=\s*([0-9]{1,9})\s*)?", line) for line in lines]
    if not all(found):
        form.add_error("visits", "must have a whole number of days after each “=”")
    form.check()
    visits = [{"name": m[1], "day": int(m[2]) if m[2] else None} for m in found if m]
    return PlannedMeasure.model_validate(values | {"visits": visits}).model_dump()


def _replace_measure(ledger: Ledger, name: str | None, new: Values | None) -> None:
    """Under the trial's lock, so that a colleague's other measure is not lost."""
    old, measures = _measure(ledger, name), ledger.trial.evidence_plan.measures
    kept = [new if each is old else each.model_dump() for each in measures] + [new] * (not old)
    commands.plan_evidence(
        ledger, EvidenceSettings.model_validate({"measures": [*filter(None, kept)]})
    )


add_trial_actions(router, [_TIMING])
