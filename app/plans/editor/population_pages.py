"""Who a plan's patients are and how they arrive, and how many trials are simulated."""

from collections.abc import Sequence
from typing import Any

from fastapi import Request, Response
from pydantic import ValidationError

from app.accounts.dependencies import SignedIn
from app.engine.base.faults import faults_from
from app.engine.design.factors import Factor
from app.plans.editor.revision import factors_of
from app.plans.editor.saving import note_if_stale, save_and_go
from app.plans.saved import SavedPlan, changed, load_plan
from app.simulation.plan import FactorMix, Plan, Population
from app.web.dependencies import DatabaseSession
from app.web.design_form.controls import controls_of, read_values, typed_values
from app.web.forms import Form, PostedForm
from app.web.routing import Router
from app.web.templating import render

router = Router(prefix="/plans/{plan_id}/population")

SETTINGS = controls_of(Population, "population", without={"factors"})
SIMULATION = controls_of(Plan, without=Plan.model_fields.keys() - {"trials", "seed"})


@router.get("")
def edit_population(
    request: Request, session: DatabaseSession, user: SignedIn, plan_id: int
) -> Response:
    saved = load_plan(session, user, plan_id)
    form = Form({"version": saved.version, **population_values(saved.plan)})
    return _page(request, saved, form, unsaved=False)


@router.post("")
def save_population(
    request: Request, session: DatabaseSession, user: SignedIn, plan_id: int, form: PostedForm
) -> Response:
    saved = load_plan(session, user, plan_id, "edit")
    with form.catching():
        note_if_stale(form, saved)
        population = read_values(SETTINGS, form)
        factors = factors_of(saved.plan.designs).values()
        mixes = {factor.name: _read_mix(form, factor) for factor in factors}
        population["factors"] = {name: mix for name, mix in mixes.items() if mix}
        plan = changed(saved.plan, population=population, **read_values(SIMULATION, form))
        form.check()
        return save_and_go(
            request,
            session,
            user,
            form,
            saved,
            plan,
            message="Saved the population.",
            here="/population",
            onward="",
        )
    return _page(request, saved, form, unsaved=True)


def population_values(plan: Plan) -> dict[str, Any]:
    values = typed_values(SETTINGS, plan.population) | typed_values(SIMULATION, plan)
    for name, mix in plan.population.factors.items():
        for column, numbers in mix:
            values |= {f"{_inputs(name)}.{column}.{at}": n for at, n in enumerate(numbers or ())}
    return values


def _inputs(factor_name: str) -> str:
    """By name, so that a colleague's change to the factors cannot move figures to another."""
    return f"mixes.{factor_name.encode().hex()}"


def _read_mix(form: Form, factor: Factor) -> FactorMix | None:
    """Empty shares are equal, and an empty odds ratio is 1. None if all is empty, or at fault."""
    start, size, errors_before = _inputs(factor.name), len(factor.level_names), len(form.errors)
    shares = [f"{start}.shares.{at}" for at in range(size)]
    ratios = [f"{start}.odds_ratios.{at}" for at in range(size)]
    data: dict[str, Any] = {"shares": [round(1 / size, 4)] * size}
    if _any_typed(form, shares):
        data["shares"] = [form.rate(name) for name in shares]
    if _any_typed(form, ratios):
        numbers = (form.number(name, required=False) for name in ratios)
        data["odds_ratios"] = [1.0 if number is None else number for number in numbers]
    try:
        mix = FactorMix.model_validate(data)
    except ValidationError as error:
        for fault in faults_from(error):
            form.add_error(f"{start}.{fault.field}", fault.message)
        return None
    return mix if _any_typed(form, shares + ratios) and len(form.errors) == errors_before else None


def _any_typed(form: Form, names: Sequence[str]) -> bool:
    return any(form.value(name).strip() for name in names)


def _page(request: Request, saved: SavedPlan, form: Form, *, unsaved: bool) -> Response:
    factors = factors_of(saved.plan.designs)
    has_sites = form.value("population.site_shares") or any(
        design.randomization and design.randomization.site_weight for design in saved.plan.designs
    )
    return render(
        request,
        "plans/editor/population.html",
        saved=saved,
        form=form,
        unsaved=unsaved,
        settings=[each for each in SETTINGS if each.key != "site_shares" or has_sites],
        simulation=SIMULATION,
        factors={_inputs(name): factor for name, factor in factors.items()},
        columns=FactorMix.model_fields,
    )
