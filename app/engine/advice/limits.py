"""What stage 2's checks come to in counts, found by putting each count to the rules themselves."""

from bisect import bisect_left
from dataclasses import dataclass

from app.engine.base.counts import Arms
from app.engine.boundaries import merit
from app.engine.design import Design
from app.engine.stage2 import counted, selection


@dataclass(frozen=True)
class CountLimits:
    """For an arm by itself. Pooling with other arms can move them."""

    patients: int
    # Negative if no count passes; all of the patients if none fails.
    most_dlts: int
    # More than the patients if no count passes; 0 if none fails.
    fewest_responses: int


def count_limits(
    design: Design, patients: int, at_look: bool = False, planned_size: int | None = None
) -> CountLimits:
    """BOP2's final test is taken to follow the planned looks. A ratio needs the `planned_size`."""
    criteria, stage2 = (
        selection.criteria_of(design, patients, tabulated=False),
        design.randomization,
    )
    criteria = criteria._replace(patients_per_arm=planned_size or criteria.patients_per_arm)
    planned = stage2.bop2.sizes[:-1] if stage2 and stage2.bop2 else ()

    def arm_with(dlts: int, responses: int) -> Arms:
        arms = Arms(count=1)
        for size in (*(each for each in planned if each < patients), patients):
            arms.patients[0] = arms.evaluated[0] = arms.assessed[0] = size
            if size < patients:
                counted.note_look(arms)
        arms.dlts[0], arms.responses[0] = dlts, responses
        (selection.weigh_arms if at_look else selection.assess_arms)(criteria, arms)
        return arms

    def is_toxic(dlts: int) -> bool:
        arms = arm_with(dlts, 0)
        return selection.fails_interim_safety(criteria, arms, 0) if at_look else not arms.safe[0]

    def is_active(responses: int) -> bool:
        arms = arm_with(0, responses)
        inactive = selection.fails_interim_activity(criteria, arms, 0)
        return not inactive if at_look else bool(arms.active[0])

    counts = range(patients + 1)
    if stage2 and stage2.bop2 and not at_look:
        # BOP2's final test is slow to repeat, and names its own boundaries.
        arms = arm_with(0, 0)
        most = max(-1, int(arms.most_dlts[0]))
        if most >= 0 and is_toxic(most):
            most = bisect_left(counts, True, key=is_toxic) - 1
        return CountLimits(patients, most, min(patients + 1, int(arms.fewest_responses[0])))
    most = bisect_left(counts, True, key=is_toxic) - 1
    return CountLimits(patients, most, bisect_left(counts, True, key=is_active))


def merit_figures(design: Design) -> merit.MeritDesign | None:
    """The exact error and power of the design's own boundaries, with every arm as planned."""
    stage2, counts = design.randomization, design.selection.merit
    if stage2 is None or counts is None:
        return None
    goal = merit.MeritGoal(
        arms=stage2.arms, hypotheses=stage2.hypotheses, correlation=counts.correlation
    )
    return merit.figures(goal, stage2.patients_per_arm, counts.most_dlts, counts.fewest_responses)
