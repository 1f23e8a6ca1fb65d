"""The calculator's page. The answer follows the typing; nothing is stored."""

from typing import Any

from fastapi import Request, Response
from sqlalchemy.orm import Session

from app.accounts.dependencies import SignedIn
from app.accounts.models import User
from app.engine.advice.calculator import stage_of
from app.engine.design import Design
from app.errors import NotFound
from app.plans.editor.calculator import counts
from app.plans.saved import load_plan, plans_of
from app.reports import charts
from app.reports.estimates import exact_interval
from app.simulation.files import presets
from app.web.dependencies import DatabaseSession
from app.web.design_form import design_values, read_design, starting_design
from app.web.design_form.doses import filled_rows
from app.web.forms import Form, PostedForm
from app.web.routing import Router
from app.web.templating import environment, render

router = Router(prefix="/calculator")

environment.globals["exact_interval"] = exact_interval

_RECENT_PLANS = 30
_CHART_WIDTH = 520


@router.get("")
def open_calculator(
    request: Request, session: DatabaseSession, user: SignedIn, source: str = ""
) -> Response:
    form = Form(design_values(_design_from(session, user, source) if source else starting_design()))
    return _page(request, session, user, form)


@router.post("")
def calculate(
    request: Request, session: DatabaseSession, user: SignedIn, form: PostedForm
) -> Response:
    if form.value("action") == "load":
        try:
            loaded = Form(design_values(_design_from(session, user, form.value("source"))))
        except NotFound:
            form.add_error("source", "Choose a design from the list, then load it.")
        else:
            if counts.carry_counts(form, loaded):
                return _page(request, session, user, loaded)
            form.add_error(
                "source", "That design has too few levels for your counts, or lacks one by name."
            )
    return _page(request, session, user, form)


@router.post("/answer")
def follow_typing(request: Request, _: SignedIn, form: PostedForm) -> Response:
    return render(request, "plans/editor/calculator_reply.html", status_code=200, **_worked(form))


def _page(request: Request, session: Session, user: User, form: Form) -> Response:
    sources = []
    for row in session.scalars(plans_of(user).limit(_RECENT_PLANS)):
        sources += [
            (f"plan.{row.id}.{design['name']}", f"{row.content['name']}: {design['name']}")
            for design in row.content["designs"]
        ]
    sources += [
        (f"preset.{slug}.{plan.designs[0].name}", f"{plan.name}: {plan.designs[0].name}")
        for slug, plan in presets().items()
    ]
    return render(request, "plans/editor/calculator.html", sources=sources, **_worked(form))


def _design_from(session: Session, user: User, source: str) -> Design:
    """`source` is `preset.SLUG.DESIGN` or `plan.ID.DESIGN`."""
    kind, _, rest = source.partition(".")
    key, _, name = rest.partition(".")
    plan = presets().get(key) if kind == "preset" else None
    if kind == "plan" and key.isdecimal() and len(key) < 10:
        plan = load_plan(session, user, int(key)).plan
    for design in plan.designs if plan else ():
        if design.name == name:
            return design
    raise NotFound("That design has been renamed or removed.")


def _worked(form: Form) -> dict[str, Any]:
    design, chart, intervals = read_design(form), None, None
    result = counts.calculate(form, design) if design and counts.has_counts(form) else None
    if result:
        asked = result.question
        stage = stage_of(asked)
        chart = charts.dose_toxicity(stage, width=_CHART_WIDTH)
        observed = list(map(exact_interval, asked.dlts, asked.evaluated))
        intervals = stage.intervals() if asked.design.escalation.rule.has_model else observed
    doses, columns = filled_rows(form), counts.columns_of(form)
    return {
        "form": form,
        "design": design,
        "result": result,
        "chart": chart,
        "intervals": intervals,
        "doses": doses,
        "ladder": repr((doses, *columns)),
        "columns": columns,
    }
