"""The errors that MERIT and BOP2 promise, beside what the whole simulated trial gave."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import NamedTuple

from app.engine.advice.limits import merit_figures
from app.plans.results import Results
from app.reports.charts import Measured
from app.reports.nominal import ACCEPTABLE, case_of, is_worse
from app.reports.words import exact_percent
from app.simulation.truth import null_levels


class _Case(NamedTuple):
    figure: Measured | None = None
    where: str = ""


@dataclass(frozen=True)
class ErrorRow:
    label: str
    # In percent. None where the method promises nothing.
    nominal: float | None
    # The worst of the plan's cases, and which that is. None if the plan has no such case.
    simulated: Measured | None
    where: str
    is_power: bool = False

    @property
    def is_worse(self) -> bool:
        """Than the nominal figure, by more than Monte Carlo error."""
        if self.nominal is None or self.simulated is None or self.simulated.se is None:
            return False
        return is_worse(self.simulated.value, self.simulated.se, self.nominal, self.is_power)


@dataclass(frozen=True)
class ErrorControl:
    method: str
    rows: list[ErrorRow]


def error_control(results: Results, position: int) -> ErrorControl | None:
    design, scenarios = results.design(position), results.plan.scenarios
    stage2, merit = design.randomization, merit_figures(design)
    if stage2 is None:
        return None
    bop2 = stage2.bop2

    def row(label: str, nominal: float | None, cases: list[_Case], power: bool = False) -> ErrorRow:
        known = [case for case in cases if case.figure and not results.is_thin(case.figure)]
        worst = (min if power else max)(
            known, key=lambda case: case.figure.value if case.figure else 0, default=_Case()
        )
        return ErrorRow(label, nominal and 100 * nominal, *worst, power)

    def trials(metric: str, among: Iterable[int]) -> list[_Case]:
        return [_Case(results.figure(metric, position, s), results.scenario_name(s)) for s in among]

    def doses(*kinds: str) -> list[_Case]:
        return [
            _Case(
                results.figure(f"arm_passed_pct_{level}", position, s),
                f"{results.scenario_name(s)}, {design.names[level - 1]}: "
                f"DLT {exact_percent(dlt)}, response {exact_percent(response)}",
            )
            for s in results.scenarios
            for level, (dlt, response) in enumerate(
                zip(scenarios[s].dlt_rates, scenarios[s].response_rates, strict=True), 1
            )
            if (case := case_of(design, dlt, response)) and case[0] in kinds
        ]

    if merit:
        method, power = "MERIT", merit.power_any
        hopeless = [
            s for s in results.scenarios if len(null_levels(design, scenarios[s])) == design.levels
        ]
        label = "An arm passes when no dose should (type I error)"
        bad = doses("Inactive", "Toxic", "Toxic and inactive")
        errors = [
            row(label, merit.error, trials("null_arm_passed_pct", hopeless)),
            row("A toxic or inactive arm passes", merit.error, bad),
        ]
    elif bop2 and bop2.lambda_dlt is not None:
        method, power = "BOP2-TE", bop2.power
        errors = [
            row("An inactive arm passes", bop2.error_inactive, doses("Inactive")),
            row("A toxic arm passes", bop2.error_toxic, doses("Toxic")),
            row("A toxic, inactive arm passes", bop2.error_both, doses("Toxic and inactive")),
        ]
    elif bop2:
        method, power = "BOP2", bop2.power
        errors = [row("An inactive arm passes", bop2.error_inactive, doses("Inactive"))]
    else:
        return None
    with_null = [s for s in results.scenarios if null_levels(design, scenarios[s])]
    named = row("The OBD is a dose that should fail", None, trials("null_obd_pct", with_null))
    return ErrorControl(
        method, [*errors, row("A good arm passes (power)", power, doses(ACCEPTABLE), True), named]
    )
