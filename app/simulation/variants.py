"""Which variants of a plan can share the simulated patients of one stage 1, or of both stages."""

from collections.abc import Sequence
from itertools import pairwise

from app.engine.design import Design
from app.engine.stage1.recipe import recipe_of
from app.engine.stage2 import roster
from app.simulation.plan import Plan


def share_stage1(plans: Sequence[Plan], design: int) -> bool:
    """Whether each trial of this design has the same stage 1 in them all, and one loop runs it."""
    if len(plans) == 1:
        return True
    first, *others = (_before_stage2(plan, plan.designs[design]) for plan in plans)
    return all(other == first for other in others)


def _before_stage2(plan: Plan, design: Design) -> tuple[object, ...]:
    return (
        (plan.seed, plan.population, plan.scenarios, list(plan.factor_mixes.items())),
        design.model_dump(exclude={"randomization", "selection", "factors"}),
        [(factor.name, factor.levels) for factor in design.factors],
        # A rule that reads responses has its aims from stage 2, and puts forward as many arms.
        (recipe_of(design), design.randomization and design.randomization.arms),
        (roster.is_needed(design), roster.ratio_of(design) is None),
    )


def are_nested(designs: Sequence[Design]) -> bool:
    """Whether each one's stage 2 is the last one's, carried on.

    Minimization does not know the planned size. Blocks and interim looks do.
    """
    stages = [design.randomization for design in designs if design.randomization]
    unsized = {"randomization": {"patients_per_arm": True}, "selection": {"merit": True}}
    first, *others = (design.model_dump(exclude=unsized) for design in designs)
    return (
        all(other == first for other in others)
        and all(stage.method == "minimization" and not stage.monitoring for stage in stages)
        and all(one.patients_per_arm <= next.patients_per_arm for one, next in pairwise(stages))
    )
