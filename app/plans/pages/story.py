"""Stepping through one simulated trial."""

from urllib.parse import urlencode

from fastapi import Request, Response

from app.accounts.dependencies import SignedIn
from app.errors import NotFound, Refused
from app.plans.pages.run_words import one_of, run_context
from app.plans.runs import load_run
from app.plans.stepping import moment_at, scenes_of, story_of
from app.plans.tasks import SOURCE_HASH
from app.simulation.truth import truth_of
from app.web.dependencies import DatabaseSession
from app.web.forms import QueryForm
from app.web.routing import Router
from app.web.templating import is_htmx, render

router = Router()


@router.get("/runs/{run_id:int}/trial")
def simulated_trial(
    request: Request, session: DatabaseSession, user: SignedIn, run_id: int, form: QueryForm
) -> Response:
    run = load_run(session, user, run_id)
    if run.calibration is not None:
        raise NotFound("A calibration has no such page.")
    plan = run.plan
    position = one_of(form, "design", list(range(len(plan.designs))))
    scenario = one_of(form, "scenario", list(range(len(plan.scenarios))))
    form.set("trial", form.value("trial").strip() or 1)
    trial = form.integer("trial")
    if trial is not None and not 1 <= trial <= plan.trials:
        form.add_error("trial", f"must be from 1 to {plan.trials:,}")
    context = {"form": form, "focus": position, "story": None, **run_context(session, user, run)}
    if trial is None or form.errors:
        return render(request, "plans/run/trial.html", **context)

    design = plan.designs[position]
    try:
        story = story_of(plan.model_dump_json(), position, scenario, trial - 1)
    except Refused as refusal:
        context["refusal"] = refusal.message
        return render(request, "plans/run/trial.html", status_code=409, **context)
    scenes = scenes_of(story, design)
    step = one_of(form, "step", list(range(len(scenes))))
    address = {"design": position + 1, "scenario": scenario + 1}
    context |= {
        "story": story,
        "design": design,
        "scenario": plan.scenarios[scenario],
        "truth": truth_of(plan, design, plan.scenarios[scenario]),
        "trial": trial,
        "scenes": scenes,
        "step": step,
        "moment": moment_at(story, design, scenes[step]),
        "address": f"/runs/{run.id}/trial?{urlencode(address)}",
        "is_upgraded": run.source_hash not in (None, SOURCE_HASH),
    }
    template = "scene" if is_htmx(request) else "trial"
    return render(request, f"plans/run/{template}.html", **context)
