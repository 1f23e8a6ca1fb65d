"""A run as lists and headings describe it, and what every page of a run needs."""

from contextlib import suppress
from dataclasses import dataclass
from typing import Any

from sqlalchemy.orm import Session

from app.accounts.models import User
from app.errors import NotFound
from app.plans.calibration import SizeSearch, read_calibration, setting_of
from app.plans.models import Run
from app.plans.runs import trials_from
from app.plans.saved import SavedPlan, load_plan
from app.reports.words import exact, exact_percent, listed
from app.simulation.plan import Plan
from app.web.forms import Form
from app.web.templating import plural

_STATUSES = {
    "queued": ("Waiting", "neutral"),
    "compiling": ("Running", "info"),
    "running": ("Running", "info"),
    "finished": ("Finished", "success"),
    "cancelled": ("Cancelled", "neutral"),
    "failed": ("Failed", "danger"),
}


@dataclass(frozen=True)
class RunLine:
    run: Run
    url: str
    what: str
    trials: int
    status: tuple[str, str]
    # Whether the plan's designs, scenarios or population have changed since.
    is_dated: bool


def describe_run(run: Run, saved: SavedPlan | None) -> RunLine:
    plan, calibration = run.plan, read_calibration(run.calibration)
    if calibration is None:
        what = f"{plural(len(plan.designs), 'design')} in {plural(len(plan.scenarios), 'scenario')}"
    elif isinstance(calibration, SizeSearch):
        what = f"Patients per arm for {exact_percent(calibration.wanted)} correct selection"
    else:
        values = listed(map(exact, calibration.values))
        what = f"{setting_of(calibration).label}: {values}"
    return RunLine(
        run,
        f"/runs/{run.id}",
        what,
        (calibration and calibration.trials) or plan.trials,
        _STATUSES[run.status],
        saved is not None and _substance(saved.plan) != _substance(plan),
    )


def _substance(plan: Plan) -> object:
    return plan.designs, plan.scenarios, plan.population


def run_context(session: Session, user: User, run: Run) -> dict[str, Any]:
    """`saved` is None for a trial's member who cannot see the plan itself."""
    saved = None
    with suppress(NotFound):
        saved = load_plan(session, user, run.plan_id)
    return {
        "saved": saved,
        "run": run,
        "line": describe_run(run, saved),
        "trial_codes": trials_from(session, user, run),
    }


def chosen(form: Form, name: str, positions: list[int], usual: int | None) -> int | None:
    """A position that the address gives as a number from 1. The form then shows it."""
    position = {str(position + 1): position for position in positions}.get(form.value(name), usual)
    form.set(name, None if position is None else position + 1)
    return position


def one_of(form: Form, name: str, positions: list[int]) -> int:
    return chosen(form, name, positions, positions[0]) or 0
