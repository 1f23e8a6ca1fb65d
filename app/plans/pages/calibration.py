"""Asking for a sweep or a size search."""

import re
from typing import Any

from fastapi import Request, Response
from sqlalchemy.orm import Session

from app.accounts.dependencies import SignedIn
from app.plans.calibration import SizeSearch, Sweep, has_setting, usual_sizes
from app.plans.models import Run
from app.plans.pages.run_words import describe_run
from app.plans.runs import runs_of, start_run
from app.plans.saved import SavedPlan, load_plan
from app.plans.sweepable import ALL_SETTINGS, SETTINGS, settings_of
from app.reports.words import exact
from app.simulation.plan import Plan
from app.typed import parse_number, parse_rate
from app.web.dependencies import DatabaseSession
from app.web.forms import Form, PostedForm
from app.web.routing import Router
from app.web.templating import redirect, render

router = Router(prefix="/plans/{plan_id:int}/calibration")
_USUAL_TRIALS = 10_000


def _grouped_settings(plan: Plan) -> dict[str, list[tuple[str, str]]]:
    """Under each heading, the names and labels. A label gives the value in the plan now."""
    groups: dict[str, list[tuple[str, str]]] = {}
    designs = {design: design.model_dump() for design in plan.designs}
    for name, setting in settings_of(plan).items():
        now: Any = next(data for design, data in designs.items() if has_setting(design, name))
        now = now | {"population": plan.population.model_dump()}
        for part in setting.path.split("."):
            now = now[int(part) if part.isdecimal() else part]
        label = setting.label + (f" (now {exact(now)})" if isinstance(now, int | float) else "")
        heading = "Most often swept" if name in SETTINGS else setting.group
        groups.setdefault(heading, []).append((name, label))
    return groups


def _page(request: Request, session: Session, saved: SavedPlan, **posted: Form) -> Response:
    plan = saved.plan
    usual = {
        "scenarios": [scenario.name for scenario in plan.scenarios],
        "trials": min(plan.trials, _USUAL_TRIALS),
    }
    sweep = posted.get("sweep") or Form({**usual, "designs": [d.name for d in plan.designs]})
    search = posted.get("search") or Form({**usual, "wanted": "60%"})
    sweep.prefix, search.prefix = "sweep", "search"
    runs = session.scalars(runs_of(saved.id).where(Run.calibration.is_not(None)).limit(10))
    return render(
        request,
        "plans/calibration.html",
        saved=saved,
        form=next(iter(posted.values()), None),
        sweep=sweep,
        search=search,
        groups=_grouped_settings(plan),
        examples={name: setting.example for name, setting in SETTINGS.items()},
        sizes={design.name: usual_sizes(design) for design in plan.designs if design.randomization},
        runs=[describe_run(run, saved) for run in runs],
    )


@router.get("")
def ask(request: Request, session: DatabaseSession, user: SignedIn, plan_id: int) -> Response:
    return _page(request, session, load_plan(session, user, plan_id))


def parse_values(text: str) -> list[float]:
    """ "6, 9, 12", "6,9,12", "0,8; 0,9" or "80% 90%", in any order."""
    text = text.strip(" ,;")
    if ";" in text:
        text = re.sub(r"(?<=[0-9]),(?=[0-9])", ".", text)
    elif re.search(r"\s", text):
        # Without semicolons, only a comma after a lone 0 is surely a decimal one.
        text = re.sub(r"(?<![0-9.,])0,(?=[0-9])", "0.", text)
    words = re.split(r"[,;\s]+", text)
    try:
        return sorted({(parse_rate if "%" in word else parse_number)(word) for word in words})
    except ValueError:
        raise ValueError("must be numbers with commas between them, such as 6, 9, 12") from None


def _shared_answers(form: Form) -> dict[str, Any]:
    return {"scenarios": _ticked(form, "scenarios"), "trials": form.integer("trials")}


def _ticked(form: Form, name: str) -> list[str]:
    if not form.values(name):
        form.add_error(name, "must have at least one ticked")
    return form.values(name)


@router.post("/sweep")
def start_sweep(
    request: Request, session: DatabaseSession, user: SignedIn, plan_id: int, form: PostedForm
) -> Response:
    saved = load_plan(session, user, plan_id, "edit")
    with form.catching():
        sweep = Sweep.model_validate(
            {
                "setting": form.choice("setting", ALL_SETTINGS),
                "values": form.read("values", parse_values),
                "designs": _ticked(form, "designs"),
                **_shared_answers(form),
            }
        )
        form.check()
        return redirect(request, f"/runs/{start_run(session, user, plan_id, sweep).id}")
    return _page(request, session, saved, sweep=form)


@router.post("/size")
def start_size_search(
    request: Request, session: DatabaseSession, user: SignedIn, plan_id: int, form: PostedForm
) -> Response:
    saved = load_plan(session, user, plan_id, "edit")
    with form.catching():
        # An end that is left empty is fitted to the design.
        ends = {
            end: form.integer(end) for end in ("smallest", "largest") if form.value(end).strip()
        }
        search = SizeSearch.model_validate(
            {
                "design": form.text("design"),
                "wanted": form.rate("wanted"),
                **ends,
                **_shared_answers(form),
            }
        )
        form.check()
        return redirect(request, f"/runs/{start_run(session, user, plan_id, search).id}")
    return _page(request, session, saved, search=form)
