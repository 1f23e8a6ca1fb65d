"""The size search, if a plan has one, that bears on the size of a design's arms."""

from sqlalchemy import select
from sqlalchemy.orm import Session

from app.engine.design import Design
from app.plans.calibration import SizeSearch, read_calibration, variants
from app.plans.models import Run
from app.plans.results import CORRECT_OBD, Results
from app.reports.protocol.sample_size import SizesTried
from app.simulation.plan import Plan
from app.simulation.truth import truth_of

_NEWEST = 20


def sizes_tried(session: Session, plan_id: int, plan: Plan, design: Design) -> SizesTried | None:
    """The newest that simulated this very design, among others, in the same scenarios."""
    if design.randomization is None:
        return None
    searches = select(Run).where(
        Run.plan_id == plan_id,
        Run.status == "finished",
        Run.calibration["kind"].astext == "size_search",
    )
    for run in session.scalars(searches.order_by(Run.number.desc()).limit(_NEWEST)).all():
        search = read_calibration(run.calibration)
        assert isinstance(search, SizeSearch)
        if _tried(run.plan, search, design) and run.plan.population == plan.population:
            results = Results(session, run)
            if _same_truth(results, plan, design):
                return _read(results, search, plan)
    return None


def _tried(plan: Plan, search: SizeSearch, design: Design) -> bool:
    size = design.randomization.patients_per_arm if design.randomization else 0
    if search.design != design.name or size not in search.values:
        return False
    (variant,) = variants(plan, search.model_copy(update={"smallest": size, "largest": size}))
    return design in variant.designs


def _same_truth(results: Results, plan: Plan, design: Design) -> bool:
    scenarios = {position: results.plan.scenarios[position] for position in results.scenarios}
    return all(
        scenario in plan.scenarios
        and results.truth(results.designs[0], position).obd_level
        == truth_of(plan, design, scenario).obd_level
        for position, scenario in scenarios.items()
    )


def _read(results: Results, search: SizeSearch, plan: Plan) -> SizesTried:
    correct = {
        int(size): [
            rate.value if rate else 0.0
            for rate in results.across(CORRECT_OBD, results.designs[0], variant)
        ]
        for variant, size in enumerate(search.values)
    }
    names = [results.plan.scenarios[position].name for position in results.scenarios]
    left_out = [scenario.name for scenario in plan.scenarios if scenario.name not in names]
    return SizesTried(search.wanted, results.trials, names, correct, left_out)
