"""Adding a design to a plan by varying one that is there, and removing one."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from itertools import count
from typing import Any

from app.engine.base.values import MAX_IDENTIFIER, MAX_PATIENTS
from app.engine.design import Design
from app.engine.rules.three_plus_three import COHORT, FULL
from app.errors import Refused
from app.plans.saved import changed
from app.simulation.plan import MAX_DESIGNS, Plan

# The paper's benchmark figures for balance come out at this probability, and not at its 0.95.
BENCHMARK_PROBABILITY = 0.85
# As in the paper's comparators.
_EQUAL_ARMS = {"ratio": None, "measure": "range", "site_weight": 0}


@dataclass(frozen=True)
class Comparator:
    label: str
    summary: str
    # Changes a design's fields in place.
    vary: Callable[[Design, dict[str, Any]], None]


def _conventional(design: Design, fields: dict[str, Any]) -> None:
    fields.update(name=f"Conventional {design.escalation.rule.label}", backfill=None)
    if design.randomization:
        fields["randomization"].update(_EQUAL_ARMS, method="blocks", reuse_stage1=False)


def _benchmark(design: Design, fields: dict[str, Any]) -> None:
    if design.randomization is None:
        raise Refused(f"{design.name} has no stage 2, so it has nothing to minimize.")
    fields["name"] = f"Benchmark {design.escalation.rule.label}"
    fields["randomization"].update(
        _EQUAL_ARMS, method="minimization", reuse_stage1=False, probability=BENCHMARK_PROBABILITY
    )


def _three_plus_three(design: Design, fields: dict[str, Any]) -> None:
    _conventional(design, fields)
    stage2 = design.randomization
    room = MAX_PATIENTS - (max(stage2.total, stage2.least_new) if stage2 else 0)
    target = min(0.6, max(0.05, round(design.escalation.rule.target_rate, 6)))
    fields["name"] = "3+3"
    fields["escalation"].update(
        rule={"method": "three_plus_three", "target": target},
        cohort_size=COHORT,
        max_patients=max(COHORT, min(FULL * design.levels, room)),
        max_cohort_size=None,
        stop_at=None,
        titration=None,
        pending=None,
    )


COMPARATORS = {
    "conventional": Comparator(
        "Add the conventional design",
        "The same escalation with no backfill, then new patients in permuted blocks.",
        _conventional,
    ),
    "benchmark": Comparator(
        "Add the paper's benchmark",
        "Minimization over new patients alone, at a probability of "
        f"{BENCHMARK_PROBABILITY}, which gives the paper's figures for balance.",
        _benchmark,
    ),
    "three_plus_three": Comparator(
        "Add a 3+3",
        "The 3+3 with room for six at every level, then new patients in permuted blocks.",
        _three_plus_three,
    ),
}


def with_comparator(plan: Plan, design: Design, kind: str) -> Plan:
    fields = design.model_dump()
    COMPARATORS[kind].vary(design, fields)
    for other in plan.designs:
        if other.model_dump() == Design.model_validate(fields | {"name": other.name}).model_dump():
            raise Refused(f"The plan has that design already: it is {other.name}.")
    return _with(plan, fields)


def with_copy(plan: Plan, design: Design) -> Plan:
    return _with(plan, design.model_dump())


def without_design(plan: Plan, design: Design) -> Plan:
    """A factor that no other design records leaves the population too."""
    if len(plan.designs) == 1:
        raise Refused("A plan needs a design, so its only one cannot be removed.")
    designs = [other for other in plan.designs if other.name != design.name]
    lost = factors_lost_with(plan, design)
    mixes = {name: mix for name, mix in plan.population.factors.items() if name not in lost}
    return changed(plan, designs=designs, population={**dict(plan.population), "factors": mixes})


def factors_lost_with(plan: Plan, design: Design) -> list[str]:
    """The factors with shares or odds ratios that only this design records."""
    others = (other for other in plan.designs if other.name != design.name)
    kept = {factor.name for other in others for factor in other.factors}
    return [name for name in plan.population.factors if name not in kept]


def unused_name(name: str, taken: Iterable[str]) -> str:
    folded = {other.casefold() for other in taken}
    numbered = (f"{name[: MAX_IDENTIFIER - 6]} ({number})" for number in count(2))
    if name.casefold() not in folded:
        return name
    return next(candidate for candidate in numbered if candidate.casefold() not in folded)


def _with(plan: Plan, fields: dict[str, Any]) -> Plan:
    if len(plan.designs) >= MAX_DESIGNS:
        raise Refused(f"A plan may have at most {MAX_DESIGNS} designs. Remove one first.")
    name = unused_name(fields["name"], (design.name for design in plan.designs))
    return changed(plan, designs=[*plan.designs, fields | {"name": name}])
