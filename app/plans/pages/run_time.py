"""The line beside a button that starts a slow run. It follows the typing, and a worker's timing."""

from collections.abc import Sequence
from contextlib import suppress
from typing import Literal

from fastapi import Request, Response

from app.accounts.dependencies import SignedIn
from app.engine.base.values import MAX_PATIENTS
from app.errors import Invalid
from app.plans.calibration import MAX_SIZES, MAX_VALUES, Sweep, positions, usual_sizes
from app.plans.pages.calibration import parse_values
from app.plans.run_time import Workload
from app.plans.saved import load_plan
from app.plans.side_jobs import commands
from app.plans.work import Work
from app.simulation.plan import MAX_TRIALS, Plan
from app.web.dependencies import DatabaseSession
from app.web.forms import Form, PostedForm
from app.web.routing import Router
from app.web.templating import render

router = Router()
Kind = Literal["run", "sweep", "size"]


@router.post("/plans/{plan_id:int}/run-time")
def run_time(
    request: Request,
    session: DatabaseSession,
    user: SignedIn,
    plan_id: int,
    form: PostedForm,
    of: Kind = "run",
) -> Response:
    plan = load_plan(session, user, plan_id, "edit").plan
    work = _workload(plan, form, of)
    job = commands.time_plan(session, user, plan_id, plan) if work.may_be_slow else None
    waiting = job and commands.waiting_for(session, job)
    return render(
        request,
        "plans/run_time.html",
        words=work.words(commands.speeds_found(job), compiling=waiting == "compiler"),
        again=job and job.is_under_way and waiting != "worker",
    )


def _workload(plan: Plan, form: Form, of: Kind) -> Workload:
    """What cannot be read counts as the least: its fault is named when the run is asked for."""
    trials = _within(form.integer("trials", required=False) or plan.trials, MAX_TRIALS)
    if of == "run":
        return Workload.of(plan, trials)
    names, values, is_shared = [design.name for design in plan.designs], 2, of == "size"
    designs = positions(names, form.values("designs" if of == "sweep" else "design"))
    sizes: Sequence[float] = ()
    if of == "sweep":
        with suppress(ValueError, Invalid):
            typed = parse_values(form.value("values"))
            values = _within(len(typed), MAX_VALUES)
            chosen = {"setting": form.value("setting"), "designs": form.values("designs")}
            is_shared = Work(plan, Sweep.model_validate(chosen | {"values": typed})).is_shared
            sizes = typed if form.value("setting").endswith("patients_per_arm") else ()
    elif designs:
        usual = zip(("smallest", "largest"), usual_sizes(plan.designs[designs[0]]), strict=True)
        smallest, largest = (form.integer(end, required=False) or size for end, size in usual)
        values = _within(largest - smallest + 1, MAX_SIZES)
        sizes = [_within(smallest + step, MAX_PATIENTS) for step in range(values)]
    own, sharing = (1, values - 1) if is_shared else (values, 0)
    return Workload(plan, trials, own * len(form.values("scenarios")), designs, sharing, sizes)


def _within(number: int, most: int) -> int:
    return min(max(1, number), most)
