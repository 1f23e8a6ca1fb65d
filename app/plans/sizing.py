"""Reading a size search: the fewest patients an arm that are enough, or why none are."""

from dataclasses import dataclass

from app.plans.calibration import SizeSearch
from app.plans.results import CLEAR_ERRORS, CORRECT_OBD, Results, difference, is_clear
from app.reports.charts import Measured
from app.reports.words import exact_percent

_ROUNDING = 1e-9


@dataclass(frozen=True)
class ScenarioSize:
    scenario: int
    # The smallest size that is enough for this scenario alone.
    size: int | None
    # At the size found for all scenarios, or else at the largest.
    rate: Measured
    # Why the largest size falls short, if it does and no size serves every scenario.
    cause: str


@dataclass(frozen=True)
class Sizing:
    size: int | None
    notes: list[str]
    scenarios: list[ScenarioSize]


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
    rows = []
    for scenario, curve in curves.items():
        alone = enough([scenario])
        falls_short = size is None and sizes[-1] not in alone
        cause = _cause(results, search, scenario, curve) if falls_short else ""
        rate = curve[sizes.index(size or sizes[-1])]
        rows.append(ScenarioSize(scenario, min(alone, default=None), rate, cause))
    notes = _notes(sizes, serving, enough(results.scenarios, CLEAR_ERRORS)) if serving else []
    return Sizing(size, notes, rows)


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
    if short := [larger for larger in sizes if larger > size and larger not in serving]:
        notes.append(f"Some larger sizes fall short again, the last of them {short[-1]}.")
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
    if not is_clear(gain):
        return f"{course}, which is within Monte Carlo error: more trials would show any rise."
    return f"{course}, so try larger sizes." if gain.value > 0 else f"{course}."


def _cause(results: Results, search: SizeSearch, scenario: int, curve: list[Measured]) -> str:
    position = results.designs[0]
    design, level = results.design(position), results.truth(position, scenario).obd_level
    trend = _trend(search, curve)
    if level is None:
        return (
            "No dose is acceptable here, so only selecting nothing is correct, yet an arm often "
            f"passes the safety and activity checks. Stricter cutoffs would help. {trend}"
        )
    called = design.notes().name(level)
    carried = results.figure("obd_carried_forward_pct", position, scenario, len(curve) - 1)
    if carried and carried.value < 100 * search.wanted:
        return (
            f"The true OBD, {called}, reaches stage 2 in only {carried.value:.1f}% of trials, "
            f"so no size can give {exact_percent(search.wanted)}. More arms or a larger stage 1 "
            "may carry it forward more often."
        )
    truth, selection = results.plan.scenarios[scenario], design.selection
    if (
        truth.dlt_rates[level - 1] > selection.toxicity_limit
        or truth.response_rates[level - 1] < selection.response_floor
    ):
        return (
            f"{design.names[level - 1]} is named as the true OBD but breaks the design's own "
            "limits on DLT and response rates, so more patients make it likelier to be ruled out."
        )
    reached = f"reaches stage 2 in {carried.value:.1f}% of trials, but " if carried else ""
    return (
        f"The true OBD, {called}, {reached}is too often passed over by the "
        f"{selection.rule} rule. {trend}"
    )
