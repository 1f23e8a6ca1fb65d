"""Stage 2's limits in counts, with the errors and power of MERIT or BOP2, to show beside a form."""

from pydantic import BaseModel

from app.engine.advice.limits import CountLimits, count_limits, merit_figures
from app.engine.base.reasons import counted, percent
from app.engine.design import Design
from app.engine.design.stage2 import Randomization

_MOST_LOOKS = 20
# Each keeps the work to about a tenth of a second.
_QUICK_SIZE = 200
_QUICK_MERIT_PATIENTS = 150
_QUICK_BOP2_SQUARES = 1500


class Limits(BaseModel):
    # An arm's size at each look, with the arms even, and at the end.
    rows: list[CountLimits]
    looks_left_out: int
    # Empty under the posterior cutoffs, which state no error.
    method: str
    figures: list[tuple[str, str]]
    # Under an unequal ratio the rows are for the largest arm.
    is_unequal: bool = False

    @property
    def sentence(self) -> str:
        end = self.rows[-1]
        opening = f"With {counted(end.patients, 'patient')}"
        if end.most_dlts < 0 or end.fewest_responses > end.patients:
            return f"{opening}, no arm can pass."
        failures = []
        responses, dlts = end.fewest_responses - 1, end.most_dlts + 1
        if responses >= 0:
            failures.append(f"{responses} {'or fewer ' * bool(responses)}responses")
        if dlts <= end.patients:
            failures.append(f"{dlts} or more DLTs" if responses else counted(dlts, "DLT"))
        if not failures:
            return f"{opening}, no arm can fail."
        spared = " It passes with no response at all." * (end.fewest_responses == 0)
        spared += " It passes however many have a DLT." * (end.most_dlts == end.patients)
        either = ", or with " if responses else " or "
        return f"{opening}, an arm fails with {either.join(failures)}.{spared}"


def are_quick(design: Design) -> bool:
    """Whether the web process may work them out. Otherwise they come with the rough figures."""
    stage2 = design.randomization
    if stage2 is None:
        return True
    if tuned := stage2.bop2:
        return sum(size * size for size in tuned.sizes) <= _QUICK_BOP2_SQUARES
    if design.selection.merit:
        return stage2.total <= _QUICK_MERIT_PATIENTS
    return max(stage2.planned_sizes(stage2.arms)) <= _QUICK_SIZE


def limits_of(design: Design) -> Limits | None:
    stage2 = design.randomization
    if stage2 is None:
        return None
    totals = stage2.monitoring.totals(stage2.arms) if stage2.monitoring else ()
    looks = sorted({max(stage2.sizes_at(total)) for total in totals} - {0})
    planned = max(stage2.planned_sizes(stage2.arms))
    rows = [count_limits(design, size, True, planned) for size in looks[:_MOST_LOOKS]]
    method, figures = _errors(design, stage2)
    return Limits(
        rows=[*rows, count_limits(design, planned)],
        is_unequal=stage2.is_unequal,
        looks_left_out=len(looks) - len(rows),
        method=method,
        figures=[(name, percent(chance)) for name, chance in figures.items() if chance is not None],
    )


def _errors(design: Design, stage2: Randomization) -> tuple[str, dict[str, float | None]]:
    if merit := merit_figures(design):
        return "MERIT", {
            "Type I error": merit.error,
            "Power: the good arm passes": merit.power_any,
            "Power: it alone passes": merit.power_only,
        }
    if tuned := stage2.bop2:
        return "BOP2" if tuned.lambda_dlt is None else "BOP2-TE", {
            "Type I error, inactive arm": tuned.error_inactive,
            "Type I error, toxic arm": tuned.error_toxic,
            "Type I error, toxic and inactive arm": tuned.error_both,
            "Power": tuned.power,
        }
    return "", {}
