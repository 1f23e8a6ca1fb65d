"""Reading a size search: the fewest patients an arm that are enough, or why none are."""

from dataclasses import dataclass

from app.engine.design import Design
from app.plans.calibration import SizeSearch, notes_of, with_arm_size
from app.plans.results import CLEAR_ERRORS, CORRECT_OBD, Results, difference, is_clear
from app.reports.charts import Measured
from app.reports.words import exact_percent
from app.simulation.plan import Plan, Scenario
from app.simulation.truth import has_nulls, null_levels, truth_of

_ROUNDING = 1e-9
# In points. A rate that surely gains less over half of the sizes has stopped rising.
_SLIGHT_RISE = 1


@dataclass(frozen=True)
class ScenarioSize:
    scenario: int
    # The smallest size that is enough for this scenario alone.
    size: int | None
    # At the size found for all scenarios, or else at the largest.
    rate: Measured
    # Why the largest size falls short, if it does and no size serves every scenario.
    cause: str
    # The smallest from which every larger size tried is enough too.
    steady_size: int | None = None


@dataclass(frozen=True)
class Sizing:
    size: int | None
    notes: list[str]
    scenarios: list[ScenarioSize]
    # The smallest from which every larger size tried serves every scenario too.
    steady_size: int | None = None


def read_sizing(results: Results, search: SizeSearch) -> Sizing:
    sizes, goal = [int(size) for size in search.values], 100 * search.wanted
    design = results.designs[0]
    curves = {
        scenario: [
            results.figure(CORRECT_OBD, design, scenario, variant) or Measured(0)
            for variant in range(len(sizes))
        ]
        for scenario in results.scenarios
    }

    def enough(scenarios: list[int], errors: float = 0) -> list[int]:
        def reaches(rate: Measured) -> bool:
            return rate.value - errors * (rate.se or 0) >= goal - _ROUNDING

        return [
            size
            for variant, size in enumerate(sizes)
            if all(reaches(curves[scenario][variant]) for scenario in scenarios)
        ]

    serving = enough(results.scenarios)
    size = min(serving, default=None)
    rows, dips = [], []
    for scenario, curve in curves.items():
        alone = enough([scenario])
        falls_short = size is None and sizes[-1] not in alone
        cause = _cause(results, search, scenario, curve) if falls_short else ""
        rate = curve[sizes.index(size or sizes[-1])]
        rows.append(
            ScenarioSize(scenario, min(alone, default=None), rate, cause, _steady(sizes, alone))
        )
        if size is None and (dip := _last_dip(sizes, alone)):
            name = results.plan.scenarios[scenario].name
            dips.append(f"“{name}” reaches the goal at {alone[0]} but falls short again at {dip}.")
    notes = _notes(sizes, serving, enough(results.scenarios, CLEAR_ERRORS)) if serving else dips
    notes += notes_of(results.plan, search)
    if size and (counts := with_arm_size(results.design(design), size).selection.merit):
        notes.append(
            f"At {size} the boundaries simulated were at most {counts.most_dlts} with a DLT and "
            f"at least {counts.fewest_responses} with a response."
        )
    return Sizing(size, notes, rows, _steady(sizes, serving))


def _last_dip(sizes: list[int], enough: list[int]) -> int | None:
    """The largest size that falls short although a smaller one does not."""
    return max((size for size in sizes if enough and enough[0] < size not in enough), default=None)


def _steady(sizes: list[int], enough: list[int]) -> int | None:
    return min((size for size in enough if size > (_last_dip(sizes, enough) or 0)), default=None)


def _notes(sizes: list[int], serving: list[int], surely: list[int]) -> list[str]:
    size, notes = serving[0], []
    if size == sizes[0] > 1:
        notes.append("That is the smallest size tried; a smaller one may also do.")
    if not surely:
        notes.append("No size clears the goal by more than Monte Carlo error: run more trials.")
    elif surely[0] > size:
        notes.append(
            f"At {size} the margin is within Monte Carlo error; {surely[0]} is the first size "
            "to clear the goal by more than that."
        )
    if dip := _last_dip(sizes, serving):
        notes.append(f"Some larger sizes fall short again, the last of them {dip}.")
        if steady := _steady(sizes, serving):
            notes.append(f"Every size tried from {steady} on reaches the goal.")
    return notes


def _trend(search: SizeSearch, curve: list[Measured]) -> str:
    """Over the upper half of the sizes. Too few trials to see a rise is no sign of a plateau."""
    middle = (len(curve) - 1) // 2
    gain = difference(curve[-1], curve[middle])
    if gain is None or len(curve) == 1:
        return "Try a range of sizes."
    course = (
        f"The rate goes from {curve[middle].value:.1f}% at {search.values[middle]:g} an arm to "
        f"{curve[-1].value:.1f}% at {search.values[-1]:g}"
    )
    if is_clear(gain):
        return f"{course}, so try larger sizes." if gain.value > 0 else f"{course}."
    if gain.se and gain.value + CLEAR_ERRORS * gain.se < _SLIGHT_RISE:
        return f"{course}, so larger arms do little."
    return f"{course}, which is within Monte Carlo error: more trials would show any rise."


def _cause(results: Results, search: SizeSearch, scenario: int, curve: list[Measured]) -> str:
    position = results.designs[0]
    design, level = results.design(position), results.truth(position, scenario).obd_level
    trend = _trend(search, curve)
    if level is None:
        stricter = "boundaries" if has_nulls(design) else "cutoffs"
        return (
            "No dose is acceptable here, so only selecting nothing is correct, yet an arm often "
            f"passes the safety and activity checks. Stricter {stricter} would help. {trend}"
        )
    called = design.notes().name(level)
    truth, selection = results.plan.scenarios[scenario], design.selection
    carried = results.figure("obd_carried_forward_pct", position, scenario, len(curve) - 1)
    if carried and carried.value < 100 * search.wanted:
        return (
            f"The true OBD, {called}, reaches stage 2 in only {carried.value:.1f}% of trials, "
            f"so no size can give {exact_percent(search.wanted)}. "
            f"{_how_to_reach(results.plan, design, truth, level)}"
        )
    if level in null_levels(design, truth):
        return (
            f"The true OBD, {called}, is at or beyond a null hypothesis of the design, "
            "which is built to rule it out at any size."
        )
    if (
        truth.dlt_rates[level - 1] > selection.toxicity_limit
        or truth.response_rates[level - 1] < selection.response_floor
    ):
        return (
            f"{design.names[level - 1]} is named as the true OBD but breaks the design's own "
            "limits on DLT and response rates, so more patients make it likelier to be ruled out."
        )
    reached = f"reaches stage 2 in {carried.value:.1f}% of trials, but " if carried else ""
    fate = f"passed over by the {selection.rule} rule"
    closed = results.figure("arm_closed_pct", position, scenario, len(curve) - 1)
    if closed and closed.value:
        fate = f"closed early or {fate}; {closed.value:.1f}% of trials close an arm"
    return f"The true OBD, {called}, {reached}is too often {fate}. {trend}"


def _how_to_reach(plan: Plan, design: Design, scenario: Scenario, obd: int) -> str:
    """A larger stage 1 only finds the design's own MTD more surely, which may lead away."""
    alone = plan.model_copy(update={"designs": (design,)})
    mtd = truth_of(alone, design, scenario.model_copy(update={"true_mtd_level": None})).mtd_level
    stage2, no_help = design.randomization, "so a larger stage 1 would not help."
    if stage2 is None or mtd is None or obd > mtd:
        return f"It is above the doses that stage 1 seeks, {no_help} A higher target may."
    if obd in (design.reserve_levels or ()):
        return "It is a reserve dose, which is an arm only in the trials that have used it."
    if design.escalation.rule.reads_responses:
        return "Stage 1 ranks other doses above it. More arms or a larger stage 1 may help."
    if stage2.choose == "lowest_active":
        return "More arms, or another share of the best response rate, may reach it more often."
    above = [j for j in range(obd + 1, mtd + 1) if j not in (design.reserve_levels or ())]
    if len(above) >= stage2.arms:
        return (
            f"It is too far below the MTD to be among {stage2.arms} arms, {no_help} "
            "More arms, or reaching down to the lowest active dose, may."
        )
    early = ", with a higher early stopping size," if design.escalation.stop_at else ""
    return f"More arms or a larger stage 1{early} may carry it forward more often."
