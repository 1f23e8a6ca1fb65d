"""Ready-made scenarios: a standard set for any ladder, and the paper's."""

from collections.abc import Sequence

from scipy.special import expit, logit

from app.engine.base.values import MAX_IDENTIFIER
from app.engine.design import Design
from app.simulation.files import presets
from app.simulation.plan import Scenario

# Steps in log odds from one level to the next, near those of the paper's scenarios.
_TOXICITY_STEP = 0.85
_RESPONSE_STEP = 0.9
_GENTLE_STEP = 0.3


def standard_scenarios(designs: Sequence[Design], early_plateau: bool = True) -> list[Scenario]:
    """Rising, plateau, all toxic and none active, about the first design's target and limits.

    A set that the first release made has no early plateau.
    """
    design = designs[0]
    levels, target, selection = design.levels, design.escalation.rule.target_rate, design.selection
    # Escalation passes over a reserve, so the truth is put at the doses that are planned.
    planned = [j for j in range(1, levels + 1) if j not in (design.reserve_levels or ())]
    count, called = len(planned), design.notes().name
    low, middle = planned[min(count, max(2, round(count / 3))) - 1], planned[count // 2]
    good = min(0.9, selection.response_floor + 0.2)
    curves = {}
    for mtd in sorted({low, middle, levels}):
        curves[f"Rising, MTD at {called(mtd)}"] = (
            _curve(levels, mtd, target, _TOXICITY_STEP, _TOXICITY_STEP),
            _curve(levels, mtd, good, _RESPONSE_STEP, _GENTLE_STEP),
        )
    for mtd in sorted({middle, levels} - {planned[0]}):
        under = planned[planned.index(mtd) - 1]
        curves[f"Plateau from {called(under)}"] = (
            _curve(levels, mtd, target, _TOXICITY_STEP, _TOXICITY_STEP),
            _curve(levels, under, good, _RESPONSE_STEP, 0),
        )
    if early_plateau and count > 2:
        # At least two steps under the MTD, where arms at the MTD and just below it miss it.
        early = planned[min(1, count - 3)]
        curves[f"Early plateau from {called(early)}"] = (
            _curve(levels, levels, target, _TOXICITY_STEP, _TOXICITY_STEP),
            _curve(levels, early, good, _RESPONSE_STEP, 0),
        )
    toxic = min(0.95, max(target + 0.2, selection.toxicity_limit + 0.15))
    curves["All toxic"] = (
        _curve(levels, 1, toxic, 0, _GENTLE_STEP),
        _curve(levels, 1, good, 0, _GENTLE_STEP),
    )
    curves["None active"] = (
        _curve(levels, middle, target, _TOXICITY_STEP, _TOXICITY_STEP),
        _curve(levels, levels, max(0.001, selection.response_floor / 3), _GENTLE_STEP, 0),
    )
    titrates = any(other.escalation.titration for other in designs)
    return [
        Scenario(
            name=name[:MAX_IDENTIFIER],
            dlt_rates=dlts,
            response_rates=responses,
            grade2_rates=tuple(round(min(1.5 * p, 1 - p), 2) for p in dlts) if titrates else None,
        )
        for name, (dlts, responses) in curves.items()
    ]


def none_active(designs: Sequence[Design], position: int = 0) -> Scenario:
    """The standard scenario of an inactive drug, about the target and limits of one design."""
    return standard_scenarios([designs[position], *designs])[-1]


def paper_scenarios(levels: int) -> Sequence[Scenario]:
    """Empty unless the paper has scenarios for a ladder of this length."""
    fitting = (plan for plan in presets().values() if plan.designs[0].levels == levels)
    return max((plan.scenarios for plan in fitting), key=len, default=())


def _curve(levels: int, anchor: int, rate: float, below: float, above: float) -> tuple[float, ...]:
    """Through `rate` at the anchor level, by the given steps in log odds on either side."""
    steps = (
        (level - anchor) * (below if level < anchor else above) for level in range(1, levels + 1)
    )
    rates = (min(0.95, max(0.01, float(expit(logit(rate) + step)))) for step in steps)
    return tuple(round(rate, 3) if abs(p - rate) < 1e-9 else round(p, 2) for p in rates)
