"""Small plans cut from the paper's, saved and run through the real commands."""

import pytest

from app.plans.results import Results
from app.plans.runs import load_run, start_run
from app.plans.saved import changed, create_plan
from app.simulation.files import presets


def paper_plan(trials=200, scenarios=(1, 5), **changes):
    """BARD-BOIN and BOIN-SR, in those of the paper's scenarios."""
    plan = presets()["paper-boin"]
    chosen = [plan.scenarios[number - 1] for number in scenarios]
    return changed(plan, **{"trials": trials, "scenarios": chosen, **changes})


def endless_plan(trials=10_000):
    """Each trial waits years for each of 2,000 decisions, and turns millions away."""
    escalation = {"rule": {"method": "boin", "target": 0.25}, "cohort_size": 1}
    design = {"doses": [10, 20, 50, 100, 200], "dlt_window_days": 365}
    design["escalation"] = escalation | {"max_patients": 2000}
    population = {"accrual_per_month": 300, "committee_days": 730}
    return paper_plan(trials, (1,), designs=[design], population=population)


def altered(design, **changes):
    """`backfill__cap=6` changes a nested setting."""
    data = design.model_dump()
    for path, value in changes.items():
        *parents, name = path.split("__")
        holder = data
        for parent in parents:
            holder = holder[parent]
        holder[name] = value
    return type(design).model_validate(data)


@pytest.fixture
def saved(session, user):
    return create_plan(session, user, paper_plan())


@pytest.fixture
def finish(session, user, run_jobs):
    """`finish(plan, calibration)` saves a plan and gives its finished run."""

    def run(plan, calibration=None):
        started = start_run(session, user, create_plan(session, user, plan).id, calibration)
        run_jobs()
        return load_run(session, user, started.id)

    return run


@pytest.fixture
def results_of(session, finish):
    return lambda plan, calibration=None: Results(session, finish(plan, calibration))
